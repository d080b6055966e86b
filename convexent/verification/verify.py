"""Checking a certificate, and its claim in words, with all that a reader must know to quote it.

Nothing imported here can search or solve.
"""

import math
import os
from collections.abc import Iterator, Mapping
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
from convexent.certificates.claims import MARGIN, Claim, Origin, Rule, Verdict
from convexent.certificates.rules import MAP
from convexent.certificates.state_records import Subject
from convexent.certificates.states.spin_sums import SpinSum
from convexent.certificates.states.subspaces import Span, SpanBasis
from convexent.errors import InputError, InvalidCertificate
from convexent.hilbert.dims import written_dims
from convexent.hilbert.partitions import format_partition
from convexent.hilbert.state import trace_of
from convexent.options import OPTIONS, FileOptions, Given, ReadingStates, names_in
from convexent.read.layouts.qiskit_objects import is_a
from convexent.read.sources import read
from convexent.results.wording import (
    against_row,
    input_text,
    interval,
    p_value_text,
    printable,
    repeats_lines,
    rounded_up,
    system_text,
)
from convexent.verification.same_state import Match, matched, matched_sum

_LISTED_SIZE = 4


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
    is_sum = isinstance(state, Mapping) or is_a(state, "SparseObservable")
    stored = certificate.input
    must_read = isinstance(stored, SpinSum) or (is_sum and isinstance(stored, Subject))
    if isinstance(state, str | os.PathLike) or (must_read and state is not None):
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
            if isinstance(certificate.input, Span | SpinSum):
                about = "a subspace" if isinstance(certificate.input, Span) else "an operator"
                raise InvalidCertificate(
                    f"the certificate is about {about}, not about measured data"
                )
            # Imported here because claims about states need none of the readers of data.
            from convexent.measured.same_data import claim_about

            claim = claim_about(certificate, data, **reading)
        if isinstance(certificate.input, SpinSum) and state is not None and noise is None:
            # The evidence holds for any sum, so it is worked through again for the reader's.
            if (own := matched_sum(certificate.input, state)) is not certificate.input:
                claim = weaker(claim, derived_claim(replace(certificate, input=own)))
        elif state is not None or noise is not None:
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


def claim_report(certificate: Certificate, compared: dict[str, str]) -> list[str]:
    """`compared` names what the input was found to match, under "state", "data" or "noise"."""
    claim, subject = certificate.claim, certificate.input
    lines = [f"about: {_stored(certificate)}, {system_text(claim.dims)}"]
    if claim.origin is not None:
        lines.append(_origin_line(claim.origin))
    lines += _statement(claim, certificate.rule)
    if isinstance(subject, Subject):
        lines += _state_lines(claim, subject)
    elif isinstance(subject, Span):
        lines.append(f"dimension of the subspace: {claim.dimension}")
        lines.append(f"uncertainty: {claim.uncertainty:.3g} (the sine of an angle)")
    lines += [f"notice: {text}" for text in claim.notices]
    lines += [f"assumption: {text}" for text in claim.assumptions]
    lines += [f"taken on trust: {text}" for text in claim.trusted]
    roles = ["state" if isinstance(subject, Subject | Span | SpinSum) else "data"]
    if isinstance(subject, Subject) and subject.noise is not None:
        lines += _noise_lines(subject.noise)
        roles.append("noise")
    for role in roles:
        lines.append(
            f"matches the {role}: {compared[role]}"
            if role in compared
            else f"taken on trust: that it holds the right {role} (compare with --{role})"
        )
    return [printable(line) for line in lines]


def _stored(certificate: Certificate) -> str:
    subject = certificate.input
    if isinstance(subject, Span):
        (piece,), count = certificate.evidence, len(subject.kets)
        assert isinstance(piece, SpanBasis)
        span = f"the span of {count} kets"
        if (rank := piece.basis.shape[1]) < count:
            span += f" (of dimension {rank}, leaving out what is fainter than 1e-9)"
        return f"what is orthogonal to {span}" if subject.complement else span
    return input_text(certificate)


