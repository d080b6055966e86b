"""The test of whole counts: fit a state, choose scores and stakes, and let the checker play."""

import math
from dataclasses import replace

import numpy as np

from convexent.bounds.data.count_misfit import count_fit
from convexent.bounds.data.data_witness import Combination, Outcomes, scoring_witness
from convexent.bounds.data.given_witness import capped, measured_part
from convexent.bounds.data.state_fit import OutOfTime
from convexent.certificates.arithmetic.exact import float_above, snap
from convexent.certificates.checker import certify_derived
from convexent.certificates.data.count_claims import Game
from convexent.certificates.data.data_records import BettingEvidence, CountData
from convexent.certificates.data.premises import NoStateFits
from convexent.certificates.data.significance import rejects
from convexent.experiments.data_job import (
    FIDELITY_BOUND,
    DataJob,
    Finding,
    Shown,
    among_tests,
    data_result,
    untested,
)
from convexent.experiments.dense_records import joint_effects
from convexent.experiments.stakes import Bets, fixed_bets, trained_bets
from convexent.results.data_answers import DataResult
from convexent.solvers.program import pack

TRAINING_SHARE = 0.35
# A separable source with a faulty detector misfits the separable states hardly more than all.
MISFIT_FACTOR = 1.5


def count_verdict(data: CountData, job: DataJob) -> DataResult:
    budget, finding = job.budget, Finding(allowance=job.measurement_error)
    count, size = sum(map(len, data.counts)), math.prod(data.dims)
    seconds = len(data.counts) * (2e-4 * len(data.dims) + 5e-7 * size**2) + 1e-4 * count
    if not budget.affords(2 * seconds + 1e-7 * count * size**2, "the exact check"):
        return untested(data, job, finding)
    budget.reserved["data"] = seconds
    effects, training = joint_effects(data), tuple(0 * own for own in data.counts)
    if job.witness is None:
        training = tuple(
            budget.rng.binomial(own.astype(np.int64), TRAINING_SHARE).astype(float)
            for own in data.counts
        )
    # The bets may depend on how many shots are left for the test, but not on their outcomes.
    left = np.array([(c - t).sum() for c, t in zip(data.counts, training, strict=True)])
    settings = np.repeat(np.arange(len(left)), [len(own) for own in training])
    outcomes = Outcomes(pack(effects, False), settings, left[settings])
    try:
        fit = count_fit(effects, data.counts, budget)
        finding = _finding(float(fit.misfit), job)
        if fit.misfit > job.worst_misfit:
            return untested(data, job, finding)
        if job.witness is None:
            found, bets = _trained(data, effects, outcomes, training, job)
        else:
            found, bets, notices = _fixed(data, outcomes, job)
            finding = replace(finding, notices=finding.notices + notices)
    except OutOfTime:
        return untested(data, job, finding)
    if not bets.stakes:
        return untested(data, job, finding)

    # The allowance comes from all the shots, so it may only cost: a stake it makes unsafe is lost.
    worst = (bets.scores.min() - outcomes.ceiling(found, finding.allowance)) * 1.001
    safe = [pair for pair in zip(bets.stakes, bets.shares, strict=True) if 1 + pair[0] * worst > 0]
    evidence = BettingEvidence(
        job.seed,
        training,
        tuple(np.split(bets.scores, outcomes.starts[1:])),
        tuple(stake for stake, _ in safe),
        found.caps,
        tuple(share for _, share in safe),
        bets.step,
        finding.allowance,
        snap(fit.root),
    )
    game = Game(data, job.free, evidence)
    try:
        claim = among_tests(game.claim(job.confidence), job.tests, job.confidence)
    except NoStateFits as fault:
        return untested(data, job, finding, str(fault))
    shown = _shown(game, job) if claim.verdict == "entangled" else None
    return data_result(certify_derived(data, claim, evidence), job, finding, shown)


def _finding(misfit: float, job: DataJob) -> Finding:
    allowance = min(MISFIT_FACTOR * misfit + job.measurement_error, 1.0)
    notice = (
        f"misfit: no state fits these counts; the best one needs a systematic error of "
        f"{misfit:.2g} in a setting, so the test allows each setting {allowance:.2g}"
    )
    return Finding(misfit, allowance, (notice,) * bool(misfit))


