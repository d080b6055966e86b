"""Square roots and conversions to floats that err in a known direction."""

import math
from fractions import Fraction

_ROOT_BITS = 80


def float_below(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def float_above(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)


def root_below(value: Fraction | int) -> Fraction:
    """A rational at most `√max(value, 0)`, and within a relative 2^-80 of it."""
    if value <= 0:
        return Fraction(0)
    root = math.isqrt(value.numerator * value.denominator << 2 * _ROOT_BITS)
    return Fraction(root, value.denominator << _ROOT_BITS)


def root_above(value: Fraction | int) -> Fraction:
    """A rational at least `√max(value, 0)`, and within a relative 2^-80 of it."""
    return value / root_below(value) if value > 0 else Fraction(0)