def _origin_line(origin: Origin) -> str:
    blocks, whole = format_partition(origin.blocks), f"a system with {system_text(origin.dims)}"
    if sum(map(len, origin.blocks)) < len(origin.dims):
        return f"parties: {blocks} of {whole}, with the others traced out"
    if len(origin.blocks) == 2 < len(origin.dims):
        return f"cut: {blocks} of {whole}; nothing is claimed about other cuts"
    return f"parties: {blocks} of {whole}"


def _statement(claim: Claim, rule: Rule) -> Iterator[str]:
    if claim.verdict is not None:
        yield f"verdict: {claim.verdict} ({'; '.join(_qualifiers(claim, rule))})"
    if rule is MAP:
        yield f"meaning: {rule.meaning}"
        yield "edges: " + (" ".join(f"{i}-{j}" for i, j in claim.edges) or "none")
    if rule.names_free_set:
        yield str(against_row(claim))
    if claim.lower is not None and claim.upper is not None:
        has_symbol = rule.symbol and claim.depth is None and claim.schmidt_rank is None
        name = f"{rule.quantity} {rule.symbol}_{claim.m}" if has_symbol else rule.quantity
        sure = f" ({'; '.join(_statistics(claim, rule))})" * rule.is_statistical
        yield f"{name}: {interval(claim.lower, claim.upper)}{sure}"
    if rule.may_be_inexact:
        yield "upper end: " + ("exact" if claim.exact else "for states within 1e-8 of the free set")
    if claim.p_value is not None:
        yield f"p-value: {p_value_text(claim.p_value)}"
    yield from map(str, repeats_lines(claim.least_repeats))
    if claim.sceptic_p_value is not None:
        yield (
            f"sceptic's p-value: {p_value_text(claim.sceptic_p_value)} (it holds however the "
            "author chose the split and the scores)"
        )


def _qualifiers(claim: Claim, rule: Rule) -> Iterator[str]:
    if rule is MAP:
        yield f"a map of {len(claim.edges)} edge{'s' * (len(claim.edges) != 1)}"
    elif claim.schmidt_rank is not None:
        yield f"schmidt_rank = {claim.schmidt_rank}"
    else:
        yield f"m = {claim.m}" if claim.depth is None else f"depth = {claim.depth}"
    if claim.verdict == Verdict.SEPARABLE:
        yield "exactly" if claim.exact else "within 1e-8"
    if claim.margin is not None:
        yield f"mean values down to −{claim.margin:.3g} count as not negative"
    yield from _statistics(claim, rule)


def _statistics(claim: Claim, rule: Rule) -> Iterator[str]:
    if claim.confidence is not None:
        yield f"at {100 * claim.confidence:.12g}% confidence"
    elif rule.is_statistical:
        yield "a point estimate: no confidence is claimed"


def _state_lines(claim: Claim, subject: Subject) -> Iterator[str]:
    if not claim.uncertainty:
        yield "uncertainty: 0 (the claim is about the stored numbers as they stand)"
    elif claim.verdict == Verdict.SEPARABLE:
        yield (
            f"uncertainty: {claim.uncertainty:.3g} (not allowed for: the verdict is about the "
            "stored state alone)"
        )
    else:
        yield f"uncertainty: {claim.uncertainty:.3g} (in trace distance from the stored state)"
    if subject.given is None or claim.repair is None:
        yield "repair: none"
    else:
        yield (
            f"repair: the input had trace {trace_of(subject.given):.8g}; it was normalised, and "
            f"moved by a trace distance of at most {rounded_up(claim.repair, 2)}"
        )


def _noise_lines(noise: Subject) -> Iterator[str]:
    data = noise.data
    is_ket = data.ndim == 1
    purity = 1.0 if is_ket else np.vdot(data, data).real
    yield f"noise: the author's own, {'a ket' if is_ket else 'a matrix'} of purity {purity:.6g}"
    if noise.uncertainty:
        yield f"  uncertainty: {noise.uncertainty:.3g}"
    if data.size <= _LISTED_SIZE**2:
        for row in np.atleast_2d(np.real_if_close(data)):
            yield "  " + "  ".join(f"{entry:10.4g}" for entry in row)
    else:
        weights = np.abs(data) ** 2 if is_ket else data.diagonal().real
        largest = np.argsort(-weights, kind="stable")[:_LISTED_SIZE]
        yield "  largest diagonal entries: " + ", ".join(f"[{i}] {weights[i]:.4g}" for i in largest)
