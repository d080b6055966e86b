"""The least share of a given noise known to make a state free, from ensembles for the mixtures."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np

from convexent.bounds import costs
from convexent.bounds.budget import Budget, Steps, in_turn, yielding
from convexent.bounds.ensembles.ensemble_search import EnsembleSearch
from convexent.bounds.ensembles.interior import set_aside
from convexent.bounds.noise_witnesses import Segment
from convexent.bounds.operator import TOO_LARGE_FOR_A_MATRIX, Operator
from convexent.bounds.symmetry.averaged_search import AveragedSearch
from convexent.certificates.claims import MARGIN
from convexent.certificates.states.state_records import EnsembleEvidence
from convexent.hilbert.free_sets import FreeSet

_ATTEMPTS_WITHOUT_GAIN = 8


class MixtureSearch:
    """Lowers `upper`, a share at which the mixture is free.

    `window()` gives the least and the largest share that are not known to leave it entangled.
    """

    def __init__(
        self,
        segment: Segment,
        free: FreeSet,
        budget: Budget,
        tol: float,
        window: Callable[[], tuple[float, float]],
    ) -> None:
        self.segment, self.free, self.budget = segment, free, budget
        self.tol, self.window = tol, window
        self.upper = 1.0
        self._best: EnsembleEvidence | None = None

    def steps(self) -> Steps:
        if not self.segment.state.has_matrix:
            self.budget.note(TOO_LARGE_FOR_A_MATRIX)
            return
        yield from self._attempt(0.0, 0)
        # `failed` is a share at which fits stall, and `aimed` the floor that they last aimed at.
        failed, aimed, fruitless = 0.0, -math.inf, 0
        while fruitless < _ATTEMPTS_WITHOUT_GAIN:
            yield costs.FIT_ATTEMPT
            (floor, ceiling), before = self.window(), self.upper
            top = min(self.upper, ceiling)
            if floor > aimed + self.tol / 4 or top - failed < self.tol / 2:
                aimed, share = floor, min(floor + 0.7 * self.tol, (floor + top) / 2)
            else:
                share = (max(failed, floor) + top) / 2
            yield from self._attempt(share, fruitless)
            if self.upper > share:
                failed = max(failed, share)
            fruitless = 0 if self.upper < before - self.tol / 20 else fruitless + 1
        self.budget.note("ensemble fits came no nearer")

    def _attempt(self, share: float, failures: int) -> Steps:
        floor, ceiling = self.window()
        if not floor <= share <= ceiling:
            return
        dims, uncertainty = self.segment.state.dims, self.segment.uncertainty(share)
        mixture = Operator(self.segment.mixture(share), dims)
        if not self.budget.affords(2 * mixture.spectrum_cost, "the spectrum"):
            return
        least, radius = mixture.spectrum[0][0], math.sqrt(self.free.ball_radius_squared)
        # The ball around εI absorbs the uncertainty, and a misfit up to its radius times `room`.
        room = self.tol * least / 50
        epsilon = room + 1.5 * uncertainty / radius
        inside = set_aside(mixture.size) < room and epsilon < least
        # A noise on the boundary of the free set may leave no room; then only the margin serves.
        if inside and (failures % 3 < 2 or uncertainty > MARGIN / 10):
            target = Operator(mixture.matrix - epsilon * np.eye(mixture.size), dims)
            search = EnsembleSearch(target, self.free, self.budget, radius * room / 1.5)
        elif uncertainty < MARGIN / 10:
            search = EnsembleSearch(mixture, self.free, self.budget, 0.8 * MARGIN, exactly=True)
        else:
            return
        averaged = AveragedSearch(search.state, self.free, self.budget)
        yield from self._fit(search, averaged, share, costs.MIXTURE_PATIENCE * (1 + failures))
        checking = max(self.budget.reserved.pop(own, 0.0) for own in (search, averaged))
        if min(search.distance, averaged.distance) > search.goal or share >= self.upper:
            return
        is_plain = search.distance <= search.goal
        if is_plain and search.state is mixture:
            search.make_exact()
        (found,) = search.evidence() if is_plain else averaged.nearest_evidence()
        self.upper, self._best = share, replace(found, noise=share)
        self.budget.reserved[self] = 2 * checking

    def _fit(
        self, search: EnsembleSearch, averaged: AveragedSearch, share: float, patience: float
    ) -> Steps:
        plain = search.steps()
        if self._best is not None and self._best.average is None:
            plain = chain(search.fit_from(self._best.groups, grow=True), plain)
        reached, waited, steps = 1.0, 0.0, 0
        for cost in in_turn([yielding(plain, lambda: averaged.applies), averaged.steps()]):
            distance = min(search.distance, averaged.distance)
            if distance < 0.7 * reached:
                reached, waited, steps = distance, 0.0, 0
            floor, ceiling = self.window()
            stalled = waited > patience and steps > 10
            if distance <= search.goal or stalled or not floor <= share <= ceiling:
                return
            waited, steps = waited + cost, steps + 1
            yield cost

    def evidence(self) -> tuple[EnsembleEvidence, ...]:
        return () if self._best is None else (self._best,)
