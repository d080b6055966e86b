"""The cone of states with PPT symmetric extensions, the programs over it, and caps from duals.

The variable of one partition is a matrix on the symmetric subspaces, in the orthonormal basis
`√N z`. The `d^k`-dimensional space is never built.

In each program, the last rows are the cone's own cuts. Where rows tie a state to the cone's
marginal, minus their dual is an operator capped near zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.state_records import Cap, ExtensionCap
from convexent.certificates.states.squares import MAX_COPIES, is_checkable
from convexent.hilbert import monomials
from convexent.hilbert.dims import Dims
from convexent.hilbert.monomials import Degrees
from convexent.hilbert.partitions import Partition, block_dims
from convexent.hilbert.tensors import in_party_order
from convexent.search.linalg import factor_of, positive_factor
from convexent.solvers.program import (
    Cone,
    ConicProgram,
    Solution,
    gather_map,
    pack,
    packed_length,
    unpack,
    unpack_blocks,
)

_LARGEST_CACHED = 150


@dataclass(frozen=True)
class Extension:
    """`copies[i]` copies of block i of a partition, positive across each of `cuts`.

    With `kept`, the marginal is the symmetric state of so many copies of a single block.
    """

    dims: Dims
    partition: Partition
    copies: Degrees
    cuts: tuple[Degrees, ...]
    kept: Degrees | None = None

    @staticmethod
    def with_all_cuts(dims: Dims, partition: Partition, copies: Degrees) -> "Extension":
        return Extension(dims, partition, copies, tuple(monomials.distinct_cuts(copies)))

    @cached_property
    def sides(self) -> Dims:
        return block_dims(self.dims, self.partition)

    @cached_property
    def blocks(self) -> tuple[int, ...]:
        """The size of each cut's matrix. The first cut is the zero cut: the variable itself."""
        return tuple(monomials.cut_size(self.sides, self.copies, cut) for cut in self.cuts)

    @property
    def is_checkable(self) -> bool:
        return max(self.copies) <= MAX_COPIES and is_checkable(
            self.sides, self.copies, self.cuts, self.kept
        )

    def cut_scale(self, cut: Degrees) -> np.ndarray:
        """What takes `z_{k−j} ⊗ conj(z_j)` to a unit vector, entry by entry."""
        rest = monomials.multinomials(self.sides, monomials.remaining(self.copies, cut))
        return np.sqrt(np.outer(rest, monomials.multinomials(self.sides, cut))).reshape(-1)


def _maps(extension: Extension, real: bool) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """The packed maps from the variable to its marginal, and to its cuts one below the other."""
    sides, copies, size = extension.sides, extension.copies, extension.blocks[0]
    root = extension.cut_scale(extension.cuts[0])
    to_moments = 1 / np.outer(root, root).reshape(-1)
    weights, positions = monomials.marginal_positions(sides, copies, extension.kept)
    weights = weights[:, None, None]
    if extension.kept is None:
        positions = in_party_order(positions, extension.dims, extension.partition)
    else:
        lengths = np.sqrt(monomials.multinomials(sides, extension.kept))
        weights = weights * np.outer(lengths, lengths)
    marginal = gather_map(positions, weights * to_moments[positions], size, real)
    cuts = []
    for cut in extension.cuts:
        positions = monomials.cut_positions(sides, copies, cut)[None]
        scale = extension.cut_scale(cut)
        cuts.append(
            gather_map(positions, np.outer(scale, scale) * to_moments[positions], size, real)
        )
    return marginal, sparse.vstack(cuts, "csr")


_cached_maps = lru_cache(maxsize=64)(_maps)


@dataclass(frozen=True)
class FloatCap:
    """A cap and the bound that the checker is expected to derive from it."""

    bound: float
    evidence: Cap


