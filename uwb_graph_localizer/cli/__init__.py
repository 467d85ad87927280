"""The uwb_localizer command."""
