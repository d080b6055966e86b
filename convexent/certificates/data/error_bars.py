"""How far a mean may lie from the truth, in units of its standard error.

An error that is known gives normal tails, and `repeats` is then 0. One that was estimated from
`repeats` runs gives Student's, with one degree of freedom fewer.
"""

from bisect import bisect_left
from fractions import Fraction
from statistics import NormalDist

from flint import arb, ctx

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.arithmetic.work import spend
from convexent.certificates.data.significance import (
    LEAST_P_VALUE,
    PRECISION,
    ball,
    rejects,
    rounded_p_value,
)

# More runs count as this many, which errs on the safe side.
MOST_REPEATS = 10**6


def require_repeats(repeats: int) -> None:
    require(repeats == 0 or repeats >= 2, "an error cannot be estimated from fewer than two runs")


def errors_text(repeats: int) -> str:
    if not repeats:
        return "their standard errors, taken as known"
    return f"standard errors that were each estimated from {repeats} or more independent runs"


def deviation(chance: float, repeats: int) -> float:
    """The number of standard errors that a mean is off by, either way, with this chance."""
    if not repeats:
        return -NormalDist().inv_cdf(chance / 2)
    from scipy.special import stdtrit

    return -float(stdtrit(min(repeats, MOST_REPEATS) - 1, chance / 2))


def mean_p_value(excess: Fraction, noise: Fraction, values: int | None, repeats: int) -> float:
    """For a sum `Σ c·mean` that is `excess` too high, where `noise` is `Σ |c|·error`.

    The coefficients were chosen from this many uncertain `values`, or else fixed in advance.
    """
    if excess <= 0 or noise == 0:
        return 1.0 if excess <= 0 else LEAST_P_VALUE
    # One of the values must be off by z = excess/noise errors or more, however the coefficients
    # were chosen. A sum that was fixed is itself normal, and only its upper tail counts. With
    # estimated errors, that tail is convex in their mean, so Jensen's inequality leaves Student's.
    with ctx.workprec(PRECISION):
        return rounded_p_value(_tail(excess / noise, repeats) * (values or arb(0.5)))


def _tail(z: Fraction, repeats: int) -> arb:
    if not repeats:
        return (ball(min(z, Fraction(100))) / arb(2).sqrt()).erfc()
    freedom = min(repeats, MOST_REPEATS) - 1
    spend(1e-4 if freedom < 300 else 1e-2)
    return ball(freedom / (freedom + z**2)).beta_lower(arb(freedom) / 2, 0.5, regularized=True)


def least_repeats(
    excess: Fraction, noise: Fraction, values: int | None, confidence: float
) -> int | None:
    """The fewest runs behind each error with which that sum still rejects, if any will do."""

    def suffice(repeats: int) -> bool:
        return rejects(mean_p_value(excess, noise, values, repeats), confidence)

    enough = 2
    while not suffice(enough):
        if enough >= MOST_REPEATS:
            return None
        enough *= 2
    return bisect_left(range(enough), True, enough // 2 + 1, key=suffice)
