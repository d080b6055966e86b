"""Product vectors with a large mean value, and those for a fit to start from, to gain or to lose.

The seesaw optimises one block at a time, for many starts.
"""

import math

import numpy as np

from convexent.certificates.state_records import Products
from convexent.certificates.states.ensembles import MAX_ENSEMBLE_ENTRIES
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import Partition, block_dims, finest_partition
from convexent.hilbert.tensors import block_order, column_kron, in_block_order, partial_trace
from convexent.search import costs
from convexent.search.budget import Budget
from convexent.search.ensembles.ansatz import (
    Groups,
    columns_of,
    descend,
    merged,
    random_products,
    selected,
    truncated,
    weighted,
    weights_of,
    within_support,
)
from convexent.search.linalg import random_columns, unit_columns
from convexent.search.operator import Operator

# Beyond this size a block is improved by power steps, in place of an eigendecomposition.
_LARGEST_SOLVED_BLOCK = 24
# Values are in units of the operator's spread. A sweep that gains less than this is at rest.
_AT_REST = 1e-13


class Seesaw:
    """Maximises `‖V†x‖²` over products x, where `VV†` is the operator moved to span [0, 1].

    With several `terms`, x is a sum of that many products.
    """

    def __init__(
        self, operator: Operator, partition: Partition, budget: Budget, terms: int = 1
    ) -> None:
        self.dims, self.partition, self.budget, self.terms = operator.dims, partition, budget, terms
        self._floor, self._spread = float(operator.spectrum[0][0]), operator.spread or 1.0
        root = operator.root(self._floor) / np.sqrt(self._spread)
        self._root = root if root.size else np.zeros((operator.size, 1))
        self._sides = block_dims(operator.dims, partition)
        self._tensor = self._root[block_order(operator.dims, partition)].astype(complex)
        # One start, one sweep.
        self.cost = costs.seesaw_sweep(operator.size, self._root.shape[1], len(partition)) * terms

    def best(self, effort: int = 1, seeds: Products | None = None) -> tuple[float, Products]:
        """The best unit product vector found, and its mean value. Weak starts drop out early."""
        # Sums of products have fewer local maxima, and each sweep takes them further.
        count = (
            int(np.clip(costs.SEESAW_SWEEP / self.cost, 4, max(4, 24 // self.terms**2))) * effort
        )
        if self.terms > 1:
            # The leading eigenvector's truncation is a good start, and for a ket the best vector.
            leading = truncated(self._root[:, -1:], self.dims, self.terms)
            if self._root.shape[1] == 1:
                values, found = self.climb(leading, 1)
                return float(values[0]), found
            (seeds,) = merged([leading, *([seeds] if seeds else [])])
        starts = random_products(self.budget.rng, self.dims, self.partition, count, self.terms)
        _, found = self.climb(starts, 4 if effort == 1 else max(8, 25 // self.terms))
        kept = [selected(found, slice(max(2, count // 6))), *([seeds] if seeds else [])]
        _, found = self.climb(merged(kept)[0], 8 if effort == 1 else max(8, 50 // self.terms))
        return self.finish(selected(found, slice(1)))

    def glance(self) -> tuple[float, Products]:
        """A local maximum from a few starts, for a caller that can tell whether it is the best."""
        starts = random_products(self.budget.rng, self.dims, self.partition, 8, self.terms)
        values, found = self.climb(selected(self.climb(starts, 2)[1], slice(1)), 30, 100 * _AT_REST)
        return float(values[0]), found

    def finish(self, start: Products) -> tuple[float, Products]:
        """Take one start all the way to its local maximum."""
        values, found = self.climb(start, 40)
        again, found = self.climb(found, 1)
        if again[0] - values[0] > 10 * _AT_REST * self._spread and not self.budget.expired():
            # A degenerate maximum is approached too slowly by alternation.
            (polished,) = descend((found,), self.dims, self._negated_mean, 300, self.budget)
            again, found = self.climb(weighted(polished, 1), 1)
        return float(again[0]), found

    def climb(
        self, starts: Products, sweeps: int, at_rest: float = _AT_REST
    ) -> tuple[np.ndarray, Products]:
        """Mean values and unit vectors after at most `sweeps` sweeps, the best first."""
        factors = list(starts.factors)
        values = np.full(factors[0].shape[1], -1.0)
        for _ in range(sweeps):
            previous = values
            for block in range(len(factors)):
                values, factors[block] = self._improve(factors, block)
            if (values - previous).max() < at_rest or self.budget.expired():
                break
        order = np.argsort(-values, kind="stable")
        found = selected(Products(self.partition, tuple(factors), self.terms), order)
        return self._floor + self._spread * values[order], found

    def _others_fixed(self, factors: list[np.ndarray], block: int) -> np.ndarray:
        """With the other blocks fixed, the mean value is `‖B†x‖²` for one matrix B per start."""
        if self.terms > 1:
            return within_support(self._tensor, factors, self.terms, block)
        side, count = factors[block].shape
        before, after = factors[:block], factors[block + 1 :]
        if not before and not after:
            return np.broadcast_to(self._tensor, (count, *self._tensor.shape))
        if before:
            left = column_kron(before).conj().T
            b = left @ self._tensor.reshape(left.shape[1], -1)
            if after:
                right = column_kron(after).conj().T
                b = right[:, None, None] @ b.reshape(count, side, right.shape[1], -1)
        else:
            right = column_kron(after).conj().T
            b = (right @ self._tensor.reshape(side, right.shape[1], -1)).swapaxes(0, 1)
        return b.reshape(count, side, -1)

    def _improve(self, factors: list[np.ndarray], block: int) -> tuple[np.ndarray, np.ndarray]:
        b, side = self._others_fixed(factors, block), len(factors[block])
        adjoint = b.conj().swapaxes(1, 2)
        if min(b.shape[1:]) > _LARGEST_SOLVED_BLOCK:
            vectors = factors[block].T[:, :, None]
            for _ in range(4):
                vectors = b @ (adjoint @ vectors)
        elif side <= b.shape[2]:
            values, vectors = np.linalg.eigh(b @ adjoint)
            return values[:, -1], vectors[:, :, -1].T
        else:
            vectors = b if b.shape[2] == 1 else b @ np.linalg.eigh(adjoint @ b)[1][:, :, -1:]
        # Where B vanishes every vector is as good as the old one.
        moved = np.abs(vectors).max(axis=(1, 2)) > 1e-100
        best = unit_columns(np.where(moved, vectors[:, :, 0].T, factors[block]))
        return np.linalg.norm(adjoint @ best.T[:, :, None], axis=(1, 2)) ** 2, best

    def _negated_mean(self, column: np.ndarray) -> tuple[float, np.ndarray]:
        weight = np.vdot(column, column).real
        image = self._root @ (self._root.conj().T @ column)
        mean = np.vdot(column, image).real / weight
        return -mean, 2 * (mean * column - image) / weight


def seeds_from(
    state: np.ndarray,
    operator: Operator,
    partition: Partition,
    rng: np.random.Generator,
    terms: int = 1,
) -> Products:
    """Starts drawn from the reduced matrices of a relaxation's optimal state."""
    if terms > 1:
        drawn = random_columns(rng, operator.size, 4)
        return truncated(state @ (state @ drawn) + 1e-9 * drawn, operator.dims, terms)
    sides = block_dims(operator.dims, partition)
    ordered = in_block_order(state, operator.dims, partition)
    starts = random_products(rng, operator.dims, partition, 4)
    reduced = (partial_trace(ordered, sides, block) for block in range(len(sides)))
    factors = (r @ r @ f + 1e-9 * f for r, f in zip(reduced, starts.factors, strict=True))
    return Products(partition, tuple(map(unit_columns, factors)))


def random_ensemble(
    dims: Dims, free: FreeSet, rank: int, spare: float, budget: Budget
) -> Groups | None:
    """Product vectors with `spare` times the freedom that a state of this rank has, if they fit."""
    listed, size = free.partitions, math.prod(dims)
    terms = free.rank
    freedom = 2 * terms * (sum(side - 1 for side in block_dims(dims, listed[0])) + 2 - terms) - 1
    needed = max(rank, rank**2 / freedom)
    each = math.ceil(spare * max(needed / len(listed), min(rank, 4)))
    count = each * len(listed)
    if 2 * size * count > MAX_ENSEMBLE_ENTRIES:
        budget.note("an ensemble was skipped: it would need too much memory")
        return None
    if not budget.affords(2 * costs.exact_ensemble(size, count, free.m), "an ensemble"):
        return None
    drawn = (random_products(budget.rng, dims, partition, each, terms) for partition in listed)
    return tuple(weighted(group, 1 / count) for group in drawn)


def basis_products(bases: list[np.ndarray]) -> Products:
    """Every product of one column from each local basis."""
    levels = np.indices([len(basis) for basis in bases]).reshape(len(bases), -1)
    factors = tuple(basis[:, level] for basis, level in zip(bases, levels, strict=True))
    return Products(finest_partition(len(bases)), factors)


def best_products(
    operator: Operator, free: FreeSet, budget: Budget, count: int, seeds: Groups = ()
) -> tuple[np.ndarray, list[Products]]:
    """Up to `count` distinct local maxima of the operator per partition, and their mean values."""
    values, found = [], []
    for partition in free.partitions:
        starts = random_products(budget.rng, operator.dims, partition, 24, free.rank)
        own = [g for g in seeds if g.partition == partition and g.terms == free.rank]
        (starts,) = merged([starts, *(weighted(group, 1) for group in own)])
        means, reached = Seesaw(operator, partition, budget, free.rank).climb(starts, 25)
        columns = columns_of((reached,), operator.dims)
        repeats = np.triu(np.abs(columns.conj().T @ columns) > 0.99, 1).any(axis=0)
        distinct = np.flatnonzero(~repeats)[:count]
        values += means[distinct].tolist()
        found += [selected(reached, np.array([i])) for i in distinct]
        if budget.expired():
            break
    return np.array(values), found


def without_dead_columns(groups: Groups, floor: float) -> list[Products]:
    return [selected(weighted(g, weights_of(g)), weights_of(g) > floor) for g in groups]


def thinned(groups: Groups, dims: Dims, count: int) -> Groups:
    """`count` columns, left after lighter ones give their weight to near neighbours."""
    weights = np.concatenate([weights_of(group) for group in groups]) + 1e-300
    units = unit_columns(columns_of(groups, dims))
    apart = np.sqrt(np.maximum(1 - np.abs(units.conj().T @ units) ** 2, 0))
    np.fill_diagonal(apart, np.inf)
    for _ in range(len(weights) - count):
        nearest = apart.argmin(axis=1)
        harm = np.where(weights > 0, weights * apart[np.arange(len(weights)), nearest], np.inf)
        gone = int(harm.argmin())
        weights[nearest[gone]] += weights[gone]
        weights[gone], apart[:, gone] = 0, np.inf
    return reweighted(groups, weights > 0, weights)


def reweighted(groups: Groups, kept: np.ndarray, weights: np.ndarray) -> Groups:
    """The `kept` columns with new weights. Both arrays run through all the groups in turn."""
    ends = np.cumsum([group.factors[0].shape[1] for group in groups])[:-1]
    parts = zip(groups, np.split(kept, ends), np.split(weights, ends), strict=True)
    return merged([selected(weighted(group, own), chosen) for group, chosen, own in parts])
