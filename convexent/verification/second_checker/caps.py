"""Caps: upper bounds on the mean of an operator in a free state."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import combinations, combinations_with_replacement, product
from math import comb, factorial, prod
from typing import Any

import numpy as np
from flint import fmpq

from convexent.verification.second_checker.arithmetic import (
    ZERO,
    Blocks,
    Dims,
    Matrix,
    Number,
    Operator,
    Pairs,
    Record,
    afford,
    exact,
    identity,
    require,
    room_for,
    root_up,
    row_sums,
    top,
    total,
    zeros,
)
from convexent.verification.second_checker.free_sets import (
    Free,
    applied,
    conjugated,
    in_block_order,
    layout,
    permuted,
    unordered,
)
from convexent.verification.second_checker.string_caps import string_cap

# Caps on products: each yields pairs of a partition and a bound


def eigenvalue_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    yield [range(len(dims))], w.ket.norm2() if w.ket else top(w.matrix, proof.slack)


def spectral_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    v = w.ket if proof.vectors is None and w.ket else Matrix.of(proof.vectors)
    rest = (w.ket - v).norm() if w.ket else top(w.matrix - v.gram(), proof.slack)

    def bound(s: Number) -> Number:
        return s + 2 * rest * root_up(s) + rest**2 if w.ket else rest + s

    yield [range(len(dims))], bound(v.norm2())
    require(len(set(map(unordered, proof.cuts))) == len(proof.cuts), "a cut is listed twice")
    for cut, slacks in zip(proof.cuts, proof.cut_slacks, strict=True):
        (m, n), order = layout(cut, dims)
        places = order.reshape(m, n).T if m > n else order.reshape(m, n)
        s = ZERO
        for i in range(v.shape[1]):
            s += top(v[places, i].gram(), None if slacks is None else slacks[i])
        yield cut, bound(s)


def sigma(matrix: Matrix, m: int, n: int, slack: np.ndarray | None) -> Number:
    r = matrix.moved(lambda x: x.reshape(m, n, m, n).transpose(0, 2, 1, 3).reshape(m * m, n * n))
    return root_up(top((r.dagger() if m > n else r).gram(), slack))


def realignment_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    matrix, (m, n) = in_block_order(w, proof.cut, dims)
    yield proof.cut, sigma(matrix, m, n, proof.slack)


def bloch_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    matrix, (m, n) = in_block_order(w, proof.cut, dims)
    t = matrix.trace()
    a = matrix.moved(lambda x: x.reshape(m, n, m, n).trace(0, 1, 3)) * m - identity(m) * t
    b = matrix.moved(lambda x: x.reshape(m, n, m, n).trace(0, 0, 2)) * n - identity(n) * t
    c = matrix * (m * n) - identity(m * n) * t - a.kron(identity(n)) - identity(m).kron(b)
    x, y = 1 - fmpq(1, m), 1 - fmpq(1, n)
    local = root_up(x * a.norm2()) + root_up(y * b.norm2())
    yield proof.cut, (t + local + root_up(x * y) * sigma(c, m, n, proof.slack)) / (m * n)


class Monomials:
    """The vector z_k, each entry a sorted index tuple per block."""

    def __init__(self, sizes: Dims, k: Sequence[int]) -> None:
        require(all(1 <= j <= 30 for j in k), "a block has no copies, or too many")
        self.sizes, self.k = sizes, k
        self.z = self.listed(k)
        self.position = {monomial: i for i, monomial in enumerate(self.z)}

    def listed(self, degrees: Sequence[int]) -> list[Any]:
        pairs = list(zip(self.sizes, degrees, strict=True))
        room_for(prod(comb(d + j - 1, j) for d, j in pairs) ** 2)
        return list(product(*(combinations_with_replacement(range(d), j) for d, j in pairs)))

    def split(self, j: Sequence[int]) -> tuple[list[Any], np.ndarray]:
        """The entries of z_{k−j}, and the table T_j."""
        require(all(0 <= a <= b for a, b in zip(j, self.k, strict=True)), "bad degrees")
        left, right = self.listed([b - a for a, b in zip(j, self.k, strict=True)]), self.listed(j)
        room_for(len(left) * len(right))

        def times(a: Any, b: Any) -> int:
            return self.position[tuple(tuple(sorted(x + y)) for x, y in zip(a, b, strict=True))]

        return left, np.array([[times(a, b) for b in right] for a in left])

    def squares(self, cuts: Sequence[Sequence[int]], factors: Sequence[np.ndarray]) -> Matrix:
        """The part S of R that comes from the cuts."""
        require(len(set(map(tuple, cuts))) == len(cuts), "a cut is listed twice")
        s = zeros(len(self.z))
        for j, factor in zip(cuts, factors, strict=True):
            table = self.split(j)[1]
            require(len(factor) == table.size, "a factor does not fit its cut")
            square = Matrix.of(factor).gram()
            a, b = np.divmod(np.arange(table.size), table.shape[1])
            s = added(s, table[a[:, None], b[None, :]], table[a[None, :], b[:, None]], square)
        return s

    def least_cap(self, r: Matrix, form: Matrix, degrees: Sequence[int]) -> Number:
        """U, after the part from a form of these degrees is added to R."""
        below, table = self.split(degrees)
        room_for(len(below) * form.re.size // 2)
        weights = np.array([orderings(mu) for mu in below], object)[:, None, None]
        r = added(r, table[:, :, None], table[:, None, :], form.moved(lambda x: weights * x))
        return max(s / orderings(x) for s, x in zip(row_sums(r), self.z, strict=True))


def orderings(monomial: Any) -> int:
    repeats = [count for indices in monomial for count in Counter(indices).values()]
    return prod(map(factorial, map(len, monomial))) // prod(map(factorial, repeats))


def added(r: Matrix, rows: np.ndarray, columns: np.ndarray, term: Matrix) -> Matrix:
    """R, with each entry of `term` added in at its row and column."""
    placed = zeros(r.shape[0])
    np.add.at(placed.re, (rows, columns), term.re)
    np.add.at(placed.im, (rows, columns), term.im)
    return r + Matrix(placed.re, placed.im, term.scale)


def swap_source(order: Sequence[int], proof: Record, z: Monomials, dims: Dims) -> list[int]:
    """The indices i with z(Px) = z(x)[i]."""
    permuted(order, dims)
    origins, entries = [], []
    for block in proof.partition:
        old = [order[k] for k in block]
        origins.append(proof.partition.index(sorted(old)))
        places = np.arange(prod(dims[k] for k in old)).reshape([dims[k] for k in sorted(old)])
        entries.append(places.transpose([sorted(old).index(k) for k in old]).ravel().tolist())
    require([proof.copies[i] for i in origins] == proof.copies, "a swap changes the copies")

    def source(monomial: Any) -> int:
        moved = zip(origins, entries, monomial, strict=True)
        old = {origin: tuple(sorted(entry[i] for i in indices)) for origin, entry, indices in moved}
        return z.position[tuple(old[block] for block in range(len(origins)))]

    return [source(monomial) for monomial in z.z]


def extension_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    matrix, sizes = in_block_order(w, proof.partition, dims)
    z = Monomials(sizes, proof.copies)
    s = z.squares(proof.cuts, proof.factors)
    for stage in proof.swaps:
        require(stage, "a stage is empty")
        sources = (swap_source(order, proof, z, dims) for order in stage)
        s = total([s[np.ix_(i, i)] for i in sources], len(z.z))
    yield proof.partition, z.least_cap(s, matrix, [1] * len(sizes))


def power_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    n, d, ket = len(dims), dims[0], w.stored
    require(w.ket and set(dims) == {d}, "a power cap is for a ket of equal parties")
    # A cycle and one exchange generate all permutations.
    for order in ([*range(1, n), 0], [1, 0, *range(2, n)]):
        require((ket[permuted(order, dims)] - ket).norm2() == 0, "the ket is not symmetric")
    z = Monomials([d], [proof.copies])
    terms = z.listed([n])
    places = [np.ravel_multi_index(indices, dims) for (indices,) in terms]
    c = ket[places].moved(lambda x: x * np.array([[orderings(a)] for a in terms], object))
    s = z.squares([[j] for j in proof.cuts], proof.factors)
    yield [[k] for k in range(n)], z.least_cap(s, c.gram(), [n])


def mapped_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    c, frame = exact(proof.shift), proof.frame
    require(proof.operator is not None or not (frame or c), "a frame or shift needs an operator")
    require(all(inner.type != "MappedCap" for inner in proof.caps), "mapped caps do not nest")
    w0 = w if proof.operator is None else Operator.of(proof.operator, dims)
    for order in proof.symmetries:
        i = permuted(order, dims)
        image = w0.stored[i if w0.ket else np.ix_(i, i)]
        require((image - w0.stored).norm2() == 0, "a symmetry changes the operator")
    kets = w.ket and w0.ket and c == 0
    if w0 is w:
        rest = ZERO
    elif kets:
        rest = (w.stored - applied(frame, w0.stored, dims)).norm()
    else:
        rest = (w.matrix - identity(prod(dims)) * c - conjugated(w0.matrix, frame, [], dims)).norm()
    f = prod(max(row_sums(Matrix.of(factor).gram())) for factor in frame)
    for partition, bound in product_pairs(proof.caps, w0, dims):
        s = f * max(bound, ZERO) if frame else bound
        bound = max(s, ZERO) + 2 * rest * root_up(s) + rest**2 if kets else c + s + rest
        yield from ((image, bound) for image in orbit(partition, proof.symmetries))


def orbit(partition: Blocks, orders: Sequence[Sequence[int]]) -> list[Any]:
    found = [unordered(partition)]
    seen = set(found)
    for known in found:
        afford(len(orders))
        images = {unordered([[order[k] for k in block] for block in known]) for order in orders}
        found += images - seen
        seen |= images
    return found


CAPS: dict[str, Callable[[Record, Operator, Dims], Pairs]] = {
    "EigenvalueCap": eigenvalue_cap,
    "SpectralCap": spectral_cap,
    "RealignmentCap": realignment_cap,
    "BlochCap": bloch_cap,
    "ExtensionCap": extension_cap,
    "PowerCap": power_cap,
    "StringCap": string_cap,
    "MappedCap": mapped_cap,
}


def product_pairs(proofs: Sequence[Record], w: Operator, dims: Dims) -> list[tuple[Blocks, Number]]:
    on_products = (proof for proof in proofs if proof.type not in RANK_CAPS)
    return [pair for proof in on_products for pair in CAPS[proof.type](proof, w, dims)]


# Caps on vectors of Schmidt rank at most k: each gives one bound


def schmidt_weight_cap(proof: Record, w: Operator, dims: Dims, k: int) -> Number:
    require(bool(w.ket) == (proof.vectors is None), "only a matrix has vectors")
    v = w.ket or Matrix.of(proof.vectors)
    bound = ZERO if w.ket else top(w.matrix - v.gram(), proof.slack)
    places = np.arange(prod(dims)).reshape(dims)
    for i, head, slack in zip(range(v.shape[1]), proof.heads, proof.head_slacks, strict=True):
        x, f = v[places.T if dims[0] > dims[1] else places, i], Matrix.of(head)
        bound += f.norm2() + k * top(x.gram() - f.gram(), slack)
    return bound


def with_side_last(w: Operator, dims: Dims, side: int) -> tuple[Matrix, int, int]:
    require(side in (0, 1), "a side is 0 or 1")
    order = np.arange(prod(dims)).reshape(dims).transpose(1 - side, side).ravel()
    return w.matrix[np.ix_(order, order)], dims[1 - side], dims[side]


def last_transposed(h: Matrix, last: int) -> Matrix:
    return h.moved(
        lambda x: x.reshape(-1, last, len(x) // last, last).swapaxes(1, 3).reshape(x.shape)
    )


def support_cap(proof: Record, w: Operator, dims: Dims, k: int) -> Number:
    matrix, a, b = with_side_last(w, dims, proof.side)
    require([len(f) for f in proof.factors] == [a * b] * 4 + [a], "the factors do not fit")
    p, q, r, s, h = (Matrix.of(factor).gram() for factor in proof.factors)
    q, r = last_transposed(q, b), last_transposed(r, b)
    traced = s.moved(lambda x: x.reshape(a, b, a, b).trace(0, 1, 3))
    m = matrix - p + q - r + (traced + h * k).kron(identity(b))
    n = p * k + q + r - s - h.kron(identity(b))
    return top(m, proof.state_slack) + k * top(n, proof.support_slack)


def wedge_cap(proof: Record, w: Operator, dims: Dims, k: int) -> Number:
    matrix, a, d = with_side_last(w, dims, proof.side)
    require(k < d, "the rank must be below the dimension")
    room_for((a * d * comb(d, k)) ** 2)
    forms = list(combinations(range(d), k))
    wedge = np.zeros((comb(d, k + 1), d, len(forms)))
    for row, indices in zip(wedge, combinations(range(d), k + 1), strict=True):
        for j, index in enumerate(indices):
            row[index, forms.index(indices[:j] + indices[j + 1 :])] = (-1) ** j
    gl = Matrix.of(proof.multiplier) @ identity(a).kron(Matrix.of(wedge.reshape(len(wedge), -1)))
    square = last_transposed(Matrix.of(proof.factor).gram(), len(forms))
    return top(matrix.kron(identity(len(forms))) + square + gl + gl.dagger(), proof.slack)


RANK_CAPS: dict[str, Callable[[Record, Operator, Dims, int], Number]] = {
    "SchmidtWeightCap": schmidt_weight_cap,
    "SupportCap": support_cap,
    "WedgeCap": wedge_cap,
}


def rank_cap(proof: Record, w: Operator, dims: Dims, k: int) -> Number:
    if proof.type in RANK_CAPS:
        return RANK_CAPS[proof.type](proof, w, dims, k)
    pairs = product_pairs([proof], w, dims)
    if proof.type == "RealignmentCap":
        return k * pairs[0][1]
    bounds = [bound for partition, bound in pairs if len(partition) == 1]
    require(bounds, "a cap on products does not bound a higher Schmidt rank")
    return min(bounds)


# The cap over a whole free set


def cap(proofs: Sequence[Record], w: Operator, free: Free) -> Number:
    """At least the largest mean value of W in a free state."""
    if free.rank > 1:
        return min(rank_cap(proof, w, free.dims, free.rank) for proof in proofs)
    best: dict[Any, Number] = {}
    for partition, bound in sorted(product_pairs(proofs, w, free.dims), key=lambda pair: pair[1]):
        best.setdefault(unordered(partition), bound)
    coarser = {n: [p for p in best if len(p) < n] for n in range(1, len(free.dims) + 1)}

    def least(partition: Any) -> Number:
        afford(len(coarser[len(partition)]))
        above = (
            p for p in coarser[len(partition)] if all(any(b <= a for a in p) for b in partition)
        )
        bounds = [best[p] for p in (partition, next(above, None)) if p in best]
        require(bounds, f"no cap covers {sorted(map(sorted, partition))}")
        return min(bounds)

    return max(least(unordered(partition)) for partition in free.partitions())
