"""Fitting `AA† = ρ` with product columns A."""

import math

import numpy as np

from convexent.bounds import costs
from convexent.bounds.ansatz import (
    Ansatz,
    Groups,
    columns_of,
    descend,
    merged,
    random_products,
    selected,
    weighted,
    weights_of,
)
from convexent.bounds.budget import Budget, Steps
from convexent.bounds.operator import Operator
from convexent.bounds.seesaw import Seesaw
from convexent.certificates.ensembles import MAX_ENSEMBLE_ENTRIES
from convexent.certificates.evidence import Products
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import block_dims, partitions
from convexent.solvers.packing import pack

# Gauss–Newton steps dearer than this many seconds are not taken.
_DEAREST_NEWTON_STEP = 1.0
_NEWTON_STEPS_AT_ONCE = 15
_DESCENT_STEPS_AT_ONCE = 150


def random_ensemble(dims: Dims, m: int, rank: int, spare: float, budget: Budget) -> Groups | None:
    """Product vectors with `spare` times the freedom that a state of this rank has, if they fit."""
    listed, size = partitions(len(dims), m), math.prod(dims)
    freedom = 2 * sum(side - 1 for side in block_dims(dims, listed[0])) + 1
    needed = max(rank, rank**2 / freedom)
    each = math.ceil(spare * max(needed / len(listed), min(rank, 4)))
    count = each * len(listed)
    if 2 * size * count > MAX_ENSEMBLE_ENTRIES:
        budget.note("an ensemble was skipped: it would need too much memory")
        return None
    if not budget.affords(2 * costs.exact_ensemble(size, count, m), "an ensemble"):
        return None
    return tuple(weighted(random_products(budget.rng, dims, p, each), 1 / count) for p in listed)


def best_products(
    operator: Operator, m: int, budget: Budget, count: int
) -> tuple[np.ndarray, list[Products]]:
    """Up to `count` distinct local maxima of the operator per partition, and their mean values."""
    values, found = [], []
    for partition in partitions(len(operator.dims), m):
        starts = random_products(budget.rng, operator.dims, partition, 24)
        means, reached = Seesaw(operator, partition, budget).climb(starts, 25)
        columns = columns_of((reached,), operator.dims)
        repeats = np.triu(np.abs(columns.conj().T @ columns) > 0.99, 1).any(axis=0)
        distinct = np.flatnonzero(~repeats)[:count]
        values += means[distinct].tolist()
        found += [selected(reached, np.array([i])) for i in distinct]
        if budget.expired():
            break
    return np.array(values), found


def without_dead_columns(groups: Groups, floor: float) -> list[Products]:
    return [selected(weighted(g, weights_of(g)), weights_of(g) > floor) for g in groups]


