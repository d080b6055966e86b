"""The free matrix `AA† ⪰ ρ` of least trace T. Some noise with the share 1 − 1/T makes ρ free."""

import math
from itertools import count

import numpy as np

from convexent.certificates.state_records import DominatingEnsemble, Products
from convexent.certificates.states.ensembles import MAX_ENSEMBLE_ENTRIES
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import CUT
from convexent.search import costs
from convexent.search.budget import Budget, Steps
from convexent.search.ensembles.ansatz import (
    Groups,
    column_count,
    columns_of,
    descend,
    merged,
    snapped,
    weighted,
    weights_of,
)
from convexent.search.ensembles.seesaw import best_products, random_ensemble, without_dead_columns
from convexent.search.linalg import positive_factor, top_with_slack
from convexent.search.operator import TOO_LARGE_FOR_A_MATRIX, Operator

# The search goes in rounds of so many steps.
_STEPS_AT_ONCE = 60
_ROUNDS_WITHOUT_GAIN = 40
# The penalty on `ρ − AA†`, per dimension, at first and at most.
_FIRST_PENALTY, _LAST_PENALTY = 4.0, 300.0


class DominatingSearch:
    """Lowers `upper` by an augmented Lagrangian, whose multiplier tends to the best witness."""

    def __init__(
        self, state: Operator, free: FreeSet, budget: Budget, tol: float, uncertainty: float
    ) -> None:
        self.state, self.free, self.budget = state, free, budget
        self.tol, self.uncertainty = tol, uncertainty
        self.upper = 1.0
        self._groups: Groups = ()

    def offer(self, groups: Groups) -> None:
        """Keep the ensemble, or a multiple of it, if it needs less noise."""
        state, columns = self.state, columns_of(groups, self.state.dims)
        square = columns @ columns.conj().T

        def excess(scale: float) -> float:
            return float(np.linalg.eigvalsh(state.matrix - scale * square)[-1]) + self.uncertainty

        def trace(scale: float) -> float:
            return scale * float(np.trace(square).real) + state.size * max(excess(scale), 0)

        least, scale = min((trace(scale), scale) for scale in 1 + excess(1) * np.array([0, 1, 4]))
        if scale > 0 and 1 - 1 / least < self.upper:
            self.upper = 1 - 1 / least
            self._groups = tuple(weighted(group, scale * weights_of(group)) for group in groups)
            self.budget.reserved[self] = self._checking(columns.shape[1])

    def _checking(self, columns: int) -> float:
        size = self.state.size
        return 3 * costs.exact_ensemble(size, columns, self.free.m) + costs.exact_gram(size, size)

    def steps(self) -> Steps:
        state, budget = self.state, self.budget
        if not state.has_matrix:
            budget.note(TOO_LARGE_FOR_A_MATRIX)
            return
        yield 4 * costs.eigh(state.size)
        if self.free.is_fully_separable and self.free.parties == 2 and state.purity > 1 - self.tol:
            self._phase_average()
            yield 0.0
        groups = random_ensemble(state.dims, self.free, state.size, 2, budget)
        multiplier, penalty = np.zeros((state.size,) * 2), _FIRST_PENALTY * state.size
        fruitless, reached = 0, self.upper
        while groups and fruitless < _ROUNDS_WITHOUT_GAIN:
            step = costs.dominating_step(state.size, column_count(groups), len(groups))
            yield _STEPS_AT_ONCE * step
            if not budget.affords(
                10 * step + self._checking(column_count(groups)), "a further fit"
            ):
                return
            groups, multiplier = self._round(groups, multiplier, penalty)
            self.offer(groups)
            fruitless += 1
            if self.upper < reached - self.tol / 20:
                fruitless, reached = 0, self.upper
            elif fruitless % 3 == 0:
                penalty = min(2 * penalty, _LAST_PENALTY * state.size)
                yield costs.NEW_COLUMNS * len(groups)
                groups = self._with_missed(groups, multiplier)
        budget.note("ensemble fits came no nearer")

    def _round(
        self, groups: Groups, multiplier: np.ndarray, penalty: float
    ) -> tuple[Groups, np.ndarray]:
        shifted = multiplier + penalty * self.state.matrix

        def next_multiplier(columns: np.ndarray) -> np.ndarray:
            factor = positive_factor(shifted - penalty * (columns @ columns.conj().T))
            return factor @ factor.conj().T

        def objective(columns: np.ndarray) -> tuple[float, np.ndarray]:
            pull = next_multiplier(columns)
            value = np.vdot(columns, columns).real + np.vdot(pull, pull).real / (2 * penalty)
            return value, 2 * (columns - pull @ columns)

        groups = descend(groups, self.state.dims, objective, _STEPS_AT_ONCE, self.budget)
        return groups, next_multiplier(columns_of(groups, self.state.dims))

    def _with_missed(self, groups: Groups, multiplier: np.ndarray) -> Groups:
        """A free vector whose mean value of the multiplier exceeds 1 is worth its weight."""
        size, columns = self.state.size, column_count(groups)
        means, found = best_products(
            Operator(multiplier, self.state.dims), self.free, self.budget, 4
        )
        order = [i for i in np.argsort(-means)[: max(4, size // 2)] if means[i] > 1]
        if not order or size * (columns + size) > MAX_ENSEMBLE_ENTRIES:
            return groups
        fresh = [weighted(found[i], 1e-3 / columns) for i in order]
        return merged(without_dead_columns(groups, 1e-7 / columns) + fresh)

    def _phase_average(self) -> None:
        """For a ket `Σ s_j|jj>`, the products `Σ √s_j·e^(iθ_j)|j> ⊗ Σ √s_j·e^(−iθ_j)|j>` are best.

        The phases `2π(aj + bj²)/q`, for an odd prime q, average as independent ones do.
        """
        state = self.state
        if not self.budget.affords(state.spectrum_cost + 4 * costs.eigh(state.size), "a fit"):
            return
        ket = state.spectrum[1][:, -1].reshape(state.dims)
        left, values, right = np.linalg.svd(ket, full_matrices=False)
        levels = np.arange(np.sum(values > 1e-12))
        prime = next(q for q in count(max(3, len(levels))) if all(q % p for p in range(2, q)))
        if state.size * prime**2 > MAX_ENSEMBLE_ENTRIES:
            return
        if self.budget.affords(self._checking(prime**2), "an ensemble"):
            turns = np.stack([levels, levels**2], axis=1) @ np.indices((prime,) * 2).reshape(2, -1)
            phased = np.sqrt(values[levels, None] / prime) * np.exp(2j * math.pi * turns / prime)
            factors = left[:, levels] @ phased, right[levels].T @ phased.conj()
            self.offer((Products(CUT, factors),))

    def evidence(self) -> tuple[DominatingEnsemble, ...]:
        if not self._groups:
            return ()
        groups = tuple(map(snapped, self._groups))
        columns = columns_of(groups, self.state.dims)
        _, slack = top_with_slack(self.state.matrix - columns @ columns.conj().T)
        return (DominatingEnsemble(groups, slack),)
