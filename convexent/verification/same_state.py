"""Whether a certificate is about the state, the noise or the kets that its reader has in hand."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import Origin
from convexent.certificates.state_records import Subject
from convexent.certificates.states.spin_sums import SpinSum
from convexent.certificates.states.state_claims import ZERO
from convexent.certificates.states.subspaces import Span, SpanBasis, in_scale
from convexent.errors import InputError, InvalidCertificate
from convexent.hilbert.dims import format_dims
from convexent.hilbert.partitions import block_dims, partitions
from convexent.hilbert.state import State, check_shape, nearest_state, normalized, trace_of
from convexent.hilbert.tensors import hermitian_part
from convexent.read.parties import reduced, reduction_error, traced_parties
from convexent.read.states.kets import as_kets
from convexent.read.states.objects import as_state, carried_dims
from convexent.read.sums import LargeSum

# The same formula gives different last bits on different machines.
_LAST_BITS = 2.0**-48
_SAME_REPAIR = 5e-9
# What one product of doubles may lose, and a factor that covers the rounding in a norm.
_ROUNDING, _UP = 2.0**-51, 1.01
# Certificates of format version 1 do not name their cut. Tables of cuts had at most these parties.
_MAX_CUT_PARTIES = 8


@dataclass(frozen=True)
class Match:
    """The parties of the reader's system that a claim is about, or None for it as it stands.

    The gaps bound how far the reader's state and noise are from the stored ones, in the unit of
    their uncertainty.
    """

    origin: Origin | None
    gap: float = 0.0
    noise_gap: float = 0.0


def matched(certificate: Certificate, state: Any, noise: Any) -> Match:
    """Raise InvalidCertificate unless the inputs given match under one order of the parties."""
    subject, named = certificate.input, certificate.origin
    if noise is not None and getattr(subject, "noise", None) is None:
        raise InvalidCertificate("the certificate is not about a noise of the user's own")
    if isinstance(subject, Span):
        return Match(None, _span_gap(subject, certificate.evidence[0], state))
    if isinstance(state, LargeSum):
        raise InvalidCertificate(f"the certificate is not about a sum on {len(state.dims)} qubits")
    if not isinstance(subject, Subject):
        raise InvalidCertificate("the certificate is about measured data, not about a state")
    if noise is None or subject.noise is None:
        is_operator = certificate.rule.of_operator
        return Match(*next(iter(_gaps(subject, named, state, "state", is_operator).items())))
    if state is None:
        origin, gap = next(iter(_gaps(subject.noise, named, noise, "noise state").items()))
        return Match(origin, 0.0, gap)
    gaps = _gaps(subject, named, state, "state")
    noise_gaps = _gaps(subject.noise, named, noise, "noise state")
    for origin, gap in gaps.items():
        # Where parties were traced out, the noise may be that of the others alone.
        for own in (origin, None) if origin and traced_parties(origin) else (origin,):
            if own in noise_gaps:
                return Match(origin, gap, noise_gaps[own])
    raise InvalidCertificate(
        "the certificate is about another noise state: yours matches only with its parties in "
        "another order than the state's"
    )


def matched_sum(stored: SpinSum, given: Any) -> SpinSum:
    """`stored`, or the reader's sum if that differs from it, but only in the last bits."""
    if not isinstance(given, LargeSum) or given.dims != stored.dims:
        raise InvalidCertificate(f"the certificate is about a sum on {stored.qubits} qubits")
    one, two = stored.terms, given.operator.terms
    gap = max(abs(one.get(own, ZERO) - two.get(own, ZERO)) for own in {(), *one, *two})
    if gap > _LAST_BITS * np.abs(stored.coefficients).max(initial=0):
        raise InvalidCertificate("the certificate is about another sum of Pauli strings")
    return given.operator if gap else stored


def _span_gap(span: Span, evidence: Any, kets: Any) -> float:
    """The sine of the angle to the span of rows that are those stored, each up to a factor."""
    try:
        listed = kets if isinstance(kets, list | tuple) else [kets]
        rows, dims = as_kets(kets, next(filter(None, map(carried_dims, listed)), span.dims))
    except InputError as error:
        raise InvalidCertificate(f"the certificate is about other kets: {error}") from None
    if dims != span.dims or (rows := in_scale(rows)).shape != span.kets.shape:
        raise InvalidCertificate("the certificate is about other kets")
    factors = (rows.conj() * span.kets).sum(axis=1) / np.linalg.norm(rows, axis=1) ** 2
    gaps = np.abs(span.kets - factors[:, None] * rows) + _ROUNDING * np.abs(span.kets)
    gaps[(rows == span.kets).all(axis=1)] = 0
    if not gaps.max() <= _LAST_BITS + _ROUNDING:
        raise InvalidCertificate("the certificate is about other kets")
    # The basis is a combination of the kets, with large coefficients if they are nearly dependent.
    assert isinstance(evidence, SpanBasis)
    return _UP * float(np.linalg.norm(gaps.T @ np.abs(evidence.coefficients)))


