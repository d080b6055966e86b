"""Claims about the measured data of a few parties."""

from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from flint import arb, fmpq

from convexent.verification.second_checker.arithmetic import (
    MARGIN,
    ONE,
    ZERO,
    Matrix,
    Number,
    Operator,
    Record,
    afford,
    ball_top,
    exact,
    rationals,
    require,
    room_for,
    root_down,
    root_up,
    total,
    zeros,
)
from convexent.verification.second_checker.caps import cap
from convexent.verification.second_checker.free_sets import free_set
from convexent.verification.second_checker.premises import (
    INDEPENDENT,
    PAULI,
    STATED_ERRORS,
    binomial_tail,
    error_quantile,
    error_tail,
    fitted_state,
    freedom,
    hermitian,
    is_refuted,
    is_significant,
    largest_eigenvalue,
    named_operator,
    require_measurements,
    require_telling,
    tested,
    vector,
)
from convexent.verification.second_checker.states import derived

# Claims about counts and means

OWN_OPERATORS = "that the stored operators which are not Pauli's are what was measured"
UNFITTED = "that some state fits the data: none is stored"


class Bet:
    """Scores on counts. Each list has an entry per setting."""

    def __init__(self, data: Record, bet: Record) -> None:
        require(bet.type == "BettingEvidence", "the evidence does not fit counts")
        sizes = [prod(map(len, stacks)) for stacks in data.effects]
        self.counts, training, self.scores = (
            [vector(array, size) for array, size in zip(arrays, sizes, strict=True)]
            for arrays in (data.counts, bet.training, bet.scores)
        )
        self.test = [c - used for c, used in zip(self.counts, training, strict=True)]
        counted = np.concatenate([*training, *self.test])
        require(all(x >= 0 and x.q == 1 for x in counted), "counts must be whole")
        self.stakes, self.shares = list(map(exact, bet.stakes)), list(map(exact, bet.shares))
        self.step, allowance = exact(bet.step), exact(bet.allowance)
        require(min(self.step, allowance, *self.stakes, *self.shares) >= 0, "a number is negative")
        require(len(self.stakes) <= 16 and sum(self.shares) <= 1, "too many stakes or shares")
        require(len(self.shares) in (0, len(self.stakes)), "each stake needs a share")
        self.shots = [sum(test) for test in self.test]
        self.n = max(sum(self.shots), ONE)
        self.w, self.extra = zeros(prod(data.dims)), ZERO
        for stacks, stored, x, n in zip(
            data.effects, bet.scores, self.scores, self.shots, strict=True
        ):
            self.w += scored(stored, stacks) * n
            self.extra += n * (MARGIN * sum(abs(x)) + allowance * (max(x) - min(x)))

    def p_value(self, bound: Number) -> Number:
        if self.step:
            wins = played = lowest = ZERO
            for x, test, n in zip(self.scores, self.test, self.shots, strict=True):
                winning = x >= min(x) + self.step
                wins, played = wins + sum(test[winning]), played + (n if winning.any() else 0)
                lowest += n * min(x)
            expected = (self.n * bound - lowest) / self.step
            return binomial_tail(int(wins), int(played), expected / max(played, ONE))
        shares = self.shares or [fmpq(1, len(self.stakes)) for _ in self.stakes]
        x, test = np.concatenate(self.scores), np.concatenate(self.test)
        logs = [log_capital(stake, x - bound, test) for stake in self.stakes]
        capitals = [g.exp() * s for g, s in zip(logs, shares, strict=True) if s and g is not None]
        return ball_top(1 / sum(capitals, arb(0))) if capitals else ONE

    def sceptic_p_value(self, bound: Number) -> Number:
        settings = [
            row for row in zip(self.counts, self.scores, self.shots, strict=True) if any(row[0])
        ]
        if not settings:
            return ONE
        counts, half = np.concatenate([c for c, _, _ in settings]), arb(fmpq(1, 2))
        y = np.concatenate([x * (n * sum(counts) / (sum(c) * self.n)) for c, x, n in settings])
        penalty = arb(0)  # ln(ML/KT)
        for own, _, _ in settings:
            shots = sum(own)
            penalty += (half * len(own) + shots).lgamma() - (half * len(own)).lgamma()
            for c in filter(None, own):
                penalty += arb(c / shots).log() * c - (half + c).lgamma() + half.lgamma()
        logs = (log_capital(stake, y - bound, counts) for stake in self.stakes)
        return min([ONE, *(ball_top((penalty - g).exp()) for g in logs if g is not None)])


def scored(scores: np.ndarray, stacks: Sequence[np.ndarray]) -> Matrix:
    """Σ_o scores[o]·E[o], with party 0 varying slowest."""
    if not stacks:
        return Matrix.of(scores)
    first, *others = stacks
    size = prod(stack.shape[1] for stack in stacks)
    pairs = zip(first, scores.reshape(len(first), -1), strict=True)
    terms = (Operator.of(e, [len(e)]).matrix.kron(scored(x, others)) for e, x in pairs if x.any())
    return total(terms, size)


