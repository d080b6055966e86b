"""Pauli strings that the data nearly fix: the candidates for a witness's generators."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from convexent.certificates.many_qubits.failures import CountsTable, letter_table
from convexent.certificates.many_qubits.qubit_records import QubitInput, QubitMeans
from convexent.hilbert.pauli import PauliBits, Span, members
from convexent.measured.qubits.parity_search import ParitySearch, Support
from convexent.search.budget import Budget, still_searching

# A link passes only if its strings fail at rates that add up to under ½. Estimates may be off.
WORTH_TESTING = 0.55

_SAMPLE, _FEWEST_SHOTS, _HEAVIEST_GENERATOR = 4096, 16, 8
# The search may spend about this many look-ups in vain.
_PATIENCE, _MOST_IDLE_SWEEPS = 1e7, 40
_MOST_PAIRS, _MOST_PAIR_WORK = 1e7, 5e8


@dataclass(frozen=True)
class Candidate:
    """A signed `string`, and the labels that it can be read from.

    `cost` is the rate at which it is expected to fail, plus what chance may add to that.
    `overshoot` is how far its mean lies beyond ±1, which lowers that cost.
    """

    string: str
    pauli: PauliBits
    sources: tuple[int, ...]
    cost: float
    overshoot: float = field(default=0.0, kw_only=True)

    @property
    def weight(self) -> int:
        return self.pauli.support.bit_count()


def is_pauli(label: str) -> bool:
    return label[0] in "IXYZ" and bool(label.strip("I"))


def mean_candidates(data: QubitMeans, reach: float) -> list[Candidate]:
    """Every Pauli label, with the sign of its value. `reach` counts standard errors."""
    rows = zip(data.labels, data.values.tolist(), data.errors.tolist(), strict=True)
    return [
        Candidate(
            "+-"[value < 0] + label,
            PauliBits.of(label),
            (source,),
            (1 - abs(value) + reach * error) / 2,
            overshoot=max(abs(value) - 1, 0),
        )
        for source, (label, value, error) in enumerate(rows)
        if is_pauli(label)
    ]


class Settings:
    """Which of the data's labels a string can be read from."""

    def __init__(self, data: QubitInput) -> None:
        self._exactly, self._letters = isinstance(data, QubitMeans), letter_table(data.labels)

    def reading(self, string: str) -> tuple[int, ...]:
        """`string` has no sign."""
        letters, sources = letter_table([string])[0], np.arange(len(self._letters))
        for qubit in np.flatnonzero(letters != ord("I")):
            sources = sources[self._letters[sources, qubit] == letters[qubit]]
        if self._exactly:
            sources = sources[(self._letters[sources] == letters).all(axis=1)]
        return tuple(sources.tolist())


def count_candidates(
    table: CountsTable, counts: np.ndarray, budget: Budget, sweeps: bool = True
) -> list[Candidate]:
    """Strings found from `counts` of the shots in each row. Only `sweeps` find weights 3 to 5."""
    searches = []
    for source in np.flatnonzero(table.totals(counts) >= _FEWEST_SHOTS * table.raw).tolist():
        if is_pauli(label := table.data.labels[source]):
            if budget.expired():
                break
            rows = table.rows_of(source)
            sample = _sample(counts[rows], table.raw, budget.rng)
            searches.append(ParitySearch(label, table.bits(rows[sample]), budget.rng))
    # The pairs of a GHZ state show the qubits of its one long generator.
    for own in {tuple(own) for search in searches for own in search.classes if len(own) > 1}:
        for search in searches if not budget.expired() else ():
            search.offer(own)
    if sweeps:
        _sweep(searches, table.data.qubits, budget)
    settings = Settings(table.data)
    found: dict[PauliBits, Candidate] = {}
    for search in searches:
        for support in _lightest_basis(search):
            mean, string = search.found[support], _string(search.label, support)
            pauli = PauliBits.of(string)
            cost = (1 - abs(mean) + 1 / math.sqrt(search.shots)) / 2
            if pauli not in found or cost < found[pauli].cost:
                sources = found[pauli].sources if pauli in found else settings.reading(string)
                found[pauli] = Candidate("+-"[mean < 0] + string, pauli, sources, cost)
    return list(found.values())


