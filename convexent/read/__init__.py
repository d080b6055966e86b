"""Readers for files of states and measured data, and adapters for other libraries' objects."""
