"""The Schmidt number and the entanglement depth, from verdicts on a chain of free sets."""

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.claims import Claim, Verdict
from convexent.certificates.states.state_records import LevelEvidence, misplaced
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet

if TYPE_CHECKING:
    from convexent.certificates.states.state_claims import StateChecker


_UPPER_END = (
    "the upper end ignores the uncertainty: it is about the analysed matrix alone, and a state "
    "within the uncertainty may have a higher number"
)

# A checker remembers the caps that it has worked through, so each level keeps its own.
_ON_LEVELS: "WeakKeyDictionary[StateChecker, dict[FreeSet, StateChecker]]" = WeakKeyDictionary()


def on_level(kind: str, checker: "StateChecker", level: int) -> "StateChecker":
    """The checker of the same subject against the states whose number is at most `level`."""
    rank, depth = (level, None) if kind == "schmidt_number" else (None, level)
    free, known = FreeSet.of(checker.dims, None, depth, rank), _ON_LEVELS.setdefault(checker, {})
    if free not in known:
        known[free] = type(checker)(checker.subject, free)
    return known[free]


def highest_level(kind: str, dims: Dims) -> int:
    """The number that no state exceeds."""
    return min(dims) if kind == "schmidt_number" else len(dims)


def whole_number_claim(kind: str, checker: "StateChecker", evidence: tuple[object, ...]) -> Claim:
    """The least number of any state within the margin of ρ. If exact, ρ's own is in the bracket."""
    dims = checker.dims
    require(checker.free == FreeSet.of(dims), "a whole number is not about one free set")
    require(kind != "schmidt_number" or len(dims) == 2, "a Schmidt number is for two parties")
    lower, upper = 1, highest_level(kind, dims)
    exact_upper = upper
    require(len(evidence) <= 2, "a whole number has more evidence than its two ends need")
    for entry in evidence:
        if not isinstance(entry, LevelEvidence):
            raise misplaced(entry)
        claim = on_level(kind, checker, entry.level).derive("verdict", (entry.piece,))
        if claim.verdict == Verdict.ENTANGLED:
            lower = max(lower, entry.level + 1)
        elif claim.verdict == Verdict.SEPARABLE:
            upper = min(upper, entry.level)
            exact_upper = min(exact_upper, entry.level) if claim.exact else exact_upper
    require(lower <= upper, "the evidence shows that the input is not a state")
    is_partial = checker.uncertainty > 0 and upper < highest_level(kind, dims)
    return Claim(
        kind,
        checker.free.m,
        float(lower),
        float(upper),
        exact=upper == exact_upper,
        notices=(_UPPER_END,) * is_partial,
    )
