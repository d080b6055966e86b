"""An ensemble of a state of two parties whose kets have a small mean entanglement entropy.

With `ρ = RR†`, the ensembles of K kets are the columns of RU, for U with K columns and orthonormal
rows. U is the polar factor of a free matrix, which L-BFGS moves.
"""

import math

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.ensembles import MAX_ENSEMBLE_ENTRIES
from convexent.certificates.states.entropies import Decomposition
from convexent.search import costs
from convexent.search.budget import Budget, Steps
from convexent.search.descent import Descent
from convexent.search.entropies.marginals import eigen_root, schmidt_spectrum
from convexent.search.linalg import random_columns
from convexent.search.operator import Operator

_STEPS_AT_ONCE = 50
_MOST_ROUNDS = 60
# Each start has this many kets for each eigenvector. Spare ones smooth local minima away.
_STARTS = (2, 3, 4)
# The ensemble enters the bound through a square root, so it keeps every bit.
_BITS = 60


class DecompositionSearch:
    """Lowers `upper`, in bits, until a round gains far less than `tol`, from a few starts."""

    def __init__(self, state: Operator, budget: Budget, tol: float) -> None:
        self.state, self.budget, self.tol = state, budget, tol
        self.upper = math.inf
        self._root = eigen_root(state).astype(complex)
        self._vectors = self._root

    def steps(self) -> Steps:
        (size, rank), budget, short = self._root.shape, self.budget, min(self.state.dims)
        for count in dict.fromkeys(min(each * rank, rank**2) for each in _STARTS):
            step = 1e-4 + 3 * costs.eigh(rank) + 8 * costs.matmul(size, rank, count)
            step += count * (costs.eigh(short) / 4 + costs.matmul(short, short, size // short))
            checking = costs.exact_gram(size, count, 4) + count * (
                2e-3 + 5e-4 * short + 1e-5 * size
            )
            further = checking - budget.reserved.get(self, 0.0)
            if size * count > MAX_ENSEMBLE_ENTRIES:
                budget.note("an ensemble was skipped: it would need too much memory")
                return
            if not budget.affords(10 * step + 1.5 * further, "an ensemble"):
                return
            budget.reserved[self] = checking
            descent, before = Descent(random_columns(budget.rng, rank, count)), math.inf
            for _ in range(_MOST_ROUNDS):
                yield _STEPS_AT_ONCE * step
                value = descent.run(self._mean_entropy, _STEPS_AT_ONCE, budget)
                if value < self.upper:
                    left, _, right = np.linalg.svd(descent.point, full_matrices=False)
                    self.upper, self._vectors = value, self._root @ (left @ right)
                if before - value < self.tol / 30:
                    break
                before = value
            yield costs.BRIEF_STEP

    def _mean_entropy(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        left, lengths, right = np.linalg.svd(free, full_matrices=False)
        kets = (self._root @ (left @ right)).T.reshape(-1, *self.state.dims)
        is_tall = kets.shape[1] > kets.shape[2]
        kets = kets.swapaxes(1, 2) if is_tall else kets
        weights, bases = np.linalg.eigh(kets @ kets.conj().swapaxes(1, 2))
        weights = np.maximum(weights, 1e-30)
        logs = -np.log2(weights / weights.sum(axis=1, keepdims=True))
        slopes = (bases * logs[:, None]) @ (bases.conj().swapaxes(1, 2) @ kets)
        slopes = (slopes.swapaxes(1, 2) if is_tall else slopes).reshape(len(kets), -1).T
        # The derivative of the polar factor: a turn within its rows, and a move out of them.
        pulled = 2 * left.conj().T @ (self._root.conj().T @ slopes)
        within = pulled @ right.conj().T
        turn = (within - within.conj().T) / (lengths[:, None] + lengths)
        gradient = left @ (turn @ right + (pulled - within @ right) / lengths[:, None])
        return float(np.vdot(weights, logs)), gradient

    def evidence(self) -> Decomposition:
        """For a finite `upper`."""
        vectors = snap(self._vectors, _BITS)
        vectors = vectors[:, np.abs(vectors).max(axis=0) > 1e-12]
        spectra = (schmidt_spectrum(vector.reshape(self.state.dims)) for vector in vectors.T)
        return Decomposition(vectors, tuple(spectra))
