"""Grids of product states: their weights, and the verdicts and thresholds that they give."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import convexent as ce
from convexent.search.budget import Budget
from convexent.search.ensembles.grid_fit import GridFit, octahedra, spread_states
from convexent.search.ensembles.grid_search import GridSearch
from convexent.search.operator import Operator
from convexent.solvers.backends import Backend
from tests import reference as ref
from tests.certificates.files import accepted_by_both, refused_by_both


def hot_chain(dims, temperature):
    """The Gibbs state of random complex couplings between neighbours, each of norm 1."""
    rng, energy = np.random.default_rng(1), 0
    for i in range(len(dims) - 1):
        bond = ref.hermitian(rng, dims[i] * dims[i + 1])
        before, after = (np.eye(int(np.prod(part))) for part in (dims[:i], dims[i + 2 :]))
        energy = energy + ref.kron([before, bond / np.linalg.norm(bond, 2), after])
    matrix = expm(-energy / temperature)
    return matrix / np.trace(matrix).real


def summed(weights, states):
    vectors = ref.kron(states)
    return (vectors * weights.ravel()) @ vectors.conj().T


def searched(matrix, dims, seconds=60):
    budget = Budget(seconds, Backend("scs"), np.random.default_rng(0))
    search = GridSearch(Operator(matrix, dims), budget)
    return search, list(search.steps())


def grid_of(result):
    (grid,) = (piece.grid for piece in result.certificate.evidence if hasattr(piece, "grid"))
    assert grid is not None
    return grid


def test_the_weights_give_the_share_that_is_reported(rng):
    dims, state = (2, 3, 2), ref.density(rng, 12, rank=2)
    fit = GridFit(state, dims, [spread_states(rng, side, 2 * side**2) for side in dims])
    fit.iterate(1, 5)
    share, weights = fit.reached(1)
    assert 0 < share < 1 and weights.min() >= 0
    assert np.allclose(summed(weights, fit.states), ref.noisy(state, 1 - share), atol=1e-6)


def test_octahedra_on_the_axes_of_a_bell_state_reach_its_threshold():
    state = ref.projector(ref.BELL)
    fit = GridFit(state, (2, 2), octahedra(state, 2))
    fit.iterate(0.35, 100)
    assert fit.estimate() == pytest.approx(1 / 3, abs=1e-4)
    fit.iterate(1 / 3, 100)
    assert fit.reached(1 / 3)[0] == pytest.approx(1 / 3, abs=1e-4)


def test_moving_the_states_raises_the_share(rng):
    state = ref.projector(ref.BELL)
    fit = GridFit(state, (2, 2), [spread_states(rng, 2, 6) for _ in range(2)])
    shares = []
    for angles in ([], np.geomspace(0.1, 0.005, 60)):
        for angle in angles:
            fit.iterate(0.36, 10, partly=True)
            fit.move(angle)
        fit.iterate(1 / 3, 200)
        shares.append(fit.reached(1 / 3)[0])
    assert shares[0] + 0.02 < shares[1] <= 1 / 3 + 1e-6


@pytest.mark.parametrize(("dims", "temperature"), [((2,) * 6, 2), ((3, 2, 3, 3), 1.5)])
def test_both_checkers_find_a_hot_chain_exactly_separable(dims, temperature, tmp_path):
    state = hot_chain(dims, temperature)
    result, path = ce.check(state, dims), tmp_path / "proof.npz"
    grid, certificate = grid_of(result), result.certificate
    assert np.allclose(summed(grid.weights, grid.states), state, rtol=0, atol=1e-9)
    certificate.save(path)
    claim = accepted_by_both(path)
    assert claim.verdict == "separable" and claim.exact

    without_one = np.where(grid.weights == grid.weights.max(), 0, grid.weights)
    mirrored = (grid.states[0].conj(), *grid.states[1:])
    for forged in (replace(grid, weights=without_one), replace(grid, states=mirrored)):
        evidence = (replace(certificate.evidence[0], grid=forged),)
        replace(certificate, evidence=evidence).save(path)
        refused_by_both(path, "evidence")


def test_a_grid_is_listed_as_an_ensemble():
    dims = (2,) * 6
    result = ce.check(state := hot_chain(dims, 3), dims)
    weights, vectors = result.ensemble.weights, result.ensemble.vectors
    assert len(weights) == grid_of(result).weights.size
    assert np.allclose((vectors.T * weights) @ vectors.conj(), state, rtol=0, atol=1e-9)
    assert np.allclose(ref.kron(result.ensemble.factors[-7]), vectors[-7])


def test_the_threshold_of_a_chain_in_any_local_bases(rng, tmp_path):
    """One end is entangled with the rest up to the noise 1/(1 + 2^(1 − n))."""
    dims = (2,) * 6
    state = ref.rotated(rng, ce.states.chain(6).matrix, dims)
    bracket = ce.noise_threshold(state, dims, tol=2e-3)
    assert bracket.converged and bracket.lower <= 32 / 33 <= bracket.upper
    grid, noise = grid_of(bracket), bracket.upper
    assert np.allclose(summed(grid.weights, grid.states), ref.noisy(state, noise), atol=1e-9)
    bracket.certificate.save(path := tmp_path / "proof.npz")
    assert accepted_by_both(path).upper == noise


def test_a_grid_bounds_the_threshold_for_a_given_noise(tmp_path):
    dims = (2,) * 5
    state, noise = ce.states.chain(5).matrix, hot_chain(dims, 20)
    bracket = ce.noise_threshold(state, dims, noise=noise, tol=0.02)
    grid, mixture = grid_of(bracket), state + bracket.upper * (noise - state)
    assert bracket.converged and bracket.exact
    assert np.allclose(summed(grid.weights, grid.states), mixture, atol=1e-5)
    bracket.certificate.save(path := tmp_path / "proof.npz")
    assert accepted_by_both(path).upper == bracket.upper


def test_no_grid_is_sought_for_a_state_that_is_not_ppt():
    search, steps = searched(ref.noisy(ref.ghz(5), 0.94), (2,) * 5)
    assert len(steps) == 1 and search.evidence() == ()


@pytest.mark.parametrize("impurity", [0, 1e-15, 1e-9])
def test_a_party_that_is_nearly_pure_gives_no_false_distance(impurity):
    state = np.kron(np.diag([1 - impurity, impurity]), hot_chain((2,) * 4, 3))
    search, _ = searched(state, (2,) * 5)
    for piece in search.evidence():
        missed = np.linalg.norm(summed(piece.grid.weights, piece.grid.states) - state, "nuc")
        assert missed / 2 <= search.distance + 1e-15
    assert search.distance < 1e-8 or impurity < 1e-9


def test_a_grid_that_cannot_be_checked_in_time_is_skipped(ticks):
    search, _ = searched(ce.states.chain(8, noise=0.995).matrix, (2,) * 8, seconds=1)
    assert search.evidence() == ()
    assert "a grid of product states was skipped" in search.budget.why_stopped()
