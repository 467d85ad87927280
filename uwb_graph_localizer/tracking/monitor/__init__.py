"""Judges every source against the others and the track. It drives nothing."""
