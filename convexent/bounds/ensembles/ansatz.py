"""Sets of product vectors as points in a real parameter space, for gradient methods."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from convexent.bounds.budget import Budget
from convexent.bounds.linalg import random_columns, unit_columns
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.state_records import Products
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import Partition, block_dims
from convexent.hilbert.tensors import block_order, column_kron, product_columns

Groups: TypeAlias = tuple[Products, ...]

# Maps columns A to a value f and the matrix G with `df = Re Tr G† dA`.
Objective: TypeAlias = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Ansatz:
    """Product vectors with the partitions and counts of `groups`. `start` is their parameters."""

    def __init__(self, groups: Groups, dims: Dims) -> None:
        self.partitions = [group.partition for group in groups]
        self._orders = [block_order(dims, partition) for partition in self.partitions]
        self._shapes = [[factor.shape for factor in group.factors] for group in groups]
        ends = np.cumsum([shapes[0][1] for shapes in self._shapes]).tolist()
        self._spans = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self.shape = (len(self._orders[0]), ends[-1])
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
        pairs = zip(self.partitions, self.factors(point), strict=True)
        return tuple(Products(partition, tuple(factors)) for partition, factors in pairs)

    def columns(self, point: np.ndarray) -> np.ndarray:
        result = np.empty(self.shape, complex)
        for factors, order, span in zip(
            self.factors(point), self._orders, self._spans, strict=True
        ):
            result[order, span] = column_kron(factors)
        return result

    def pull_back(self, point: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The gradient in the parameters, from the gradient in the columns."""
        parts = []
        for factors, order, span in zip(
            self.factors(point.view(complex).conj()), self._orders, self._spans, strict=True
        ):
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
        rows, owners = [], []
        for factors, order, span in zip(
            self.factors(point), self._orders, self._spans, strict=True
        ):
            count = factors[0].shape[1]
            for i, factor in enumerate(factors):
                side = len(factor)
                varied = [np.tile(other, side) for other in factors]
                varied[i] = np.repeat(np.eye(side), count, axis=1)
                rows.append(np.empty((side * count, self.shape[0]), complex))
                rows[-1][:, order] = column_kron(varied).T
                owners.append(np.tile(np.arange(span.start, span.stop), side))
        return np.concatenate(rows), np.concatenate(owners)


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
    return np.hstack([product_columns(group.factors, dims, group.partition) for group in groups])


def weighted(group: Products, weights: np.ndarray | float) -> Products:
    """The same directions, with these squared norms spread evenly over the blocks."""
    scale = np.maximum(weights, 0) ** (0.5 / len(group.factors))
    return Products(group.partition, tuple(unit_columns(f) * scale for f in group.factors))


def weights_of(group: Products) -> np.ndarray:
    return np.prod([np.linalg.norm(factor, axis=0) ** 2 for factor in group.factors], axis=0)


def selected(group: Products, columns: np.ndarray | slice) -> Products:
    return Products(group.partition, tuple(factor[:, columns] for factor in group.factors))


def merged(groups: Sequence[Products]) -> Groups:
    """One group per partition, without the empty ones."""
    by_partition: dict[Partition, list[tuple[np.ndarray, ...]]] = {}
    for group in groups:
        if group.factors[0].shape[1]:
            by_partition.setdefault(group.partition, []).append(group.factors)
    return tuple(
        Products(partition, tuple(map(np.hstack, zip(*listed, strict=True))))
        for partition, listed in by_partition.items()
    )


def random_products(
    rng: np.random.Generator, dims: Dims, partition: Partition, count: int
) -> Products:
    sides = block_dims(dims, partition)
    return Products(partition, tuple(random_columns(rng, side, count) for side in sides))


def snapped(group: Products) -> Products:
    return Products(group.partition, tuple(snap(factor) for factor in group.factors))
