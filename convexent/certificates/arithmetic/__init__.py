"""Exact matrices, directed rounding, and the matrix bounds that all rules use."""
