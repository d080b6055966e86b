"""Checking a certificate. Nothing imported here can search or solve."""

import os
from typing import Any

import numpy as np

from convexent.analyses.threads import one_blas_thread
from convexent.certificates.certificate import Certificate, read_certificate
from convexent.certificates.checker import verified_claim
from convexent.certificates.claims import Claim
from convexent.certificates.evidence import Subject
from convexent.errors import InputError, InvalidCertificate
from convexent.hilbert.dims import format_dims
from convexent.hilbert.state import State
from convexent.io.objects import as_state, carried_dims

# The same formula gives different last bits on different machines.
_LAST_BITS = 2.0**-48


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
    stored = [data for data in (subject.data, subject.given) if data is not None]
    if not any(_same(State(data, subject.dims), other) for data in stored):
        raise InvalidCertificate("the certificate is about another state")


def _same(first: State, second: State) -> bool:
    if first.is_ket and second.is_ket:
        overlap = np.vdot(second.data.astype(complex), first.data)
        one, other = first.data, second.data * np.exp(1j * np.angle(overlap))
    else:
        one, other = first.matrix, second.matrix
    return bool(np.abs(one - other).max() <= _LAST_BITS * np.abs(one).max())
