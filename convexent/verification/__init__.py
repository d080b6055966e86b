"""Checking a certificate that someone else made. Nothing here can search or solve."""
