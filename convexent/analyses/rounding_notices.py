"""Saying when an answer, true of the matrix as written, could be undone by its rounding.

Nothing here changes a claim, so floating point will do.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import MARGIN, Verdict
from convexent.certificates.state_records import FidelityCap, RadiusEvidence, WitnessEvidence
from convexent.certificates.states.measures import MEASURE, RADIUS, NegativeVectors
from convexent.certificates.states.state_claims import StateChecker
from convexent.certificates.states.verdicts import VERDICT
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.tensors import partial_transpose
from convexent.read.apparent_rounding import Rounding
from convexent.results.wording import free_state, rounded_up
from convexent.search.operator import Operator

IF_RECONSTRUCTED = (
    "If the matrix was reconstructed from measurements, its statistical error is not included: "
    "analyse the counts themselves (check_measurements), or give that error as uncertainty"
)
WITHIN_ROUNDING = "the entanglement shown lies within that rounding"
# Beyond this size, partial transposes are not worth their time.
_MOST_TRANSPOSED = 256


def rounding_notice(rounding: Rounding, consequence: str) -> str:
    return (
        f"taken as written: the entries look rounded, by a trace distance of up to "
        f"{rounded_up(rounding.distance, 2)}, and {consequence}; pass that as uncertainty "
        f"(--uncertainty) to allow for it. {IF_RECONSTRUCTED}"
    )


def rounding_notices(
    checker: StateChecker,
    operator: Operator,
    certificate: Certificate,
    find_rounding: Callable[[], Rounding | None],
) -> tuple[str, ...]:
    """One notice if the claim lies within the input's apparent rounding, and otherwise none."""
    claim = certificate.claim
    assert claim.lower is not None and claim.upper is not None
    says_nothing = claim.verdict == Verdict.UNDECIDED or claim.kind in ("fidelity", "expectation")
    if says_nothing or (rounding := find_rounding()) is None:
        return ()
    if claim.verdict == Verdict.SEPARABLE:
        limited = not checker.free.holds_everything(operator.dims)
        doubtful = limited and _near_entangled(checker, operator, rounding)
        consequence = f"{_outside(checker.free)} may lie within that rounding"
    elif claim.kind == "radius":
        passed = _value_passed(operator, claim.lower, claim.upper, rounding)
        doubtful = passed is not None
        consequence = f"the radius is within that rounding of {passed}"
    else:
        doubtful = claim.lower > 0 and not _survives(checker, operator, certificate, rounding)
        consequence = WITHIN_ROUNDING
    return (rounding_notice(rounding, consequence),) if doubtful else ()


def _outside(free: FreeSet) -> str:
    """What a state outside the free set is called."""
    if free.is_fully_separable:
        return "an entangled state"
    return f"a state outside the {free_state(free, free.parties, plural=True)}"


def negative_beyond(state: Operator, rounding: Rounding) -> bool:
    """Whether one party's partial transpose has a negative eigenvalue that outlasts rounding."""
    for party, (_, vectors) in enumerate(_transposed_spectra(state)):
        projector = np.outer(vectors[:, 0], vectors[:, 0].conj())
        if _outlasts(-partial_transpose(projector, state.dims, [party]), 0, state, rounding):
            return True
    return False


def _transposed_spectra(state: Operator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    if state.size <= _MOST_TRANSPOSED:
        for party in range(1 if len(state.dims) == 2 else len(state.dims)):
            yield np.linalg.eigh(partial_transpose(state.matrix, state.dims, [party]))


def _outlasts(witness: np.ndarray, cap: float, state: Operator, rounding: Rounding) -> bool:
    """Whether `Tr Wρ > cap` holds however the entries were rounded."""
    if rounding.errors is None and state.size > _MOST_TRANSPOSED:
        return False
    shifted = Operator(witness, state.dims).matrix - cap * np.eye(state.size)
    if rounding.errors is None:
        return state.mean(shifted) > rounding.distance * float(np.ptp(np.linalg.eigvalsh(shifted)))
    return state.mean(shifted) > float((np.abs(shifted) * rounding.errors).sum())


def _survives(
    checker: StateChecker, state: Operator, certificate: Certificate, rounding: Rounding
) -> bool:
    """Whether the evidence of entanglement would hold for the state before it was rounded."""
    claim, distance = certificate.claim, 0.0
    assert claim.lower is not None
    if claim.kind == "verdict":
        distance = claim.lower
    elif claim.kind == "measure":
        # An infidelity is at most twice the trace distance, and for two kets it is its square.
        distance = math.sqrt(claim.lower) if state.is_ket else claim.lower / 2
    elif claim.kind == "negativity" and state.is_ket:
        weight = float(np.linalg.norm(state.data.reshape(state.dims), 2)) ** 2
        distance = math.sqrt(max(1 - weight, 0))
    for piece in certificate.evidence:
        if isinstance(piece, WitnessEvidence) and distance <= rounding.distance:
            distance = max(distance, checker.derive(VERDICT, (piece,)).lower or 0)
    return (
        distance > rounding.distance
        or any(
            _outlasts(*pair, state, rounding) for pair in _witnesses(checker, state, certificate)
        )
        or (checker.free.is_fully_separable and negative_beyond(state, rounding))
    )


def _witnesses(
    checker: StateChecker, state: Operator, certificate: Certificate
) -> Iterator[tuple[np.ndarray, float]]:
    """The operators behind a claim, each with a cap on its mean value over the free states."""
    lower, from_radius = certificate.claim.lower or 0, 0.0
    for piece in certificate.evidence:
        if isinstance(piece, WitnessEvidence):
            witness = state.data if piece.operator is None else piece.operator
            yield witness, checker.witness_cap(piece)
        elif isinstance(piece, NegativeVectors):
            yield -partial_transpose(piece.vectors @ piece.vectors.conj().T, state.dims, [1]), 0.0
        elif isinstance(piece, RadiusEvidence):
            from_radius = checker.derive(MEASURE, (piece,)).lower or 0
            yield state.data, checker.derive(RADIUS, (piece,)).upper or 0
        elif isinstance(piece, FidelityCap) and lower > from_radius:
            # The bound on the fidelity, 1 − lower, is ‖outer‖_F² times the cap of inner†·inner.
            cap = (1 - lower) / float(np.linalg.norm(piece.outer)) ** 2
            yield piece.inner.conj().T @ piece.inner, cap


def _value_passed(operator: Operator, lower: float, upper: float, rounding: Rounding) -> str | None:
    """What rounding could carry the radius past, of the two values at which it proves something."""
    purity = operator.purity
    if operator.is_ket:
        near = MARGIN * purity < purity**0.5 - upper <= rounding.distance**2 * purity**0.5
        return "that of a product" if near else None
    trace = float(np.trace(operator.data).real)
    shift = rounding.shift(trace)
    if abs(trace - 1) < MARGIN and MARGIN < purity - upper <= shift * (1 + 2 * purity**0.5):
        return "the purity"
    return "zero" if MARGIN < max(lower, -upper) <= shift else None


def _near_entangled(checker: StateChecker, state: Operator, rounding: Rounding) -> bool:
    """Whether rounding could reach the edge of the states, or of those that are PPT."""
    spectra = [state.spectrum]
    if checker.free.is_fully_separable:
        spectra += _transposed_spectra(state)
    return min(float(values[0]) for values, _ in spectra) < rounding.shift()
