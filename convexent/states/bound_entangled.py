"""Families with entanglement that partial transposes miss."""

import math
from functools import reduce

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.state import State
from convexent.states.bipartite import werner
from convexent.states.parameters import noisy, number, whole


def rho_alpha(alpha: float, noise: float = 0) -> State:
    """Two qutrits, alpha from 0 to 5: separable from 2 to 3, PPT from 1 to 4."""
    alpha = number("alpha", alpha, 0, 5)
    plus, minus = alpha, 5 - alpha
    diagonal = np.diag([0, plus, minus, minus, 0, plus, plus, minus, 0])
    pairs = np.eye(3).reshape(-1)
    return noisy(2 * np.outer(pairs, pairs) + diagonal, (3, 3), noise)


def horodecki_3x3(a: float, noise: float = 0) -> State:
    """Horodecki's PPT state of two qutrits; entangled for 0 < a < 1."""
    a = number("a", a, 0, 1)
    matrix = a * np.eye(9)
    matrix[np.ix_([0, 4, 8], [0, 4, 8])] = a
    matrix[np.ix_([6, 8], [6, 8])] = _corner(a)
    return noisy(matrix, (3, 3), noise)


def horodecki_2x4(b: float, noise: float = 0) -> State:
    """Horodecki's PPT state of dims 2,4; entangled for 0 < b < 1."""
    b = number("b", b, 0, 1)
    matrix = b * (np.eye(8) + np.eye(8, k=5) + np.eye(8, k=-5))
    matrix[np.ix_([4, 7], [4, 7])] = _corner(b)
    return noisy(matrix, (2, 4), noise)


def _corner(x: float) -> np.ndarray:
    root = math.sqrt(1 - x * x)
    return np.array([[1 + x, root], [root, 1 + x]]) / 2


def breuer(weight: float, d: int = 4, noise: float = 0) -> State:
    """Breuer's d×d state, d even: entangled for any weight above 0, PPT up to 1/(d + 2).

    It mixes the singlet of two spins (d − 1)/2, at that weight, with the symmetric subspace.
    """
    weight, d = number("weight", weight, 0, 1), whole("d", d, 4)
    if d % 2:
        raise InputError(f"d must be even, not {d}")
    symmetric = werner(1, d)
    singlet = np.zeros((d, d))
    singlet[range(d), range(d - 1, -1, -1)] = (-1) ** np.arange(d)
    matrix = weight / d * np.outer(singlet, singlet) + (1 - weight) * symmetric.data
    return noisy(matrix, symmetric.dims, noise)


def smolin(noise: float = 0) -> State:
    """Four qubits, (I + XXXX + YYYY + ZZZZ)/16: separable across each cut into pairs."""
    # The factors of i in the four Ys cancel.
    singles = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1], [1, 0]], [[1, 0], [0, -1]]])
    terms = [reduce(np.kron, [single] * 4) for single in singles]
    return noisy(np.sum(terms, axis=0), (2,) * 4, noise)
