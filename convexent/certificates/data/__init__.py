"""The rules for claims about measured data."""
