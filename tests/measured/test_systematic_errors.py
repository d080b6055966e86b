"""Data that no state fits, and errors that a laboratory states."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

import convexent as ce
from tests import reference as ref

NINE = list(product("XYZ", repeat=2))
AGREE = {"00": 0.45, "01": 0.05, "10": 0.05, "11": 0.45}


def faulty(rng, matrix, shots, imbalance=0.0, degrees=0.0):
    """Each side's second detector is weaker, and the source turns from setting to setting."""
    counts = {}
    for setting in NINE:
        axes = [ref.hermitian(rng, 2) for _ in range(2)]
        turns = [expm(1j * np.radians(degrees) * h / np.ptp(np.linalg.eigvalsh(h))) for h in axes]
        turned = ref.kron(turns) @ matrix @ ref.kron(turns).conj().T
        for name, tally in ref.counts(rng, turned, [setting], shots).items():
            kept = {o: (1 - imbalance) ** o.count("1") for o in tally}
            counts[name] = {o: int(rng.binomial(n, kept[o])) for o, n in tally.items()}
    return counts


def reversed_bits(counts):
    return {s: {o[::-1]: n for o, n in own.items()} for s, own in counts.items()}


@pytest.mark.parametrize("shots", [10**4, 10**6])
@pytest.mark.parametrize("fault", [{"imbalance": 0.1}, {"degrees": 3}])
def test_a_faulty_experiment_on_a_separable_state_raises_no_alarm(rng, shots, fault):
    results = [
        ce.check_counts(faulty(rng, ref.separable(rng, (2, 2), terms), shots, **fault))
        for terms in (1, 1, 1, 2, 6)
    ]
    assert all(result.verdict == "undecided" for result in results)
    assert shots < 10**6 or sum("no state fits" in "".join(r.notices) for r in results) >= 4


def test_an_entangled_source_survives_its_misfit(rng):
    result = ce.check_counts(faulty(rng, ref.noisy(ref.BELL, 0.45), 10**6, imbalance=0.03))
    assert result.verdict == "entangled" and result.notices[0].startswith("misfit")
    assert 0 < result.misfit < 0.01 and result.allowance == pytest.approx(1.5 * result.misfit)
    assert result.allowance < result.tolerated_error
    assert f"{result.allowance:.3g}" in "".join(ce.verify(result.certificate).assumptions)


def test_the_misfit_is_the_least_error_that_reconciles_two_settings():
    # Party 0 shows heads in 60% of the shots of one setting, and in 50% of the other.
    counts = {"ZZ": {"00": 6 * 10**7, "10": 4 * 10**7}, "ZX": dict.fromkeys(AGREE, 25 * 10**6)}
    assert ce.check_counts(counts).misfit == pytest.approx(0.05, rel=0.01)


@pytest.mark.parametrize(("qubits", "shots"), [(2, 3), (2, 50), (2, 10**7), (3, 10), (3, 3000)])
def test_counts_of_true_states_show_no_misfit(rng, qubits, shots):
    for rank in (1, 2, 4):
        state = ref.density(rng, 2**qubits, rank)
        counts = ref.counts(rng, state, product("XYZ", repeat=qubits), shots)
        assert ce.check_counts(counts, max_level=0).misfit == 0


@pytest.mark.parametrize("as_frequencies", [False, True])
def test_the_other_bit_order_is_suggested_and_can_be_chosen(rng, as_frequencies):
    state = ref.projector(np.kron([1, 0], [0.6, 0.8]))
    counts = reversed_bits(ref.counts(rng, state, NINE, 4000))
    if as_frequencies:
        counts = {s: {o: n / 4000 for o, n in own.items()} for s, own in counts.items()}
    result = ce.check_counts(counts)
    assert result.verdict == "undecided" and "reverse_outcomes" in result.notices[-1]
    assert ce.check_counts(counts, reverse_outcomes=True).misfit < result.misfit / 10


def test_a_stated_error_is_survived_up_to_the_closed_form():
    # XX + ZZ is at most 1 if separable, and an error ε raises each by 2ε.
    counts = {s: {o: round(p * 10**6) for o, p in AGREE.items()} for s in ("XX", "ZZ")}
    means = {"XX": 0.8, "ZZ": 0.8}
    for check, data in ((ce.check_counts, counts), (ce.check_expectations, means)):
        assert check(data).tolerated_error == pytest.approx(0.15, rel=0.02)
        assert check(data, measurement_error=0.14).verdict == "entangled"
        assert check(data, measurement_error=0.151).verdict == "undecided"
        assert check(data, measurement_error=0.151).tolerated_error is None


