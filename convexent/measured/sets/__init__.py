"""Measured data as the analyses take them. Nothing here can search or solve."""
