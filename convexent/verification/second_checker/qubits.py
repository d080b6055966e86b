"""Claims about many qubits. A set of qubits is an integer, with bit i for qubit i."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from itertools import accumulate, combinations, product
from math import comb, factorial, log, prod, sqrt
from types import SimpleNamespace
from typing import Any

import numpy as np
from flint import acb, arb, fmpq

from convexent.verification.second_checker.arithmetic import (
    MARGIN,
    ONE,
    ZERO,
    Number,
    Record,
    afford,
    ball_top,
    exact,
    require,
    root_up,
    whole,
)
from convexent.verification.second_checker.free_sets import Free
from convexent.verification.second_checker.premises import (
    INDEPENDENT,
    STATED_ERRORS,
    binomial_tail,
    error_quantile,
    error_tail,
    freedom,
    is_significant,
    vector,
)
from convexent.verification.second_checker.states import derived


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
            self.nu = freedom(data)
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


def link_floor(witness: Record, data: Qubits, free: Free) -> tuple[list[Any], Number]:
    """The checks with their weights, and b."""
    listed = generators(witness.checks)
    require(len(witness.links) <= data.n, "there are too many links")
    require(all(min(link) >= 0 for link in witness.links), "a link names no string")
    basis = spanning(clash(listed[g], listed[h]) for g, h in witness.links)
    shown = len(basis) > data.n - free.m
    if free.depth is not None:
        # {i, j} is in the span if and only if i and j leave the same remainder.
        shown |= max(Counter(remainder(1 << i, basis) for i in range(data.n)).values()) > free.depth
    return [(check, ONE) for check in witness.checks], fmpq(1, 2) if shown else ZERO


def scan_floor(witness: Record, data: Qubits, free: Free) -> tuple[list[Any], Number]:
    n, points, own, w = data.n, data.points(), witness.checks, exact(witness.weight)
    terms = list(zip(points, vector(witness.coefficients, len(points)), strict=True))
    require(w >= 0 and (own or w == 0), "a bad weight")
    if own and (len(own) > 1 or own[0].strings):
        strings = [string for check in own for string in check.strings]
        even = all(set(s[1:]) <= {"I", "Z"} and s.count("Z") % 2 == 0 for s in strings)
        plus = all(string[0] == "+" for string in strings)
        require(len(generators(own)) == n - 1 and even and plus, "the checks miss some outcomes")
    afford(10 * len(terms) * n)
    f = [
        ball_top(abs(sum((acb(0, phi * (n - 2 * j)).exp() * c for (_, phi), c in terms), acb(0))))
        for j in range(n // 2 + 1)
    ]
    k, others = 2 ** min(free.m - 1, 64), max(f[1:]) - w
    bound = max(ZERO, others, (f[0] + (k - 1) * others) / k)
    checks = [(data.point_check(s, "-" if c < 0 else "+"), 2 * abs(c)) for (s, _), c in terms]
    return checks + [(check, w) for check in own], sum(abs(c) for _, c in terms) - bound


FLOORS = {"LinkWitness": link_floor, "ScanWitness": scan_floor}


def require_qubits_fit(data: Qubits, checks: Sequence[Record], z: float, slack: float) -> None:
    strings = (string[1:] for check in checks for string in check.strings)
    used = reduce(int.__or__, (places(letters, "XYZE") for letters in strings), 0)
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


def require_scan_fits(data: Qubits, witness: Record, z: float, allowance: float) -> None:
    def reach(check: Record) -> tuple[float, float]:
        r, k, spread = map(float, data.rate(check, all_shots=True))
        h = (z / (2 * spread**0.5) if data.counted else z * spread) + allowance * k + 1e-8
        return r - h, r + h

    a = witness.amplitudes
    require(a.shape == (data.n // 2 + 1,), "the amplitudes do not fit")
    for source, phase in data.points():
        low, high = reach(data.point_check(source, "+"))
        parity = (a @ np.exp(1j * float(phase) * (data.n - 2 * np.arange(len(a))))).real
        require(low <= (1 - parity) / 2 <= high, "no state fits: the amplitudes miss a point")
    own = [reach(check) for check in witness.checks]
    least = max([abs(a[1:]).sum(), *(low for low, _ in own)])
    most = min(1 + 1e-8 - abs(a[0]), sum(high for _, high in own) if own else 1)
    require(least <= most, "no state fits: the amplitudes exceed the populations")


def betting_tail(tilt: Sequence[float], terms: Sequence[Any], floor: Number) -> Any:
    """An enclosure. `terms` holds w, r and N of each check with a weight."""
    if not tilt or any(shots == 0 for _, _, shots in terms):
        return arb(1)
    lam, mu = map(exact, tilt)
    require(0 < lam < 10**30 and 0 < mu < 10**30, "a tilt is out of range")
    exponent = arb(lam * sum(w * r for w, r, _ in terms) - mu * floor)
    for w, _, shots in terms:
        y = (arb(mu * w / shots) / -arb(-lam * w / shots).expm1()).max(arb(1))
        exponent += (y - 1 - y.log()) * shots
    return exponent.min(arb(0)).exp()


def counting_tail(terms: Sequence[Any], floor: Number) -> Number:
    ratios = {shots / w for w, _, shots in terms}
    if len(ratios) != 1 or 0 in ratios:
        return ONE
    shots, failed = sum(n for _, _, n in terms), sum(r * n for _, r, n in terms)
    return binomial_tail(int(shots - failed), int(shots), 1 - ratios.pop() * floor / shots)


def choice_factor(data: Qubits, checks: Sequence[Record]) -> Number:
    """What the sceptic charges for the choice of the checks and their weights."""
    factor = fmpq(4)
    for check in checks:
        sizes = (data.n - string.count("I") for string in check.strings)
        factor *= fmpq(
            2 * (2 * len(data.labels)) ** len(check.sources), factorial(len(check.strings))
        )
        factor *= prod(4 * data.n * comb(data.n, size) for size in sizes)
        factor *= 2 * root_up(data.rate(check, all_shots=True)[2])
    return factor


def trial_p_values(
    trial: Record, evidence: Record, data: Qubits, claim: Record
) -> tuple[Number, Number] | None:
    """The p-value and the sceptic's, or None if the data do not fall below the floor."""
    free = Free([2] * data.n, claim.m, claim.depth)
    weighted, floor = FLOORS[trial.witness.type](trial.witness, data, free)
    checks, allowance = [check for check, _ in weighted], exact(trial.allowance)
    sources = [source for check in checks for source in check.sources]
    require(whole(*sources) and len(set(sources)) == len(sources), "a source is used twice")
    require(0 <= allowance <= 1, "an allowance lies in [0, 1]")
    rates = [(w, *data.rate(check)) for check, w in weighted]
    floor -= (allowance + MARGIN) * sum(w * k for w, _, k, _ in rates)
    gap = floor - sum(w * r for w, r, _, _ in rates)
    if gap <= 0:
        return None
    tests = len(data.labels) * (data.n if data.counted else 1)
    z = sqrt(2 * log(2 * tests / (1 - claim.confidence))) if data.uncertain else 0.0
    if data.uncertain and not data.counted and data.nu:
        z = error_quantile((1 - claim.confidence) / (2 * tests), data.nu)
    require_qubits_fit(data, checks, z, 2 * trial.allowance + 1e-8)
    if trial.witness.type == "ScanWitness":
        require_scan_fits(data, trial.witness, z, trial.allowance)
    if not data.uncertain:
        return ZERO, ONE
    if not data.counted:
        tail = error_tail(gap, sum(w * error for w, _, _, error in rates), data.nu)
        return tail / 2 if evidence.fixed else tail * sum(e > 0 for e in data.errors), ONE
    terms = [(w, r, shots) for w, r, _, shots in rates if w]
    p_value = min(ball_top(betting_tail(trial.tilt, terms, floor)), counting_tail(terms, floor))
    terms = [(w, *data.rate(check, all_shots=True)[::2]) for check, w in weighted if w]
    sceptic = betting_tail(trial.sceptic_tilt, terms, floor) * choice_factor(data, checks)
    return p_value * len(evidence.trials), ball_top(sceptic)


