"""The families, against their defining properties."""

from functools import reduce
from itertools import combinations

import numpy as np
import pytest

import convexent as ce
from convexent import states

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])

EXAMPLES = {
    "bell": {},
    "bell_diagonal": {"weights": np.arange(9) / 36},
    "breuer": {"weight": 0.1},
    "chain": {},
    "complete_graph": {},
    "general_tiles": {"d": 6},
    "graph": {"edges": [(0, 2)]},
    "lattice": {},
    "pyramid": {},
    "ring": {},
    "shifts": {"parties": 5},
    "star": {},
    "cluster": {"parties": 3},
    "dicke": {"parties": 4, "excitations": 2},
    "ghz": {"parties": 3, "d": 3},
    "horodecki_2x4": {"b": 0.3},
    "horodecki_3x3": {"a": 0.3},
    "isotropic": {"d": 3},
    "random": {"dims": (2, 3), "rank": 2},
    "random_separable": {"dims": (2, 3, 2), "m": 2},
    "rho_alpha": {"alpha": 3.5},
    "schmidt": {"weights": (0.5, 0.3, 0.2)},
    "smolin": {},
    "tiles": {},
    "w": {},
    "werner": {"alpha": -0.7, "d": 3},
}


def least_transposed_eigenvalue(state, parties=(0,)):
    count, tensor = len(state.dims), state.matrix.reshape(state.dims * 2)
    for party in parties:
        tensor = tensor.swapaxes(party, party + count)
    return np.linalg.eigvalsh(tensor.reshape(state.matrix.shape))[0]


@pytest.mark.parametrize("name", states.__all__)
def test_each_family_gives_a_state_and_takes_white_noise(name):
    family = getattr(states, name)
    clean, noisy = family(**EXAMPLES[name]).matrix, family(**EXAMPLES[name], noise=0.3).matrix
    assert np.trace(clean) == pytest.approx(1, abs=1e-14)
    np.testing.assert_allclose(clean, clean.conj().T, atol=1e-15)
    assert np.linalg.eigvalsh(clean)[0] > -1e-14
    white = np.eye(len(clean)) / len(clean)
    np.testing.assert_allclose(noisy, 0.7 * clean + 0.3 * white, atol=1e-15)


@pytest.mark.parametrize("family", [states.ghz, states.w, states.dicke, states.cluster])
def test_pure_families_are_kets(family):
    state = family(parties=14)
    assert state.is_ket and state.dims == (2,) * 14


def test_amplitudes():
    assert np.flatnonzero(states.ghz(3, d=3).data).tolist() == [0, 13, 26]
    assert np.flatnonzero(states.w(3).data).tolist() == [1, 2, 4]
    assert np.flatnonzero(states.dicke(4).data).tolist() == [3, 5, 6, 9, 10, 12]
    np.testing.assert_allclose(states.schmidt(0.7, 3).data[::4] ** 2, [0.7, 0.15, 0.15])
    np.testing.assert_allclose(states.schmidt([0.4, 0.6], 3).data[::4] ** 2, [0.4, 0.6, 0])


def test_the_cluster_state_has_its_stabilisers():
    ket = states.cluster(5).data
    for site in range(5):
        factors = [{0: X, 1: Z}.get(abs(party - site), np.eye(2)) for party in range(5)]
        np.testing.assert_allclose(reduce(np.kron, factors) @ ket, ket)


@pytest.mark.parametrize(
    ("state", "edges"),
    [
        (states.graph([(3, 0), (1, 3)], parties=5), "03 13"),
        (states.chain(4), "01 12 23"),
        (states.ring(4), "01 12 23 03"),
        (states.star(4), "01 02 03"),
        (states.complete_graph(4), "01 02 03 12 13 23"),
        (states.lattice(2, 3), "01 12 34 45 03 14 25"),
    ],
)
def test_graph_states_have_their_stabilisers(state, edges):
    parties = range(len(state.dims))
    for site in parties:
        joined = [f"{min(site, party)}{max(site, party)}" in edges.split() for party in parties]
        factors = [X if party == site else Z if joined[party] else np.eye(2) for party in parties]
        np.testing.assert_allclose(reduce(np.kron, factors) @ state.data, state.data)


