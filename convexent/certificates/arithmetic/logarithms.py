"""Logarithms and entropies of rationals, in bits.

They are worked out to 60 decimal digits. The standard library rounds `ln` and `exp` correctly, so
every machine and release finds the same numbers. Each is then moved outward by far more than its
error: a direction of −1 gives a lower bound, and 1 an upper bound.
"""

import math
from collections.abc import Sequence
from decimal import ROUND_HALF_EVEN, Context, Decimal, InvalidOperation, localcontext
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from convexent.certificates.arithmetic.work import spend

# A distribution: each probability, and how many times it occurs.
Weights: TypeAlias = Sequence[tuple[Fraction, int]]

_CONTEXT = Context(60, ROUND_HALF_EVEN, -(10**6), 10**6, clamp=0, traps=[InvalidOperation])
_LN2 = _CONTEXT.ln(2)
# An order next to 1 loses 16 digits, and the largest logarithms and longest sums lose 10 more.
_ALLOWANCE = Fraction(1, 10**30)
_SECONDS_PER_LOGARITHM = 1e-4
_SECONDS_PER_QUOTIENT = 1e-6


def _decimal(value: Fraction | int) -> Decimal:
    return _CONTEXT.divide(value.numerator, value.denominator)


def _ln(value: Fraction | int) -> Decimal:
    if value <= 0:
        raise ValueError("a logarithm of a number that is not positive")
    spend(_SECONDS_PER_LOGARITHM)
    return _CONTEXT.ln(_decimal(value))


def _in_bits(nats: Decimal, direction: int) -> Fraction:
    return Fraction(_CONTEXT.divide(nats, _LN2)) + direction * _ALLOWANCE


def log2(value: Fraction | int, direction: int) -> Fraction:
    """A bound on `log₂ value`. It is exact for a power of two."""
    if value > 0 and value.numerator.bit_count() == value.denominator.bit_count() == 1:
        return Fraction(value.numerator.bit_length() - value.denominator.bit_length())
    return _in_bits(_ln(value), direction)


def entropy(weights: Weights, direction: int, alpha: float = 1.0) -> Fraction:
    """A bound on the Rényi entropy of order `alpha`, which is Shannon's for 1."""
    terms = [(_decimal(p), _ln(p), count) for p, count in weights if p]
    with localcontext(_CONTEXT):
        if alpha == 1:
            return _in_bits(-sum((n * p * ln for p, ln, n in terms), Decimal(0)), direction)
        top = max(ln for _, ln, _ in terms)
        if alpha == math.inf:
            return _in_bits(-top, direction)
        # With the largest term taken out, what underflows cannot matter.
        spend(_SECONDS_PER_LOGARITHM * len(terms))
        order = Decimal(alpha)
        rest = sum((n * (order * (ln - top)).exp() for _, ln, n in terms), Decimal(0))
        return _in_bits((order * top + rest.ln()) / (1 - order), direction)


def log_slopes(values: np.ndarray) -> np.ndarray:
    """The matrix `(ln a − ln b)/(a − b)` over positive floats, with `1/a` where they are equal.

    Each entry is off by at most 2^-52 of itself.
    """
    spend(_SECONDS_PER_QUOTIENT * len(values) ** 2)
    exact = [Fraction(value) for value in values.tolist()]
    # In these units, differences of the logarithms of two floats keep 30 digits.
    unit = max(2**200, *(value.denominator for value in exact))
    points = [(int(value * unit), int(Fraction(_ln(value)) * unit)) for value in exact]
    return np.array(
        [[(f - g) / (a - b) if a != b else unit / a for b, g in points] for a, f in points]
    )
