"""The partitions of bounded depth, and the wedge product."""

from itertools import combinations

import numpy as np
import pytest

import convexent as ce
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import partitions
from convexent.hilbert.tensors import wedge_map
from tests import reference as ref


@pytest.mark.parametrize("parties", range(2, 8))
def test_a_depth_lists_the_partitions_whose_blocks_cannot_merge(parties):
    every = [own for blocks in range(1, parties + 1) for own in partitions(parties, blocks)]
    for depth in range(1, parties + 1):
        free = FreeSet.of((2,) * parties, depth=depth)
        admitted = [own for own in every if max(map(len, own)) <= depth]
        coarsest = [p for p in admitted if all(len(a + b) > depth for a, b in combinations(p, 2))]
        assert list(free.partitions) == sorted(coarsest)
        assert free.m == min(map(len, admitted))


def test_a_depth_with_too_many_partitions_is_refused():
    with pytest.raises(ce.InputError, match="beyond the limit"):
        FreeSet.of((2,) * 18, depth=9)


@pytest.mark.parametrize(("side", "rank"), [(3, 2), (4, 2), (5, 3)])
def test_the_wedge_vanishes_just_on_the_subspace(rng, side, rank):
    basis = np.linalg.qr(ref.gaussian(rng, side, side))[0]
    form = [np.linalg.det(basis[list(rows), :rank]) for rows in combinations(range(side), rank)]
    lengths = np.linalg.norm(wedge_map(side, rank) @ np.kron(basis, np.c_[form]), axis=0)
    assert np.allclose(lengths, np.arange(side) >= rank)
