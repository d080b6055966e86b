"""A group of symmetries, with its permutations as a chain of stabilisers, and its action."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TypeAlias

import numpy as np

from convexent.certificates.state_records import Average, Charge, LocalMap
from convexent.certificates.states.local_maps import charge_sectors
from convexent.hilbert import monomials
from convexent.hilbert.dims import Dims
from convexent.hilbert.monomials import Degrees
from convexent.hilbert.moves import Move, Order, Shuffle, partition_orbit
from convexent.hilbert.partitions import Partition, finest_partition
from convexent.limits import MAX_PARTITIONS

# Whether some member of a group may begin with these images. It must be exact for a whole order.
Test: TypeAlias = Callable[[Order], bool]

Stages = tuple[tuple[Shuffle, ...], ...]


@dataclass(frozen=True, eq=False)
class Permutations:
    """`chain[i][j]` fixes the parties before i and takes i to j.

    Every member is, in just one way, a product of one order from each link.
    """

    chain: tuple[dict[int, Order], ...]

    @staticmethod
    def passing(parties: int, test: Test) -> "Permutations":
        identity = tuple(range(parties))
        chain = []
        for i in identity:
            link = {i: identity}
            for j in identity[i + 1 :]:
                exchange = (*identity[:i], j, *identity[i + 1 : j], i, *identity[j + 1 :])
                if test(exchange[: i + 1]):
                    found = (
                        exchange if test(exchange) else _completed(exchange[: i + 1], parties, test)
                    )
                    if found:
                        link[j] = found
            chain.append(link)
        return Permutations(tuple(chain))

    @property
    def size(self) -> int:
        return math.prod(map(len, self.chain))

    @property
    def stages(self) -> tuple[tuple[Order, ...], ...]:
        """Summing over each of these in turn sums over the group."""
        return tuple(tuple(link.values()) for link in self.chain if len(link) > 1)

    @property
    def generators(self) -> tuple[Order, ...]:
        """From the last link back, the orders that reach a party which the others do not."""
        parties = tuple(range(len(self.chain)))
        if self.size == math.factorial(len(parties)) > 2:
            return (1, 0, *parties[2:]), (*parties[1:], 0)
        found: list[Order] = []
        for i, link in reversed(list(enumerate(self.chain))):
            reached = {i}
            for j, order in link.items():
                if j not in reached:
                    found.append(order)
                    for _ in self.chain:
                        reached |= {own[party] for own in found for party in reached}
        return tuple(found)

    def begins(self, images: Order) -> bool:
        """Whether some member begins with these images."""
        for i, link in enumerate(self.chain[: len(images)]):
            if images[i] not in link:
                return False
            images = tuple(map(link[images[i]].index, images))
        return True

    def keeping(self, partition: Partition, marks: Sequence[object]) -> "Permutations":
        """The members that take each block to a block with the same mark."""
        block_of = {party: i for i, block in enumerate(partition) for party in block}
        kinds = [(len(block), mark) for block, mark in zip(partition, marks, strict=True)]

        def test(images: Order) -> bool:
            pairs = {(block_of[party], block_of[image]) for party, image in enumerate(images)}
            one_to_one = len({a for a, _ in pairs}) == len({b for _, b in pairs}) == len(pairs)
            return (
                one_to_one and all(kinds[a] == kinds[b] for a, b in pairs) and self.begins(images)
            )

        return self if self.size == 1 else Permutations.passing(len(self.chain), test)


def _completed(images: Order, parties: int, test: Test) -> Order | None:
    if len(images) == parties:
        return images
    for image in range(parties):
        longer = (*images, image)
        if image not in images and test(longer) and (found := _completed(longer, parties, test)):
            return found
    return None


@dataclass(frozen=True, eq=False)
class Action:
    """A group on one space: a label for each basis vector's charges, and stages of shuffles."""

    sectors: np.ndarray
    shifts: Stages
    swaps: Stages

    @property
    def stages(self) -> Stages:
        return self.shifts + self.swaps

    def mean(self, matrix: np.ndarray) -> np.ndarray:
        """The mean of `gMg†` over the group."""
        return stage_means(matrix * (self.sectors[:, None] == self.sectors), self.stages)


def stage_means(matrix: np.ndarray, stages: Stages) -> np.ndarray:
    for stage in stages:
        matrix = reduce(np.add, (own.conjugating(matrix) for own in stage)) / len(stage)
    return matrix


