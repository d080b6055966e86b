"""The `parties` option: which parties of a state to keep, in what order and grouping."""

from collections.abc import Iterator, Mapping, Set
from typing import Any, TypeAlias

import numpy as np

from convexent.certificates.claims import Origin
from convexent.errors import InputError
from convexent.hilbert.dims import Dims, is_whole
from convexent.hilbert.partitions import finest_partition, from_the_right

Blocks: TypeAlias = tuple[tuple[int, ...], ...]


def kept_blocks(parties: Any, dims: Dims) -> Blocks:
    """For each party of the state to be analysed, the parties of the input that make it up.

    Each entry of `parties` is a party's number, or a sequence of numbers to count as one party.
    """
    if parties is None:
        return finest_partition(len(dims))
    blocks = tuple(
        party_numbers("parties", entry, len(dims)) for entry in _listed("parties", parties)
    )
    party_numbers("parties", [party for block in blocks for party in block], len(dims))
    if len(blocks) < 2:
        raise InputError(f"parties must keep two or more parties, such as (0, 1), not {parties!r}")
    return blocks


def as_origin(parties: Any, dims: Dims, qiskit_order: bool = False) -> Origin | None:
    """What `parties` asks for, or None if that is the state as it stands.

    With `qiskit_order`, parties count from the right, both in the input and in what is kept.
    """
    blocks = kept_blocks(parties, dims)
    blocks = from_the_right(blocks, len(dims)) if qiskit_order else blocks
    return None if blocks == kept_blocks(None, dims) else Origin(dims, blocks)


def merged(blocks: Blocks, groups: Blocks) -> Blocks:
    """The blocks joined as `groups` says, which lists their positions."""
    return tuple(tuple(party for i in group for party in blocks[i]) for group in groups)


def party_numbers(name: str, value: Any, count: int) -> tuple[int, ...]:
    """One party, or several different ones, out of `count`."""
    listed = _listed(name, value)
    for party in listed:
        if not is_whole(party) or not 0 <= party < count:
            raise InputError(
                f"{name} must hold whole numbers from 0 to {count - 1}, as the state has {count} "
                f"parties, not {party!r}"
            )
        if listed.count(party) > 1:
            raise InputError(f"{name} names party {party} twice")
    return tuple(map(int, listed))


def _listed(name: str, value: Any) -> list[Any]:
    if isinstance(value, str | bytes | Mapping | Iterator):
        raise InputError(f"{name} must be a sequence of numbers, such as (0, 1), not {value!r}")
    listed = list(value) if np.iterable(value) else [value]
    if not listed:
        raise InputError(f"{name} names no party")
    return sorted(listed) if isinstance(value, Set) and all(map(is_whole, listed)) else listed
