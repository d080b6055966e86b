"""Fitting a free `τ = AA† + εI` of small relative entropy, for columns A that are free vectors."""

import math
from dataclasses import dataclass, replace
from heapq import nlargest

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.ensembles import MAX_ENSEMBLE_ENTRIES
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import Partition
from convexent.search import costs
from convexent.search.budget import Budget
from convexent.search.descent import Descent
from convexent.search.ensembles.ansatz import (
    Ansatz,
    Groups,
    column_count,
    columns_of,
    merged,
    weighted,
    weights_of,
)
from convexent.search.ensembles.seesaw import (
    Seesaw,
    best_products,
    random_ensemble,
    without_dead_columns,
)
from convexent.search.entropies.tangent import Tangent, Target

# Beyond this size, a pure state starts from its own best products.
_SMALL_KET = 16
# Up to this size, an ensemble starts with three times the freedom that it needs.
_SMALL = 64
# Columns down to this share of the heaviest are made to move as easily.
_LIGHT = 1e-4
# A new column with less weight would grow too slowly to be noticed.
_FRESH = 3e-4
# The digits that the checker may need for an ensemble, and the size from which they are spared.
_MOST_DIGITS, _LARGE = 2**25, 2**11
_MOST_PARTITIONS = 32


@dataclass(eq=False)
class Fit:
    """An ensemble and its `upper` end, in nats. Its lower end is at least `excess` below that."""

    groups: Groups
    floor: float
    tangent: Tangent
    upper: float
    excess: float = math.inf


@dataclass(frozen=True)
class _Sample(FreeSet):
    """The products over some of a free set's partitions."""

    chosen: tuple[Partition, ...] = ()

    @property
    def partitions(self) -> tuple[Partition, ...]:
        return self.chosen


class Fitter:
    """The moves of a fit that is to reach `tol`. `missed` holds vectors that others have found."""

    def __init__(self, target: Target, free: FreeSet, budget: Budget, tol: float) -> None:
        self.target, self.free, self.budget, self.tol = target, free, budget, tol
        self.missed: Groups = ()
        # Each block of a product multiplies its digits, so the factors of long ones are kept short.
        self._bits, digits = (10, 2) if target.size > _LARGE else (30, 3)
        entries = min(MAX_ENSEMBLE_ENTRIES, _MOST_DIGITS // (digits * free.parties))
        self._most_columns = min(entries // target.size, 2 * target.size**2)
        # Products with one large block come nearest to most states.
        self._uneven = nlargest(
            _MOST_PARTITIONS // 2, free.partitions, key=lambda blocks: max(map(len, blocks))
        )

    def step_cost(self, groups: Groups) -> float:
        return self.target.step_cost(column_count(groups)) + 2e-5 * len(groups) * self.free.m

    def seesaws_cost(self, groups: Groups) -> float:
        rank = self.target.span(column_count(groups))
        sweep = costs.seesaw_sweep(self.target.size, rank, self.free.m)
        return min(len(self.free.partitions), _MOST_PARTITIONS) * (costs.SEESAW_TURN + 300 * sweep)

    def checking_cost(self, groups: Groups) -> float:
        target, count, blocks = self.target, column_count(groups), self.free.m
        ensemble = costs.exact_ensemble(target.span(count), count, blocks)
        return target.checking_cost(count) + ensemble + 2e-7 * blocks * target.size * count

    def start(self) -> Groups:
        """An ensemble to begin with, or none if there is no room or time for one."""
        target, free, budget = self.target, self._sample(()), self.budget
        if target.size <= _SMALL_KET or target.rank > 1:
            spare = 3 if target.size <= _SMALL else 1
            return random_ensemble(target.dims, free, target.size, spare, budget) or ()
        if not budget.affords(100 * costs.seesaw_sweep(target.size, 1, free.m), "a fit"):
            return ()
        means, found = best_products(target.state, free, budget, 24)
        best = [i for i in np.argsort(-means) if means[i] > means.max() / 2]
        best = best[: min(24, self._most_columns)]
        return merged([weighted(found[i], 1 / len(best)) for i in best])

    def fitted(self, groups: Groups, floor: float, steps: int) -> Fit:
        """After so many steps of L-BFGS on `S(ρ‖τ) + Tr τ`, which is least at the trace 1."""
        target = self.target
        ansatz, stretch = _balanced(groups, target.dims)

        def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
            columns = ansatz.columns(point := stretch * point)
            tangent = target.at_columns(columns, floor)
            gradient = ansatz.pull_back(point, 2 * (columns - tangent.applied(columns)))
            return tangent.value + np.vdot(columns, columns).real, stretch * gradient

        # Faint eigenvectors of τ hardly move the value, so the descent must go by slopes too.
        descent = Descent(ansatz.start / stretch)
        descent.run(objective, steps, self.budget)
        groups = tuple(
            replace(own, factors=tuple(snap(factor, self._bits) for factor in own.factors))
            for own in ansatz.groups(stretch * descent.point)
        )
        columns = columns_of(groups, target.dims)
        tangent = target.at_columns(columns, floor)
        trace = np.vdot(columns, columns).real + floor * target.size
        return Fit(groups, floor, tangent, tangent.value + math.log(trace))

    def examined(self, fit: Fit) -> Groups:
        """Set the fit's excess, and give its ensemble with the vectors that it lacks the most."""
        operator, budget, seeds = fit.tangent.for_seesaw(), self.budget, fit.groups + self.missed
        wanted = max(2, 8 // len(self.free.partitions))
        means, found = best_products(operator, self._sample(seeds), budget, wanted, seeds)
        slack = fit.upper - fit.tangent.value
        if slack + math.log(means.max()) < self.tol:
            # Near the optimum the landscape is flat, and a short seesaw falls short of its top.
            for i in np.argsort(-means)[:2]:
                seesaw = Seesaw(operator, found[i].partition, budget, self.free.rank)
                means[i], found[i] = seesaw.finish(found[i])
        fit.excess = slack + math.log(means.max())
        order = [i for i in np.argsort(-means)[:8] if means[i] > 1 + self.tol / 10]
        fresh = [weighted(found[i], max(min(means[i] - 1, 1) / 20, _FRESH)) for i in order]
        kept = without_dead_columns(fit.groups, min(self.tol, 1e-6) / 10)
        room = self._most_columns - column_count(tuple(kept))
        return merged(kept + fresh[: max(room, 0)])

    def _sample(self, groups: Groups) -> FreeSet:
        """Of many partitions, those in use and a few others. A cap's search looks at them all."""
        listed = self.free.partitions
        if len(listed) <= _MOST_PARTITIONS:
            return self.free
        drawn = self.budget.rng.choice(len(listed), _MOST_PARTITIONS // 2, replace=False)
        chosen = {*self._uneven, *(listed[i] for i in drawn), *(own.partition for own in groups)}
        return _Sample(**vars(self.free), chosen=tuple(sorted(chosen)))


def _balanced(groups: Groups, dims: Dims) -> tuple[Ansatz, np.ndarray]:
    """The ensemble's parameters, and a scale for each with which all columns move as easily."""
    weights = [weights_of(group) for group in groups]
    heaviest, scales = max(map(np.max, weights)), []
    for group, own in zip(groups, weights, strict=True):
        scale = np.maximum(own / heaviest, _LIGHT) ** ((1 / len(group.factors) - 1) / 2)
        scales.append(np.tile(scale, sum(map(len, group.factors))))
    return Ansatz(tuple(map(weighted, groups, weights)), dims), np.concatenate(scales).repeat(2)
