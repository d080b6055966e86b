"""Checks on many qubits. A set of qubits is an integer, with bit i for qubit i."""

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from itertools import accumulate, combinations, product
from math import log, sqrt
from types import SimpleNamespace
from typing import Any

import numpy as np
from flint import acb, arb

from convexent.verification.second_checker.arithmetic import (
    ONE,
    ZERO,
    Number,
    Record,
    afford,
    ball_top,
    require,
    whole,
)
from convexent.verification.second_checker.premises import (
    INDEPENDENT,
    STATED_ERRORS,
    trust_in_errors,
    vector,
)
from convexent.verification.second_checker.tails import (
    betting_tail,
    counting_tail,
    error_quantile,
    freedom,
    means_p_value,
    require_shot_error,
    require_statistics,
)


def places(letters: str, wanted: str) -> int:
    return sum(1 << i for i, letter in enumerate(letters) if letter in wanted)


def clash(first: str, second: str) -> int:
    afford(len(first) / 10)
    pairs = enumerate(zip(first, second, strict=True))
    return sum(1 << i for i, (a, b) in pairs if a != b and "I" not in (a, b))


def remainder(vector: int, basis: Sequence[int]) -> int:
    """What is left of a vector over GF(2), after reduction by a basis from `spanning`."""
    afford(len(basis) / 10)
    for member in basis:
        vector = min(vector, vector ^ member)
    return vector


def spanning(vectors: Iterable[int]) -> list[int]:
    basis: list[int] = []
    for bits in vectors:
        if left := remainder(bits, basis):
            basis.append(left)
    return basis


def generators(checks: Sequence[Record]) -> list[str]:
    """The letters of the checks' strings, which must commute and be independent."""
    listed = [string[1:] for check in checks for string in check.strings]
    require(all(check.strings for check in checks), "a check has no string")
    require(all(set(letters) <= set("IXYZ") for letters in listed), "not a Pauli string")
    afford(len(listed) ** 2)
    parts = [(places(letters, "XY"), places(letters, "YZ")) for letters in listed]
    for (x, z), (other_x, other_z) in combinations(parts, 2):
        require((x & other_z ^ z & other_x).bit_count() % 2 == 0, "two strings anticommute")
    both = (x << len(letters) | z for (x, z), letters in zip(parts, listed, strict=True))
    require(len(spanning(both)) == len(listed), "the strings are not independent")
    return listed


def is_parity(string: str) -> bool:
    """Whether 0…0 and 1…1 both pass this string, which is diagonal."""
    return string[0] == "+" and set(string[1:]) <= {"I", "Z"} and string.count("Z") % 2 == 0


def harmonics(scanned: Sequence[tuple[Any, Number]], n: int) -> list[Any]:
    """Enclosures of each f_j, from the phase and the coefficient of each point."""
    afford(10 * len(scanned) * n)
    turns = range(n, -1, -2)
    return [sum((acb(0, phi * k).exp() * c for phi, c in scanned), acb(0)) for k in turns]


