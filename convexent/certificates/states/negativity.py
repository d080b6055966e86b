"""What proves a bracket on the negativity `N = (‖ρ^Γ‖₁ − 1)/2` of a state of two parties.

Γ transposes the second party. The claim is about `ρ/t`, where ρ is the subject and t its trace.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from convexent.certificates.arithmetic.directed import float_above, float_below, root_above
from convexent.certificates.arithmetic.operand import (
    Operand,
    exact_factor,
    require,
    top_eigenvalue,
    trace_norm,
    transposed,
)
from convexent.certificates.claims import Claim
from convexent.certificates.rule import Rule
from convexent.certificates.states.state_claims import StateChecker
from convexent.errors import InvalidCertificate
from convexent.hilbert.free_sets import FreeSet


@dataclass(frozen=True, eq=False)
class NegativeVectors:
    """Nearly orthonormal columns on which ρ^Γ is negative."""

    vectors: np.ndarray


@dataclass(frozen=True, eq=False)
class TransposeSplit:
    """Matrices P and Q with `ρ^Γ ≈ PP† − QQ†`."""

    positive: np.ndarray
    negative: np.ndarray


@dataclass(frozen=True, eq=False)
class SchmidtFactors:
    """For a ket, as the matrix M with a row for each level of the first party.

    `M ≈ left · right†`, and `polar` is M with its singular values set to 1.
    """

    left: np.ndarray
    right: np.ndarray
    polar: np.ndarray


NegativityEvidence: TypeAlias = NegativeVectors | TransposeSplit | SchmidtFactors


def _claim(checker: StateChecker, evidence: tuple[NegativityEvidence, ...]) -> Claim:
    """A bracket that holds for every state within the uncertainty of the subject."""
    state, uncertainty, free = checker.operator, checker.uncertainty, checker.free
    require(free == FreeSet(2, 2), "a negativity is of two parties, and names no other free set")
    # Tr X ≤ ‖X‖₁ ≤ √D‖X‖_F, and a partial transpose changes neither end.
    least, most = state.trace, root_above(state.size * state.purity)
    for piece in evidence:
        if isinstance(piece, NegativeVectors):
            least = max(least, _norm_below(state, piece))
        elif isinstance(piece, TransposeSplit):
            most = min(
                most,
                trace_norm(transposed(state.matrix, state.dims), (piece.positive, piece.negative)),
            )
        else:
            below, above = _ket_norm(state, piece)
            least, most = max(least, below), min(most, above)
    lower, upper = ((norm / state.trace - 1) / 2 for norm in (least, most))
    # ‖Δ^Γ‖₁ ≤ d‖Δ‖₁ for the smaller dimension d, so N moves by at most d·(trace distance), and no
    # state has N above (d − 1)/2.
    d = min(state.dims)
    lower = max(lower - d * uncertainty, Fraction(0))
    upper = min(upper + d * uncertainty, max(upper, Fraction(d - 1, 2)))
    return Claim("negativity", 2, float_below(lower), float_above(upper))


def _norm_below(state: Operand, piece: NegativeVectors) -> Fraction:
    # With V†V ⪯ cI, the matrix I − 2VV†/c has norm at most 1, so ‖X‖₁ ≥ Tr X − 2·Tr V†XV/c.
    vectors = exact_factor(piece.vectors, state.size)
    require(0 < vectors.shape[1] <= state.size, "there are no vectors, or too many")
    scale = top_eigenvalue(vectors.adjoint.gram(), None)
    require(scale > 0, "the vectors are zero")
    return state.trace - 2 * vectors.inner(transposed(state.matrix, state.dims) @ vectors) / scale


def _ket_norm(state: Operand, piece: SchmidtFactors) -> tuple[Fraction, Fraction]:
    """For a ket, `‖ρ^Γ‖₁ = ‖M‖₁²`."""
    if state.ket is None:
        raise InvalidCertificate("Schmidt factors are evidence for a ket only")
    (rows, columns), d = state.dims, min(state.dims)
    matrix = state.ket.reshaped(rows, columns)
    left, right = exact_factor(piece.left, rows), exact_factor(piece.right, columns)
    polar = exact_factor(piece.polar, rows)
    require(left.shape[1] == right.shape[1] <= d, "the Schmidt factors do not fit each other")
    require(polar.shape == matrix.shape, "the polar factor does not fit the ket")
    # Re Tr X†M ≤ ‖X‖·‖M‖₁, where ‖X‖² is the top eigenvalue of the smaller of XX† and X†X.
    scale = top_eigenvalue((polar if rows <= columns else polar.adjoint).gram(), None)
    require(scale > 0, "the polar factor is zero")
    # ‖M‖₁ ≤ ‖A‖_F‖B‖_F + √d‖M − AB†‖_F.
    rest = root_above(d * (matrix - left @ right.adjoint).norm_squared())
    above = root_above(left.norm_squared() * right.norm_squared()) + rest
    return polar.inner(matrix) ** 2 / scale, above**2


NEGATIVITY = Rule(
    kind="negativity",
    evidence=(NegativeVectors, TransposeSplit, SchmidtFactors),
    derive=_claim,
    quantity="negativity",
    meaning="the summed size of the negative eigenvalues after transposing {side}; above 0 it "
    "shows entanglement across that cut, and 0 shows nothing",
    names_free_set=False,
)
