"""Witnesses for single pairs of qubits, from the singular values of their covariances.

With local means a and b, a separable pair has `‖T − abᵀ‖₁ ≤ √((1 − |a|²)(1 − |b|²))` for its
correlators T. Each witness is the linear form that touches this criterion at the data.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from convexent.hilbert.strings import String
from convexent.measured.sums.estimates import Moments

# In standard errors: what a mean or a singular value, and what a witness, must reach to be used.
_SIGNAL, _PROMISE = 2.5, 2.0
_MOST_FOR_EACH_QUBIT = 4


@dataclass(frozen=True, eq=False)
class PairWitness:
    """`excess` is by how much the estimates exceed its cap, and `error` the standard error."""

    qubits: tuple[int, int]
    terms: dict[String, float]
    excess: float
    error: float


def pair_witnesses(moments: Moments) -> list[PairWitness]:
    """For the pairs that look entangled, the most promising first."""
    n, is_clear = moments.qubits, np.abs(moments.means) > _SIGNAL * moments.errors
    local = np.clip(moments.means[-1, :-1] * is_clear[-1, :-1], -1, 1)
    room = np.sqrt(np.maximum(1 - (local.reshape(n, 3) ** 2).sum(axis=1), 1e-4))
    # The sum of the entries' sizes is at least the trace norm, and rules most pairs out at once.
    sizes = np.abs(moments.means[:-1, :-1] - np.outer(local, local))
    sizes *= sizes > moments.errors[:-1, :-1]
    sums = sizes.reshape(n, 3, n, 3).sum(axis=(1, 3))
    first, second = np.nonzero(np.triu(sums > np.outer(room, room), 1))

    means, errors = moments.tables(first, second)
    is_known = np.isfinite(errors)
    errors = np.where(is_known, errors, 0)
    a, b = local.reshape(n, 3)[first], local.reshape(n, 3)[second]
    covariances = (means[:, :3, :3] - a[:, :, None] * b[:, None]) * is_known[:, :3, :3]
    left, values, right = np.linalg.svd(covariances)
    kept = values > np.maximum(_SIGNAL * errors[:, :3, :3].max(axis=(1, 2))[:, None], 1e-9)
    turn = (left * kept[:, None]) @ right * is_known[:, :3, :3]

    # (A − a)ᵀO(B − b) ≤ t|A − a|²/2 + |B − b|²/2t, and a Bloch vector has |A|² ≤ 1.
    t = (room[second] / room[first])[:, None]
    tables = np.zeros_like(means)
    tables[:, :3, :3] = turn
    tables[:, :3, 3] = t * a - np.einsum("pij,pj->pi", turn, b)
    tables[:, 3, :3] = b / t - np.einsum("pij,pi->pj", turn, a)
    tables *= is_known
    excess = (turn * covariances).sum(axis=(1, 2)) - room[first] * room[second]
    error = np.sqrt(((tables * errors) ** 2).sum(axis=(1, 2)))
    promising = np.flatnonzero(excess > np.maximum(_PROMISE * error, 1e-6))
    order = promising[np.argsort(-(excess / (error + 1e-3))[promising], kind="stable")]
    # The list ends where chance, among the pairs near the boundary, could explain half of it.
    near = np.count_nonzero(excess > -_PROMISE * error)
    by_chance = near * ndtr(-excess[order] / (error[order] + 1e-300))
    is_sound = 2 * by_chance <= 1 + np.arange(len(order))
    order = order[: np.flatnonzero(is_sound).max(initial=-1) + 1]
    return [
        PairWitness(qubits, _terms(qubits, tables[p]), float(excess[p]), float(error[p]))
        for p in order[: _MOST_FOR_EACH_QUBIT * n].tolist()
        for qubits in [(int(first[p]), int(second[p]))]
    ]


def _terms(qubits: tuple[int, int], table: np.ndarray) -> dict[String, float]:
    return {
        tuple(3 * qubit + axis for qubit, axis in zip(qubits, axes, strict=True) if axis < 3): c
        for axes, c in np.ndenumerate(table)
        if not math.isclose(c, 0, abs_tol=1e-9)
    }
