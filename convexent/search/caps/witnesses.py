"""Witnesses, whose mean value in the state exceeds their cap, and those known in closed form."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.state_records import (
    Cap,
    ExtensionCap,
    MappedCap,
    SupportCap,
    WitnessEvidence,
)
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import CUT, Partition, block_dims
from convexent.hilbert.tensors import (
    hermitian_part,
    in_block_order,
    in_party_order,
    partial_trace,
    partial_transpose,
    realign,
)
from convexent.search import costs
from convexent.search.budget import Budget
from convexent.search.caps.rank_cones import from_side_last, reduction_factors, side_last
from convexent.search.caps.solver_free import (
    SpectralCaps,
    bloch_cap,
    eigenvalue_slack,
    realignment_cap,
)
from convexent.search.linalg import eigh, positive_factor
from convexent.search.operator import Operator
from convexent.search.symmetry.group import transformed

_SWEEPS = 40
# A state without a normal form drives the filters apart, and a witness's distance to zero.
_WORST_CONDITION = 1e3


@dataclass(frozen=True, eq=False)
class Witness:
    """An operator W with the floats `mean = Tr Wρ` and `cap ≥ L_m(W)`.

    `caps` builds the evidence for `cap` on demand, and checking it takes about `checking` seconds.
    """

    method: str
    operator: Operator
    mean: float
    cap: float
    caps: Callable[[], tuple[Cap, ...]]
    checking: float = 0.0

    @property
    def distance(self) -> float:
        spread = self.operator.spread
        return (self.mean - self.cap) / spread if spread > 0 else 0.0

    def noise_survived(self, uncertainty: float, worst: bool = False) -> float:
        """The share of noise up to which W detects every state within `uncertainty` of ρ.

        The noise is white, or the `worst` state: the one in which W has its least mean value.
        """
        mean, values = self.mean - uncertainty * self.operator.spread, self.operator.spectrum[0]
        in_noise = float(values[0] if worst else values.sum() / self.operator.size)
        return (mean - self.cap) / (mean - in_noise) if mean > max(self.cap, in_noise) else 0.0

    def evidence(self, state: Operator) -> WitnessEvidence:
        # The spread only scales the distance, so large operators make do with short slacks.
        bits = 44 if self.operator.size <= 256 else 24
        return WitnessEvidence(
            None if self.operator is state else self.operator.data,
            self.caps(),
            eigenvalue_slack(self.operator, 1, bits),
            eigenvalue_slack(self.operator, -1, bits),
        )


def spread_checking_cost(operator: Operator) -> float:
    """The two slacks have about as many columns together as the operator has, or twice that."""
    return 0.0 if operator.is_ket else 2 * costs.exact_gram(operator.size, operator.size, 2)


def as_witness(matrix: np.ndarray, state: Operator) -> Operator:
    return Operator(snap(hermitian_part(matrix)), state.dims)


def negativity_witness(state: Operator, cut: Partition) -> Witness | None:
    """The best of the witnesses from the negative eigenvectors of a partial transpose, if any."""
    sides = block_dims(state.dims, cut)
    transposed = partial_transpose(in_block_order(state.matrix, state.dims, cut), sides, [1])
    values, vectors = eigh(transposed)
    negative = int(np.count_nonzero(values < -1e-12))
    counts = {1, negative} if state.size <= 256 else {1}
    found = [_transposed_square("ppt", state, cut, vectors[:, :n]) for n in counts if negative]
    return max(found, key=lambda witness: witness.distance, default=None)


def purity_witness(state: Operator, cut: Partition) -> Witness:
    """`W = ρ − ρ_A ⊗ I` for the less pure side A, with `Tr Wρ = Tr ρ² − Tr ρ_A²` and cap 0."""
    sides = block_dims(state.dims, cut)
    matrix = in_block_order(state.matrix, state.dims, cut)
    first, second = partial_trace(matrix, sides, 0), partial_trace(matrix, sides, 1)
    # The reduction map is a completely positive one after a transpose, so this is positive.
    if np.linalg.norm(first) <= np.linalg.norm(second):
        reduction = np.kron(first, np.eye(sides[1])) - matrix
    else:
        reduction = np.kron(np.eye(sides[0]), second) - matrix
    square = partial_transpose(reduction, sides, [1])
    return _transposed_square("purity", state, cut, positive_factor(square))


def _transposed_square(method: str, state: Operator, cut: Partition, factor: np.ndarray) -> Witness:
    """`W = −(FF†)^Γ`, which no product across the cut makes positive."""
    factor = snap(factor)
    transposed = partial_transpose(factor @ factor.conj().T, block_dims(state.dims, cut), [1])
    witness = as_witness(-in_party_order(transposed, state.dims, cut), state)
    cap = ExtensionCap(cut, (1, 1), ((0, 1),), (factor,))
    checking = 3 * costs.exact_gram(*factor.shape)
    return Witness(method, witness, state.mean(witness.matrix), 0.0, lambda: (cap,), checking)


def realignment_witness(state: Operator, cut: Partition) -> Witness:
    """The operator whose mean value is the trace norm of the realigned state, with cap 1."""
    realigned = realign(in_block_order(state.matrix, state.dims, cut), block_dims(state.dims, cut))
    witness = as_witness(_attaining_trace_norm(realigned, state.dims, cut)[1], state)
    bound, cap = realignment_cap(witness, cut)
    checking = 3 * costs.exact_gram(state.size, state.size)
    mean = state.mean(witness.matrix)
    return Witness("realignment", witness, mean, bound, lambda: (cap,), checking)


def _attaining_trace_norm(
    realigned: np.ndarray, dims: Dims, cut: Partition
) -> tuple[float, np.ndarray]:
    """The trace norm of a realigned matrix, and its polar factor as an operator on the parties."""
    left, values, right = np.linalg.svd(realigned, full_matrices=False)
    kept = values > 1e-12
    polar = (left[:, kept] @ right[kept]).reshape(np.repeat(block_dims(dims, cut), 2))
    return values.sum(), in_party_order(
        polar.swapaxes(1, 2).reshape(math.prod(dims), -1), dims, cut
    )


def normal_form(matrix: np.ndarray, dims: Dims) -> tuple[np.ndarray, list[np.ndarray]]:
    """`FρF†` with trace 1, as near to the filter normal form as found, and the factors of F.

    In that form every party's marginal is maximally mixed.
    """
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
    norm, matrix = _attaining_trace_norm(correlations, dims, cut)
    bound = math.sqrt((1 - 1 / sides[0]) * (1 - 1 / sides[1]))
    if norm <= bound:
        return None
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
