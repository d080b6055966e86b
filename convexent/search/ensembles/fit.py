"""Fitting `AA† = ρ` with product columns A, and moving one free vector into a subspace.

Ensembles that prove a state free exactly, and not only within a margin, are fitted to `ρ − εI`.
What they then leave of ρ lies in the free ball around the identity.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from convexent.certificates.claims import MARGIN
from convexent.certificates.state_records import Products
from convexent.certificates.states.ensembles import MAX_ENSEMBLE_ENTRIES
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.tensors import partial_transpose
from convexent.search import costs
from convexent.search.budget import Budget, Steps
from convexent.search.ensembles.ansatz import (
    Ansatz,
    Groups,
    columns_of,
    descend,
    merged,
    snapped,
    weighted,
)
from convexent.search.ensembles.linearised import Linearised, as_real, linearised
from convexent.search.ensembles.seesaw import best_products, random_ensemble, without_dead_columns
from convexent.search.ensembles.wootters import has_closed_form, wootters_products
from convexent.search.operator import Operator

_LARGEST_JACOBIAN = 2**24
_NEWTON_STEPS_AT_ONCE = 15
_DESCENT_STEPS_AT_ONCE = 150

# The trace of εI. The ensemble itself then stays within the margin of the state.
_SET_ASIDE = 0.4 * MARGIN
_FEW_STEPS = 8
# The shares of the least eigenvalue that a rough fit sets aside, in turn.
_ROUGH_SHARES = (0.05, 0.005)

_MOST_STEPS_INTO_SUBSPACE = 100
_WITHIN_SUBSPACE = 1e-14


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
        if has_closed_form(self.dims, self.free) and self.misfit > goal:
            self._closed_form(goal)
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

    def _closed_form(self, goal: float) -> None:
        """Take Wootters' ensemble if it meets the goal, with ε set aside if the goal allows."""
        epsilon, start = set_aside(4) if goal > 2 * set_aside(4) else 0.0, self.groups
        if (group := wootters_products(self.target - epsilon * np.eye(4))) is not None:
            self._accept((group,))
            if self.misfit > goal:
                self._accept(start)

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
            linear = linearised(ansatz, current.point, current.columns)
            diagonal = linear.normal.ravel()[:: len(linear.normal) + 1]
            undamped = diagonal * (1 + 1e-13) + 1e-15
            for _ in range(8):
                diagonal[:] = undamped + self._damping * current.misfit
                trial = self._step(ansatz, current, linear, goal)
                if trial.misfit < current.misfit:
                    current, self._damping = trial, max(self._damping / 3, 1e-8)
                    break
                self._damping = min(self._damping * 4, 1e9)
            else:
                break
        self._accept(ansatz.groups(current.point))

    def _step(self, ansatz: Ansatz, start: _Point, linear: Linearised, goal: float) -> _Point:
        """Up to three corrections from one factorisation, which lets a step follow a curve."""
        from scipy.linalg.lapack import dpotrf, dpotrs

        factor, failed = dpotrf(linear.normal.T, lower=True, clean=False)
        best = trial = start
        for _ in range(0 if failed else 3):
            move = linear.move(lambda right: dpotrs(factor, right, lower=True)[0], trial.residual)
            trial = self._at(ansatz, trial.point + move)
            best = trial if trial.misfit < best.misfit else best
            if not goal < trial.misfit < 100 * start.misfit:
                break
        return best

    def _at(self, ansatz: Ansatz, point: np.ndarray) -> _Point:
        columns = ansatz.columns(point)
        residual = as_real(self.target - columns @ columns.conj().T)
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


def set_aside(size: int) -> float:
    """The ε for a state of this size."""
    return _SET_ASIDE / size


def leaves_ball(state: Operator, free: FreeSet, groups: Groups) -> bool:
    """Whether the checker will find the rest of the state inside the ball."""
    columns = columns_of(tuple(map(snapped, groups)), state.dims)
    rest = state.matrix - columns @ columns.conj().T
    centre = float(np.trace(rest).real) / state.size
    allowed = centre * math.sqrt(free.ball_radius_squared)
    return bool(np.linalg.norm(rest - centre * np.eye(state.size)) < 0.99 * allowed - 1e-15)