def _sample(counts: np.ndarray, raw: bool, rng: np.random.Generator) -> np.ndarray:
    """The rows of up to `_SAMPLE` shots, in random order."""
    if raw and counts.sum() <= _SAMPLE:
        return rng.permutation(np.repeat(np.arange(len(counts)), counts.astype(int)))
    return rng.choice(len(counts), _SAMPLE, p=counts / counts.sum())


def _sweep(searches: list[ParitySearch], qubits: int, budget: Budget) -> None:
    """Sweep until the strings fix a state, or no more are found."""
    spans, whole = {id(search): Span() for search in searches}, Span()
    known: set[tuple[int, Support]] = set()

    def take_new(search: ParitySearch) -> bool:
        gained = False
        for support in search.found:
            if (id(search), support) not in known:
                known.add((id(search), support))
                gained |= spans[id(search)].add(_mask(support))
                if abs(search.found[support]) > 0.5:
                    whole.add(PauliBits.of(_string(search.label, support)).vector(qubits))
        return gained

    for search in searches:
        take_new(search)
    active = [search for search in searches if search.size]
    for fives in (False, True) if active else ():
        idle = 0
        while whole.rank < qubits and idle < _patience(active, fives):
            idle += 1
            for search in active:
                if budget.expired():
                    return
                still_searching(budget)
                search.sweep([support for _, support in known], fives)
                idle *= not take_new(search)


def _patience(searches: list[ParitySearch], fives: bool) -> float:
    """How many sweeps in vain end the search: more where they are cheap, or noise hides sets."""
    work = sum(1e5 + min(own.size ** (2 + fives), 1e7) + 10 * own.size**2 for own in searches)
    means = [abs(mean) for own in searches for set_, mean in own.found.items() if len(set_) > 2]
    weak = float(np.quantile(means, 0.1)) if means else 1.0
    chance = min(own.chance_to_find(fives, weak) for own in searches)
    return min(max(_PATIENCE / work, 5 / chance), _MOST_IDLE_SWEEPS)


def _lightest_basis(search: ParitySearch) -> list[Support]:
    """Independent sets: a graph's generators where they can be had, and otherwise light ones."""
    found, turned = search.found, PauliBits.of(search.label).x
    # With the turned qubits in the high bits, each one's remainder is the rest of its generator.
    n = len(search.label)
    span = Span((mask & turned) << n | mask & ~turned for mask in map(_mask, found))
    for qubit in members(turned):
        rest = span.remainder(1 << qubit + n)
        if not rest >> n and rest.bit_count() < _HEAVIEST_GENERATOR:
            search.offer([qubit, *members(rest)])

    def rank(support: Support) -> tuple[bool, int, float, Support]:
        usual = (_mask(support) & turned).bit_count() == 1 and abs(found[support]) > 0.5
        return len(support) > 2 and not usual, len(support), -abs(found[support]), support

    span = Span()
    return [support for support in sorted(found, key=rank) if span.add(_mask(support))]


def _mask(support: Iterable[int]) -> int:
    return sum(1 << qubit for qubit in support)


def _string(label: str, support: Iterable[int]) -> str:
    letters = ["I"] * len(label)
    for qubit in support:
        letters[qubit] = label[qubit]
    return "".join(letters)


def clashing_pairs(candidates: Sequence[Candidate]) -> np.ndarray:
    """Rows (i, j, the size of their clash) with i < j, for the pairs that clash, cheapest first.

    The candidates must be sorted by cost. If there are too many pairs, the last are left out.
    """
    if not candidates:
        return np.zeros((0, 3), int)
    letters = letter_table([candidate.string[1:] for candidate in candidates])
    while True:
        x, y, z = (sparse.csr_array(letters == ord(letter)).astype(np.int32) for letter in "XYZ")
        nx, ny, nz = (own.sum(axis=0).astype(float) for own in (x, y, z))
        work = nx @ ny + ny @ nz + nz @ nx
        if work <= _MOST_PAIR_WORK and min(work, len(letters) ** 2) <= _MOST_PAIRS:
            break
        letters = letters[: len(letters) * 3 // 4]
    half = x @ y.T + y @ z.T + z @ x.T
    sizes = sparse.triu(half + half.T).tocoo()
    costs = np.array([candidate.cost for candidate in candidates])
    order = np.lexsort((sizes.col, sizes.row, costs[sizes.row] + costs[sizes.col]))
    return np.column_stack([sizes.row, sizes.col, sizes.data])[order]
