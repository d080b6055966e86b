"""Rules for data on many qubits. None forms an object of size 2ⁿ."""
