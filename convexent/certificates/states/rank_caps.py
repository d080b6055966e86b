"""Upper bounds on `<x|W|x>` over the unit vectors x of Schmidt rank at most k."""

import math
from fractions import Fraction

import numpy as np

from convexent.certificates.arithmetic.exact import Exact, require_room, total
from convexent.certificates.arithmetic.operand import (
    MAX_PROOF_SIZE,
    Operand,
    exact_factor,
    require,
    top_eigenvalue,
)
from convexent.certificates.states.cap_records import Cap, RealignmentCap
from convexent.certificates.states.caps import partition_bounds
from convexent.certificates.states.rank_records import SchmidtWeightCap, SupportCap, WedgeCap
from convexent.errors import InvalidCertificate
from convexent.hilbert.dims import Dims
from convexent.hilbert.tensors import across_cut, in_block_order, partial_trace
from convexent.hilbert.wedge import wedge_map

CUT = ((0,), (1,))


def rank_bound(operator: Operand, rank: int, cap: Cap) -> Fraction:
    match cap:
        case SchmidtWeightCap():
            return _schmidt_weights(operator, rank, cap)
        case SupportCap():
            return _support(operator, rank, cap)
        case WedgeCap():
            return _wedge(operator, rank, cap)
        case RealignmentCap():
            # The realigned xx† has trace norm (Σ Schmidt coefficients)², which is at most k.
            return rank * min(bound for _, bound in partition_bounds(operator, cap))
    # What caps the partition of one block caps every vector.
    bounds = [bound for blocks, bound in partition_bounds(operator, cap) if len(blocks) == 1]
    require(bounds, "a cap on products does not bound vectors of higher Schmidt rank")
    return min(bounds)


def _schmidt_weights(operator: Operand, rank: int, cap: SchmidtWeightCap) -> Fraction:
    if operator.ket is not None:
        require(cap.vectors is None, "a cap on a ket's Schmidt weights lists other vectors")
        vectors, bound = operator.ket, Fraction(0)
    elif cap.vectors is None:
        raise InvalidCertificate("a cap on a matrix by Schmidt weights must list its vectors")
    else:
        # With c ≥ λmax(W − VV†):  <x|W|x> ≤ c + Σ_i |<v_i|x>|².
        vectors = exact_factor(cap.vectors, operator.size)
        bound = top_eigenvalue(operator.matrix - vectors.gram(), cap.slack)
    reshaped = across_cut(vectors.digits.swapaxes(1, 2), operator.dims, CUT)
    for i, head, slack in zip(range(vectors.shape[1]), cap.heads, cap.head_slacks, strict=True):
        # With v reshaped to X, and Π of rank k over the support of x on that side:
        # |<v|x>|² ≤ Tr ΠXX† ≤ ‖F‖_F² + k·λmax(XX† − FF†).
        reduced = Exact(reshaped[:, i], vectors.low).gram()
        factor = exact_factor(head, reduced.shape[0])
        bound += factor.norm_squared() + rank * top_eigenvalue(reduced - factor.gram(), slack)
    return bound


def _support(operator: Operand, rank: int, cap: SupportCap) -> Fraction:
    # Let ρ = xx†, Π of rank k over its support on B, and Z = ρ_A ⊗ Π. These are positive:
    #   kZ − ρ,   (Z + ρ)^Γ,   (Z − ρ)^Γ,   ρ_A ⊗ I − Z,   kρ_A − Tr_B Z.
    # Add their traces with P, Q, R, S, H ⪰ 0 to Tr Wρ. The sum is Tr Mρ + Tr NZ, and Tr Z = k.
    matrix, sides = _side_last(operator, cap.side)
    sizes = (operator.size,) * 4 + sides[:1]
    p, q, r, s, h = (exact_factor(f, n).gram() for f, n in zip(cap.factors, sizes, strict=True))
    q, r, k = _transposed(q, sides), _transposed(r, sides), Exact.number(rank)
    local = s.summed(lambda digits: partial_trace(digits, sides, 0)) + k * h
    on_state = total([matrix, -p, q, -r, _with_identity(local, sides[1])])
    on_support = total([k * p, q, r, -s, -_with_identity(h, sides[1])])
    most = top_eigenvalue(on_state, cap.state_slack)
    return most + rank * top_eigenvalue(on_support, cap.support_slack)


def _wedge(operator: Operand, rank: int, cap: WedgeCap) -> Fraction:
    # Let p be the wedge of k orthonormal vectors that span the support of x on B, and y = x ⊗ p.
    # Then (I ⊗ L)y = 0 and <y|(FF†)^Γ|y> ≥ 0, so <x|W|x> ≤ <y|W ⊗ I + (FF†)^Γ + GL + L†G†|y>.
    matrix, (other, side) = _side_last(operator, cap.side)
    forms = math.comb(side, rank)
    size = operator.size * forms
    require(rank < side and size <= MAX_PROOF_SIZE, "a wedge cap is too large to check")
    wedge = Exact.of(np.kron(np.eye(other), wedge_map(side, rank)))
    vanishing = exact_factor(cap.multiplier, size) @ wedge
    square = _transposed(exact_factor(cap.factor, size).gram(), (operator.size, forms))
    lifted = total([_with_identity(matrix, forms), square, vanishing, vanishing.adjoint])
    return top_eigenvalue(lifted, cap.slack)


def _side_last(operator: Operand, side: int) -> tuple[Exact, Dims]:
    """The operator with party `side` as its second factor, and the dims in that order."""
    require(side in (0, 1), "a cap names a party that is not there")
    order, dims = ((1 - side,), (side,)), operator.dims
    matrix = operator.matrix.rearranged(lambda digits: in_block_order(digits, dims, order))
    return matrix, (dims[1 - side], dims[side])


def _transposed(matrix: Exact, sides: Dims) -> Exact:
    """The partial transpose on the second of two sides."""
    return matrix.rearranged(
        lambda digits: digits.reshape(-1, *sides, *sides).swapaxes(2, 4).reshape(digits.shape)
    )


def _with_identity(matrix: Exact, size: int) -> Exact:
    require_room(len(matrix.digits), (*matrix.shape, size, size, 2))
    return matrix.rearranged(lambda digits: np.kron(digits, np.eye(size)))
