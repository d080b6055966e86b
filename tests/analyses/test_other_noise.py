"""Thresholds for the user's own noise and for any noise."""

import numpy as np
import pytest
from scipy.optimize import brentq

import convexent as ce
from tests import free_states as fs
from tests import reference as ref


def in_one_basis(rng, *states):
    seed = rng.integers(1000)
    return [ref.rotated(np.random.default_rng(seed), state, (2, 2)) for state in states]


@pytest.mark.parametrize("dims", [(2, 2), (2, 3)])
def test_a_given_noise_meets_the_partial_transpose(rng, dims):
    size = np.prod(dims)
    state, noise = ref.projector(ref.ket(rng, size)), ref.noisy(ref.density(rng, size), 0.7)
    truth = brentq(
        lambda p: ref.least_transposed_eigenvalue((1 - p) * state + p * noise, *dims), 0, 1
    )
    bracket = ce.noise_threshold(state, dims, noise=noise)
    assert bracket.lower <= truth <= bracket.upper and bracket.converged and bracket.exact
    assert bracket.noise_verdict.verdict == "separable" and bracket.notices == ()
    assert ce.verify(bracket.certificate, state, noise=noise).kind == "threshold_given_noise"


def test_a_given_noise_that_needs_a_program(rng):
    # White noise, given as a state, against biseparable states.
    bracket = ce.noise_threshold(ref.dicke(3, 1), (2, 2, 2), 2, noise=np.eye(8) / 8, tol=3e-3)
    white = ce.noise_threshold(ref.dicke(3, 1), (2, 2, 2), 2, noise="white", tol=3e-3)
    assert bracket.converged and bracket.lower <= white.upper and white.lower <= bracket.upper
    assert bracket.lower > 0.51


@pytest.mark.parametrize(
    ("noise", "truth", "exact", "words"),
    [
        (np.diag([0, 0.5, 0.5, 0]), 0.5, False, "within 1e-08"),
        (np.diag([0.5, 0, 0, 0.5]), 1, True, None),
        (np.eye(4)[1], 1, True, None),
        (ref.BELL * [1, 1, 1, -1], 0.5, False, "bring entanglement back"),
        (ref.noisy(ref.BELL, 0.3), 1, True, "no share below 1"),
    ],
)
def test_noise_on_the_boundary_or_entangled(rng, noise, truth, exact, words):
    state, noise = in_one_basis(rng, ref.BELL, noise)
    bracket = ce.noise_threshold(state, (2, 2), noise=noise)
    assert bracket.lower <= truth <= bracket.upper + 1e-7 and bracket.converged
    assert bracket.exact == exact
    assert bracket.notices == () if words is None else words in " ".join(bracket.notices)


@pytest.mark.parametrize("size", [4, 8])
def test_with_parties_the_noise_is_of_those_kept_or_of_all(size):
    state, noise = np.kron(ref.BELL, [0.6, 0.8]), np.eye(size) / size
    bracket = ce.noise_threshold(state, (2, 2, 2), parties=(0, 1), noise=noise)
    assert bracket.lower <= 2 / 3 <= bracket.upper and bracket.converged
    assert ce.verify(bracket.certificate, state, noise=noise).origin.blocks == ((0,), (1,))


def test_a_symmetric_noise_whose_mixtures_lie_in_a_face():
    noise = np.diag(1 - np.eye(3).ravel()) / 6
    bracket = ce.noise_threshold(fs.maximally_entangled(3), (3, 3), noise=noise)
    assert bracket.lower <= 2 / 3 <= bracket.upper and bracket.converged


def test_a_free_state_needs_no_noise(rng):
    state = ref.separable(rng, (2, 2), 9)
    assert ce.noise_threshold(state, (2, 2), noise=ref.BELL).upper == 0
    assert ce.noise_threshold(state, (2, 2), noise="any").upper <= 1e-3


@pytest.mark.parametrize("noise", [np.eye(4) / 4, "any"])
def test_the_bracket_holds_for_every_state_within_the_uncertainty(noise):
    state = ref.noisy(ref.BELL, 0.2)
    bracket = ce.noise_threshold(state, (2, 2), noise=noise, uncertainty=0.003, tol=0.05)
    assert bracket.converged
    for own in (0.2 - 0.004, 0.2 + 0.004):
        fidelity = 1 - 0.75 * own
        truth = 1 - 1 / (2 * fidelity) if isinstance(noise, str) else 1 - 1 / (3 * (1 - own))
        assert bracket.lower - 1e-12 <= truth <= bracket.upper


@pytest.mark.parametrize("dims", [(2, 2), (3, 3), (5, 4)])
def test_any_noise_for_a_ket(rng, dims):
    ket = ref.ket(rng, np.prod(dims))
    truth = 1 - 1 / fs.schmidt_coefficients(ket, dims).sum() ** 2
    for given in (ket, ref.projector(ket)):
        bracket = ce.noise_threshold(given, dims, noise="any")
        assert bracket.lower - 1e-12 <= truth <= bracket.upper + 1e-12 and bracket.width <= 1e-3


@pytest.mark.parametrize(
    ("state", "dims", "free", "truth"),
    [
        (ref.dicke(3, 1), (2, 2, 2), {}, 5 / 9),
        (ref.noisy(fs.maximally_entangled(3), 0.1), (3, 3), {"schmidt_rank": 2}, 1 - 2 / 2.7333333),
    ],
)
def test_any_noise_against_other_sets(rng, state, dims, free, truth):
    state = ref.rotated(rng, state, dims)
    bracket = ce.noise_threshold(state, dims, noise="any", **free)
    assert bracket.lower - 1e-7 <= truth <= bracket.upper and bracket.converged
    assert ce.verify(bracket.certificate, state).kind == "threshold_any_noise"


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        (np.eye(9) / 9, "same dims"),
        (ce.State(np.eye(6) / 6, (3, 2)), "dims 3,2"),
        (np.eye(6), "trace is 6"),
        (np.diag([2, -1, 0, 0, 0, 0]), "not a state"),
        ("pink", "not white, any, a file"),
        (0.1, "must be a state"),
    ],
)
def test_bad_noise(noise, words):
    with pytest.raises(ce.InputError, match=words):
        ce.noise_threshold(np.eye(6) / 6, (2, 3), noise=noise)
