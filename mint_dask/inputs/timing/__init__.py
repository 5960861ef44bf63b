"""From times as written to one evenly spaced axis."""