def _gaps(
    subject: Subject, named: Origin | None, state: Any, role: str, is_operator: bool = False
) -> dict[Origin | None, float]:
    """Each way in which the subject comes from `state`, and the gap that is left."""
    gaps = {}
    try:
        other = _as_state(state, subject, named)
        candidates = list(_candidates(subject, other, named, not carried_dims(state)))
        for origin in candidates:
            part = reduced(other.data, origin).data if origin else other.data
            if (gap := _subject_gap(subject, part, is_operator)) is not None:
                if origin and traced_parties(origin):
                    error = reduction_error(other.data, part) / _unit(subject, part, is_operator)
                    gap += 0 if error <= _UP * subject.uncertainty else error
                gaps[origin] = gap
    except InputError as error:
        raise InvalidCertificate(f"the certificate is about another {role}: {error}") from None
    if gaps:
        return gaps
    if candidates:
        raise InvalidCertificate(f"the certificate is about another {role}")
    dims = format_dims((named or subject).dims)
    raise InvalidCertificate(f"the certificate is about dims {dims}, not {format_dims(other.dims)}")


def _unit(subject: Subject, data: np.ndarray, is_operator: bool) -> float:
    """A claim is about the input over its trace, unless it is about an operator as written."""
    if is_operator and subject.given is None:
        return 1.0
    if not 0 < (trace := trace_of(data.astype(complex))) < math.inf:
        raise InputError("its entries are too small or too large for floats to normalise")
    return trace


def _subject_gap(subject: Subject, data: np.ndarray, is_operator: bool) -> float | None:
    """None unless `data` is the stored state, or the input that was repaired to it."""
    if (gap := _gap(subject.data, data)) is not None:
        return gap / _unit(subject, data, is_operator)
    given = subject.given
    if given is None or (gap := _gap(given, data)) is None:
        return None
    gap /= _unit(subject, given, is_operator)
    # The claim is about the repaired input, so the repair must be the one that the input calls for.
    off = float(np.linalg.norm(nearest_state(given) - subject.data))
    if not off <= _SAME_REPAIR:
        raise InvalidCertificate("the certificate is not about the state nearest to this input")
    if is_operator:
        _require_same_scale(subject, given)
    is_usual = off <= len(given) * _LAST_BITS or np.array_equal(normalized(given), subject.data)
    return gap if is_usual else gap + _UP * math.sqrt(len(given)) * off


def _as_state(state: Any, subject: Subject, origin: Origin | None) -> State:
    """The state under its own dims. A bare array gets the certificate's."""
    if origin is not None:
        with suppress(InputError):
            return as_state(state, carried_dims(state) or origin.dims)
    return as_state(state, carried_dims(state) or subject.dims)


def _candidates(
    subject: Subject, other: State, named: Origin | None, is_bare: bool
) -> Iterator[Origin | None]:
    """The ways in which the subject could come from `other`. None is for `other` itself."""
    if named is not None and named.dims == other.dims:
        yield named
    if subject.dims == other.dims or (is_bare and len(subject.data) == len(other.data)):
        yield None
    elif named is None and 2 < len(other.dims) <= _MAX_CUT_PARTIES:
        for cut in partitions(len(other.dims), 2):
            if block_dims(other.dims, cut) == subject.dims:
                yield Origin(other.dims, cut)


def _require_same_scale(subject: Subject, given: np.ndarray) -> None:
    """A claim about an operator's mean values changes with its scale."""
    if given.ndim == 1:
        gap = abs(trace_of(given) - trace_of(subject.data))
    else:
        gap = float(np.abs(np.linalg.eigvalsh(hermitian_part(given - subject.data))).max())
    if not gap <= subject.uncertainty:
        raise InvalidCertificate("the claim is about the normalised state, not about this operator")


def _gap(stored: np.ndarray, data: np.ndarray) -> float | None:
    """At least the trace norm between two operators, or None if more than last bits differ."""
    if np.array_equal(stored, data):
        return 0.0
    data = data.astype(complex)
    # Products of entries beyond this range would lose their digits, or overflow.
    if not all(1e-70 < np.abs(own).max() < 1e70 for own in (stored, data)):
        return None
    if stored.ndim == data.ndim == 1:
        overlap = np.vdot(data, stored)
        phase = overlap / abs(overlap) if overlap else 1
        one, two, is_exact = stored, data * phase, phase in (1, -1, 1j, -1j)
        size = 2 * float(np.linalg.norm(stored))
    else:
        check_shape((len(stored),) * 2)
        one, two = (np.outer(own, own.conj()) if own.ndim == 1 else own for own in (stored, data))
        size, is_exact = math.sqrt(len(stored)), stored.ndim == data.ndim
    if not np.abs(one - two).max() <= _LAST_BITS * np.abs(one).max():
        return None
    gap = np.linalg.norm(one - two) + _ROUNDING * np.linalg.norm(one) * (not is_exact)
    return _UP * size * float(gap)
