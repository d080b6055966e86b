"""Claims about any Hermitian operator: its radius L, and whether it is a valid witness."""

from dataclasses import replace
from fractions import Fraction

from convexent.certificates.arithmetic.operand import Operand, require
from convexent.certificates.claims import Claim, Verdict
from convexent.certificates.rule import Rule
from convexent.certificates.states.caps import radius_cap
from convexent.certificates.states.ensembles import attained_value
from convexent.certificates.states.state_claims import StateChecker, overlap
from convexent.certificates.states.state_records import RadiusEvidence, SignEvidence


def _radius_claim(checker: StateChecker, evidence: tuple[RadiusEvidence, ...]) -> Claim:
    require(evidence, "there is no evidence")
    # Between states at trace distance u, no mean value of a projector differs by more.
    (lower, upper), u = overlap(map(checker.radius, evidence)), checker.uncertainty
    return checker.claim("radius", lower - u, upper + u)


def _witness_claim(checker: StateChecker, evidence: tuple[SignEvidence, ...]) -> Claim:
    """A bracket on the least mean value of W in a free state, which is −L(−W)."""
    require(len(evidence) == 1, "a claim about a witness has one piece of evidence")
    (piece,) = evidence
    require(piece.margin >= 0, "the margin is negative")
    require(checker.subject.given is None, "a witness is taken as written")
    negated, free = Operand(-checker.operator.matrix, checker.dims), checker.free
    lower = -radius_cap(negated, free, piece.negated.caps) - checker.uncertainty
    upper = -attained_value(negated, piece.negated.attained, free) + checker.uncertainty
    floor = -Fraction(piece.margin)
    verdict = Verdict.INVALID if upper < floor else Verdict.UNDECIDED
    claim = checker.claim("witness", lower, upper, Verdict.VALID if lower >= floor else verdict)
    return replace(claim, margin=piece.margin)


RADIUS = Rule(
    kind="radius",
    evidence=(RadiusEvidence,),
    derive=_radius_claim,
    of_operator=True,
    quantity="product numerical radius",
    symbol="L",
    meaning="the product numerical radius, the largest Tr(Aσ) where σ is a {free}, for the input A",
)
WITNESS = Rule(
    kind="witness",
    evidence=(SignEvidence,),
    derive=_witness_claim,
    of_operator=True,
    quantity="least mean value in those states",
)
