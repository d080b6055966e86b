"""Writing an averaged ensemble, or a grid, out as a plain one, vector by vector."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from convexent.certificates.state_records import Average, Charge, LocalMap, ProductGrid, Products
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import finest_partition
from convexent.hilbert.tensors import party_source
from convexent.search.ensembles.ansatz import Groups, merged
from convexent.search.symmetry.group import applied


def grid_products(grid: ProductGrid) -> Products:
    """A column for each weight."""
    places = np.indices(grid.weights.shape).reshape(len(grid.states), -1)
    first, *others = (own[:, place] for own, place in zip(grid.states, places, strict=True))
    factors = first * np.sqrt(grid.weights.ravel()), *others
    return Products(finest_partition(len(factors)), factors)


def finite_stages(average: Average) -> list[tuple[LocalMap, ...]]:
    """Stages alone whose sum is a multiple of the average: its phases become cyclic groups."""
    cyclic = [charge for charge in average.charges if charge.modulus]
    whole = [charge for charge in average.charges if not charge.modulus]
    if whole:
        cyclic.append(_one_cyclic_charge(whole))
    return [*(tuple(_powers(charge)) for charge in cyclic), *average.stages]


def _one_cyclic_charge(charges: list[Charge]) -> Charge:
    """A combination of the charges, with a modulus, that tells apart all that they do."""
    sums, levels = np.zeros(1, dtype=np.int64), [0 * np.array(own) for own in charges[0].levels]
    for charge in charges:
        own = sum(np.ix_(*map(np.array, charge.levels))).ravel()  # type: ignore[union-attr]
        pairs = np.unique(np.stack(np.broadcast_arrays(sums, own)), axis=1)
        weight = next(w for w in count(1) if _all_differ(pairs[0] + w * pairs[1]))
        sums = sums + weight * own
        levels = [a + weight * np.array(b) for a, b in zip(levels, charge.levels, strict=True)]
    values = np.unique(sums)
    modulus = next(n for n in count(len(values)) if _all_differ(values % n))
    return Charge(tuple(tuple(own.tolist()) for own in levels), modulus)


def _all_differ(values: np.ndarray) -> bool:
    return len(np.unique(values)) == len(values)


def _powers(charge: Charge) -> Iterator[LocalMap]:
    for power in range(charge.modulus):
        turns = (power * np.array(own) % charge.modulus / charge.modulus for own in charge.levels)
        yield LocalMap(tuple(np.diag(np.exp(2j * np.pi * own)) for own in turns))


def expanded(groups: Groups, stages: list[tuple[LocalMap, ...]], dims: Dims) -> Groups:
    """An averaged ensemble as a plain one: each vector's images under one map from each stage."""
    for stage in stages:
        groups = merged([_image(group, local, dims) for local in stage for group in groups])
    return groups


def _image(group: Products, local: LocalMap, dims: Dims) -> Products:
    order, blocks = local.order or tuple(range(len(dims))), {}
    for old, factor in zip(group.partition, group.factors, strict=True):
        block = tuple(party for party, origin in enumerate(order) if origin in old)
        sides = tuple(dims[party] for party in old)
        source = party_source(sides, [old.index(order[party]) for party in block])
        terms = factor.reshape(group.terms, math.prod(sides), -1)[:, source]
        matrices = [local.factors[party] for party in block if local.factors]
        blocks[block] = np.concatenate([applied(matrices, term) for term in terms])
    partition = tuple(sorted(blocks))
    return Products(partition, tuple(blocks[block] for block in partition), group.terms)
