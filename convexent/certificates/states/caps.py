"""Upper bounds on L_m. Each holds whatever the evidence is; poor evidence only makes it weak."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from convexent.certificates.arithmetic.directed import root_above
from convexent.certificates.arithmetic.exact import Exact, total
from convexent.certificates.arithmetic.operand import (
    MAX_PROOF_SIZE,
    Operand,
    exact_factor,
    identity_times,
    require,
    top_eigenvalue,
)
from convexent.certificates.states.cap_records import (
    BlochCap,
    Cap,
    EigenvalueCap,
    ExtensionCap,
    RealignmentCap,
    SpectralCap,
)
from convexent.errors import InvalidCertificate
from convexent.hilbert import monomials
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import (
    Partition,
    block_dims,
    is_partition,
)
from convexent.hilbert.tensors import across_cut, in_block_order, partial_trace, realign

# Pairs (P, U): <x|W|x> ≤ U for every unit vector x that is a product over P.
Bounds: TypeAlias = Iterator[tuple[Partition, Fraction]]

MAX_MULTINOMIAL = 2**30
MAX_TABLE_ENTRIES = 2**25


def partition_bounds(operator: Operand, cap: Cap) -> Bounds:
    match cap:
        case EigenvalueCap():
            yield (tuple(range(len(operator.dims))),), largest_eigenvalue(operator, cap.slack)
        case SpectralCap():
            yield from _spectral(operator, cap)
        case BlochCap():
            yield cap.cut, _bloch(operator, cap)
        case RealignmentCap():
            # <ab|W|ab> = vec(aa†)† R(W) conj(vec(bb†)), and both are unit vectors.
            matrix, sides = _by_blocks(operator, cap.cut, blocks=2)
            yield cap.cut, _realigned_norm(matrix, sides, cap.slack)
        case ExtensionCap():
            yield cap.partition, _extension(operator, cap)


def largest_eigenvalue(operator: Operand, slack: np.ndarray | None) -> Fraction:
    return top_eigenvalue(operator.matrix, slack) if operator.ket is None else operator.trace


def _spectral(operator: Operand, cap: SpectralCap) -> Bounds:
    vectors = operator.ket if cap.vectors is None else exact_factor(cap.vectors, operator.size)
    if vectors is None:
        raise InvalidCertificate("a spectral cap on a matrix must list its vectors")
    ceiling = error = Fraction(0)
    if operator.ket is None:
        # With c ≥ λmax(W − VV†):  <x|W|x> ≤ c + Σ_i |<v_i|x>|².
        ceiling = top_eigenvalue(operator.matrix - vectors.gram(), cap.slack)
    else:
        # |<ψ|x>| ≤ |<v|x>| + ‖ψ − v‖, and a v with few digits is quicker to work with.
        error = root_above((operator.ket - vectors).norm_squared())

    def bound(overlap: Fraction) -> Fraction:
        return ceiling + overlap + 2 * error * root_above(overlap) + error**2

    yield (tuple(range(len(operator.dims))),), bound(vectors.norm_squared())
    require(len(set(cap.cuts)) == len(cap.cuts), "a spectral cap repeats a cut")
    for cut, slacks in zip(cap.cuts, cap.cut_slacks, strict=True):
        # For a product x = a ⊗ b and v reshaped to a matrix X:  |<v|x>|² ≤ λmax(XX†).
        _require_partition(cut, operator.dims, blocks=2)
        reshaped = across_cut(vectors.digits.swapaxes(1, 2), operator.dims, cut)
        overlap = Fraction(0)
        for i in range(vectors.shape[1]):
            reduced = Exact(reshaped[:, i], vectors.low).gram()
            overlap += top_eigenvalue(reduced, None if slacks is None else slacks[i])
        yield cut, bound(overlap)


def _bloch(operator: Operand, cap: BlochCap) -> Fraction:
    # Write MN·W = t·I + a⊗I + I⊗b + c, with a, b and both partial traces of c traceless. A pure
    # state of one side is I/M plus a traceless part of norm x = √(1 − 1/M), likewise y, so
    # MN·<W> ≤ t + x‖a‖_F + y‖b‖_F + xy·σmax(realigned c).
    matrix, sides = _by_blocks(operator, cap.cut, blocks=2)
    first, second = sides
    t = operator.trace
    a = matrix.summed(lambda w: first * partial_trace(w, sides, 0)) - identity_times(t, first)
    b = matrix.summed(lambda w: second * partial_trace(w, sides, 1)) - identity_times(t, second)
    c = total(
        [
            matrix.summed(lambda w: operator.size * w),
            -identity_times(t, operator.size),
            -a.rearranged(lambda digits: np.kron(digits, np.eye(second))),
            -b.rearranged(lambda digits: np.kron(np.eye(first), digits)),
        ]
    )
    x_squared, y_squared = 1 - Fraction(1, first), 1 - Fraction(1, second)
    local = root_above(x_squared * a.norm_squared()) + root_above(y_squared * b.norm_squared())
    correlated = root_above(x_squared * y_squared) * _realigned_norm(c, sides, cap.slack)
    return (t + local + correlated) / operator.size


def _realigned_norm(matrix: Exact, sides: Dims, slack: np.ndarray | None) -> Fraction:
    """σmax(R) ≤ √λmax(RR†), taking the smaller of RR† and R†R."""
    realigned = matrix.rearranged(lambda digits: realign(digits, sides))
    smaller = realigned if sides[0] <= sides[1] else realigned.adjoint
    return root_above(top_eigenvalue(smaller.gram(), slack))


def _extension(operator: Operand, cap: ExtensionCap) -> Fraction:
    # For unit blocks x_i and z their monomials:  z†Nz = 1,  z†Mz = <x|W|x>,  z†S_j(FF†)z ≥ 0.
    # So U caps W if U·N − M − Σ_j S_j(F_j F_j†) is diagonally dominant. Return the least such U.
    matrix, sides = _by_blocks(operator, cap.partition, blocks=len(cap.copies))
    _require_checkable(sides, cap)
    size = monomials.monomial_count(sides, cap.copies)
    weights, positions = monomials.marginal_positions(sides, cap.copies)
    remainder = _scattered(matrix, positions, size, weights[:, None, None])
    for cut, factor in zip(cap.cuts, cap.factors, strict=True):
        square = exact_factor(factor, monomials.cut_size(sides, cap.copies, cut)).gram()
        remainder += _scattered(square, monomials.cut_positions(sides, cap.copies, cut), size)
    return remainder.largest_row_bound(monomials.multinomials(sides, cap.copies))


def _scattered(
    matrix: Exact, positions: np.ndarray, size: int, weights: np.ndarray | int = 1
) -> Exact:
    """The size×size matrix with `weights · matrix` added in at the flat `positions`."""

    def scatter(digits: np.ndarray) -> np.ndarray:
        result = np.zeros((len(digits), size * size), digits.dtype)
        for into, digit in zip(result, digits, strict=True):
            np.add.at(into, positions.reshape(-1), (weights * digit).reshape(-1))
        return result.reshape(-1, size, size)

    return matrix.summed(scatter)


def is_checkable(sides: Dims, copies: monomials.Degrees, cuts: list[monomials.Degrees]) -> bool:
    """Whether an extension is within the sizes that the checker takes on."""
    size = monomials.monomial_count(sides, copies)
    below = monomials.monomial_count(sides, tuple(k - 1 for k in copies))
    return (
        max([size, *(monomials.cut_size(sides, copies, cut) for cut in cuts)]) <= MAX_PROOF_SIZE
        and below * math.prod(sides) ** 2 <= MAX_TABLE_ENTRIES
        # This bounds every multinomial, and with it the weights that meet in one entry of M.
        and math.prod(d**k for d, k in zip(sides, copies, strict=True)) <= MAX_MULTINOMIAL
    )


def _require_checkable(sides: Dims, cap: ExtensionCap) -> None:
    require(all(1 <= k <= 30 for k in cap.copies), "an extension has a bad number of copies")
    require(len(set(cap.cuts)) == len(cap.cuts), "an extension repeats a cut")
    for cut in cap.cuts:
        require(
            len(cut) == len(sides) and min(*cut, *monomials.remaining(cap.copies, cut)) >= 0,
            "an extension has a cut outside its copies",
        )
    require(is_checkable(sides, cap.copies, list(cap.cuts)), "an extension is too large to check")


def _by_blocks(operator: Operand, partition: Partition, blocks: int) -> tuple[Exact, Dims]:
    _require_partition(partition, operator.dims, blocks)
    matrix = operator.matrix.rearranged(lambda w: in_block_order(w, operator.dims, partition))
    return matrix, block_dims(operator.dims, partition)


def _require_partition(partition: Partition, dims: Dims, blocks: int) -> None:
    require(
        is_partition(partition, len(dims)) and len(partition) == blocks,
        f"{partition} is not a partition of the parties into {blocks} blocks",
    )
