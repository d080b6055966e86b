"""Sums of Pauli strings: as the input, and as the witness of a trial."""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from math import lcm, prod
from types import SimpleNamespace
from typing import Any

import numpy as np
from flint import arb, fmpq

from convexent.verification.second_checker.arithmetic import (
    ONE,
    ZERO,
    Matrix,
    Number,
    Record,
    afford,
    ball_top,
    exact,
    rationals,
    require,
    whole,
)
from convexent.verification.second_checker.free_sets import Free
from convexent.verification.second_checker.premises import vector
from convexent.verification.second_checker.qubits import Qubits
from convexent.verification.second_checker.states import derived, require_unnamed, sign_verdict
from convexent.verification.second_checker.string_caps import (
    NO_LETTERS,
    QuadraticForm,
    String,
    Terms,
)


def sum_terms(record: Record) -> Terms:
    n = record.qubits
    require(record.type == "SpinSum" and whole(n) and 2 <= n <= 1000, "not a sum on qubits")
    strings = [String.of(text, n) for text in record.strings]
    require(len(set(strings)) == len(strings), "a sum has a string twice")
    return dict(zip(strings, vector(record.coefficients, len(strings)), strict=True))


def spin_claim(claim: Record, record: Record, evidence: Sequence[Record]) -> Record:
    """The radius of a sum, or whether it is a witness."""
    (piece,), terms, n = evidence, sum_terms(record), record.qubits
    require_unnamed(claim, n)
    require(piece.type == "SpinEvidence" and piece.bloch_vectors.shape == (n, 3), "it does not fit")
    require(exact(piece.margin) >= 0, "a bad margin")
    bloch = rationals(piece.bloch_vectors)
    require(all(sum(row * row) <= 1 for row in bloch), "a Bloch vector is too long")
    attained = ZERO
    for string, c in terms.items():
        afford(string.support.bit_count() ** 2)
        attained += c * prod(bloch[i, "XYZ".index(own)] for i, own in string.letters().items())
    form = QuadraticForm(piece.cap, n)
    if claim.kind == "radius":
        return derived(lower=attained, upper=form.cap(terms))
    return sign_verdict(-form.cap({p: -c for p, c in terms.items()}), attained, piece.margin)


def sum_support(witness: Record) -> int:
    return reduce(int.__or__, (string.support for string in sum_terms(witness.operator)), 0)


class SumTest:
    """A SumWitness: its `terms`, their cap `bound`, and the summed `size` of their coefficients."""

    def __init__(self, witness: Record, data: Qubits, free: Free) -> None:
        self.witness, self.data, self.terms = witness, data, sum_terms(witness.operator)
        require(witness.operator.qubits == data.n == free.m, "a sum tests full separability only")
        require(self.terms and NO_LETTERS not in self.terms, "a witness has no string, or I")
        self.bound = QuadraticForm(witness.cap, data.n).cap(self.terms)
        self.size = sum(map(abs, self.terms.values()))

    def floor(self) -> tuple[list[Any], Number]:
        """For means: the checks with their weights, and b."""
        checks = []
        for string, c in self.terms.items():
            afford(self.data.n / 10)
            letters = string.letters()
            label = "".join(letters.get(i, "I") for i in range(self.data.n))
            require(label in self.data.first_source, "a string of the witness was not measured")
            sources, strings = [self.data.first_source[label]], ["+-"[c < 0] + label]
            checks.append((SimpleNamespace(sources=sources, strings=strings), 2 * abs(c)))
        return checks, self.size - self.bound

    def readers(self, string: String) -> np.ndarray:
        """For each setting, whether it reads the string."""
        letters = string.letters()
        afford(len(letters) * (5 + len(self.data.labels) / 500))
        return np.logical_and.reduce([self.data.bases[i] == ord(own) for i, own in letters.items()])

    def scores(self) -> tuple[np.ndarray, np.ndarray, int]:
        """For counts: y of each row and R of each setting, as whole numbers over one scale."""
        data, tested = self.data, Matrix.of_rationals(self.data.tested)
        shots = np.add.reduceat(tested.re, [rows.start for rows in data.rows])
        shares = []
        for string, c in self.terms.items():
            count = shots[self.readers(string)].sum()
            require(count > 0, "no test shot reads a string of the witness")
            shares.append(c * tested.scale / count)
        scale = 1
        for denominator in {int(share.q) for share in shares}:
            afford(scale.bit_length() / 100)
            scale = lcm(scale, denominator)
        y, reach = np.zeros(len(data.tested), object), np.zeros(len(data.labels), object)
        for string, share in zip(self.terms, shares, strict=True):
            reads, step = self.readers(string), int(share * scale)
            afford(len(y) * (1 + scale.bit_length() / 1000) / 10)
            odd = np.logical_xor.reduce(data.bits[list(string.letters())])
            y[reads[data.setting] & ~odd] += step
            y[reads[data.setting] & odd] -= step
            reach[reads] += abs(step)
        return y, reach, scale

    def chance(self, widening: Number) -> Number | None:
        """For counts: one over the capital, or None if the trial fails. `widening` is ε + 10⁻⁸."""
        data, (y, reach, scale) = self.data, self.scores()
        bound = self.bound + 2 * widening * self.size
        afford(len(y))
        if sum(y * data.tested) <= bound * scale:
            return None
        if not data.raw:
            return ZERO
        stake, centres = exact(self.witness.stake), vector(self.witness.centres, len(reach))
        safe = (stake * (fmpq(r, scale) + a) < 1 for r, a in zip(reach, centres, strict=True))
        require(stake >= 0 and all(safe), "the stake could lose more than the capital")
        alike: Counter[Any] = Counter()
        for score, s, count in zip(y, data.setting.tolist(), data.tested, strict=True):
            alike[score, self.witness.centres[s]] += int(count)
        afford(10 * len(alike))
        log_capital = arb(-stake * bound)
        for (score, centre), count in alike.items():
            a = exact(centre)
            log_capital += (arb(1 + stake * (fmpq(score, scale) - a)).log() + stake * a) * count
        return min(ball_top((-log_capital).min(arb(0)).exp()), ONE)
