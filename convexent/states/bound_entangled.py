"""Families with entanglement that partial transposes miss."""

import math
from functools import reduce

import numpy as np

from convexent.hilbert.state import State
from convexent.states.parameters import noisy, number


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


def tiles(noise: float = 0) -> State:
    """Two qutrits: the complement of the Tiles unextendible product basis."""
    e0, e1, e2 = np.eye(3)
    stopper = e0 + e1 + e2
    pairs = [(e0, e0 - e1), (e0 - e1, e2), (e2, e1 - e2), (e1 - e2, e0), (stopper, stopper)]
    basis = [np.kron(*pair) for pair in pairs]
    return noisy(np.eye(9) - sum(np.outer(v, v) / (v @ v) for v in basis), (3, 3), noise)


def smolin(noise: float = 0) -> State:
    """Four qubits, (I + XXXX + YYYY + ZZZZ)/16: separable across each cut into pairs."""
    # The factors of i in the four Ys cancel.
    singles = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1], [1, 0]], [[1, 0], [0, -1]]])
    terms = [reduce(np.kron, [single] * 4) for single in singles]
    return noisy(np.sum(terms, axis=0), (2,) * 4, noise)