class RelaxedCone:
    """The sums, over several extensions, of their marginals: a superset of the separable cone.

    With x the packed variables side by side, the sum is `marginal @ x`, and `cuts @ x` must lie in
    PSD blocks of sizes `blocks`.
    """

    def __init__(self, extensions: Sequence[Extension], real: bool) -> None:
        self.extensions, self.real = extensions, real
        first = extensions[0]
        self.size = monomials.monomial_count(first.sides, first.kept or (1,) * len(first.sides))
        self.blocks = tuple(size for extension in extensions for size in extension.blocks)
        self._maps = [
            (_cached_maps if max(e.blocks) <= _LARGEST_CACHED else _maps)(e, real)
            for e in extensions
        ]
        marginals, cuts = zip(*self._maps, strict=True)
        alone = len(extensions) == 1
        self.marginal = marginals[0] if alone else sparse.hstack(marginals, "csr")
        self.cuts = cuts[0] if alone else sparse.block_diag(cuts, "csr")

    def coordinates(self, matrix: np.ndarray) -> np.ndarray:
        """A Hermitian matrix in the coordinates of `marginal`'s rows. They preserve `Tr AB`."""
        return pack(matrix, self.real)

    def operator(self, coordinates: np.ndarray) -> np.ndarray:
        return unpack(coordinates, self.size, self.real)

    @property
    def positivity(self) -> tuple[sparse.csr_matrix, tuple[int, ...]]:
        """The map from coordinates to blocks that are PSD if the matrix is, and their sizes."""
        return sparse.identity(self.marginal.shape[0], format="csr"), (self.size,)

    def alike(self, partition: Partition) -> list[Partition]:
        """The partitions that a cap from an extension of this one serves."""
        return [partition]

    def pulled_back(self, operator: np.ndarray) -> np.ndarray:
        """The vector whose product with x is `Tr(operator · sum)`."""
        return self.marginal.T @ self.coordinates(operator)

    def state(self, x: np.ndarray) -> np.ndarray:
        return self.operator(self.marginal @ x[: self.marginal.shape[1]])

    def caps(self, operator: np.ndarray, duals: np.ndarray) -> list[FloatCap]:
        """One cap on `operator` per extension, from duals that end with those of `cuts`."""
        packed = pack(operator, self.real)
        start = len(duals) - self.cuts.shape[0]
        found = []
        for extension, (marginal, cuts) in zip(self.extensions, self._maps, strict=True):
            own = duals[start : start + cuts.shape[0]]
            found.append(_cap(extension, marginal.T @ packed, cuts, own, self.real))
            start += cuts.shape[0]
        return found


def _cap(
    extension: Extension, lifted: np.ndarray, cuts: sparse.csr_matrix, duals: np.ndarray, real: bool
) -> FloatCap:
    # The zero cut's dual is dropped: the slack of what remains replaces it, and fits exactly.
    size, *others = extension.blocks
    factors = [positive_factor(block) for block in unpack_blocks(duals, others, real)]
    squares = [np.zeros(packed_length(size, real)), *(pack(f @ f.conj().T, real) for f in factors)]
    values, vectors = np.linalg.eigh(unpack(lifted + cuts.T @ np.concatenate(squares), size, real))
    factors.insert(0, factor_of(values[-1] - values, vectors))
    scaled = tuple(
        snap(extension.cut_scale(cut)[:, None] * factor)
        for cut, factor in zip(extension.cuts, factors, strict=True)
    )
    evidence = ExtensionCap(extension.partition, extension.copies, extension.cuts, scaled)
    return FloatCap(float(values[-1]), evidence)


def assemble(
    cone: RelaxedCone, rows: list[list[object]], b: np.ndarray, c: np.ndarray, head: Cone
) -> ConicProgram:
    """`rows` has the cone's variables in its first block column; `c` is for the last variables."""
    matrix = sparse.bmat([*rows, [-cone.cuts] + [None] * (len(rows[0]) - 1)], "csc")
    blocks = head.blocks + cone.blocks
    return ConicProgram(
        np.concatenate([np.zeros(matrix.shape[1] - len(c)), c]),
        matrix,
        np.concatenate([b, np.zeros(matrix.shape[0] - len(b))]),
        Cone(head.zero, head.nonnegative, head.second_order, blocks, cone.real),
    )


def trace_row(cone: RelaxedCone) -> sparse.csr_matrix:
    return sparse.csr_matrix(cone.pulled_back(np.eye(cone.size)))


def radius_program(cone: RelaxedCone, operator: np.ndarray) -> ConicProgram:
    """Maximise `Tr Wσ` over σ in the cone with trace 1."""
    objective = -cone.pulled_back(operator)
    return assemble(cone, [[trace_row(cone)]], np.ones(1), objective, Cone(zero=1))


def noise_program(cone: RelaxedCone, state: np.ndarray) -> ConicProgram:
    """Minimise t, the last variable, such that `ρ + tI` is in the cone."""
    identity = sparse.csr_matrix(cone.coordinates(np.eye(cone.size))[:, None])
    b = cone.coordinates(state)
    return assemble(cone, [[cone.marginal, -identity]], b, np.ones(1), Cone(zero=len(b)))


def distance_program(cone: RelaxedCone, state: np.ndarray) -> ConicProgram:
    """Minimise `Tr P` such that `P ⪰ 0` and `P ⪰ ρ − σ`, for σ in the cone with trace 1."""
    positive, blocks = cone.positivity
    rows: list[list[object]] = [
        [trace_row(cone), None],
        [-positive @ cone.marginal, -positive],
        [None, -positive],
    ]
    b = np.concatenate([[1], -positive @ cone.coordinates(state)])
    c = cone.coordinates(np.eye(cone.size))
    return assemble(cone, rows, b, c, Cone(zero=1, blocks=blocks * 2))


def noise_witness(cone: RelaxedCone, solution: Solution) -> np.ndarray:
    """The witness from a program whose first rows tie a state to the cone."""
    return -cone.operator(solution.y[: cone.marginal.shape[0]])


def distance_witness(cone: RelaxedCone, solution: Solution) -> np.ndarray:
    positive, _ = cone.positivity
    return cone.operator(positive.T @ solution.y[1 : 1 + positive.shape[0]])
