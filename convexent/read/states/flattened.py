"""Density matrices that were saved as one row or column."""

import math
from typing import Literal

import numpy as np

from convexent.limits import MAX_MATRIX_DIMENSION

_SMALLEST_STATE = 4
# This only tells a matrix from a ket; the analyses judge the state itself.
_SLACK = 0.04


def folded(array: np.ndarray, order: Literal["C", "F"] = "C") -> np.ndarray | None:
    """The Hermitian matrix whose entries the vector `array` lists, if there is one."""
    size = math.isqrt(array.size)
    if array.dtype.kind not in "iufc" or array.size != max(array.shape, default=0):
        return None
    if size**2 != array.size or not _SMALLEST_STATE <= size <= MAX_MATRIX_DIMENSION:
        return None
    matrix = array.reshape(size, size, order=order)
    return matrix if is_near_hermitian(matrix) else None


def unflattened(
    array: np.ndarray, size: int | None, order: Literal["C", "F"] = "C"
) -> np.ndarray | None:
    """The matrix in the vector `array`, if `size` is the dimension of that matrix."""
    return folded(array, order) if size is not None and array.size == size**2 else None


def is_near_hermitian(matrix: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        wide = matrix.astype(complex)
        return bool(np.linalg.norm(wide - wide.conj().T) < _SLACK * np.linalg.norm(wide))


def is_near_state(matrix: np.ndarray) -> bool:
    """Whether a square matrix is about Hermitian, with a trace of about 1 and no more purity."""
    with np.errstate(all="ignore"):
        is_scaled = abs(np.trace(matrix) - 1) <= _SLACK and np.linalg.norm(matrix) <= 1 + _SLACK
        return bool(is_scaled and np.diag(matrix).real.min() >= -_SLACK) and is_near_hermitian(
            matrix
        )


def is_near_unit(vector: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        return bool(abs(np.linalg.norm(vector) ** 2 - 1) <= _SLACK)


def is_clearly_mixed(matrix: np.ndarray) -> bool:
    """Whether the entries of a state are further from a unit ket than rounding can explain."""
    shortfall = 1 - np.linalg.norm(matrix) ** 2
    return bool(shortfall > max(5e-3, 3 * abs(np.trace(matrix) - 1)))