def test_means_that_just_miss_every_state_raise_no_alarm():
    for misses in np.linspace(2, 6, 9):
        values = {"ZZ": 1 + 0.01 * misses, "XX": 0.025}
        assert ce.check_expectations(values, 0.01).verdict == "undecided"


def test_shots_turn_frequencies_and_percentages_into_counts():
    def scaled(factor):
        return {s: {o: round(factor * p, 9) for o, p in AGREE.items()} for s in ("XX", "ZZ")}

    expected = ce.check_counts(scaled(400)).p_value
    for factor in (1, 100, 400):
        result = ce.check_counts(scaled(factor), shots=400)
        assert result.p_value == expected
        assert ["taken as percentages" in text for text in result.notices] == [True] * (
            factor == 100
        )
    assert "rounded" in ce.check_counts(scaled(1), shots=401).notices[0]
    with pytest.raises(ce.InputError, match="leave shots out"):
        ce.check_counts(scaled(400), shots=4000)


def test_means_that_may_share_shots_get_the_largest_error_that_they_can_have():
    values = {"XX": 0.6, "ZZ": 0.6, "ZI": 0.0}
    with_shots = ce.check_expectations(values, shots=2500)
    assert with_shots.p_value == ce.check_expectations(values, 0.02).p_value < 0.01


def test_a_confidence_that_cannot_be_honoured_gives_undecided():
    frequencies, means = {"XX": AGREE, "ZZ": AGREE}, {"XX": 0.8, "ZZ": 0.8}
    for check, data in ((ce.check_counts, frequencies), (ce.check_expectations, means)):
        assert check(data).verdict == "entangled" and check(data).point_estimate
        asked = check(data, confidence=0.99)
        assert asked.verdict == ce.verify(asked.certificate).verdict == "undecided"
        assert "shots" in asked.reason and asked.witness is None


@pytest.mark.parametrize("confidence", [1e-9, 0.5])
def test_a_confidence_of_one_half_shows_nothing(confidence):
    counted = ce.check_counts({"XX": AGREE, "ZZ": AGREE}, confidence=confidence, shots=1000)
    averaged = ce.check_expectations({"XX": 0.8, "ZZ": 0.8}, 0.01, confidence=confidence)
    assert counted.verdict == averaged.verdict == "undecided"


def test_errors_that_are_only_partly_zero_are_pointed_out():
    values = {"XX": 0.8, "ZZ": 1, "II": 1}
    notices = ce.check_expectations(values, {"XX": 0.01, "ZZ": 0, "II": 0}).notices
    assert len(notices) == 1 and "(ZZ)" in notices[0]
    assert not ce.check_expectations(values, {"XX": 0.01, "ZZ": 0.01, "II": 0}).notices


def test_no_shots_are_advised_when_time_was_the_obstacle(rng):
    counts = ref.counts(rng, ref.noisy(ref.BELL, 0.1), NINE, 500)
    for result in (
        ce.check_counts(counts, time_limit=0),
        ce.check_expectations({"XX": 0.8, "ZZ": 0.8}, 0.01, time_limit=0),
    ):
        assert not result.finished and "time limit" in result.reason
        assert "shots" not in result.reason and ce.verify(result.certificate).p_value == 1
    assert ce.check_counts({"ZZ": counts["ZZ"]}).finished


@pytest.mark.parametrize(
    "options",
    [
        {"shots": 0},
        {"shots": 2.5},
        {"shots": True},
        {"measurement_error": -0.1},
        {"measurement_error": 3},
        {"measurement_error": float("nan")},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ce.InputError, match=next(iter(options))):
        ce.check_counts({"XX": AGREE}, **options)


@pytest.mark.parametrize("seed", range(3))
def test_few_settings_on_a_pure_state_are_no_misfit(seed):
    settings = [letter * 5 for letter in "XYZ"]
    counts = ref.counts(np.random.default_rng(seed), ref.projector(ref.dicke(5, 1)), settings, 300)
    assert ce.check_counts(counts, max_level=0).misfit == 0
