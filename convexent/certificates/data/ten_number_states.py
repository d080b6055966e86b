"""The premise that some two-qubit state gives the ten numbers. It can only refuse them."""

import numpy as np

from convexent.certificates.data.data_records import TenNumberData
from convexent.certificates.data.ten_numbers import invariants
from convexent.errors import InvalidCertificate
from convexent.hilbert.pauli import PAULI

_PAULIS = np.array([*PAULI.values()])
_PRODUCTS = np.einsum("iab,jcd->ijacbd", _PAULIS, _PAULIS).reshape(4, 4, 4, 4)
_UNKNOWN = _PRODUCTS[1:, 3]
_STEPS = 400


def require_possible(data: TenNumberData) -> None:
    """Refuse the numbers only if nothing within their error bars can come from a state."""
    known = invariants(data)
    p_ends = np.array([[x.low, x.high] for x in known.p], dtype=float)
    gram_ends = np.array([[[x.low, x.high] for x in row] for row in known.gram], dtype=float)
    p, p_error = p_ends.mean(axis=-1), float(np.linalg.norm(np.diff(p_ends))) / 2
    gram, gram_error = gram_ends.mean(axis=-1), float(np.linalg.norm(np.diff(gram_ends))) / 2
    values, vectors = np.linalg.eigh(gram)
    if values[0] < -gram_error - 1e-12:
        raise InvalidCertificate("no vectors q, b1, b2 have the inner products that they imply")
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    # Roots of positive matrices differ by at most the root of their difference. Each of the three
    # vectors, and p, moves an eigenvalue of the state by at most a quarter of its own shift.
    allowed = (p_error + 3 * np.sqrt(2 * gram_error + 1e-12)) / 4
    if _has_no_completion(p, root, allowed):
        raise InvalidCertificate("every matrix that fits them has a negative eigenvalue")


def _has_no_completion(p: np.ndarray, columns: np.ndarray, tolerance: float) -> bool:
    """Whether every completion is shown to have an eigenvalue below `−tolerance`.

    `columns` holds q and the first two columns of B, up to a common rotation or reflection. The
    third column is free. A search that settles nothing answers False.
    """
    return all(_refuted(p, sign * columns, tolerance) for sign in (1, -1))


def _refuted(p: np.ndarray, columns: np.ndarray, tolerance: float) -> bool:
    table = np.zeros((4, 4))
    table[0], table[1:, :3] = [1, *p], columns
    known = np.tensordot(table, _PRODUCTS) / 4
    third, previous = np.zeros(3), np.zeros(3)
    # Accelerated descent on the squared norm of the negative part N.
    for step in range(_STEPS):
        ahead = third + step / (step + 3) * (third - previous)
        values, vectors = np.linalg.eigh(known + np.tensordot(ahead, _UNKNOWN, 1) / 4)
        if values[0] >= -tolerance:
            return False
        negative = (vectors * np.maximum(-values, 0)) @ vectors.conj().T
        slope = np.einsum("jab,ba->j", _UNKNOWN, negative).real
        # For any third column, of norm at most 1:  λmin·Tr N ≤ Tr Nρ ≤ Tr N·known + ‖slope‖/4.
        ceiling = np.vdot(negative, known).real + np.linalg.norm(slope) / 4
        if ceiling < -tolerance * np.trace(negative).real:
            return True
        previous, third = third, ahead + slope
    return False
