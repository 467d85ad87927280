"""Raw measurements in, ordered observations out."""
