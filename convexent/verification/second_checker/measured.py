"""Claims about the mean values of a few parties."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from flint import fmpq

from convexent.verification.second_checker.arithmetic import (
    MARGIN,
    ONE,
    ZERO,
    Matrix,
    Number,
    Operator,
    Record,
    afford,
    rationals,
    require,
    root_down,
    root_up,
    total,
)
from convexent.verification.second_checker.caps import cap
from convexent.verification.second_checker.free_sets import free_set
from convexent.verification.second_checker.premises import (
    INDEPENDENT,
    OWN_OPERATORS,
    PAULI,
    UNFITTED,
    fitted_state,
    hermitian,
    is_refuted,
    largest_eigenvalue,
    named_operator,
    require_telling,
    trust_in_errors,
    vector,
)
from convexent.verification.second_checker.states import derived
from convexent.verification.second_checker.tails import (
    error_quantile,
    freedom,
    means_p_value,
    require_shot_error,
    require_statistics,
    tested,
)

# Claims about means


def require_means(data: Record) -> None:
    size, count = prod(data.dims), len(data.names)
    require(data.observables.shape == (count, size, size), "an observable does not fit the dims")
    require(count * size**2 <= 2**23, "there are too many observables")
    vector(data.values, count)
    require(min(vector(data.errors, count)) >= 0, "an error is negative")
    require_statistics(data)
    if data.mixing is not None:
        require(data.mixing.shape == (count, count) and np.isrealobj(data.mixing), "a bad mixing")
        require(data.independent and not data.shots, "a misplaced mixing")
        lengths = np.sqrt((data.mixing**2).sum(axis=1))
        require(
            (abs(lengths - data.errors) <= 1e-6 * data.errors).all(), "a mixing of other errors"
        )


def require_labels(data: Record) -> bool:
    """Returns whether every name says what its observable is."""
    meant = [named_operator(name, data.dims) for name in data.names]
    for stored, pauli in zip(data.observables, meant, strict=True):
        require(pauli is None or abs(stored - pauli).max() < 1e-9, "a label does not fit")
    return all(pauli is not None for pauli in meant)


def low_outcome(name: str, stored: np.ndarray, data: Record) -> int:
    """l, for a mean of shots."""
    if "|" not in name and named_operator(name, data.dims) is not None:
        return -1
    afford(len(stored) ** 3 / 1000)
    o = hermitian(stored)
    if abs(o @ o - np.eye(len(o))).max() <= 1e-9:
        return -1
    require(abs(o @ o - o).max() <= 1e-9, "an observable has more outcomes than two")
    return 0


class Line:
    """A sum of means."""

    def __init__(self, data: Record, line: Record) -> None:
        require(line.type == "LinearEvidence", "the evidence does not fit means")
        self.data, self.line, self.plain = data, line, require_labels(data)
        values, errors, c, allowances = (
            vector(array, len(data.names))
            for array in (data.values, data.errors, line.coefficients, line.allowances)
        )
        require(min(allowances) >= 0, "an allowance is negative")
        self.sizes = np.maximum(abs(data.observables.real), abs(data.observables.imag)).max((1, 2))
        pairs = zip(data.observables, c, strict=True)
        self.w = total(
            (Operator.of(o, data.dims).matrix * x for o, x in pairs if x), prod(data.dims)
        )
        self.value = sum(c * values) - sum(abs(c) * (allowances + rationals(self.sizes) * MARGIN))
        self.terms = [(abs(x), ZERO, 1, error) for x, error in zip(c, errors, strict=True)]
        for i in range(len(c) if data.shots else 0):
            width = 1 - low_outcome(data.names[i], data.observables[i], data)
            require_shot_error(errors[i], width, data.shots)
            rate = (1 - values[i]) / width
            self.terms[i] = abs(c[i]) * width, rate if c[i] > 0 else 1 - rate, 1, errors[i] / width
        self.mixed = ZERO
        if data.mixing is not None:
            self.mixed = (Matrix.of(line.coefficients).dagger() @ Matrix.of(data.mixing)).norm()

    def p_value(self, level: Number) -> Number:
        """For exact values it is 0 or 1."""
        return means_p_value(self.data, self.line, self.terms, self.value - level, self.mixed)

    def require_fit(self, confidence: float) -> None:
        data, line, k = self.data, self.line, np.count_nonzero(self.data.errors)
        reach = error_quantile((1 - confidence) / k, freedom(data)) if k else 0
        bands = line.allowances + reach * data.errors + 1e-7 * self.sizes
        operators = hermitian(data.observables)
        if line.state is None:
            require(not is_refuted(operators, data.values, bands), "no state fits the values")
        else:
            state = fitted_state(line.state, prod(data.dims))
            misses = abs(np.einsum("oij,ji->o", operators, state).real - data.values)
            require((misses <= bands).all(), "no state fits: the stored one misses")

    def trusted(self) -> list[str]:
        line = self.line
        return [
            f"that the observables were as stored, up to an error of {line.allowances.max():.3g}",
            *trust_in_errors(self.data),
            *[INDEPENDENT] * line.fixed,
            *[OWN_OPERATORS] * (not self.plain),
            *[UNFITTED] * (line.state is None),
        ]


def expectations_claim(claim: Record, data: Record, evidence: Sequence[Record]) -> Record:
    def judged(p_value: Number) -> Record:
        if data.errors.any():
            return tested(p_value, claim.confidence)
        return derived(verdict="undecided" if p_value else "entangled")

    free = free_set(claim, data.dims)
    require_means(data)
    if not evidence:
        return judged(ONE)
    (piece,) = evidence
    line = Line(data, piece)
    level = cap(piece.caps, Operator(line.w), free)
    found = judged(line.p_value(level))
    if found.verdict == "entangled":
        line.require_fit(claim.confidence)
        ceiling = largest_eigenvalue(line.w)
        if judged(line.p_value(ceiling)).verdict == "entangled":
            require_telling(line.value - level, line.value - ceiling)
    found.trusted = line.trusted()
    return found


# Claims about the ten numbers of two qubits


class Interval:
    def __init__(self, low: Number, high: Number) -> None:
        require(low <= high, "an interval is empty")
        self.low, self.high = low, high

    def __add__(self, other: Any) -> "Interval":
        other = other if isinstance(other, Interval) else Interval(other, other)
        return Interval(self.low + other.low, self.high + other.high)

    def __sub__(self, other: Any) -> "Interval":
        return self + other * -1

    def __mul__(self, other: Any) -> "Interval":
        ends = (other.low, other.high) if isinstance(other, Interval) else (other,)
        products = [x * y for x in (self.low, self.high) for y in ends]
        return Interval(min(products), max(products))

    def meet(self, other: Any) -> "Interval":
        return Interval(max(self.low, other.low), min(self.high, other.high))

    def at_least(self, floor: Number) -> "Interval":
        return Interval(max(self.low, floor), max(self.high, floor))

    def cut_off(self) -> "Interval":
        return Interval(max(self.low, ZERO), self.high)

    def square(self) -> "Interval":
        nearest, farthest = max(self.low, -self.high, ZERO), max(-self.low, self.high)
        return Interval(nearest**2, farthest**2)

    def root(self) -> "Interval":
        return Interval(root_down(self.low), root_up(self.high))

    def g(self) -> "Interval":
        """The range of √t − t, which is concave and peaks at t = 1/4."""
        peak = min(max(fmpq(1, 4), self.low), self.high)
        return Interval(min(root_down(t) - t for t in (self.low, self.high)), root_up(peak) - peak)


def require_possible(p: Sequence[Interval], gram: Sequence[Sequence[Interval]]) -> None:
    """Some state must have the Bloch vector p, and this Gram matrix of q and two columns."""
    ends = [np.array([[float(x.low), float(x.high)] for x in row]) for row in (p, *gram)]
    middles, halves = np.mean(ends, axis=2), np.diff(ends)[:, :, 0] / 2
    delta, gamma = np.linalg.norm(halves[0]), np.linalg.norm(halves[1:])
    values, basis = np.linalg.eigh(middles[1:])
    require(values[0] >= -gamma - 1e-12, "no state fits: no vectors have these inner products")
    root = (basis * np.sqrt(np.maximum(values, 0))) @ basis.T
    names = ["IX", "IY", "IZ", *(a + b for a in "XYZ" for b in "IXY")]
    paulis = np.array([np.kron(PAULI[a], PAULI[b]) for a, b in map(tuple, names)])
    # If no eigenvalue of ρ is below −τ, then (ρ + τI)/(1 + 4τ) is a state.
    shrunk = 1 + delta + 3 * np.sqrt(2 * gamma + 1e-12)
    means = (np.concatenate([middles[0], sign * root.ravel()]) / shrunk for sign in (1, -1))
    require(not all(is_refuted(paulis, x, 0 * x) for x in means), "no state fits the ten numbers")


def ten_number_claim(claim: Record, data: Record, evidence: Sequence[Record]) -> Record:
    plain = claim.m == 2 and claim.depth is claim.schmidt_rank is None
    require(plain and not evidence, "the ten numbers need m = 2 and no evidence")
    errors = vector(data.errors, 10)
    require(all(error >= 0 for error in errors), "a negative error")
    t1, t2, t3, g1, g2, plus1, minus1, plus2, minus2, f12 = (
        Interval(value - width, value + width).meet(Interval(ZERO, ONE))
        for value, width in zip(rationals(data.values), errors + fmpq(1, 2**48), strict=True)
    )
    p1, p2, p3 = (t * 2 - 1 for t in (t1, t2, t3))
    sum1, sum2 = (plus1 + minus1) * 2, (plus2 + minus2) * 2
    qq = (sum1 + g1 * 4 - 1).meet(sum2 + g2 * 4 - 1).cut_off()
    pp = p1.square() + p2.square() + p3.square()
    c11, c22 = (sum1 - g1 * 4 - p1.square()).cut_off(), (sum2 - g2 * 4 - p2.square()).cut_off()
    c12 = f12 * 8 - 1 - p1 * p2 - qq - (plus1 - minus1) * 2 - (plus2 - minus2) * 2
    s1, s2 = (plus1 - minus1) * 2 - p1, (plus2 - minus2) * 2 - p2
    require_possible([p1, p2, p3], [[qq, s1, s2], [s1, c11, c12], [s2, c12, c22]])
    middle = (c11 + c22) * fmpq(1, 2)
    gap = ((c11 - c22).square() * fmpq(1, 4) + c12.square()).root()
    x = qq.g() + pp.g() + (middle + gap).at_least(fmpq(1, 4)).g() - (middle - gap).cut_off()
    return derived(
        lower=x.low, upper=x.high, verdict="entangled" if x.high / 4 < -MARGIN else "undecided"
    )
