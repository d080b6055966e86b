"""Measured data from files and from other libraries' objects."""
