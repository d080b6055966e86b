import numpy as np
import pytest

import convexent as ce
from tests import reference as ref


def holds(bracket, truth, slack=1e-12):
    return bracket.lower - slack <= truth <= bracket.upper + slack


@pytest.mark.parametrize(
    ("state", "m", "truth"),
    [
        (ce.states.w(3), 3, 4 / 9),
        (ce.states.w(3), 2, 2 / 3),
        (ce.states.w(4), 4, 27 / 64),
        (ce.states.w(4), 3, 1 / 2),
        (ce.states.w(5), 5, 0.8**4),
        (ce.states.dicke(4, 2), 4, 3 / 8),
        (ce.states.cluster(4), 4, 1 / 4),
        (ce.states.ghz(6, 0.3), 2, 0.35 + 0.3 / 64),
        (ce.states.isotropic(10, 0.3), 2, 0.073),
        (ce.states.werner(-0.5, 4), 2, 1 / 14),
        (ce.states.rho_alpha(3.3), 2, 11 / 63),
        (ce.states.rho_alpha(3.8), 2, (3.8 + 0.04 / 3) / 21),
        (ce.states.rho_alpha(4.5), 2, 4.5 / 21),
    ],
)
def test_closed_forms_in_a_random_local_basis(rng, state, m, truth):
    bracket = ce.product_radius(ref.rotated(rng, state.matrix, state.dims), state.dims, m)
    assert holds(bracket, truth)
    assert bracket.converged and bracket.width <= 1e-7


@pytest.mark.parametrize("d", [2, 3, 5])
@pytest.mark.parametrize("scale", [1, 1e12, 1e-12])
def test_indefinite_operators_at_any_scale(rng, d, scale):
    operator = ref.hermitian(rng, 2 * d) - 3 * np.eye(2 * d)
    bracket = ce.product_radius(scale * operator, (2, d))
    assert holds(bracket, scale * ref.qubit_radius(operator), 1e-10 * scale)
    assert bracket.converged and bracket.width < 5e-6 * scale


@pytest.mark.parametrize("value", [0, 1, -2.5])
def test_multiples_of_the_identity(value):
    bracket = ce.product_radius(value * np.eye(6), (3, 2))
    assert bracket.lower == bracket.upper == value


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("m", [2, 3])
def test_local_unitaries_and_party_order_change_nothing(seed, m):
    rng, dims = np.random.default_rng(seed), (2, 3, 2)
    state = ref.density(rng, 12, 2 + seed)
    first = ce.product_radius(state, dims, m)
    second = ce.product_radius(*ref.permuted(ref.rotated(rng, state, dims), dims, (1, 2, 0)), m)
    assert first.converged and second.converged
    assert holds(first, second.lower, 1e-7) and first.lower <= second.upper + 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_more_blocks_never_reach_higher(seed):
    state = ref.density(np.random.default_rng(seed), 16, 2)
    chain = [ce.product_radius(state, (2,) * 4, m, max_level=1) for m in (4, 3, 2)]
    assert chain[0].upper < chain[1].lower and chain[1].upper < chain[2].lower
    assert chain[2].upper < np.linalg.eigvalsh(state)[-1]


@pytest.mark.parametrize("m", [2, 3])
def test_the_vector_is_a_unit_product_that_attains_the_lower_end(rng, m):
    dims = (3, 2, 2)
    operator = ref.hermitian(rng, 12)
    bracket = ce.product_radius(operator, dims, m, max_level=1)
    vector = bracket.vector
    assert np.linalg.norm(vector) == pytest.approx(1, abs=1e-14)
    assert np.vdot(vector, operator @ vector).real == pytest.approx(bracket.lower, abs=1e-12)
    assert len(bracket.partition) == m
    for block in bracket.partition:
        rows = np.moveaxis(vector.reshape(dims), block, range(len(block)))
        rows = rows.reshape(np.prod([dims[party] for party in block]), -1)
        assert np.linalg.norm(rows, 2) == pytest.approx(1, abs=1e-12)


def test_a_bipartite_ket_gives_its_largest_schmidt_weight(rng):
    ket = ref.ket(rng, 35)
    truth = np.linalg.norm(ket.reshape(7, 5), 2) ** 2
    for given in (ket, ket[:, None], ref.projector(ket)):
        bracket = ce.product_radius(given, (7, 5))
        assert holds(bracket, truth) and bracket.width < 1e-12


def test_a_ket_too_large_for_a_matrix(rng):
    # A W state with unequal amplitudes has no symmetry that would make it small.
    ket = ref.dicke(14, 1) * np.linspace(1, 1.01, 2**14)
    bracket = ce.product_radius(ket / np.linalg.norm(ket), (2,) * 14)
    assert bracket.lower == pytest.approx((13 / 14) ** 13, abs=1e-4) and bracket.upper <= 0.501
    assert not bracket.converged and "memory" in bracket.reason


def test_every_cut_of_a_large_ket(rng):
    ket = ref.ket(rng, 2**11)
    singles = (np.moveaxis(ket.reshape((2,) * 11), i, 0).reshape(2, -1) for i in range(11))
    bracket = ce.product_radius(ket, (2,) * 11, 2)
    assert holds(bracket, max(np.linalg.norm(rows, 2) ** 2 for rows in singles))
    assert bracket.converged


@pytest.mark.parametrize(
    ("options", "words"), [({"time_limit": 0}, "time limit"), ({"max_level": 1}, "max_level 1")]
)
def test_a_search_cut_short_is_still_true(options, words):
    bracket = ce.product_radius(ce.states.rho_alpha(3.8), **options)
    assert holds(bracket, (3.8 + 0.04 / 3) / 21)
    assert not bracket.converged and words in bracket.reason
    assert ce.verify(bracket.certificate).upper == bracket.upper


def test_the_same_seed_gives_the_same_bits(rng):
    state = ref.density(rng, 9)
    first, again, other = (ce.product_radius(state, (3, 3), seed=seed) for seed in (7, 7, 8))
    assert first.certificate.claim == again.certificate.claim
    assert np.array_equal(first.vector, again.vector)
    assert not np.array_equal(first.vector, other.vector)


def test_progress_goes_to_the_callback_alone(capfd):
    seen = []
    bracket = ce.product_radius(ce.states.rho_alpha(3.8), progress=seen.append)
    assert [step.level for step in seen] == sorted(step.level for step in seen)
    assert (seen[0].level, seen[-1].level) == (0, 2)
    assert seen[-1].upper == pytest.approx(bracket.upper)
    assert capfd.readouterr() == ("", "")
