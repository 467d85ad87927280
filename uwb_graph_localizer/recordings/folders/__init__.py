"""Recordings as CSV and TUM files."""
