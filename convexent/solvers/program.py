"""The conic program that every back end solves, and what comes back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from convexent.solvers.packing import packed_length


@dataclass(frozen=True)
class Cone:
    """In this order: zeros, non-negative numbers, one second-order cone, packed PSD blocks."""

    zero: int = 0
    nonnegative: int = 0
    second_order: int = 0
    blocks: tuple[int, ...] = ()
    real: bool = False

    def rows(self) -> list[slice]:
        """The rows of the three vector cones, then of each block."""
        lengths = [self.zero, self.nonnegative, self.second_order]
        lengths += [packed_length(size, self.real) for size in self.blocks]
        ends = np.cumsum(lengths).tolist()
        return [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]


@dataclass(frozen=True, eq=False)
class ConicProgram:
    """Minimise `c·x` subject to `b − Ax ∈ cone`. The dual y has `c + Aᵀy = 0`."""

    c: np.ndarray
    A: sparse.csc_matrix
    b: np.ndarray
    cone: Cone


class Status(Enum):
    FINISHED = "finished"
    RUNNING = "running"
    FAILED = "failed"


@dataclass(frozen=True, eq=False)
class Solution:
    """A back end's current point. `value` is `c·x`, and `error` its own estimate of error."""

    status: Status
    x: np.ndarray
    y: np.ndarray
    error: float = 0.0
    message: str = ""
    value: float = math.nan
    # Whatever the back end needs, beside x and y, to go on from here.
    resume: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def failure(message: str) -> "Solution":
        return Solution(Status.FAILED, np.empty(0), np.empty(0), message=message)


@dataclass(frozen=True, eq=False)
class Request:
    """How much to do in one call. Back ends that cannot pause ignore `iterations` and `start`.

    `degenerate` warns that the optimum is far from unique, as it is for higher extensions.
    `stopped` says whether the user has asked to stop, for back ends that can look.
    """

    seconds: float
    iterations: int = 100_000
    start: Solution | None = None
    degenerate: bool = False
    stopped: Callable[[], bool] = bool


@dataclass(frozen=True, eq=False)
class Cluster:
    """Some `variables`, and for each side the rows of the blocks that they enter."""

    variables: np.ndarray
    rows: dict[int, np.ndarray]


def clusters(program: ConicProgram) -> list[Cluster]:
    """The variables in clusters that share no block, and are tied only by equations.

    Non-negative rows count as blocks of side one. Variables that enter no block are left out.
    """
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
