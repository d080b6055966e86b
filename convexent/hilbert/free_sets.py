"""The free set: the states that count as not entangled in one question."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import Dims, is_whole
from convexent.hilbert.partitions import (
    Partition,
    as_block_count,
    bounded_partitions,
    joined_pairs,
    partitions,
    refining,
)


@dataclass(frozen=True)
class FreeSet:
    """Mixtures of free vectors. A free vector is a product over one of `partitions`.

    Those have `m` blocks or, with `depth`, blocks of at most that many parties; `m` is then the
    fewest blocks that this allows. With `schmidt_rank`, a free vector is a sum of that many
    products of two parties. Every free set contains the m-separable states of some partition, and
    is kept by local maps and by permutations of the parties.
    """

    parties: int
    m: int
    depth: int | None = None
    schmidt_rank: int | None = None

    @staticmethod
    def of(dims: Dims, m: Any = None, depth: Any = None, schmidt_rank: Any = None) -> "FreeSet":
        """The set that a user's arguments name: by default the fully separable states."""
        parties = len(dims)
        named = {"m": m, "depth": depth, "schmidt_rank": schmidt_rank}
        given = [name for name, value in named.items() if value is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each name a set of states; give only one")
        if depth is not None:
            _require_within("depth", depth, parties, "the number of parties")
            bounded_partitions(parties, int(depth))
            return FreeSet(parties, -(-parties // int(depth)), depth=int(depth))
        if schmidt_rank is not None:
            if parties != 2:
                raise InputError(
                    f"schmidt_rank is for two parties, not {parties}; merge parties in dims, or "
                    "use depth"
                )
            _require_within("schmidt_rank", schmidt_rank, min(dims), "the smaller dimension")
            return FreeSet(2, 2, schmidt_rank=int(schmidt_rank))
        return FreeSet(parties, as_block_count(m, parties))

    @property
    def rank(self) -> int:
        """How many products a free vector may be the sum of."""
        return self.schmidt_rank or 1

    @property
    def is_fully_separable(self) -> bool:
        return self.m == self.parties and self.rank == 1

    def holds_everything(self, dims: Dims) -> bool:
        """Whether every state with these dims is free."""
        return self.m == 1 or self.rank >= min(dims)

    @property
    def ball_radius_squared(self) -> Fraction:
        """`I + Δ` is a multiple of a free state if `‖Δ‖_F²` is at most this (Gurvits, Barnum)."""
        return Fraction(1, 2 ** max(self.m - 2, 0))

    @property
    def partitions(self) -> tuple[Partition, ...]:
        """The coarsest partitions that free vectors are products over, sorted."""
        if self.depth is None:
            return partitions(self.parties, self.m)
        return bounded_partitions(self.parties, self.depth)

    def admits(self, partition: Partition) -> bool:
        """Whether products over `partition` are free."""
        if self.depth is None:
            return len(partition) >= self.m
        return max(map(len, partition)) <= self.depth

    def covered_by(self, coarse: Partition) -> np.ndarray:
        """The positions in `partitions` of those that equal or refine `coarse`."""
        position = _positions(self).get(coarse)
        return refining(_joined(self), coarse) if position is None else np.array([position])


@lru_cache(maxsize=32)
def _positions(free: FreeSet) -> dict[Partition, int]:
    return {partition: i for i, partition in enumerate(free.partitions)}


@lru_cache(maxsize=32)
def _joined(free: FreeSet) -> np.ndarray:
    return joined_pairs(free.partitions)


def _require_within(name: str, value: Any, most: int, meaning: str) -> None:
    if not is_whole(value) or not 1 <= value <= most:
        raise InputError(
            f"{name} must be a whole number from 1 to {most}, {meaning}, not {value!r}"
        )
