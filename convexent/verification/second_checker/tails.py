"""P-values: the chance of data that lie so far out."""

from collections.abc import Sequence
from functools import cache
from math import comb, sqrt
from statistics import NormalDist
from typing import Any

from flint import arb, fmpq

from convexent.verification.second_checker.arithmetic import (
    ONE,
    ZERO,
    Number,
    Record,
    afford,
    ball_top,
    exact,
    require,
    root_up,
    whole,
)
from convexent.verification.second_checker.states import derived


def is_significant(p_value: Number, confidence: float) -> bool:
    return confidence > 0.5 and p_value <= 1 - exact(confidence)


def tested(p_value: Number, confidence: float, **fields: Any) -> Record:
    require(confidence is not None and 0 < confidence < 1, "a confidence lies in (0, 1)")
    verdict = "entangled" if is_significant(p_value, confidence) else "undecided"
    return derived(verdict=verdict, p_value=min(p_value, ONE), confidence=confidence, **fields)


def freedom(data: Record) -> int:
    """The degrees of freedom of estimated errors, or 0 for known ones."""
    require(whole(data.repeats) and (data.repeats == 0 or data.repeats >= 2), "bad repeats")
    return min(data.repeats, 10**6) - 1 if data.repeats else 0


def error_tail(excess: Number, error: Number, nu: int) -> Number:
    """tail(z), for z = excess/error > 0."""
    if not error:
        return ZERO
    z = excess / error
    if not nu:
        return ball_top((arb(min(z, fmpq(100))) / arb(2).sqrt()).erfc())
    afford(min(nu, 10**4))
    tail = arb(nu / (nu + z * z)).beta_lower(arb(nu) / 2, arb(0.5), regularized=True)
    return exact(1e-320) if tail < 1e-320 else ball_top(tail)


@cache
def error_quantile(chance: float, nu: int) -> float:
    """The z with tail(z) = chance."""
    if not nu:
        return -NormalDist().inv_cdf(chance / 2)
    low, high = 1e-20, 1e30
    for _ in range(50):
        z = sqrt(low * high)
        low, high = (z, high) if error_tail(exact(z), ONE, nu) > exact(chance) else (low, z)
    return high


def binomial_tail(wins: int, shots: int, chance: Number) -> Number:
    """At least the probability of that many wins or more, if shots win at `chance` on average."""
    if chance <= 0 or wins < shots * chance + 1:
        return ONE

    def term(k: int) -> Any:
        ways = arb(shots + 1).lgamma() - arb(k + 1).lgamma() - arb(shots - k + 1).lgamma()
        return (ways + arb(chance).log() * k + arb(1 - chance).log() * (shots - k)).exp()

    afford(5000)
    last = min(wins + 200, shots)
    ratio = chance / (1 - chance) * (shots - last) / (last + 1)
    return ball_top(sum(map(term, range(wins, last)), term(last) / arb(1 - ratio)))


def betting_tail(tilt: Sequence[float], terms: Sequence[Any], floor: Number) -> Any:
    """An enclosure. `terms` holds w, r and N of each check with a weight."""
    if not tilt or any(shots == 0 for _, _, shots in terms):
        return arb(1)
    lam, mu = map(exact, tilt)
    require(0 < lam < 10**30 and 0 < mu < 10**30, "a tilt is out of range")
    exponent = arb(lam * sum(w * r for w, r, _ in terms) - mu * floor)
    for w, _, shots in terms:
        y = (arb(mu * w / shots) / -arb(-lam * w / shots).expm1()).max(arb(1))
        exponent += (y - 1 - y.log()) * shots
    return exponent.min(arb(0)).exp()


def counting_tail(terms: Sequence[Any], floor: Number) -> Number:
    ratios = {shots / w for w, _, shots in terms}
    if len(ratios) != 1 or 0 in ratios:
        return ONE
    shots, failed = sum(n for _, _, n in terms), sum(r * n for _, r, n in terms)
    return binomial_tail(int(shots - failed), int(shots), 1 - ratios.pop() * floor / shots)


def require_statistics(data: Record) -> None:
    """The fields that say how the errors of means arose."""
    freedom(data)
    require(whole(data.shots) and 0 <= data.shots <= 2**48, "a bad number of shots")
    require(not data.shots or (data.independent and not data.repeats), "misplaced shots")


def require_shot_error(error: Number, width: int, shots: int) -> None:
    """For a mean of outcomes that are `width` apart."""
    enough = 4 * shots * error**2 >= ((1 - fmpq(1, 10**9)) * width) ** 2
    require(enough or not error, "an error is too small for the number of shots")


def shots_tail(terms: Sequence[Any], excess: Number, shots: int, tilt: Sequence[float]) -> Number:
    require(all(0 <= r <= 1 for _, r, _, _ in terms), "a mean lies outside its outcomes")
    floor = sum(w * r for w, r, _, _ in terms) + excess
    counted = [
        (w, fmpq((r * shots - fmpq(1, 4)).ceil(), shots), fmpq(shots)) for w, r, _, _ in terms
    ]
    return min(ball_top(betting_tail(tilt, counted, floor)), counting_tail(counted, floor))


def squares_tail(z: Number, k: int, of_shots: bool) -> Number:
    """The chance that k standardised errors make a vector of length z or more."""
    q = min(z * z, fmpq(10**4 + 10 * k))
    if q <= k:
        return ONE
    if of_shots:
        return ball_top(((arb(q / k).log() * k + k - q) / 2).exp())
    afford(k)
    return ball_top(arb(q / 2).gamma_upper(arb(k) / 2, regularized=1))


def means_p_value(
    data: Record, test: Record, terms: Sequence[Any], excess: Number, mixed: Number = ZERO
) -> Number:
    """`terms` holds each weight, rate, number of values and error. `mixed` is the length of cM."""
    k, nu = int((data.errors != 0).sum()), freedom(data)
    terms = [term for term in terms if term[0] and term[3]]
    if excess <= 0 or not terms:
        return ONE if excess <= 0 else ZERO
    summed = sum(w * e for w, _, _, e in terms)
    tail = error_tail(excess, summed, nu)
    if not data.independent:
        return tail / 2 if test.fixed else tail * k
    s = mixed or root_up(sum((w * e) ** 2 for w, _, _, e in terms))
    if data.shots:
        one = shots_tail(terms, excess, data.shots, test.tilt)
        tail = 2 * ball_top(arb(-((excess / summed) ** 2) / 2).exp())
    else:
        one = error_tail(excess, s, nu) / 2
    if test.fixed:
        return one
    bounds = [k * tail, ONE if nu else squares_tail(excess / s, k, data.shots > 0)]
    if {(w, values) for w, _, values, _ in terms} == {(terms[0][0], 1)}:
        bounds.append(k * comb(k, len(terms)) * 2 ** len(terms) * one)
    return 3 * min(bounds)
