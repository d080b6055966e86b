"""Caps by sums of squares of polynomials in one vector per block."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from convexent.certificates.arithmetic.exact import Exact, side_by_side, total
from convexent.certificates.arithmetic.operand import MAX_PROOF_SIZE, Operand, exact_factor, require
from convexent.certificates.arithmetic.work import cost, spend
from convexent.certificates.state_records import ExtensionCap, PowerCap
from convexent.certificates.states.local_maps import MAX_MOVES, stage_sums
from convexent.hilbert import monomials
from convexent.hilbert.dims import Dims
from convexent.hilbert.monomials import Degrees
from convexent.hilbert.moves import Move, Order, Shuffle, is_order, moved_partition

MAX_COPIES = 30
MAX_MULTINOMIAL = 2**30
MAX_TABLE_ENTRIES = 2**25
# A factor with fewer rows is not searched for zeros.
_SPARSE_FROM = 200
_ENTRIES_AT_ONCE = 2**19


def extension_bound(matrix: Exact, dims: Dims, sides: Dims, cap: ExtensionCap) -> Fraction:
    """The cap on `matrix`, which is in block order."""
    # For unit blocks x_i and z their monomials:  z†Nz = 1,  z†Mz = <x|W|x>,  z†S_j(FF†)z ≥ 0.
    # So U caps W if U·N − M − Σ_j S_j(F_j F_j†) is diagonally dominant. Return the least such U.
    ones = (1,) * len(sides)
    _require_checkable(sides, cap.copies, cap.cuts, ones)
    squares = _squares(sides, cap.copies, cap.cuts, cap.factors)
    # If z†Sz ≥ 0 for all products, the same holds with the parties of the product permuted.
    require(sum(map(len, cap.swaps)) <= MAX_MOVES, "an extension has too many swaps")
    require(all(cap.swaps), "a stage of swaps is empty")
    stages = [[_swap(order, dims, cap) for order in stage] for stage in cap.swaps]
    return _least_cap(matrix, stage_sums(squares, stages), sides, cap.copies, ones)


def power_bound(operator: Operand, cap: PowerCap) -> Fraction:
    """The cap on a symmetric ket ψ over the finest partition."""
    # Banach: |<ψ|x_1 ⊗ … ⊗ x_n>| is largest for equal x_i. There it is |c†z_n(x)|, where c adds up
    # the entries of ψ that belong to one monomial.
    dims, ket = operator.dims, operator.ket
    require(ket is not None and len(set(dims)) == 1, "a power cap is for a ket of equal parties")
    assert ket is not None
    sides, degree, cuts = dims[:1], (len(dims),), tuple((cut,) for cut in cap.cuts)
    _require_checkable(sides, (cap.copies,), cuts, degree)
    places = monomials.monomial_of_index(dims[0], len(dims))
    one_each = ket.digits[:, np.unique(places, return_index=True)[1]]
    require(np.array_equal(one_each[:, places], ket.digits), "the ket is not symmetric")
    orderings = monomials.multinomials(sides, degree)[:, None]
    form = Exact(one_each, ket.low).summed(lambda digits: orderings * digits).gram()
    squares = _squares(sides, (cap.copies,), cuts, cap.factors)
    return _least_cap(form, squares, sides, (cap.copies,), degree)


def _least_cap(
    form: Exact, squares: Exact, sides: Dims, copies: Degrees, degrees: Degrees
) -> Fraction:
    # With no further copies, the one weight is 1 and each entry is in its place.
    if copies != degrees:
        weights, positions = monomials.marginal_positions(sides, copies, degrees)
        form = _scattered(form, positions, squares.shape[0], weights[:, None, None])
    return (form + squares).largest_row_bound(monomials.multinomials(sides, copies))


def _squares(
    sides: Dims, copies: Degrees, cuts: Sequence[Degrees], factors: Sequence[np.ndarray]
) -> Exact:
    size = monomials.monomial_count(sides, copies)
    sums: list[Exact] = []
    grams, positions = [], []
    for i, (cut, factor) in enumerate(zip(cuts, factors, strict=True), 1):
        whole = exact_factor(factor, monomials.cut_size(sides, copies, cut))
        for rows, columns in _patches(factor):
            patch = whole if rows is None else Exact(whole.digits[:, rows, columns], whole.low)
            grams.append(patch.gram().reshaped(-1))
            positions.append(monomials.cut_positions(sides, copies, cut, rows).ravel())
        # Small squares are put in their places together, which saves passes over the sum.
        if i == len(cuts) or sum(map(len, positions)) > _ENTRIES_AT_ONCE:
            joined = _scattered(side_by_side(grams), np.concatenate(positions), size)
            sums = [total([*sums, joined])]
            grams, positions = [], []
    return sums[0] if sums else Exact(np.zeros((1, size, size)), 0)


def _patches(factor: np.ndarray) -> list[tuple[np.ndarray | None, slice]]:
    """Runs of columns, each with the rows in which it is not zero. FF† is the sum over them."""
    if len(factor) >= _SPARSE_FROM and not (used := factor != 0).all():
        cuts = [0, *(1 + np.flatnonzero(~(used[:, 1:] & used[:, :-1]).any(axis=0))).tolist()]
        spans = [slice(a, b) for a, b in zip(cuts, [*cuts[1:], None], strict=True)]
        rows = [np.flatnonzero(used[:, span].any(axis=1)) for span in spans]
        is_sparse = all(map(len, rows)) and sum(len(r) ** 2 for r in rows) < len(used) ** 2
        if 1 < len(spans) <= 64 and is_sparse:
            return list(zip(rows, spans, strict=True))
    return [(None, slice(None))]


def _scattered(
    matrix: Exact, positions: np.ndarray, size: int, weights: np.ndarray | None = None
) -> Exact:
    """The size×size matrix with `weights · matrix` added in at the flat `positions`."""
    spend(cost(len(matrix.digits) * (positions.size + size * size)))
    if weights is None and np.count_nonzero(np.bincount(positions)) == len(positions):
        # No two entries meet, so none needs a carry.
        digits = np.zeros((len(matrix.digits), size * size), matrix.digits.dtype)
        digits[:, positions] = matrix.digits
        return Exact(digits, matrix.low).reshaped(size, size)

    def scatter(digits: np.ndarray) -> np.ndarray:
        result = np.zeros((len(digits), size * size), digits.dtype)
        for into, digit in zip(result, digits, strict=True):
            np.add.at(
                into, positions.ravel(), (digit if weights is None else weights * digit).ravel()
            )
        return result.reshape(-1, size, size)

    return matrix.summed(scatter)


def _swap(order: Order, dims: Dims, cap: ExtensionCap) -> Shuffle:
    spend(10 * cost(math.prod(dims) * max(cap.copies)))
    keeps = is_order(order, dims) and moved_partition(cap.partition, order) == cap.partition
    require(keeps, "a swap does not keep the partition")
    origins = Move(order).block_origins(cap.partition)
    require(tuple(cap.copies[i] for i in origins) == cap.copies, "a swap does not keep the copies")
    return Move(order).on_monomials(dims, cap.partition, cap.copies)


def is_checkable(
    sides: Dims, copies: Degrees, cuts: Sequence[Degrees], degrees: Degrees | None = None
) -> bool:
    """Whether an extension of a form of these `degrees` is within the checker's sizes."""
    degrees = degrees or (1,) * len(sides)
    size = monomials.monomial_count(sides, copies)
    below = monomials.monomial_count(sides, monomials.remaining(copies, degrees))
    return (
        max([size, *(monomials.cut_size(sides, copies, cut) for cut in cuts)]) <= MAX_PROOF_SIZE
        and below * monomials.monomial_count(sides, degrees) ** 2 <= MAX_TABLE_ENTRIES
        # This bounds every multinomial, and with it the weights that meet in one entry of M.
        and math.prod(d**k for d, k in zip(sides, copies, strict=True)) <= MAX_MULTINOMIAL
    )


def _require_checkable(
    sides: Dims, copies: Degrees, cuts: Sequence[Degrees], degrees: Degrees
) -> None:
    enough = all(least <= k <= MAX_COPIES for least, k in zip(degrees, copies, strict=True))
    require(enough, "an extension has a bad number of copies")
    require(len(set(cuts)) == len(cuts), "an extension repeats a cut")
    for cut in cuts:
        require(
            len(cut) == len(sides) and min(*cut, *monomials.remaining(copies, cut)) >= 0,
            "an extension has a cut outside its copies",
        )
    require(is_checkable(sides, copies, cuts, degrees), "an extension is too large to check")
