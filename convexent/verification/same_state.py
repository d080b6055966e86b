"""Whether a certificate is about the state that its reader has in hand."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import Origin
from convexent.certificates.states.questions import ABOUT_AN_OPERATOR
from convexent.certificates.states.reduction import reduced
from convexent.certificates.states.state_records import Subject
from convexent.certificates.states.subspaces import Span, same_span
from convexent.errors import InputError, InvalidCertificate
from convexent.hilbert.dims import format_dims
from convexent.hilbert.partitions import block_dims, partitions
from convexent.hilbert.state import State, nearest_state, trace_of
from convexent.hilbert.tensors import hermitian_part
from convexent.io.states.kets import as_kets
from convexent.io.states.objects import as_state, carried_dims

# The same formula gives different last bits on different machines.
_LAST_BITS = 2.0**-48
_SAME_REPAIR = 5e-9
# Certificates of format version 1 do not name their cut. Tables of cuts had at most these parties.
_MAX_CUT_PARTIES = 8


def require_same_state(certificate: Certificate, state: Any) -> Origin | None:
    """Raise InvalidCertificate unless the claim is about `state`, or a cut or some parties of it.

    Returns those parties, or None if the claim is about `state` as it stands.
    """
    subject = certificate.input
    if isinstance(subject, Span):
        _require_same_span(subject, state)
        return None
    if not isinstance(subject, Subject):
        raise InvalidCertificate("the certificate is about measured data, not about a state")
    is_scaled = certificate.claim.kind in ABOUT_AN_OPERATOR
    return _matching_parties(subject, certificate.origin, state, "state", is_scaled)


def require_same_noise(certificate: Certificate, noise: Any) -> None:
    stored = certificate.input.noise if isinstance(certificate.input, Subject) else None
    if stored is None:
        raise InvalidCertificate("the certificate is not about a noise of the user's own")
    _matching_parties(stored, certificate.origin, noise, "noise state", False)


def _require_same_span(span: Span, kets: Any) -> None:
    try:
        listed = kets if isinstance(kets, list | tuple) else [kets]
        rows, dims = as_kets(kets, next(filter(None, map(carried_dims, listed)), span.dims))
    except InputError as error:
        raise InvalidCertificate(f"the certificate is about other kets: {error}") from None
    if dims != span.dims or not same_span(span, rows):
        raise InvalidCertificate("the certificate is about other kets")


def _matching_parties(
    subject: Subject, named: Origin | None, state: Any, role: str, is_scaled: bool
) -> Origin | None:
    try:
        other = _as_state(state, subject, named)
        candidates = list(_candidates(subject, other, named, not carried_dims(state)))
        for origin in candidates:
            part = reduced(other.data, origin) if origin else State(other.data, subject.dims)
            if _is_subject(subject, part):
                if is_scaled:
                    _require_same_scale(subject, part)
                return origin
    except InputError as error:
        raise InvalidCertificate(f"the certificate is about another {role}: {error}") from None
    if candidates:
        raise InvalidCertificate(f"the certificate is about another {role}")
    dims = format_dims((named or subject).dims)
    raise InvalidCertificate(f"the certificate is about dims {dims}, not {format_dims(other.dims)}")


def _is_subject(subject: Subject, other: State) -> bool:
    """Whether `other` is the stored state, or the input that was repaired to it."""
    if _same(subject.data, other):
        return True
    if subject.given is None or not _same(subject.given, other):
        return False
    # The claim is about the repaired input, so the repair must be the one that the input calls for.
    if np.linalg.norm(nearest_state(subject.given) - subject.data) > _SAME_REPAIR:
        raise InvalidCertificate("the certificate is not about the state nearest to this input")
    return True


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


def _require_same_scale(subject: Subject, other: State) -> None:
    """A claim about an operator's mean values changes with its scale."""
    given, state = subject.given, subject.data
    if given is None or _same(state, other):
        return
    if given.ndim == 1:
        gap = abs(trace_of(given) - trace_of(state))
    else:
        gap = float(np.abs(np.linalg.eigvalsh(hermitian_part(given - state))).max())
    if gap > subject.uncertainty:
        raise InvalidCertificate("the claim is about the normalised state, not about this operator")


def _same(stored: np.ndarray, other: State) -> bool:
    first = State(stored, other.dims)
    if first.is_ket and other.is_ket:
        overlap = np.vdot(other.data.astype(complex), first.data)
        one, two = first.data, other.data * np.exp(1j * np.angle(overlap))
    else:
        one, two = first.matrix, other.matrix
    return bool(np.abs(one - two).max() <= _LAST_BITS * np.abs(one).max())
