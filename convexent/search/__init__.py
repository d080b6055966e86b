"""Floating-point searches for evidence. None of their numbers is certified."""
