"""From evidence to claims about one operator or state.

Claims about a state are about `ρ/t`, where ρ is the subject and t its trace.
"""

from fractions import Fraction
from functools import cache, cached_property, partial

from convexent.certificates.arithmetic.directed import (
    float_above,
    float_below,
    root_above,
    root_below,
)
from convexent.certificates.arithmetic.exact import Exact
from convexent.certificates.arithmetic.operand import (
    Operand,
    exact_factor,
    identity_times,
    require,
    top_eigenvalue,
    trace_norm,
)
from convexent.certificates.claims import MARGIN, Claim, Verdict
from convexent.certificates.evidence import Evidence
from convexent.certificates.positivity import negative_at_most
from convexent.certificates.states.caps import largest_eigenvalue
from convexent.certificates.states.ensembles import (
    attained_value,
    distance_to,
    distance_to_free,
    ensemble_matrix,
    product_matrix,
)
from convexent.certificates.states.free_caps import radius_cap
from convexent.certificates.states.questions import ABOUT_AN_OPERATOR, QUESTIONS
from convexent.certificates.states.state_records import (
    EnsembleEvidence,
    FidelityCap,
    FidelityOverlap,
    RadiusEvidence,
    Subject,
    WitnessEvidence,
    misplaced,
)
from convexent.hilbert.dims import as_dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.state import check_shape

ZERO, ONE = Fraction(0), Fraction(1)


