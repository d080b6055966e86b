"""Sums and products of arrays of digits in base 2^20, with their carries.

Axis 0 counts the digits, from the lowest. A large result is made tile by tile, so that each tile
is summed and carried while it is in the cache. Nothing rounds, so the digits depend neither on the
tiles nor on the threads that take them.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import TypeAlias

import numpy as np

from convexent.blas_threads import on_cores

DIGIT_BITS = 20
BASE = float(2**DIGIT_BITS)
_UP, _DOWN = np.array(BASE), np.array(1 / BASE)
_SCALES = BASE ** np.arange(4, -1, -1)[:, None]

_TILE_ENTRIES = 2**14
_LEAST_TILE_SIDE = 4
# Fewer tiles are done before a thread has started.
_TILES_FOR_A_THREAD = 2
_FEW_NUMBERS = 1024
_ALL = slice(None)

# A slice for each axis of an array, or none for all of it.
Tile: TypeAlias = tuple[slice, ...]
# Adds the entries of a tile to the zeros that it is given.
Fill: TypeAlias = Callable[[np.ndarray, Tile], None]


def carried(
    fill: Fill, count: int, shape: tuple[int, ...], is_complex: bool, hermitian: bool = False
) -> tuple[np.ndarray, int]:
    """Digits of the usual size, from `count` that `fill` may have left as large as 2^53 − 2^33.

    Zero digits at both ends are dropped, and the number of the low ones is returned too. For a
    `hermitian` matrix, tiles below the diagonal are copied from those above it.
    """
    digits = np.zeros((count + 2, *shape), complex if is_complex else float)
    if math.prod(shape) <= _TILE_ENTRIES:
        fill(digits, ())
        _carry(digits)
    else:
        _by_tiles(fill, digits, hermitian)
    first, end = 0, count + 2
    while end > 1 and is_zero(digits[end - 1]):
        end -= 1
    while first < end - 1 and is_zero(digits[first]):
        first += 1
    return digits[first:end], first


def _by_tiles(fill: Fill, digits: np.ndarray, hermitian: bool) -> None:
    def make(tile: Tile) -> None:
        own = np.zeros(digits[_ALL, *tile].shape, digits.dtype)
        fill(own, tile)
        if is_zero(own):
            return
        _carry(own)
        for into, digit in zip(digits, own, strict=True):
            # Digits that are never written take no memory.
            if not is_zero(digit):
                into[tile] = digit
                if hermitian and tile[0] != tile[1]:
                    np.conjugate(digit.T, out=into[tile[::-1]])

    shape = digits.shape[1:]
    side = max(shape)
    while side > _LEAST_TILE_SIDE and math.prod(min(n, side) for n in shape) > _TILE_ENTRIES:
        side = -(-side // 2)
    tiles = list(product(*([slice(i, i + side) for i in range(0, n, side)] for n in shape)))
    if hermitian:
        tiles = [tile for tile in tiles if tile[0].start <= tile[1].start]
    on_cores(make, tiles, len(tiles) // _TILES_FOR_A_THREAD)


def _carry(digits: np.ndarray) -> None:
    """Carry into the two highest digits, which are zero."""
    parts = digits.ravel().view(float)
    step = len(parts) // len(digits)
    lower, upper = parts[:-step], parts[step:]
    # The first pass leaves digits below 2^19 + 2^33, the second below 2^19 + 2^14.
    for _ in range(2):
        carry = lower * _DOWN
        np.rint(carry, carry)
        upper += carry
        carry *= _UP
        lower -= carry


def is_zero(values: np.ndarray) -> bool:
    """Counting is the quicker on a few numbers, and the slower on many."""
    if values.size <= _FEW_NUMBERS:
        return not np.count_nonzero(values)
    numbers = values.ravel().view(float)
    return is_zero(numbers[:_FEW_NUMBERS]) and not (numbers != 0).any()


def next_digits(rest: np.ndarray, place: int) -> np.ndarray:
    """Take from a row of floats their digit at `place` and, if they are few, some below it."""
    scales = _SCALES if rest.size <= _FEW_NUMBERS else _SCALES[-1:]
    # Each row is the rest, rounded at one place. Less the row above, it is the digit there.
    run = scales.dot(np.ldexp(rest, -DIGIT_BITS * place)[None])
    np.rint(run, run)
    rest -= np.ldexp(run[0], DIGIT_BITS * (place + 1 - len(run)))
    lower = run[:-1]
    lower -= run[1:] * _UP
    return run


def long_product(left: np.ndarray, right: np.ndarray, multiply: np.ufunc) -> Fill:
    """Long multiplication, by `np.multiply` or `np.matmul`, of arrays that broadcast."""

    def fill(digits: np.ndarray, tile: Tile) -> None:
        first, second = left, right
        if tile and multiply is np.matmul:
            first = _part(left, (*tile[:-1], _ALL))
            second = _part(right, (*tile[:-2], _ALL, tile[-1]))
        elif tile:
            first, second = _part(left, tile), _part(right, tile)
        for place in range(len(first)):
            window = digits[place : place + len(second)]
            window += multiply(first[place], second)

    return fill


def _part(digits: np.ndarray, tile: Tile) -> np.ndarray:
    """What a tile needs of an array whose axes of length one are broadcast."""
    own = (_ALL if n == 1 else span for n, span in zip(digits.shape[1:], tile, strict=True))
    return digits[_ALL, *own]


def whole_number(digits: list[float] | list[int]) -> int:
    """The number with these digits, which may be of any size."""
    number = 0
    for digit in reversed(digits):
        number = (number << DIGIT_BITS) + int(digit)
    return number