@pytest.mark.parametrize("d", [2, 3, 4])
def test_bell_diagonal_weights_belong_to_their_bell_states(rng, d):
    weights = rng.dirichlet(np.ones(d * d)).reshape(d, d)
    rho = states.bell_diagonal(weights).matrix
    shift, clock = np.roll(np.eye(d), 1, axis=0), np.diag(np.exp(2j * np.pi * np.arange(d) / d))
    for (k, phase), weight in np.ndenumerate(weights):
        ket = (np.linalg.matrix_power(shift, k) @ np.linalg.matrix_power(clock, phase)).ravel()
        np.testing.assert_allclose(rho @ ket, weight * ket, atol=1e-14)


@pytest.mark.parametrize("d", [4, 6])
def test_breuers_state_is_ppt_up_to_its_known_weight(d):
    assert least_transposed_eigenvalue(states.breuer(1 / (d + 2), d)) > -1e-14
    assert least_transposed_eigenvalue(states.breuer(1.01 / (d + 2), d)) < -1e-5


@pytest.mark.parametrize(
    ("name", "parameters", "count"),
    [
        ("tiles", {}, 5),
        ("pyramid", {}, 5),
        ("general_tiles", {"d": 4}, 9),
        ("general_tiles", {"d": 6}, 25),
        ("shifts", {}, 4),
        ("shifts", {"parties": 7}, 8),
    ],
)
def test_a_product_basis_and_its_state_fill_the_space(name, parameters, count):
    basis, state = states.product_basis(name, **parameters), getattr(states, name)(**parameters)
    whole = np.vstack([basis.vectors, basis.complement])
    assert len(basis.vectors) == count and basis.dims == state.dims
    np.testing.assert_allclose(whole @ whole.conj().T, np.eye(len(whole)), atol=1e-14)
    left_out = basis.complement.T @ basis.complement.conj()
    np.testing.assert_allclose(state.matrix, left_out / (len(whole) - count), atol=1e-14)
    for party, side in enumerate(basis.dims):
        assert least_transposed_eigenvalue(state, [party]) > -1e-14
        for vector in basis.vectors:
            split = np.moveaxis(vector.reshape(basis.dims), party, 0).reshape(side, -1)
            assert np.linalg.matrix_rank(split, tol=1e-12) == 1


def test_werner_states_commute_with_twin_unitaries():
    unitary = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 6)).view(complex))[0]
    twin, rho = np.kron(unitary, unitary), states.werner(-0.6, 3).matrix
    np.testing.assert_allclose(twin @ rho, rho @ twin, atol=1e-15)
    assert least_transposed_eigenvalue(states.werner(-1 / 3, 3)) == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize(
    ("state", "rank"),
    [
        (states.tiles(), 4),
        (states.pyramid(), 4),
        (states.shifts(), 4),
        (states.general_tiles(), 7),
        (states.breuer(0.1), 11),
        (states.horodecki_3x3(0.3), 7),
        (states.horodecki_2x4(0.5), 5),
        (states.rho_alpha(3.5), 7),
    ],
)
def test_bound_entangled_states_are_ppt_and_entangled(state, rank):
    assert np.linalg.matrix_rank(state.matrix, tol=1e-12) == rank
    assert least_transposed_eigenvalue(state) > -1e-14
    assert ce.check(state).verdict == "entangled"


def test_rho_alpha_has_the_published_purity_and_diagonal():
    rho = states.rho_alpha(4.2).matrix
    assert np.sum(rho**2) == pytest.approx((37 + 2 * 4.2 * (4.2 - 5)) / 147)
    np.testing.assert_allclose(21 * np.diag(rho)[[1, 5, 6]], 4.2)


def test_smolin_mixes_equal_pairs_of_bell_states():
    bells = [np.kron(pauli, np.eye(2)) @ [1, 0, 0, 1] for pauli in (np.eye(2), X, Y, Z)]
    mixture = sum(np.outer(np.kron(b, b), np.kron(b, b).conj()) for b in bells) / 16
    np.testing.assert_allclose(states.smolin().matrix, mixture, atol=1e-15)
    for pair in combinations(range(4), 2):
        assert least_transposed_eigenvalue(states.smolin(), pair) > -1e-14


