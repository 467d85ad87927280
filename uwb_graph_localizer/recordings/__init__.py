"""Recordings: read from bags and folders, written to them, or simulated."""
