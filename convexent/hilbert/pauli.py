"""The Pauli matrices, and sums of Pauli strings."""

import re
from collections.abc import Mapping
from functools import reduce

import numpy as np

from convexent.errors import InputError

PAULI = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], dtype=complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], dtype=complex),
}

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TERM = re.compile(
    rf"\s*([+-]?)\s*(?:({_NUMBER})(?:/(\d+))?\s*\*?\s*)?([IXYZ_]+)\s*", re.IGNORECASE
)


def pauli_terms(text: str) -> dict[str, float] | None:
    """The coefficient of each Pauli string in a sum, or None if `text` is no such sum."""
    text, at = text.replace("−", "-"), 0
    terms: dict[str, float] = {}
    while at < len(text):
        match = _TERM.match(text, at)
        if match is None or (terms and not match[1]):
            return None
        sign, size, divisor, letters = match.groups("1")
        if not float(divisor):
            raise InputError(f"a coefficient must be a number, not {size}/{divisor}")
        label = letters.upper().replace("_", "I")
        terms[label] = terms.get(label, 0.0) + float(sign + size) / float(divisor)
        at = match.end()
    if len(set(map(len, terms))) > 1:
        raise InputError(f"the Pauli strings of a sum must be equally long, unlike {text[:80]!r}")
    return terms or None


def pauli_matrix(terms: Mapping[str, float]) -> np.ndarray:
    """The matrix of a sum of Pauli strings. The caller sees to it that there is room."""
    return np.asarray(sum(c * reduce(np.kron, [PAULI[p] for p in s]) for s, c in terms.items()))
