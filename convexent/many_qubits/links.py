"""The cheapest generators whose links rule out a free set."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from convexent.bounds.budget import Budget
from convexent.certificates.many_qubits.floors import rules_out
from convexent.certificates.many_qubits.qubit_records import LinkWitness
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.pauli import Span, members
from convexent.many_qubits.candidates import WORTH_TESTING, Candidate, clashing_pairs
from convexent.many_qubits.grouping import as_checks

_MOST_STARTS, _STRINGS_IN_ALL_STARTS, _MOST_SEEDS = 8, 400, 20_000


@dataclass
class Generators:
    """Commuting, independent strings, and links among them whose clashes are independent."""

    qubits: int
    chosen: list[Candidate] = field(default_factory=list)
    links: list[tuple[Candidate, Candidate]] = field(default_factory=list)
    clashes: Span = field(default_factory=Span)
    covered: int = 0
    _strings: Span = field(default_factory=Span)

    @property
    def cost(self) -> float:
        return sum(candidate.cost for candidate in self.chosen)

    def admits(self, new: Candidate) -> bool:
        independent = self._strings.remainder(new.pauli.vector(self.qubits)) != 0
        return independent and not any(
            new.pauli.clash(old.pauli).bit_count() % 2 for old in self.chosen
        )

    def gains_from(self, new: Candidate) -> bool:
        clashes = (new.pauli.clash(old.pauli) for old in reversed(self.chosen))
        return any(clash & self.covered and self.clashes.remainder(clash) for clash in clashes)

    def add(self, new: Candidate) -> None:
        for old in self.chosen if self.clashes.rank < self.qubits - 1 else ():
            if (clash := new.pauli.clash(old.pauli)) and self.clashes.add(clash):
                self.links.append((old, new))
                self.covered |= clash
        self.chosen.append(new)
        self._strings.add(new.pauli.vector(self.qubits))

    def suffice(self, free: FreeSet) -> bool:
        return self.covered.bit_count() > (free.depth or 1) and rules_out(self.clashes, free)

    def witness(self, shots: np.ndarray | None) -> LinkWitness:
        checks = as_checks(self.chosen, shots)
        strings = [string for check in checks for string in check.strings]
        place = {string: position for position, string in enumerate(strings)}
        return LinkWitness(checks, tuple((place[g.string], place[h.string]) for g, h in self.links))


def cheapest_generators(
    candidates: Sequence[Candidate], free: FreeSet, budget: Budget
) -> Generators:
    """Generators that suffice, if any are found, and otherwise those with the most links."""
    # A mean beyond ±1 is a fault, and no merit.
    ordered = [replace(own, cost=own.cost + own.overshoot) for own in candidates]
    ordered.sort(key=lambda own: (own.cost, own.weight, own.string[1:]))
    pairs = clashing_pairs(ordered)
    seeds = pairs[pairs[:, 2] % 2 == 0, :2][:_MOST_SEEDS]
    # The best link is kept even if it is too weak, so that the answer can say by how much.
    costs = np.array([own.cost for own in ordered])
    seeds = seeds[: max(1, np.count_nonzero(costs[seeds].sum(axis=1) < WORTH_TESTING))]
    on_qubit: list[list[int]] = [[] for _ in range(free.parties)]
    for position, candidate in enumerate(ordered):
        for qubit in members(candidate.pauli.support):
            on_qubit[qubit].append(position)
    needed = free.parties - free.m + 1 if free.depth is None else free.depth
    tries = max(1, min(_MOST_STARTS, _STRINGS_IN_ALL_STARTS // needed))
    grown = [Generators(free.parties)]
    for start in range(min(tries, len(seeds))):
        rows = ((int(i), int(j)) for i, j in islice(seeds, start, None))
        grown.append(_grow(ordered, on_qubit, rows, free, budget))
    enough = [own for own in grown if own.suffice(free)]
    if enough:
        return min(enough, key=lambda own: own.cost)
    return max(grown, key=lambda own: own.clashes.rank)


def _grow(
    ordered: list[Candidate],
    on_qubit: list[list[int]],
    seeds: Iterator[tuple[int, int]],
    free: FreeSet,
    budget: Budget,
) -> Generators:
    """Start from a link, and keep adding the cheapest string that links one more qubit."""
    best = grown = Generators(free.parties)
    taken: set[int] = set()
    for seed in seeds:
        first, second = (ordered[position] for position in seed)
        clash = first.pauli.clash(second.pauli)
        if free.depth is not None and not taken.intersection(seed):
            # Depth is shown by one class, so what earlier starts have reached is of no use.
            grown = Generators(free.parties)
        new = [position for position in seed if position not in taken]
        if not new or not grown.clashes.remainder(clash):
            continue
        if len(grown.chosen) == free.parties or budget.expired():
            break
        if not all(grown.admits(ordered[position]) for position in new):
            continue
        heap: list[int] = []
        queued: set[int] = set()
        reached = 0
        while new or (heap and not budget.expired()):
            position = new.pop() if (forced := bool(new)) else heapq.heappop(heap)
            queued.discard(position)
            candidate = ordered[position]
            if not ((forced or grown.gains_from(candidate)) and grown.admits(candidate)):
                continue
            grown.add(candidate)
            taken.add(position)
            if grown.suffice(free):
                return grown
            touched = (grown.covered & ~reached) | (grown.covered & candidate.pauli.support)
            reached = grown.covered
            for other in set().union(*(on_qubit[q] for q in members(touched))) - taken - queued:
                queued.add(other)
                heapq.heappush(heap, other)
        best = max(best, grown, key=lambda own: own.clashes.rank)
    return best
