"""Every criterion under a depth or a Schmidt rank: sound, or plainly not applicable."""

import numpy as np
import pytest

import convexent as ce
from convexent import states
from tests import reference as ref

PAIRS = np.kron(ref.BELL, ref.BELL)


def of_rank(rng, d, rank):
    vector = (ref.gaussian(rng, d, rank) @ ref.gaussian(rng, rank, d)).ravel()
    return vector / np.linalg.norm(vector)


def left_out(table):
    return {row.criterion for row in table if not row.applies}


def detecting(table):
    assert all(row.verdict != "error" for row in table), str(table)
    return {row.criterion for row in table if row.verdict == "entangled"}


def test_a_state_of_schmidt_number_two_passes_every_criterion(rng):
    mixture = sum(w * ref.projector(of_rank(rng, 3, 2)) for w in (0.9, 0.1))
    for state in (mixture, states.schmidt([0.5, 0.5], d=3)):
        assert not detecting(ce.compare(state, (3, 3), schmidt_rank=2, max_level=1))


def test_a_state_of_depth_two_passes_every_criterion():
    crossed, _ = ref.permuted(ref.projector(PAIRS), (2,) * 4, (0, 2, 1, 3))
    table = ce.compare((ref.projector(PAIRS) + crossed) / 2, (2,) * 4, depth=2, max_level=1)
    assert not detecting(table) and left_out(table) == {"purity", "realignment", "ten_numbers"}


def test_a_higher_schmidt_number_is_detected_and_named(rng):
    state = ref.rotated(rng, states.isotropic(3, 0.2).matrix, (3, 3))
    table = ce.compare(state, (3, 3), schmidt_rank=2)
    assert detecting(table) == {"realignment", "triangle", "ppt", "extensions"}
    assert left_out(table) == {"purity", "bloch", "ten_numbers"} and table.negativity is None
    assert table["realignment"].margin == pytest.approx(3 * (0.8 + 0.2 / 9) - 2)
    for name in detecting(table):
        assert ce.verify(table[name].certificate, state).schmidt_rank == 2
        assert "Schmidt number at most 2" in table[name].reason


def test_a_greater_depth_is_detected_and_named():
    table = ce.compare(states.ghz(4, 0.1), depth=2, criteria=["bloch", "triangle", "ppt"])
    assert detecting(table) >= {"triangle", "ppt"} and "depth at most 2" in table["ppt"].reason


@pytest.mark.parametrize("options", [{"depth": 2}, {"schmidt_rank": 2}])
def test_nothing_is_outside_a_set_that_holds_every_state(options):
    assert not detecting(ce.compare(states.bell(), **options))


@pytest.mark.parametrize("options", [{"depth": 1}, {"schmidt_rank": 1}])
def test_the_least_depth_and_rank_mean_separable(options):
    criteria = [*ce.CRITERIA, lambda rho, dims, m: ce.check(rho, dims, m)]
    table = ce.compare(states.bell(0.1), criteria=criteria, **options)
    assert len(detecting(table)) == 8 and all(row.certified for row in table)
    assert table.negativity.lower == pytest.approx(0.425)


def test_a_users_function_is_told_the_free_set_or_left_out():
    criteria = {
        "plain": lambda rho, dims, m: True,
        "told": ce.check,
        "ignoring": lambda rho, dims, m, schmidt_rank: ce.check(rho, dims),
    }
    table = ce.compare(states.isotropic(3, 0.1), schmidt_rank=2, criteria=criteria)
    assert left_out(table) == {"plain"} and detecting(table) == {"told", "ignoring"}
    assert table["told"].certified and not table["ignoring"].certified


def test_thresholds_and_orders_follow_the_free_set():
    found = ce.detection_thresholds("isotropic:d=3", schmidt_rank=2, criteria="realignment")
    assert found["realignment"].lower <= 3 / 8 <= found["realignment"].upper
    flat, steep = states.schmidt([0.5, 0.5], d=3), states.schmidt([0.8, 0.1, 0.1])
    assert ce.entanglement_order(flat, steep).verdict == "more"
    assert ce.entanglement_order(flat, steep, schmidt_rank=2).verdict == "less"


def test_calls_that_cannot_take_a_free_set_refuse_it():
    with pytest.raises(ce.InputError, match="takes no depth"):
        ce.check_all(states.ghz(3), depth=2)
    with pytest.raises(ce.InputError, match="Bloch bound"):
        ce.bloch_bound(states.isotropic(3), schmidt_rank=2)


def test_the_ensemble_of_a_schmidt_rank_rebuilds_the_state():
    state = states.isotropic(3, 0.6)
    result = ce.check(state, schmidt_rank=2)
    ensemble = result.ensemble
    assert result.verdict == "separable" and "Schmidt rank at most 2" in result.reason
    rebuilt = (ensemble.vectors.T * ensemble.weights) @ ensemble.vectors.conj()
    assert np.abs(rebuilt - state.matrix).max() < 1e-8
    for vector, (left, right) in zip(ensemble.vectors, ensemble.factors, strict=True):
        assert left.shape == (3, 2) and np.allclose((left @ right.T).ravel(), vector)


def test_the_reason_says_which_separable_was_proven():
    inside, near = ce.check(states.bell(0.8)), ce.check(states.bell(2 / 3 - 1e-9))
    assert inside.exact and inside.reason.startswith("proven exactly")
    assert near.verdict == "separable" and not near.exact and "not exactly" in near.reason
