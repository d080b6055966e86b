"""Answers that only a state's structure brings within reach, against closed forms."""

import math
import pickle

import numpy as np
import pytest

import convexent as ce
from tests import reference as ref


def disguised(rng, state):
    return ce.State(ref.rotated(rng, state.data, state.dims), state.dims)


@pytest.mark.parametrize(
    ("state", "m", "threshold"),
    [
        (ce.states.dicke(4, 2), 4, 32 / 35),
        (ce.states.ghz(6), 6, 32 / 33),
        (ce.states.ghz(6), 2, 32 / 63),
    ],
    ids=["dicke", "ghz", "ghz, genuine"],
)
def test_thresholds_in_random_local_bases(rng, state, m, threshold):
    state = disguised(rng, state)
    bracket = ce.noise_threshold(state, m=m, tol=1e-4)
    assert bracket.converged and bracket.lower <= threshold <= bracket.upper
    assert ce.verify(bracket.certificate, state).upper == bracket.upper


def test_the_ring_of_five():
    bracket = ce.noise_threshold(ce.states.ring(5), m=2, tol=1e-4)
    assert bracket.converged and bracket.lower <= 12 / 19 <= bracket.upper


@pytest.mark.parametrize(("parties", "ones", "noise"), [(9, 1, 0), (8, 3, 0), (6, 2, 0.3)])
def test_the_radius_of_a_symmetric_ket(rng, parties, ones, noise):
    share = ones / parties
    pure = math.comb(parties, ones) * share**ones * (1 - share) ** (parties - ones)
    bracket = ce.product_radius(disguised(rng, ce.states.dicke(parties, ones, noise)))
    expected = (1 - noise) * pure + noise / 2**parties
    assert bracket.converged and bracket.lower - 1e-12 <= expected <= bracket.upper + 1e-12


def test_a_random_symmetric_ket_against_a_grid(rng):
    weights = ref.ket(rng, 8)
    ket = sum(weight * ref.dicke(7, ones) for ones, weight in enumerate(weights))
    tilt, turn = np.meshgrid(np.linspace(0, np.pi / 2, 400), np.linspace(0, 2 * np.pi, 800))
    terms = (
        weight
        * math.comb(7, k) ** 0.5
        * np.cos(tilt) ** (7 - k)
        * (np.sin(tilt) * np.exp(1j * turn)) ** k
        for k, weight in enumerate(weights)
    )
    best, bracket = np.abs(sum(terms)).max() ** 2, ce.product_radius(ket, (2,) * 7)
    assert bracket.converged and best <= bracket.upper <= best + 1e-4


def test_an_antisymmetric_ket_is_not_taken_for_a_power():
    levels = np.indices((3, 3, 3)).reshape(3, -1)
    ket = np.sign(np.prod(levels - np.roll(levels, 1, axis=0), axis=0)) / math.sqrt(6)
    bracket = ce.product_radius(ket, (3, 3, 3), max_level=1)
    assert bracket.lower == pytest.approx(1 / 6) and bracket.upper >= 1 / 6


def test_the_filter_normal_form_undoes_a_filter(rng):
    filters = ref.kron([np.diag([1, 0.4, 0.2]) @ np.linalg.qr(ref.gaussian(rng, 3, 3))[0]] * 2)
    matrix = filters @ ce.states.tiles(0.05).matrix @ filters.conj().T
    state = ce.State(matrix / np.trace(matrix), (3, 3))
    assert ce.realignment_test(state).verdict == "undecided"
    result = ce.check(state, max_level=0)
    assert (result.verdict, result.method) == ("entangled", "filtered realignment")
    assert -ce.product_radius(-result.witness, (3, 3), max_level=0).lower < result.witness_cap
    assert ce.product_radius(result.witness, (3, 3), max_level=0).lower <= result.witness_cap


def test_an_unextendible_basis_of_five_qubits():
    result = ce.check(ce.states.shifts(5))
    assert (result.verdict, result.method) == ("entangled", "range")


@pytest.mark.parametrize(
    "state",
    [
        ce.states.isotropic(7, 0.88),
        ce.states.ghz(5, 0.95),
        ce.State(sum(ref.projector(ref.dicke(6, k)) for k in range(7)) / 7, (2,) * 6),
    ],
    ids=["isotropic", "ghz", "symmetric subspace"],
)
def test_an_averaged_ensemble_is_written_out(rng, state):
    state = disguised(rng, state)
    result = ce.check(state)
    assert result.verdict == "separable" and result.certificate.evidence[0].average
    ensemble = pickle.loads(pickle.dumps(result.ensemble))
    mixture = (ensemble.vectors.T * ensemble.weights) @ ensemble.vectors.conj()
    assert np.abs(np.linalg.eigvalsh(mixture - state.matrix)).sum() < 2e-8
    assert np.allclose(ref.kron(ensemble.factors[-1]), ensemble.vectors[-1])


def test_the_measure_of_a_symmetric_mixed_state():
    # The paper's lower bound and one product vector enclose it far more loosely.
    bracket = ce.geometric_measure(ce.states.w(4, 0.3), m=2)
    assert bracket.converged and bracket.paper.lower <= bracket.lower <= bracket.paper.upper
    assert bracket.paper.width > 0.1


@pytest.mark.parametrize("seed", range(4))
def test_symmetric_mixtures_of_products_are_never_entangled(seed):
    rng = np.random.default_rng(seed)
    powers = [ref.kron([ref.ket(rng, 2)] * 4) for _ in range(2 + 2 * seed)]
    matrix = sum(map(ref.projector, powers)) / len(powers)
    assert ce.check(matrix, (2,) * 4, time_limit=1.5).verdict != "entangled"
