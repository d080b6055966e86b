"""The least relative entropy to a free state: an ensemble from above, and a cap from below.

An ensemble A gives `τ = AA† + εI`, and the upper end `S(ρ‖τ) + ln Tr τ`. With W the derivative of
ln at τ in the direction ρ, the lower end is `S(ρ‖τ) − ln L(W)`. The two meet at the best τ, where
L(W) is 1. Elsewhere a free vector with a mean of W above 1 improves the ensemble.
"""

import math
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.relative_entropy import Reference
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.tensors import hermitian_part
from convexent.search import costs
from convexent.search.budget import Budget, Steps
from convexent.search.entropies.free_fit import Fit, Fitter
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
        self._fitter = Fitter(self.target, free, budget, self._tol)
        self._transposes = TransposeBound(self.target, free, budget, self._tol / 3)
        # The fits with the least upper end and with the least excess, and the best cap.
        self._least: Fit | None = None
        self._steadiest: Fit | None = None
        self._cap: _Cap | None = None
        self._fitting = self._capping = True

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
        if self.free.rank == 1 and self.budget.max_level != 0 and self.target.state.has_matrix:
            # For the smallest states it is needed only if the fit stalls.
            wait = costs.WAIT_FOR_PLAIN_FITS * (self.target.size <= _PPT_IS_EXACT)
            listed.append(chain([wait], self._transposes.steps()))
        return listed

    def _fit_steps(self) -> Steps:
        """Lower the relative entropy of an ensemble, until its gradient is nearly the best one."""
        target, budget, fitter = self.target, self.budget, self._fitter
        yield fitter.seesaws_cost(())
        groups, floor, fruitless = fitter.start(), _FIRST_FLOOR / target.size, 0
        while groups and fruitless < _ROUNDS_WITHOUT_GAIN:
            step, checking = fitter.step_cost(groups), fitter.checking_cost(groups)
            # A fit that has stopped gaining needs longer runs to settle.
            steps = _STEPS_AT_ONCE * (1 + fruitless // 3) if self._least else _FIRST_STEPS
            yield step * steps + fitter.seesaws_cost(groups)
            further = checking - budget.reserved.get(self, 0.0)
            if not budget.affords(10 * step + 1.5 * further, "a further fit"):
                break
            budget.reserved[self] = checking
            fit = fitter.fitted(groups, floor, steps)
            gained = self._least is None or fit.upper < self._least.upper - self._tol / 30
            if self._least is None or fit.upper < self._least.upper:
                self._least = fit
            if self.done() or budget.expired() or (self._is_capped_at_best and not gained):
                break
            groups = fitter.examined(fit)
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

    def _is_good(self, fit: Fit) -> bool:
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
                tried, waited, was_good = fit, 0.0, self._is_good(fit)
                for cost in self._capped(fit):
                    if not is_final and self._steadiest and self._is_good(self._steadiest):
                        break
                    yield cost
                if was_good and not self._is_good(fit):
                    tried = None  # The cap's search met a free vector that the fit had missed.
            elif is_final:
                break
            else:
                waited += costs.WAIT
                yield costs.WAIT
        self._capping = False

    def _capped(self, fit: Fit) -> Steps:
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
            fit.excess = excess
            self._fitter.missed += (search.attained,)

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
