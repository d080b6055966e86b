"""Fitting `AA† = ρ` with product columns A."""

import math
from typing import NamedTuple

import numpy as np

from convexent.bounds import costs
from convexent.bounds.budget import Budget, Steps
from convexent.bounds.ensembles.ansatz import Ansatz, Groups, columns_of, descend, merged, weighted
from convexent.bounds.ensembles.starts import best_products, without_dead_columns
from convexent.bounds.operator import Operator
from convexent.certificates.states.ensembles import MAX_ENSEMBLE_ENTRIES
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.solvers.program import pack

_LARGEST_JACOBIAN = 2**24
_NEWTON_STEPS_AT_ONCE = 15
_DESCENT_STEPS_AT_ONCE = 150


class _Point(NamedTuple):
    point: np.ndarray
    columns: np.ndarray
    residual: np.ndarray
    misfit: float


class Fit:
    """Lowers `misfit = ‖ρ − AA†‖_F` from a start, by L-BFGS and damped Gauss–Newton steps.

    A start that is `nearly_there` goes straight to Gauss–Newton steps.
    """

    def __init__(
        self,
        target: np.ndarray,
        dims: Dims,
        free: FreeSet,
        groups: Groups,
        budget: Budget,
        nearly_there: bool = False,
    ):
        self.target, self.dims, self.free, self.budget = target, dims, free, budget
        self._damping, self._nearly_there = 1.0, nearly_there
        self._accept(groups)

    def _accept(self, groups: Groups) -> None:
        columns = columns_of(groups, self.dims)
        self.groups, self.count = groups, columns.shape[1]
        self.residual = self.target - columns @ columns.conj().T
        self.misfit = float(np.linalg.norm(self.residual))

    def steps(self, goal: float, grow: bool = True) -> Steps:
        """Go on until the misfit is below `goal` or stalls. With `grow`, a stall adds columns."""
        stalls, descended = 0, self._nearly_there
        while self.misfit > goal and stalls < 3:
            before, newton = self.misfit, self._newton_cost()
            descent = _DESCENT_STEPS_AT_ONCE * self._descent_cost()
            # Descent is cheaper far from a solution; only Newton steps finish an ill-posed fit.
            if newton < descent / 30 or (descended and newton < costs.DEAREST_NEWTON_STEP):
                steps = int(np.clip(costs.NEWTON_RUN / newton, 4, _NEWTON_STEPS_AT_ONCE))
                yield steps * newton
                self._newton(steps, goal)
            else:
                yield descent
                self._descend()
                descended = self.misfit > 0.2 * before
                if descended and newton < costs.DEAREST_NEWTON_STEP:
                    continue
            if self.misfit <= max(goal, 0.8 * before):
                stalls = 0
            elif not grow:
                return
            else:
                stalls += self.misfit > 0.99 * before
                yield costs.NEW_COLUMNS * len(self.groups)
                self._add_columns()

    def _newton_cost(self) -> float:
        parameters = 2 * sum(factor.size for group in self.groups for factor in group.factors)
        small, large = sorted((parameters, self.target.size))
        if small * large > _LARGEST_JACOBIAN:
            return math.inf
        return costs.newton_step(small, large, len(self.groups) * self.free.m)

    def _descent_cost(self) -> float:
        return costs.descent_step(len(self.target), self.count, len(self.groups), self.free.m)

    def _descend(self) -> None:
        scale = 1 / self.misfit**2

        def objective(columns: np.ndarray) -> tuple[float, np.ndarray]:
            excess = columns @ columns.conj().T - self.target
            return scale * np.vdot(excess, excess).real, 4 * scale * (excess @ columns)

        groups = descend(self.groups, self.dims, objective, _DESCENT_STEPS_AT_ONCE, self.budget)
        self._accept(groups)

    def _newton(self, steps: int, goal: float) -> None:
        """Levenberg–Marquardt, damped in proportion to the misfit."""
        ansatz = Ansatz(self.groups, self.dims)
        cost, current = self._newton_cost(), self._at(ansatz, ansatz.start)
        for _ in range(steps):
            if current.misfit <= goal or not self.budget.affords(cost, "a further fit"):
                break
            slopes = _jacobian(ansatz, current.point, current.columns)
            normal = slopes.T @ slopes if len(slopes) > slopes.shape[1] else slopes @ slopes.T
            diagonal = np.diag(normal) * (1 + 1e-13) + 1e-15
            for _ in range(8):
                np.fill_diagonal(normal, diagonal + self._damping * current.misfit)
                trial = self._step(ansatz, current, slopes, normal, goal)
                if trial.misfit < current.misfit:
                    current, self._damping = trial, max(self._damping / 3, 1e-8)
                    break
                self._damping = min(self._damping * 4, 1e9)
            else:
                break
        self._accept(ansatz.groups(current.point))

    def _step(
        self, ansatz: Ansatz, start: _Point, slopes: np.ndarray, normal: np.ndarray, goal: float
    ) -> _Point:
        """Up to three corrections from one factorisation, which lets a step follow a curve."""
        from scipy.linalg.lapack import dpotrf, dpotrs

        factor, failed = dpotrf(normal)
        best = trial = start
        for _ in range(0 if failed else 3):
            if len(slopes) > slopes.shape[1]:
                move = slopes @ dpotrs(factor, trial.residual)[0]
            else:
                move = dpotrs(factor, slopes @ trial.residual)[0]
            trial = self._at(ansatz, trial.point + move)
            best = trial if trial.misfit < best.misfit else best
            if not goal < trial.misfit < 100 * start.misfit:
                break
        return best

    def _at(self, ansatz: Ansatz, point: np.ndarray) -> _Point:
        columns = ansatz.columns(point)
        residual = pack(self.target - columns @ columns.conj().T, False)
        return _Point(point, columns, residual, math.sqrt(residual @ residual))

    def _add_columns(self) -> None:
        """A product vector x with `<x|ρ − AA†|x> > 0` improves the fit, so bring in a few."""
        size = len(self.target)
        if not self.budget.affords(3 * costs.eigh(size), "a further fit"):
            return
        gains, found = best_products(Operator(self.residual, self.dims), self.free, self.budget, 4)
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
