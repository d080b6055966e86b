"""Checking a certificate. Nothing imported here can search or solve."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from convexent.blas_threads import one_blas_thread
from convexent.catalogue import Takes
from convexent.certificates.arithmetic.exact import float_above, float_below
from convexent.certificates.arithmetic.work import metered
from convexent.certificates.certificate import Certificate, read_certificate
from convexent.certificates.checker import (
    derived_claim,
    earned_seconds,
    file_size,
    matrix_seconds,
    verified_claim,
    weaker,
)
from convexent.certificates.claims import MARGIN, Claim, Verdict
from convexent.certificates.states.subspaces import Span
from convexent.errors import InputError, InvalidCertificate
from convexent.hilbert.dims import written_dims
from convexent.io.read import read
from convexent.options import OPTIONS, FileOptions, Given, ReadingStates, names_in
from convexent.verification.same_state import Match, matched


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
    measured data in those files or that mapping. With `noise`, check that a threshold is for that
    noise. Further keywords say how to read a file or the data, as they do for the analysis. Where
    your input differs from the stored one in its last bits, the claim returned allows for that.

    Raises InvalidCertificate if the file is damaged, if the claim does not follow, if it is about
    something else, or if checking is estimated to take more than `work_limit` seconds. By default
    that limit grows with the size of the file.
    """
    if (
        reading
        and data is None
        and not any(isinstance(x, str | os.PathLike) for x in (state, noise))
    ):
        raise InputError(
            f"verify takes {', '.join(reading)} only as a way to read `data` or a file"
        )
    return checked(certificate_or_path, state, data, noise, work_limit, reading).claim


def checked(
    source: Any, state: Any, data: Any, noise: Any, work_limit: Any, reading: dict[str, Any]
) -> Certificate:
    """The certificate, with the claim that `verify` returns."""
    if data is None:
        for name in reading.keys() - {"dims", "qiskit_order", *names_in(FileOptions)}:
            raise InputError(f"{OPTIONS.get(name, name)} says how to read --data")
    else:
        for name in reading.keys() & names_in(ReadingStates):
            raise InputError(f"{OPTIONS[name]} says how to read --state, not --data")
    certificate = verified(source, work_limit)
    if isinstance(state, str | os.PathLike):
        state = _read(state, Given(reading), certificate)
    if isinstance(noise, str | os.PathLike):
        noise = _read(noise, Given(Given(reading).among(("dims", "qiskit_order"))), certificate)
    return compared(certificate, state, data, noise, reading)


def _read(source: Any, given: Given, certificate: Certificate) -> Any:
    """The state under its own dims, or else under those that the certificate names."""
    claim = certificate.claim
    if isinstance(certificate.input, Span):
        rows = read(source, given, "kets")
        if (written_dims(given.dims, given.qiskit_order) or rows.dims) not in (None, claim.dims):
            raise InvalidCertificate("the certificate is about kets of other dims")
        return rows.array
    takes: Takes = "operator" if certificate.rule.of_operator else "state"
    try:
        return read(source, given, takes)
    except InputError:
        if given.dims is not None:
            raise
    if claim.origin is not None:
        with suppress(InputError):
            return read(
                source, Given(given.written, dims=claim.origin.dims, qiskit_order=None), takes
            )
    return read(source, Given(given.written, dims=claim.dims, qiskit_order=None), takes)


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
    claim = certificate.claim
    with one_blas_thread(), np.errstate(all="ignore"):
        if data is not None:
            if isinstance(certificate.input, Span):
                raise InvalidCertificate(
                    "the certificate is about a subspace, not about measured data"
                )
            # Imported here because claims about states need none of the readers of data.
            from convexent.experiments.same_data import claim_about

            claim = claim_about(certificate, data, **reading)
        if state is not None or noise is not None:
            match = matched(certificate, state, noise)
            claim = _allowing(certificate, match) if match.gap or match.noise_gap else claim
            claim = replace(claim, origin=match.origin)
    return replace(certificate, claim=claim)


def _allowing(certificate: Certificate, match: Match) -> Claim:
    """What is left of the claim for inputs that differ from the stored ones in their last bits."""
    subject = _less_certain(certificate.input, match.gap)
    if match.noise_gap:
        subject = replace(subject, noise=_less_certain(subject.noise, match.noise_gap))
    claim = weaker(certificate.claim, derived_claim(replace(certificate, input=subject)))
    if (
        claim.kind in ("verdict", "subspace")
        and claim.lower is not None
        and claim.upper is not None
    ):
        # These brackets, and "separable" with them, take no notice of the uncertainty.
        lower = max(float_below(Fraction(claim.lower) - Fraction(match.gap)), 0.0)
        upper = min(float_above(Fraction(claim.upper) + Fraction(match.gap)), 1.0)
        is_lost = claim.verdict == Verdict.SEPARABLE and upper > MARGIN
        verdict = Verdict.UNDECIDED if is_lost else claim.verdict
        claim = replace(claim, lower=lower, upper=upper, verdict=verdict)
    notices = [
        f"your {role} differs from the stored one by up to {gap:.2g}, which joins its uncertainty"
        for role, gap in (("input", match.gap), ("noise", match.noise_gap))
        if gap
    ]
    notices = [*certificate.claim.notices, *claim.notices, *notices]
    return replace(claim, exact=False, notices=tuple(dict.fromkeys(notices)))


def _less_certain(subject: Any, gap: float) -> Any:
    return replace(subject, uncertainty=float_above(Fraction(subject.uncertainty) + Fraction(gap)))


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
