"""What a test on many qubits starts from: candidate generators, and the guard against misfit.

No state can be fitted, so the guard tests inequalities that every state obeys on marginals. The
*misfit* of one is the least systematic error, in total variation for each setting or value, with
which the data obey it too.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from convexent.certificates.data.significance import deviation
from convexent.certificates.many_qubits.failures import CountsTable, MeansTable
from convexent.certificates.many_qubits.marginals import Marginals, chance_band
from convexent.certificates.many_qubits.qubit_claims import QubitChecker
from convexent.certificates.many_qubits.qubit_records import ParityCheck
from convexent.hilbert.pauli import Span, commute, joint_support, members
from convexent.measured.qubits.candidates import (
    Candidate,
    clashing_pairs,
    count_candidates,
    mean_candidates,
)
from convexent.measured.qubits.scans import Scan, fitted_scan
from convexent.measured.qubits.targets import Target
from convexent.search import costs
from convexent.search.budget import Budget, OutOfTime

_MOST_STRINGS, _MOST_SOURCES, _MOST_PAIRS = 6000, 8, 20_000
_MOST_SETTING_PAIRS, _LARGEST_GROUP = 20, 32
# The share of the time that the search for generators leaves for the guard and the check.
_KEPT_BACK = 0.3


class Violation(NamedTuple):
    """A misfit on some `qubits`, as bits. One that is `shared` is a fault of whole shots."""

    misfit: float
    qubits: int
    shared: bool = False

    def concerns(self, marginal: int) -> bool:
        return self.shared or not self.qubits & ~marginal


@dataclass(frozen=True, eq=False)
class Survey:
    """`broken` lists what no state could do, the worst first.

    `reach` is the number of standard errors that a witness must expect to clear.
    """

    checker: QubitChecker
    candidates: list[Candidate]
    scan: Scan | None
    broken: list[Violation]
    reach: float

    @property
    def shots(self) -> np.ndarray | None:
        """The number in each setting, or None for means."""
        table = self.checker.table
        return table.totals(table.data.counts) if isinstance(table, CountsTable) else None

    def misfit(self, marginal: int = -1) -> float:
        """The largest misfit on these qubits, given as bits, or else on any."""
        return float(next((own.misfit for own in self.broken if own.concerns(marginal)), 0))


def survey(
    checker: QubitChecker,
    training: np.ndarray | None,
    target: Target | None,
    confidence: float,
    budget: Budget,
) -> Survey:
    """Candidates come from the `target`, or else from any `training` shots. Raises OutOfTime."""
    record, table = checker.data, checker.table
    budget.reserved[QubitChecker] = costs.exact_labels(len(record.labels), record.qubits)
    # The guard is stricter than the checker, even if the claim is restated at twice the error rate.
    reach = math.sqrt(max(checker.reach**2 - math.log(4), 0))
    if isinstance(table, MeansTable) and table.uncertain:
        reach = deviation((1 - confidence) / table.uncertain, table.data.repeats)

    if isinstance(table, CountsTable):
        budget.reserved[survey] = _KEPT_BACK * min(budget.seconds, 60) / 1.5
        shots = table.data.counts if training is None else training
        found = count_candidates(table, shots, budget, sweeps=target is None)
        del budget.reserved[survey]
    else:
        found = mean_candidates(table.data, reach)
    candidates = found if target is None else target.generators
    guarded = {own.pauli: own for own in (*candidates, *found)}
    broken = _violations(table, list(guarded.values()), reach, budget)
    scan = fitted_scan(checker, reach, budget)
    if scan is not None and scan.misfit > 0:
        broken.append(Violation(scan.misfit, 2**record.qubits - 1))
    if checker.counted:
        reach = max(NormalDist().inv_cdf(confidence), 0) + 1
    return Survey(checker, candidates, scan, sorted(broken, reverse=True), reach)


@dataclass(frozen=True)
class _Reading(Candidate):
    """A string in one source. Its cost is the highest failure rate that chance allows.

    With the other sign, the cost would be higher by `mean`.
    """

    mean: float


def _violations(
    table: MeansTable | CountsTable, candidates: Sequence[Candidate], reach: float, budget: Budget
) -> list[Violation]:
    """The inequalities that the data break. Raises OutOfTime."""
    readings = sorted(_readings(table, candidates, reach, budget), key=lambda own: own.cost)
    pairs = clashing_pairs([own for own in readings if own.cost < 0.5])
    odd = [(readings[i], readings[j]) for i, j, _ in pairs[pairs[:, 2] % 2 == 1][:_MOST_PAIRS]]
    found = [
        *_ranges(Marginals(table, reach)),
        *_anticommuting(odd),
        *_products(readings, table.data.qubits, budget),
        *(_groups(table, odd, reach) if isinstance(table, CountsTable) else ()),
    ]
    if budget.expired():
        raise OutOfTime
    return [own for own in found if own.misfit > 0]


def _ranges(marginals: Marginals) -> Iterator[Violation]:
    """A mean lies in [−1, 1], and a qubit has one Bloch vector whatever the others measure."""
    yield from (Violation(excess / 2, support) for excess, support in marginals.beyond)
    low = np.zeros(len(marginals.low))
    high = np.where(marginals.fit(low), 0, np.maximum(marginals.low, -marginals.high).max(1) + 1)
    for _ in range(30):
        fits = marginals.fit(middle := (low + high) / 2)
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    yield from (Violation(misfit, 1 << qubit) for qubit, misfit in enumerate(high.tolist()))


def _readings(
    table: MeansTable | CountsTable, candidates: Sequence[Candidate], reach: float, budget: Budget
) -> Iterator[_Reading]:
    for candidate in takewhile(lambda _: not budget.expired(), candidates):
        for source in candidate.sources[:_MOST_SOURCES]:
            letters = candidate.string[1:]
            seen = table.failures(ParityCheck((source,), ("+" + letters,)))
            rate = float(seen.rate)
            cost = min(rate, 1 - rate) + chance_band(seen, reach)
            string = "+-"[rate > 0.5] + letters
            yield _Reading(string, candidate.pauli, (source,), cost, abs(1 - 2 * rate))


def _anticommuting(pairs: list[tuple[_Reading, _Reading]]) -> Iterator[Violation]:
    """Strings that anticommute have <g>² + <h>² ≤ 1."""
    for g, h in pairs:
        a, b = 1 - 2 * g.cost, 1 - 2 * h.cost
        if a**2 + b**2 > 1 and abs(a - b) < 1:
            misfit = (a + b - (2 - (a - b) ** 2) ** 0.5) / 4
            yield Violation(misfit, g.pauli.support | h.pauli.support)


def _products(readings: list[_Reading], qubits: int, budget: Budget) -> Iterator[Violation]:
    """If commuting signed strings multiply to −1, one of them fails in every shot.

    Each string that is a product of lighter ones is tested. That includes one string read twice.
    """
    ordered = sorted(readings, key=lambda own: own.weight)[:_MOST_STRINGS]
    count, span = len(ordered), Span()
    for position, reading in enumerate(ordered):
        if budget.expired():
            return
        # The low bits keep track of the strings in a sum.
        rest = span.remainder(reading.pauli.vector(qubits) << count | 1 << position)
        if rest >> count:
            span.add(rest)
            continue
        factors = [ordered[at] for at in members(rest)]
        total = sum(factor.cost for factor in factors)
        if total >= 1 or not commute([factor.pauli for factor in factors], qubits):
            continue
        if not _is_negative(factors):
            total += min(factor.mean for factor in factors)
        yield Violation((1 - total) / len(factors), joint_support(own.pauli for own in factors))


def _is_negative(factors: Sequence[Candidate]) -> bool:
    """The sign of a product that is a multiple of the identity."""
    # Each string is i^(number of Y)·X^x·Z^z, and moving a Z past an X gives −1.
    quarter_turns, z = 0, 0
    for factor in factors:
        own = factor.pauli
        quarter_turns += (own.x & own.z).bit_count() + 2 * (z & own.x).bit_count()
        quarter_turns += 2 * (factor.string[0] == "-")
        z ^= own.z
    return quarter_turns % 4 == 2


def _groups(
    table: CountsTable, pairs: list[tuple[_Reading, _Reading]], reach: float
) -> Iterator[Violation]:
    """Two groups of strings both hold with probabilities that add up to at most 1 + 2^(−r/2).

    Here r is the rank of the matrix that says which anticommute. This catches outcomes that are
    stuck, or rotations that were never applied, in only a part of the shots.
    """
    matched: dict[tuple[int, ...], list[tuple[_Reading, _Reading]]] = {}
    for pair in pairs:
        g, h = sorted(pair, key=lambda own: own.sources)
        own = matched.setdefault(g.sources + h.sources, [])
        if len(own) < _LARGEST_GROUP and all(g is not a and h is not b for a, b in own):
            own.append((g, h))
    for own in islice(matched.values(), _MOST_SETTING_PAIRS):
        touched = 0
        for size, (g, h) in enumerate(own, 1):
            touched |= g.pauli.support | h.pauli.support
            left, right = zip(*own[:size], strict=True)
            rows = ([a.pauli.clash(b.pauli).bit_count() % 2 for b in right] for a in left)
            rank = Span(int("".join(map(str, row)), 2) for row in rows).rank
            failing = 0.0
            for group in (left, right):
                check = ParityCheck(group[0].sources, tuple(member.string for member in group))
                seen = table.failures(check)
                failing += float(seen.rate) + chance_band(seen, reach)
            yield Violation((1 - 2 ** (-rank / 2) - failing) / 2, touched, shared=True)
