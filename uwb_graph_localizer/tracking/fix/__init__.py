"""A position from the newest ranges alone, to start a track from."""
