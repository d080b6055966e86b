"""The only place where certificates are made and verified. Both derive the claim the same way."""

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import Claim, Verdict
from convexent.certificates.evidence import Evidence, Input
from convexent.certificates.states.state_claims import StateChecker
from convexent.certificates.states.state_records import Subject
from convexent.errors import InvalidCertificate
from convexent.hilbert.free_sets import FreeSet
from convexent.limits import MAX_KET_DIMENSION


def certify(checker: StateChecker, kind: str, *evidence: Evidence) -> Certificate:
    """The strongest claim of `kind` that the evidence proves about the checker's subject."""
    return Certificate(checker.derive(kind, evidence), checker.subject, evidence)


def certify_data(data: Input, m: int, confidence: float | None, *evidence: Evidence) -> Certificate:
    """The strongest claim that the evidence proves about measured data."""
    # Imported here because it loads FLINT, which claims about states do not need.
    from convexent.certificates.data.data_claims import derive_from_data

    return Certificate(derive_from_data(data, m, confidence, evidence), data, evidence)


def verified_claim(certificate: Certificate) -> Claim:
    """The certificate's claim, after deriving one at least as strong from its evidence."""
    stated, subject, evidence = certificate.claim, certificate.input, certificate.evidence
    require(len(getattr(subject, "dims", ())) <= MAX_KET_DIMENSION.bit_length(), "too many parties")
    try:
        if isinstance(subject, Subject):
            proven = StateChecker(subject, FreeSet.of(subject.dims, stated.m)).derive(
                stated.kind, evidence
            )
        else:
            proven = certify_data(subject, stated.m, stated.confidence, *evidence).claim
    except (ValueError, TypeError, IndexError, ArithmeticError, MemoryError) as error:
        raise InvalidCertificate(f"the certificate is malformed: {error}") from None

    for name in ("kind", "m", "confidence"):
        require(getattr(stated, name) == getattr(proven, name), f"the claim's {name} does not fit")
    for name, weaker in (("lower", -1), ("upper", 1), ("p_value", 1)):
        claimed, derived = getattr(stated, name), getattr(proven, name)
        require((claimed is None) == (derived is None), f"the claim's {name} does not fit its kind")
        require(
            claimed is None or weaker * claimed >= weaker * derived,
            f"the claim has {name} = {claimed!r}, but the evidence proves only {derived!r}",
        )
    require(
        stated.verdict == proven.verdict
        or (stated.verdict == Verdict.UNDECIDED and proven.verdict is not None),
        f"the claim is {stated.verdict}, but the evidence gives {proven.verdict}",
    )
    return stated
