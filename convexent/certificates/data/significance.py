"""P-values from enclosures, and the verdict that a p-value allows."""

import math
from fractions import Fraction

from flint import arb, fmpq

from convexent.certificates.arithmetic.directed import float_above
from convexent.certificates.claims import Verdict

LEAST_P_VALUE = 1e-300
PRECISION = 160
_BINOMIAL_TERMS = 200


def rejects(p_value: float, confidence: float) -> bool:
    """At a confidence of ½ or less, a tossed coin would reject as often, so nothing does."""
    return confidence > 0.5 and Fraction(p_value) <= 1 - Fraction(confidence)


def verdict_at(p_value: float, confidence: float) -> Verdict:
    return Verdict.ENTANGLED if rejects(p_value, confidence) else Verdict.UNDECIDED


def ball(value: Fraction) -> arb:
    return arb(fmpq(value.numerator, value.denominator))


def rounded_p_value(enclosure: arb) -> float:
    """The enclosure's upper end, rounded up to 20 bits so that later releases derive the same."""
    if not enclosure < 1:
        return 1.0
    if enclosure < LEAST_P_VALUE:
        return LEAST_P_VALUE
    mantissa, exponent = map(int, enclosure.upper().man_exp())
    fraction, power = math.frexp(float_above(mantissa * Fraction(2) ** exponent))
    return math.ldexp(math.ceil(fraction * 2**20), power - 20)


def binomial_tail(wins: int, shots: int, chance: Fraction) -> arb:
    """At least the probability of `wins` or more, if shots win with at most `chance` on average.

    From one win above the mean on, unequal chances give a smaller tail than equal ones (Hoeffding,
    1956, theorem 4).
    """
    if chance <= 0 or wins < shots * chance + 1:
        return arb(1)
    odds = ball(chance / (1 - chance))
    ways = arb(shots + 1).lgamma() - arb(wins + 1).lgamma() - arb(shots - wins + 1).lgamma()
    term = (ways + wins * odds.log() + shots * ball(1 - chance).log()).exp()
    total, last = arb(0), min(wins + _BINOMIAL_TERMS, shots)
    for k in range(wins, last):
        total += term
        term *= odds * (shots - k) / (k + 1)
    # Each later term falls by a larger factor than the one before, so a geometric sum bounds them.
    return total + term / (1 - odds * (shots - last) / (last + 1))
