"""The dense test of counts: fit a state, choose scores and stakes, and let the checker play.

No score and no stake is chosen on the outcomes of the test shots.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from convexent.certificates.arithmetic.exact import float_above, snap
from convexent.certificates.checker import certify_derived
from convexent.certificates.data.count_claims import Game
from convexent.certificates.data.data_records import BettingEvidence, CountData
from convexent.certificates.data.significance import rejects
from convexent.measured.allowance import Allow, Misfit, last_true
from convexent.measured.data_job import Fields, Job, Proposal
from convexent.measured.dense.count_misfit import count_fit
from convexent.measured.dense.data_witness import Combination, Outcomes, scoring_witness
from convexent.measured.dense.given_witness import capped, measured_part
from convexent.measured.dense.job import remarks_on
from convexent.measured.dense.records import joint_effects
from convexent.search import costs
from convexent.search.budget import OutOfTime
from convexent.solvers.program import pack

# A shot may lose this much of the capital.
_BOLDEST = 0.98
_TRIALS = 2.0 ** -np.arange(0, 30, 0.25)
# The binomial test is the better one, unless unequal steps cost it this many standard errors.
_BINOMIAL_LEAD = 0.4


@dataclass(frozen=True, eq=False)
class Bets:
    scores: np.ndarray
    stakes: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()
    step: float = 0.0


def misfit(job: Job[CountData]) -> Misfit:
    data, budget = job.record, job.budget
    count, size = sum(map(len, data.counts)), math.prod(data.dims)
    seconds = costs.exact_game(len(data.counts), count, data.dims)
    if not budget.affords(2 * seconds + costs.joint_effects(count, size), "the exact check"):
        raise OutOfTime
    budget.reserved["data"] = seconds
    effects = joint_effects(data)
    fit = count_fit(effects, data.counts, budget)
    return Misfit(float(fit.misfit), where=" in a setting", fit=(effects, fit.root))


def propose(job: Job[CountData], misfit: Misfit, allow: Allow) -> Proposal:
    data, (effects, root), allowance = job.record, misfit.fit, allow(misfit).error
    rows = [len(own) for own in data.counts]
    drawn = np.zeros(sum(rows)) if job.training is None else job.training
    training = tuple(np.split(drawn, np.cumsum(rows)[:-1]))
    # The bets may depend on how many shots are left for the test, but not on their outcomes.
    left = np.array([(c - t).sum() for c, t in zip(data.counts, training, strict=True)])
    settings = np.repeat(np.arange(len(left)), rows)
    outcomes = Outcomes(pack(effects, False), settings, left[settings])
    if job.witness is None:
        (found, bets), remarks = _trained(job, effects, outcomes, training, allow), Proposal()
    else:
        found, bets, remarks = _fixed(job, outcomes)
    if not bets.stakes:
        return remarks

    # The allowance comes from all the shots, so it may only cost: a stake it makes unsafe is lost.
    worst = (bets.scores.min() - outcomes.ceiling(found, allowance)) * 1.001
    safe = [pair for pair in zip(bets.stakes, bets.shares, strict=True) if 1 + pair[0] * worst > 0]
    evidence = BettingEvidence(
        job.question.given.seed,
        training,
        tuple(np.split(bets.scores, outcomes.starts[1:])),
        tuple(stake for stake, _ in safe),
        found.caps,
        tuple(share for _, share in safe),
        bets.step,
        allowance,
        snap(root),
    )
    game, confidence = Game(data, job.free, evidence), job.question.own_confidence
    certificate = certify_derived(data, game.claim(confidence), evidence)
    return replace(remarks, certificate=certificate, shown=lambda _: _shown(game, confidence))


def _trained(
    job: Job[CountData],
    effects: np.ndarray,
    outcomes: Outcomes,
    training: tuple[np.ndarray, ...],
    allow: Allow,
) -> tuple[Combination, Bets]:
    """Scores and stakes, from the training shots alone."""
    trained = np.array([own.sum() for own in training])[outcomes.settings]
    if not outcomes.total or not trained.any():
        return Combination.empty(len(effects)), Bets(np.zeros(len(effects)))
    fit = count_fit(effects, training, job.budget)
    error, confidence = allow(Misfit(fit.misfit)).error, job.question.own_confidence
    seen = (np.concatenate(training) + 0.5 * outcomes.uniform) / (trained + 0.5)
    # Where a state fits, aim at that: what no state explains must not shape the witness.
    aim = seen if fit.misfit else (trained * fit.chances + 0.5 * outcomes.uniform) / (trained + 0.5)
    # Noise in the training shots alone adds up to about two per free parameter to the χ².
    enough = 4 * min(len(seen), len(effects[0]) ** 2) - 8 * math.log(1 - confidence)
    found = scoring_witness(job.dims, job.free, outcomes, aim, error, enough, job.budget)
    return found, trained_bets(outcomes, found, seen, error, confidence)


def _fixed(job: Job[CountData], outcomes: Outcomes) -> tuple[Combination, Bets, Proposal]:
    """Scores and stakes, from the witness and the numbers of shots alone."""
    packed, size = outcomes.packed, job.witness.size
    weights = np.sqrt(outcomes.shots / outcomes.uniform / outcomes.total)
    part = measured_part(job.dims, packed, weights, job.witness, job.budget)
    noise = packed @ pack(np.eye(size), False) / size
    scores = part.coefficients * outcomes.total / outcomes.shots
    scores += part.white - outcomes.mean(noise, scores)
    per_score = outcomes.shots[:, None] * packed
    found, operator = capped(job.dims, job.free, snap(scores), per_score, job.budget)
    values, vectors = operator.spectrum
    best = vectors[:, values >= values[-1] - 1e-6 * operator.spread]
    ideal = packed @ pack(best @ best.conj().T, False) / best.shape[1]
    error, confidence = job.question.given.measurement_error, job.question.own_confidence
    bets = _fixed_bets(outcomes, found, ideal, noise, error, confidence)
    return found, bets, remarks_on(job.witness, part)


def trained_bets(
    outcomes: Outcomes, found: Combination, seen: np.ndarray, error: float, confidence: float
) -> Bets:
    """Stakes for test shots that are like the training shots, whose frequencies are `seen`."""
    gains = found.coefficients - outcomes.ceiling(found, error)
    if outcomes.mean(seen, gains) <= 0 or gains.min() >= 0:
        return Bets(found.coefficients)
    best, least = _best_and_least(outcomes, gains, seen, outcomes.uniform, confidence)
    # The best stake on the training shots is too bold, so smaller ones share the capital.
    stakes = tuple(best * share for share in (1, 0.7, 0.45, 0.25))
    if least >= stakes[-1]:
        return _merged(found.coefficients, stakes, (1 / 4,) * 4)
    # With evidence to spare, the most timid stake is the one that survives most systematic error.
    return _merged(found.coefficients, (*stakes, least), (3 / 16,) * 4 + (1 / 4,))


def _fixed_bets(
    outcomes: Outcomes,
    found: Combination,
    ideal: np.ndarray,
    noise: np.ndarray,
    error: float,
    confidence: float,
) -> Bets:
    """Stakes for a mixture of the witness's best state and white noise, with these chances."""
    scores, ceiling = found.coefficients, outcomes.ceiling(found, error)
    high, low = outcomes.mean(ideal, scores), outcomes.mean(noise, scores)
    if not low < ceiling < high:
        return Bets(scores)
    border = noise + (ceiling - low) / (high - low) * (ideal - noise)
    # Giving all settings the same mean score on the border changes no operator, and steadies bets.
    scores = snap(
        scores + ceiling - np.bincount(outcomes.settings, border * scores)[outcomes.settings]
    )
    best, least = _best_and_least(outcomes, scores - ceiling, ideal, noise, confidence)
    stakes = tuple(min(least * times, max(best, least)) for times in (1, 3, 9, 27, 81))
    bets = _merged(scores, stakes, (15 / 16,) + (1 / 64,) * 4)
    return Bets(scores, bets.stakes, bets.shares, _step(outcomes, scores, border))


