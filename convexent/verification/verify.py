"""Checking a certificate. Nothing imported here can search or solve."""

import os
from typing import Any

import numpy as np

from convexent.blas_threads import one_blas_thread
from convexent.certificates.certificate import Certificate, read_certificate
from convexent.certificates.checker import verified_claim
from convexent.certificates.claims import Claim
from convexent.certificates.states.state_records import Subject
from convexent.errors import InputError, InvalidCertificate
from convexent.hilbert.dims import format_dims
from convexent.hilbert.state import State, nearest_state, trace_of
from convexent.hilbert.tensors import hermitian_part
from convexent.io.states.objects import as_state, carried_dims

# The same formula gives different last bits on different machines.
_LAST_BITS = 2.0**-48
_SAME_REPAIR = 5e-9


def verify(certificate_or_path: Certificate | str | os.PathLike[str], state: Any = None) -> Claim:
    """Derive the certificate's claim again from its evidence, in exact arithmetic, and return it.

    With `state`, also check that the claim is about that state or operator. Raises
    InvalidCertificate if the file is damaged or the claim does not follow.
    """
    certificate = certificate_or_path
    if isinstance(certificate, str | os.PathLike):
        certificate = read_certificate(certificate)
    if not isinstance(certificate, Certificate):
        raise InputError(
            f"expected a certificate or the path of one, not {type(certificate).__name__}; "
            "a result holds its own in .certificate"
        )
    with one_blas_thread():
        claim = verified_claim(certificate)
    if state is not None:
        _require_about(certificate, state)
    return claim


def _require_about(certificate: Certificate, state: Any) -> None:
    subject = certificate.input
    if not isinstance(subject, Subject):
        raise InvalidCertificate("the certificate is about measured data, not about a state")
    try:
        other = as_state(state, carried_dims(state) or subject.dims)
    except InputError as error:
        raise InvalidCertificate(f"the certificate is about another state: {error}") from None
    if other.dims != subject.dims:
        raise InvalidCertificate(
            f"the certificate is about dims {format_dims(subject.dims)}, "
            f"not {format_dims(other.dims)}"
        )
    if _same(State(subject.data, subject.dims), other):
        return
    given = subject.given
    if given is None or not _same(State(given, subject.dims), other):
        raise InvalidCertificate("the certificate is about another state")
    # The claim is about the repaired input, so the repair must be the one that the input calls for.
    if np.linalg.norm(nearest_state(given) - subject.data) > _SAME_REPAIR:
        raise InvalidCertificate("the certificate is not about the state nearest to this input")
    if certificate.claim.kind == "radius" and _gap(given, subject.data) > subject.uncertainty:
        raise InvalidCertificate("the radius is that of the normalised state, not of this operator")


def _gap(given: np.ndarray, state: np.ndarray) -> float:
    """The most by which a mean value can differ between the input and its repair."""
    if given.ndim == 1:
        return abs(trace_of(given) - trace_of(state))
    return float(np.abs(np.linalg.eigvalsh(hermitian_part(given - state))).max())


def _same(first: State, second: State) -> bool:
    if first.is_ket and second.is_ket:
        overlap = np.vdot(second.data.astype(complex), first.data)
        one, other = first.data, second.data * np.exp(1j * np.angle(overlap))
    else:
        one, other = first.matrix, second.matrix
    return bool(np.abs(one - other).max() <= _LAST_BITS * np.abs(one).max())