def qubits_claim(claim: Record, record: Record, evidence: Sequence[Record]) -> Record:
    (piece,) = evidence
    require(
        piece.type == "QubitEvidence" and claim.schmidt_rank is None, "it does not fit the data"
    )
    data, is_map = Qubits(record, piece.training), claim.kind == "map"
    Free([2] * data.n, claim.m, claim.depth)
    require(data.uncertain == (claim.confidence is not None), "a confidence needs statistics")
    require(not data.uncertain or 0 < claim.confidence < 1, "a confidence lies in (0, 1)")
    if is_map:
        require(claim.m == data.n and claim.depth is None, "a map has m = n")
        require(data.raw or not piece.fixed, "the witnesses of a map of means are not fixed")
    require(is_map or len(piece.trials) <= 1, "there are too many trials")
    edges, found, passed = [], [], []
    for trial in piece.trials:
        if is_map:
            ((g, h),), listed = trial.witness.links, generators(trial.witness.checks)
            pair = clash(listed[g], listed[h])
            require(pair.bit_count() == 2, "an edge has two ends")
        if (p_values := trial_p_values(trial, piece, data, claim)) is None:
            continue
        found.append(p_values)
        if not data.uncertain or is_significant(p_values[0], claim.confidence):
            passed.append(p_values)
            edges += [[i for i in range(data.n) if pair >> i & 1]] if is_map else []
    reported = (passed if is_map else found) or [(ONE, ONE)]
    p_value, sceptic = (min(max(column), ONE) for column in zip(*reported, strict=True))
    allowance = max((trial.allowance for trial in piece.trials), default=0)
    return derived(
        verdict="entangled" if passed else "undecided",
        confidence=claim.confidence,
        p_value=p_value if data.uncertain else None,
        sceptic_p_value=sceptic if data.raw else None,
        edges=edges,
        trusted=[
            f"that the measurements were as labelled, up to a systematic error of {allowance:.3g}",
            *[INDEPENDENT] * (data.raw or piece.fixed),
            *[STATED_ERRORS] * (not data.raw),
        ],
    )
