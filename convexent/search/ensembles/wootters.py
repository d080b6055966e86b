"""Wootters' ensemble of two qubits. Its four vectors are products if the state is separable."""

import numpy as np

from convexent.certificates.state_records import Products
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import CUT

# σ_y ⊗ σ_y. A vector x of two qubits has the concurrence |xᵀ·FLIP·x|.
FLIP = np.fliplr(np.diag([-1.0, 1, 1, -1]))
_HADAMARD = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]) / 2


def has_closed_form(dims: Dims, free: FreeSet) -> bool:
    return dims == (2, 2) and free == FreeSet(2, 2)


def wootters_products(matrix: np.ndarray) -> Products | None:
    """Four products that add up to a matrix if it is separable. None unless it has full rank."""
    try:
        root = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    squares = (root @ wootters_mixing(root)).T.reshape(4, 2, 2)
    left, values, right = np.linalg.svd(squares)
    roots = np.sqrt(values[:, 0])
    return Products(CUT, (left[:, :, 0].T * roots, right[:, 0].T * roots))


def wootters_mixing(columns: np.ndarray) -> np.ndarray:
    """Orthonormal rows U, for which the four columns of `columns·U` have the least concurrence."""
    form, rank = columns.T @ FLIP @ columns, columns.shape[1]
    upper = np.concatenate([form, 1j * form], 1)
    # Takagi's factorisation, UᵀτU = diag(λ), from the real form of τ. QR mends the null vectors.
    values, vectors = np.linalg.eigh(np.concatenate([upper.real, -upper.imag]))
    leading = vectors[:, ::-1][:, :rank]
    unitary, triangle = np.linalg.qr(leading[:rank] + 1j * leading[rank:])
    unitary = unitary * np.exp(1j * np.angle(np.diagonal(triangle)))
    lengths = np.maximum(values[::-1][:rank], 0).tolist() + [0.0] * (4 - rank)
    return (unitary * np.sqrt(_closing_phases(*lengths))[:rank]) @ _HADAMARD[:rank]


def _closing_phases(first: float, second: float, third: float, fourth: float) -> np.ndarray:
    """The phases that make a sum of falling lengths as short as it can be."""
    rest = third + fourth
    if first >= second + rest:
        return np.array([1, -1, -1, -1], complex)
    # A triangle with the sides first, second and rest, by the formula of half angles.
    narrow = (rest - first + second) * (rest + first - second)
    wide = (first + second - rest) * (first + second + rest)
    turn = -np.exp(2j * np.arctan2(np.sqrt(max(narrow, 0)), np.sqrt(max(wide, 0))))
    last = np.exp(1j * np.angle(-first - second * turn))
    return np.array([1, turn, last, last])
