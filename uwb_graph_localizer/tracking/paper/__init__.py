"""The estimator of Fang et al., as published."""
