"""The outcomes of counts as the searches see them, and the stakes for scores on them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.claims import MARGIN
from convexent.certificates.data.data_records import BettingEvidence, CountData
from convexent.measured.dense.effects import Effects

# A shot may lose this much of the capital.
_BOLDEST = 0.98
_TRIALS = 2.0 ** -np.arange(0, 30, 0.25)
# The binomial test is the better one, unless unequal steps cost it this many standard errors.
_BINOMIAL_LEAD = 0.4
# The checker takes a logarithm for each different score, so many outcomes get this many levels.
_MOST_SCORES = 2**15


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One entry for each outcome of each setting.

    Attributes:
        settings: The number of its setting, rising from 0.
        training: How many of its shots may choose the scores.
        shots: The number of shots on which its setting is to be tested.
        units: What a level is multiplied by before it is taken from the score, if not by 1.
    """

    effects: Effects
    settings: np.ndarray
    training: np.ndarray
    shots: np.ndarray
    units: np.ndarray | None = None

    @staticmethod
    def of(data: CountData, effects: Effects, training: np.ndarray | None) -> "Outcomes":
        """The bets may depend on how many shots are left for the test, but not on the outcomes."""
        settings = np.repeat(np.arange(len(data.counts)), [len(own) for own in data.counts])
        drawn = np.zeros(effects.count) if training is None else training
        left = np.bincount(settings, np.concatenate(data.counts) - drawn)
        return Outcomes(effects, settings, drawn, left[settings], data.units)

    @cached_property
    def starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.settings, prepend=-1))

    @cached_property
    def uniform(self) -> np.ndarray:
        return 1 / np.bincount(self.settings)[self.settings]

    @cached_property
    def total(self) -> float:
        return float(self.shots[self.starts].sum())

    @cached_property
    def trained(self) -> np.ndarray:
        return self.summed(self.training)

    @cached_property
    def seen(self) -> np.ndarray:
        """The frequencies of the training shots, none of them quite zero."""
        return (self.training + 0.5 * self.uniform) / (self.trained + 0.5)

    @property
    def unit(self) -> np.ndarray | float:
        return 1.0 if self.units is None else self.units

    @property
    def are_many(self) -> bool:
        return len(self.settings) > _MOST_SCORES

    def split(self, values: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(np.split(values, self.starts[1:]))

    def summed(self, values: np.ndarray) -> np.ndarray:
        """For each outcome, the sum over its setting."""
        return np.bincount(self.settings, values)[self.settings]

    def chances(self, state: np.ndarray) -> np.ndarray:
        means = self.effects.means(state).clip(0)
        return means / self.summed(means)

    def mean(self, chances: np.ndarray, scores: np.ndarray) -> float:
        """The score per test shot."""
        return float((self.shots * chances) @ scores) / self.total

    def level(self, chances: np.ndarray, scores: np.ndarray) -> float:
        """The mean of the scores' operator, in a state with these chances."""
        scale = 1.0 if self.units is None else self.mean(chances, self.units)
        return self.mean(chances, scores) / scale

    def operator(self, scores: np.ndarray) -> np.ndarray:
        """The operator per test shot."""
        return self.effects.summed(self.shots * scores) / self.total

    def scores_of(self, coefficients: np.ndarray) -> np.ndarray:
        """Those whose operator is the sum with these coefficients."""
        return coefficients * self.total / np.where(self.shots > 0, self.shots, np.inf)

    def centred(self, scores: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """Giving all settings the same mean score changes no operator, and steadies the bets."""
        scores = scores + self.mean(chances, scores) - self.summed(chances * scores)
        if not self.are_many or not (width := np.ptp(scores)):
            return snap(scores)
        step = 2.0 ** math.ceil(math.log2(width / _MOST_SCORES))
        return np.asarray(np.rint(scores / step) * step)

    def gains(self, scores: np.ndarray, level: float, error: float) -> np.ndarray:
        """What a shot wins against the states within a level, with this systematic error."""
        ranges = np.maximum.reduceat(scores, self.starts) - np.minimum.reduceat(scores, self.starts)
        spread = self.shots[self.starts] @ ranges / self.total
        sizes = self.shots @ np.abs(scores) / self.total
        if self.units is not None:
            reach = np.linalg.norm(self.operator(scores))
            spread, sizes = spread + reach, sizes + reach * len(scores)
        return np.asarray(scores - level * self.unit - error * spread - 2 * MARGIN * sizes)


@dataclass(frozen=True, eq=False)
class Bets:
    scores: np.ndarray
    stakes: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()
    step: float = 0.0

    @staticmethod
    def merged(
        scores: np.ndarray, stakes: tuple[float, ...], shares: tuple[float, ...], step: float = 0.0
    ) -> "Bets":
        merged: dict[float, float] = {}
        for stake, share in zip(stakes, shares, strict=True):
            merged[stake] = merged.get(stake, 0.0) + share
        return Bets(scores, tuple(merged), tuple(merged.values()), step)

    def evidence(self, outcomes: Outcomes, seed: int) -> BettingEvidence:
        training, scores = outcomes.split(outcomes.training), outcomes.split(self.scores)
        return BettingEvidence(seed, training, scores, self.stakes, (), self.shares, self.step)


def boldest_stake(gains: np.ndarray) -> float:
    return _BOLDEST / -float(gains.min())


def trained_bets(
    outcomes: Outcomes, scores: np.ndarray, level: float, error: float, confidence: float
) -> Bets:
    """Stakes against a level, for test shots that are like the training shots."""
    gains = outcomes.gains(scores, level, error)
    if outcomes.mean(outcomes.seen, gains) <= 0 or gains.min() >= 0:
        return Bets(scores)
    best, least = _best_and_least(outcomes, gains, outcomes.seen, outcomes.uniform, confidence)
    # The best stake on the training shots is too bold, so smaller ones share the capital.
    stakes = tuple(best * share for share in (1, 0.7, 0.45, 0.25))
    if least >= stakes[-1]:
        return Bets.merged(scores, stakes, (1 / 4,) * 4)
    # With evidence to spare, the most timid stake is the one that survives most systematic error.
    return Bets.merged(scores, (*stakes, least), (3 / 16,) * 4 + (1 / 4,))


def fixed_bets(
    outcomes: Outcomes,
    scores: np.ndarray,
    level: float,
    ideal: np.ndarray,
    noise: np.ndarray,
    error: float,
    confidence: float,
) -> Bets:
    """Stakes for a mixture of the witness's best state and white noise, with these chances."""
    gains = outcomes.gains(scores, level, error)
    high, low = outcomes.mean(ideal, gains), outcomes.mean(noise, gains)
    if not low < 0 < high:
        return Bets(scores)
    border = noise - low / (high - low) * (ideal - noise)
    if not outcomes.are_many:  # rounding them again would spoil the cap
        centred = outcomes.centred(scores, border)
        scores, gains = centred, gains + centred - scores
    best, least = _best_and_least(outcomes, gains, ideal, noise, confidence)
    stakes = tuple(min(least * times, max(best, least)) for times in (1, 3, 9, 27, 81))
    shares = (15 / 16,) + (1 / 64,) * 4
    return Bets.merged(scores, stakes, shares, binomial_step(outcomes, scores, border))


def _best_and_least(
    outcomes: Outcomes, gains: np.ndarray, good: np.ndarray, bad: np.ndarray, confidence: float
) -> tuple[float, float]:
    """The stake that wins most on `good`, and the one that wins enough with most of `bad` in it."""
    trials, weights = boldest_stake(gains) * _TRIALS, outcomes.shots * np.array([good, bad])
    if outcomes.are_many:
        gains, which = np.unique(gains, return_inverse=True)
        weights = np.array([np.bincount(which, own) for own in weights])
    on_good, on_bad = np.array([weights @ np.log1p(stake * gains) for stake in trials]).T
    needed = (-math.log(1 - confidence) - on_bad) / np.maximum(on_good - on_bad, 1e-12)
    return float(trials[on_good.argmax()]), float(trials[needed.argmin()])


def binomial_step(outcomes: Outcomes, scores: np.ndarray, chances: np.ndarray) -> float:
    """The step of a binomial test, if the scores are near enough to a win or a loss, or else 0."""
    above = scores - np.minimum.reduceat(scores, outcomes.starts)[outcomes.settings]
    winning = above > above.max() / 2
    if outcomes.units is not None or not winning.any():
        return 0.0
    step = float(above[winning].min()) * (1 - 1e-12)
    playing = np.logical_or.reduceat(winning, outcomes.starts)
    played = outcomes.shots[outcomes.starts] @ playing
    wins = outcomes.total * outcomes.mean(chances, winning)
    allowed = outcomes.total * outcomes.mean(chances, above) / step
    noise = math.sqrt(max(wins * (1 - wins / max(played, 1)), 0))
    return step if allowed - wins < _BINOMIAL_LEAD * noise else 0.0
