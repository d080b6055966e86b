"""The search for the product numerical radius of a sum of Pauli strings, with no matrix."""
