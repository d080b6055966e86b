"""Checking a certificate. Nothing imported here can search or solve."""

import math
import os
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from convexent.blas_threads import one_blas_thread
from convexent.certificates.arithmetic.work import metered
from convexent.certificates.certificate import Certificate, read_certificate
from convexent.certificates.checker import verified_claim
from convexent.certificates.claims import Claim
from convexent.certificates.states.subspaces import Span
from convexent.certificates.workload import earned_seconds, file_size, matrix_seconds
from convexent.errors import InputError, InvalidCertificate
from convexent.verification.same_state import require_same_noise, require_same_state


def verify(
    certificate_or_path: Certificate | str | os.PathLike[str],
    state: Any = None,
    data: Any = None,
    *,
    noise: Any = None,
    work_limit: float | None = None,
    **reading: Any,
) -> Claim:
    """Check a certificate's premises, derive its claim again in exact arithmetic, and return it.

    With `state`, also check that the claim is about that state or operator, or about a cut or some
    parties of it, which the claim's `origin` then names. With `data`, check that it is about the
    measured data in that file or mapping; further keywords say how to read them, as they do for
    the analysis. With `noise`, check that a threshold is for that noise.

    Raises InvalidCertificate if the file is damaged, if the claim does not follow, if it is about
    something else, or if checking is estimated to take more than `work_limit` seconds. By default
    that limit grows with the size of the file.
    """
    if reading and data is None:
        raise InputError(f"verify takes {', '.join(reading)} only as a way to read `data`")
    return compared(verified(certificate_or_path, work_limit), state, data, noise, reading).claim


def verified(source: Any, work_limit: float | None = None) -> Certificate:
    """The certificate, with its claim as the checker returns it."""
    if isinstance(source, Certificate):
        size = file_size(source)
    elif isinstance(source, str | os.PathLike):
        size = os.path.getsize(source) if os.path.isfile(source) else 0
    else:
        raise InputError(
            f"expected a certificate or the path of one, not {type(source).__name__}; "
            "a result holds its own in .certificate"
        )
    limit = earned_seconds(size) if work_limit is None else _as_seconds(work_limit)
    with one_blas_thread(), np.errstate(all="ignore"), metered(limit) as meter:
        certificate = source if isinstance(source, Certificate) else read_certificate(source)
        if work_limit is None:
            meter.limit += matrix_seconds(certificate, size)
        return replace(certificate, claim=verified_claim(certificate))


def compared(
    certificate: Certificate, state: Any, data: Any, noise: Any, reading: dict[str, Any]
) -> Certificate:
    """A verified certificate, once it is seen to be about those of the inputs that are given."""
    origin = certificate.claim.origin
    if data is not None:
        if isinstance(certificate.input, Span):
            raise InvalidCertificate("the certificate is about a subspace, not about measured data")
        # Imported here because claims about states need none of the readers of data.
        from convexent.experiments.same_data import require_same_data

        origin = require_same_data(certificate.input, data, **reading)
    if noise is not None:
        require_same_noise(certificate, noise)
    if state is not None:
        origin = require_same_state(certificate, state)
    return replace(certificate, claim=replace(certificate.claim, origin=origin))


def _as_seconds(work_limit: Any) -> float:
    if (
        isinstance(work_limit, bool)
        or not isinstance(work_limit, Real)
        or not float(work_limit) > 0
    ):
        raise InputError(
            f"work_limit must be a positive number of seconds, or {math.inf}, not {work_limit!r}"
        )
    return float(work_limit)
