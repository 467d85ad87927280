"""Sets up a site: range offsets, anchor positions and the error to expect."""
