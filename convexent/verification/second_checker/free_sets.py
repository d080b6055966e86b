"""Free sets, the maps that keep them, and their vectors."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations, product
from math import comb, prod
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
    Record,
    afford,
    norm1,
    require,
    room_for,
    root_up,
    side_by_side,
    total,
    whole,
)

# Partitions and free sets


def partitions(parties: Sequence[int], blocks: int) -> Iterator[Blocks]:
    """Into exactly this many blocks."""
    if not parties or not 0 < blocks <= len(parties):
        yield from [[]] * (not parties and not blocks)
        return
    first, *others = parties
    yield from ([[first], *rest] for rest in partitions(others, blocks - 1))
    for rest in partitions(others, blocks):
        yield from ([[first, *b], *rest[:i], *rest[i + 1 :]] for i, b in enumerate(rest))


def bounded_partitions(parties: Sequence[int], most: int, least: int = 1) -> Iterator[Blocks]:
    """Into blocks of at most `most` parties, no two of which could be merged within that size."""
    if not parties:
        yield []
    for size in range(least, min(most, len(parties)) + 1):
        left_over, smallest = len(parties) - size, max(least, most - size + 1)
        if 0 < left_over < smallest:
            continue
        afford(comb(len(parties) - 1, size - 1))
        for others in combinations(parties[1:], size - 1):
            left = [party for party in parties[1:] if party not in others]
            for rest in bounded_partitions(left, most, smallest):
                yield [[parties[0], *others], *rest]


def unordered(partition: Blocks) -> frozenset[frozenset[int]]:
    return frozenset(map(frozenset, partition))


def layout(partition: Blocks, dims: Dims) -> tuple[list[int], np.ndarray]:
    """The blocks' dimensions, and for each position in block order the one in party order."""
    parties = [party for block in partition for party in block]
    require(all(partition) and sorted(parties) == list(range(len(dims))), "not a partition")
    require(partition == sorted(map(sorted, partition)), "a partition is out of order")
    order = np.arange(prod(dims)).reshape(dims).transpose(parties).ravel()
    return [prod(dims[party] for party in block) for block in partition], order


def in_block_order(w: Operator, partition: Blocks, dims: Dims) -> tuple[Matrix, list[int]]:
    sizes, order = layout(partition, dims)
    return w.matrix[np.ix_(order, order)], sizes


