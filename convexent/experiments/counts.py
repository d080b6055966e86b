"""Entanglement from raw counts, with a finite-sample p-value."""

import math
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from convexent.blas_threads import one_blas_thread
from convexent.bounds.budget import Budget
from convexent.bounds.data.data_witness import Combination, scoring_witness
from convexent.certificates.arithmetic.directed import float_above
from convexent.certificates.checker import certify_data
from convexent.certificates.claims import MARGIN
from convexent.certificates.data.data_claims import score_cap
from convexent.certificates.data.data_records import BettingEvidence, CountData, ExpectationData
from convexent.certificates.data.outcome_names import outcome_labels
from convexent.experiments.data_job import (
    DEFAULT_CONFIDENCE,
    as_confidence,
    data_result,
    limit_level,
)
from convexent.experiments.expectations import expectation_result
from convexent.experiments.labels import count_data
from convexent.hilbert.partitions import as_block_count
from convexent.inputs.options import SearchOptions, start_budget
from convexent.results.data_answers import DataResult
from convexent.solvers.packing import pack

TRAINING_SHARE = 0.35
NOT_WHOLE = (
    "the counts are not whole numbers, so they are not raw shots and their statistics are unknown; "
    "they were analysed as a point estimate"
)
_ASSUMPTIONS = (
    "the shots are independent, all on the same state, and none was dropped for its outcome",
    "the measurements are as described",
    "the seed was chosen without looking at the result",
)


def check_counts(
    counts: Mapping[Any, Mapping[Any, float]],
    m: int | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    *,
    bases: Mapping[str, Any] | None = None,
    dims: Any = None,
    qiskit_order: bool = False,
    **options: Unpack[SearchOptions],
) -> DataResult:
    """Entangled at the stated confidence, or undecided, from counts per setting and outcome.

    A setting has one name per party: X, Y or Z (outcome 0 is the eigenvalue +1), I for a party left
    unmeasured, or a key of `bases`, whose matrix has the ket of each outcome as a row. Party 0 is
    leftmost, or rightmost with `qiskit_order`. A witness is chosen on a seeded random part of the
    shots and tested on the rest.

    >>> agreeing = {"00": 240, "01": 10, "10": 10, "11": 240}
    >>> check_counts({"XX": agreeing, "ZZ": agreeing}).verdict
    <Verdict.ENTANGLED: 'entangled'>
    """
    budget, confidence = start_budget(options, SearchOptions), as_confidence(confidence)
    data = count_data(counts, bases, dims, qiskit_order)
    m = as_block_count(m, len(data.dims))
    effects = np.concatenate([joint_effects(own) for own in data.effects])
    if any((tally != np.rint(tally)).any() for tally in data.counts):
        means = _as_means(data, effects)
        return expectation_result(means, m, confidence, budget, (NOT_WHOLE,))

    limit_level(budget, data.dims)
    training = tuple(
        budget.rng.binomial(tally.astype(np.int64), TRAINING_SHARE).astype(float)
        for tally in data.counts
    )
    # The witness may depend on how many shots are left for the test, but not on their outcomes.
    left = [tally.sum() - used.sum() for tally, used in zip(data.counts, training, strict=True)]
    sizes = [len(tally) for tally in training]
    shots = np.repeat(left, sizes)
    with one_blas_thread():
        found, stakes = _choose_bets(data.dims, m, effects, training, shots, confidence, budget)
        scores = tuple(np.split(found.coefficients, np.cumsum(sizes)[:-1]))
        bets = BettingEvidence(int(options.get("seed") or 0), training, scores, stakes, found.caps)
        certificate = certify_data(data, m, confidence, bets)
        witness = None
        if certificate.claim.verdict == "entangled":
            operator = np.tensordot(shots * found.coefficients / sum(left), effects, 1)
            witness = operator, float_above(score_cap(data, m, bets))
    return data_result(certificate, budget, witness, _ASSUMPTIONS)


def joint_effects(effects: tuple[np.ndarray, ...]) -> np.ndarray:
    """The effects of a setting's joint outcomes, with party 0 varying slowest."""
    joint = effects[0]
    for local in effects[1:]:
        joint = np.kron(joint, local)
    return joint


def _as_means(data: CountData, effects: np.ndarray) -> ExpectationData:
    values = np.concatenate([tally / tally.sum() for tally in data.counts])
    return ExpectationData(data.dims, outcome_labels(data), effects, values, 0 * values)


def _choose_bets(
    dims: tuple[int, ...],
    m: int,
    effects: np.ndarray,
    training: tuple[np.ndarray, ...],
    shots: np.ndarray,
    confidence: float,
    budget: Budget,
) -> tuple[Combination, tuple[float, ...]]:
    """Scores and stakes, from the training shots alone."""
    if not shots.any():
        return Combination.empty(len(shots)), ()
    uniform = np.concatenate([np.full(len(tally), 1 / len(tally)) for tally in training])
    seen = np.concatenate([(tally + 0.5 / len(tally)) / (tally.sum() + 0.5) for tally in training])
    # Noise in the training shots alone adds up to about two per free parameter to the χ².
    enough = 4 * min(len(seen), math.prod(dims) ** 2) - 8 * math.log(1 - confidence)
    typical = (seen + uniform) / 2
    found = scoring_witness(dims, m, pack(effects, False), seen, typical, shots, enough, budget)
    total, scores = float(shots @ uniform), found.coefficients
    gains = scores - (found.cap + 2 * MARGIN * shots @ np.abs(scores)) / total
    if (shots * seen) @ gains <= 0 or gains.min() >= 0:
        return found, ()
    # The best stake on the training shots is too bold, so smaller ones share the capital.
    trials = 0.98 / -gains.min() * 2.0 ** -np.arange(0, 30, 0.25)
    best = trials[np.argmax(np.log1p(trials[:, None] * gains) @ (shots * seen))]
    return found, tuple(float(best * share) for share in (1, 0.7, 0.45, 0.25))
