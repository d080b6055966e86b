from itertools import combinations_with_replacement

import numpy as np
import pytest

from convexent.hilbert import monomials
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import is_partition, partition_count, partitions
from convexent.hilbert.tensors import in_block_order, in_party_order, partial_trace, realign
from tests import reference as ref


@pytest.mark.parametrize(("parties", "m", "count"), [(3, 2, 3), (4, 2, 7), (5, 3, 25), (7, 4, 350)])
def test_partitions_are_counted_by_stirling_numbers(parties, m, count):
    listed = partitions(parties, m)
    assert len(set(listed)) == len(listed) == partition_count(parties, m) == count
    assert all(is_partition(p, parties) and len(p) == m for p in listed)


@pytest.mark.parametrize(("parties", "m", "step"), [(5, 3, 1), (13, 12, 211)])
def test_refinements_agree_with_set_inclusion(parties, m, step):
    fine = partitions(parties, m)
    for coarse in (
        *partitions(parties, 1),
        *partitions(parties, 2)[::step],
        *fine,
        *partitions(parties, m + 1),
    ):
        inside = [all(any(set(b) <= set(c) for c in coarse) for b in p) for p in fine]
        assert FreeSet(parties, m).covered_by(coarse).tolist() == np.flatnonzero(inside).tolist()


def test_partial_operations_on_a_product(rng):
    a, b, c = (ref.density(rng, d) for d in (2, 3, 4))
    whole, cut = ref.kron([a, b, c]), ((0, 2), (1,))
    ordered = in_block_order(whole, (2, 3, 4), cut)
    assert np.allclose(ordered, ref.kron([a, c, b]))
    assert np.array_equal(in_party_order(ordered, (2, 3, 4), cut), whole)
    assert np.allclose(partial_trace(whole, (2, 3, 4), 1), b)
    assert np.allclose(realign(np.kron(a, b), (2, 3)), np.outer(a, b))


@pytest.mark.parametrize(("sides", "copies"), [((3, 2), (2, 1)), ((2, 3, 2), (3, 2, 1))])
def test_monomial_tables_state_true_identities(rng, sides, copies):
    blocks = [ref.ket(rng, d) for d in sides]

    def z(degrees):
        pairs = zip(blocks, degrees, strict=True)
        return ref.kron(
            [[np.prod(t) for t in combinations_with_replacement(x, k)] for x, k in pairs]
        )

    moments = ref.projector(z(copies)).ravel()
    assert monomials.multinomials(sides, copies) @ np.abs(z(copies)) ** 2 == pytest.approx(1)
    weights, positions = monomials.marginal_positions(sides, copies)
    assert np.allclose(
        np.tensordot(weights, moments[positions], 1), ref.projector(ref.kron(blocks))
    )
    for cut in monomials.distinct_cuts(copies):
        u = np.kron(z(monomials.remaining(copies, cut)), np.conj(z(cut)))
        assert np.allclose(moments[monomials.cut_positions(sides, copies, cut)], ref.projector(u))
