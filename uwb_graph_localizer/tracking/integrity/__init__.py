"""Whether a pose can be trusted, and if not, why."""
