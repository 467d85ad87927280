"""Replays a recording, and judges the result."""