def exact_ensemble(state: Operator, free: FreeSet, near: Groups, budget: Budget) -> Groups | None:
    """An ensemble that proves the state exactly free, from one that is `near` it, if found soon."""
    if state.is_ket:
        return None
    if leaves_ball(state, free, near):
        return near
    if not _may_be_interior(state, free, budget):
        return None
    epsilon = set_aside(state.size)
    target = state.matrix - epsilon * np.eye(state.size)
    goal = 0.7 * epsilon * math.sqrt(free.ball_radius_squared)
    for fresh in (False, True):
        # A lean ensemble can be too rigid to move in every direction.
        start = random_ensemble(state.dims, free, state.size, 2.5, budget) if fresh else near
        if start is None:
            break
        fit = Fit(target, state.dims, free, start, budget, nearly_there=not fresh)
        _run(fit.steps(goal, grow=False), budget)
        if fit.misfit < 2 * goal and leaves_ball(state, free, fit.groups):
            return fit.groups
    return None


def rough_ensemble(state: Operator, free: FreeSet, budget: Budget) -> Groups | None:
    """An ensemble that proves the state exactly free, but need not be near it.

    With a large ε a rough fit will do, and that is in reach for far larger states.
    """
    if state.is_ket or not _may_be_interior(state, free, budget):
        return None
    groups = random_ensemble(state.dims, free, state.size, 1.5, budget)
    for share in _ROUGH_SHARES:
        if groups is None or budget.expired():
            break
        epsilon = share * float(state.spectrum[0][0])
        fit = Fit(state.matrix - epsilon * np.eye(state.size), state.dims, free, groups, budget)
        for _ in fit.steps(0.9 * epsilon * math.sqrt(free.ball_radius_squared), grow=False):
            if budget.expired():
                break
        if leaves_ball(state, free, groups := fit.groups):
            return groups
    return None


def _may_be_interior(state: Operator, free: FreeSet, budget: Budget) -> bool:
    """False where an eigenvalue of the state, or of a partial transpose, rules that out."""
    least = 2 * set_aside(state.size)
    if state.spectrum_cost > budget.remaining() or state.spectrum[0][0] < least:
        return False
    if not free.is_fully_separable or state.size > 256:
        return True
    parties = range(1 if len(state.dims) == 2 else len(state.dims))
    transposes = (partial_transpose(state.matrix, state.dims, [party]) for party in parties)
    return all(np.linalg.eigvalsh(matrix)[0] > least for matrix in transposes)


def _run(steps: Steps, budget: Budget) -> None:
    spent = 0.0
    for taken, cost in enumerate(steps):
        spent += cost
        if budget.remaining() <= 0 or (spent > costs.EXACT_FIT and taken >= _FEW_STEPS):
            return


def nearest_vector(
    start: Products, dims: Dims, outside: Callable[[np.ndarray], np.ndarray], budget: Budget
) -> tuple[float, Products]:
    """A unit free vector near `start`, by Gauss–Newton steps, and the length of its part `outside`.

    This moves it into a subspace far more precisely than its mean value can show.
    `outside` takes columns to the coordinates of what the subspace lacks of them.
    """

    def distance(group: Products) -> float:
        return float(np.linalg.norm(outside(columns_of((group,), dims))))

    best = weighted(start, 1)
    least, damping = distance(best), 1.0
    parameters, size = sum(f.size for f in best.factors), len(columns_of((best,), dims))
    cost = 3 * costs.matmul(parameters, size, parameters) + costs.eigh(parameters)
    for _ in range(_MOST_STEPS_INTO_SUBSPACE):
        if (
            least < _WITHIN_SUBSPACE
            or damping > 1e4
            or cost > max(budget.remaining(), costs.LATE_STEP)
        ):
            break
        ansatz = Ansatz((best,), dims)
        column, slopes = ansatz.columns(ansatz.start), ansatz.tangents(ansatz.start)[0].T
        # Shrinking the vector is no progress, so moves along it are given no effect.
        slopes = outside(slopes - column @ (column.conj().T @ slopes))
        left, values, right = np.linalg.svd(slopes, full_matrices=False)
        gains = values / (values**2 + damping * least**2 + 1e-30) * (values > 1e-13)
        move = right.conj().T @ (gains * (left.conj().T @ outside(column)[:, 0]))
        trial = weighted(ansatz.groups(ansatz.start - move.view(float))[0], 1)
        reached = distance(trial)
        damping = damping / 4 if reached < 0.99 * least else damping * 10
        if reached < least:
            best, least = trial, reached
    return least, best
