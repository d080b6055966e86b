"""Maps that permute parties and levels and add phases, and how they act on indices.

An *order* permutes the parties: party k of the image is party `order[k]` of the original.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

import numpy as np

from convexent.hilbert import monomials
from convexent.hilbert.dims import Dims
from convexent.hilbert.monomials import Degrees
from convexent.hilbert.partitions import Partition, standard
from convexent.hilbert.tensors import party_source

Order: TypeAlias = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Shuffle:
    """The matrix g with `(gx)[i] = phases[i] · x[source[i]]`."""

    source: np.ndarray
    phases: np.ndarray

    @staticmethod
    def of(source: np.ndarray) -> "Shuffle":
        return Shuffle(source, np.ones(len(source)))

    @property
    def matrix(self) -> np.ndarray:
        return self.phases[:, None] * np.eye(len(self.source))[self.source]

    def conj(self) -> "Shuffle":
        return Shuffle(self.source, self.phases.conj())

    def kron(self, other: "Shuffle") -> "Shuffle":
        source = np.add.outer(self.source * len(other.source), other.source)
        return Shuffle(source.ravel(), np.outer(self.phases, other.phases).ravel())

    def __matmul__(self, other: "Shuffle") -> "Shuffle":
        return Shuffle(other.source[self.source], self.phases * other.phases[self.source])

    def conjugating(self, matrix: np.ndarray) -> np.ndarray:
        """`g M g†`. Leading axes are carried along."""
        moved = matrix.take(self.source, axis=-2).take(self.source, axis=-1)
        if (self.phases == 1).all():
            return moved
        return moved * np.outer(self.phases, self.phases.conj())


@dataclass(frozen=True, eq=False)
class Move:
    """The parties put in `order`, and then each of them shuffled by its entry of `local`."""

    order: Order
    local: tuple[Shuffle, ...] = ()

    def on_vectors(self, dims: Dims) -> Shuffle:
        permuted = Shuffle.of(party_source(dims, self.order))
        return reduce(Shuffle.kron, self.local) @ permuted if self.local else permuted

    def block_origins(self, partition: Partition) -> list[int]:
        """For each block of a partition that the move keeps, the block that it comes from."""
        return [partition.index(tuple(sorted(self.order[p] for p in block))) for block in partition]

    def on_monomials(self, dims: Dims, partition: Partition, degrees: Degrees) -> Shuffle:
        """The G with `z(gx) = G z(x)`. The move must keep the partition and the degrees."""
        powers = []
        for block, degree in zip(partition, degrees, strict=True):
            old = [self.order[party] for party in block]
            origin = sorted(old)
            inside = Move(
                tuple(map(origin.index, old)), tuple(self.local[p] for p in block if self.local)
            )
            sides = tuple(dims[party] for party in origin)
            powers.append(_power(inside.on_vectors(sides), degree))
        origins = self.block_origins(partition)
        counts = tuple(len(power.source) for power in powers)
        return reduce(Shuffle.kron, powers) @ Shuffle.of(party_source(counts, origins))


def _power(shuffle: Shuffle, degree: int) -> Shuffle:
    if degree == 1:
        return shuffle
    side = len(shuffle.source)
    indices = monomials.index_tuples(side, degree)
    places = side ** np.arange(degree)[::-1]
    source = np.searchsorted(indices @ places, np.sort(shuffle.source[indices], axis=1) @ places)
    return Shuffle(source, shuffle.phases[indices].prod(axis=1))


def is_order(order: Order, dims: Dims) -> bool:
    """Whether `order` permutes the parties, and only ones of equal dimension."""
    return sorted(order) == list(range(len(dims))) and tuple(dims[p] for p in order) == tuple(dims)


def moved_partition(partition: Partition, order: Order) -> Partition:
    return standard([order[party] for party in block] for block in partition)


def partition_orbit(partition: Partition, orders: Iterable[Order], most: int) -> list[Partition]:
    """The partitions that products of `orders` take this one to, but no more than `most`."""
    listed, found, seen = list(orders), [partition], {partition}
    for known in found:
        for order in listed:
            if len(found) < most and (image := moved_partition(known, order)) not in seen:
                seen.add(image)
                found.append(image)
    return found
