"""Tests of a mean on many qubits, and their gaps to a target."""

from collections import Counter
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from flint import acb, fmpq

from convexent.verification.second_checker.arithmetic import (
    MARGIN,
    ZERO,
    Number,
    Record,
    ball_ends,
    exact,
    require,
    whole,
)
from convexent.verification.second_checker.floors import Floor, ghz_floor
from convexent.verification.second_checker.premises import vector
from convexent.verification.second_checker.qubits import (
    Qubits,
    checked_qubits,
    generators,
    harmonics,
    is_parity,
    places,
    require_qubits_fit,
    spanning,
)


def pauli_top(terms: Sequence[tuple[str, Number]]) -> Number:
    """At least the largest eigenvalue of a sum of Pauli strings."""
    summed: Any = Counter()
    for letters, coefficient in terms:
        require(set(letters) <= set("IXYZ"), "not a Pauli string")
        summed[letters] += coefficient
    return sum((x if set(s) == {"I"} else abs(x) for s, x in summed.items()), ZERO)


def target_floor(kind: str, piece: Record, n: int) -> Floor:
    """The operators are pairs (u, v) for a GHZ state, lists of terms for a sum, or else signs."""
    require((piece.type == "PauliSum") == (kind == "expectation"), "the target does not fit")
    if piece.type == "GhzTarget":
        return ghz_floor(piece, [2] * n)
    if piece.type == "StabiliserTarget":
        listed = piece.generators
        require(all(g[0] in "+-" and len(g) == n + 1 for g in listed), "a bad generator")
        require(len(generators([SimpleNamespace(strings=listed)])) == n, "too few generators")
        return Floor([1, -1], target="the state with the generators " + " ".join(listed))
    require(piece.type == "PauliSum", "the target does not fit")
    require(all(type(s) is str and len(s) == n for s in piece.strings), "a bad string")
    terms = list(zip(piece.strings, vector(piece.coefficients, len(piece.strings)), strict=True))
    negated = [(s, -x) for s, x in terms]
    widest = -pauli_top(negated), pauli_top(terms)
    return Floor(
        [terms, negated], widest=widest, target=" ".join(f"{float(x):+}*{s}" for s, x in terms)
    )


class Passes:
    """Weighted checks, on all shots."""

    def __init__(self, data: Qubits, test: Record) -> None:
        require(test.type == "PassRates", "the evidence does not fit many qubits")
        self.data, self.test, allowance = data, test, exact(test.allowance)
        require(0 <= allowance <= 1, "an allowance lies in [0, 1]")
        require(test.fixed or not data.counted, "the checks of counts are fixed")
        self.weighted = list(zip(test.checks, vector(test.weights, len(test.checks)), strict=True))
        groups: dict[Any, list[Any]] = {}
        for check, w in self.weighted:
            groups.setdefault(tuple(check.sources), []).append((w, *data.rate(check)))
        sources = [source for group in groups for source in group]
        once = len(set(sources)) == len(sources) and (
            data.counted or len(groups) == len(test.checks)
        )
        require(whole(*sources) and once, "a source is used twice")
        self.terms, self.partial = [], False
        for group in groups.values():
            if weight := sum(abs(w) for w, _, _, _ in group):
                failed = sum(abs(w) * (r if w > 0 else 1 - r) for w, r, _, _ in group)
                self.terms.append((weight, failed / weight, *group[0][2:]))
                self.partial |= len(group) > 1
        self.summed = sum((w for _, w in self.weighted), ZERO)
        self.positive = sum((w for _, w in self.weighted if w > 0), ZERO)
        self.value = self.positive - sum(
            w * (r + (allowance + MARGIN) * k) for w, r, k, _ in self.terms
        )

    def p_value(self, level: Number) -> Number:
        if self.value <= level or not self.terms:
            return fmpq(int(self.value <= level))
        return self.data.p_value(self.test, self.terms, self.value - level, self.partial)

    def require_fit(self, confidence: float) -> None:
        slack = 2 * self.test.allowance + 1e-8
        used = checked_qubits(self.test.checks)
        require_qubits_fit(self.data, used, self.data.reach(confidence), slack)

    def trusted(self) -> list[str]:
        return self.data.trusted(self.test.allowance, self.test.fixed)

    def gap(self, target: Record, operator: Any) -> Number:
        """At least the largest eigenvalue of W − A."""
        if target.type == "GhzTarget":
            return self.ghz_gap(*operator)
        if target.type == "PauliSum":
            terms = [("I" * self.data.n, self.summed / 2), *((s, -x) for s, x in operator)]
            for check, w in self.weighted:
                (string,) = check.strings
                require(set(string[1:]) != {"I"}, "a check is the identity")
                terms.append((string[1:], w / 2 if string[0] == "+" else -w / 2))
            return pauli_top(terms)
        lost = dict.fromkeys(target.generators, ZERO)
        for check, w in self.weighted:
            require(check.strings and set(check.strings) <= lost.keys(), "a check is no generator")
            for string in set(check.strings):
                lost[string] += max(w, ZERO)
        return max(self.summed - operator, self.positive - min(lost.values()))

    def ghz_gap(self, u: int, v: complex) -> Number:
        n, points, scanned, others = self.data.n, dict(self.data.points()), [], []
        for check, w in self.weighted:
            source, *more = check.sources
            if source in points and not more:
                require(check.strings == ["+" + self.data.labels[source]], "not a point's parity")
                scanned.append((points[source], w))
            else:
                require(all(map(is_parity, check.strings)), "a GHZ state may fail a check")
                others.append((check, w))
        f = harmonics(scanned, n)
        miss, *rest = (ball_ends(abs(x))[1] for x in [f[0] - acb(v.real, v.imag), *f[1:]])
        positive = [(check, w) for check, w in others if w > 0]
        supports = (places(string[1:], "Z") for check, _ in positive for string in check.strings)
        covering = (
            any(not check.strings for check, _ in positive) or len(spanning(supports)) == n - 1
        )
        lost = min(w for _, w in positive) if covering else ZERO
        inside = sum(w for _, w in others) + (miss - u) / 2
        outside = sum(w for _, w in positive) - lost + max(rest) / 2
        return sum((c for _, c in scanned), ZERO) / 2 + max(inside, outside)
