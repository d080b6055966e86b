"""Pauli strings as bits, and linear algebra over GF(2). Bit i of a number stands for qubit i."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

_HAS_X, _HAS_Z = str.maketrans("IXYZE", "01101"), str.maketrans("IXYZE", "00110")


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
