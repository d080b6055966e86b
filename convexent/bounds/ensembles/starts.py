"""Product vectors for a fit to start from, to gain or to lose."""

import math

import numpy as np

from convexent.bounds import costs
from convexent.bounds.budget import Budget
from convexent.bounds.ensembles.ansatz import (
    Groups,
    columns_of,
    merged,
    random_products,
    selected,
    weighted,
    weights_of,
)
from convexent.bounds.ensembles.seesaw import Seesaw
from convexent.bounds.linalg import unit_columns
from convexent.bounds.operator import Operator
from convexent.certificates.states.ensembles import MAX_ENSEMBLE_ENTRIES
from convexent.certificates.states.state_records import Products
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import block_dims, finest_partition


def random_ensemble(
    dims: Dims, free: FreeSet, rank: int, spare: float, budget: Budget
) -> Groups | None:
    """Product vectors with `spare` times the freedom that a state of this rank has, if they fit."""
    listed, size = free.partitions, math.prod(dims)
    terms = free.rank
    freedom = 2 * terms * (sum(side - 1 for side in block_dims(dims, listed[0])) + 2 - terms) - 1
    needed = max(rank, rank**2 / freedom)
    each = math.ceil(spare * max(needed / len(listed), min(rank, 4)))
    count = each * len(listed)
    if 2 * size * count > MAX_ENSEMBLE_ENTRIES:
        budget.note("an ensemble was skipped: it would need too much memory")
        return None
    if not budget.affords(2 * costs.exact_ensemble(size, count, free.m), "an ensemble"):
        return None
    drawn = (random_products(budget.rng, dims, partition, each, terms) for partition in listed)
    return tuple(weighted(group, 1 / count) for group in drawn)


def basis_products(bases: list[np.ndarray]) -> Products:
    """Every product of one column from each local basis."""
    levels = np.indices([len(basis) for basis in bases]).reshape(len(bases), -1)
    factors = tuple(basis[:, level] for basis, level in zip(bases, levels, strict=True))
    return Products(finest_partition(len(bases)), factors)


def best_products(
    operator: Operator, free: FreeSet, budget: Budget, count: int, seeds: Groups = ()
) -> tuple[np.ndarray, list[Products]]:
    """Up to `count` distinct local maxima of the operator per partition, and their mean values."""
    values, found = [], []
    for partition in free.partitions:
        starts = random_products(budget.rng, operator.dims, partition, 24, free.rank)
        own = [g for g in seeds if g.partition == partition and g.terms == free.rank]
        (starts,) = merged([starts, *(weighted(group, 1) for group in own)])
        means, reached = Seesaw(operator, partition, budget, free.rank).climb(starts, 25)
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


def thinned(groups: Groups, dims: Dims, count: int) -> Groups:
    """`count` columns, left after lighter ones give their weight to near neighbours."""
    weights = np.concatenate([weights_of(group) for group in groups]) + 1e-300
    units = unit_columns(columns_of(groups, dims))
    apart = np.sqrt(np.maximum(1 - np.abs(units.conj().T @ units) ** 2, 0))
    np.fill_diagonal(apart, np.inf)
    for _ in range(len(weights) - count):
        nearest = apart.argmin(axis=1)
        harm = np.where(weights > 0, weights * apart[np.arange(len(weights)), nearest], np.inf)
        gone = int(harm.argmin())
        weights[nearest[gone]] += weights[gone]
        weights[gone], apart[:, gone] = 0, np.inf
    return reweighted(groups, weights > 0, weights)


def reweighted(groups: Groups, kept: np.ndarray, weights: np.ndarray) -> Groups:
    """The `kept` columns with new weights. Both arrays run through all the groups in turn."""
    ends = np.cumsum([group.factors[0].shape[1] for group in groups])[:-1]
    parts = zip(groups, np.split(kept, ends), np.split(weights, ends), strict=True)
    return merged([selected(weighted(group, own), chosen) for group, chosen, own in parts])
