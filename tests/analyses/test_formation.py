"""Formation, against Wootters' formula, Schmidt weights and isotropic states."""

import math
from fractions import Fraction

import numpy as np
import pytest

import convexent as ce
from convexent import states
from convexent.certificates.states.entropies import (
    formation_from_concurrence,
    formation_from_negativity,
)
from tests import reference as ref
from tests.entropy_reference import binary, holds, isotropic, marginal_entropy, renyi, wootters

formation = ce.entanglement_of_formation


@pytest.mark.parametrize("rank", [1, 2, 3, 4])
def test_two_qubits_agree_with_wootters(rng, rank):
    for _ in range(5):
        state = ref.density(rng, 4, rank)
        bracket = formation(state, (2, 2), tol=1e-7)
        # The reference takes roots of eigenvalues that are zero but for rounding.
        assert bracket.converged and holds(bracket, wootters(state), 1e-12 if rank == 4 else 1e-7)


@pytest.mark.parametrize("dims", [(2, 2), (4, 3), (2, 7)])
def test_pure_states_have_their_entropy(rng, dims):
    ket = ref.ket(rng, math.prod(dims))
    for state in (ket, ref.projector(ket)):
        bracket = formation(state, dims, tol=1e-10)
        assert bracket.converged and holds(bracket, marginal_entropy(ket, dims, [0]))


def test_two_qubits_inside_larger_parties_keep_their_value(rng):
    state, place = ref.density(rng, 4, 2), np.kron(np.eye(3, 2), np.eye(2))
    bracket = formation(ref.rotated(rng, place @ state @ place.T, (3, 2)), (3, 2))
    assert holds(bracket, wootters(state), 1e-7) and bracket.upper < wootters(state) + 1e-5


@pytest.mark.parametrize("fidelity", [0.3, 0.6, 0.95])
def test_isotropic_qutrits_close(fidelity):
    gamma = (math.sqrt(fidelity) + math.sqrt(2 * (1 - fidelity))) ** 2 / 3
    value = binary(gamma) + 1 - gamma if fidelity < 8 / 9 else math.log2(3) - 3 * (1 - fidelity)
    bracket = formation(isotropic(3, fidelity), (3, 3), tol=1e-4)
    assert bracket.converged and holds(bracket, value * (fidelity > 1 / 3))


def test_a_wide_bracket_says_where_its_ends_come_from():
    bracket = formation(states.rho_alpha(3.5))
    assert 0.007 < bracket.lower < bracket.upper < 0.03 and not bracket.converged
    assert bracket.reason.startswith("the bracket is wide") and "relative entropy" in bracket.reason
    assert ce.verify(bracket.certificate) == bracket.certificate.claim


@pytest.mark.parametrize("d", [2, 3])
def test_the_uncertainty_covers_the_neighbours(d):
    bracket = formation(isotropic(d, 0.95), (d, d), uncertainty=1e-3)
    assert "uncertainty" in bracket.reason and bracket.width < 0.25
    for near in (0.949, 0.951):
        exact = wootters(isotropic(2, near)) if d == 2 else math.log2(3) - 3 * (1 - near)
        assert holds(bracket, exact)


def test_without_time_the_bracket_is_wide_and_true():
    bracket = formation(isotropic(3, 0.95), (3, 3), time_limit=0)
    assert holds(bracket, math.log2(3) - 0.15) and "time limit" in bracket.reason


@pytest.mark.parametrize(
    ("options", "words"), [({}, "keep two"), ({"parties": (0, 1), "depth": 1}, "takes no depth")]
)
def test_bad_questions_are_refused(options, words):
    with pytest.raises(ce.InputError, match=words):
        formation(states.w(3), **options)


def test_the_floor_from_a_concurrence_is_wootters_function():
    for c in (Fraction(1, 1000), Fraction(3, 5), Fraction(1)):
        value = binary((1 + math.sqrt(1 - c * c)) / 2)
        assert formation_from_concurrence(c) == pytest.approx(value, rel=1e-8)
    assert formation_from_concurrence(Fraction(-1, 5)) == 0
    assert 0 <= 1 - formation_from_concurrence(Fraction(2)) < 1e-20


@pytest.mark.parametrize("d", [2, 3, 4, 7])
def test_the_floor_from_a_negativity_is_convex_and_below_every_ket(rng, d):
    for weights in rng.dirichlet(np.full(d, 0.7), 40):
        negativity = Fraction((np.sqrt(weights).sum() ** 2 - 1) / 2)
        assert formation_from_negativity(negativity, d) <= renyi(weights) + 1e-12
    floors = [float(formation_from_negativity(Fraction(k * (d - 1), 80), d)) for k in range(41)]
    assert np.diff(floors).min() > 0 and np.diff(floors, 2).min() > -1e-14
    assert floors[0] == 0 and floors[-1] == pytest.approx(math.log2(d))
