"""Evidence on the concurrence: Wootters' ensemble of two qubits, and the witness that meets it.

The concurrence can change by the root of a change in the state, so near a state of low rank the
last bits count. Candidates are therefore cheap guesses, and the checker's own bounds rank them.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.arithmetic.operand import Operand
from convexent.certificates.states.concurrence import (
    ConcurrenceEvidence,
    ReductionVector,
    concurrence_above,
    concurrence_below,
)
from convexent.certificates.states.nearby import Portion, reach
from convexent.certificates.states.state_claims import StateChecker
from convexent.hilbert.tensors import partial_trace
from convexent.search import costs
from convexent.search.budget import Budget
from convexent.search.ensembles.wootters import FLIP, wootters_mixing
from convexent.search.operator import Operator
from convexent.search.portions import (
    ALL_BITS,
    inner_portion,
    inner_root,
    leading_vector,
    state_split,
    steered,
    steered_portion,
)

# The same form on real and imaginary parts: Re xᵀ·FLIP·x. It is its own inverse.
_REAL_FLIP = np.kron(np.diag([1.0, -1]), FLIP)
# A bracket this narrow is not worth another candidate.
_NARROW = 1e-12


def two_qubit_evidence(state: Operator, checker: StateChecker) -> list[ConcurrenceEvidence]:
    """For any matrix of two qubits. It takes some milliseconds."""
    exact, split = checker.operator, state_split(state, checker.operator)
    distance = reach(checker, (split,))
    above = partial(concurrence_above, exact, distance=distance)
    ensemble = min(_ensembles(state, exact, float(distance)), key=above)
    evidence: list[ConcurrenceEvidence] = [split, ensemble]
    aim, best, chosen = above(ensemble) - Fraction(_NARROW), Fraction(0), []
    for piece in _reduction_vectors(state.matrix, float(distance)):
        if best >= aim:
            break
        if (lower := concurrence_below(exact, piece, distance)) > best:
            best, chosen = lower, [piece]
    return evidence + chosen


def _ensembles(state: Operator, exact: Operand, distance: float) -> Iterator[Portion]:
    """Wootters' ensemble of the leading eigenvectors, for each number of them that could pay."""
    values, vectors = state.spectrum
    if (root := inner_root(values, vectors, distance)) is not None:
        yield inner_portion(root @ wootters_mixing(root))
    for dropped in np.flatnonzero(values > 1e-17):
        # Floats find a small eigenvalue only roughly, so the scale comes from exact overlaps.
        basis = snap(vectors[:, dropped:] / np.sqrt(values[dropped:]), 80)
        root, overlaps = steered(exact, basis, distance)
        sizes, turn = np.linalg.eigh(overlaps)
        if sizes[0] > 1e-3:
            scaling = (turn / np.sqrt(sizes)) @ turn.conj().T
            steering = basis @ scaling @ wootters_mixing(root @ scaling)
            yield steered_portion(exact, steering, distance, ALL_BITS)
        if values[dropped] > 1e-4 and distance < 1e-15:
            return


def _reduction_vectors(matrix: np.ndarray, distance: float) -> Iterator[ReductionVector]:
    """The best y for ρ + εI, for several ε. Without a filter normal form, ρ has no best y."""
    gain = matrix - np.kron(partial_trace(matrix, (2, 2), 0), np.eye(2))
    real_gain = np.block([[gain.real, -gain.imag], [gain.imag, gain.real]])
    near = distance * np.array([1, 0.5, 0.25, 2]) if distance > 1e-15 else []
    for shift in (*near, 1e-14, 1e-15, 4e-16, 2e-16, 1e-16, 5e-17, 0.0):
        # The ratio y†Ky / |yᵀ·FLIP·y| is stationary at the eigenvectors of this pencil.
        shifted = real_gain - shift * np.eye(8)
        parts = np.linalg.eig(_REAL_FLIP @ shifted)[1].real
        vectors = parts[:4] + 1j * parts[4:]
        sizes = np.abs(np.einsum("ik,ij,jk->k", vectors, FLIP, vectors))
        ratios = np.einsum("ik,ij,jk->k", parts, shifted, parts) / (sizes + 1e-12)
        if sizes[best := ratios.argmax()] > 1e-12:
            yield ReductionVector(snap(vectors[:, best, None], ALL_BITS))


def pure_evidence(
    state: Operator, checker: StateChecker, budget: Budget
) -> Iterable[ConcurrenceEvidence]:
    """For a ket of any two parties, or a matrix that is nearly one."""
    short, long = sorted(state.dims)
    checking = costs.exact_gram(short, long, 4 if state.is_ket else 8)
    if not state.is_ket:
        checking += costs.exact_gram(state.size, 1, 8)
    seconds = 2 * costs.eigh(short) + 3 * checking
    if not budget.allows(seconds, "the SVD"):
        return ()
    ket = state.data if state.is_ket else leading_vector(state.matrix)
    left, values, right = np.linalg.svd(ket.reshape(state.dims), False)
    column = snap(ket[:, None] / np.linalg.norm(ket))
    image = ket[:, None] * np.vdot(ket, column) if state.is_ket else state.matrix @ column
    ensemble = Portion(snap(image), column, None)
    weights = _witness_weights(values, float(reach(checker, ())))
    if weights is None:
        return (ensemble,)
    return ensemble, ReductionVector(snap(((left * weights) @ right).reshape(-1, 1)))


def _witness_weights(values: np.ndarray, distance: float) -> np.ndarray | None:
    """The Schmidt coefficients of y: those of the ket, but with a smaller first one if that pays.

    The ket itself is best without uncertainty, but near a product it makes a very steep witness.
    """

    def pairs(terms: np.ndarray) -> np.ndarray:
        return (terms[:, 1:] * np.cumsum(terms, axis=1)[:, :-1]).sum(axis=1)

    if values[1] < 1e-15:
        return None
    trials = np.tile(values, (100, 1))
    trials[:, 0] = np.geomspace(values[1], values[0], len(trials))
    trials /= np.linalg.norm(trials, axis=1, keepdims=True)
    gains = 2 * pairs(trials * values) - (distance + 1e-20) * trials[:, 0] ** 2
    return trials[(gains / np.sqrt(pairs(trials**2))).argmax()]
