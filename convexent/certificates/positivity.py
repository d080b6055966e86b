"""The premise that a matrix is a state. Floats propose factors, and integers check them."""

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np

from convexent.certificates.arithmetic.directed import root_above
from convexent.certificates.arithmetic.exact import DIGIT_BITS, Exact, snap
from convexent.certificates.arithmetic.operand import Operand, identity_times, require, trace_norm
from convexent.certificates.arithmetic.work import cost, spend
from convexent.certificates.claims import MARGIN

# Floats are not states. This is how far below zero an eigenvalue of a stored state may lie.
MOST_NEGATIVE = 1e-9
_GRID = 2.0 ** (-2 * DIGIT_BITS)


def require_state(operator: Operand, name: str, room: float = math.inf) -> None:
    """Require trace 1 and no negative eigenvalue, both up to rounding.

    The sizes of the negative eigenvalues, over the trace, must also add up to less than `room`.
    """
    require(abs(operator.trace - 1) < MARGIN, f"{name} does not have trace 1")
    if operator.ket is not None:
        return
    for shift in dict.fromkeys([min(MOST_NEGATIVE, room / operator.size) / 2, MOST_NEGATIVE / 2]):
        each, together = _below_zero(operator, Fraction(shift))
        if each <= MOST_NEGATIVE:
            break
    require(each <= MOST_NEGATIVE, f"{name} is not a state: it has a negative eigenvalue")
    require(
        together / operator.trace < room or _negative_part(operator) / operator.trace < room,
        f"{name} is not a state: its negative eigenvalues together could explain the claim",
    )


def negative_at_most(operator: Operand, data: np.ndarray) -> Fraction:
    """A bound on the trace distance from a stored state to the states, from its entries alone."""
    if operator.ket is not None:
        return Fraction(0)
    # Each eigenvalue is at least −MOST_NEGATIVE, and a nearly pure state is near its own column.
    column = Exact.of(data[:, data.diagonal().real.argmax(), None])
    weight, trace = column.norm_squared(), operator.trace
    apart = Exact.number(weight) * operator.matrix - Exact.number(trace) * column.gram()
    return min(
        operator.size * Fraction(MOST_NEGATIVE), trace_norm(apart, ()) / (2 * weight * trace)
    )


def negative_proven(operator: Operand) -> Fraction:
    """A nearly exact bound on that distance, whose last bits may differ between machines."""
    if operator.ket is not None or _below_zero(operator, -Fraction(MOST_NEGATIVE))[0] <= 0:
        return Fraction(0)
    return _negative_part(operator) / operator.trace


def _below_zero(operator: Operand, shift: Fraction) -> tuple[Fraction, Fraction]:
    """Bounds on −λmin(H), and on the sum of the sizes of the negative eigenvalues."""
    # H + δI = GG† + R gives δ + ‖R‖_F for the first and Dδ + √D‖R‖_F for the second, whatever G is.
    size = operator.size
    rest = operator.matrix + identity_times(shift, size)
    spend(cost(4 * size**2, size**3))
    with suppress(np.linalg.LinAlgError):
        # Half of G has entries of at most a half, and two digits hold them well enough.
        half = Exact.of(np.round(np.linalg.cholesky(rest.rounded) / (2 * _GRID)) * _GRID)
        rest -= half.gram().summed(lambda digits: 4 * digits)
    squares = rest.norm_squared()
    return shift + root_above(squares), size * shift + root_above(size * squares)


def _negative_part(operator: Operand) -> Fraction:
    """A dearer and nearly exact bound on the sum of the sizes of the negative eigenvalues."""
    # H = PP† − QQ† + R gives ‖Q‖_F² + √D‖R‖_F, whatever P and Q are.
    size = operator.size
    spend(cost(4 * size**2, 20 * size**3))
    values, vectors = np.linalg.eigh(operator.matrix.rounded)
    scaled = vectors * np.sqrt(np.abs(values))
    positive, negative = (Exact.of(snap(scaled[:, side])) for side in (values > 0, values < 0))
    rest = operator.matrix - positive.gram() + negative.gram()
    return negative.norm_squared() + root_above(size * rest.norm_squared())
