import numpy as np
import pytest

import convexent as ce
from convexent import states
from tests import reference as ref


def assert_tight(bracket, truth, width, slack=1e-12):
    assert bracket.lower - slack <= truth <= bracket.upper + slack
    assert bracket.converged and bracket.width <= width, bracket.reason
    assert ce.verify(bracket.certificate).lower == bracket.lower


@pytest.mark.parametrize("rank", [1, 2, 3, 4])
def test_two_qubits_agree_with_the_concurrence(rng, rank):
    for _ in range(5):
        matrix = ref.density(rng, 4, rank)
        bracket = ce.geometric_measure(matrix, (2, 2))
        assert_tight(bracket, ref.two_qubit_measure(matrix), 1e-6, 1e-8)
        assert bracket.paper.lower <= bracket.lower and bracket.upper <= bracket.paper.upper


@pytest.mark.parametrize("impurity", [1e-2, 1e-4, 1e-7, 1e-11])
def test_nearly_pure_states(rng, impurity):
    matrix = (1 - impurity) * ref.density(rng, 4, 1) + impurity * ref.density(rng, 4)
    assert_tight(ce.geometric_measure(matrix, (2, 2)), ref.two_qubit_measure(matrix), 1e-6, 1e-9)


@pytest.mark.parametrize(("d", "p"), [(3, 0.3), (4, 0.1), (3, 0.8)])
def test_isotropic_states_agree_with_the_closed_form(rng, d, p):
    fidelity = max(1 - p * (d * d - 1) / d**2, 1 / d)
    truth = 1 - (fidelity**0.5 + ((d - 1) * (1 - fidelity)) ** 0.5) ** 2 / d
    matrix = ref.rotated(rng, states.isotropic(d, p).matrix, (d, d))
    assert_tight(ce.geometric_measure(matrix, (d, d)), truth, 1e-6)


@pytest.mark.parametrize(("m", "truth"), [(3, 5 / 9), (2, 1 / 3)])
def test_pure_states_of_three_parties(m, truth):
    for given in (ref.dicke(3, 1), ref.projector(ref.dicke(3, 1))):
        assert_tight(ce.geometric_measure(given, (2, 2, 2), m), truth, 1e-6)


@pytest.mark.parametrize("m", [2, 3])
def test_a_dephased_ghz_state(m):
    """It lives on two product vectors, like a two-qubit state of concurrence 0.6."""
    matrix = ref.projector(ref.ghz(3)) * (0.6 + 0.4 * np.eye(8))
    assert_tight(ce.geometric_measure(matrix, (2, 2, 2), m), 0.1, 1e-6)


def test_the_measure_covers_every_state_within_the_uncertainty():
    bracket = ce.geometric_measure(states.bell(0.3), uncertainty=0.003)
    for noise in (0.296, 0.304):
        assert bracket.lower < ref.two_qubit_measure(states.bell(noise).matrix) < bracket.upper
    assert not bracket.converged and "uncertainty" in bracket.reason


@pytest.mark.parametrize(
    ("state", "m", "truth"),
    [
        (states.bell(), 2, 2 / 3),
        (states.isotropic(3), 2, 3 / 4),
        (states.ghz(3), 3, 4 / 5),
        (states.ghz(3), 2, 4 / 7),
        (states.cluster(4), 2, 8 / 13),
        (states.smolin(), 4, 2 / 3),
        (states.rho_alpha(2.5), 2, 0),
    ],
)
def test_known_thresholds(rng, state, m, truth):
    matrix = ref.rotated(rng, state.matrix, state.dims)
    assert_tight(ce.noise_threshold(matrix, state.dims, m), truth, 1e-3)


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_thresholds_on_two_by_three_follow_from_the_partial_transpose(rng, tol):
    for rank in (1, 3, 6):
        matrix = ref.density(rng, 6, rank)
        least = min(ref.least_transposed_eigenvalue(matrix, 2, 3), 0)
        assert_tight(ce.noise_threshold(matrix, (2, 3), tol=tol), least / (least - 1 / 6), tol)


def test_a_bound_entangled_state_has_a_threshold_above_zero():
    bracket = ce.noise_threshold(states.tiles())
    assert bracket.converged and bracket.lower > 0.13
    assert ce.check(states.tiles(bracket.lower - 1e-4)).verdict == "entangled"
    assert ce.check(states.tiles(bracket.upper + 1e-3)).verdict == "separable"


def test_the_threshold_covers_every_state_within_the_uncertainty():
    bracket = ce.noise_threshold(states.bell(0.3), uncertainty=0.003)
    for noise in (0.296, 0.304):
        assert bracket.lower - 1e-12 < 1 - 1 / 3 / (1 - noise) < bracket.upper
    assert bracket.width < 0.03


@pytest.mark.parametrize(
    ("analysis", "truth"), [(ce.geometric_measure, 0.143), (ce.noise_threshold, 7 / 12)]
)
def test_no_time_gives_a_wide_true_bracket(analysis, truth):
    bracket = analysis(states.bell(0.2), time_limit=0)
    assert bracket.lower == 0 and bracket.upper > truth and "time limit" in bracket.reason
