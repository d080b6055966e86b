"""Thresholds for noise that is not white: a given state, or whichever state is worst."""

from fractions import Fraction
from typing import TYPE_CHECKING

from convexent.certificates.arithmetic.exact import Exact
from convexent.certificates.arithmetic.operand import Operand, require, top_eigenvalue
from convexent.certificates.claims import MARGIN, Claim
from convexent.certificates.states.ensembles import distance_to_free, product_matrix
from convexent.certificates.states.state_records import (
    DominatingEnsemble,
    EnsembleEvidence,
    WitnessEvidence,
    misplaced,
)

if TYPE_CHECKING:
    from convexent.certificates.states.state_claims import StateChecker

ZERO, ONE = Fraction(0), Fraction(1)


def given_noise_claim(checker: "StateChecker", evidence: tuple[object, ...]) -> Claim:
    """The least p that brings `(1 − p)ρ + pσ` within the margin of the free set, or 1 if none does.

    If the claim is exact, `upper` also bounds the least p that brings it into the set.
    """
    noise = checker.noise
    assert noise is not None
    lower, upper, exact_upper = ZERO, ONE, ONE
    for piece in evidence:
        if isinstance(piece, WitnessEvidence):
            # The mean value of W, less what the margin allows, is linear in p.
            witness, cap, spread = checker.witness(piece)
            start, end = (
                own.value(witness) - cap - (own.uncertainty + Fraction(MARGIN)) * spread
                for own in (checker, noise)
            )
            if start > 0:
                lower = max(lower, start / (start - min(end, ZERO)))
        elif isinstance(piece, EnsembleEvidence):
            q = Fraction(piece.noise)
            distance = _mixture_distance(checker, noise, q, piece)
            upper = min(upper, q) if distance <= MARGIN else upper
            exact_upper = min(exact_upper, q) if distance == 0 else exact_upper
        else:
            raise misplaced(piece)
    return checker.claim("threshold_given_noise", lower, upper, exact=upper == exact_upper)


def _mixture_distance(
    checker: "StateChecker", noise: "StateChecker", q: Fraction, piece: EnsembleEvidence
) -> Fraction:
    require(0 <= q <= 1, "the noise of an ensemble is not between 0 and 1")
    state, other = checker.operator, noise.operator
    # For traces t and s, the mixture is (1 − q)·sρ + q·tσ, divided by its trace.
    mixture = Exact.number((1 - q) * other.trace) * state.matrix
    mixture += Exact.number(q * state.trace) * other.matrix
    uncertainty = (1 - q) * checker.uncertainty + q * noise.uncertainty
    return distance_to_free(Operand(mixture, checker.dims), piece, checker.free, uncertainty)


def any_noise_claim(checker: "StateChecker", evidence: tuple[object, ...]) -> Claim:
    """The least p for which some state σ makes `(1 − p)ρ + pσ` free."""
    state, lower, upper = checker.operator, ZERO, ONE
    for piece in evidence:
        if isinstance(piece, WitnessEvidence):
            # No state has a mean value below λmin(W), so the mixture's is above the cap U while
            # (1 − p)·w + p·λmin > U.
            witness, cap, spread = checker.witness(piece)
            w = checker.value(witness) - checker.uncertainty * spread
            if w > cap:
                deepest = ZERO
                if witness.ket is None:
                    deepest = top_eigenvalue(-witness.matrix, piece.bottom_slack)
                lower = max(lower, (w - cap) / (w + deepest))
        elif isinstance(piece, DominatingEnsemble):
            # S = AA† + εI is free, and S ⪰ ρ once ε ≥ λmax(ρ − AA†). Then S/Tr S is a mixture of
            # ρ/t with a state, which has the share 1 − t/Tr S. No eigenvalue moves by more than u.
            columns = product_matrix(piece.groups, checker.dims, checker.free)
            excess = top_eigenvalue(state.matrix - columns.gram(), piece.slack)
            shift = max(excess + checker.uncertainty * state.trace, ZERO)
            upper = min(upper, 1 - state.trace / (columns.norm_squared() + state.size * shift))
        else:
            raise misplaced(piece)
    return checker.claim("threshold_any_noise", lower, upper)
