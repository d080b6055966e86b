"""The relative entropy of a state to a matrix τ, in nats, and its gradient in τ."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.relative_entropy import Reference
from convexent.hilbert.dims import Dims
from convexent.search import costs
from convexent.search.entropies.marginals import eigen_root, shannon
from convexent.search.operator import Operator

BIT = math.log(2)


class Target:
    """The state `ρ = RR†`, for the `root` R, and its `entropy` in nats."""

    def __init__(self, state: Operator) -> None:
        root = eigen_root(state)
        self.state, self.dims, self.size, self.rank = state, state.dims, *root.shape
        self.root = root / np.linalg.norm(root)
        self.entropy = BIT * shannon(np.linalg.norm(self.root, axis=0) ** 2)

    def at(self, matrix: np.ndarray, floor: float) -> "Tangent":
        """At `τ = matrix + floor·I`."""
        values, basis = np.linalg.eigh(matrix)
        return Tangent(self, basis, np.maximum(values, 0) + floor, basis.conj().T @ self.root)

    def span(self, count: int) -> int:
        """The dimension that is worked in, for an ensemble of so many columns."""
        return count + self.rank if 2 * (count + self.rank) < self.size else self.size

    def at_columns(self, columns: np.ndarray, floor: float) -> "Tangent":
        """At `τ = AA† + floor·I`. For few columns, τ is cut down to their span and that of ρ."""
        if self.span(columns.shape[1]) == self.size:
            return self.at(columns @ columns.conj().T, floor)
        span, within = np.linalg.qr(np.hstack([columns, self.root]))
        own, root = np.split(within, [columns.shape[1]], axis=1)
        values, basis = np.linalg.eigh(own @ own.conj().T)
        return Tangent(self, span @ basis, np.maximum(values, 0) + floor, basis.conj().T @ root)

    def step_cost(self, count: int) -> float:
        """Estimated seconds for a value and a gradient, with so many columns."""
        span = self.span(count)
        products = 6 * costs.matmul(self.size, span, count)
        return 1e-4 + costs.eigh(span) + products + 5e-8 * self.size * count

    def checking_cost(self, count: int) -> float:
        """Estimated seconds to check one end of a `Reference`, without its ensemble or caps."""
        span = self.span(count)
        whole = not self.state.is_ket or self.rank > 1
        against = costs.exact_gram(self.size, self.rank, 4) * whole
        return 4e-4 * span + 1e-6 * span**2 + 5 * costs.exact_gram(span, self.size, 4) + against


@dataclass(frozen=True, eq=False)
class Tangent:
    """τ by its eigenvectors `basis` and eigenvalues `weights`, with ρ's `root` in that basis."""

    target: Target
    basis: np.ndarray
    weights: np.ndarray
    root: np.ndarray

    @cached_property
    def _state(self) -> np.ndarray:
        return self.root @ self.root.conj().T

    @property
    def value(self) -> float:
        """`S(ρ‖τ)`."""
        return float(-self._state.diagonal().real @ np.log(self.weights)) - self.target.entropy

    @cached_property
    def slope(self) -> np.ndarray:
        """W in the basis: the derivative of ln at τ in the direction ρ. So `dS = −Tr W dτ`."""
        # (ln a − ln b)/(a − b) = ln(1 + x)/(x·b) for b ≤ a, in which nothing cancels.
        least = np.minimum(self.weights[:, None], self.weights)
        ratios = np.abs(self.weights[:, None] - self.weights) / least + 1e-100
        return self._state * (np.log1p(ratios) / (ratios * least))

    @cached_property
    def gradient(self) -> np.ndarray:
        """W itself."""
        return self.basis @ self.slope @ self.basis.conj().T

    def applied(self, columns: np.ndarray) -> np.ndarray:
        """`W·columns`."""
        return self.basis @ (self.slope @ (self.basis.conj().T @ columns))

    def for_seesaw(self) -> Operator:
        values, vectors = np.linalg.eigh(self.slope)
        return _Diagonalised(values, self.basis @ vectors, self.target.dims)

    def reference(self) -> Reference:
        """The part of the evidence that both ends share."""
        return Reference(snap(self.basis), self.weights, snap(self.root))


class _Diagonalised(Operator):
    """A positive operator of which only the spectrum is kept, since its matrix may be too large."""

    def __init__(self, values: np.ndarray, vectors: np.ndarray, dims: Dims) -> None:
        super().__init__(vectors, dims)
        # As for a ket, a kernel is one zero with a zero vector.
        kernel = int(len(values) < len(vectors))
        self.spectrum = np.pad(values, (kernel, 0)), np.pad(vectors, ((0, 0), (kernel, 0)))
