"""Sets of product vectors as points in a real parameter space, for gradient methods.

Vectors of two parties may also be sums of several products, and so of bounded Schmidt rank. The
functions for those take the two factors of a `Products` record, and its number of `terms`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import accumulate
from typing import TypeAlias

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.state_records import Products
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import CUT, Partition, block_dims
from convexent.hilbert.tensors import block_order, column_kron, keeps_order, product_columns
from convexent.search.budget import Budget
from convexent.search.linalg import column_weights, random_columns, unit_columns

Groups: TypeAlias = tuple[Products, ...]

# Maps columns A to a value f and the matrix G with `df = Re Tr G† dA`.
Objective: TypeAlias = Callable[[np.ndarray], tuple[float, np.ndarray]]

# A term lighter than this keeps one factor of this size, or no gradient could revive it.
_LEAST_ROOT = 1e-3


class Ansatz:
    """Product vectors with the partitions and counts of `groups`. `start` is their parameters."""

    def __init__(self, groups: Groups, dims: Dims) -> None:
        self.partitions = [group.partition for group in groups]
        self._terms = [group.terms for group in groups]
        self._orders = [
            slice(None) if keeps_order(own) else block_order(dims, own) for own in self.partitions
        ]
        self._shapes = [[factor.shape for factor in group.factors] for group in groups]
        ends = list(accumulate(shapes[0][1] for shapes in self._shapes))
        self._spans = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self.shape = (math.prod(dims), ends[-1])
        factors = [factor.ravel() for group in groups for factor in group.factors]
        self.start = np.concatenate(factors).astype(complex).view(float)

    def factors(self, point: np.ndarray) -> list[list[np.ndarray]]:
        flat, start, listed = point.view(complex), 0, []
        for shapes in self._shapes:
            own = []
            for rows, count in shapes:
                own.append(flat[start : start + rows * count].reshape(rows, count))
                start += rows * count
            listed.append(own)
        return listed

    def groups(self, point: np.ndarray) -> Groups:
        listed = zip(self.partitions, self.factors(point), self._terms, strict=True)
        return tuple(Products(blocks, tuple(factors), terms) for blocks, factors, terms in listed)

    def _by_group(
        self, point: np.ndarray
    ) -> Iterator[tuple[list[np.ndarray], int, np.ndarray | slice, slice]]:
        return zip(self.factors(point), self._terms, self._orders, self._spans, strict=True)

    def columns(self, point: np.ndarray) -> np.ndarray:
        result = np.empty(self.shape, complex)
        for factors, terms, order, span in self._by_group(point):
            result[order, span] = (
                column_kron(factors) if terms == 1 else summed_columns(factors, terms)
            )
        return result

    def pull_back(self, point: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The gradient in the parameters, from the gradient in the columns."""
        parts = []
        for factors, terms, order, span in self._by_group(point.view(complex).conj()):
            if terms > 1:
                parts += _low_rank_gradients(factors, terms, gradient[:, span])
                continue
            # Contract the blocks away from the left; each step leaves one block's gradient.
            rest = gradient[order, span]
            for i, factor in enumerate(factors[:-1]):
                rest = rest.reshape(len(factor), -1, rest.shape[-1])
                parts.append((rest * column_kron(factors[i + 1 :])).sum(axis=1).ravel())
                rest = (rest * factor[:, None]).sum(axis=0)
            parts.append(rest.ravel())
        return np.concatenate(parts).view(float)

    def tangents(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each complex parameter, the derivative of its column (as a row), and that column."""
        listed = self.tangents_by_group(point)
        rows = [own.reshape(-1, self.shape[0]) for own, _ in listed]
        owners = [np.tile(np.arange(span.start, span.stop), len(own)) for own, span in listed]
        return np.concatenate(rows), np.concatenate(owners)

    def tangents_by_group(self, point: np.ndarray) -> list[tuple[np.ndarray, slice]]:
        """For each group, `[p, c]` is the derivative of column c by its parameter p."""
        listed = []
        for factors, terms, order, span in self._by_group(point):
            own = _product_tangents(factors) if terms == 1 else _low_rank_tangents(factors, terms)
            listed.append((own if isinstance(order, slice) else own[..., np.argsort(order)], span))
        return listed


def _product_tangents(factors: list[np.ndarray]) -> np.ndarray:
    """In block order. The derivative by an entry of a factor has a basis vector in its place."""
    sides, count = [len(factor) for factor in factors], factors[0].shape[1]
    tangents = np.zeros((sum(sides), count, math.prod(sides)), complex)
    first, before = 0, 1
    for i, side in enumerate(sides):
        others = column_kron(factors[:i] + factors[i + 1 :] or [np.ones((1, count))])
        others = others.T.reshape(count, before, -1)
        own = tangents[first : first + side].reshape(side, count, before, side, -1)
        for level in range(side):
            own[level, :, :, level] = others
        first, before = first + side, before * side
    return tangents


def descend(
    groups: Groups,
    dims: Dims,
    objective: Objective,
    iterations: int,
    budget: Budget,
    least_weight: float = 1.0,
) -> Groups:
    """Minimise `objective` by L-BFGS.

    Columns down to `least_weight` times the heaviest are rescaled so that all move equally easily.
    """
    from scipy.optimize import minimize

    groups = tuple(weighted(group, weights_of(group)) for group in groups)
    ansatz = Ansatz(groups, dims)
    heaviest = max(weights_of(group).max() for group in groups)
    power = (1 / len(groups[0].factors) - 1) / 2
    scales = [np.maximum(weights_of(group) / heaviest, least_weight) ** power for group in groups]
    pairs = zip(groups, scales, strict=True)
    stretch = np.concatenate([np.tile(s, len(f)) for g, s in pairs for f in g.factors]).repeat(2)

    def evaluate(point: np.ndarray) -> tuple[float, np.ndarray]:
        point = stretch * point
        value, gradient = objective(ansatz.columns(point))
        return value, stretch * ansatz.pull_back(point, gradient)

    def watch(point: np.ndarray) -> None:
        if budget.expired():
            raise StopIteration

    options = {"maxiter": iterations, "ftol": 0, "gtol": 0, "maxcor": 20}
    found = minimize(
        evaluate,
        ansatz.start / stretch,
        jac=True,
        method="L-BFGS-B",
        callback=watch,
        options=options,
    )
    return ansatz.groups(stretch * found.x)


def column_count(groups: Groups) -> int:
    return sum(group.factors[0].shape[1] for group in groups)


def columns_of(groups: Groups, dims: Dims) -> np.ndarray:
    return np.concatenate([_columns(group, dims) for group in groups], 1)


def unit_vector(group: Products, dims: Dims) -> np.ndarray:
    """The first vector of the group, normalised."""
    vector = columns_of((group,), dims)[:, 0]
    return vector / np.linalg.norm(vector)


def _columns(group: Products, dims: Dims) -> np.ndarray:
    if group.terms > 1:
        return summed_columns(group.factors, group.terms)
    return product_columns(group.factors, dims, group.partition)


def members(group: Products) -> list[tuple[np.ndarray, ...]]:
    """The factors of each vector. With several terms, each factor has a column for each term."""
    terms = group.terms
    listed = [f.T if terms == 1 else as_matrices(f, terms) for f in group.factors]
    return list(zip(*listed, strict=True))


def weighted(group: Products, weights: np.ndarray | float) -> Products:
    """The same directions, with these squared norms spread evenly over the blocks."""
    scale = np.maximum(weights, 0) ** (0.5 / len(group.factors))
    if group.terms > 1:
        return replace(group, factors=tuple(f * scale for f in _low_rank_normalised(group).factors))
    return Products(group.partition, tuple(unit_columns(f) * scale for f in group.factors))


def weights_of(group: Products) -> np.ndarray:
    if group.terms > 1:
        return np.linalg.norm(summed_columns(group.factors, group.terms), axis=0) ** 2
    return reduce(np.multiply, map(column_weights, group.factors))


def selected(group: Products, columns: np.ndarray | slice) -> Products:
    return Products(group.partition, tuple(f[:, columns] for f in group.factors), group.terms)


def merged(groups: Sequence[Products]) -> Groups:
    """One group per partition and number of terms, without the empty ones."""
    by_partition: dict[tuple[Partition, int], list[tuple[np.ndarray, ...]]] = {}
    for group in groups:
        if group.factors[0].shape[1]:
            by_partition.setdefault((group.partition, group.terms), []).append(group.factors)
    return tuple(
        Products(partition, tuple(map(np.hstack, zip(*listed, strict=True))), terms)
        for (partition, terms), listed in by_partition.items()
    )


def random_products(
    rng: np.random.Generator, dims: Dims, partition: Partition, count: int, terms: int = 1
) -> Products:
    sides = block_dims(dims, partition)
    return Products(partition, tuple(random_columns(rng, d * terms, count) for d in sides), terms)


def snapped(group: Products) -> Products:
    return Products(group.partition, tuple(snap(factor) for factor in group.factors), group.terms)


def as_matrices(factor: np.ndarray, terms: int) -> np.ndarray:
    """One (side × terms) matrix for each vector."""
    return factor.reshape(terms, len(factor) // terms, factor.shape[1]).transpose(2, 1, 0)


def as_factor(matrices: np.ndarray) -> np.ndarray:
    count, side, terms = matrices.shape
    return matrices.transpose(2, 1, 0).reshape(terms * side, count)


def summed_columns(factors: Sequence[np.ndarray], terms: int) -> np.ndarray:
    first, second = (as_matrices(factor, terms) for factor in factors)
    size = first.shape[1] * second.shape[1]
    return (first @ second.swapaxes(1, 2)).reshape(len(first), size).T


def truncated(columns: np.ndarray, dims: Dims, terms: int) -> Products:
    """The unit vectors of Schmidt rank at most `terms` nearest to these, with balanced factors."""
    left, values, right = np.linalg.svd(columns.T.reshape(-1, *dims), full_matrices=False)
    values = values[:, None, :terms]
    values = values / np.maximum(np.linalg.norm(values, axis=2, keepdims=True), 1e-300)
    roots = np.maximum(np.sqrt(values), _LEAST_ROOT)
    first, second = left[:, :, :terms] * roots, right[:, :terms].swapaxes(1, 2) * (values / roots)
    return Products(CUT, (as_factor(first), as_factor(second)), terms)


def _low_rank_normalised(group: Products) -> Products:
    dims = tuple(len(factor) // group.terms for factor in group.factors)
    return truncated(summed_columns(group.factors, group.terms), dims, group.terms)


def _low_rank_gradients(
    conjugates: Sequence[np.ndarray], terms: int, gradient: np.ndarray
) -> list[np.ndarray]:
    """The gradient in each factor, from the conjugate factors and the gradient in the columns."""
    first, second = (as_matrices(factor, terms) for factor in conjugates)
    slopes = gradient.T.reshape(len(first), first.shape[1], second.shape[1])
    return [as_factor(slopes @ second).ravel(), as_factor(slopes.swapaxes(1, 2) @ first).ravel()]


def _low_rank_tangents(factors: Sequence[np.ndarray], terms: int) -> np.ndarray:
    first, second = (as_matrices(factor, terms) for factor in factors)
    (count, rows, _), columns = first.shape, second.shape[1]
    by_first = np.einsum("ia,cbt->ticab", np.eye(rows), second)
    by_second = np.einsum("jb,cat->tjcab", np.eye(columns), first)
    return np.concatenate([own.reshape(-1, count, rows * columns) for own in (by_first, by_second)])


def within_support(
    root: np.ndarray, factors: list[np.ndarray], terms: int, block: int
) -> np.ndarray:
    """The matrices B with `V†x = B†y`, for V the `root`, and y the factor `block` of each vector x.

    The factors are rewritten in place so that the other one is orthonormal, and then `‖x‖ = ‖y‖`.
    """
    basis, triangle = np.linalg.qr(as_matrices(factors[1 - block], terms))
    factors[1 - block] = as_factor(basis)
    factors[block] = as_factor(as_matrices(factors[block], terms) @ triangle.swapaxes(1, 2))
    tensor = root.reshape(*(len(factor) // terms for factor in factors), -1)
    fixed_first = (tensor if block else tensor.swapaxes(0, 1)).reshape(basis.shape[1], -1)
    return (basis.conj().swapaxes(1, 2) @ fixed_first).reshape(len(basis), len(factors[block]), -1)
