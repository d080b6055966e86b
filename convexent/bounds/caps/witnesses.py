"""Witnesses: operators whose mean value in the state exceeds their cap."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from convexent.bounds import costs
from convexent.bounds.caps.bloch import realignment_cap
from convexent.bounds.caps.spectral import eigenvalue_slack
from convexent.bounds.linalg import positive_factor
from convexent.bounds.operator import Operator
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.cap_records import Cap, ExtensionCap
from convexent.certificates.states.state_records import WitnessEvidence
from convexent.hilbert.partitions import Partition, block_dims
from convexent.hilbert.tensors import (
    hermitian_part,
    in_block_order,
    in_party_order,
    partial_trace,
    partial_transpose,
    realign,
)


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

    def noise_survived(self, uncertainty: float) -> float:
        """The white noise up to which W detects every state within `uncertainty` of ρ."""
        mean = self.mean - uncertainty * self.operator.spread
        white = float(self.operator.spectrum[0].sum()) / self.operator.size
        return (mean - self.cap) / (mean - white) if mean > max(self.cap, white) else 0.0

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
    values, vectors = np.linalg.eigh(transposed)
    negative = int(np.sum(values < -1e-12))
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
    sides = first, second = block_dims(state.dims, cut)
    realigned = realign(in_block_order(state.matrix, state.dims, cut), sides)
    left, values, right = np.linalg.svd(realigned, full_matrices=False)
    kept = values > 1e-12
    polar = (left[:, kept] @ right[kept]).reshape(first, first, second, second)
    matrix = polar.swapaxes(1, 2).reshape(state.size, state.size)
    witness = as_witness(in_party_order(matrix, state.dims, cut), state)
    bound, cap = realignment_cap(witness, cut)
    checking = 3 * costs.exact_gram(state.size, state.size)
    mean = state.mean(witness.matrix)
    return Witness("realignment", witness, mean, bound, lambda: (cap,), checking)
