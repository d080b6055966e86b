"""The map from an ensemble's parameters to AA†, linearised for a Gauss–Newton step.

A Hermitian matrix H is written as the real one `Re H + Im H`, flattened, which preserves `Tr AB`.
With J the Jacobian, a step solves with `normal`, the smaller of JJᵀ and JᵀJ.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from convexent.search.ensembles.ansatz import Ansatz

# Up to this dimension, forming the Jacobian takes less than the calls that avoid it.
_LARGEST_WITH_JACOBIAN = 6

# Applies the inverse of the normal matrix, once that is damped.
Solve: TypeAlias = Callable[[np.ndarray], np.ndarray]


class Linearised(NamedTuple):
    """`move(solve, residual)` is the change of the parameters that would remove a residual."""

    normal: np.ndarray
    move: Callable[[Solve, np.ndarray], np.ndarray]


def as_real(matrices: np.ndarray) -> np.ndarray:
    return (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def linearised(ansatz: Ansatz, point: np.ndarray, columns: np.ndarray) -> Linearised:
    size, is_wide = len(columns), len(point) > len(columns) ** 2
    if is_wide and size > _LARGEST_WITH_JACOBIAN:
        return _without_jacobian(ansatz, point, columns)
    slopes = _jacobian(ansatz, point, columns)
    if is_wide:
        return Linearised(slopes.T @ slopes, lambda solve, residual: slopes @ solve(residual))
    return Linearised(slopes @ slopes.T, lambda solve, residual: solve(slopes @ residual))


def _jacobian(ansatz: Ansatz, point: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """One row for each real parameter: the derivative `t a† + a t†` of AA†."""
    size, conjugates, start = len(columns), columns.T.conj(), 0
    slopes = np.empty((len(point) // 2, 2, size, size))
    for tangents, span in ansatz.tangents_by_group(point):
        # With X = (1 − i)·t a†, that derivative is Re X − Im Xᵀ, and for i·t it is −Im X − Re Xᵀ.
        half = (tangents[..., None] * ((1 - 1j) * conjugates[span, None])).reshape(-1, size, size)
        real, negated = half.real, -half.imag
        own = slopes[start : start + len(half)]
        np.add(real, negated.swapaxes(1, 2), out=own[:, 0])
        np.subtract(negated, real.swapaxes(1, 2), out=own[:, 1])
        start += len(half)
    return slopes.reshape(len(point), -1)


def _without_jacobian(ansatz: Ansatz, point: np.ndarray, columns: np.ndarray) -> Linearised:
    """JJᵀ takes H to `2 Σ (THP + PHT)`, over the columns a, with P = aa† and T = Σ tt†.

    The last sum is over a column's tangents, so it is taken before the dear product.
    """
    size, listed = len(columns), ansatz.tangents_by_group(point)
    spans = [as_real(own.transpose(1, 2, 0) @ own.conj().swapaxes(0, 1)) for own, _ in listed]
    rows = columns.T.copy()
    pairs = np.concatenate(spans).T @ as_real(rows[:, :, None] * rows.conj()[:, None])
    pairs = (pairs + pairs.T).reshape((size,) * 4)
    # For real forms, 2·THP gives TᵀHP + THᵀP + THPᵀ − TᵀHᵀPᵀ.
    normal = np.einsum("kilj->ijkl", pairs).copy()
    normal += np.einsum("ilkj->ijkl", pairs)
    normal += np.einsum("ikjl->ijkl", pairs)
    normal -= np.einsum("lijk->ijkl", pairs)

    def move(solve: Solve, residual: np.ndarray) -> np.ndarray:
        half = (1 + 1j) * solve(residual).reshape(size, size)
        images = rows @ (half.T + half.conj())
        moves = [np.vecdot(own, images[span]).ravel() for own, span in listed]
        return np.concatenate(moves).view(float)

    return Linearised(normal.reshape(size**2, size**2), move)
