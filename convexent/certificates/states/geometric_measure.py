"""The geometric measure E_m: one minus the largest fidelity with a free state."""

from typing import Any

from convexent.certificates.arithmetic.directed import root_above, root_below
from convexent.certificates.arithmetic.operand import Operand, exact_factor, require
from convexent.certificates.claims import Claim
from convexent.certificates.rule import Rule
from convexent.certificates.states.caps import radius_cap
from convexent.certificates.states.ensembles import distance_to, product_matrix
from convexent.certificates.states.state_claims import ONE, ZERO, Ends, StateChecker, overlap
from convexent.certificates.states.state_records import FidelityCap, FidelityOverlap, RadiusEvidence


def _claim(checker: StateChecker, evidence: tuple[Any, ...]) -> Claim:
    brackets = [(ZERO, ONE), *(_ends(checker, piece) for piece in evidence)]
    return checker.claim("measure", *overlap(brackets))


def _ends(checker: StateChecker, piece: RadiusEvidence | FidelityCap | FidelityOverlap) -> Ends:
    """A bracket on √E_m of a state σ near ρ, widened by the way from σ to ρ, and squared."""
    trace = checker.operator.trace
    if isinstance(piece, RadiusEvidence):
        # The paper:  √(1 − L) − √(1 − Tr σ²) ≤ √E ≤ √(1 − L), for a state σ. Within w of ρ, L
        # moves by at most w and the purity by w(2 + w). If ρ is ν short of being a state, each
        # state within u of ρ is also within u of some state within w = 2ν of ρ.
        (attained, cap), w = checker.radius(piece), 2 * checker.negative
        mixed = 1 - checker.operator.purity / trace**2 + w * (2 + w)
        lower = root_below(1 - cap / trace - w) - root_above(mixed)
        upper, moved = root_above(1 - attained / trace + w), ZERO
    elif isinstance(piece, FidelityCap):
        # For σ = S†S with S = CB, and separable AA† of trace 1, the fidelity is
        # ‖CBA‖₁² ≤ ‖C‖_F²·‖BA‖_F² ≤ ‖C‖_F²·L_m(B†B).
        inner = exact_factor(piece.inner.conj().T, checker.operator.size)
        outer = exact_factor(piece.outer.conj().T, inner.shape[1])
        root = inner @ outer
        moved = distance_to(checker.operator, root)
        cap = radius_cap(Operand(inner.gram(), checker.dims), checker.free, piece.caps)
        lower, upper = root_below(1 - outer.norm_squared() * cap / root.norm_squared()), ONE
    else:
        # Uhlmann: the fidelity of σ = ΨΨ† and AA†, both of trace 1, is at least (Re Tr Ψ†A)².
        columns = product_matrix(piece.groups, checker.dims, checker.free)
        root = exact_factor(piece.purification, checker.operator.size)
        moved = distance_to(checker.operator, root)
        weights = root.norm_squared() * columns.norm_squared()
        require(weights > 0, "an ensemble is zero")
        lower, upper = ZERO, root_above(1 - root.inner(columns) ** 2 / weights)
    # √E_m moves by at most the root infidelity, which is at most √(2·trace distance). If
    # rounding left ρ just short of positive, its nearest states lie within 2·moved of σ.
    shift = root_above(2 * (2 * moved + checker.uncertainty))
    return max(lower - shift, ZERO) ** 2, (upper + shift) ** 2


MEASURE = Rule(
    kind="measure",
    evidence=(RadiusEvidence, FidelityCap, FidelityOverlap),
    derive=_claim,
    true_as_written=True,
    quantity="geometric measure",
    symbol="E",
    meaning="the geometric measure, one minus the largest fidelity with any {free}",
)
