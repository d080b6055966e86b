"""Witnesses from linked generators: for a free set, or for each edge of a map."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice

import numpy as np

from convexent.certificates.many_qubits.floors import rules_out
from convexent.certificates.many_qubits.qubit_records import LinkWitness, ParityCheck
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.pauli import PauliBits, Span, members
from convexent.measured.qubits.candidates import WORTH_TESTING, Candidate, clashing_pairs
from convexent.search.budget import Budget

_MOST_STARTS, _STRINGS_IN_ALL_STARTS, _MOST_SEEDS = 8, 400, 20_000
_MOST_LINKS = 10**6
# Generators that are checked together fail less often in all, which is worth this much variance.
_WORTH_OF_GROUPS = 4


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
        checks = grouped_checks(self.chosen, shots)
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


def edge_witnesses(candidates: Sequence[Candidate], shots: np.ndarray | None) -> list[LinkWitness]:
    """The cheapest link for each pair of qubits that is the clash of two generators.

    A string that is the product of two lighter ones is no generator. Such strings may test a pair,
    but do not add one: in a graph state they would add pairs that are not edges of the graph.
    """
    ordered = sorted(candidates, key=lambda own: own.cost)
    lightest = sorted({own.pauli for own in ordered}, key=_heaviness)
    places = {pauli: place for place, pauli in enumerate(lightest)}
    on_qubit: dict[int, list[PauliBits]] = {}
    for pauli in lightest:
        for qubit in members(pauli.support):
            on_qubit.setdefault(qubit, []).append(pauli)

    @cache
    def is_generator(pauli: PauliBits) -> bool:
        weight, unusual, _ = _heaviness(pauli)
        # One of any two factors acts on the string's last qubit.
        for one in on_qubit[pauli.support.bit_length() - 1] if unusual else ():
            if one == pauli:
                break
            other = PauliBits(pauli.x ^ one.x, pauli.z ^ one.z)
            before = places.get(other, len(places)) < places[pauli]
            if before and min(one.support.bit_count(), other.support.bit_count()) < weight:
                return False
        return True

    pairs = clashing_pairs(ordered)
    cheapest: dict[int, tuple[Candidate, Candidate]] = {}
    direct = set()
    for i, j, _ in pairs[pairs[:, 2] == 2][:_MOST_LINKS].tolist():
        g, h = ordered[i], ordered[j]
        clash = g.pauli.clash(h.pauli)
        if g.cost + h.cost < WORTH_TESTING:
            cheapest.setdefault(clash, (g, h))
        if clash in cheapest and clash not in direct and all(map(is_generator, (g.pauli, h.pauli))):
            direct.add(clash)
    return [
        LinkWitness(grouped_checks(cheapest[clash], shots), ((0, 1),)) for clash in sorted(direct)
    ]


def _heaviness(pauli: PauliBits) -> tuple[int, bool, PauliBits]:
    """Among strings of one weight, those that look like a graph's generators come first."""
    return pauli.support.bit_count(), pauli.x.bit_count() != 1, pauli


def grouped_checks(
    chosen: Sequence[Candidate], shots: np.ndarray | None
) -> tuple[ParityCheck, ...]:
    """Which generators are checked together, and in which settings. No outcome has a say in it.

    `shots` has the number in each setting, or is None for means.
    """
    if shots is None:
        return tuple(ParityCheck(own.sources[:1], (own.string,)) for own in chosen)
    readers: dict[int, set[int]] = {}
    for position, candidate in enumerate(chosen):
        for source in candidate.sources:
            readers.setdefault(source, set()).add(position)

    def variance(checks: tuple[ParityCheck, ...]) -> float:
        return sum(1 / shots[list(own.sources)].sum() if own.sources else np.inf for own in checks)

    together, apart = _together(chosen, dict(readers), shots), _apart(chosen, readers, shots)
    return together if variance(together) <= _WORTH_OF_GROUPS * variance(apart) else apart


def _together(
    chosen: Sequence[Candidate], readers: dict[int, set[int]], shots: np.ndarray
) -> tuple[ParityCheck, ...]:
    """As few checks as hold all the strings, each with every other setting that serves it."""
    left, groups = set(range(len(chosen))), {}
    while left:
        best = max(readers, key=lambda source: (len(readers[source] & left), shots[source]))
        groups[best] = readers.pop(best) & left
        left -= groups[best]
    checks = []
    for source, group in groups.items():
        more = [other for other in readers if group <= readers[other]]
        for other in more:
            del readers[other]
        strings = tuple(chosen[position].string for position in sorted(group))
        checks.append(ParityCheck(tuple(sorted([source, *more])), strings))
    return tuple(checks)


def _apart(
    chosen: Sequence[Candidate], readers: dict[int, set[int]], shots: np.ndarray
) -> tuple[ParityCheck, ...]:
    """A check for each string, with the settings dealt out evenly, as suits random bases."""
    sources: list[list[int]] = [[] for _ in chosen]
    dealt = [0.0] * len(chosen)
    for source in sorted(readers):
        poorest = min(sorted(readers[source]), key=dealt.__getitem__)
        sources[poorest].append(source)
        dealt[poorest] += shots[source]
    pairs = zip(sources, chosen, strict=True)
    return tuple(ParityCheck(tuple(own), (candidate.string,)) for own, candidate in pairs)
