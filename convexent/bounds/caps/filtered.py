"""A witness from the filter normal form, in which every party's marginal is maximally mixed."""

import math

import numpy as np

from convexent.bounds import costs
from convexent.bounds.caps.bloch import bloch_cap
from convexent.bounds.caps.witnesses import Witness, as_witness
from convexent.bounds.operator import Operator
from convexent.bounds.symmetry.group import transformed
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.cap_records import MappedCap
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import Partition, block_dims
from convexent.hilbert.tensors import in_block_order, in_party_order, partial_trace, realign

_SWEEPS = 40
# A state without a normal form drives the filters apart, and a witness's distance to zero.
_WORST_CONDITION = 1e3


def normal_form(matrix: np.ndarray, dims: Dims) -> tuple[np.ndarray, list[np.ndarray]]:
    """`FρF†` with trace 1, as near to the normal form as found, and the factors of F."""
    filters = [np.eye(d) for d in dims]
    for _ in range(_SWEEPS):
        worst = 0.0
        for party, d in enumerate(dims):
            values, vectors = np.linalg.eigh(d * partial_trace(matrix, dims, party))
            worst = max(worst, np.abs(values - 1).max())
            step = vectors * np.where(values > 1e-12, values, 1) ** -0.5 @ vectors.conj().T
            filters[party] = step @ filters[party]
            matrix = transformed(matrix, [*map(np.eye, dims[:party]), step])
        if worst < 1e-4 or max(map(np.linalg.cond, filters)) > _WORST_CONDITION:
            break
    return matrix / np.trace(matrix).real, filters


def filtered_cost(dims: Dims, cut: Partition) -> float:
    return _SWEEPS * costs.filter_sweep(dims) + costs.realigned(dims, cut)


def filtered_witness(state: Operator, cut: Partition) -> Witness | None:
    """The correlations of the normal form, under the Bloch cap. This outdoes plain realignment."""
    dims, sides = state.dims, block_dims(state.dims, cut)
    normal, filters = normal_form(state.matrix, dims)
    first, second = (np.eye(d * d) - np.outer(np.eye(d), np.eye(d)) / d for d in sides)
    correlations = first @ realign(in_block_order(normal, dims, cut), sides) @ second
    left, values, right = np.linalg.svd(correlations, full_matrices=False)
    bound = math.sqrt((1 - 1 / sides[0]) * (1 - 1 / sides[1]))
    if values.sum() <= bound:
        return None
    polar = (left[:, values > 1e-12] @ right[values > 1e-12]).reshape(np.repeat(sides, 2))
    matrix = in_party_order(polar.swapaxes(1, 2).reshape(normal.shape), dims, cut)
    inner = as_witness(matrix - bound * np.eye(state.size), state)
    frame = tuple(snap(own.conj().T / np.linalg.norm(own, 2)) for own in filters)
    witness = as_witness(transformed(inner.matrix, list(frame)), state)
    cap = MappedCap((bloch_cap(inner, cut)[1],), inner.data, frame)
    checking = 8 * costs.exact_gram(state.size, state.size)
    # The cap is zero, but for the digits that were dropped.
    rounding = 1e-12 * state.size * witness.spread
    return Witness(
        "filtered realignment",
        witness,
        state.mean(witness.matrix),
        rounding,
        lambda: (cap,),
        checking,
    )
