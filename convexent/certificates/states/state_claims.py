"""What the rules about one operator or state share.

Claims about a state are about `ρ/t`, where ρ is the subject and t its trace.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import TypeAlias

from convexent.certificates.arithmetic.directed import float_above, float_below
from convexent.certificates.arithmetic.exact import Exact
from convexent.certificates.arithmetic.operand import Operand, require, top_eigenvalue, trace_norm
from convexent.certificates.claims import MARGIN, Claim, Verdict
from convexent.certificates.positivity import negative_at_most
from convexent.certificates.rule import Rule
from convexent.certificates.states.caps import largest_eigenvalue, radius_cap
from convexent.certificates.states.ensembles import attained_value, distance_to
from convexent.certificates.states.state_records import RadiusEvidence, Subject, WitnessEvidence
from convexent.hilbert.dims import as_dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.state import check_shape

ZERO, ONE = Fraction(0), Fraction(1)
Ends: TypeAlias = tuple[Fraction, Fraction]


class StateChecker:
    """One subject and one free set in exact numbers, with the premises that every rule needs."""

    def __init__(self, subject: Subject, free: FreeSet) -> None:
        check_shape(subject.data.shape)
        self.subject = subject
        self.dims = as_dims(subject.dims, len(subject.data))
        self.free = free
        self.operator = Operand.of(subject.data, self.dims)
        require(subject.uncertainty >= 0, "the uncertainty is negative")
        self.uncertainty = Fraction(subject.uncertainty)
        self.repair: Fraction | None = None
        if subject.given is not None:
            self._require_trace_one()
            self.repair = repair_distance(subject, self.operator)
            require(
                self.repair <= self.uncertainty,
                "the state is further from the input than the uncertainty allows",
            )
        self.noise: StateChecker | None = None
        if subject.noise is not None:
            require(subject.noise.dims == subject.dims, "the noise has other dims than the state")
            require(subject.noise.noise is None, "the noise has a noise of its own")
            self.noise = StateChecker(subject.noise, free)
            self.noise._require_trace_one()
        # Several claims can rest on the same evidence, which is then worked through once.
        self._own_cap = cache(partial(radius_cap, self.operator, self.free))
        self._witnesses: dict[WitnessEvidence, tuple[Operand, Fraction, Fraction]] = {}

    @cached_property
    def negative(self) -> Fraction:
        """ν: at least the trace distance from the subject to the states."""
        return negative_at_most(self.operator, self.subject.data)

    def derive(self, rule: Rule, evidence: tuple[object, ...]) -> Claim:
        """The strongest claim of the rule's kind that the evidence proves."""
        require((self.noise is not None) == rule.takes_noise, "the noise does not fit the claim")
        if not rule.of_operator:
            self._require_trace_one()
        rule.require_own(evidence)
        return rule.derive(self, evidence)

    def claim(
        self,
        kind: str,
        lower: Fraction,
        upper: Fraction,
        verdict: Verdict | None = None,
        exact: bool = False,
    ) -> Claim:
        """A claim about the free set, with its ends rounded outward."""
        require(lower <= upper, "the evidence shows that the input is not a state")
        return Claim(
            kind,
            self.free.m,
            float_below(lower),
            float_above(upper),
            verdict,
            depth=self.free.depth,
            schmidt_rank=self.free.schmidt_rank,
            exact=exact,
        )

    def _require_trace_one(self) -> None:
        require(abs(self.operator.trace - 1) < MARGIN, "the state does not have trace 1")

    def witness_cap(self, piece: WitnessEvidence) -> float:
        """A number that no m-separable state's mean value of the witness exceeds."""
        return float_above(self.witness(piece)[1])

    def radius(self, piece: RadiusEvidence) -> Ends:
        """A bracket on L of the subject as it is stored."""
        return attained_value(self.operator, piece.attained, self.free), self._own_cap(piece.caps)

    def witness(self, piece: WitnessEvidence) -> tuple[Operand, Fraction, Fraction]:
        """The operator W, an upper bound U on L_m(W), and an upper bound on λmax − λmin."""
        if piece in self._witnesses:
            return self._witnesses[piece]
        if piece.operator is None:
            witness, cap = self.operator, self._own_cap(piece.caps)
        else:
            witness = Operand.of(piece.operator, self.dims)
            cap = radius_cap(witness, self.free, piece.caps)
        spread = largest_eigenvalue(witness, piece.top_slack)
        if witness.ket is None:
            spread += top_eigenvalue(-witness.matrix, piece.bottom_slack)
        return self._witnesses.setdefault(piece, (witness, cap, spread))

    def value(self, witness: Operand) -> Fraction:
        """`Tr Wρ/t`."""
        return witness.overlap(self.operator) / self.operator.trace


def overlap(brackets: Iterable[Ends]) -> Ends:
    """Each piece of evidence gives a bracket, and the claim is where they all overlap."""
    lowers, uppers = zip(*brackets, strict=True)
    return max(lowers), min(uppers)


def repair_distance(subject: Subject, operator: Operand) -> Fraction:
    """An upper bound on the trace distance between the input and the state, both of trace 1."""
    if subject.given is None:
        return ZERO
    require(subject.given.shape == subject.data.shape, "the input and the state differ in shape")
    given = Operand.of(subject.given, subject.dims)
    require(given.trace > 0 and operator.trace > 0, "a trace is not positive")
    if given.ket is not None:
        return distance_to(operator, given.ket)
    # X/s − ρ/t = (t·X − s·ρ)/(st), for traces s and t.
    scaled = Exact.number(operator.trace) * given.matrix
    difference = scaled - Exact.number(given.trace) * operator.matrix
    return trace_norm(difference, subject.repair) / (2 * given.trace * operator.trace)
