"""Verdicts and maps from data on up to 1,000 qubits, with no object of size 2ⁿ."""
