"""The PPT cap that meets a given product vector, found without a solver.

If `a ⊗ b` attains the cap U, then `U·I − W = Y + Z^Γ` with `Y, Z ⪰ 0`, where Y annihilates `a ⊗ b`
and Z annihilates `a ⊗ conj(b)`. In bases that start with a and b this fixes some entries of Z. The
others have room to spare, so pushing both matrices into the cone ends after a few steps.
"""

import numpy as np

from convexent.bounds.caps.extensions import FloatCap
from convexent.bounds.linalg import factor_of, slack_from
from convexent.bounds.operator import Operator
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.cap_records import ExtensionCap
from convexent.certificates.states.state_records import Products
from convexent.hilbert.tensors import in_block_order, partial_transpose

_MOST_STEPS = 60
# Eigenvalues are pushed up to this share of their mean, with this step and this momentum.
_MARGIN, _STEP, _MOMENTUM = 0.006, 1.15, 0.75
_PATIENCE = 10


def tight_cap(operator: Operator, best: Products, value: float) -> FloatCap | None:
    """A cap of about `value`, the mean in the unit vector `best` of two blocks, if one is found."""
    first, second = (np.linalg.svd(factor)[0] for factor in best.factors)
    size, sides = operator.size, (len(first), len(second))
    matrix = in_block_order(operator.matrix, operator.dims, best.partition)
    basis = _kron(first, second)
    gap = value * np.eye(size) - basis.conj().T @ matrix @ basis
    transposed = partial_transpose(np.arange(size * size).reshape(size, size), sides, [1])
    edge = np.zeros((size, size), bool)
    edge[0] = edge[:, 0] = True
    free = ~edge & ~edge.take(transposed)
    z = previous = gap.take(transposed) * np.where(free, 0.5, ~edge)
    margin, pushes, shortfalls = (
        _MARGIN * np.trace(gap).real / size,
        np.zeros((2, size, size), complex),
        [],
    )
    for _ in range(_MOST_STEPS):
        ahead, previous = z + _MOMENTUM * (z - previous), z
        values, vectors = np.linalg.eigh(np.array([ahead, gap - ahead.take(transposed)])[:, 1:, 1:])
        shortfalls.append(-values[:, 0].min())
        if shortfalls[-1] <= 0:
            factor = _kron(first, second.conj())[:, 1:] @ factor_of(values[0], vectors[0])
            values, vectors = np.linalg.eigh(matrix + (factor @ factor.conj().T).take(transposed))
            factors = slack_from(values, vectors), snap(factor)
            return FloatCap(
                float(values[-1]), ExtensionCap(best.partition, (1, 1), ((0, 0), (0, 1)), factors)
            )
        if len(shortfalls) > _PATIENCE and shortfalls[-1] > 0.7 * shortfalls[-1 - _PATIENCE]:
            break
        lifted = vectors * np.maximum(margin - values, 0)[:, None]
        pushes[:, 1:, 1:] = lifted @ vectors.conj().swapaxes(1, 2)
        z = ahead + _STEP * free * (pushes[0] - pushes[1].take(transposed))
    return None


def _kron(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`np.kron` for square matrices, which is several times quicker at these sizes."""
    return (first[:, None, :, None] * second[None, :, None, :]).reshape(
        len(first) * len(second), -1
    )
