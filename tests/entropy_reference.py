"""Entropies computed without convexent, to compare it with."""

import math

import numpy as np

from tests import reference as ref


def renyi(weights, alpha=1):
    p = np.array([weight for weight in weights if weight > 1e-15])
    if alpha == 1:
        return float(-p @ np.log2(p))
    return -math.log2(p.max()) if alpha == math.inf else math.log2((p**alpha).sum()) / (1 - alpha)


def binary(p):
    return renyi([p, 1 - p])


def marginal_entropy(state, dims, cut, alpha=1):
    matrix = ref.projector(state) if state.ndim == 1 else state
    order = [*cut, *(party for party in range(len(dims)) if party not in cut)]
    side = math.prod(dims[party] for party in cut)
    blocks = ref.permuted(matrix, dims, order)[0].reshape(side, len(matrix) // side, side, -1)
    return renyi(np.linalg.eigvalsh(np.einsum("abcb->ac", blocks)), alpha)


def wootters(matrix):
    """The formation of two qubits. Their geometric measure is the smaller Schmidt weight in it."""
    return binary(ref.two_qubit_measure(matrix))


def isotropic(d, fidelity):
    top = ref.projector(np.eye(d).ravel()) / d
    return fidelity * top + (1 - fidelity) * (np.eye(d * d) - top) / (d * d - 1)


def between_coins(p, q):
    """The relative entropy of one biased coin to another, if the first is the likelier."""
    return p * math.log2(p / q) + (1 - p) * math.log2((1 - p) / (1 - q)) if p > q else 0.0


def holds(bracket, value, slack=1e-12):
    return bracket.lower - slack <= value <= bracket.upper + slack
