"""Witnesses in closed form against the states of bounded Schmidt rank."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from convexent.bounds import costs
from convexent.bounds.budget import Budget
from convexent.bounds.caps.rank_cones import from_side_last, reduction_factors, side_last
from convexent.bounds.caps.spectral import SpectralCaps
from convexent.bounds.caps.witnesses import Witness, as_witness, realignment_witness
from convexent.bounds.ensembles.low_rank import CUT
from convexent.bounds.operator import Operator
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.rank_records import SupportCap
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.tensors import partial_trace


def reduction_witness(state: Operator, rank: int, side: int) -> Witness | None:
    """The witness from the lowest eigenvector of `k·ρ_A ⊗ I − ρ`, if that is not positive."""
    sides = state.dims[1 - side], state.dims[side]

    def reduced(matrix: np.ndarray) -> np.ndarray:
        return rank * np.kron(partial_trace(matrix, sides, 0), np.eye(sides[1])) - matrix

    values, vectors = np.linalg.eigh(reduced(side_last(state.matrix, state.dims, side)))
    if values[0] > -1e-12:
        return None
    factor = vectors[:, :1]
    witness = as_witness(
        from_side_last(-reduced(factor @ factor.conj().T), state.dims, side), state
    )
    cap = SupportCap(side, reduction_factors(factor, rank, sides[0]), None, None)
    checking = 8 * costs.exact_gram(state.size, 1)
    return Witness("reduction", witness, state.mean(witness.matrix), 0.0, lambda: (cap,), checking)


def rank_realignment_witness(state: Operator, rank: int) -> Witness:
    """The realigned state has trace norm at most k."""
    found = realignment_witness(state, CUT)
    return replace(found, cap=rank * found.cap)


def flattened_witnesses(state: Operator, free: FreeSet, budget: Budget) -> Iterator[Witness]:
    """Fidelities with the leading eigenvector, after its Schmidt coefficients were evened out.

    For a ket, the first of these proves the threshold for any noise.
    """
    leading = state.spectrum[1][:, -1]
    left, values, right = np.linalg.svd(leading.reshape(state.dims), full_matrices=False)
    rank, used = free.rank, int(np.sum(values > 1e-12))
    if used <= rank:
        return
    # The largest coefficients stay while they exceed the rest, spread over the ranks left.
    shares = np.cumsum(values[::-1])[::-1][:rank] / np.arange(rank, 0, -1)
    flat = shares[np.argmax(values[:rank] <= shares)]
    even = int(np.argmax(np.cumsum(values) ** 2 >= (1 - 1e-3) * values.sum() ** 2)) + 1
    for weights in (np.maximum(values[:used], flat), np.ones(max(even, rank + 1))):
        ket = (left[:, : len(weights)] * weights) @ right[: len(weights)] / np.linalg.norm(weights)
        yield _fidelity_witness(Operator(snap(ket.ravel()), state.dims), state, free, budget)


def _fidelity_witness(target: Operator, state: Operator, free: FreeSet, budget: Budget) -> Witness:
    caps = SpectralCaps(target, free, budget)
    image = np.vdot(state.data, target.data) * state.data if state.is_ket else None
    mean = np.vdot(target.data, state.matrix @ target.data if image is None else image).real
    bound = caps.bounds[CUT]
    return Witness(
        "fidelity",
        target,
        float(mean),
        bound,
        lambda: caps.evidence([CUT], bound),
        caps.checking_cost(CUT),
    )
