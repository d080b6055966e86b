"""The only place where certificates are made and verified. Both derive the claim the same way."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from convexent.certificates.arithmetic.directed import float_above
from convexent.certificates.arithmetic.operand import require
from convexent.certificates.arithmetic.work import foresee
from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import MARGIN, Claim, Origin, Verdict
from convexent.certificates.codec import saved_fields
from convexent.certificates.data.data_records import DataInput
from convexent.certificates.positivity import MOST_NEGATIVE, negative_proven, require_state
from convexent.certificates.rule import Rule, asked_free_set, input_dims
from convexent.certificates.rules import Evidence, Input, rule_for
from convexent.certificates.states.state_claims import StateChecker
from convexent.certificates.states.state_records import Subject
from convexent.certificates.workload import estimated_seconds
from convexent.errors import InvalidCertificate
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import block_dims
from convexent.limits import MAX_KET_DIMENSION, MAX_QUBITS

# For each number in a claim, the direction in which it says less.
_WEAKER = {"lower": -1, "upper": 1, "p_value": 1, "sceptic_p_value": 1}
# A claim may leave these out, although they follow from its evidence.
_OPTIONAL = {"sceptic_p_value": None, "exact": False}

_WIDENED = (
    "the file states [{!r}, {!r}], which does not allow for eigenvalues that rounding may have "
    "left below zero; the bracket given here does"
)
_MALFORMED = (ValueError, TypeError, LookupError, ArithmeticError, MemoryError, RecursionError)


def certify(checker: StateChecker, kind: str, *evidence: Evidence) -> Certificate:
    """The strongest claim of `kind` that the evidence proves about the checker's subject."""
    derived = checker.derive(rule_for(kind, checker.subject), evidence)
    repair = None if checker.repair is None else float_above(checker.repair)
    claim = replace(derived, uncertainty=checker.subject.uncertainty, repair=repair)
    return certify_derived(checker.subject, claim, *evidence)


def certify_data(
    data: DataInput, m: FreeSet | int, confidence: float | None, *evidence: Evidence
) -> Certificate:
    """The strongest claim that the evidence proves about measured data."""
    # Imported here because it loads FLINT, which claims about states do not need.
    from convexent.certificates.data.data_claims import derive_from_data

    return certify_derived(data, derive_from_data(data, m, confidence, evidence), *evidence)


def certify_derived(subject: Input, derived: Claim, *evidence: Evidence) -> Certificate:
    """The certificate of a claim that a rule has derived about any input."""
    return Certificate(
        replace(derived, dims=derived.dims or input_dims(subject)), subject, evidence
    )


def with_origin(certificate: Certificate, origin: Origin) -> Certificate:
    """The certificate, saying which parties of a larger system its input stands for."""
    listed = [party for block in origin.blocks for party in block]
    require(
        len(origin.dims) <= MAX_QUBITS
        and all(2 <= d <= MAX_KET_DIMENSION for d in origin.dims)
        and len(set(listed)) == len(listed)
        and set(listed) <= set(range(len(origin.dims)))
        and block_dims(origin.dims, origin.blocks) == certificate.claim.dims,
        "the parties that the input is said to come from do not fit its dims",
    )
    return replace(certificate, claim=replace(certificate.claim, origin=origin), origin=origin)


def verified_claim(certificate: Certificate) -> Claim:
    """The certificate's claim, after deriving one at least as strong from its evidence."""
    stated, proven = certificate.claim, derived_claim(certificate)
    claim = weaker(stated, proven)
    if _is_early_measure(certificate) and (claim.lower, claim.upper) != (
        stated.lower,
        stated.upper,
    ):
        _require_implied(stated, derived_claim(certificate, as_positive=True))
        return replace(claim, notices=(_WIDENED.format(stated.lower, stated.upper),))
    _require_implied(stated, proven)
    return claim