def test_random_states_follow_their_seed_and_rank():
    first, again, other = (states.random((3, 3), 4, seed).matrix for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)
    assert np.linalg.matrix_rank(first, tol=1e-12) == 4
    assert states.random((2,) * 14, rank=1).is_ket


@pytest.mark.parametrize("seed", range(5))
def test_random_separable_states_are_made_of_products(seed):
    state = states.random_separable((2, 3, 2), terms=3, seed=seed)
    assert all(least_transposed_eigenvalue(state, [party]) > -1e-14 for party in range(3))
    tensor = states.random_separable((2, 3, 2), terms=1, m=2, seed=seed).data.reshape(2, 3, 2)
    cuts = [np.moveaxis(tensor, party, 0).reshape(tensor.shape[party], -1) for party in range(3)]
    assert sorted(np.linalg.matrix_rank(cut, tol=1e-12) for cut in cuts) == [1, 2, 2]


@pytest.mark.parametrize(
    ("family", "parameters", "message"),
    [
        (states.bell, {"noise": 1.1}, "noise must be a number from 0 to 1"),
        (states.bell, {"noise": float("nan")}, "noise"),
        (states.bell, {"noise": "0.1"}, "noise"),
        (states.ghz, {"parties": 1}, "parties must be a whole number, at least 2"),
        (states.ghz, {"parties": 3.0}, "whole number"),
        (states.ghz, {"parties": 10**30}, "limit"),
        (states.ghz, {"parties": 14, "noise": 0.1}, "leave out the noise"),
        (states.isotropic, {"d": 10**9}, "limit"),
        (states.werner, {"alpha": 0, "d": 100}, "limit"),
        (states.werner, {"alpha": -2}, "from -1 to 1"),
        (states.dicke, {"parties": 3, "excitations": 4}, "from 0 to 3"),
        (states.schmidt, {"weights": (0.5, 0.6)}, "add up to 1.1"),
        (states.schmidt, {"weights": (0.5, 0.3, 0.2), "d": 2}, "at least 3"),
        (states.schmidt, {"weights": 0.5, "d": 10**9}, "limit"),
        (states.graph, {"edges": [(0, 1), (1, 0)]}, "twice"),
        (states.graph, {"edges": [(1, 1)]}, "itself"),
        (states.graph, {"edges": (0, 1)}, "no pair"),
        (states.graph, {"edges": [(0, -1)]}, "vertex"),
        (states.graph, {"edges": [(0, 3)], "parties": 3}, "at least 4"),
        (states.graph, {"edges": [(0, 10**12)]}, "limit"),
        (states.ring, {"parties": 2}, "at least 3"),
        (states.lattice, {"rows": 10**6, "columns": 10**6}, "limit"),
        (states.bell_diagonal, {"weights": (0.5, 0.3, 0.2)}, "d² numbers"),
        (states.bell_diagonal, {"weights": (0.5, 0.3, 0.2, 0.1)}, "add up to 1.1"),
        (states.breuer, {"weight": 0.1, "d": 5}, "even"),
        (states.general_tiles, {"d": 5}, "even"),
        (states.general_tiles, {"d": 10**6}, "limit"),
        (states.shifts, {"parties": 4}, "odd"),
        (states.shifts, {"parties": 10**9 + 1}, "limit"),
        (states.product_basis, {"name": "ghz"}, "no product basis"),
        (states.product_basis, {"name": "tiles", "d": 4}, "no parameter 'd'"),
        (states.random, {"dims": 4}, "two or more parties"),
        (states.random, {"dims": (2, 2), "rank": 5}, "from 1 to 4"),
        (states.random, {"dims": (2, 2), "seed": -1}, "seed"),
        (states.random_separable, {"dims": (2, 2), "m": 3}, "from 2 to 2"),
        (states.random_separable, {"dims": (2, 2), "terms": 10**9}, "terms"),
    ],
)
def test_bad_parameters_are_refused(family, parameters, message):
    with pytest.raises(ce.InputError, match=message):
        family(**parameters)