class StateChecker:
    """Derives the strongest claim of each kind that given evidence proves about one subject."""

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

    def derive(self, kind: str, evidence: tuple[Evidence, ...]) -> Claim:
        """Each piece of evidence gives a bracket, and the claim is where they all overlap."""
        has_noise = self.noise is not None
        require(has_noise == (kind == "threshold_given_noise"), "the noise does not fit the claim")
        if kind not in ABOUT_AN_OPERATOR:
            self._require_trace_one()
        if kind in QUESTIONS:
            return QUESTIONS[kind](self, evidence)
        if kind == "radius":
            require(evidence, "there is no evidence")
            # Between states at trace distance u, no mean value of a projector differs by more.
            u = self.uncertainty
            brackets = [(low - u, high + u) for low, high in map(self._radius, evidence)]
        else:
            rules = {
                "verdict": self._distance,
                "measure": self._measure,
                "threshold": self._threshold,
            }
            require(kind in rules, f"a claim of kind {kind!r} cannot be about a state")
            brackets = [(ZERO, ONE), *map(rules[kind], evidence)]
        lower, upper = max(b[0] for b in brackets), min(b[1] for b in brackets)
        if kind == "verdict":
            return self.claim(kind, lower, upper, self._verdict(lower, upper), exact=upper == 0)
        return self.claim(kind, lower, upper)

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

    def _verdict(self, lower: Fraction, upper: Fraction) -> Verdict:
        if lower > Fraction(MARGIN) + self.uncertainty:
            return Verdict.ENTANGLED
        return Verdict.SEPARABLE if upper <= MARGIN else Verdict.UNDECIDED

    def witness_cap(self, piece: WitnessEvidence) -> float:
        """A number that no m-separable state's mean value of the witness exceeds."""
        return float_above(self.witness(piece)[1])

    def _radius(self, piece: Evidence) -> tuple[Fraction, Fraction]:
        if not isinstance(piece, RadiusEvidence):
            raise misplaced(piece)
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

    def _distance(self, piece: Evidence) -> tuple[Fraction, Fraction]:
        if isinstance(piece, WitnessEvidence):
            # For m-separable σ:  Tr Wρ − U ≤ Tr W(ρ − σ) ≤ (λmax − λmin)·distance(ρ, σ).
            witness, cap, spread = self.witness(piece)
            return ((self.value(witness) - cap) / spread if spread > 0 else ZERO), ONE
        if isinstance(piece, EnsembleEvidence):
            return ZERO, distance_to_free(self.operator, piece, self.free)
        raise misplaced(piece)

    def _threshold(self, piece: Evidence) -> tuple[Fraction, Fraction]:
        size, trace = self.operator.size, self.operator.trace
        if isinstance(piece, WitnessEvidence):
            # Every state within the uncertainty has Tr Wρ ≥ w. With noise p it is entangled
            # while (1 − p)·w + p·Tr W/D > U. The identity is separable, so Tr W/D ≤ U.
            witness, cap, spread = self.witness(piece)
            w = self.value(witness) - self.uncertainty * spread
            return ((w - cap) / (w - witness.trace / size) if w > cap else ZERO), ONE
        if isinstance(piece, EnsembleEvidence):
            # Let t·ρ_q = AA† + t·Δ for noise q. By Gurvits and Barnum εI + Δ is m-separable once
            # ε ≥ 2^(m/2 − 1)·‖Δ‖_F. Then so is ρ_q + εI, which is ρ_p for p = (q + εD)/(1 + εD).
            q = Fraction(piece.noise)
            require(0 <= q <= 1, "the noise of an ensemble is not between 0 and 1")
            # Floats hold q·t/D only nearly; the rest of that multiple of I joins the error.
            white = Fraction(float(q * trace / size))
            noisy = Exact.number(1 - q) * self.operator.matrix + identity_times(white, size)
            matrix, error, _, _ = ensemble_matrix(piece, self.dims, self.free)
            difference = noisy - matrix
            error += abs(white * size - q * trace)
            misfit = (root_above(difference.norm_squared()) + error) / trace
            # A traceless matrix of trace norm 2u has Frobenius norm at most √2·u.
            misfit += (1 - q) * root_above(2) * self.uncertainty
            extra = size * root_above(1 / self.free.ball_radius_squared) * misfit
            return ZERO, (q + extra) / (1 + extra)
        raise misplaced(piece)

    def _measure(self, piece: Evidence) -> tuple[Fraction, Fraction]:
        """A bracket on √E_m of a state σ near ρ, widened by the way from σ to ρ, and squared."""
        trace = self.operator.trace
        if isinstance(piece, RadiusEvidence):
            # The paper:  √(1 − L) − √(1 − Tr σ²) ≤ √E ≤ √(1 − L), for a state σ. Within w of ρ, L
            # moves by at most w and the purity by w(2 + w). If ρ is ν short of being a state, each
            # state within u of ρ is also within u of some state within w = 2ν of ρ.
            (attained, cap), w = self._radius(piece), 2 * self.negative
            mixed = 1 - self.operator.purity / trace**2 + w * (2 + w)
            lower = root_below(1 - cap / trace - w) - root_above(mixed)
            upper, moved = root_above(1 - attained / trace + w), ZERO
        elif isinstance(piece, FidelityCap):
            # For σ = S†S with S = CB, and separable AA† of trace 1, the fidelity is
            # ‖CBA‖₁² ≤ ‖C‖_F²·‖BA‖_F² ≤ ‖C‖_F²·L_m(B†B).
            inner = exact_factor(piece.inner.conj().T, self.operator.size)
            outer = exact_factor(piece.outer.conj().T, inner.shape[1])
            root = inner @ outer
            moved = distance_to(self.operator, root)
            cap = radius_cap(Operand(inner.gram(), self.dims), self.free, piece.caps)
            lower, upper = root_below(1 - outer.norm_squared() * cap / root.norm_squared()), ONE
        elif isinstance(piece, FidelityOverlap):
            # Uhlmann: the fidelity of σ = ΨΨ† and AA†, both of trace 1, is at least (Re Tr Ψ†A)².
            columns = product_matrix(piece.groups, self.dims, self.free)
            root = exact_factor(piece.purification, self.operator.size)
            moved = distance_to(self.operator, root)
            weights = root.norm_squared() * columns.norm_squared()
            require(weights > 0, "an ensemble is zero")
            lower, upper = ZERO, root_above(1 - root.inner(columns) ** 2 / weights)
        else:
            raise misplaced(piece)
        # √E_m moves by at most the root infidelity, which is at most √(2·trace distance). If
        # rounding left ρ just short of positive, its nearest states lie within 2·moved of σ.
        shift = root_above(2 * (2 * moved + self.uncertainty))
        return max(lower - shift, ZERO) ** 2, (upper + shift) ** 2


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
