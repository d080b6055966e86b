"""From scores and stakes to a claim about counts."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb, ctx

from convexent.certificates.arithmetic.exact import Exact
from convexent.certificates.arithmetic.operand import (
    Operand,
    exact_factor,
    exact_hermitian,
    require,
)
from convexent.certificates.arithmetic.work import spend
from convexent.certificates.claims import MARGIN, Claim, Verdict
from convexent.certificates.data import premises
from convexent.certificates.data.data_records import BettingEvidence, CountData
from convexent.certificates.data.premises import require_fits_counts
from convexent.certificates.data.significance import (
    PRECISION,
    ball,
    binomial_tail,
    rejects,
    rounded_p_value,
    verdict_at,
)
from convexent.certificates.states.caps import radius_cap
from convexent.hilbert.free_sets import FreeSet

MAX_STAKES = 16
MAX_COUNT = 2**48
_SECONDS_PER_SCORE = 1e-5
_ENTRIES_AT_ONCE = 2**14


class Game:
    """Scores for the outcomes of counts, with exact bounds on what a free state can win.

    Attributes:
        shots: The test shots of each setting, and `total` their sum, or 1 if there are none.
        witness: W = Σ_s shots[s] Σ_o score[s, o] · E[s, o].
        cap: At least the mean score per test shot of any free state, measured as described.
        spread: The most by which a systematic error of 1 in each setting can raise that mean.
    """

    def __init__(self, data: CountData, free: FreeSet, bets: BettingEvidence) -> None:
        self.data, self.free, self.bets = data, free, bets
        self.defined = premises.checked_settings(data)
        spend(_SECONDS_PER_SCORE * (2 + len(bets.stakes)) * sum(map(len, data.counts)))
        _require_usable(data, bets)
        self.tested = [
            (c - t).astype(np.int64) for c, t in zip(data.counts, bets.training, strict=True)
        ]
        self.shots = [sum(counts.tolist()) for counts in self.tested]
        self.total = max(sum(self.shots), 1)
        self.witness = self._witness()
        # Floats hold the effects only nearly, so each probability may be off by the margin.
        self._slop = Fraction(MARGIN) * self._mean_of(
            [sum(map(Fraction, np.abs(own).tolist()), Fraction(0)) for own in bets.scores]
        )
        self.cap = radius_cap(Operand(self.witness, data.dims), free, bets.caps) / self.total
        self.cap += self._slop
        self._least = [Fraction(own.min()) for own in bets.scores]
        self._lowest = min(self._least)
        self.spread = self._mean_of([Fraction(own.max()) for own in bets.scores])
        self.spread -= self._mean_of(self._least)

    def _mean_of(self, per_setting: list[Fraction]) -> Fraction:
        pairs = zip(self.shots, per_setting, strict=True)
        return sum((n * value for n, value in pairs), Fraction(0)) / self.total

    def _witness(self) -> Exact:
        """Summed one party at a time, for many settings of one shape at once."""
        dims, size = self.data.dims, math.prod(self.data.dims)
        alike: dict[tuple[int, ...], list[int]] = {}
        for s, effects in enumerate(self.data.effects):
            if self.shots[s] and self.bets.scores[s].any():
                alike.setdefault(tuple(map(len, effects)), []).append(s)
        total, step = Exact.of(np.zeros(size * size)), max(_ENTRIES_AT_ONCE // size**2, 1)
        for own in (
            group[i : i + step] for group in alike.values() for i in range(0, len(group), step)
        ):
            term = exact_factor(np.array([self.bets.scores[s] for s in own]), len(own))
            term *= Exact.of(np.array([[self.shots[s]] for s in own], float))
            for party in range(len(dims)):
                stack = np.array([self.data.effects[s][party] for s in own])
                shape = (*stack.shape[:2], -1)
                term = term.reshaped(*shape).rearranged(lambda t: t.swapaxes(2, 3))
                term = term @ exact_hermitian(stack).reshaped(*shape)
            total += term.reshaped(len(own), -1).summed(lambda digits: digits.sum(axis=1))
        axes = [0, *range(1, 2 * len(dims), 2), *range(2, 2 * len(dims) + 1, 2)]
        paired = total.reshaped(*np.repeat(dims, 2))
        return paired.rearranged(lambda t: t.transpose(axes)).reshaped(size, size)

    @cached_property
    def matrix(self) -> np.ndarray:
        """W per test shot, in floating point."""
        return self.witness.rounded / self.total

    @cached_property
    def mean(self) -> Fraction:
        """The mean score of the test shots."""
        return sum((n * Fraction(score) for score, n in self._seen), Fraction(0)) / self.total

    @cached_property
    def _seen(self) -> list[tuple[float, int]]:
        scores, tested = np.concatenate(self.bets.scores), np.concatenate(self.tested)
        return [(s, n) for s, n in zip(scores.tolist(), tested.tolist(), strict=True) if n]

    def ceiling(self, allowance: float) -> Fraction:
        """The cap with a systematic error, which moves that share of shots from worst to best."""
        return self.cap + Fraction(allowance) * self.spread

    def is_safe(self, stake: float, ceiling: Fraction) -> bool:
        """Whether every factor is positive, also those of outcomes that did not occur."""
        return stake >= 0 and 1 + Fraction(stake) * (self._lowest - ceiling) > 0

    def p_value(self, ceiling: Fraction) -> float:
        """For the states whose expected score per test shot is at most `ceiling`."""
        with ctx.workprec(PRECISION):
            bound = self._binomial(ceiling) if self.bets.step else 1 / self._capital(ceiling)
            return rounded_p_value(bound)

    def _capital(self, ceiling: Fraction) -> arb:
        # Each test shot multiplies a capital of 1 by 1 + stake·(score − ceiling). For a free state
        # these factors average at most 1 over the shots, so by the AM–GM inequality the expected
        # final capital is at most 1. By Markov's inequality, 1/capital is a p-value.
        stakes, top = self.bets.stakes, ball(ceiling)
        shares = [arb(share) for share in self.bets.shares] or [1 / arb(len(stakes))] * len(stakes)
        gains = [(arb(score) - top, n) for score, n in self._seen]
        capital = arb(0)
        for stake, share in zip(stakes, shares, strict=True):
            if self.is_safe(stake, ceiling):
                log = sum(((stake * gain).log1p() * n for gain, n in gains), arb(0))
                capital += share * log.exp()
        return capital

    def _binomial(self, ceiling: Fraction) -> arb:
        # A score is at least its setting's least, plus the step if the shot wins. So the expected
        # number of wins is at most total·(ceiling − mean least score)/step.
        wins, played = self._wins
        expected = self.total * (ceiling - self._mean_of(self._least)) / Fraction(self.bets.step)
        return binomial_tail(wins, played, expected / max(played, 1))

    @cached_property
    def _wins(self) -> tuple[int, int]:
        """The test shots that win, and those in settings where one can."""
        step, wins, played = Fraction(self.bets.step), 0, 0
        for scores, least, counts in zip(self.bets.scores, self._least, self.tested, strict=True):
            winning = [Fraction(score) >= least + step for score in scores.tolist()]
            wins += sum(counts[winning].tolist())
            played += sum(counts.tolist()) * any(winning)
        return wins, played

    def sceptic_p_value(self, ceiling: Fraction) -> float:
        # Scores scaled by each setting's share of test shots give the same W on all the shots. For
        # any scores and stake, AM–GM gives capital ≤ ML/P, with ML the likelihood of the counts at
        # their own frequencies and P that under a free state. With KT the Dirichlet(½) mixture,
        # capital·KT/ML ≤ KT/P then has mean at most 1, however the scores were chosen.
        counts = [[int(c) for c in own.tolist()] for own in self.data.counts]
        everything = sum(map(sum, counts))
        with ctx.workprec(PRECISION):
            top, half, penalty = ball(ceiling), arb(0.5), arb(0)
            gains, least = [], ceiling
            for own, scores, n in zip(counts, self.bets.scores, self.shots, strict=True):
                if not (full := sum(own)):
                    continue
                scale = Fraction(n * everything, full * self.total)
                least = min(least, scale * Fraction(scores.min()))
                penalty += (full + half * len(own)).lgamma() - (half * len(own)).lgamma()
                for score, c in zip(scores.tolist(), own, strict=True):
                    if c:
                        gains.append((ball(scale) * score - top, c))
                        penalty += c * (arb(c) / full).log() - (c + half).lgamma() + half.lgamma()
            logs = [
                sum(((stake * gain).log1p() * c for gain, c in gains), arb(0))
                for stake in self.bets.stakes
                if 1 + Fraction(stake) * (least - ceiling) > 0
            ]
            return min((rounded_p_value((penalty - log).exp()) for log in logs), default=1.0)

    def claim(self, confidence: float) -> Claim:
        bets, free = self.bets, self.free
        ceiling = self.ceiling(bets.allowance)
        require(all(self.is_safe(stake, ceiling) for stake in bets.stakes), "a stake is unsafe")
        p_value = self.p_value(ceiling)
        verdict = verdict_at(p_value, confidence)
        if verdict == Verdict.ENTANGLED:
            if bets.state is not None:
                require_fits_counts(self.data, bets.state, bets.allowance)
            top = premises.largest_eigenvalue(self.matrix) + self._slop + ceiling - self.cap
            rejects_all = rejects(self.p_value(top), confidence)
            premises.require_telling(self.mean - ceiling, self.mean - top, rejects_all)
        return Claim(
            "counts",
            free.m,
            verdict=verdict,
            p_value=p_value,
            confidence=confidence,
            depth=free.depth,
            schmidt_rank=free.schmidt_rank,
            sceptic_p_value=self.sceptic_p_value(ceiling),
            assumptions=count_assumptions(self.data, bets.allowance),
            trusted=self._trusted(),
        )

    def _trusted(self) -> tuple[str, ...]:
        chosen = (
            "the split into training and test shots was random, and the scores and stakes were "
            "chosen from the training shots alone"
            if any(own.any() for own in self.bets.training)
            else "the witness and the stakes were fixed before the counts were seen"
        )
        unfitted = "some state fits the counts: none is stored, so only the witness was checked"
        return (
            "the counts are all the shots that were taken",
            chosen,
            *([unfitted] if self.bets.state is None else []),
            *premises.defined_trust(self.defined, "effects"),
            *premises.reading_trust(self.data.reading),
        )


def count_assumptions(data: CountData, allowance: float) -> tuple[str, ...]:
    within = f", up to a systematic error of {allowance:.3g} in each setting" if allowance else ""
    return (
        "the shots are independent, all on the same state, and none was dropped for its outcome",
        f"the measurements are as described{within}",
        *([premises.STEADY_RATE] if data.rates else []),
    )


def _require_usable(data: CountData, bets: BettingEvidence) -> None:
    for counts, training, scores in zip(data.counts, bets.training, bets.scores, strict=True):
        require(counts.shape == training.shape == scores.shape, "bad shapes")
        for part in (counts, training, scores):
            require(np.isrealobj(part), "a count or a score is not real")
        for part in (training, counts - training):
            whole = ((part == np.rint(part)) & (part >= 0)).all() and part.sum() <= MAX_COUNT
            require(whole, "the shots are not split into two sets of whole counts")
    require(len(bets.stakes) <= MAX_STAKES, "there are too many stakes")
    require(len(bets.shares) in (0, len(bets.stakes)), "each stake needs one share")
    require(min(bets.allowance, bets.step, *bets.shares) >= 0, "a number is negative")
    require(sum(map(Fraction, bets.shares)) <= 1, "the shares exceed the capital")
