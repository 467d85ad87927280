"""A module for each sensor: its states, its factors and its gate."""
