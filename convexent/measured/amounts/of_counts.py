"""Bounds on the mean of an operator from counts, by the highest level that the bets rule out."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from convexent.certificates.amounts.amount_claims import Amount
from convexent.certificates.amounts.amount_records import MeanBound
from convexent.certificates.data.count_claims import Game
from convexent.certificates.data.data_records import CountData
from convexent.measured.allowance import Allow, Misfit
from convexent.measured.amounts.bounds import Bounded, highest_level, slack_for
from convexent.measured.data_job import Job
from convexent.measured.dense.count_misfit import count_fit
from convexent.measured.dense.counts import (
    evidence_of,
    seems_to_reject,
    standard_error,
    trained_witness,
    witness_scores,
)
from convexent.measured.dense.data_witness import Combination
from convexent.measured.dense.measured_part import DESIGN_NOISE, with_noise
from convexent.measured.dense.outcomes import Bets, Outcomes, binomial_step, boldest_stake
from convexent.search.budget import OutOfTime, still_searching
from convexent.search.operator import Operator

# A fixed operator is bet on as if its best state had each of these noises, with these shares.
_NOISES = {0.003: 0.125, 0.03: 0.375, 0.15: 0.375, 0.6: 0.125}
_USUAL_NOISE = 0.1
# Beyond this dimension, unequal weights make the scores slow to find.
_LARGEST_WEIGHED = 32
# Multiples of the stake that suits the training shots, and their shares.
_HEDGES = {1.0: 0.875, 0.35: 0.0625, 2.5: 0.0625}


@dataclass(frozen=True, eq=False)
class _Plan:
    """Scores for a floor's operator, and the chances for which they were made."""

    amount: Amount
    position: int
    outcomes: Outcomes
    scores: np.ndarray
    chances: np.ndarray
    is_whole: bool

    @cached_property
    def operator(self) -> np.ndarray:
        return self.outcomes.operator(self.scores)

    @cached_property
    def top(self) -> float:
        return float(np.linalg.eigvalsh(self.operator)[-1])

    @cached_property
    def gap(self) -> tuple[float, np.ndarray | None]:
        """That of the sum over all test shots."""
        wanted, total = self.amount.matrices[self.position].rounded, self.outcomes.total
        return slack_for(total * (self.operator - wanted), total * float(np.abs(wanted).max()))

    def variance(self, chances: np.ndarray) -> float:
        """Of the gain of one shot, at the level where it breaks even."""
        own = self.outcomes
        return own.mean(chances, (self.scores - own.level(chances, self.scores) * own.unit) ** 2)


