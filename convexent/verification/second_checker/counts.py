"""Claims about the counts of a few parties."""

from collections import Counter
from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from flint import arb, fmpq

from convexent.verification.second_checker.arithmetic import (
    MARGIN,
    ONE,
    ZERO,
    Dims,
    Matrix,
    Number,
    Operator,
    Record,
    afford,
    ball_top,
    exact,
    rationals,
    require,
)
from convexent.verification.second_checker.caps import cap
from convexent.verification.second_checker.free_sets import free_set
from convexent.verification.second_checker.premises import (
    INDEPENDENT,
    OWN_OPERATORS,
    UNFITTED,
    fitted_state,
    hermitian,
    largest_eigenvalue,
    require_measurements,
    require_telling,
    vector,
)
from convexent.verification.second_checker.tails import binomial_tail, is_significant, tested


def measured_dims(data: Record) -> Dims:
    """The dimensions that the stacks of a setting act on."""
    return data.dims if data.units is None else [prod(data.dims)]


def require_few_outcomes(data: Record) -> None:
    size, outcomes = prod(data.dims), sum(counts.size for counts in data.counts)
    by_party = data.units is None and size <= 1024 and outcomes <= 2**21
    require(by_party or outcomes * size**2 <= 2**23, "there are too many outcomes")


def scored(data: Record, scores: Sequence[Matrix]) -> Matrix:
    """Σ scores[s][o]·E[s,o]. From the last party on, its outcomes are traded for its entries."""
    dims, keys = measured_dims(data), {}
    rows: dict[Any, Matrix] = {}
    for stack in {id(stack): stack for stacks in data.effects for stack in stacks}.values():
        key = keys[id(stack)] = stack.shape, stack.dtype.str, stack.tobytes()
        if key not in rows:
            both = (Matrix.of(x.reshape(len(x), -1)) for x in (stack, stack.conj().swapaxes(1, 2)))
            rows[key] = (next(both) + next(both)) * fmpq(1, 2)
    settings = [tuple(keys[id(stack)] for stack in stacks) for stacks in data.effects]
    terms = list(zip(settings, scores, strict=True))
    for _ in dims:
        # Settings that agree on the parties which are left go on as one.
        merged: dict[Any, Matrix] = {}
        for setting, x in terms:
            left, effects = setting[:-1], rows[setting[-1]]
            y = (x.reshaped(-1, effects.shape[0]) @ effects).moved(np.transpose)
            merged[left] = merged[left] + y if left in merged else y
        terms = list(merged.items())
    ((_, w),), n = terms, len(dims)
    order = [*range(0, 2 * n, 2), *range(1, 2 * n, 2)]
    return w.moved(lambda x: x.reshape(np.repeat(dims, 2)).transpose(order).reshape(prod(dims), -1))


def chances(state: np.ndarray, stacks: Sequence[np.ndarray]) -> np.ndarray:
    """Tr E[o]ρ for each joint outcome, in floating point."""
    left = state[None]
    for stack in stacks:
        d, rest = stack.shape[1], left.shape[1] // stack.shape[1]
        afford(left.size * len(stack) / 100)
        blocks = left.reshape(-1, d, rest, d, rest)
        left = np.einsum("oji,aikjl->aokl", hermitian(stack), blocks).reshape(-1, rest, rest)
    return left.real.ravel()


def log_capitals(stakes: Sequence[Number], gains: np.ndarray, counts: np.ndarray) -> list[Any]:
    """None for a stake that is not safe."""
    afford(len(gains) * (1 + 3 * len(stakes)))
    least, seen = min(gains), [(g, arb(c)) for g, c in zip(gains, counts, strict=True) if c]
    return [
        sum((arb(stake * g).log1p() * c for g, c in seen), arb(0))
        if 1 + stake * least > 0
        else None
        for stake in stakes
    ]