def log_capital(stake: Number, gains: np.ndarray, counts: np.ndarray) -> Any:
    """None if the stake is not safe."""
    afford(10 * len(gains))
    if 1 + stake * min(gains) <= 0:
        return None
    pairs = zip(gains, counts, strict=True)
    return sum((arb(stake * gain).log1p() * count for gain, count in pairs if count), arb(0))


def require_counts_fit(data: Record, root: np.ndarray, allowance: float) -> None:
    state, misfit = fitted_state(root, prod(data.dims)), 0.0
    for stacks, counts in zip(data.effects, data.counts, strict=True):
        if shots := counts.sum():
            effects = reduce(np.kron, map(hermitian, stacks))
            variation = abs(counts / shots - np.einsum("oij,ji->o", effects, state).real).sum() / 2
            misfit += 4 * shots * max(variation - allowance, 0) ** 2
    freedom = sum(len(counts) - 1 for counts in data.counts)
    require(misfit <= 2 * freedom + 30, "no state fits: the stored one misses the counts")


def counts_claim(claim: Record, data: Record, evidence: Sequence[Record]) -> Record:
    free = free_set(claim, data.dims)
    room_for(sum(counts.size for counts in data.counts) * prod(data.dims) ** 2 // 2)
    if not evidence:
        return tested(ONE, claim.confidence, sceptic_p_value=ONE)
    (piece,), plain = evidence, require_measurements(data)
    bet = Bet(data, piece)
    bound = (cap(piece.caps, Operator(bet.w), free) + bet.extra) / bet.n
    least = min(map(min, bet.scores))
    require(all(1 + stake * (least - bound) > 0 for stake in bet.stakes), "a stake risks ruin")
    found = tested(bet.p_value(bound), claim.confidence, sceptic_p_value=bet.sceptic_p_value(bound))
    if found.verdict == "entangled":
        if piece.state is not None:
            require_counts_fit(data, piece.state, piece.allowance)
        ceiling = (largest_eigenvalue(bet.w) + bet.extra) / bet.n
        mean = sum(np.concatenate(bet.test) * np.concatenate(bet.scores)) / bet.n
        if is_significant(bet.p_value(ceiling), claim.confidence):
            require_telling(mean - bound, mean - ceiling)
    found.trusted = [
        "that the shots are independent, all on one state, and all that were taken",
        f"that the measurements were as stored, up to a systematic error of {piece.allowance:.3g}",
        INDEPENDENT,
        *[OWN_OPERATORS] * (not plain),
        *[UNFITTED] * (piece.state is None),
    ]
    return found


def expectations_claim(claim: Record, data: Record, evidence: Sequence[Record]) -> Record:
    free, size, count = free_set(claim, data.dims), prod(data.dims), len(data.names)
    values, errors = vector(data.values, count), vector(data.errors, count)
    require(data.observables.shape == (count, size, size), "an observable does not fit the dims")
    k, nu = sum(error != 0 for error in errors), freedom(data)
    if not evidence:
        return tested(ONE, claim.confidence) if k else derived(verdict="undecided")
    (line,) = evidence
    require(line.type == "LinearEvidence", "the evidence does not fit means")
    c, allowances = vector(line.coefficients, count), vector(line.allowances, count)
    require(min(*errors, *allowances) >= 0, "a negative error or allowance")
    meant = [named_operator(name, data.dims) for name in data.names]
    for stored, pauli in zip(data.observables, meant, strict=True):
        require(pauli is None or abs(stored - pauli).max() < 1e-9, "a label does not fit")
    sizes = np.maximum(abs(data.observables.real), abs(data.observables.imag)).max((1, 2))
    terms = zip(data.observables, c, strict=True)
    w = total((Operator.of(o, data.dims).matrix * x for o, x in terms if x), size)
    value = sum(c * values) - sum(abs(c) * (allowances + rationals(sizes) * MARGIN))

    def judged(excess: Number) -> Record:
        if not k:
            return derived(verdict="entangled" if excess > 0 else "undecided")
        if excess <= 0:
            return tested(ONE, claim.confidence)
        tail = error_tail(excess, sum(abs(c) * errors), nu)
        return tested(tail / 2 if line.fixed else tail * k, claim.confidence)

    excess = value - cap(line.caps, Operator(w), free)
    found = judged(excess)
    if found.verdict == "entangled":
        reach = error_quantile((1 - claim.confidence) / k, nu) if k else 0
        bands, operators = (
            line.allowances + reach * data.errors + 1e-7 * sizes,
            hermitian(data.observables),
        )
        if line.state is None:
            require(not is_refuted(operators, data.values, bands), "no state fits the values")
        else:
            means = np.einsum("oij,ji->o", operators, fitted_state(line.state, size)).real
            require(
                (abs(means - data.values) <= bands).all(), "no state fits: the stored one misses"
            )
        if judged(beyond := value - largest_eigenvalue(w)).verdict == "entangled":
            require_telling(excess, beyond)
    found.trusted = [
        f"that the observables were as stored, up to an error of {line.allowances.max():.3g}",
        STATED_ERRORS if k else "that the values are exact",
        *[INDEPENDENT] * line.fixed,
        *[OWN_OPERATORS] * any(pauli is None for pauli in meant),
        *[UNFITTED] * (line.state is None),
    ]
    return found


# Claims about the ten numbers of two qubits


class Interval:
    def __init__(self, low: Number, high: Number) -> None:
        require(low <= high, "an interval is empty")
        self.low, self.high = low, high

    def __add__(self, other: Any) -> "Interval":
        other = other if isinstance(other, Interval) else Interval(other, other)
        return Interval(self.low + other.low, self.high + other.high)

    def __sub__(self, other: Any) -> "Interval":
        return self + other * -1

    def __mul__(self, other: Any) -> "Interval":
        ends = (other.low, other.high) if isinstance(other, Interval) else (other,)
        products = [x * y for x in (self.low, self.high) for y in ends]
        return Interval(min(products), max(products))

    def meet(self, other: Any) -> "Interval":
        return Interval(max(self.low, other.low), min(self.high, other.high))

    def at_least(self, floor: Number) -> "Interval":
        return Interval(max(self.low, floor), max(self.high, floor))

    def cut_off(self) -> "Interval":
        return Interval(max(self.low, ZERO), self.high)

    def square(self) -> "Interval":
        nearest, farthest = max(self.low, -self.high, ZERO), max(-self.low, self.high)
        return Interval(nearest**2, farthest**2)

    def root(self) -> "Interval":
        return Interval(root_down(self.low), root_up(self.high))

    def g(self) -> "Interval":
        """The range of √t − t, which is concave and peaks at t = 1/4."""
        peak = min(max(fmpq(1, 4), self.low), self.high)
        return Interval(min(root_down(t) - t for t in (self.low, self.high)), root_up(peak) - peak)


def require_possible(p: Sequence[Interval], gram: Sequence[Sequence[Interval]]) -> None:
    """Some state must have the Bloch vector p, and this Gram matrix of q and two columns."""
    ends = [np.array([[float(x.low), float(x.high)] for x in row]) for row in (p, *gram)]
    middles, halves = np.mean(ends, axis=2), np.diff(ends)[:, :, 0] / 2
    delta, gamma = np.linalg.norm(halves[0]), np.linalg.norm(halves[1:])
    values, basis = np.linalg.eigh(middles[1:])
    require(values[0] >= -gamma - 1e-12, "no state fits: no vectors have these inner products")
    root = (basis * np.sqrt(np.maximum(values, 0))) @ basis.T
    names = ["IX", "IY", "IZ", *(a + b for a in "XYZ" for b in "IXY")]
    paulis = np.array([np.kron(PAULI[a], PAULI[b]) for a, b in map(tuple, names)])
    # If no eigenvalue of ρ is below −τ, then (ρ + τI)/(1 + 4τ) is a state.
    shrunk = 1 + delta + 3 * np.sqrt(2 * gamma + 1e-12)
    means = (np.concatenate([middles[0], sign * root.ravel()]) / shrunk for sign in (1, -1))
    require(not all(is_refuted(paulis, x, 0 * x) for x in means), "no state fits the ten numbers")


def ten_number_claim(claim: Record, data: Record, evidence: Sequence[Record]) -> Record:
    plain = claim.m == 2 and claim.depth is claim.schmidt_rank is None
    require(plain and not evidence, "the ten numbers need m = 2 and no evidence")
    errors = vector(data.errors, 10)
    require(all(error >= 0 for error in errors), "a negative error")
    t1, t2, t3, g1, g2, plus1, minus1, plus2, minus2, f12 = (
        Interval(value - width, value + width).meet(Interval(ZERO, ONE))
        for value, width in zip(rationals(data.values), errors + fmpq(1, 2**48), strict=True)
    )
    p1, p2, p3 = (t * 2 - 1 for t in (t1, t2, t3))
    sum1, sum2 = (plus1 + minus1) * 2, (plus2 + minus2) * 2
    qq = (sum1 + g1 * 4 - 1).meet(sum2 + g2 * 4 - 1).cut_off()
    pp = p1.square() + p2.square() + p3.square()
    c11, c22 = (sum1 - g1 * 4 - p1.square()).cut_off(), (sum2 - g2 * 4 - p2.square()).cut_off()
    c12 = f12 * 8 - 1 - p1 * p2 - qq - (plus1 - minus1) * 2 - (plus2 - minus2) * 2
    s1, s2 = (plus1 - minus1) * 2 - p1, (plus2 - minus2) * 2 - p2
    require_possible([p1, p2, p3], [[qq, s1, s2], [s1, c11, c12], [s2, c12, c22]])
    middle = (c11 + c22) * fmpq(1, 2)
    gap = ((c11 - c22).square() * fmpq(1, 4) + c12.square()).root()
    x = qq.g() + pp.g() + (middle + gap).at_least(fmpq(1, 4)).g() - (middle - gap).cut_off()
    return derived(
        lower=x.low, upper=x.high, verdict="entangled" if x.high / 4 < -MARGIN else "undecided"
    )
