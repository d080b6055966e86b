"""Measured data and their statistics."""
