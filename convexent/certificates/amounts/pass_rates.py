"""Means of `W = Σ w·(passing a check)` on many qubits, and how far W can rise above a target.

No matrix is formed: each kind of target commutes with its checks, or splits into blocks of two.
"""

import re
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import ctx

from convexent.certificates.amounts.amount_records import (
    GhzTarget,
    PassRates,
    PauliSum,
    StabiliserTarget,
)
from convexent.certificates.amounts.floors import ghz_blocks
from convexent.certificates.arithmetic.operand import require
from convexent.certificates.arithmetic.work import spend
from convexent.certificates.claims import MARGIN
from convexent.certificates.data.significance import PRECISION, rounded_p_value
from convexent.certificates.data.tails import Failures, Terms, observed, shots_tail
from convexent.certificates.many_qubits import floors
from convexent.certificates.many_qubits.qubit_claims import QubitChecker, assumptions, trusted
from convexent.certificates.many_qubits.qubit_records import ParityCheck, QubitEvidence, QubitInput
from convexent.certificates.states.state_claims import ZERO
from convexent.errors import InvalidCertificate
from convexent.hilbert.pauli import PauliBits, Span, joint_support

_SIGNED = re.compile("[+-]([IXYZ]+|E+)")


class Rates:
    """A weighted sum of pass rates, and the bound on its mean.

    Attributes:
        terms: The same as failure rates with positive weights, one for each set of shots.
        value: The measured mean of W, less what the allowance and the margin could have added.
    """

    def __init__(self, checker: QubitChecker, test: PassRates) -> None:
        self.checker, self.test, data = checker, test, checker.data
        require(test.weights.shape == (len(test.checks),), "each check needs one weight")
        require(np.isrealobj(test.weights) and 0 <= test.allowance <= 1, "a number is out of range")
        require(test.fixed or checker.sampling is not None, "a test of counts must be fixed")
        spend(2e-4 * (len(test.checks) + 1))
        for string in (string for check in test.checks for string in check.strings):
            is_signed = len(string) == data.qubits + 1 and _SIGNED.fullmatch(string)
            require(is_signed, "a check has no signed Pauli string")
        self.weights = list(map(Fraction, test.weights.tolist()))
        # Checks on the same shots make one term, which is a failure by degrees.
        alike: dict[tuple[int, ...], list[tuple[Fraction, ParityCheck]]] = defaultdict(list)
        for weight, check in zip(self.weights, test.checks, strict=True):
            alike[check.sources].append((weight, check))
        floors.require_distinct_sources(data, tuple(own[0][1] for own in alike.values()))
        self.terms: Terms = [self._term(own) for own in alike.values() if any(w for w, _ in own)]
        moved = sum(weight * seen.values for weight, seen in self.terms)
        self.value = sum((max(w, ZERO) for w in self.weights), ZERO) - observed(self.terms)
        self.value -= (Fraction(test.allowance) + Fraction(MARGIN)) * moved

    def _term(self, checks: list[tuple[Fraction, ParityCheck]]) -> tuple[Fraction, Failures]:
        require(len(checks) == 1 or self.checker.sampling is None, "a mean is used twice")
        seen = [(weight, self.checker.table.failures(check)) for weight, check in checks]
        total = sum((abs(weight) for weight, _ in seen), ZERO)
        lost = sum(w * own.rate if w > 0 else -w * (1 - own.rate) for w, own in seen)
        return total, replace(seen[0][1], rate=lost / total, is_whole=len(checks) == 1)

    def p_value(self, level: Fraction, times: int = 1) -> float:
        """For the states whose mean is at most `level`. It never falls as that rises."""
        excess, tilt = self.value - level, self.test.tilt
        if (sampling := self.checker.sampling) is not None:
            own = replace(sampling, choices=int(self.test.fixed))
            return times * own.p_value(self.terms, excess, tilt, None)
        if excess <= 0 or not self.terms:
            return float(excess <= 0)
        with ctx.workprec(PRECISION):
            tail = shots_tail(self.terms, observed(self.terms) + excess, tilt)
            return rounded_p_value(times * tail)

    def require_fit(self) -> None:
        strings = (string for check in self.test.checks for string in check.strings)
        support = joint_support(map(PauliBits.of, strings))
        self.checker.marginals.require_fit(support, self.test.allowance)

    def premises(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """What the bound assumes, and what it takes on trust."""
        data, evidence = self.checker.data, QubitEvidence((), self.test.fixed)
        return assumptions(data, self.test.allowance), trusted(data, evidence)

    def gap(self, kind: str, target: object, position: int) -> Fraction:
        """At least the largest eigenvalue of W − A, for that operator of the target's floor."""
        checks = list(zip(self.weights, self.test.checks, strict=True))
        match target:
            case PauliSum() if kind == "expectation":
                return _sum_gap(checks, target, 1 - 2 * position)
            case StabiliserTarget() if kind == "fidelity":
                return _stabiliser_gap(checks, target, 1 - 2 * position)
            case GhzTarget() if kind == "fidelity":
                return _ghz_gap(checks, self.checker.data, *ghz_blocks(target)[position])
        raise InvalidCertificate(f"{type(target).__name__} is no evidence for this kind of claim")


def operator_count(kind: str, target: object, qubits: int) -> int:
    """The number of operators in the target's floor, once it is seen to be well formed."""
    match target:
        case PauliSum() if kind == "expectation":
            require(target.coefficients.shape == (len(target.strings),), "the sum is misshapen")
            are_strings = all(len(s) == qubits and not s.strip("IXYZ") for s in target.strings)
            require(are_strings and np.isrealobj(target.coefficients), "that is no Pauli sum")
            return 2
        case StabiliserTarget() if kind == "fidelity":
            require(len(target.generators) == qubits, "a state needs a generator for each qubit")
            floors.independent_generators(target.generators, qubits)
            return 2
        case GhzTarget() if kind == "fidelity":
            return len(ghz_blocks(target))
    raise InvalidCertificate(f"{type(target).__name__} is no evidence for this kind of claim")


def terms_of(operator: PauliSum, sign: int = 1) -> dict[str, Fraction]:
    """The coefficient of each string, with that of the identity under the empty one."""
    terms: dict[str, Fraction] = defaultdict(Fraction)
    for string, c in zip(operator.strings, operator.coefficients.tolist(), strict=True):
        terms[string if string.strip("I") else ""] += sign * Fraction(c)
    return terms


def largest_mean(terms: dict[str, Fraction]) -> Fraction:
    return sum((abs(c) if string else c for string, c in terms.items()), ZERO)


def _sum_gap(checks: list[tuple[Fraction, ParityCheck]], target: PauliSum, sign: int) -> Fraction:
    terms = terms_of(target, -sign)
    for weight, check in checks:
        require(len(check.strings) == 1, "a check of a sum has one string")
        own, letters = check.strings[0][0], check.strings[0][1:]
        require("E" not in letters and letters.strip("I"), "a check is of no Pauli string")
        terms[""] += weight / 2
        terms[letters] += weight / (2 if own == "+" else -2)
    return largest_mean(terms)


def _stabiliser_gap(
    checks: list[tuple[Fraction, ParityCheck]], target: StabiliserTarget, sign: int
) -> Fraction:
    """The target passes every check. Each other joint eigenstate fails some generator."""
    lost = dict.fromkeys(target.generators, ZERO)
    for weight, check in checks:
        require(check.strings and set(check.strings) <= lost.keys(), "a check is of no generator")
        for string in set(check.strings):
            lost[string] += max(weight, ZERO)
    on_target = sum((weight for weight, _ in checks), ZERO) - sign
    return max(
        on_target, sum((max(weight, ZERO) for weight, _ in checks), ZERO) - min(lost.values())
    )


def _ghz_gap(
    checks: list[tuple[Fraction, ParityCheck]], data: QubitInput, population: float, v: complex
) -> Fraction:
    """W joins each bit string only to its complement. A is zero but on the pair 0…0, 1…1."""
    points, scan = [], set(floors.scan_points(data))
    coefficients, others = list[Fraction](), list[tuple[Fraction, ParityCheck]]()
    for weight, check in checks:
        if len(check.sources) == 1 and (point := check.sources[0]) in scan:
            require(check.strings == ("+" + data.labels[point],), "a check is of no whole parity")
            points.append(point)
            coefficients.append(weight)
        else:
            paulis = list(map(PauliBits.of, check.strings))
            are_even = all(own.x == 0 and own.z.bit_count() % 2 == 0 for own in paulis)
            are_plain = all(string[0] == "+" for string in check.strings)
            require(are_even and are_plain, "all zeros and all ones do not pass a check")
            others.append((weight, check))
    missed, rest = floors.amplitude_bounds(data, points, coefficients, v)
    gains = [(weight, check) for weight, check in others if weight > 0]
    span = Span(PauliBits.of(string).z for _, check in gains for string in check.strings)
    single_out = span.rank == data.qubits - 1 or not all(check.strings for _, check in gains)
    lost = min(weight for weight, _ in gains) if single_out else ZERO
    on_pair = sum((weight for weight, _ in others), ZERO) + (missed - Fraction(population)) / 2
    off_pair = sum((weight for weight, _ in gains), ZERO) - lost + rest / 2
    return sum(coefficients, ZERO) / 2 + max(on_pair, off_pair)
