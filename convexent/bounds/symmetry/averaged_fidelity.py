"""The ensemble of highest fidelity with a symmetric state, sought among averaged ones."""

import math
from collections.abc import Generator

import numpy as np

from convexent.bounds import costs
from convexent.bounds.budget import Budget
from convexent.bounds.ensembles.ansatz import (
    Groups,
    column_count,
    columns_of,
    descend,
    merged,
    selected,
    weighted,
    weights_of,
)
from convexent.bounds.ensembles.starts import without_dead_columns
from convexent.bounds.operator import Operator
from convexent.bounds.symmetry.averaged_fit import AveragedVectors, with_conjugates
from convexent.bounds.symmetry.expansion import expanded, finite_stages
from convexent.hilbert.free_sets import FreeSet

_MOST_COORDINATES = 60
_MOST_ENTRIES = 2**19
_ROUNDS = 12
_STEPS_AT_ONCE = 250


def averaged_start(
    state: Operator, free: FreeSet, budget: Budget, tol: float
) -> Generator[float, None, Groups]:
    """A few vectors are fitted and then written out, or none if there is too little symmetry."""
    if not 9 < state.size <= 64 or state.structure_cost > budget.remaining() / 10:
        return ()
    space = state.invariants
    if space is None or space.count > _MOST_COORDINATES:
        return ()
    symmetry, vectors = space.symmetry, AveragedVectors(space, budget)
    stages, orbits = (
        finite_stages(symmetry.average, state.dims),
        symmetry.representatives(free.partitions),
    )
    images = (1 + symmetry.real) * math.prod(map(len, stages))
    if images * state.size * space.count > _MOST_ENTRIES:
        return ()
    root = np.stack([symmetry.into_frame(own) for own in state.root().T], axis=1)

    def slope(columns: np.ndarray) -> tuple[float, np.ndarray]:
        """The root fidelity f of the mean of AA† at trace 1, and Y with `df = Tr Y dσ / 2`."""
        mean = space.framed(space.coordinates(columns @ columns.conj().T, in_frame=True))
        values, basis = np.linalg.eigh(root.conj().T @ mean @ root / np.trace(mean).real)
        roots = np.sqrt(np.maximum(values, 1e-24))
        half = root @ basis / np.sqrt(roots)
        return float(roots.sum()), space.coordinates(half @ half.conj().T, in_frame=True)

    def objective(columns: np.ndarray) -> tuple[float, np.ndarray]:
        value, dual = slope(columns)
        return -value, (value * columns - space.framed(dual) @ columns) / np.vdot(
            columns, columns
        ).real

    groups = merged([weighted(g, 0.1) for g in vectors.drawn(orbits, space.count, free.rank)])
    for _ in range(_ROUNDS):
        yield _STEPS_AT_ONCE * costs.averaged_fidelity_step(state.size)
        groups = descend(groups, state.dims, objective, _STEPS_AT_ONCE, budget, 1e-4)
        weight = sum(weights_of(group).sum() for group in groups)
        groups = merged(without_dead_columns(groups, 1e-10 * weight))
        value, dual = slope(columns_of(groups, state.dims))
        starts = [*(weighted(g, 1) for g in groups), *vectors.drawn(orbits, 16, free.rank)]
        found = vectors.ascended(dual, merged(starts), 60)
        gains = [dual @ vectors.coordinates((group,)) - value for group in found]
        excess = max(own.max() for own in gains)
        if excess < tol / 3 or budget.expired():
            break
        best = [selected(group, own == excess) for group, own in zip(found, gains, strict=True)]
        groups = merged([*groups, *(weighted(own, weight * min(excess, 1e-2)) for own in best)])
    if images * state.size * column_count(groups) > 4 * _MOST_ENTRIES:
        return ()
    return expanded(with_conjugates(groups) if symmetry.real else groups, stages, state.dims)