def _best_and_least(
    outcomes: Outcomes, gains: np.ndarray, good: np.ndarray, bad: np.ndarray, confidence: float
) -> tuple[float, float]:
    """The stake that wins most on `good`, and the one that wins enough with most of `bad` in it."""
    trials, weights = _BOLDEST / -gains.min() * _TRIALS, outcomes.shots * np.array([good, bad])
    on_good, on_bad = np.array([weights @ np.log1p(stake * gains) for stake in trials]).T
    needed = (-math.log(1 - confidence) - on_bad) / np.maximum(on_good - on_bad, 1e-12)
    return float(trials[on_good.argmax()]), float(trials[needed.argmin()])


def _merged(scores: np.ndarray, stakes: tuple[float, ...], shares: tuple[float, ...]) -> Bets:
    merged: dict[float, float] = {}
    for stake, share in zip(stakes, shares, strict=True):
        merged[stake] = merged.get(stake, 0.0) + share
    return Bets(scores, tuple(merged), tuple(merged.values()))


def _step(outcomes: Outcomes, scores: np.ndarray, border: np.ndarray) -> float:
    """The step of a binomial test, if the scores are near enough to a win or a loss, or else 0."""
    above = scores - np.minimum.reduceat(scores, outcomes.starts)[outcomes.settings]
    winning = above > above.max() / 2
    step = float(above[winning].min()) * (1 - 1e-12)
    playing = np.logical_or.reduceat(winning, outcomes.starts)
    played = outcomes.shots[outcomes.starts] @ playing
    wins = outcomes.total * outcomes.mean(border, winning)
    allowed = outcomes.total * outcomes.mean(border, above) / step
    noise = math.sqrt(max(wins * (1 - wins / played), 0))
    return step if allowed - wins < _BINOMIAL_LEAD * noise else 0.0


def _shown(game: Game, confidence: float) -> Fields:
    variance = sum(
        counts @ (scores - counts @ scores / counts.sum()) ** 2
        for counts, scores in zip(game.tested, game.bets.scores, strict=True)
        if counts.any()
    )
    return {
        "witness": game.matrix,
        "witness_cap": float_above(game.cap),
        "witness_value": float(game.mean),
        "witness_error": math.sqrt(variance) / game.total,
        "tolerated_error": _tolerated(game, confidence),
    }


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

    failed = (float(game.mean) - cap) / spread
    survived = last_true(survives if bets.step else seems_to, bets.allowance, failed, 20)
    return survived if survives(survived) else bets.allowance
