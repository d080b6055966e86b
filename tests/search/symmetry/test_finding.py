"""Groups of known size are found, in disguise too, and nothing is found that is not there."""

import math
from itertools import permutations

import numpy as np
import pytest

import convexent as ce
from convexent.search.symmetry.finding import find_symmetry
from convexent.search.symmetry.group import Permutations
from convexent.search.symmetry.invariants import invariant_basis
from tests import reference as ref

WEIGHTS = np.arange(1, 10) / 45
# The state, how many phases turn freely, and the numbers of shifts and of permutations.
KNOWN = {
    "w": (ce.states.w(5), 1, 1, 120),
    "dicke": (ce.states.dicke(4, 2, 0.2), 1, 2, 24),
    "ghz of qutrits": (ce.states.ghz(3, 0.1, d=3), 4, 3, 6),
    "ring": (ce.states.ring(5), 0, 32, 10),
    "bell diagonal": (ce.states.bell_diagonal(WEIGHTS), 0, 3, 1),
    "isotropic": (ce.states.isotropic(4, 0.5), 3, 4, 2),
}


def sizes(symmetry):
    free = sum(charge.modulus == 0 for charge in symmetry.charges)
    return free, symmetry.finite_size // symmetry.permutations.size, symmetry.permutations.size


def with_phases(rng, data, dims):
    phases = ref.kron([np.exp(2j * np.pi * rng.random(d)) for d in dims])
    return phases * data if data.ndim == 1 else np.outer(phases, phases.conj()) * data


def assert_keeps(symmetry, data):
    framed = symmetry.into_frame(ref.projector(data) if data.ndim == 1 else data)
    assert np.allclose(symmetry.action.mean(framed), framed, atol=1e-11)


@pytest.mark.parametrize("name", KNOWN)
def test_known_groups_under_local_phases(rng, name):
    state, *expected = KNOWN[name]
    for data in (state.data, with_phases(rng, state.data, state.dims)):
        symmetry = find_symmetry(data, state.dims)
        assert sizes(symmetry) == tuple(expected)
        assert_keeps(symmetry, data)


@pytest.mark.parametrize("name", ["w", "dicke", "isotropic"])
def test_continuous_symmetries_in_any_local_basis(rng, name):
    state, free, _, swaps = KNOWN[name]
    data = ref.rotated(rng, state.data, state.dims)
    symmetry = find_symmetry(data, state.dims)
    assert sizes(symmetry)[::2] == (free, swaps)
    assert_keeps(symmetry, data)


def test_a_rotated_ghz_state_keeps_all_its_permutations(rng):
    symmetry = find_symmetry(ref.rotated(rng, ref.ghz(5), (2,) * 5), (2,) * 5)
    assert sizes(symmetry) == (4, 2, 120)


def test_shuffled_parties(rng):
    matrix, dims = ref.permuted(ce.states.ring(6).matrix, (2,) * 6, rng.permutation(6))
    assert sizes(find_symmetry(matrix, dims)) == (0, 64, 12)


def test_phases_that_hide_a_symmetry_with_negative_entries(rng):
    # Entries between single excitations are negative, so no phases make them all positive.
    data = (np.eye(16) - ref.projector(ref.dicke(4, 1))) / 15
    assert sizes(find_symmetry(with_phases(rng, data, (2,) * 4), (2,) * 4)) == (1, 1, 24)


@pytest.mark.parametrize("dims", [(2, 2, 2), (3, 3), (2, 3)])
def test_random_and_nearly_symmetric_states_have_none(rng, dims):
    generic = ref.density(rng, math.prod(dims))
    assert find_symmetry(generic, dims) is None
    symmetric = ref.noisy(np.eye(len(generic))[0], 0.5)
    assert find_symmetry(symmetric + 1e-7 * generic, dims) is None


@pytest.mark.parametrize("name", KNOWN)
def test_the_invariant_basis_spans_what_the_average_keeps(rng, name):
    state = KNOWN[name][0]
    action = find_symmetry(state.data, state.dims).action
    basis = invariant_basis(action, real=False).toarray()
    assert np.allclose((basis.conj().T @ basis).real, np.eye(basis.shape[1]))
    matrix = ref.hermitian(rng, len(state.data))
    projected = basis @ (basis.conj().T @ matrix.ravel()).real
    assert np.allclose(projected, action.mean(matrix).ravel())


def test_subgroups_against_a_list_of_all_members():
    edges = {frozenset((i, (i + 1) % 6)) for i in range(6)}
    members = [
        order
        for order in permutations(range(6))
        if {frozenset(order[i] for i in edge) for edge in edges} == edges
    ]
    group = Permutations.passing(6, lambda start: any(m[: len(start)] == start for m in members))
    assert group.size == len(members) == 12
    pairs = ((0, 3), (1, 4), (2, 5))
    assert group.keeping(pairs, "aaa").size == 12
    assert group.keeping(pairs, "abb").size == sum(set(m[::3]) == {0, 3} for m in members)
