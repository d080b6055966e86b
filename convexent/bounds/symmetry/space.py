"""The invariant operators on all parties, in coordinates."""

from functools import cached_property

import numpy as np
from scipy import sparse

from convexent.bounds.symmetry.group import Symmetry
from convexent.bounds.symmetry.invariants import invariant_basis, split_matrices
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.cap_records import MappedCap, PlainCap
from convexent.hilbert.tensors import hermitian_part


class InvariantSpace:
    """Column i of `basis` is the flat matrix of coordinate i, in the symmetry's frame."""

    def __init__(self, symmetry: Symmetry) -> None:
        self.symmetry, self.size = symmetry, len(symmetry.action.sectors)
        self.basis = invariant_basis(symmetry.action, symmetry.real)
        self.count = self.basis.shape[1]
        self._adjoint = self.basis.conj().T.tocsr()

    def coordinates(self, matrix: np.ndarray, in_frame: bool = False) -> np.ndarray:
        """Those of the matrix's mean over the group. They preserve `Tr AB`."""
        return (
            self._adjoint @ (matrix if in_frame else self.symmetry.into_frame(matrix)).ravel()
        ).real

    def framed(self, coordinates: np.ndarray) -> np.ndarray:
        return (self.basis @ coordinates).reshape(self.size, self.size)

    def operator(self, coordinates: np.ndarray) -> np.ndarray:
        return self.symmetry.out_of_frame(self.framed(coordinates))

    @cached_property
    def positivity(self) -> tuple[sparse.csr_matrix, tuple[int, ...]]:
        """The map to packed blocks that are positive just when the operator is, and their sizes."""
        real, split = self.symmetry.real, self.count * self.size <= 2**20
        blocks, packed = split_matrices(
            self.symmetry.action,
            lambda rows: self.basis[np.add.outer(rows * self.size, rows).ravel()],
            real,
            split,
        )
        return packed, tuple(own.side for own in blocks for _ in own.copies)

    def capped(
        self, coordinates: np.ndarray, bound: float, caps: tuple[PlainCap, ...]
    ) -> MappedCap:
        """The cap on an operator, from `caps` that hold in the frame for one partition an orbit."""
        framed = self.framed(coordinates) - bound * np.eye(self.size)
        # The checker asks for exact invariance, which copying from one entry of each orbit gives.
        exact = snap(hermitian_part(framed)).ravel()[self._first_of_orbit]
        symmetry = self.symmetry
        return MappedCap(caps, exact, symmetry.frame, bound, symmetry.permutations.generators)

    @cached_property
    def _first_of_orbit(self) -> np.ndarray:
        first = np.arange(self.size**2, dtype=np.int32).reshape(self.size, self.size)
        for stage in self.symmetry.action.swaps:
            first = np.minimum.reduce([own.conjugating(first) for own in stage])
        return first
