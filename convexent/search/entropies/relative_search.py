"""The least relative entropy to a free state: an ensemble from above, and a cap from below.

An ensemble A gives `τ = AA† + εI`, and the upper end `S(ρ‖τ) + ln Tr τ`. With W the derivative of
ln at τ in the direction ρ, the lower end is `S(ρ‖τ) − ln L(W)`. The two meet at the best τ, where
L(W) is 1. Elsewhere a free vector with a mean of W above 1 improves the ensemble.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.ensembles import MAX_ENSEMBLE_ENTRIES
from convexent.certificates.states.relative_entropy import Reference
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.tensors import hermitian_part
from convexent.search import costs
from convexent.search.budget import Budget, Steps
from convexent.search.ensembles.ansatz import (
    Groups,
    column_count,
    columns_of,
    descend,
    merged,
    weighted,
)
from convexent.search.ensembles.seesaw import (
    Seesaw,
    best_products,
    random_ensemble,
    without_dead_columns,
)
from convexent.search.entropies.ppt_bound import TransposeBound
from convexent.search.entropies.tangent import BIT, Tangent, Target
from convexent.search.operator import Operator
from convexent.search.radius_search import RadiusSearch
from convexent.search.symmetry.invariants import InvariantSpace

_FIRST_STEPS, _STEPS_AT_ONCE = 40, 100
_ROUNDS_WITHOUT_GAIN = 25
# The trace of εI starts at this, and ends at this share of the tolerance.
_FIRST_FLOOR, _LAST_FLOOR = 1e-3, 0.05
# A fit is good if its excess takes less than this share of the tolerance.
_GOOD_FIT = 0.4
# Up to this size the cap of a fit is exact at the first level.
_PPT_IS_EXACT = 6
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


@dataclass(eq=False)
class _Fit:
    """An ensemble, and its `upper` end. The lower end that it gives is at least `excess` below."""

    groups: Groups
    floor: float
    tangent: Tangent
    upper: float
    excess: float = math.inf


@dataclass(frozen=True, eq=False)
class _Cap:
    """A search for L of a tangent's gradient."""

    tangent: Tangent
    search: RadiusSearch

    @property
    def lower(self) -> float:
        return self.tangent.value - math.log(self.search.upper)

    def added_to(self, reference: Reference) -> Reference:
        return replace(reference, operator=self.search.operator.data, caps=self.search.caps())


