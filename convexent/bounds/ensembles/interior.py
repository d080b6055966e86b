"""Ensembles that prove a state free exactly, and not only within a margin.

They are fitted to `ρ − εI`. What they then leave of ρ lies in the free ball around the identity.
"""

import math

import numpy as np

from convexent.bounds import costs
from convexent.bounds.budget import Budget, Steps
from convexent.bounds.ensembles.ansatz import Groups, columns_of, snapped
from convexent.bounds.ensembles.fit import Fit
from convexent.bounds.ensembles.starts import random_ensemble
from convexent.bounds.operator import Operator
from convexent.certificates.claims import MARGIN
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.tensors import partial_transpose

# The trace of εI. The ensemble itself then stays within the margin of the state.
_SET_ASIDE = 0.4 * MARGIN
_FEW_STEPS = 8
# The shares of the least eigenvalue that a rough fit sets aside, in turn.
_ROUGH_SHARES = (0.05, 0.005)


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
