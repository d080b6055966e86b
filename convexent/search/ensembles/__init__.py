"""Searches over explicit free vectors."""