def _trained(
    data: CountData,
    effects: np.ndarray,
    outcomes: Outcomes,
    training: tuple[np.ndarray, ...],
    job: DataJob,
) -> tuple[Combination, Bets]:
    """Scores and stakes, from the training shots alone."""
    trained = np.array([own.sum() for own in training])[outcomes.settings]
    if not outcomes.total or not trained.any():
        return Combination.empty(len(effects)), Bets(np.zeros(len(effects)))
    fit = count_fit(effects, training, job.budget)
    error = min(MISFIT_FACTOR * fit.misfit + job.measurement_error, 1.0)
    seen = (np.concatenate(training) + 0.5 * outcomes.uniform) / (trained + 0.5)
    # Where a state fits, aim at that: what no state explains must not shape the witness.
    aim = seen if fit.misfit else (trained * fit.chances + 0.5 * outcomes.uniform) / (trained + 0.5)
    # Noise in the training shots alone adds up to about two per free parameter to the χ².
    enough = 4 * min(len(seen), len(effects[0]) ** 2) - 8 * math.log(1 - job.own_confidence)
    found = scoring_witness(data.dims, job.free, outcomes, aim, error, enough, job.budget)
    return found, trained_bets(outcomes, found, seen, error, job.own_confidence)


def _fixed(
    data: CountData, outcomes: Outcomes, job: DataJob
) -> tuple[Combination, Bets, tuple[str, ...]]:
    """Scores and stakes, from the witness and the numbers of shots alone."""
    assert job.witness is not None
    packed, size = outcomes.packed, job.witness.size
    weights = np.sqrt(outcomes.shots / outcomes.uniform / outcomes.total)
    part = measured_part(data.dims, packed, weights, job.witness, job.budget)
    noise = packed @ pack(np.eye(size), False) / size
    scores = part.coefficients * outcomes.total / outcomes.shots
    scores += part.white - outcomes.mean(noise, scores)
    per_score = outcomes.shots[:, None] * packed
    found, operator = capped(data.dims, job.free, snap(scores), per_score, job.budget)
    values, vectors = operator.spectrum
    best = vectors[:, values >= values[-1] - 1e-6 * operator.spread]
    ideal = packed @ pack(best @ best.conj().T, False) / best.shape[1]
    bets = fixed_bets(outcomes, found, ideal, noise, job.measurement_error, job.own_confidence)
    return found, bets, () if part.is_whole else (FIDELITY_BOUND,)


def _shown(game: Game, job: DataJob) -> Shown:
    variance = sum(
        counts @ (scores - counts @ scores / counts.sum()) ** 2
        for counts, scores in zip(game.tested, game.bets.scores, strict=True)
        if counts.any()
    )
    error = math.sqrt(variance) / game.total
    return Shown(
        game.matrix,
        float_above(game.cap),
        float(game.mean),
        error,
        _tolerated(game, job.own_confidence),
    )


def _tolerated(game: Game, confidence: float) -> float:
    """The largest allowance that the bets survive: sought in floats, and confirmed exactly."""
    bets, cap, spread = game.bets, float(game.cap), float(game.spread)
    scores, tested = np.concatenate(bets.scores), np.concatenate(game.tested)

    def survives(allowance: float) -> bool:
        return rejects(game.p_value(game.ceiling(allowance)), confidence)

    def seems_to(allowance: float) -> bool:
        factors = 1 + np.outer(bets.stakes, scores - cap - allowance * spread)
        logs = np.where(factors.min(axis=1) > 0, np.log(factors.clip(1e-300)) @ tested, -np.inf)
        return np.logaddexp.reduce(logs + np.log(bets.shares)) > 1e-3 - math.log(1 - confidence)

    survived, failed = bets.allowance, (float(game.mean) - cap) / spread
    for _ in range(20):
        middle = (survived + failed) / 2
        if (survives if bets.step else seems_to)(middle):
            survived = middle
        else:
            failed = middle
    return survived if survives(survived) else bets.allowance
