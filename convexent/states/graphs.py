"""Graph states: a qubit in |+> at each vertex, and CZ along each edge."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.state import State
from convexent.states.parameters import equal_parties, noisy, whole


def graph(edges: Iterable[Sequence[int]], parties: int | None = None, noise: float = 0) -> State:
    """The graph state with these edges, such as 0-1,1-2 in a name, or [(0, 1), (1, 2)].

    Vertices count from 0. By default the highest one named is the last party.
    """
    pairs = _pairs(edges)
    least = max([2, *(high + 1 for _, high in pairs)])
    dims = equal_parties(least if parties is None else whole("parties", parties, least), 2, noise)
    # Party 0 is the highest bit of an index.
    index, last = np.arange(2 ** len(dims)), len(dims) - 1
    signs = np.zeros_like(index)
    for low, high in pairs:
        signs ^= (index >> (last - low)) & (index >> (last - high)) & 1
    return noisy(1.0 - 2 * signs, dims, noise)


def chain(parties: int = 4, noise: float = 0) -> State:
    """The graph state of a line, which is the linear cluster state."""
    count = len(equal_parties(parties, 2, noise))
    return graph([(i, i + 1) for i in range(count - 1)], count, noise)


def ring(parties: int = 5, noise: float = 0) -> State:
    """The graph state of a closed loop of three or more qubits."""
    count = len(equal_parties(whole("parties", parties, 3), 2, noise))
    return graph([(i, (i + 1) % count) for i in range(count)], count, noise)


def star(parties: int = 4, noise: float = 0) -> State:
    """The graph state that joins party 0 to each other; GHZ in another local basis."""
    count = len(equal_parties(parties, 2, noise))
    return graph([(0, i) for i in range(1, count)], count, noise)


def complete_graph(parties: int = 4, noise: float = 0) -> State:
    """The graph state that joins every pair; GHZ in another local basis."""
    count = len(equal_parties(parties, 2, noise))
    return graph(combinations(range(count), 2), count, noise)


def lattice(rows: int = 2, columns: int = 3, noise: float = 0) -> State:
    """The cluster state of a square lattice, numbered row by row."""
    width = whole("columns", columns, 1)
    count = len(equal_parties(whole("rows", rows, 1) * width, 2, noise))
    across = [(i, i + 1) for i in range(count) if (i + 1) % width]
    return graph([*across, *((i, i + width) for i in range(count - width))], count, noise)


def _pairs(edges: Any) -> set[tuple[int, int]]:
    form = "edges must list pairs of vertices, such as [(0, 1), (1, 2)], or 0-1,1-2 in a name"
    if isinstance(edges, str) or not np.iterable(edges):
        raise InputError(f"{form}, not {edges!r}")
    pairs: set[tuple[int, int]] = set()
    for edge in edges:
        if isinstance(edge, str) or not np.iterable(edge) or len(ends := list(edge)) != 2:
            raise InputError(f"{form}; {edge!r} is no pair")
        low, high = sorted(whole("each vertex", end, 0) for end in ends)
        if low == high:
            raise InputError(f"the edge {low}-{high} joins a vertex to itself")
        if (low, high) in pairs:
            raise InputError(
                f"the edge {low}-{high} is given twice, and CZ twice is no edge at all"
            )
        pairs.add((low, high))
    return pairs
