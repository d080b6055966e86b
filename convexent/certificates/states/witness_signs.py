"""Whether an operator is a valid witness: not negative on any free state, to a margin."""

from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from convexent.certificates.arithmetic.operand import Operand, require
from convexent.certificates.claims import Claim, Verdict
from convexent.certificates.states.ensembles import attained_value
from convexent.certificates.states.free_caps import radius_cap
from convexent.certificates.states.state_records import SignEvidence, misplaced

if TYPE_CHECKING:
    from convexent.certificates.states.state_claims import StateChecker


def witness_claim(checker: "StateChecker", evidence: tuple[object, ...]) -> Claim:
    """A bracket on the least mean value of W in a free state, which is −L(−W)."""
    require(len(evidence) == 1, "a claim about a witness has one piece of evidence")
    (piece,) = evidence
    if not isinstance(piece, SignEvidence):
        raise misplaced(piece)
    require(piece.margin >= 0, "the margin is negative")
    require(checker.subject.given is None, "a witness is taken as written")
    negated, free = Operand(-checker.operator.matrix, checker.dims), checker.free
    lower = -radius_cap(negated, free, piece.negated.caps) - checker.uncertainty
    upper = -attained_value(negated, piece.negated.attained, free) + checker.uncertainty
    floor = -Fraction(piece.margin)
    verdict = Verdict.INVALID if upper < floor else Verdict.UNDECIDED
    claim = checker.claim("witness", lower, upper, Verdict.VALID if lower >= floor else verdict)
    return replace(claim, margin=piece.margin)
