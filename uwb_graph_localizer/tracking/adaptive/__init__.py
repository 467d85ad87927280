"""The default estimator: it tracks velocity and range bias, and learns each anchor's noise."""
