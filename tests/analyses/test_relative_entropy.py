"""The relative entropy of entanglement, against closed forms."""

import math
import threading

import numpy as np
import pytest

import convexent as ce
from convexent import states
from convexent.search.budget import stop_request
from tests import reference as ref
from tests.entropy_reference import (
    between_coins,
    binary,
    holds,
    isotropic,
    marginal_entropy,
    renyi,
    wootters,
)

relative = ce.relative_entropy_of_entanglement


def closes_on(value, *args, tol=1e-5, **options):
    bracket = relative(*args, tol=tol, **options)
    assert ce.verify(bracket.certificate) == bracket.certificate.claim
    return bracket.converged and holds(bracket, value)


@pytest.mark.parametrize(("d", "rank"), [(2, 1), (3, 1), (5, 1), (3, 2)])
def test_isotropic_states_in_any_local_basis(rng, d, rank):
    state = ref.rotated(rng, isotropic(d, 0.85), (d, d))
    assert closes_on(between_coins(0.85, rank / d), state, (d, d), schmidt_rank=rank)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_bell_state_mixed_with_an_orthogonal_product(share):
    state = share * ref.projector(ref.BELL) + (1 - share) * np.diag([0, 1, 0, 0])
    value = (share - 2) * math.log2(1 - share / 2) + (1 - share) * math.log2(1 - share)
    assert closes_on(value, state, (2, 2))


def test_a_maximally_correlated_state_has_its_coherent_information(rng):
    inner, state = ref.density(rng, 3), np.zeros((9, 9), complex)
    state[::4, ::4] = inner
    value = renyi(inner.diagonal().real) - renyi(np.linalg.eigvalsh(inner))
    assert closes_on(value, ref.rotated(rng, state, (3, 3)), (3, 3))


@pytest.mark.parametrize("dims", [(2, 2), (3, 5), (64, 16)])
def test_a_ket_of_two_parties_has_its_entropy(rng, dims):
    ket = ref.ket(rng, math.prod(dims))
    value = renyi(np.linalg.svd(ket.reshape(dims), compute_uv=False) ** 2)
    assert closes_on(value, ket, dims, tol=1e-11)


@pytest.mark.parametrize(
    ("state", "options", "value"),
    [
        (ref.projector(ref.dicke(3, 1)), {}, math.log2(9 / 4)),
        (ref.dicke(3, 1), {"m": 2}, math.log2(3 / 2)),
        (ref.dicke(4, 2), {}, math.log2(8 / 3)),
        (ref.dicke(8, 1), {}, 7 * math.log2(8 / 7)),
        (ref.ghz(12), {}, 1),
        (ref.ghz(4), {"depth": 2}, 1),
        (ref.ghz(3), {"depth": 3}, 0),
        (ref.ghz(7), {"m": 3}, 1),
        (ref.noisy(ref.ghz(3), 0.2), {"m": 2}, 1 - binary(0.825)),
    ],
)
def test_states_of_several_qubits(state, options, value):
    assert closes_on(value, state, (2,) * (len(state).bit_length() - 1), tol=1e-4, **options)


def test_random_states_close_between_the_coherent_information_and_formation(rng):
    for rank in (2, 3, 4, 2):
        state = ref.noisy(ref.density(rng, 4, rank - 1), 0.05 * (rank - 2))
        bracket, turned = (
            relative(own, (2, 2)) for own in (state, ref.rotated(rng, state, (2, 2)))
        )
        coherent = marginal_entropy(state, (2, 2), [0]) - renyi(np.linalg.eigvalsh(state))
        assert bracket.converged and turned.lower <= bracket.upper and bracket.lower <= turned.upper
        assert coherent <= bracket.upper + 1e-9 and bracket.lower <= wootters(state) + 1e-7


def test_a_separable_state_has_none(rng):
    assert closes_on(0, ref.separable(rng, (2, 3), 4), (2, 3), tol=1e-4)


def test_the_lower_end_passes_the_ppt_bound():
    state = states.rho_alpha(3.5)
    bracket, ppt = relative(state), relative(state, max_level=1)
    assert bracket.converged and bracket.lower > 0.007
    assert ppt.lower == 0 and ppt.upper < 0.008 and "max_level 1" in ppt.reason


def test_the_uncertainty_covers_the_neighbours():
    bracket = relative(isotropic(3, 0.8), (3, 3), uncertainty=1e-3)
    assert "uncertainty" in bracket.reason and bracket.width < 0.03
    assert all(holds(bracket, between_coins(0.8 + step, 1 / 3)) for step in (-1e-3, 1e-3))


def test_a_matrix_just_short_of_positive_covers_its_nearest_state():
    matrix = ref.projector(ref.BELL) * (1 + 9e-11) - np.diag([0, 9e-11, 0, 0])
    bracket = relative(matrix, (2, 2))
    assert bracket.certificate.claim.repair is None and holds(bracket, 1, 0) and bracket.converged


def test_rounding_is_mentioned_only_where_it_could_undo_the_lower_end():
    strong = np.diag([0.451, *[0.016] * 6, 0.453])
    weak = np.diag([0.301, *[0.066] * 6, 0.303])
    strong[0, 7] = strong[7, 0] = 0.433
    weak[0, 7] = weak[7, 0] = 0.199
    assert not relative(strong, (2, 2, 2), 2).notices
    (notice,) = relative(weak, (2, 2, 2), 2, tol=1e-6).notices
    assert "within that rounding" in notice


@pytest.mark.parametrize("limit", [0, 0.05, 0.15])
def test_a_time_limit_leaves_a_true_bracket(ticks, limit):
    bracket = relative(isotropic(4, 0.6), (4, 4), tol=1e-15, time_limit=limit)
    assert holds(bracket, between_coins(0.6, 1 / 4)) and "time limit" in bracket.reason


@pytest.mark.parametrize("analysis", [relative, ce.entanglement_of_formation])
def test_progress_narrows_and_can_be_interrupted(analysis):
    seen, stop = [], threading.Event()

    def watch(progress):
        seen.append(progress)
        if progress.upper < seen[0].upper:
            stop.set()

    token = stop_request.set(stop)
    try:
        bracket = analysis(states.random((4, 4)), progress=watch)
    finally:
        stop_request.reset(token)
    assert "interrupted" in bracket.reason and ce.verify(bracket.certificate).upper < 2
    assert {own.quantity for own in seen} == {bracket.certificate.claim.kind}
    assert seen[-1].upper == bracket.upper < seen[0].upper
