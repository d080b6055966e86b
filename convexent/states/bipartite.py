"""Symmetric families on two parties of equal dimension."""

from collections.abc import Sequence

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.state import State
from convexent.states.parameters import noisy, number, sized, whole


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
        listed = [number("each weight", weight, 0, 1) for weight in np.array(weights, object)]
        if abs(sum(listed) - 1) > 1e-9:
            raise InputError(f"the weights add up to {sum(listed):.10g}; they must add up to 1")
        least = max(len(listed), 2)
        d = least if d is None else whole("d", d, least)
        dims = sized((d, d), noise, pure=True)
        listed += [0.0] * (d - len(listed))
    else:
        first, d = number("weights", weights, 0, 1), 2 if d is None else whole("d", d, 2)
        dims = sized((d, d), noise, pure=True)
        listed = [first, *[(1 - first) / (d - 1)] * (d - 1)]
    return noisy(np.diag(np.sqrt(listed)).reshape(-1), dims, noise)


def werner(alpha: float, d: int = 2, noise: float = 0) -> State:
    """(I + alpha·SWAP)/(d² + alpha·d), alpha from −1 to 1; entangled below −1/d."""
    alpha, d = number("alpha", alpha, -1, 1), whole("d", d, 2)
    dims = sized((d, d), noise, pure=False)
    identity = np.eye(d * d)
    swap = identity.reshape(d, d, -1).swapaxes(0, 1).reshape(d * d, -1)
    return noisy(identity + alpha * swap, dims, noise)
