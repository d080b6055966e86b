"""A Hermitian operator in floating point."""

from functools import cached_property

import numpy as np

from convexent.hilbert.dims import Dims
from convexent.hilbert.tensors import hermitian_part, largest_size
from convexent.limits import MAX_MATRIX_DIMENSION
from convexent.search import costs
from convexent.search.linalg import NOISE, eigh, factor_of
from convexent.search.symmetry.finding import find_symmetry
from convexent.search.symmetry.group import Symmetry
from convexent.search.symmetry.invariants import InvariantSpace

TOO_LARGE_FOR_A_MATRIX = "tests that need the density matrix were skipped, to spare memory"


class Operator:
    """A matrix W, or a ket ψ for `W = ψψ†`. What is derived from it is computed once."""

    def __init__(self, data: np.ndarray, dims: Dims) -> None:
        self.data, self.dims, self.size = data, dims, len(data)
        self.is_ket = data.ndim == 1
        self.has_matrix = self.size <= MAX_MATRIX_DIMENSION

    @cached_property
    def is_real(self) -> bool:
        return largest_size(self.data.imag) <= NOISE * largest_size(self.data)

    @cached_property
    def matrix(self) -> np.ndarray:
        data = self.data.real if self.is_real else self.data
        return np.outer(data, data.conj()) if self.is_ket else hermitian_part(data)

    @cached_property
    def purity(self) -> float:
        squared = float(np.vdot(self.data, self.data).real)
        return squared**2 if self.is_ket else squared

    @property
    def spectrum_cost(self) -> float:
        return 0.0 if self.is_ket or "spectrum" in vars(self) else costs.eigh(self.size)

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising eigenvalues and their vectors. A ket's kernel is one zero with a zero vector."""
        if not self.is_ket:
            return eigh(self.matrix)
        norm = float(np.linalg.norm(self.data))
        return np.array([0, norm**2]), np.stack([0 * self.data, self.data / (norm or 1)], axis=1)

    @property
    def spread(self) -> float:
        values = self.spectrum[0]
        return float(values[-1] - values[0])

    def root(self, shift: float = 0.0) -> np.ndarray:
        """V with `VV† = W − shift·I`, for a shift of at most the least eigenvalue."""
        values, vectors = self.spectrum
        return factor_of(values - shift, vectors, NOISE * np.abs(values).max())

    def mean(self, other: np.ndarray) -> float:
        """`Tr(W · other)`."""
        return float(np.vdot(self.matrix, other).real)

    @property
    def structure_cost(self) -> float:
        """Estimated seconds to find `symmetry` and `invariants`, as far as they are not known."""
        finding = costs.finding_symmetry(len(self.dims), self.data.size)
        if "symmetry" in vars(self):
            finding = 0.0
            if "invariants" in vars(self) or self.symmetry is None:
                return 0.0
        return finding + costs.finding_invariants(self.size) * self.has_matrix

    @cached_property
    def symmetry(self) -> Symmetry | None:
        return (
            find_symmetry(self.data if self.is_ket else self.matrix, self.dims)
            if self.data.any()
            else None
        )

    @cached_property
    def invariants(self) -> InvariantSpace | None:
        """The operators that the symmetry keeps, if there is one and a matrix is in reach."""
        return InvariantSpace(self.symmetry) if self.has_matrix and self.symmetry else None