@dataclass(frozen=True, eq=False)
class Symmetry:
    """What leaves `F†WF` unchanged, where F is the product of the unitaries in `frame`, if any.

    That is the local phases that conserve `charges`, the `shifts` of levels with phases of their
    own (Pauli and Weyl strings, in stages), and the `permutations`. `real` says that all of this
    and `F†WF` are real.
    """

    dims: Dims
    frame: tuple[np.ndarray, ...]
    charges: tuple[Charge, ...]
    shifts: tuple[tuple[Move, ...], ...]
    permutations: Permutations
    real: bool

    @property
    def finite_size(self) -> int:
        """The number of members, not counting the local phases."""
        return self.permutations.size * math.prod(map(len, self.shifts))

    @property
    def is_trivial(self) -> bool:
        return not self.charges and self.finite_size == 1

    @cached_property
    def action(self) -> Action:
        """On the vectors of all parties."""
        finest = finest_partition(len(self.dims))
        return self.on_cut(finest, (1,) * len(finest), (0,) * len(finest))

    def keeping(self, partition: Partition, marks: tuple[object, ...]) -> "Symmetry":
        return replace(self, permutations=self.permutations.keeping(partition, marks))

    def on_cut(self, partition: Partition, plain: Degrees, conjugate: Degrees) -> Action:
        """On `z_plain ⊗ conj(z_conjugate)`. The group must keep the partition and both degrees."""

        def shuffle(move: Move) -> Shuffle:
            first, second = (move.on_monomials(self.dims, partition, k) for k in (plain, conjugate))
            return first.kron(second.conj())

        return Action(
            self.sectors(partition, plain, conjugate),
            _each(shuffle, self.shifts),
            _each(shuffle, tuple(tuple(map(Move, stage)) for stage in self.permutations.stages)),
        )

    def sectors(self, partition: Partition, plain: Degrees, conjugate: Degrees) -> np.ndarray:
        """A label for the charges of each entry of `z_plain ⊗ conj(z_conjugate)`."""
        factors = [
            (sign, block, degree)
            for sign, degrees in ((1, plain), (-1, conjugate))
            for block, degree in zip(partition, degrees, strict=True)
        ]

        def lifted(charge: Charge) -> Charge:
            levels = []
            for sign, block, degree in factors:
                own = reduce(np.add.outer, (np.array(charge.levels[p]) for p in block)).ravel()
                summed = sign * own[monomials.index_tuples(len(own), degree)].sum(axis=1)
                levels.append(tuple(summed.tolist()))
            return Charge(tuple(levels), charge.modulus)

        nothing = Charge(tuple((0,) * d for d in self.dims))
        charges = tuple(map(lifted, self.charges or (nothing,)))
        return charge_sectors(charges, tuple(map(len, charges[0].levels)))

    def orbit(self, partition: Partition) -> list[Partition]:
        return partition_orbit(partition, self.permutations.generators, MAX_PARTITIONS)

    def representatives(self, listed: tuple[Partition, ...]) -> list[Partition]:
        """One of the partitions from each orbit."""
        found, seen = [], set[Partition]()
        for partition in listed:
            if partition not in seen:
                found.append(partition)
                seen.update(self.orbit(partition))
        return found

    def into_frame(self, data: np.ndarray) -> np.ndarray:
        """`F†WF`, or `F†ψ`."""
        return transformed(data, [factor.conj().T for factor in self.frame])

    def out_of_frame(self, data: np.ndarray) -> np.ndarray:
        return transformed(data, list(self.frame))

    @property
    def average(self) -> Average:
        """The sum over the group, which is `finite_size` times the mean, and then out of frame."""
        shifts = [
            tuple(LocalMap(tuple(own.matrix for own in move.local)) for move in stage)
            for stage in self.shifts
        ]
        swaps = [tuple(LocalMap(order=own) for own in stage) for stage in self.permutations.stages]
        last = [(LocalMap(self.frame),)] if self.frame else []
        return Average(self.charges, (*shifts, *swaps, *last))


def _each(shuffle: Callable[[Move], Shuffle], stages: tuple[tuple[Move, ...], ...]) -> Stages:
    return tuple(tuple(map(shuffle, stage)) for stage in stages)


def transformed(data: np.ndarray, factors: list[np.ndarray]) -> np.ndarray:
    """`FWF†` or `Fψ`, for F the Kronecker product of `factors`."""
    if not factors:
        return data
    return (
        applied(factors, data)
        if data.ndim == 1
        else applied(factors, applied(factors, data).conj().T).conj().T
    )


def applied(factors: list[np.ndarray], columns: np.ndarray) -> np.ndarray:
    """The Kronecker product of `factors` times a vector or a matrix."""
    result, before = columns, 1
    for factor in factors:
        result = factor @ result.reshape(before, len(factor), -1)
        before *= len(factor)
    return result.reshape(columns.shape)
