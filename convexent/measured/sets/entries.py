"""The matrices in measured data, each checked."""

from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.hilbert.state import as_array
from convexent.hilbert.tensors import party_source

# Rounded kets are made orthonormal if their overlaps are off by less than this.
_BASIS_TOLERANCE = 3e-3
# No mean, error or coefficient may be larger, so that their products stay finite.
LARGEST = 1e60


def as_basis(name: str, basis: Any) -> np.ndarray:
    """The orthonormal kets nearest to the rows of `basis`."""
    kets = _square(name, basis)
    if np.abs(kets @ kets.conj().T - np.eye(len(kets))).max() > _BASIS_TOLERANCE:
        raise InputError(
            f"the rows of the basis {name!r} must be orthonormal kets, to three decimals or better"
        )
    left, _, right = np.linalg.svd(kets)
    return left @ right


def basis_observable(kets: Any) -> np.ndarray:
    """The observable that is +1 on a qubit's first ket and −1 on the second. Other bases stay."""
    rows = np.asarray(kets, complex)
    return rows.T @ np.diag([1, -1]) @ rows.conj() if rows.shape == (2, 2) else rows


def basis_effects(kets: np.ndarray) -> np.ndarray:
    return kets[:, :, None] * kets[:, None, :].conj()


def as_observable(name: str, value: Any) -> np.ndarray:
    matrix = _square(name, value)
    largest = np.abs(matrix).max()
    if np.abs(matrix - matrix.conj().T).max() > 1e-8 * largest:
        raise InputError(f"the observable {name!r} is not Hermitian")
    if not 1e-60 <= largest <= 1e60:
        raise InputError(f"the observable {name!r} must have entries of a size within 1e±60")
    return matrix


def _square(name: str, value: Any) -> np.ndarray:
    try:
        matrix = as_array(value.full() if hasattr(value, "full") else value)
    except InputError as error:
        raise InputError(f"{name!r}: {error}") from None
    if matrix.ndim != 2 or name == "I":
        raise InputError(f"{name!r} must be a square matrix, under a name other than I")
    return matrix.astype(complex)


def mirrored(array: np.ndarray, dims: Dims) -> np.ndarray:
    """A ket or a matrix with its factors in the other order."""
    order = party_source(dims, range(len(dims))[::-1])
    return array[order] if array.ndim == 1 else array[order[:, None], order]
