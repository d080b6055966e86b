"""How much to bet on the scores. Nothing here sees the outcomes of the test shots."""

import math
from dataclasses import dataclass

import numpy as np

from convexent.bounds.data.data_witness import Combination, Outcomes
from convexent.certificates.arithmetic.exact import snap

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


def fixed_bets(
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