def derived_claim(certificate: Certificate, as_positive: bool = False) -> Claim:
    """The claim that the evidence earns, for the question that the stated one answers.

    `as_positive` ignores a matrix's negative part, as the paper's bounds did before version 3.
    """
    try:
        foresee(estimated_seconds(certificate))
        derived = _derived(certificate, as_positive)
        if certificate.origin is not None:
            derived = with_origin(derived, certificate.origin)
    except _MALFORMED as error:
        raise InvalidCertificate(f"the certificate is malformed: {error}") from None
    return derived.claim


def weaker(stated: Claim, proven: Claim) -> Claim:
    """What both claims say. What no file states, and the sceptic's p-value, are as proven."""
    numbers: dict[str, Any] = {
        name: max(ends, key=lambda end: _WEAKER[name] * end)
        for name in ("lower", "upper", "p_value")
        if None not in (ends := (getattr(stated, name), getattr(proven, name)))
    }
    agree, edges = stated.verdict == proven.verdict, set(proven.edges)
    return replace(
        proven,
        **numbers,
        verdict=proven.verdict if agree else Verdict.UNDECIDED,
        exact=stated.exact and proven.exact,
        edges=tuple(edge for edge in stated.edges if edge in edges),
        least_repeats=proven.least_repeats if agree else None,
    )


def _is_early_measure(certificate: Certificate) -> bool:
    return certificate.version < 3 and certificate.claim.kind == "measure"


def _derived(certificate: Certificate, as_positive: bool) -> Certificate:
    subject, asked, evidence = certificate.input, certificate.claim, certificate.evidence
    rule = certificate.rule
    if not isinstance(subject, Subject):
        rule.require_own(evidence)
        return certify_derived(subject, rule.derive(subject, asked, evidence), *evidence)
    checker = StateChecker(subject, asked_free_set(subject, asked))
    if _is_early_measure(certificate):
        # Its ends left no room for a loose bound, so the best one keeps most of them.
        checker.negative = (
            Fraction(0) if as_positive else min(checker.negative, negative_proven(checker.operator))
        )
    derived = certify(checker, rule.kind, *evidence)
    if not rule.of_operator:
        _require_state(checker, "the stored matrix", _room(rule, derived.claim))
    if checker.noise is not None:
        _require_state(checker.noise, "the noise", MARGIN)
    return derived


def _require_state(checker: StateChecker, name: str, room: float) -> None:
    """The analyses test this in floating point, when they decide whether to repair their input."""
    data = checker.subject.data
    require(
        data.ndim == 1 or np.abs(data - data.conj().T).max() <= MOST_NEGATIVE,
        f"{name} is not a state: it is not Hermitian",
    )
    require_state(checker.operator, name, room)


def _room(rule: Rule, claim: Claim) -> float:
    """What the subject's negative eigenvalues must stay below, when added up.

    That sum is its distance from all states, which must not be what a claim rests on.
    """
    if claim.verdict == Verdict.ENTANGLED and claim.lower is not None:
        return claim.lower - claim.uncertainty
    return math.inf if rule.true_as_written else MARGIN


def _require_implied(stated: Claim, proven: Claim) -> None:
    """A stated claim may be weaker than the proven one, but never stronger or about another set."""
    for name in (f.name for f in saved_fields(Claim)):
        claimed, derived = getattr(stated, name), getattr(proven, name)
        if claimed == derived or (name in _OPTIONAL and claimed is _OPTIONAL[name]):
            continue
        if name == "verdict":
            require(
                claimed == Verdict.UNDECIDED and derived is not None,
                f"the claim is {claimed}, but the evidence gives {derived}",
            )
        elif name == "edges":
            require(set(claimed) <= set(derived), "the evidence does not show an edge of the claim")
        elif name in _WEAKER and None not in (claimed, derived):
            require(
                _WEAKER[name] * claimed >= _WEAKER[name] * derived,
                f"the claim has {name} = {claimed!r}, but the evidence proves only {derived!r}",
            )
        else:
            raise InvalidCertificate(
                f"the claim's {name} is {claimed}, but the evidence gives {derived}"
            )
    require(not stated.exact or stated.verdict == proven.verdict, "only a verdict can be exact")
