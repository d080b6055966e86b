"""Amounts within the dense limits: pick the floor, and have each of its operators bounded."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from convexent.certificates.amounts.amount_claims import Amount
from convexent.certificates.amounts.amount_records import GhzTarget
from convexent.certificates.amounts.floors import TWO_SIDED
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.certificate import Certificate
from convexent.errors import InputError
from convexent.measured.allowance import Allow, Misfit
from convexent.measured.amounts.bounds import UNMEASURED, Bounded, certificate_of, proposal_of
from convexent.measured.amounts.floor_search import (
    AGAINST_FREE,
    amount_with,
    are_complete,
    best_ghz,
    chosen_floors,
    closed_floors,
    fixed_floor,
    free_floor,
    plainest,
)
from convexent.measured.amounts.of_counts import CountBounds
from convexent.measured.amounts.of_means import MeanBounds
from convexent.measured.amounts.targets import observable_of
from convexent.measured.data_job import Job, Proposal, Question
from convexent.measured.dense import job as dense_job
from convexent.measured.dense.data_witness import Combination
from convexent.measured.dense.effects import Effects
from convexent.measured.dense.measured_part import LARGEST_PROGRAM, NotMeasured
from convexent.measured.sets.data_sets import DataSet
from convexent.search.budget import OutOfTime, still_searching
from convexent.search.operator import Operator

# The shares of the shots that choose a floor, and that only steady the bets on a given operator.
_CHOOSING, _STEADYING = 0.25, 0.1
_LARGEST_TRUSTED_FIT = 16
_CLOSED = ("negativity", "concurrence", "formation")


class Bounds(Protocol):
    """How the means of operators are bounded, for one kind of data."""

    effects: Effects
    # About the standard error of a mean of size 1, or 0 for a point estimate.
    error: float

    def root(self) -> np.ndarray:
        """The fit that may choose a floor, as A for AA†."""

    def witnesses(self) -> Iterator[tuple[np.ndarray, Combination]]:
        """Those that a verdict would choose, each after its operator."""

    def fixed(self, amount: Amount, position: int, choices: int) -> Bounded | None:
        """For an operator of a floor that was fixed in advance."""

    def best(self, amounts: Iterator[Amount], state: np.ndarray) -> tuple[Amount, Bounded | None]:
        """The most promising of some floors that were chosen from this estimate."""


def prepare(data: DataSet, question: Question) -> Job[Any]:
    job, asked = dense_job.prepare(data, question), question.asked
    if asked.kind not in TWO_SIDED:
        return replace(job, training_share=_CHOOSING)
    if isinstance(asked.target, str):
        return replace(job, witness=GhzTarget(np.ones(1), best=True), shots=None)
    job = replace(job, witness=observable_of(asked.target, data.frame), training_share=_STEADYING)
    return replace(job, shots=None) if asked.kind == "fidelity" else job


def untested(job: Job[Any]) -> Certificate:
    floor = [job.witness] if job.question.asked.kind in TWO_SIDED else []
    return certificate_of(amount_with(job, *floor))


def propose_for_counts(job: Job[Any], misfit: Misfit, allow: Allow) -> Proposal:
    return _propose(job, misfit, CountBounds(job, misfit, allow))


def propose_for_means(job: Job[Any], misfit: Misfit, allow: Allow) -> Proposal:
    return _propose(job, misfit, MeanBounds(job, misfit, allow))


def _propose(job: Job[Any], misfit: Misfit, bounds: Bounds) -> Proposal:
    assert misfit.root is not None
    try:
        if job.question.asked.kind in TWO_SIDED:
            return _two_sided(job, misfit.root, bounds)
        if job.witness is not None:
            amount = amount_with(job, fixed_floor(job, bounds.effects.has_matrices))
            found = bounds.fixed(amount, 0, 1)
        else:
            state = plainest(bounds.root(), bounds.effects)
            amounts = (amount_with(job, floor) for floor in _floors(job, bounds, state))
            amount, found = bounds.best(amounts, state)
    except NotMeasured:
        raise InputError(UNMEASURED) from None
    # The noise in a large fit passes for entanglement, so there the measured mean is the estimate.
    is_small = bounds.effects.size <= _LARGEST_TRUSTED_FIT
    fitted = _in_fit(job, amount, misfit.root, are_complete(bounds.effects)) if is_small else None
    return proposal_of(amount, [found], fitted)


def _two_sided(job: Job[Any], root: np.ndarray, bounds: Bounds) -> Proposal:
    target, choices = job.witness, [1, 1]
    if isinstance(target, GhzTarget):
        target, choices = best_ghz(job, bounds.effects, root, bounds.error)
    amount = amount_with(job, target)
    found = [bounds.fixed(amount, 0, choices[0])]
    with suppress(OutOfTime):
        for position in range(1, len(choices)):
            still_searching(job.budget)
            if not job.budget.expired():
                found.append(bounds.fixed(amount, position, choices[position]))
    return proposal_of(amount, found)


def _floors(job: Job[Any], bounds: Bounds, state: np.ndarray) -> Iterator[object]:
    effects = bounds.effects
    yield from chosen_floors(job, state, effects.has_matrices)
    if job.question.asked.kind in AGAINST_FREE and effects.size <= LARGEST_PROGRAM:
        for operator, found in bounds.witnesses():
            yield free_floor(job, Operator(snap(operator), job.dims), True, found.caps)


def _in_fit(job: Job[Any], amount: Amount, root: np.ndarray, is_complete: bool) -> float:
    """The quantity in the state that fits all the data, or else what its floor gives there."""
    state, amounts = root @ root.conj().T, [amount]
    is_closed = (amount.kind, job.dims, job.free.rank) == ("measure", (2, 2), 1)
    if is_complete and (is_closed or amount.kind in _CLOSED):
        amounts.append(amount_with(job, next(closed_floors(amount.kind, job.dims, state))))
    means = (np.vdot(own.matrices[0].rounded, state).real for own in amounts)
    return max(float(own.rising(Fraction(mean))) for own, mean in zip(amounts, means, strict=True))
