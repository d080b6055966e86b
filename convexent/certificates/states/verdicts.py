"""The verdict on a state, and the whole numbers that verdicts on a chain of free sets give."""

from fractions import Fraction
from functools import partial
from weakref import WeakKeyDictionary

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.claims import MARGIN, Claim, Rule, Verdict
from convexent.certificates.state_records import EnsembleEvidence, LevelEvidence, WitnessEvidence
from convexent.certificates.states.ensembles import distance_to_free
from convexent.certificates.states.state_claims import ONE, ZERO, Ends, StateChecker, overlap
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet

_UPPER_END = (
    "the upper end ignores the uncertainty: it is about the analysed matrix alone, and a state "
    "within the uncertainty may have a higher number"
)

# A checker remembers the caps that it has worked through, so each level keeps its own.
_ON_LEVELS: WeakKeyDictionary[StateChecker, dict[FreeSet, StateChecker]] = WeakKeyDictionary()


def _verdict_claim(
    checker: StateChecker, evidence: tuple[WitnessEvidence | EnsembleEvidence, ...]
) -> Claim:
    """A bracket on the trace distance to the free set, and the verdict that it gives."""
    lower, upper = overlap([(ZERO, ONE), *(_distance(checker, piece) for piece in evidence)])
    verdict = Verdict.SEPARABLE if upper <= MARGIN else Verdict.UNDECIDED
    if lower > Fraction(MARGIN) + checker.uncertainty:
        verdict = Verdict.ENTANGLED
    return checker.claim("verdict", lower, upper, verdict, exact=upper == 0)


def _distance(checker: StateChecker, piece: WitnessEvidence | EnsembleEvidence) -> Ends:
    if isinstance(piece, EnsembleEvidence):
        return ZERO, distance_to_free(checker.operator, piece, checker.free)
    # For m-separable σ:  Tr Wρ − U ≤ Tr W(ρ − σ) ≤ (λmax − λmin)·distance(ρ, σ).
    witness, cap, spread = checker.witness(piece)
    return ((checker.value(witness) - cap) / spread if spread > 0 else ZERO), ONE


def on_level(kind: str, checker: StateChecker, level: int) -> StateChecker:
    """The checker of the same subject against the states whose number is at most `level`."""
    rank, depth = (level, None) if kind == "schmidt_number" else (None, level)
    free, known = FreeSet.of(checker.dims, None, depth, rank), _ON_LEVELS.setdefault(checker, {})
    if free not in known:
        known[free] = StateChecker(checker.subject, free)
    return known[free]


def highest_level(kind: str, dims: Dims) -> int:
    """The number that no state exceeds."""
    return min(dims) if kind == "schmidt_number" else len(dims)


def _whole_number_claim(
    kind: str, checker: StateChecker, evidence: tuple[LevelEvidence, ...]
) -> Claim:
    """The least number of any state within the margin of ρ. If exact, ρ's own is in the bracket."""
    dims = checker.dims
    require(checker.free == FreeSet.of(dims), "a whole number is not about one free set")
    require(kind != "schmidt_number" or len(dims) == 2, "a Schmidt number is for two parties")
    lower, upper = 1, highest_level(kind, dims)
    exact_upper = upper
    require(len(evidence) <= 2, "a whole number has more evidence than its two ends need")
    for entry in evidence:
        claim = on_level(kind, checker, entry.level).derive(VERDICT, (entry.piece,))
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


VERDICT = Rule(
    kind="verdict",
    evidence=(WitnessEvidence, EnsembleEvidence),
    derive=_verdict_claim,
    true_as_written=True,
    quantity="trace distance to those states",
    title="distance",
    meaning="the trace distance to the nearest {free}",
)
SCHMIDT_NUMBER = Rule(
    kind="schmidt_number",
    evidence=(LevelEvidence,),
    derive=partial(_whole_number_claim, "schmidt_number"),
    quantity="Schmidt number",
    meaning="the least k for which the state is a mixture of pure states of Schmidt rank at most k",
    names_free_set=False,
    may_be_inexact=True,
)
DEPTH = Rule(
    kind="entanglement_depth",
    evidence=(LevelEvidence,),
    derive=partial(_whole_number_claim, "entanglement_depth"),
    quantity="entanglement depth",
    meaning="the least k for which the state is a mixture of products of blocks of at most k "
    "parties",
    names_free_set=False,
    may_be_inexact=True,
)