class Fit:
    """Lowers `misfit = ‖ρ − AA†‖_F` from a start, by L-BFGS and damped Gauss–Newton steps."""

    def __init__(self, target: np.ndarray, dims: Dims, m: int, groups: Groups, budget: Budget):
        self.target, self.dims, self.m, self.budget = target, dims, m, budget
        self._damping = 1.0
        self._accept(groups)

    def _accept(self, groups: Groups) -> None:
        columns = columns_of(groups, self.dims)
        self.groups, self.count = groups, columns.shape[1]
        self.residual = self.target - columns @ columns.conj().T
        self.misfit = float(np.linalg.norm(self.residual))

    def steps(self, goal: float) -> Steps:
        """Go on until the misfit is below `goal` or stays put although new columns are offered."""
        stalls, descended = 0, False
        while self.misfit > goal and stalls < 3:
            before, newton = self.misfit, self._newton_cost()
            descent = _DESCENT_STEPS_AT_ONCE * self._descent_cost()
            # Descent is cheaper far from a solution; only Newton steps finish an ill-posed fit.
            if newton < descent / 30 or (descended and newton < _DEAREST_NEWTON_STEP):
                steps = int(np.clip(0.5 / newton, 4, _NEWTON_STEPS_AT_ONCE))
                yield steps * newton
                self._newton(steps, goal)
            else:
                yield descent
                self._descend()
                descended = self.misfit > 0.5 * before
                if descended and newton < _DEAREST_NEWTON_STEP:
                    continue
            if self.misfit > max(goal, 0.9 * before):
                stalls += 1 if self.misfit > 0.99 * before else 0
                yield 0.01 * len(self.groups)
                self._add_columns()
            else:
                stalls = 0

    def _newton_cost(self) -> float:
        parameters = 2 * sum(factor.size for group in self.groups for factor in group.factors)
        small, large = sorted((parameters, self.target.size))
        blocks = len(self.groups) * self.m
        return 3e-11 * small**2 * (large + small) + 1.5e-8 * small * large + 1e-4 * (1 + blocks)

    def _descent_cost(self) -> float:
        size = len(self.target)
        work = 2 * costs.matmul(size, size, self.count) + 5e-8 * size * self.count
        return work + 1e-4 + 2e-5 * len(self.groups) * self.m

    def _descend(self) -> None:
        scale = 1 / self.misfit**2

        def objective(columns: np.ndarray) -> tuple[float, np.ndarray]:
            excess = columns @ columns.conj().T - self.target
            return scale * np.vdot(excess, excess).real, 4 * scale * (excess @ columns)

        groups, _ = descend(self.groups, self.dims, objective, _DESCENT_STEPS_AT_ONCE, self.budget)
        self._accept(groups)

    def _newton(self, steps: int, goal: float) -> None:
        """Levenberg–Marquardt, damped in proportion to the misfit."""
        ansatz = Ansatz(self.groups, self.dims)
        point, columns = ansatz.start, ansatz.columns(ansatz.start)
        residual, misfit = pack(self.residual, False), self.misfit
        for _ in range(steps):
            if misfit <= goal or not self.budget.affords(self._newton_cost(), "a further fit"):
                break
            slopes = _jacobian(ansatz, point, columns)
            wide = len(slopes) > slopes.shape[1]
            normal = slopes.T @ slopes if wide else slopes @ slopes.T
            diagonal = np.diag(normal).copy()
            for _ in range(8):
                np.fill_diagonal(normal, diagonal + self._damping * misfit + 1e-15)
                solved = np.linalg.solve(normal, residual if wide else slopes @ residual)
                trial = point + (slopes @ solved if wide else solved)
                moved = ansatz.columns(trial)
                left = pack(self.target - moved @ moved.conj().T, False)
                if (trial_misfit := float(np.linalg.norm(left))) < misfit:
                    point, columns, residual, misfit = trial, moved, left, trial_misfit
                    self._damping = max(self._damping / 3, 1e-6)
                    break
                self._damping = min(self._damping * 4, 1e9)
            else:
                break
        self._accept(ansatz.groups(point))

    def _add_columns(self) -> None:
        """A product vector x with `<x|ρ − AA†|x> > 0` improves the fit, so bring in a few."""
        size = len(self.target)
        if not self.budget.affords(3 * costs.eigh(size), "a further fit"):
            return
        gains, found = best_products(Operator(self.residual, self.dims), self.m, self.budget, 4)
        order = [i for i in np.argsort(-gains)[: max(4, size // 2)] if gains[i] > 0]
        fresh = [weighted(found[i], gains[i] / len(order)) for i in order]
        kept = without_dead_columns(self.groups, 1e-3 * self.misfit / self.count)
        if (groups := merged(kept + fresh)) and size * (self.count + size) < MAX_ENSEMBLE_ENTRIES:
            self._accept(groups)
        self._damping = min(self._damping, 1.0)


def _jacobian(ansatz: Ansatz, point: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """One row per real parameter: the packed derivative `t a† + a t†` of AA†."""
    tangents, owners = ansatz.tangents(point)
    directions = np.stack([tangents, 1j * tangents], axis=1)
    half = directions[:, :, :, None] * columns.T[owners].conj()[:, None, None, :]
    return pack(half + half.conj().swapaxes(2, 3), False).reshape(2 * len(tangents), -1)
