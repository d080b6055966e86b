"""The pairs of qubits that a map tests, and the link that tests each."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from convexent.certificates.many_qubits.qubit_records import LinkWitness
from convexent.hilbert.pauli import PauliBits, members
from convexent.many_qubits.candidates import WORTH_TESTING, Candidate, clashing_pairs
from convexent.many_qubits.grouping import as_checks

_MOST_LINKS = 10**6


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
    return [LinkWitness(as_checks(cheapest[clash], shots), ((0, 1),)) for clash in sorted(direct)]


def _heaviness(pauli: PauliBits) -> tuple[int, bool, PauliBits]:
    """Among strings of one weight, those that look like a graph's generators come first."""
    return pauli.support.bit_count(), pauli.x.bit_count() != 1, pauli