class RelativeSearch:
    """Narrows `lower ≤ E_R ≤ upper`, in bits, to `tol`, from ends that are `known` otherwise."""

    def __init__(
        self, state: Operator, free: FreeSet, budget: Budget, tol: float, known: tuple[float, float]
    ) -> None:
        self.target, self.free, self.budget = Target(state), free, budget
        self._tol, self._known = tol * BIT, (known[0] * BIT, known[1] * BIT)
        self._transposes = TransposeBound(self.target, free, budget, self._tol / 3)
        # The fits with the least upper end and with the least excess, and the best cap.
        self._least: _Fit | None = None
        self._steadiest: _Fit | None = None
        self._cap: _Cap | None = None
        self._fitting = self._capping = True
        self._missed: Groups = ()
        # Each block of a product multiplies its digits, so the factors of long ones are kept short.
        self._bits, digits = (10, 2) if state.size > _LARGE else (30, 3)
        entries = min(MAX_ENSEMBLE_ENTRIES, _MOST_DIGITS // (digits * free.parties))
        self._most_columns = min(entries // state.size, 2 * state.size**2)

    @property
    def lower(self) -> float:
        capped = self._cap.lower if self._cap else 0.0
        return max(self._known[0], self._transposes.lower, capped) / BIT

    @property
    def upper(self) -> float:
        return min(self._known[1], self._least.upper if self._least else math.inf) / BIT

    def done(self) -> bool:
        self.budget.report("relative_entropy", self.lower, self.upper)
        return (self.upper - self.lower) * BIT <= self._tol

    def searches(self) -> list[Steps]:
        listed = [self._fit_steps(), self._cap_steps()]
        if self.target.rank == 1:
            listed.append(self._ket_steps())
        wanted = self.free.rank == 1 and self.budget.max_level != 0
        if wanted and self.target.size > _PPT_IS_EXACT and self.target.state.has_matrix:
            listed.append(self._transposes.steps())
        return listed

    def _fit_steps(self) -> Steps:
        """Lower the relative entropy of an ensemble, until its gradient is nearly the best one."""
        target, budget = self.target, self.budget
        groups, floor, fruitless = self._start(), _FIRST_FLOOR / target.size, 0
        while groups and fruitless < _ROUNDS_WITHOUT_GAIN:
            count = column_count(groups)
            step = target.step_cost(count) + 2e-5 * len(groups) * self.free.m
            checking = target.checking_cost(count)
            checking += costs.exact_ensemble(target.span(count), count, self.free.m)
            checking += 2e-7 * self.free.m * target.size * count
            # A fit that has stopped gaining needs longer runs to settle.
            steps = _STEPS_AT_ONCE * (1 + fruitless // 3) if self._least else _FIRST_STEPS
            yield step * steps
            further = checking - budget.reserved.get(self, 0.0)
            if not budget.affords(10 * step + 1.5 * further, "a further fit"):
                break
            budget.reserved[self] = checking
            fit = self._fitted(groups, floor, steps)
            gained = self._least is None or fit.upper < self._least.upper - self._tol / 30
            if self._least is None or fit.upper < self._least.upper:
                self._least = fit
            if self.done() or budget.expired() or (self._is_capped_at_best and not gained):
                break
            groups = self._examined(fit)
            gained |= self._steadiest is None or fit.excess < 0.7 * self._steadiest.excess
            fruitless = 0 if gained else fruitless + 1
            if self._steadiest is None or fit.excess < self._steadiest.excess:
                self._steadiest = fit
            wanted = max(fit.excess / 100, _LAST_FLOOR * self._tol) / target.size
            floor = min(floor, max(wanted, 1e-14))
            while self._is_good(self._steadiest):
                if not self._capping:
                    return
                yield costs.LONG_WAIT
        self._fitting = False

    def _start(self) -> Groups:
        target, free, budget = self.target, self.free, self.budget
        if target.size > _SMALL_KET and target.rank == 1:
            if not budget.affords(100 * costs.seesaw_sweep(target.size, 1, free.m), "a fit"):
                return ()
            means, found = best_products(target.state, free, budget, 24)
            best = [i for i in np.argsort(-means) if means[i] > means.max() / 2]
            best = best[: min(24, self._most_columns)]
            return merged([weighted(found[i], 1 / len(best)) for i in best])
        spare = 3 if target.size <= _SMALL else 1
        return random_ensemble(target.dims, free, target.size, spare, budget) or ()

    def _fitted(self, groups: Groups, floor: float, steps: int) -> _Fit:
        target = self.target

        def objective(columns: np.ndarray) -> tuple[float, np.ndarray]:
            tangent = target.at_columns(columns, floor)
            value = tangent.value + np.vdot(columns, columns).real
            return value, 2 * (columns - tangent.applied(columns))

        groups = descend(groups, target.dims, objective, steps, self.budget, _LIGHT)
        groups = tuple(
            replace(own, factors=tuple(snap(f, self._bits) for f in own.factors)) for own in groups
        )
        columns = columns_of(groups, target.dims)
        tangent = target.at_columns(columns, floor)
        trace = np.vdot(columns, columns).real + floor * target.size
        return _Fit(groups, floor, tangent, tangent.value + math.log(trace))

    def _examined(self, fit: _Fit) -> Groups:
        """Set the fit's excess, and give the ensemble to go on from."""
        operator, budget = fit.tangent.for_seesaw(), self.budget
        wanted = max(2, 8 // len(self.free.partitions))
        means, found = best_products(operator, self.free, budget, wanted, fit.groups + self._missed)
        slack = fit.upper - fit.tangent.value
        if slack + math.log(means.max()) < self._tol:
            # Near the optimum the landscape is flat, and a short seesaw falls short of its top.
            for i in np.argsort(-means)[:2]:
                seesaw = Seesaw(operator, found[i].partition, budget, self.free.rank)
                means[i], found[i] = seesaw.finish(found[i])
        fit.excess = slack + math.log(means.max())
        order = [i for i in np.argsort(-means)[:8] if means[i] > 1 + self._tol / 10]
        fresh = [weighted(found[i], max(min(means[i] - 1, 1) / 20, _FRESH)) for i in order]
        kept = without_dead_columns(fit.groups, min(self._tol, 1e-6) / 10)
        room = self._most_columns - column_count(tuple(kept))
        return merged(kept + fresh[: max(room, 0)])

    def _is_good(self, fit: _Fit) -> bool:
        return fit.excess < _GOOD_FIT * self._tol

    @property
    def _is_capped_at_best(self) -> bool:
        """Whether the PPT bound has been found, and no higher level is allowed."""
        return self._transposes.is_met and self.budget.max_level == 1

    def _cap_steps(self) -> Steps:
        """Cap the steadiest fit so far, and then any that is much steadier."""
        waited, tried = 0.0, None
        patience = min(costs.HEAD_START, self.budget.seconds / 10)
        while self.target.state.has_matrix:
            if self._is_capped_at_best:
                self.budget.note("max_level 1 reached")
                break
            fit = self._steadiest
            is_final = not self._fitting or (fit is not None and self._is_good(fit))
            promises = fit is not None and fit.upper - fit.excess > self.lower * BIT
            is_due = waited > patience and fit and (not tried or fit.excess < tried.excess / 10)
            if fit and fit is not tried and promises and (is_final or is_due):
                tried, waited = fit, 0.0
                for cost in self._capped(fit):
                    if not is_final and self._steadiest and self._is_good(self._steadiest):
                        break
                    yield cost
                if is_final and self._fitting and not self._is_good(fit):
                    tried = None  # The cap's search met a free vector that the fit had missed.
            elif is_final:
                break
            else:
                waited += costs.WAIT
                yield costs.WAIT
        self._capping = False

    def _capped(self, fit: _Fit) -> Steps:
        tangent, size = fit.tangent, self.target.size
        if not self.budget.affords(costs.eigh(size) + self.target.checking_cost(size), "a cap"):
            return
        gradient = tangent.gradient
        if space := self._invariants():
            # A fit is only nearly as symmetric as the state, and programs need it to be exactly so.
            whole = (tangent.basis * (tangent.weights - fit.floor)) @ tangent.basis.conj().T
            tangent = self.target.at(space.operator(space.coordinates(whole)), fit.floor)
            gradient = space.operator(space.coordinates(tangent.gradient))
        tol, decisive = fit.excess / 2, None
        if self._is_good(fit):
            tol, decisive = 0.0, math.exp(tangent.value - self.upper * BIT + 0.99 * self._tol)
        operator = Operator(snap(hermitian_part(gradient)), self.target.dims)
        search = RadiusSearch(operator, self.free, self.budget, tol, decisive)
        yield from self._stepped(_Cap(tangent, search))
        if (excess := fit.upper - tangent.value + math.log(search.lower)) > fit.excess:
            fit.excess, self._missed = excess, (*self._missed, search.attained)

    def _invariants(self) -> InvariantSpace | None:
        state = self.target.state
        pays = state.size > _PPT_IS_EXACT and state.structure_cost < self.budget.remaining() / 10
        return state.invariants if pays else None

    def _ket_steps(self) -> Steps:
        """At τ = ψψ† the gradient is ψψ†, so the lower end is `−ln L(ψ)`."""
        target, one = self.target, np.ones((1, 1))
        # An exact ket keeps its symmetries.
        ket = target.state if target.state.is_ket else Operator(target.root[:, 0], target.dims)
        search = RadiusSearch(ket, self.free, self.budget, 0.0)
        steps = self._stepped(_Cap(Tangent(target, target.root, one[0], one), search))
        cost: float | None = costs.BRIEF_STEP
        while cost is not None and -math.log(search.lower) > self.lower * BIT + self._tol / 2:
            yield cost
            search.tol = search.lower * self._tol / 2
            cost = next(steps, None)

    def _stepped(self, cap: _Cap) -> Steps:
        """The steps of a cap's search. Time is set aside for checking only the best cap."""
        steps, reserved = cap.search.steps(), self.budget.reserved
        while True:
            cost = next(steps, None)
            if cap is not self._cap and cap.lower > self.lower * BIT:
                reserved.pop(self._cap and self._cap.search, None)
                self._cap = cap
                reserved[_Cap] = self.target.checking_cost(len(cap.tangent.weights))
            if cost is None:
                break
            yield cost
        if cap is not self._cap:
            reserved.pop(cap.search, None)

    def evidence(self, with_upper: bool = True) -> list[Reference]:
        """For each end that is better than the known one."""
        found, fit, cap = [], self._least, self._cap
        if with_upper and fit is not None and fit.upper < self._known[1]:
            found.append(replace(fit.tangent.reference(), groups=fit.groups, floor=fit.floor))
        if cap is not None and cap.lower >= self._transposes.lower:
            is_shared = found and fit is not None and cap.tangent is fit.tangent
            found.append(cap.added_to(found.pop() if is_shared else cap.tangent.reference()))
        elif self._transposes.lower > self._known[0]:
            found.append(self._transposes.evidence())
        return found
