"""Supersets of the cone of bounded Schmidt rank, as conic data, and caps from their duals.

Inside a cone the party `side` comes last, and is called B.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import helmert

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.state_records import SupportCap, WedgeCap
from convexent.hilbert.dims import Dims
from convexent.hilbert.tensors import in_block_order, partial_trace, partial_transpose, wedge_map
from convexent.search.caps.extensions import FloatCap, RelaxedCone
from convexent.search.linalg import factor_of, positive_factor, top_with_slack
from convexent.solvers.program import gather_map, packed_length, unpack_blocks


def side_last(matrix: np.ndarray, dims: Dims, side: int) -> np.ndarray:
    return in_block_order(matrix, dims, ((1 - side,), (side,)))


def from_side_last(matrix: np.ndarray, dims: Dims, side: int) -> np.ndarray:
    return side_last(matrix, (dims[1 - side], dims[side]), side)


def reduction_factors(factor: np.ndarray, rank: int, other: int) -> tuple[np.ndarray, ...]:
    """The factors of a SupportCap that add up to `Tr FF†(k·ρ_A ⊗ I − ρ)`."""
    nothing = np.zeros((len(factor), 0))
    return snap(factor), nothing, nothing, snap(math.sqrt(rank) * factor), np.zeros((other, 0))


class _RankCone(RelaxedCone):
    def __init__(self, dims: Dims, rank: int, side: int, real: bool) -> None:
        self.extensions, self.real, self.size = (), real, math.prod(dims)
        self.dims, self.rank, self.side = dims, rank, side
        self.sides = dims[1 - side], dims[side]

    def _gathering(self, positions: np.ndarray, size: int) -> sparse.csr_matrix:
        return gather_map(positions, np.ones(positions.shape), size, self.real)

    def _to_party_order(self) -> sparse.csr_matrix:
        positions = from_side_last(_entries(self.size), self.dims, self.side)
        return self._gathering(positions[None], self.size)

    def _tracing(self, sides: Dims) -> sparse.csr_matrix:
        """The trace over the second side. Its transpose appends an identity."""
        size = math.prod(sides)
        return self._gathering(np.einsum("ibjb->bij", _entries(size).reshape(sides * 2)), size)

    def _transposing(self, sides: Dims) -> sparse.csr_matrix:
        size = math.prod(sides)
        return self._gathering(partial_transpose(_entries(size), sides, [1])[None], size)

    def _dual_factors(self, duals: np.ndarray) -> list[np.ndarray]:
        """A factor for the dual of each block but the first, whose place a slack takes."""
        blocks = unpack_blocks(duals, self.blocks[1:], self.real)
        return [snap(positive_factor(block)) for block in blocks]


class ReductionCone(_RankCone):
    """The states with `k·ρ_A ⊗ I ⪰ ρ`."""

    def __init__(self, dims: Dims, rank: int, side: int, real: bool) -> None:
        super().__init__(dims, rank, side, real)
        self.blocks, self.marginal = (self.size,) * 2, self._to_party_order()
        same, trace = sparse.identity(self.marginal.shape[0]), self._tracing(self.sides)
        self.cuts = sparse.vstack([same, rank * trace.T @ trace - same], "csr")

    def caps(self, operator: np.ndarray, duals: np.ndarray) -> list[FloatCap]:
        (factor,) = self._dual_factors(duals)
        square = factor @ factor.conj().T
        local = np.kron(partial_trace(square, self.sides, 0), np.eye(self.sides[1]))
        on_state = side_last(operator, self.dims, self.side) - square + self.rank * local
        bound, slack = top_with_slack(on_state)
        factors = reduction_factors(factor, self.rank, self.sides[0])
        return [FloatCap(bound, SupportCap(self.side, factors, slack, None))]


class SupportCone(_RankCone):
    """The states ρ that have a Z for which the five operators of a SupportCap are positive."""

    def __init__(self, dims: Dims, rank: int, side: int, real: bool) -> None:
        super().__init__(dims, rank, side, real)
        self.blocks = (*(self.size,) * 5, self.sides[0])
        order = self._to_party_order()
        self.marginal = sparse.hstack([order, sparse.csr_matrix(order.shape)], "csr")
        same, trace = sparse.identity(order.shape[0]), self._tracing(self.sides)
        transpose = self._transposing(self.sides)
        rows = [
            [same, None],
            [-same, rank * same],
            [transpose, transpose],
            [-transpose, transpose],
            [trace.T @ trace, -same],
            [rank * trace, -trace],
        ]
        # Z has trace k. Measured: with its rows scaled down, SCS gains a digit in 50 iterations.
        self._weights = np.array([rank, 0.7, 1.3, 1.3, 1.2, 1.2]) / rank
        lengths = [packed_length(size, real) for size in self.blocks]
        self.cuts = sparse.diags(np.repeat(self._weights, lengths)) @ sparse.bmat(rows, "csr")

    def caps(self, operator: np.ndarray, duals: np.ndarray) -> list[FloatCap]:
        pairs = zip(self._weights[1:], self._dual_factors(duals), strict=True)
        factors, sides, rank = [snap(math.sqrt(w) * f) for w, f in pairs], self.sides, self.rank
        p, q, r, s, h = (factor @ factor.conj().T for factor in factors)
        q, r = partial_transpose(q, sides, [1]), partial_transpose(r, sides, [1])
        identity = np.eye(sides[1])
        local = np.kron(partial_trace(s, sides, 0) + rank * h, identity)
        first, slack = top_with_slack(side_last(operator, self.dims, self.side) - p + q - r + local)
        second, other_slack = top_with_slack(rank * p + q + r - s - np.kron(h, identity))
        evidence = SupportCap(self.side, tuple(factors), slack, other_slack)
        return [FloatCap(first + rank * second, evidence)]


# Building a small cone takes as long as several steps of its solve.
small_support_cone = lru_cache(maxsize=16)(SupportCone)


class WedgeCone(_RankCone):
    """The marginals of states of `x ⊗ p` that are PPT and lie where `x ∧ p = 0`.

    The variable is a matrix on that kernel, so the cone has an interior.
    """

    def __init__(self, dims: Dims, rank: int, side: int, real: bool) -> None:
        super().__init__(dims, rank, side, real)
        wedge, identity = wedge_map(self.sides[1], rank), np.eye(self.sides[0])
        self._wedge, self._kernel = np.kron(identity, wedge), np.kron(identity, _kernel(wedge))
        lifted, inner = self._kernel.shape
        self._halves, self.blocks = (self.size, lifted // self.size), (inner, lifted)
        # Each row of the kernel has at most k entries, so `ω ↦ KωK†` reads k² entries for each one.
        places = np.argsort(self._kernel == 0, axis=1, kind="stable")[:, :rank]
        values = np.take_along_axis(self._kernel, places, axis=1).T
        positions = places.T[:, None, :, None] * inner + places.T[None, :, None, :]
        weights = values[:, None, :, None] * values[None, :, None, :]
        shape = (rank**2, lifted, lifted)
        embed = gather_map(positions.reshape(shape), weights.reshape(shape), inner, real)
        self.marginal = self._to_party_order() @ self._tracing(self._halves) @ embed
        same = sparse.identity(embed.shape[1])
        self.cuts = sparse.vstack([same, self._transposing(self._halves) @ embed], "csr")

    def caps(self, operator: np.ndarray, duals: np.ndarray) -> list[FloatCap]:
        (factor,) = self._dual_factors(duals)
        kernel, wedge = self._kernel, self._wedge
        lifted = np.kron(side_last(operator, self.dims, self.side), np.eye(self._halves[1]))
        lifted = lifted + partial_transpose(factor @ factor.conj().T, self._halves, [1])
        values, vectors = np.linalg.eigh(kernel.T @ lifted @ kernel)
        # This multiplier leaves the matrix as it is on the kernel, and λmax·I on the rest.
        inverse = wedge.T / (self.rank + 1)
        image = lifted @ inverse
        multiplier = (inverse @ (wedge @ image) + values[-1] * inverse) / 2 - image
        slack = snap(kernel @ factor_of(values[-1] - values, vectors))
        return [FloatCap(float(values[-1]), WedgeCap(self.side, snap(multiplier), factor, slack))]


def _entries(size: int) -> np.ndarray:
    return np.arange(size * size).reshape(size, size)


def _kernel(wedge: np.ndarray) -> np.ndarray:
    """Sparse orthonormal columns for the kernel of a matrix of signs whose rows never overlap."""
    length = wedge.shape[1]
    parts = [np.eye(length)[:, ~wedge.any(axis=0)]]
    for row in wedge:
        used = np.flatnonzero(row)
        parts.append(np.zeros((length, len(used) - 1)))
        parts[-1][used] = row[used, None] * helmert(len(used)).T
    return np.hstack(parts)
