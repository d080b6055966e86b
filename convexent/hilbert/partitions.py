"""Partitions of the parties into blocks."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import Dims, is_whole
from convexent.limits import MAX_PARTITIONS

# Each block is sorted, and the blocks are sorted by their first party.
Partition: TypeAlias = tuple[tuple[int, ...], ...]
# The only cut of two parties.
CUT = ((0,), (1,))


def as_block_count(m: Any, parties: int) -> int:
    """Return `m` (by default the number of parties), or raise InputError if it is out of range."""
    if m is None:
        return parties
    if not is_whole(m) or not 2 <= m <= parties:
        raise InputError(
            f"m must be a whole number from 2 to {parties}, the number of parties, not {m!r}"
        )
    count = partition_count(parties, int(m))
    if count > MAX_PARTITIONS:
        raise InputError(
            f"{parties} parties have {count} partitions into m = {m} blocks, beyond the limit "
            f"{MAX_PARTITIONS}; choose another m, or merge parties in dims"
        )
    return int(m)


def partition_count(parties: int, m: int) -> int:
    """The Stirling number of the second kind."""
    signed = sum((-1) ** j * math.comb(m, j) * (m - j) ** parties for j in range(m + 1))
    return signed // math.factorial(m)


@lru_cache(maxsize=32)
def partitions(parties: int, m: int) -> tuple[Partition, ...]:
    """Every partition of the parties into exactly `m` blocks."""
    return tuple(sorted(_grow(parties, m)))


def _grow(parties: int, m: int) -> Iterator[Partition]:
    if parties == m:
        yield finest_partition(parties)
    elif parties > m > 0:
        last = parties - 1
        yield from ((*smaller, (last,)) for smaller in _grow(last, m - 1))
        for smaller in _grow(last, m):
            yield from ((*smaller[:i], (*smaller[i], last), *smaller[i + 1 :]) for i in range(m))


@lru_cache(maxsize=32)
def bounded_partitions(parties: int, depth: int) -> tuple[Partition, ...]:
    """The partitions into blocks of at most `depth` parties in which no two blocks could merge."""
    count = _bounded_count(parties, depth, depth)
    if count > MAX_PARTITIONS:
        raise InputError(
            f"{parties} parties have {count} partitions of depth {depth}, beyond the limit "
            f"{MAX_PARTITIONS}; choose another depth, or merge parties in dims"
        )
    return tuple(sorted(_bounded(tuple(range(parties)), depth, depth)))


def _bounded(rest: tuple[int, ...], depth: int, smallest: int) -> Iterator[Partition]:
    if not rest:
        yield ()
    for size in range(min(depth, len(rest)), depth - smallest, -1):
        if not _bounded_count(len(rest) - size, depth, min(smallest, size)):
            continue
        for others in combinations(rest[1:], size - 1):
            left = tuple(party for party in rest[1:] if party not in others)
            following = _bounded(left, depth, min(smallest, size))
            yield from (((rest[0], *others), *blocks) for blocks in following)


@lru_cache(maxsize=4096)
def _bounded_count(left: int, depth: int, smallest: int) -> int:
    """The ways to put `left` parties in blocks that cannot merge, also not with the smallest."""
    if left == 0:
        return 1
    return sum(
        math.comb(left - 1, size - 1) * _bounded_count(left - size, depth, min(smallest, size))
        for size in range(depth - smallest + 1, min(depth, left) + 1)
    )


def is_partition(blocks: Partition, parties: int) -> bool:
    """Whether `blocks` holds each party once, in the standard order."""
    listed = sorted(party for block in blocks for party in block)
    return all(blocks) and listed == list(range(parties)) and blocks == standard(blocks)


def finest_partition(parties: int) -> Partition:
    return tuple((party,) for party in range(parties))


def standard(blocks: Iterable[Iterable[int]]) -> Partition:
    return tuple(sorted(tuple(sorted(block)) for block in blocks))


def block_dims(dims: Dims, partition: Partition) -> Dims:
    return tuple([math.prod(map(dims.__getitem__, block)) for block in partition])


def format_partition(partition: Partition) -> str:
    """A partition as physicists write it: `0|1,2`."""
    return "|".join(",".join(map(str, block)) for block in partition)


def refining(joined: np.ndarray, coarse: Partition) -> np.ndarray:
    """The positions of the partitions, given as `joined_pairs`, that equal or refine `coarse`."""
    # A partition refines another if it joins no two parties that the other keeps apart.
    return np.flatnonzero(~(joined & ~joined_pairs([coarse])).any(axis=0))


def joined_pairs(listed: Sequence[Partition]) -> np.ndarray:
    """For each partition a column of words, with a bit for each pair of parties in one block."""
    parties = sum(map(len, listed[0]))
    length = 8 * math.ceil(parties * (parties - 1) / 128)
    packed = b"".join(sum(map(_pair_bits, own)).to_bytes(length, "little") for own in listed)
    return np.frombuffer(packed, np.uint64).reshape(len(listed), -1).T.copy()


@lru_cache(maxsize=4096)
def _pair_bits(block: tuple[int, ...]) -> int:
    return sum(1 << (j * (j - 1) // 2 + i) for i, j in combinations(block, 2))


def from_the_right(blocks: Partition, parties: int) -> Partition:
    """The same blocks, with all that they list counted from the other end."""
    return tuple(tuple(parties - 1 - party for party in block[::-1]) for block in blocks[::-1])


def as_numbered(partition: Partition, qiskit_order: bool) -> Partition:
    """A partition of Kronecker factors, which Qiskit numbers from the right."""
    if not qiskit_order:
        return partition
    return tuple(sorted(from_the_right(partition, sum(map(len, partition)))))
