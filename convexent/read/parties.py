"""The `parties` option: which parties of a state to keep, in what order and grouping.

They are kept and regrouped in the same way for an analysis and for `verify`.
"""

import math
from collections.abc import Iterator, Mapping, Set
from typing import Any, TypeAlias

import numpy as np

from convexent.certificates.arithmetic.exact import DIGIT_BITS, Exact
from convexent.certificates.claims import Origin
from convexent.errors import InputError
from convexent.hilbert.dims import Dims, is_whole
from convexent.hilbert.partitions import block_dims, finest_partition, from_the_right
from convexent.hilbert.state import State
from convexent.hilbert.tensors import block_order
from convexent.limits import MAX_MATRIX_DIMENSION

Blocks: TypeAlias = tuple[tuple[int, ...], ...]

# Digits below these weigh under 2^-99 of the largest entry, far less than the final rounding.
_DIGITS = 6
_ROWS_AT_ONCE = 128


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


def cut_sides(cut: Any, count: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The parties that `cut` lists, and the others, each in rising order."""
    side = tuple(sorted(party_numbers("cut", cut, count)))
    if len(side) == count:
        raise InputError("cut lists the parties on one side, so it must leave some for the other")
    return side, tuple(party for party in range(count) if party not in side)


def _listed(name: str, value: Any) -> list[Any]:
    if isinstance(value, str | bytes | Mapping | Iterator):
        raise InputError(f"{name} must be a sequence of numbers, such as (0, 1), not {value!r}")
    listed = list(value) if np.iterable(value) else [value]
    if not listed:
        raise InputError(f"{name} names no party")
    return sorted(listed) if isinstance(value, Set) and all(map(is_whole, listed)) else listed


def traced_parties(origin: Origin) -> tuple[int, ...]:
    kept = {party for block in origin.blocks for party in block}
    return tuple(party for party in range(len(origin.dims)) if party not in kept)


def reduced(data: np.ndarray, origin: Origin) -> State:
    """The part of a ket or matrix that `origin` names.

    If no party is traced out, entries only move, and a ket stays a ket. Otherwise the sums are
    taken exactly and then rounded, so that every machine finds the same matrix.
    """
    traced = traced_parties(origin)
    listed = [party for block in origin.blocks for party in block]
    if sorted([*listed, *traced]) != list(range(len(origin.dims))):
        raise InputError(f"{origin.blocks} are not distinct parties of {len(origin.dims)}")
    dims = block_dims(origin.dims, origin.blocks)
    order = block_order(origin.dims, (*origin.blocks, traced))
    if not traced:
        return State(data[order] if data.ndim == 1 else data[order[:, None], order], dims)
    size = math.prod(dims)
    if size > MAX_MATRIX_DIMENSION:
        raise InputError(
            f"the kept parties have dimension {size}, and their state is a matrix, which is "
            f"limited to {MAX_MATRIX_DIMENSION}; keep fewer parties"
        )
    order = order.reshape(size, -1)
    if data.ndim == 2:
        terms = _leading(data[order[:, None], order[None]])
        return State(_floats(terms.summed(lambda digits: digits.sum(axis=-1))), dims)
    rows = _leading(data[order])
    strips = [
        _floats(Exact(rows.digits[:, start : start + _ROWS_AT_ONCE], rows.low) @ rows.adjoint)
        for start in range(0, size, _ROWS_AT_ONCE)
    ]
    return State(np.concatenate(strips), dims)


def reduction_error(whole: np.ndarray, part: np.ndarray) -> float:
    """At least the trace norm by which `reduced` is off, where it traced parties out."""
    # Each entry is off by 2^-53 of itself and by the dropped digits, and ‖Δ‖₁ ≤ √D‖Δ‖_F.
    dropped = 2.0**-80 * float(np.linalg.norm(whole)) ** (3 - whole.ndim)
    return 1.01 * math.sqrt(len(part)) * (2.0**-53 * float(np.linalg.norm(part)) + dropped)


def _leading(values: np.ndarray) -> Exact:
    values = values.astype(complex if np.iscomplexobj(values) else float)
    negligible = np.abs(values) < np.abs(values).max() * 2.0 ** (-DIGIT_BITS * _DIGITS)
    return Exact.of(np.where(negligible, 0, values)).split(_DIGITS)[0]


def _floats(value: Exact) -> np.ndarray:
    """Summed from the lowest digit, so that only the last additions round to any effect."""
    total, lost = np.zeros_like(value.digits[0]), np.zeros_like(value.digits[0])
    for place, digit in enumerate(value.digits, value.low):
        term = digit * 2.0 ** (DIGIT_BITS * place)
        grown = term + total
        # A nonzero digit outweighs all below it, so this is exactly what the sum lost.
        lost += total - (grown - term)
        total = grown
    return total + lost
