"""The premise that a matrix is a state. Floats propose factors, and integers check them."""

from fractions import Fraction

import numpy as np

from convexent.certificates.arithmetic.directed import root_above
from convexent.certificates.arithmetic.exact import DIGIT_BITS, Exact, snap
from convexent.certificates.arithmetic.operand import Operand, identity_times, require
from convexent.certificates.arithmetic.work import cost, spend
from convexent.certificates.claims import MARGIN

# Floats are not states. This is how far below zero an eigenvalue of a stored state may lie.
MOST_NEGATIVE = 1e-9
_SHIFT = 5e-10
_GRID = 2.0 ** (-2 * DIGIT_BITS)


def require_state(operator: Operand, name: str) -> Fraction:
    """Require trace 1 and no negative eigenvalue, both up to rounding.

    Returns an upper bound on the sum of the sizes of the negative eigenvalues.
    """
    require(abs(operator.trace - 1) < MARGIN, f"{name} does not have trace 1")
    if operator.ket is not None:
        return Fraction(0)
    # H + δI = GG† + R gives λmin(H) ≥ −δ − ‖R‖_F.
    size, shifted = operator.size, operator.matrix + identity_times(Fraction(_SHIFT), operator.size)
    fault = f"{name} is not a state: it has a negative eigenvalue"
    spend(cost(4 * size**2, size**3))
    try:
        factor = np.linalg.cholesky(_rounded(shifted))
    except np.linalg.LinAlgError:
        require(False, fault)
    # Half of the factor has entries of at most a half, and two digits hold them well enough.
    half = Exact.of(np.round(factor / (2 * _GRID)) * _GRID)
    rest = shifted - half.gram().summed(lambda digits: 4 * digits)
    below = Fraction(_SHIFT) + root_above(rest.norm_squared())
    require(below <= MOST_NEGATIVE, fault)
    return size * below


def negative_part(operator: Operand) -> Fraction:
    """A dearer and nearly exact bound on the sum of the sizes of the negative eigenvalues."""
    # H = PP† − QQ† + R gives Tr H₋ ≤ ‖Q‖_F² + ‖R‖₁.
    size = operator.size
    spend(cost(4 * size**2, 40 * size**3))
    values, vectors = np.linalg.eigh(_rounded(operator.matrix))
    scaled = vectors * np.sqrt(np.abs(values))
    positive, negative = (Exact.of(snap(scaled[:, side], 56)) for side in (values > 0, values < 0))
    rest = operator.matrix - positive.gram() + negative.gram()
    return negative.norm_squared() + root_above(size * rest.norm_squared())


def _rounded(matrix: Exact) -> np.ndarray:
    places = DIGIT_BITS * (matrix.low + np.arange(len(matrix.digits)))
    return np.tensordot(np.ldexp(1.0, places), matrix.digits, 1)
