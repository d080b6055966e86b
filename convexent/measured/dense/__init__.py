"""Searches that start from measured data."""
