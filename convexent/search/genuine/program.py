"""The genuine negativity as a conic program for any back end, reduced by the state's symmetry.

It minimises `Σ Tr Y` over `X ⪰ 0`, `Y^Γ ⪰ 0` and `(X + Y)^Γ ⪰ 0`, with one X and Y for each orbit
of cuts, where the means of the X over the group add up to the state.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from convexent.hilbert.partitions import Partition, block_dims
from convexent.hilbert.tensors import in_party_order, partial_transpose
from convexent.search import costs
from convexent.search.budget import Budget, Steps
from convexent.search.caps.extensions import RelaxedCone, assemble
from convexent.search.caps.ladder import Rung, ascend
from convexent.search.genuine.mixture import Mixture, adjoint, positive_part, spectral
from convexent.search.symmetry.group import Action, Symmetry
from convexent.search.symmetry.invariants import InvariantSpace, invariant_basis, split_matrices
from convexent.solvers.program import Cone, ConicProgram, Solution

# Splitting blocks finely makes a program dense. It is done up to so many variables in a part.
_MOST_DENSE_VARIABLES = 1500


def variables_per_part(mixture: Mixture) -> float:
    """About how many the largest part has, before anything is built."""
    symmetry = mixture.symmetry
    entries = float(np.square(np.bincount(symmetry.action.sectors)).sum())
    return entries * int(mixture.counts.max()) / symmetry.finite_size / (1 + symmetry.real)


def program_steps(mixture: Mixture, budget: Budget) -> Steps:
    symmetry, size = mixture.symmetry, mixture.size
    sectors = [(size, np.bincount(symmetry.action.sectors))] * (2 * len(mixture.orbits))
    moves = sum(map(len, symmetry.action.stages))
    cost = costs.reduction(sectors, moves, bool(symmetry.shifts), symmetry.real)
    cost = replace(cost, checking=mixture.absorbing_cost)

    def build(cone: RelaxedCone) -> ConicProgram:
        head = Cone(zero=cone.marginal.shape[0])
        assert isinstance(cone, _PartsCone)
        state = cone.space.coordinates(mixture.target, in_frame=True)
        return assemble(cone, [[cone.marginal]], state, cone.cost, head)

    def absorb(cone: RelaxedCone, solution: Solution, checking: float) -> bool:
        assert isinstance(cone, _PartsCone)
        cone.hand_over(solution, mixture)
        return True

    rung = Rung(1, (), 0, lambda real: _PartsCone(mixture), reduction=cost)
    return ascend([rung], symmetry.real, budget, build, absorb)


class _Part:
    """The matrices that the symmetries of one cut keep, with their blocks before and after Γ.

    Column i of `basis` is the flat matrix of coordinate i.
    """

    def __init__(self, symmetry: Symmetry, cut: Partition) -> None:
        dims, real, size = symmetry.dims, symmetry.real, math.prod(symmetry.dims)
        plain = symmetry.keeping(cut, (0, 0)).on_cut(cut, (1, 1), (0, 0))
        turned = symmetry.keeping(cut, (0, 1)).on_cut(cut, (1, 0), (0, 1))
        basis, places = invariant_basis(plain, real), np.arange(size**2).reshape(size, size)

        def split(action: Action, entries: np.ndarray) -> tuple[list[int], sparse.csr_matrix]:
            finely = basis.shape[1] <= _MOST_DENSE_VARIABLES
            blocks, packed = split_matrices(
                action, lambda rows: basis[entries[np.ix_(rows, rows)].ravel()], real, finely
            )
            return [own.side for own in blocks for _ in own.copies], packed

        sides, positive = split(plain, places)
        others, self.transpose = split(
            turned, partial_transpose(places, block_dims(dims, cut), [1])
        )
        self.basis = basis[in_party_order(places, dims, cut).ravel()]
        self.blocks = (*others, *others, *sides)
        rows = [[self.transpose, self.transpose], [None, self.transpose], [positive, None]]
        self.rows = sparse.bmat(rows, "csr")


class _PartsCone(RelaxedCone):
    """The variables are the coordinates of X and then of Y, orbit by orbit."""

    def __init__(self, mixture: Mixture) -> None:
        self.space = InvariantSpace(mixture.symmetry)
        self.size, self.real = mixture.size, mixture.symmetry.real
        self._parts = [_Part(mixture.symmetry, orbit.cut) for orbit in mixture.orbits]
        marginals, traces, identity = [], [], np.eye(self.size).ravel()
        for part in self._parts:
            marginal = (self.space.basis.conj().T @ part.basis).real
            marginals += [marginal, sparse.csr_matrix(marginal.shape)]
            traces += [np.zeros(marginal.shape[1]), (part.basis.T @ identity).real]
        self.marginal, self.cost = sparse.hstack(marginals, "csr"), np.concatenate(traces)
        self.cuts = sparse.block_diag([part.rows for part in self._parts], "csr")
        self.blocks = tuple(side for part in self._parts for side in part.blocks)

    def hand_over(self, solution: Solution, mixture: Mixture) -> None:
        """The dual of the equations is W, and that of `(X + Y)^Γ ⪰ 0` is Q."""
        row, column, parts, duals = self.marginal.shape[0], 0, [], []
        witness = self.space.framed(solution.y[:row])
        for part in self._parts:
            length, count = part.transpose.shape
            parts.append(part.basis @ solution.x[column : column + count])
            duals.append(part.basis @ (part.transpose.T @ solution.y[row : row + length]))
            row, column = row + part.rows.shape[0], column + 2 * count
        shape, vectors = (-1, self.size, self.size), mixture.vectors
        each = np.reshape(parts, shape) / mixture.counts[:, None, None]
        mixture.absorb_parts(positive_part(adjoint(vectors) @ each @ vectors))
        bounded = spectral(mixture.transposed(np.reshape(duals, shape)), lambda v: v.clip(0, 1))
        mixture.absorb_witness(adjoint(vectors) @ witness @ vectors, mixture.transposed(bounded))
