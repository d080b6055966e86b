"""Sums of correlators as witnesses for many qubits: energies, structure factors and squeezing."""
