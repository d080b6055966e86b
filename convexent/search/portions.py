"""Evidence on what all states near a matrix have in common."""

import numpy as np

from convexent.certificates.arithmetic.exact import Exact, snap
from convexent.certificates.arithmetic.operand import Operand
from convexent.certificates.states.nearby import Portion, StateSplit
from convexent.search.linalg import factor_of, top_with_slack
from convexent.search.operator import Operator

ALL_BITS = 60
# Below this distance, steering loses nothing that matters.
_NEGLIGIBLE_DISTANCE = 1e-12


def state_split(state: Operator, exact: Operand) -> StateSplit:
    """Most of ρ, and then what that leaves, which together hold more than a float's digits."""
    values, vectors = state.spectrum
    most = snap(factor_of((1 - 1e-7) * values - 1e-14, vectors), ALL_BITS)
    values, vectors = np.linalg.eigh((exact.matrix - Exact.of(most).gram()).rounded)
    rest, negative = (snap(factor_of(sign * values, vectors, 1e-26)) for sign in (1, -1))
    return StateSplit(np.hstack([most, rest]), negative)


def steered_portion(exact: Operand, steering: np.ndarray, distance: float, bits: int) -> Portion:
    """The portion that these columns steer out of a matrix. Its root keeps so many bits."""
    steering = snap(steering, ALL_BITS)
    root, overlaps = steered(exact, steering, distance)
    return Portion(snap(root, bits), steering, top_with_slack(overlaps)[1])


def steered(exact: Operand, steering: np.ndarray, distance: float) -> tuple[np.ndarray, np.ndarray]:
    """`ρS` and `S†(ρ + δI)S`. Floats would lose the part of the small eigenvalues."""
    own = Exact.of(steering)
    image = exact.matrix @ own
    overlaps = (own.adjoint @ image).rounded + distance * steering.conj().T @ steering
    return image.rounded, overlaps


def inner_root(values: np.ndarray, vectors: np.ndarray, distance: float) -> np.ndarray | None:
    """From the spectrum of ρ, F with FF† below all states within the distance, if there is room."""
    # The spare room is for rounding, and for `verify` with a state that differs in its last bits.
    room = (1 + 1e-6) * distance + 2 * _NEGLIGIBLE_DISTANCE
    if distance < _NEGLIGIBLE_DISTANCE or values[0] <= room:
        return None
    return vectors * np.sqrt(values - room)


def inner_portion(root: np.ndarray) -> Portion:
    """The portion of an `inner_root`, or of that times a unitary."""
    return Portion(snap(root, ALL_BITS), None, None)


def leading_vector(matrix: np.ndarray) -> np.ndarray:
    """The ket of a nearly pure state, for which the power method needs few steps."""
    vector = matrix[:, np.diagonal(matrix).real.argmax()]
    for _ in range(8):
        vector = matrix @ vector
        vector = vector / np.linalg.norm(vector)
    return vector
