"""Symmetric families on two parties of equal dimension."""

import math
from collections.abc import Sequence

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.state import State
from convexent.hilbert.tensors import hermitian_part
from convexent.states.parameters import noisy, number, probabilities, sized, whole


def bell(noise: float = 0) -> State:
    """The two-qubit state (|00> + |11>)/√2."""
    return isotropic(2, noise)


def isotropic(d: int = 2, noise: float = 0) -> State:
    """The maximally entangled d×d state; entangled for noise below d/(d+1)."""
    d = whole("d", d, 2)
    dims = sized((d, d), noise, pure=True)
    return noisy(np.eye(d).reshape(-1), dims, noise)


def schmidt(weights: float | Sequence[float], d: int | None = None, noise: float = 0) -> State:
    """The d×d state Σ √weights[i] |ii>.

    A single number is the weight of |00>, and the other d − 1 levels share the rest equally. By
    default d is 2 for a single number, and otherwise the number of weights.
    """
    if isinstance(weights, list | tuple | range) or np.ndim(weights) > 0:
        listed = probabilities(np.array(weights, object))
        least = max(len(listed), 2)
        d = least if d is None else whole("d", d, least)
        dims = sized((d, d), noise, pure=True)
        listed += [0.0] * (d - len(listed))
    else:
        first, d = number("weights", weights, 0, 1), 2 if d is None else whole("d", d, 2)
        dims = sized((d, d), noise, pure=True)
        listed = [first, *[(1 - first) / (d - 1)] * (d - 1)]
    return noisy(np.diag(np.sqrt(listed)).reshape(-1), dims, noise)


def bell_diagonal(weights: Sequence[float] | np.ndarray, noise: float = 0) -> State:
    """The mixture of the d² Bell states of two qudits, with d² weights.

    `weights[k·d + l]`, or `weights[k][l]`, is that of `Σ_j exp(2πi·jl/d) |j + k mod d, j>/√d`. For
    qubits the order is Φ+, Φ−, Ψ+, Ψ−.
    """
    given = np.array(weights, object)
    d = math.isqrt(given.size)
    if d < 2 or given.shape not in ((d * d,), (d, d)):
        raise InputError(
            f"weights must be d² numbers, or a d×d table, with d from 2; not {given.size} numbers"
        )
    dims = sized((d, d), noise, pure=False)
    # Each shift k has its own block, in which entry (i, j) depends on i − j alone.
    waves = np.fft.ifft(np.reshape(probabilities(given.flat), (d, d)), axis=1)
    levels, matrix = np.arange(d), np.zeros((d * d, d * d), complex)
    for shift, wave in enumerate(waves):
        block = (levels + shift) % d * d + levels
        matrix[np.ix_(block, block)] = wave[levels[:, None] - levels]
    return noisy(hermitian_part(matrix if matrix.imag.any() else matrix.real), dims, noise)


def werner(alpha: float, d: int = 2, noise: float = 0) -> State:
    """(I + alpha·SWAP)/(d² + alpha·d), alpha from −1 to 1; entangled below −1/d."""
    alpha, d = number("alpha", alpha, -1, 1), whole("d", d, 2)
    dims = sized((d, d), noise, pure=False)
    identity = np.eye(d * d)
    swap = identity.reshape(d, d, -1).swapaxes(0, 1).reshape(d * d, -1)
    return noisy(identity + alpha * swap, dims, noise)