class Free:
    """The free set that m, or a depth, or a Schmidt rank names."""

    def __init__(self, dims: Dims, m: int, depth: Any = None, rank: Any = None) -> None:
        self.dims, self.m, self.depth, self.rank = dims, m, depth, 1 if rank is None else rank
        self.r2 = fmpq(1, 2 ** max(min(m, len(dims)) - 2, 0))  # the separable ball's squared radius
        n = len(dims)
        require(whole(m, self.rank, *dims) and n >= 2 and min(dims) >= 2, "bad dims or m")
        if depth is not None:
            require(rank is None and whole(depth) and 1 <= depth <= n, "bad depth")
            require(m == -(-n // depth), "m does not fit the depth")
        else:
            require(2 <= m <= n, "m does not fit the dims")
            require(rank is None or (n == 2 and 1 <= rank <= min(dims)), "bad Schmidt rank")

    def partitions(self) -> Iterator[Blocks]:
        parties = range(len(self.dims))
        if self.depth is None:
            return partitions(parties, self.m)
        return bounded_partitions(parties, self.depth)

    def admits(self, partition: Blocks) -> bool:
        if self.depth is None:
            return len(partition) >= self.m
        return max(map(len, partition)) <= self.depth


def free_set(claim: Record, dims: Dims) -> Free:
    require(len(dims) <= 18 and prod(dims) <= 2**18, "the dims are too large")
    return Free(dims, claim.m, claim.depth, claim.schmidt_rank)


# Local maps and averages


def permuted(order: Sequence[int], dims: Dims) -> np.ndarray:
    """The indices i with Px = x[i]."""
    require(sorted(order) == list(range(len(dims))), "not an order of the parties")
    require([dims[k] for k in order] == list(dims), "an order exchanges unequal parties")
    return np.arange(prod(dims)).reshape(dims).transpose(order).ravel()


def applied(factors: Sequence[np.ndarray], x: Matrix, dims: Dims) -> Matrix:
    """(F_0 ⊗ … ⊗ F_{n−1})·X. No factors stand for the identity."""
    if not factors:
        return x
    require([f.shape for f in factors] == [(d, d) for d in dims], "a map does not fit the dims")

    def step(x: Matrix, factor: np.ndarray) -> Matrix:
        # The party in front is mapped and goes to the back. In the end the columns are in front.
        return (Matrix.of(factor) @ x.moved(lambda a: a.reshape(len(factor), -1))).moved(
            np.transpose
        )

    return reduce(step, factors, x).moved(lambda a: a.reshape(x.shape[::-1]).T)


def conjugated(
    h: Matrix, factors: Sequence[np.ndarray], order: Sequence[int], dims: Dims
) -> Matrix:
    """gHg† for a Hermitian H."""
    if order:
        h = h[np.ix_(permuted(order, dims), permuted(order, dims))]
    return applied(factors, applied(factors, h, dims).dagger(), dims) if factors else h


def averaged(h: Matrix, average: Record, dims: Dims) -> Matrix:
    for charge in average.charges:
        require([len(levels) for levels in charge.levels] == list(dims), "a charge does not fit")
        require(whole(charge.modulus, *(q for levels in charge.levels for q in levels)), "charge")
        require(charge.modulus >= 0, "a modulus is negative")
        sums = np.array([sum(levels) for levels in product(*charge.levels)], object)
        sums = sums % charge.modulus if charge.modulus else sums
        same = sums[:, None] == sums
        h = Matrix(np.where(same, h.re, 0), np.where(same, h.im, 0), h.scale)
    for stage in average.stages:
        require(stage, "a stage is empty")
        h = total([conjugated(h, g.factors, g.order, dims) for g in stage], prod(dims))
    return h


# Free vectors


def columns(groups: Sequence[Record], free: Free) -> Matrix:
    def times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        require(a.shape[1] == b.shape[1], "factors differ in their number of columns")
        room_for(len(a) * b.size)
        return (a[:, None] * b[None, :]).reshape(len(a) * len(b), a.shape[1])

    found = []
    for group in groups:
        require(group.type == "Products", "an ensemble is made of products")
        sizes, order = layout(group.partition, free.dims)
        require(free.admits(group.partition), "products over this partition are not free")
        require(whole(group.terms) and 1 <= group.terms <= free.rank, "too many terms")
        rows = [len(factor) for factor in group.factors]
        require(rows == [group.terms * size for size in sizes], "factors do not fit the blocks")
        terms = zip(*(np.split(factor, group.terms) for factor in group.factors), strict=True)
        products = (reduce(lambda x, y: x.combined(y, times), map(Matrix.of, t)) for t in terms)
        found.append(reduce(Matrix.__add__, products)[np.argsort(order)])
    require(found, "no product vectors")
    return side_by_side(found)


def grid_matrix(grid: Record, dims: Dims) -> Matrix:
    states, weights = grid.states, grid.weights
    require(grid.type == "ProductGrid" and np.isrealobj(weights), "a grid has real weights")
    shapes = list(zip(dims, weights.shape, strict=True))
    require([own.shape for own in states] == shapes and weights.size, "a grid does not fit")
    require((weights >= 0).all(), "a grid has a negative weight")
    room_for(prod(dims) ** 2)
    room_for(max(d * d * count for d, count in shapes))
    projectors = [
        [own[:, [k]].gram() for k in range(own.shape[1])] for own in map(Matrix.of, states)
    ]
    return weighted_products(projectors, weights)


def weighted_products(projectors: Sequence[Sequence[Matrix]], weights: np.ndarray) -> Matrix:
    """The sum of each weight times its Kronecker product, of one projector for each party."""
    sides = [own[0].shape[0] for own in projectors]
    if weights.size > 2**17 and len(sides) > 1:
        # One state of the first party at a time, so that few long numbers are held at once.
        terms = zip(projectors[0], weights, strict=True)
        return total((p.kron(weighted_products(projectors[1:], w)) for p, w in terms), prod(sides))
    t = Matrix.of(weights.ravel())
    for own in projectors:
        # The axis in front becomes a pair of axes at the back.
        flat = side_by_side([projector.reshaped(-1, 1) for projector in own])
        t = (flat @ t.reshaped(len(own), -1)).moved(np.transpose)
    order = [*range(0, 2 * len(sides), 2), *range(1, 2 * len(sides), 2)]
    paired = t.reshaped(*np.repeat(sides, 2))
    return paired.moved(lambda x: x.transpose(order)).reshaped(prod(sides), -1)


def mixture(piece: Record, free: Free) -> Matrix:
    """The free matrix of an EnsembleEvidence."""
    if piece.grid is None:
        h = columns(piece.groups, free).gram()
    else:
        require(piece.groups == [], "an ensemble has both a grid and groups")
        h = grid_matrix(piece.grid, free.dims)
    return h if piece.average is None else averaged(h, piece.average, free.dims)


def matrix_dist(rho: Operator, other: Matrix, parts: Sequence[np.ndarray] = ()) -> Number:
    t, s = rho.trace(), other.trace()
    require(s > 0, "the vectors are all zero")
    return (norm1(rho.matrix - other, parts) + abs(t - s)) / (2 * t)


def dist(rho: Operator, a: Matrix, parts: Sequence[np.ndarray] = ()) -> Number:
    if rho.ket and a.shape[1] == 1:
        return root_up(1 - rho.mean(a) / (rho.trace() * a.norm2()))
    return matrix_dist(rho, a.gram(), parts)


def near(rho: Operator, piece: Record, free: Free, v: Number) -> Number:
    """At least the trace distance to the free set of any state within v of ρ."""
    is_listed = piece.average is None and piece.grid is None
    if rho.ket and is_listed and (a := columns(piece.groups, free)).shape[1] == 1:
        return dist(rho, a) + v
    h = mixture(piece, free)
    require(h.trace() > 0, "the vectors are all zero")
    delta, size, e = rho.matrix - h, prod(free.dims), root_up(2) * v * rho.trace()
    traceless = delta.norm2() - delta.trace() ** 2 / size
    reach = traceless + 2 * e * root_up(traceless) + e**2
    if delta.trace() >= 0 and size * (size - free.r2) * reach <= free.r2 * delta.trace() ** 2:
        return ZERO
    return matrix_dist(rho, h, piece.difference) + v