class Qubits:
    """Counts or means, and the failure rates of checks on them."""

    def __init__(self, data: Record, training: np.ndarray | None) -> None:
        self.data, self.n, self.labels = data, data.qubits, data.labels
        require(whole(self.n) and 2 <= self.n <= 1000 and self.labels, "no qubits or no labels")
        self.counted, self.raw = data.type == "QubitCounts", False
        others = [{"E"}] if self.counted else [{"E"}, {"0"}, {"1"}]
        for label in self.labels:
            known = set(label) <= set("IXYZ") or set(label) in others
            require(type(label) is str and len(label) == self.n and known, "a label is unknown")
        self.phases = vector(data.phases, len(self.labels))
        require(max(abs(self.phases)) <= 10**4, "a phase is too large")
        if not self.counted:
            self.values = vector(data.values, len(self.labels))
            self.errors = vector(data.errors, len(self.labels))
            require(min(self.errors) >= 0, "an error is negative")
            require_statistics(data)
            for error in self.errors if data.shots else []:
                require_shot_error(error, 2, data.shots)
        else:
            self.read_counts(training)
        require(self.raw or training is None, "only raw counts can be split")
        self.uncertain = self.raw if self.counted else any(self.errors)

    def read_counts(self, training: np.ndarray | None) -> None:
        rows, words = self.data.rows, self.data.outcomes
        require(whole(*rows) and min(rows) >= 1 and len(rows) == len(self.labels), "bad rows")
        require(words.shape == (sum(rows), -(-self.n // 32)), "the outcomes do not fit")
        require(((words >= 0) & (words < 2**32) & (words % 1 == 0)).all(), "bad outcomes")
        self.ones = [sum(int(x) << 32 * i for i, x in enumerate(row)) for row in words.tolist()]
        self.counts = self.tested = vector(self.data.counts, sum(rows))
        require(min(self.counts) > 0 and sum(self.counts) <= 2**48, "bad counts")
        self.raw = all(count.q == 1 for count in self.counts)
        ends = list(accumulate(rows))
        self.rows = [range(end - size, end) for size, end in zip(rows, ends, strict=True)]
        if training is not None:
            used = vector(training, sum(rows))
            self.tested = self.counts - used
            require(all(x >= 0 and x.q == 1 for x in [*used, *self.tested]), "a bad split")

    def rate(self, check: Record, all_shots: bool = False) -> tuple[Number, int, Number]:
        """r, k, and either N or e."""
        require(check.sources and min(check.sources) >= 0, "a check has no source")
        labels, strings = [self.labels[s] for s in check.sources], check.strings
        require(all(s[0] in "+-" and len(s) == self.n + 1 for s in strings), "a bad string")
        if not self.counted:
            value, error = (sum(x[check.sources]) for x in (self.values, self.errors))
            if not strings:
                require(not self.data.shots, "a check of shots has no string")
                require(sorted(labels) == ["0" * self.n, "1" * self.n], "not the two populations")
                return 1 - value, 2, error
            (string,), (label,) = strings, labels
            require(string[1:] == label and label[0] not in "01", "a string is not its label")
            return (1 - value if string[0] == "+" else 1 + value) / 2, 1, error / 2
        require(strings, "a check of counts has no string")
        for string, label in product(strings, labels):
            fits = all(a in ("I", b) for a, b in zip(string[1:], label, strict=True))
            require(fits, "a setting does not measure a string")
        tests = [(places(string[1:], "XYZE"), string[0] == "-") for string in strings]
        rows = [row for source in check.sources for row in self.rows[source]]
        afford(len(rows) * len(tests))
        counts, failed = self.counts if all_shots else self.tested, ZERO
        for row in rows:
            if any((self.ones[row] & support).bit_count() % 2 != odd for support, odd in tests):
                failed += counts[row]
        shots = sum(counts[rows])
        return failed / shots if shots else ZERO, 1, shots

    def reach(self, confidence: float) -> float:
        """Z."""
        if not self.uncertain:
            return 0.0
        tests = len(self.labels) * (self.n if self.counted else 1)
        if not self.counted and self.data.repeats:
            return error_quantile((1 - confidence) / (2 * tests), freedom(self.data))
        return sqrt(2 * log(2 * tests / (1 - confidence)))

    def p_value(
        self, test: Record, terms: Sequence[Any], excess: Number, partial: bool = False
    ) -> Number:
        """For excess > 0. `terms` holds w, r, k and N or e. `partial`: a shot may fail in part."""
        if not self.uncertain:
            return ZERO
        if not self.counted:
            return means_p_value(self.data, test, terms, excess)
        counted = [(w, r, shots) for w, r, _, shots in terms if w]
        floor = sum(w * r for w, r, _ in counted) + excess
        counting = ONE if partial else counting_tail(counted, floor)
        return min(ball_top(betting_tail(test.tilt, counted, floor)), counting)

    def trusted(self, allowance: float, fixed: bool) -> list[str]:
        return [
            f"that the measurements were as labelled, up to a systematic error of {allowance:.3g}",
            *[INDEPENDENT] * (self.raw or fixed),
            *([STATED_ERRORS] * (not self.raw) if self.counted else trust_in_errors(self.data)),
        ]

    def points(self) -> list[tuple[int, Any]]:
        """The position and phase of each point of a scan."""
        fixed = {"X" * self.n: arb(0), "Y" * self.n: arb.pi() / 2}
        listed = enumerate(zip(self.labels, self.phases, strict=True))
        scanned = (
            (s, label, phase) for s, (label, phase) in listed if label in fixed or "E" in label
        )
        return [(s, fixed.get(label, arb(phase))) for s, label, phase in scanned]

    def point_check(self, source: int, sign: str) -> Record:
        return SimpleNamespace(sources=[source], strings=[sign + self.labels[source]])

    @cached_property
    def first_source(self) -> dict[str, int]:
        return {label: s for s, label in reversed(list(enumerate(self.labels)))}

    @cached_property
    def setting(self) -> np.ndarray:
        """The setting of each row."""
        return np.repeat(np.arange(len(self.labels)), self.data.rows)

    @cached_property
    def bases(self) -> np.ndarray:
        """The code of the letter at [qubit, setting]."""
        return np.frombuffer("".join(self.labels).encode(), np.uint8).reshape(-1, self.n).T.copy()

    @cached_property
    def bits(self) -> np.ndarray:
        """Whether there is a one at [qubit, row]."""
        words = self.data.outcomes.astype(np.int64).T
        return np.array([words[i // 32] >> i % 32 & 1 for i in range(self.n)], bool)

    @cached_property
    def singles(self) -> list[list[tuple[str, float, float]]]:
        """For each qubit: the letter, mean and standard error of each measurement of it alone."""
        found: list[list[tuple[str, float, float]]] = [[] for _ in range(self.n)]
        for s, label in enumerate(self.labels):
            used = [i for i, letter in enumerate(label) if letter in "XYZ"]
            if self.counted:
                counts = [(self.ones[row], float(self.counts[row])) for row in self.rows[s]]
                shots = sum(count for _, count in counts)
                afford(len(used) * len(counts) / 5)
                for i in used:
                    mean = 1 - 2 * sum(count for ones, count in counts if ones >> i & 1) / shots
                    found[i].append((label[i], mean, shots**-0.5))
            elif len(used) == 1:
                found[used[0]].append(
                    (label[used[0]], float(self.values[s]), float(self.errors[s]))
                )
        return found


def checked_qubits(checks: Sequence[Record]) -> int:
    strings = (string[1:] for check in checks for string in check.strings)
    return reduce(int.__or__, (places(letters, "XYZE") for letters in strings), 0)


def require_qubits_fit(data: Qubits, used: int, z: float, slack: float) -> None:
    for i in (i for i in range(data.n) if used >> i & 1):
        length = 0.0
        for letter in "XYZ":
            seen = [(mean, z * error) for own, mean, error in data.singles[i] if own == letter]
            lower = max([-1, *(mean - band for mean, band in seen)]) - slack
            upper = min([1, *(mean + band for mean, band in seen)]) + slack
            require(lower <= upper, f"no state fits: the settings disagree about qubit {i}")
            length += max(0, lower, -upper) ** 2
        require(length <= 1, f"no state fits: the Bloch vector of qubit {i} is too long")
    if not data.counted:
        afford(len(data.labels) * data.n / 10)
        for label, value, error in zip(data.labels, data.values, data.errors, strict=True):
            support = places(label, "XYZ")
            possible = abs(float(value)) - z * float(error) <= 1 + slack
            require(
                possible or not support or support & ~used, "no state fits: a mean is too large"
            )
