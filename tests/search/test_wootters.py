"""Separable states of two qubits get an ensemble in closed form."""

import numpy as np
import pytest

import convexent as ce
from convexent.search.ensembles.ansatz import columns_of
from convexent.search.ensembles.wootters import wootters_products
from tests import reference as ref


def least_transposed(state):
    return np.linalg.eigvalsh(state.reshape(2, 2, 2, 2).swapaxes(1, 3).reshape(4, 4))[0]


@pytest.mark.parametrize("real", [False, True])
def test_the_products_add_up_to_just_the_states_with_a_positive_transpose(rng, real):
    kinds = set()
    for _ in range(60):
        root = ref.gaussian(rng, 4, 6).real if real else ref.gaussian(rng, 4, 6)
        state = root @ root.conj().T / np.linalg.norm(root) ** 2
        columns = columns_of((wootters_products(state),), (2, 2))
        fits = np.abs(columns @ columns.conj().T - state).max() < 1e-13
        assert fits == (least_transposed(state) > 0)
        kinds.add(fits)
    assert len(kinds) == 2


@pytest.mark.parametrize("inside", [0.2, 1e-4, 1e-7])
def test_a_werner_state_near_the_boundary_is_exactly_four_products(inside):
    result = ce.check(ref.noisy(ref.BELL, 2 / 3 + inside), (2, 2))
    assert result.verdict == "separable" and result.exact and len(result.ensemble.weights) == 4


def test_a_state_of_lower_rank_is_still_fitted():
    state = ce.states.random_separable((2, 2), terms=3)
    assert ce.check(state).verdict == "separable"


def test_a_classical_state_keeps_its_own_basis():
    ensemble = ce.check(np.diag([0.4, 0.1, 0.2, 0.3]), (2, 2)).ensemble
    assert np.abs(ensemble.vectors).max(axis=1) == pytest.approx(1)
