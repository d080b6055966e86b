"""Criteria side by side, on one state or along a family."""
