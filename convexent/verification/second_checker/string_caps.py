"""Caps on sums of Pauli strings, in fully separable states of qubits."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations
from math import lcm
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import fmpq

from convexent.verification.second_checker.arithmetic import (
    MAX_ENTRIES,
    ZERO,
    Dims,
    Matrix,
    Number,
    Operator,
    Pairs,
    Record,
    afford,
    rationals,
    require,
    root_up,
    whole,
)


class String(NamedTuple):
    """Bit i of `x` says that qubit i has X or Y, and that of `z` that it has Z or Y."""

    x: int
    z: int

    @staticmethod
    def of(text: str, n: int) -> "String":
        afford(len(text))
        x = z = 0
        for word in text.split(" ") if text else []:
            require(re.fullmatch("[XYZ](0|[1-9][0-9]{0,3})", word), "a string is misspelt")
            letter, qubit = word[0], int(word[1:])
            require((x | z).bit_length() <= qubit < n, "a string's qubits do not rise below n")
            x, z = x | (letter != "Z") << qubit, z | (letter != "X") << qubit
        return String(x, z)

    @property
    def support(self) -> int:
        return self.x | self.z

    def letters(self) -> dict[int, str]:
        """The letter of each qubit that has one."""
        found, left = {}, self.support
        while left:
            qubit = left.bit_length() - 1
            found[qubit] = "IXZY"[(self.x >> qubit & 1) + 2 * (self.z >> qubit & 1)]
            left ^= 1 << qubit
        return found

    def clashes(self, other: "String") -> bool:
        """Whether the two have different letters on some shared qubit."""
        return bool(self.support & other.support & (self.x ^ other.x | self.z ^ other.z))


Terms: TypeAlias = dict[String, Number]
NO_LETTERS = String(0, 0)


def require_positions(positions: Sequence[int], count: int) -> None:
    afford(len(positions))
    require(whole(*positions) and all(0 <= k < count for k in positions), "no such string")
    require(len(set(positions)) == len(positions), "a string is listed twice")


def summed_norm(pieces: Sequence[tuple[np.ndarray, Matrix]]) -> Number:
    """The Frobenius norm of a sum of sparse real matrices, each as its places and its entries."""
    scale = lcm(*(entries.scale for _, entries in pieces))
    sums: dict[int, int] = defaultdict(int)
    for where, entries in pieces:
        for place, entry in zip(where.ravel().tolist(), entries.over(scale).re.flat, strict=True):
            sums[place] += entry
    return root_up(fmpq(sum(entry * entry for entry in sums.values()), scale * scale))


class QuadraticForm:
    """A StringCap: the sum of its pairs as `terms`, and a `bound` on the mean of that sum."""

    def __init__(self, proof: Record, n: int) -> None:
        require(proof.type == "StringCap", "a sum needs a cap on strings")
        self.strings = [String.of(text, n) for text in proof.strings]
        self.size = len(self.strings)
        self.terms: Terms = defaultdict(fmpq)
        require(proof.weights.shape == (len(proof.groups),), "the weights do not fit the groups")
        weights = rationals(proof.weights)
        require(all(weight >= 0 for weight in weights), "a group has a negative weight")
        entries = sum(len(square.rows) ** 2 for square in proof.squares)
        require(entries <= MAX_ENTRIES, "the squares are too large")
        pieces = [
            *self.pairs(proof.pairs, proof.values),
            *map(self.group, proof.groups, proof.weights),
            *map(self.square, proof.squares),
        ]
        self.bound = sum(weights, ZERO) + self.size * summed_norm(pieces)

    # These three give their parts of C − D + S.

    def pairs(self, pairs: np.ndarray, values: np.ndarray) -> Iterable[Any]:
        require(values.ndim == 1 and pairs.shape == (len(values), 2), "the pairs do not fit")
        require(np.isrealobj(pairs), "these numbers must be real")
        require(((pairs >= 0) & (pairs < self.size) & (pairs % 1 == 0)).all(), "no such string")
        left, right = pairs.astype(np.int64).T
        for j, k, value in zip(left.tolist(), right.tolist(), rationals(values), strict=True):
            p, q = self.strings[j], self.strings[k]
            require(not p.support & q.support, "the strings of a pair share a qubit")
            self.terms[String(p.x | q.x, p.z | q.z)] += value
        halves = Matrix.of(values) * fmpq(1, 2)
        return (left * self.size + right, halves), (right * self.size + left, halves)

    def group(self, members: Sequence[int], weight: float) -> tuple[np.ndarray, Matrix]:
        require_positions(members, self.size)
        afford(len(members) ** 2)
        twos = combinations((self.strings[k] for k in members), 2)
        require(all(p.clashes(q) for p, q in twos), "two strings of a group do not clash")
        places = np.array(members, np.int64) * (self.size + 1)
        return places, Matrix.of(np.full(len(members), -weight))

    def square(self, square: Record) -> tuple[np.ndarray, Matrix]:
        require(square.type == "Square", "a square is of another type")
        require_positions(square.rows, self.size)
        rows, factor = np.array(square.rows, np.int64), square.factor
        require(np.isrealobj(factor), "these numbers must be real")
        require(factor.ndim == 2 and len(factor) == len(rows), "a factor does not fit its rows")
        return rows[:, None] * self.size + rows, Matrix.of(factor).gram()

    def cap(self, terms: Terms) -> Number:
        """At least the mean of this other sum in any fully separable state."""
        rest = {p: terms.get(p, ZERO) - self.terms.get(p, ZERO) for p in {*terms, *self.terms}}
        return self.bound + rest.pop(NO_LETTERS, ZERO) + sum(map(abs, rest.values()), ZERO)


def string_trace(w: Operator, string: String, n: int) -> Number:
    """Tr WP, from P|b> = i^(number of Y)·(−1)^(ones of b under Y or Z)·|b flipped under X or Y>."""
    afford(2**n)
    rows = np.arange(2**n)
    flipped, signs = rows.copy(), np.ones(2**n, int)
    for qubit, letter in string.letters().items():
        bit = 1 << n - 1 - qubit
        flipped ^= bit * (letter != "Z")
        signs[(rows & bit > 0) & (letter != "X")] *= -1
    if w.ket:
        entries = w.ket.combined(w.ket[flipped].dagger().moved(np.transpose), np.multiply)[:, 0]
    else:
        entries = w.stored[rows, flipped]
    real, imaginary = (int((part * signs).sum()) for part in (entries.re, entries.im))
    turns = (string.x & string.z).bit_count() % 4
    return fmpq((real, -imaginary, -real, imaginary)[turns], entries.scale)


def string_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    require(set(dims) == {2}, "a cap on strings is for qubits")
    n, size = len(dims), 2 ** len(dims)
    form = QuadraticForm(proof, n)
    terms = {p: string_trace(w, p, n) / size for p in {NO_LETTERS, *form.terms}}
    left_out = w.overlap(w) - size * sum(c * c for c in terms.values())
    yield [[k] for k in range(n)], form.cap(terms) + root_up(left_out)
