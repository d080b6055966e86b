"""The variables of a program in clusters that share no block, and are tied only by equations."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from convexent.solvers.packing import packed_length
from convexent.solvers.program import ConicProgram


@dataclass(frozen=True, eq=False)
class Cluster:
    """Some `variables`, and for each side the rows of the blocks that they enter."""

    variables: np.ndarray
    rows: dict[int, np.ndarray]


def clusters(program: ConicProgram) -> list[Cluster]:
    """Non-negative rows count as blocks of side one. Variables that enter no block are left out."""
    cone, count = program.cone, len(program.c)
    sides = np.array([1] * cone.nonnegative + list(cone.blocks), dtype=int)
    block_of = np.repeat(np.arange(len(sides)), packed_length(sides, cone.real))  # type: ignore[arg-type]
    listed = program.A.tocoo()
    own = listed.row >= cone.zero
    pairs = listed.col[own], count + block_of[listed.row[own] - cone.zero]
    graph = sparse.csr_matrix((np.ones(len(pairs[0]), bool), pairs), (count + len(sides),) * 2)
    labels = connected_components(graph, directed=False)[1]
    found, row_labels, row_sides = [], labels[count:][block_of], sides[block_of]
    for label in np.unique(labels[count:]):
        rows = np.flatnonzero(row_labels == label)
        by_side = {
            int(s): cone.zero + rows[row_sides[rows] == s] for s in np.unique(row_sides[rows])
        }
        found.append(Cluster(np.flatnonzero(labels[:count] == label), by_side))
    return found
