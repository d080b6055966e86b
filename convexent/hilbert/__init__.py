"""Tensor-product structure: dimensions, partitions, partial operations, monomial tables."""
