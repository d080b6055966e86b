"""A bracket on the concurrence C of two parties. docs/certificates-concurrence.md has the proofs.

A vector x has `c(x) = √(2(‖x‖⁴ − Tr x_A²))`, where x_A is its reduced matrix, and C(σ) is the least
`Σ c(x_i)` over `σ = Σ x_i x_i†`. No unit vector has c above `g = √(2(d − 1)/d)`, for the smaller
dimension d.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from convexent.certificates.arithmetic.exact import Exact, root_above, total
from convexent.certificates.arithmetic.operand import (
    Operand,
    exact_factor,
    require,
    top_eigenvalue,
    trace_norm,
)
from convexent.certificates.claims import Claim, Rule
from convexent.certificates.states.state_claims import ZERO, Ends, StateChecker
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import CUT
from convexent.hilbert.tensors import across_cut, partial_trace


@dataclass(frozen=True, eq=False)
class ReductionVector:
    """One entangled column y, whose witness `yy† − y_A ⊗ I` bounds the concurrence from below."""

    vector: np.ndarray


@dataclass(frozen=True, eq=False)
class SteeredEnsemble:
    """Columns B with `B†ρB ⪯ I`, or nearly so, and a slack. Those of ρB are part of an ensemble."""

    vectors: np.ndarray
    slack: np.ndarray | None


@dataclass(frozen=True, eq=False)
class StateSplit:
    """Matrices P and Q with `ρ ≈ PP† − QQ†`, which show how nearly positive ρ is."""

    positive: np.ndarray
    negative: np.ndarray


ConcurrenceEvidence: TypeAlias = ReductionVector | SteeredEnsemble | StateSplit


def concurrence_ends(checker: StateChecker, evidence: Sequence[object]) -> Ends:
    """A bracket on C of every state within `reach` of the subject. Other records are ignored."""
    require(checker.free == FreeSet(2, 2), "a concurrence is of two parties, and of no free set")
    state, distance = checker.operator, reach(checker, evidence)
    lower, upper = ZERO, _ceiling(state.dims)
    for piece in evidence:
        if isinstance(piece, ReductionVector):
            lower = max(lower, concurrence_below(state, piece, distance))
        elif isinstance(piece, SteeredEnsemble):
            upper = min(upper, concurrence_above(state, piece, distance))
    return lower, upper


def reach(checker: StateChecker, evidence: Sequence[object]) -> Fraction:
    """δ: the uncertainty, and a bound on the trace distance from the subject to the states."""
    state, negative = checker.operator, checker.negative
    for piece in evidence:
        if isinstance(piece, StateSplit):
            # The negative eigenvalues of PP† − QQ† + R sum to at most ‖Q‖_F² + ‖R‖₁ in size.
            plus, minus = (exact_factor(p, state.size) for p in (piece.positive, piece.negative))
            rest = trace_norm(total([state.matrix, -plus.gram(), minus.gram()]))
            negative = min(negative, (minus.norm_squared() + rest) / state.trace)
    return checker.uncertainty + negative


def concurrence_below(state: Operand, piece: ReductionVector, distance: Fraction) -> Fraction:
    """A lower bound on C of every state within this trace distance of `ρ/t`."""
    # Each x has  2<x|W|x> ≤ c(x)·c(y)  for W = yy† − y_A ⊗ I, so −y_A ⊗ I ⪯ W ⪯ g·c(y)/2.
    vector, dims = exact_factor(piece.vector, state.size), state.dims
    require(vector.shape[1] == 1, "a reduction vector is one column")
    reduced = _reduced(vector, dims)
    own = root_above(_squared_concurrence(reduced))
    require(own > 0, "a reduction vector is a product")
    if state.ket is None:
        side = int(dims[0] > dims[1])
        marginal = state.matrix.summed(lambda digits: partial_trace(digits, dims, side))
    else:
        marginal = _reduced(state.ket, dims)
    mean = (state.expectation(vector) - reduced.inner(marginal)) / state.trace
    return 2 * (mean - distance * top_eigenvalue(reduced, None)) / own - distance * _ceiling(dims)


def concurrence_above(state: Operand, piece: SteeredEnsemble, distance: Fraction) -> Fraction:
    """An upper bound on C of every state within this trace distance of `ρ/t`."""
    # If B†σB ⪯ kI, then σ ⪰ σBB†σ/k, and so  C(σ) ≤ g − Σ_i (g‖σb_i‖² − c(σb_i))/k.
    columns, trace, g = exact_factor(piece.vectors, state.size), state.trace, _ceiling(state.dims)
    require(0 < columns.shape[1] <= state.size, "there are no vectors, or too many")
    if state.ket is None:
        images = state.matrix @ columns
        overlaps, weight = columns.adjoint @ images, images.norm_squared()
        spent = sum(_concurrence(_column(images, i), state.dims) for i in range(images.shape[1]))
    else:
        shares = columns.adjoint @ state.ket
        overlaps, weight = shares.gram(), shares.norm_squared() * trace
        spent = shares.norm_squared() * _concurrence(state.ket, state.dims)
    # −δI ⪯ σ − ρ/t ⪯ δI. So σB is within e = δ‖B‖_F of ρB/t, which moves the sum by at most
    # 2g·e·(2‖ρB/t‖_F + e).
    shift = dyadic_above(distance * trace)
    scale = top_eigenvalue(overlaps + Exact.number(shift) * columns.adjoint.gram(), piece.slack)
    require(scale > 0, "the vectors are orthogonal to the state")
    moved = shift * root_above(columns.norm_squared())
    saved = g * weight - spent - 2 * g * moved * (2 * root_above(weight) + moved)
    return g - saved / (scale * trace)


def dyadic_above(value: Fraction) -> Fraction:
    """The least multiple of 2^-100 that is not below `value`."""
    return Fraction(-(-value * 2**100 // 1), 2**100)


def _ceiling(dims: Dims) -> Fraction:
    """g, rounded up."""
    return root_above(2 - Fraction(2, min(dims)))


def _column(matrix: Exact, index: int) -> Exact:
    return matrix.rearranged(lambda digits: digits[..., index, None])


def _reduced(vector: Exact, dims: Dims) -> Exact:
    """The reduced matrix of a column, on the smaller party."""
    return vector.rearranged(lambda digits: across_cut(digits[..., 0], dims, CUT)).gram()


def _squared_concurrence(reduced: Exact) -> Fraction:
    return 2 * (reduced.trace() ** 2 - reduced.norm_squared())


def _concurrence(vector: Exact, dims: Dims) -> Fraction:
    """c of a column, rounded up."""
    return root_above(_squared_concurrence(_reduced(vector, dims)))


def _concurrence_claim(checker: StateChecker, evidence: tuple[ConcurrenceEvidence, ...]) -> Claim:
    return checker.claim("concurrence", *concurrence_ends(checker, evidence))


CONCURRENCE = Rule(
    kind="concurrence",
    evidence=(ReductionVector, SteeredEnsemble, StateSplit),
    derive=_concurrence_claim,
    quantity="concurrence",
    meaning="the least mean of √(2(1 − Tr ρ_A²)) over the kets of any ensemble of the state; it "
    "is 0 for separable states alone, and 1 for a Bell state",
    names_free_set=False,
)
RULES = (CONCURRENCE,)