class CountBounds:
    def __init__(self, job: Job[CountData], misfit: Misfit, allow: Allow) -> None:
        self.job, self.misfit, self.allow, self.effects = job, misfit, allow, misfit.fit
        self.whole = Outcomes.of(job.record, self.effects, None)
        self.split = Outcomes.of(job.record, self.effects, job.training)
        self.error = math.sqrt(2 / self.whole.total)
        self._stated = allow(Misfit(0.0)).error

    @cached_property
    def _trained(self) -> np.ndarray:
        training = self.split.split(self.split.training)
        return count_fit(self.effects, training, self.job.budget, self.split.units is not None).root

    def root(self) -> np.ndarray:
        is_split = self.split.trained.any() and self.split.total
        return self._trained if is_split else np.eye(self.effects.size) / self.effects.size**0.5

    def witnesses(self) -> Iterator[tuple[np.ndarray, Combination]]:
        if self.effects.has_matrices and self.split.trained.any() and self.split.total:
            found, _ = trained_witness(self.job, self.split, self.allow, 0.0)
            if found.coefficients.any():
                yield self.effects.summed(self.split.shots * found.coefficients), found

    def fixed(self, amount: Amount, position: int, choices: int) -> Bounded | None:
        values, vectors = Operator(amount.matrices[0].rounded, self.job.dims).spectrum
        best = vectors[:, values >= values[-1] - 1e-6 * np.ptp(values)]
        ideal = best @ best.conj().T / best.shape[1]
        if self.job.question.witness is not None and self.job.witness.is_ket:
            ideal = self.job.witness.matrix
        design = with_noise(ideal, _USUAL_NOISE)
        plan = self._plan(amount, position, self.whole, design, weighs=False)
        if step := binomial_step(self.whole, plan.scores, plan.chances):
            return self._bounded(plan, Bets(plan.scores, step=step), choices)
        if self.job.training is not None:
            plan = self._plan(amount, position, self.split, self._state(), weighs=True)
            return self._bounded(plan, self._hedged(plan), choices)
        if plan.is_whole and self.effects.size <= _LARGEST_WEIGHED:
            plan = self._plan(amount, position, self.whole, design, weighs=True)
        noisy = (self.whole.chances(with_noise(ideal, noise)) for noise in _NOISES)
        stakes = self._stakes(plan, [plan.variance(own) for own in noisy], choices)
        return self._bounded(plan, Bets.merged(plan.scores, stakes, (*_NOISES.values(),)), choices)

    def _state(self) -> np.ndarray:
        root = self.root()
        return with_noise(root @ root.conj().T, DESIGN_NOISE)

    def best(self, amounts: Iterator[Amount], state: np.ndarray) -> tuple[Amount, Bounded | None]:
        outcomes = self.split if self.split.total else self.whole
        design, plans = with_noise(state, DESIGN_NOISE), []
        with suppress(OutOfTime):
            for amount in amounts:
                plans.append(self._plan(amount, 0, outcomes, design, weighs=True))
                still_searching(self.job.budget)
        if not plans:
            raise OutOfTime
        plan = max(plans, key=self._promise)
        return plan.amount, self._bounded(plan, self._hedged(plan), 1)

    def _plan(
        self, amount: Amount, position: int, outcomes: Outcomes, design: np.ndarray, weighs: bool
    ) -> _Plan:
        """If it `weighs`, the scores have the least variance in the design, and not in noise."""
        operator = Operator(amount.matrices[position].rounded, self.job.dims)
        chances = outcomes.chances(design)
        weighs = weighs and self.effects.size <= _LARGEST_WEIGHED
        typical = 0.9 * chances + 0.1 * outcomes.uniform if weighs else None
        below = None if amount.kind == "expectation" else design
        scores, is_whole = witness_scores(self.job, outcomes, operator, below, typical)
        centred = outcomes.centred(scores, chances)
        return _Plan(amount, position, outcomes, centred, chances, is_whole)

    def _nats(self, amount: Amount, choices: int) -> float:
        """The logarithm of the capital that rules out a level."""
        return math.log(
            amount.times(choices) / (1 - self.job.question.own_confidence - self.job.risk)
        )

    def _promise(self, plan: _Plan) -> tuple[float, float]:
        """The lower end that test shots like the design would give, and then its level."""
        outcomes, nats = plan.outcomes, self._nats(plan.amount, 1)
        level = outcomes.level(plan.chances, plan.scores)
        gains = outcomes.gains(plan.scores, level, self._stated)
        lost = math.sqrt(2 * nats * plan.variance(plan.chances) / outcomes.total)
        lost += nats * max(-gains.min(), 0) / outcomes.total - outcomes.mean(plan.chances, gains)
        unit = outcomes.mean(plan.chances, outcomes.unit * np.ones(len(gains)))
        mean = level - lost / unit - plan.gap[0] / outcomes.total
        return max(float(plan.amount.rising(Fraction(mean))), 0.0), mean / (lost or 1)

    def _stakes(self, plan: _Plan, variances: Sequence[float], choices: int) -> tuple[float, ...]:
        """The best for normal gains, but never so bold that one shot could lose everything."""
        worst = plan.outcomes.gains(plan.scores, plan.top, self._stated)
        timid = 1 / boldest_stake(worst) if worst.min() < 0 else 1e-9
        shots = plan.outcomes.total / (2 * self._nats(plan.amount, choices))
        return tuple(1 / math.hypot(math.sqrt(shots * own), timid) for own in variances)

    def _hedged(self, plan: _Plan) -> Bets:
        variances = [plan.variance(plan.chances) / times**2 for times in _HEDGES]
        stakes = self._stakes(plan, variances, 1)
        step = binomial_step(plan.outcomes, plan.scores, plan.chances)
        return Bets.merged(plan.scores, stakes, (*_HEDGES.values(),), step)

    def _bounded(self, plan: _Plan, bets: Bets, choices: int) -> Bounded | None:
        job, amount, allowance = self.job, plan.amount, self.allow(self.misfit).error
        game = Game(job.record, evidence_of(job, plan.outcomes, bets, self.misfit, allowance))
        confidence = 1 - job.risk - math.exp(-self._nats(amount, choices))
        frequencies = (counts := np.concatenate(job.record.counts)) / self.whole.shots.clip(1)
        mean = plan.outcomes.level(frequencies, plan.scores) if counts.any() else 0.0
        step = standard_error(game) + (float(game.spread) + 1e-6) / plan.outcomes.total
        level = highest_level(
            lambda level: seems_to_reject(game, level, allowance, confidence),
            lambda level: amount.holds(game, level, choices),
            float(game.mean),
            step,
        )
        if level is None:
            return None
        gap, slack = plan.gap
        bound = MeanBound(plan.position, level, game.bets, slack, choices)
        return Bounded(bound, game, mean - gap / plan.outcomes.total, plan.is_whole)
