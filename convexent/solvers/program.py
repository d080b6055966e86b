"""The conic program that every back end solves, how its blocks are packed, and what comes back.

A Hermitian matrix is packed as a real vector, in the layout that SCS uses.
The lower triangle is listed column by column: a diagonal entry as one number, any other as √2 times
its real part and, unless the block is real, √2 times its imaginary part. Packing preserves `Tr AB`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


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


@dataclass(frozen=True, eq=False)
class _Layout:
    # Slot s holds scale[s] times the real or imaginary part of the flat matrix entry entry[s].
    entry: np.ndarray
    imaginary: np.ndarray
    scale: np.ndarray
    # The flat entry e is real_weight[e]·v[slot[e]] + i·imaginary_weight[e]·v[slot[e] + 1].
    slot: np.ndarray
    real_weight: np.ndarray
    imaginary_weight: np.ndarray


@lru_cache(maxsize=256)
def _layout(size: int, real: bool) -> _Layout:
    column, row = np.triu_indices(size)
    width = np.where((row == column) | real, 1, 2)
    first = np.cumsum(width) - width
    slot = np.zeros((size, size), dtype=np.int64)
    slot[row, column] = slot[column, row] = first
    side = np.sign(np.subtract.outer(np.arange(size), np.arange(size))).reshape(-1)
    return _Layout(
        entry=np.repeat(row * size + column, width),
        imaginary=np.arange(width.sum()) != np.repeat(first, width),
        scale=np.repeat(np.where(row == column, 1, math.sqrt(2)), width),
        slot=slot.reshape(-1),
        real_weight=np.where(side == 0, 1, math.sqrt(0.5)),
        imaginary_weight=side * math.sqrt(0.5),
    )


def packed_length(size: int, real: bool) -> int:
    return size * (size + 1) // 2 if real else size * size


def pack(matrix: np.ndarray, real: bool) -> np.ndarray:
    """Pack a Hermitian matrix, or each of a stack of them."""
    layout = _layout(matrix.shape[-1], real)
    flat = np.ascontiguousarray(matrix).reshape(*matrix.shape[:-2], matrix.shape[-1] ** 2)
    if np.iscomplexobj(flat):
        parts = flat.astype(complex, copy=False).view(float)
        return layout.scale * parts.take(2 * layout.entry + layout.imaginary, axis=-1)
    return layout.scale * ~layout.imaginary * flat.take(layout.entry, axis=-1)


def pack_rows(matrices: sparse.csr_matrix, size: int, real: bool) -> sparse.csr_matrix:
    """Pack each column, which is a flattened Hermitian matrix."""
    layout = _layout(size, real)
    picked = (
        sparse.diags(layout.scale * np.where(layout.imaginary, -1j, 1)) @ matrices[layout.entry]
    )
    packed = picked.real.tocsr()
    packed.eliminate_zeros()
    return packed


def unpack(vector: np.ndarray, size: int, real: bool) -> np.ndarray:
    """The inverse of `pack`, along the last axis."""
    layout = _layout(size, real)
    matrix = layout.real_weight * vector.take(layout.slot, axis=-1)
    if not real:
        imaginary = vector.take(layout.slot + 1, axis=-1, mode="clip")
        matrix = matrix + 1j * layout.imaginary_weight * imaginary
    return matrix.reshape(*vector.shape[:-1], size, size)


def unpack_blocks(vector: np.ndarray, sizes: Sequence[int], real: bool) -> list[np.ndarray]:
    """The matrices of these sizes that are packed, one after another, at the end of `vector`."""
    ends = np.cumsum([0, *(packed_length(size, real) for size in sizes)])
    parts = np.split(vector, len(vector) - ends[-1] + ends[:-1])[1:]
    return [unpack(part, size, real) for part, size in zip(parts, sizes, strict=True)]


def gather_map(
    positions: np.ndarray, weights: np.ndarray, size: int, real: bool
) -> sparse.csr_matrix:
    """The packed form of `X ↦ Σ_μ weights[μ] · X.flat[positions[μ]]`, for X of the given size."""
    source, target = _layout(size, real), _layout(positions.shape[-1], real)
    read = positions.reshape(len(positions), -1)[:, target.entry]
    values = weights.reshape(len(weights), -1)[:, target.entry] * target.scale
    values *= np.where(target.imaginary, source.imaginary_weight[read], source.real_weight[read])
    rows = np.broadcast_to(np.arange(len(target.entry)), read.shape)
    columns = source.slot[read] + target.imaginary
    used = values != 0
    shape = (len(target.entry), len(source.entry))
    return sparse.csr_matrix((values[used], (rows[used], columns[used])), shape=shape)


def real_embedding(size: int, real: bool) -> sparse.csr_matrix:
    """The map from a packed H to the flat real matrix `[[Re H, −Im H], [Im H, Re H]]`.

    For a real block it gives H itself. Its transpose takes a dual matrix back to a packed one.
    """
    layout = _layout(size, real)
    entries = np.arange(size * size)
    shape = (size * size, len(layout.entry))
    real_part = sparse.csr_matrix((layout.real_weight, (entries, layout.slot)), shape=shape)
    if real:
        return real_part
    slots = np.minimum(layout.slot + 1, shape[1] - 1)
    imaginary_part = sparse.csr_matrix((layout.imaginary_weight, (entries, slots)), shape=shape)
    quadrants = sparse.vstack([real_part, -imaginary_part, imaginary_part, real_part], "csr")
    return quadrants[np.arange(4 * size * size).reshape(2, 2, size, size).swapaxes(1, 2).ravel()]