class Bet:
    """Scores on counts. Each list has an entry per setting, and W is n times that of a level."""

    def __init__(self, data: Record, bet: Record) -> None:
        require(bet.type == "BettingEvidence", "the evidence does not fit counts")
        self.data, self.bet, self.plain = data, bet, require_measurements(data)
        sizes = [prod(map(len, stacks)) for stacks in data.effects]
        self.counts, training, self.scores = (
            [vector(array, size) for array, size in zip(arrays, sizes, strict=True)]
            for arrays in (data.counts, bet.training, bet.scores)
        )
        self.test = [c - used for c, used in zip(self.counts, training, strict=True)]
        counted = np.concatenate([*training, *self.test])
        require(all(x >= 0 and x.q == 1 for x in counted), "counts must be whole")
        self.stakes, self.shares = list(map(exact, bet.stakes)), list(map(exact, bet.shares))
        self.step, self.risk, allowance = map(exact, (bet.step, bet.risk, bet.allowance))
        numbers = self.step, self.risk, allowance, *self.stakes, *self.shares
        require(min(numbers) >= 0, "a number is negative")
        require(len(self.stakes) <= 16 and sum(self.shares) <= 1, "too many stakes or shares")
        require(len(self.shares) in (0, len(self.stakes)), "each stake needs a share")
        self.shots = [sum(test) for test in self.test]
        self.n = max(sum(self.shots), ONE)
        self.w = scored(
            data, [Matrix.of(x) * n for x, n in zip(bet.scores, self.shots, strict=True)]
        )
        self.extra = ZERO
        for x, n in zip(self.scores, self.shots, strict=True):
            self.extra += n * (MARGIN * sum(abs(x)) + allowance * (max(x) - min(x))) / self.n
        self.units: Any = 1
        if data.units is not None:
            require(not self.step, "Poisson counts have no binomial test")
            self.units = rationals(data.units)
            self.extra += (MARGIN * sizes[0] + allowance) * self.w.norm() / self.n

    def gains(self, level: Number, scores: Sequence[np.ndarray] = ()) -> np.ndarray:
        return np.concatenate(scores or self.scores) - (self.units * level + self.extra)

    def mean_gain(self, level: Number) -> Number:
        return sum(np.concatenate(self.test) * self.gains(level)) / self.n

    def p_value(self, level: Number) -> Number:
        """p(L), before the risk is added."""
        if self.step:
            wins = played = lowest = ZERO
            for x, test, n in zip(self.scores, self.test, self.shots, strict=True):
                winning = x >= min(x) + self.step
                wins, played = wins + sum(test[winning]), played + (n if winning.any() else 0)
                lowest += n * min(x)
            expected = (self.n * (level + self.extra) - lowest) / self.step
            return binomial_tail(int(wins), int(played), expected / max(played, ONE))
        shares = self.shares or [fmpq(1, len(self.stakes)) for _ in self.stakes]
        logs = log_capitals(self.stakes, self.gains(level), np.concatenate(self.test))
        capitals = [g.exp() * s for g, s in zip(logs, shares, strict=True) if s and g is not None]
        return min(ball_top(1 / sum(capitals, arb(0))), ONE) if capitals else ONE

    def sceptic_p_value(self, level: Number) -> Number:
        settings = [
            row for row in zip(self.counts, self.scores, self.shots, strict=True) if any(row[0])
        ]
        if not settings:
            return ONE
        counts, half = np.concatenate([c for c, _, _ in settings]), arb(fmpq(1, 2))
        ratio = sum(counts) / self.n
        y = [x * (n * ratio / sum(c)) for c, x, n in settings]
        afford(20 * len(counts))
        penalty = arb(0)  # ln(ML/KT)
        for own, _, _ in settings:
            shots = sum(own)
            penalty += (half * len(own) + shots).lgamma() - (half * len(own)).lgamma()
            for c, times in Counter(map(int, filter(None, own))).items():
                penalty += (arb(c / shots).log() * c - (half + c).lgamma() + half.lgamma()) * times
        logs = log_capitals(self.stakes, self.gains(level, y), counts)
        return min(
            [ONE, *(ball_top((penalty - g).exp()) + self.risk for g in logs if g is not None)]
        )

    def require_fit(self, confidence: float) -> None:
        data = self.data
        if self.bet.state is None:
            return
        state, misfit = fitted_state(self.bet.state, prod(data.dims)), 0.0
        for stacks, counts in zip(data.effects, data.counts, strict=True):
            if shots := counts.sum():
                expected = chances(state, stacks)
                expected = expected if data.units is None else expected / expected.sum()
                variation = abs(counts / shots - expected).sum() / 2
                misfit += 4 * shots * max(variation - self.bet.allowance, 0) ** 2
        freedom = sum(len(counts) - 1 for counts in data.counts)
        require(misfit <= 2 * freedom + 30, "no state fits: the stored one misses the counts")

    def trusted(self) -> list[str]:
        bet, error = self.bet, self.bet.allowance
        return [
            "that the shots are independent, all on one state, and all that were taken",
            f"that the measurements were as stored, up to a systematic error of {error:.3g}",
            *[f"that this fails with a chance of at most {bet.risk:.3g}"] * (bet.risk > 0),
            *["that the counts are Poisson, at one brightness"] * (self.data.units is not None),
            INDEPENDENT,
            *[OWN_OPERATORS] * (not self.plain),
            *[UNFITTED] * (bet.state is None),
        ]


def counts_claim(claim: Record, data: Record, evidence: Sequence[Record]) -> Record:
    free = free_set(claim, data.dims)
    require_few_outcomes(data)
    if not evidence:
        return tested(ONE, claim.confidence, sceptic_p_value=ONE)
    (piece,) = evidence
    bet = Bet(data, piece)
    level = cap(piece.caps, Operator(bet.w), free) / bet.n
    least = min(bet.gains(level))
    require(all(1 + stake * least > 0 for stake in bet.stakes), "a stake risks ruin")
    p_value, sceptic = bet.p_value(level) + bet.risk, bet.sceptic_p_value(level)
    found = tested(p_value, claim.confidence, sceptic_p_value=sceptic, trusted=bet.trusted())
    if found.verdict == "entangled":
        bet.require_fit(claim.confidence)
        ceiling = largest_eigenvalue(bet.w) / bet.n
        if is_significant(bet.p_value(ceiling) + bet.risk, claim.confidence):
            require_telling(bet.mean_gain(level), bet.mean_gain(ceiling))
    return found
