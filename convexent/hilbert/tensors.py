"""Reordering parties, partial traces and transposes, and the Kronecker and wedge products.

Leading axes are carried along.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import Partition, block_dims


def party_source(dims: Dims, order: Sequence[int]) -> np.ndarray:
    """The indices that list a vector's entries with its parties in `order`."""
    return np.arange(math.prod(dims)).reshape(dims).transpose(order).ravel()


def block_order(dims: Dims, partition: Partition) -> np.ndarray:
    """The indices that list a vector's entries with the parties ordered block by block."""
    return party_source(dims, [party for block in partition for party in block])


def keeps_order(partition: Partition) -> bool:
    """Whether block order is the parties' own."""
    listed = sum(partition, ())
    return listed == tuple(range(len(listed)))


def in_block_order(matrix: np.ndarray, dims: Dims, partition: Partition) -> np.ndarray:
    if keeps_order(partition):
        return matrix.copy()
    order = block_order(dims, partition)
    return matrix[..., order[:, None], order]


def in_party_order(matrix: np.ndarray, dims: Dims, partition: Partition) -> np.ndarray:
    """The inverse of `in_block_order`."""
    if keeps_order(partition):
        return matrix.copy()
    order = np.argsort(block_order(dims, partition))
    return matrix[..., order[:, None], order]


def across_cut(vectors: np.ndarray, dims: Dims, cut: Partition) -> np.ndarray:
    """Vectors (last axis) as matrices whose rows belong to the smaller side of a bipartition."""
    first, second = block_dims(dims, cut)
    order = block_order(dims, cut).reshape(first, second)
    return np.take(vectors, order if first <= second else order.T, axis=-1)


def partial_trace(matrix: np.ndarray, sides: Dims, keep: int) -> np.ndarray:
    """The reduced matrix of side `keep` of a matrix on the Kronecker product of `sides`."""
    before, after = math.prod(sides[:keep]), math.prod(sides[keep + 1 :])
    split = matrix.reshape(*matrix.shape[:-2], *(before, sides[keep], after) * 2)
    return np.einsum("...aibajb->...ij", split)


def partial_transpose(matrix: np.ndarray, dims: Dims, parties: Sequence[int]) -> np.ndarray:
    axes = list(range(2 * len(dims)))
    for party in parties:
        axes[party], axes[party + len(dims)] = party + len(dims), party
    return matrix.reshape(dims * 2).transpose(axes).reshape(matrix.shape)


def realign(matrix: np.ndarray, sides: Dims) -> np.ndarray:
    """R[(i, j), (k, l)] = matrix[(i, k), (j, l)], for a matrix on two sides."""
    lead = matrix.shape[:-2]
    split = matrix.reshape(*lead, *sides, *sides)
    return split.swapaxes(-3, -2).reshape(*lead, sides[0] ** 2, sides[1] ** 2)


def column_kron(factors: Sequence[np.ndarray]) -> np.ndarray:
    """The matrix whose column c is the Kronecker product of the columns c of `factors`."""
    product = factors[0]
    for factor in factors[1:]:
        product = (product[:, None] * factor[None]).reshape(len(product) * len(factor), -1)
    return product


def product_columns(factors: Sequence[np.ndarray], dims: Dims, partition: Partition) -> np.ndarray:
    """`column_kron` of one factor per block, with the parties back in their own order."""
    if len(factors) > 1 and keeps_order(partition):
        return column_kron(factors)
    return column_kron(factors)[np.argsort(block_order(dims, partition))]


def by_party(tensor: np.ndarray, maps: Iterable[np.ndarray]) -> np.ndarray:
    """A flat tensor with one matrix applied to each of its axes."""
    for matrix in maps:
        tensor = tensor.reshape(matrix.shape[1], -1).T @ matrix.T
    return tensor.reshape(-1)


def paired(matrix: np.ndarray, sides: Sequence[int]) -> np.ndarray:
    """A flat tensor in which each party has one axis, for its row and its column."""
    axes = np.arange(2 * len(sides)).reshape(2, -1).T.reshape(-1)
    return matrix.reshape(*sides, *sides).transpose(axes).reshape(-1)


def unpaired(tensor: np.ndarray, sides: Sequence[int]) -> np.ndarray:
    axes, size = np.arange(2 * len(sides)).reshape(-1, 2).T.reshape(-1), math.prod(sides)
    return tensor.reshape(np.repeat(sides, 2)).transpose(axes).reshape(size, size)


def largest_size(values: np.ndarray) -> float:
    """The largest absolute value of an entry, NaN if there is one, and 0 if there is none."""
    # On a small array this takes a third of the time of `max`.
    sizes = np.abs(values)
    return float(sizes.item(sizes.argmax())) if sizes.size else 0.0


def hermitian_part(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.conj().T) / 2


@lru_cache(maxsize=8)
def wedge_map(side: int, rank: int) -> np.ndarray:
    """The matrix L of `v ⊗ p ↦ v ∧ p`, for v of dimension `side` and p a form of degree `rank`.

    Forms have one entry per rising index tuple, in lexicographic order. If p is the wedge of a
    basis of some subspace, `v ∧ p` vanishes just for the v in that subspace. So the kernel of L
    describes the vectors of bounded Schmidt rank.
    """
    forms = {indices: i for i, indices in enumerate(combinations(range(side), rank))}
    longer = list(combinations(range(side), rank + 1))
    signs = np.zeros((len(longer), side, len(forms)))
    for row, indices in enumerate(longer):
        for place, index in enumerate(indices):
            signs[row, index, forms[indices[:place] + indices[place + 1 :]]] = (-1) ** place
    return signs.reshape(len(longer), side * len(forms))
