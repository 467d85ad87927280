"""Radios that are read from their serial port, with no driver."""
