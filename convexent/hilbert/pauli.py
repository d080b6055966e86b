"""The Pauli matrices, sums of Pauli strings, and strings as bits with linear algebra over GF(2).

Bit i of a number stands for qubit i.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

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

_HAS_X, _HAS_Z = str.maketrans("IXYZE", "01101"), str.maketrans("IXYZE", "00110")


def are_pauli_strings(labels: Iterable[str]) -> bool:
    """Whether they have only I, X, Y and Z. It takes one pass, for the many labels of a shadow."""
    return not "".join(labels).encode(errors="replace").translate(None, b"IXYZ")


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


def short(string: Any) -> str:
    """A string in quotes or, if it is long, its letters that are not I, each with its party."""
    letters = str(string).lstrip("+-")
    if len(letters) <= 24:
        return repr(string)
    named = [f"{letter}{party}" for party, letter in enumerate(letters) if letter != "I"]
    return "-" * (str(string)[0] == "-") + " ".join(named[:8]) + " …" * (len(named) > 8)


def pauli_matrix(terms: Mapping[str, float]) -> np.ndarray:
    """The matrix of a sum of Pauli strings. The caller sees to it that there is room."""
    levels = np.arange(2 ** len(next(iter(terms))))
    matrix = np.zeros((len(levels),) * 2, complex)
    for string, c in terms.items():
        matrix[levels, levels ^ PauliBits.of(string[::-1]).x] += c * applied(string, levels**0)
    return matrix


class PauliBits(NamedTuple):
    """The qubits on which a string has X or Y, and those on which it has Z or Y."""

    x: int
    z: int

    @staticmethod
    def of(string: str) -> "PauliBits":
        letters = string.lstrip("+-")[::-1]
        return PauliBits(int(letters.translate(_HAS_X), 2), int(letters.translate(_HAS_Z), 2))

    @property
    def support(self) -> int:
        return self.x | self.z

    def clash(self, other: "PauliBits") -> int:
        """The qubits on which the letters anticommute. The strings commute if they are even."""
        return (self.x & other.z) ^ (self.z & other.x)

    def vector(self, qubits: int) -> int:
        return self.x << qubits | self.z


def applied(string: str, ket: np.ndarray) -> np.ndarray:
    """A Pauli string, perhaps with a sign, times a ket."""
    letters = string.lstrip("+-")
    own, levels = PauliBits.of(letters[::-1]), np.arange(len(ket))
    signs = 1.0 - 2 * (np.bitwise_count(levels & own.z) & 1)
    factor = (-1 if string[0] == "-" else 1) * 1j ** (letters.count("Y") % 4)
    return np.asarray(factor * (signs * ket)[levels ^ own.x])


def stabilised_ket(generators: Sequence[str]) -> np.ndarray:
    """The state of as many independent, commuting strings as qubits, with entries 0, ±1 and ±i."""
    ket = np.random.default_rng(0).normal(size=2 ** len(generators)).astype(complex)
    for string in generators:
        ket = ket + applied(string, ket)
    return np.asarray(np.round(ket / ket[np.argmax(np.abs(ket) > np.abs(ket).max() / 2)]) + 0.0)


class Span:
    """The sums modulo 2 of some bit vectors."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self._by_top_bit: dict[int, int] = {}
        self._top_bits = 0
        for vector in vectors:
            self.add(vector)

    @property
    def rank(self) -> int:
        return len(self._by_top_bit)

    def remainder(self, vector: int) -> int:
        """Two vectors have the same remainder exactly if their sum is in the span."""
        while reducible := vector & self._top_bits:
            vector ^= self._by_top_bit[reducible.bit_length()]
        return vector

    def add(self, vector: int) -> bool:
        """Whether the vector was outside the span."""
        if rest := self.remainder(vector):
            self._by_top_bit[rest.bit_length()] = rest
            self._top_bits |= 1 << rest.bit_length() - 1
        return rest != 0

    def largest_class(self, qubits: int) -> int:
        """The size of the largest set of qubits whose pairs all lie in the span."""
        return max(Counter(self.remainder(1 << qubit) for qubit in range(qubits)).values())


def commute(paulis: Sequence[PauliBits], qubits: int) -> bool:
    """Whether all pairs do. `x·z′ + z·x′` counts a pair's clash, modulo 2."""
    vectors = [pauli.vector(qubits) for pauli in paulis]
    swapped = [pauli.z << qubits | pauli.x for pauli in paulis]
    return not any((g & h).bit_count() & 1 for i, g in enumerate(vectors) for h in swapped[:i])


def joint_support(paulis: Iterable[PauliBits]) -> int:
    return reduce(or_, (pauli.support for pauli in paulis), 0)


def members(bits: int) -> list[int]:
    """The positions of the set bits, rising."""
    found = []
    while bits:
        found.append((bits & -bits).bit_length() - 1)
        bits &= bits - 1
    return found
