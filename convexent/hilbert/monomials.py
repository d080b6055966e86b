"""Integer tables for polynomials in one vector per block.

`z_k(x)` is the Kronecker product, over blocks i, of the monomials of degree `k[i]` in `x_i`. Each
block's monomials are its sorted index tuples in lexicographic order: x0x0, x0x1, x1x1.
"""

import math
from collections import Counter
from functools import lru_cache, reduce
from itertools import combinations_with_replacement, product
from typing import TypeAlias

import numpy as np

from convexent.hilbert.dims import Dims

Degrees: TypeAlias = tuple[int, ...]


@lru_cache(maxsize=1024)
def monomial_count(sides: Dims, degrees: Degrees) -> int:
    """The length of `z_k`."""
    return math.prod(math.comb(d + k - 1, k) for d, k in zip(sides, degrees, strict=True))


@lru_cache(maxsize=1024)
def remaining(degrees: Degrees, cut: Degrees) -> Degrees:
    return tuple(k - j for k, j in zip(degrees, cut, strict=True))


@lru_cache(maxsize=1024)
def cut_size(sides: Dims, degrees: Degrees, cut: Degrees) -> int:
    """The length of `z_{k−j} ⊗ conj(z_j)`."""
    return monomial_count(sides, remaining(degrees, cut)) * monomial_count(sides, cut)


def distinct_cuts(degrees: Degrees) -> list[Degrees]:
    """One of each pair j, k − j, which give the same constraint. The zero cut comes first."""
    return [j for j in product(*(range(k + 1) for k in degrees)) if j <= remaining(degrees, j)]


@lru_cache(maxsize=256)
def multinomials(sides: Dims, degrees: Degrees) -> np.ndarray:
    """The diagonal N with `Π ‖x_i‖^(2 k_i) = z_k† N z_k`."""
    per_block = [
        np.array([_orderings(monomial) for monomial in _monomials(d, k)])
        for d, k in zip(sides, degrees, strict=True)
    ]
    return reduce(np.kron, per_block)


@lru_cache(maxsize=256)
def product_table(sides: Dims, degrees: Degrees, cut: Degrees) -> np.ndarray:
    """T with `z_{k−j}[a] · z_j[b] = z_k[T[a, b]]`, for degrees k and cut j."""
    table = np.zeros((1, 1), dtype=np.int64)
    for d, k, j in zip(sides, degrees, cut, strict=True):
        position = {monomial: i for i, monomial in enumerate(_monomials(d, k))}
        block = np.array(
            [
                [position[tuple(sorted(a + b))] for b in _monomials(d, j)]
                for a in _monomials(d, k - j)
            ]
        )
        joined = table[:, None, :, None] * len(position) + block[None, :, None, :]
        table = joined.reshape(len(table) * len(block), -1)
    return table


def cut_positions(
    sides: Dims, degrees: Degrees, cut: Degrees, rows: np.ndarray | None = None
) -> np.ndarray:
    """P with `u u† = (z z†).flat[P]`, for `z = z_k` and u these `rows` of `z_{k−j} ⊗ conj(z_j)`."""
    table = product_table(sides, degrees, cut)
    first, second = np.divmod(np.arange(table.size) if rows is None else rows, table.shape[1])
    crossed = table.take(first, 0).take(second, 1)
    return crossed * monomial_count(sides, degrees) + crossed.T


def marginal_positions(
    sides: Dims, degrees: Degrees, kept: Degrees | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Weights w and positions P with `y y† = Σ_μ w[μ] (z z†).flat[P[μ]]` for unit blocks.

    Here y holds the monomials of the degrees `kept`: by default the product vector itself.
    """
    kept = kept or (1,) * len(sides)
    table = product_table(sides, degrees, kept)
    positions = table[:, :, None] * monomial_count(sides, degrees) + table[:, None, :]
    return multinomials(sides, remaining(degrees, kept)), positions


def index_tuples(dimension: int, degree: int) -> np.ndarray:
    """The monomials of one block, each as a row of its sorted indices."""
    return np.array(_monomials(dimension, degree), dtype=np.int64)


def monomial_of_index(dimension: int, degree: int) -> np.ndarray:
    """For each entry of `x ⊗ … ⊗ x`, the position of its monomial."""
    places = np.zeros(1, dtype=np.int64)
    for own in range(1, degree + 1):
        places = product_table((dimension,), (own,), (1,))[places].ravel()
    return places


@lru_cache(maxsize=256)
def _monomials(dimension: int, degree: int) -> list[tuple[int, ...]]:
    return list(combinations_with_replacement(range(dimension), degree))


def _orderings(monomial: tuple[int, ...]) -> int:
    repeats = math.prod(math.factorial(count) for count in Counter(monomial).values())
    return math.factorial(len(monomial)) // repeats
