"""Brackets from data against the closed forms of the states that were sampled."""

import math
from itertools import product

import numpy as np
import pytest

import convexent as ce
from tests import reference as ref
from tests.measured.amounts.samples import (
    JAMES,
    chain,
    counts_of,
    from_text,
    ghz,
    projector_text,
    scan_counts,
    scan_text,
    tomography,
    two_bases,
)

NOISY = ref.noisy(ref.BELL, 0.1)
COUNTS = tomography(NOISY, 4000)
MEANS = {"XX": 0.9, "YY": -0.9, "ZZ": 0.9}
FLIP = np.fliplr(np.diag([-1, 1, 1, -1]))


def binary_entropy(p):
    return -p * math.log2(p) - (1 - p) * math.log2(1 - p)


def wootters(state):
    roots = np.sort(np.abs(np.linalg.eigvals(state @ FLIP @ state.conj() @ FLIP)) ** 0.5)
    return max(roots[3] - roots[:3].sum(), 0)


def verified(bracket, data):
    claim = ce.verify(bracket.certificate, data=data)
    assert (claim.lower, claim.upper) == (bracket.lower, bracket.upper)
    assert claim.confidence == bracket.confidence
    return bracket


# Of a Bell state with 10% noise.
LOWER_ENDS = {
    "concurrence": (ce.concurrence, {}, 0.85),
    "formation": (ce.entanglement_of_formation, {}, binary_entropy((1 + 0.2775**0.5) / 2)),
    "negativity": (ce.negativity, {}, 0.425),
    "measure": (ce.geometric_measure, {}, (1 - 0.2775**0.5) / 2),
    "white noise": (ce.noise_threshold, {}, 1 - 1 / 2.7),
    "any noise": (ce.noise_threshold, {"noise": "any"}, 0.85 / 1.85),
    "given noise": (ce.noise_threshold, {"noise": np.diag([0, 1, 0, 0])}, None),
}


@pytest.mark.parametrize("name", [name for name, own in LOWER_ENDS.items() if own[2]])
@pytest.mark.parametrize("witness", [None, "bell"])
def test_a_lower_end_is_below_the_truth_and_near_it(name, witness):
    function, options, true = LOWER_ENDS[name]
    for data, more in ((COUNTS, {}), (MEANS, {"shots": 4000})):
        found = verified(function(data, witness=witness, **options, **more), data)
        assert 0.87 * true < found.lower < true and found.confidence == 0.99
        assert found.estimate == pytest.approx(true, rel=0.04) == float(found)


@pytest.mark.parametrize("name", LOWER_ENDS)
def test_exact_values_give_the_quantity_itself(name):
    function, options, true = LOWER_ENDS[name]
    found = verified(function(MEANS, **options), MEANS)
    assert found.point_estimate and "no confidence is claimed" in str(found)
    if true is None:
        assert 0.4 < found.lower <= function(NOISY, (2, 2), **options).upper
    else:
        assert true - 1e-4 < found.lower <= true


def test_the_published_shots_reach_the_published_ends():
    runs = [tomography(NOISY, 1000, seed) for seed in range(15)]
    assert np.median([ce.fidelity(counts, "bell").lower for counts in runs]) > 0.9
    assert np.median([ce.concurrence(counts).lower for counts in runs]) > 0.78


def test_a_fidelity_of_stabilisers_is_clopper_and_pearsons():
    from scipy.stats import beta

    passed = sum(COUNTS[s].get(o, 0) for s in ("XX", "ZZ") for o in ("00", "11"))
    passed += COUNTS["YY"]["01"] + COUNTS["YY"]["10"]
    low, high = beta.ppf([0.005, 0.995], [passed, passed + 1], [12001 - passed, 12000 - passed])
    found = verified(ce.fidelity(COUNTS, "bell"), COUNTS)
    assert (found.lower, found.upper) == pytest.approx(
        (1.5 * low - 0.5, 1.5 * high - 0.5), abs=1e-5
    )
    assert found.estimate == pytest.approx(1.5 * passed / 12000 - 0.5)


@pytest.mark.parametrize("seed", range(12))
def test_random_states_lie_in_their_brackets(seed):
    rng = np.random.default_rng(seed)
    state = ce.states.random((2, 2), rank=1 + seed % 3, seed=seed).matrix
    ket, operator = rng.normal(size=(4, 2)) @ [1, 1j], rng.normal(size=(4, 4, 2)) @ [1, 1j]
    ket, operator = ket / np.linalg.norm(ket), operator + operator.conj().T
    counts, sure = tomography(state, 20_000, seed), {"confidence": 0.9999}
    best = (state[0, 0] + state[3, 3]).real / 2 + abs(state[0, 3])
    for found, true, width in (
        (ce.fidelity(counts, ket, **sure), (ket.conj() @ state @ ket).real, 0.04),
        (ce.fidelity(counts, "ghz", **sure), best, 0.06),
        (ce.expectation(counts, operator, **sure), np.vdot(operator, state).real, 0.3),
    ):
        assert found.lower <= true - 1e-12 <= found.upper < found.lower + width
    assert wootters(state) - 0.12 <= ce.concurrence(counts, **sure).lower <= wootters(state) + 1e-7
    assert np.abs(ce.check(counts).fitted_state.matrix - state).max() < 0.02


@pytest.mark.parametrize("state", [ref.noisy(ref.BELL, 2 / 3), np.diag([1.0, 0, 0, 0])])
def test_ends_miss_no_more_often_than_stated(state):
    runs, true = (
        [tomography(state, 60, seed) for seed in range(40)],
        (ref.BELL @ state @ ref.BELL).real,
    )
    brackets = [ce.fidelity(counts, "bell", confidence=0.8) for counts in runs]
    assert sum(not own.lower <= true <= own.upper for own in brackets) <= 12
    lowers = [ce.concurrence(own, confidence=0.8, seed=i).lower for i, own in enumerate(runs)]
    assert np.count_nonzero(lowers) <= 8


def test_settings_that_leave_the_fidelity_open_bound_it_from_both_sides():
    found = ce.fidelity({"XX": 0.8, "ZZ": 0.9}, "bell")
    assert 0.85 - 1e-5 < found.lower <= 0.85 and 0.9 <= found.upper < 0.93
    assert any("do not determine" in notice for notice in found.notices)
    # With the phase unknown, only the populations cap it.
    assert ce.fidelity({"XX": 0.0, "ZZ": 0.9}, "ghz").upper == pytest.approx(0.95, abs=1e-5)


def test_the_allowance_lowers_the_ends_by_what_it_can_move():
    plain, allowed = (ce.fidelity(COUNTS, "bell", measurement_error=e) for e in (0, 0.02))
    assert plain.lower - allowed.lower == pytest.approx(0.03, abs=1e-4)
    assert allowed.upper - plain.upper == pytest.approx(0.03, abs=1e-4)
    assert (
        ce.concurrence(COUNTS, measurement_error=0.02).lower < ce.concurrence(COUNTS).lower - 0.05
    )


def test_three_qubits():
    counts = tomography(ref.noisy(ghz(3), 0.2), 3000)
    genuine = verified(ce.negativity(counts, m=2), counts)
    assert 0.28 < genuine.lower < 0.325
    across = verified(ce.negativity(counts, cut=1), counts)
    assert 0.33 < across.lower < 0.375 and across.cut == (1,)
    assert across.logarithmic[0] == pytest.approx(math.log2(2 * across.lower + 1))
    assert 0.43 < verified(ce.noise_threshold(counts, m=2), counts).lower < 1 - 3 / 7 / 0.8
    assert verified(ce.entanglement_depth(counts), counts).lower == 3
    assert ce.concurrence(counts, parties=(0, 2)).lower == 0


@pytest.mark.parametrize(("d", "noise", "number"), [(3, 0.1, 3), (4, 0.35, 2), (13, 0.15, 9)])
def test_two_unbiased_bases(d, noise, number):
    counts, least = two_bases(d, noise, 50_000), 1 - 2 * noise * (1 - 1 / d)
    found = verified(ce.schmidt_number(counts, (d, d)), counts)
    assert (found.lower, found.upper) == (number + (d * least > number + 0.15), d)
    fidelity = ce.fidelity(counts, np.eye(d).ravel(), (d, d))
    assert least - 0.012 < fidelity.lower < least
    assert (1 + least) / 2 < fidelity.upper < (1 + least) / 2 + 0.01


def test_formation_of_qutrits_is_at_most_that_of_the_isotropic_state():
    found = ce.entanglement_of_formation(two_bases(3, 0.05, 20_000), (3, 3))
    assert (
        1.2 < found.lower < ce.entanglement_of_formation(ce.states.isotropic(3, noise=0.05)).upper
    )


@pytest.mark.parametrize("phase", [0, 0.9, -2.5])
@pytest.mark.parametrize("qubits", [3, 9, 12])
def test_populations_and_parities_give_a_ghz_fidelity(qubits, phase):
    counts, true = scan_counts(qubits, 0.15, phase, 300), 0.85 + 0.15 / 2**qubits
    for target in ("ghz", ghz(qubits, phase)):
        found = verified(ce.fidelity(counts, target), counts)
        assert true - 0.07 < found.lower < true < found.upper < true + 0.09
    assert ce.fidelity(counts, ghz(qubits, phase + np.pi)).upper < 0.15


def test_a_scan_alone_leaves_the_populations_open():
    found = from_text(scan_text(20, 0.7, 1.0, 10**4, 42), ce.fidelity, "ghz", qubits=20)
    assert 0.685 < found.lower < 0.7 and 0.85 < found.upper < 0.86
    assert from_text(scan_text(20, 0.7, 1, 1000, 42), ce.entanglement_depth, qubits=20).lower == 20


def test_generators_bound_a_stabiliser_state_at_any_size():
    generators = ["I" * i + "ZZ" + "I" * (198 - i) for i in range(199)] + ["X" * 200]
    means = dict.fromkeys(generators, 0.999) | {"X" * 200: 0.9}
    for target in (generators, "ghz"):
        found = verified(ce.fidelity(means, target), means)
        assert found.lower == pytest.approx(1 - 199 * 0.0005 - 0.05, abs=1e-5)
    assert ce.fidelity(means, generators).upper == pytest.approx(0.95, abs=1e-6)
    counts = counts_of(chain(11), 0.1, 3000, ["XZ" * 5 + "X", "ZX" * 5 + "Z"])
    found = verified(ce.fidelity(counts, chain(11)), counts)
    assert 0.77 < found.lower < 0.9 < found.upper < 0.93


def test_a_sum_of_strings_that_share_their_shots():
    counts = counts_of(ghz(12), 0.2, 2000, ["X" * 12, "Z" * 12])
    terms = {"I" * i + "ZZ" + "I" * (10 - i): -0.1 for i in range(11)} | {"X" * 12: 1, "I" * 12: 2}
    found = verified(ce.expectation(counts, terms), counts)
    assert found.lower < 2 + 0.8 * (1 - 1.1) < found.upper < found.lower + 0.25


def test_poisson_counts_give_a_fidelity():
    found = from_text(projector_text(NOISY, JAMES, 10**5), ce.fidelity, "bell")
    assert 0.9 < found.lower < 0.925 < found.upper < 0.95


def test_the_order_of_the_parties():
    ket = np.array([0.6, 0.8j, 0, 0])
    counts = tomography(ref.projector(ket), 3000)
    for options in ({}, {"qiskit_order": True}):
        found = verified(ce.fidelity(counts, ket, **options), counts)
        assert found.lower > 0.98 and np.allclose(found.fitted_state, ref.projector(ket), atol=0.02)
        assert ce.expectation(counts, "ZI", **options).lower > 0.98
    assert ce.fidelity(counts, ket[[0, 2, 1, 3]], parties=(1, 0)).lower > 0.98


@pytest.mark.parametrize("noise", [0.1, 0.8])
def test_a_verdict_with_a_target_gives_the_fidelity(noise):
    result = ce.check(tomography(ref.noisy(ref.BELL, noise), 2000), witness="bell")
    assert result.verdict == ("entangled" if noise < 0.5 else "undecided")
    assert result.fidelity.lower < 1 - 0.75 * noise < result.fidelity.upper
    assert "fidelity with the target: about" in str(result)
    assert ce.check(COUNTS, witness="XX+ZZ").fidelity is None


def test_ghz_as_a_witness_is_not_the_best_phase():
    counts = tomography(ref.noisy(ghz(3, np.pi), 0.1), 300)
    assert (
        ce.check(counts, witness="ghz").fidelity.upper
        < 0.2
        < 0.8
        < ce.fidelity(counts, "ghz").lower
    )


def test_whole_numbers_of_separable_data_are_one():
    qudits, qubits = two_bases(5, 1, 500), counts_of(np.eye(2**11)[0], 0, 300, ["X" * 11, "Z" * 11])
    assert verified(ce.schmidt_number(qudits, (5, 5)), qudits).lower == 1
    assert verified(ce.entanglement_depth(qubits), qubits).lower == 1


def test_other_data_do_not_verify():
    certificate = ce.concurrence(COUNTS).certificate
    with pytest.raises(ce.InvalidCertificate, match="other data"):
        ce.verify(certificate, data=tomography(NOISY, 4000, seed=1))


@pytest.mark.parametrize("function", [ce.concurrence, ce.negativity, ce.schmidt_number])
def test_no_time_gives_the_widest_ends_and_says_why(function):
    found = verified(function(COUNTS, time_limit=0), COUNTS)
    assert found.lower == (function is ce.schmidt_number) and not found.converged
    assert "time limit" in found.reason


def test_mislabelled_means_bound_nothing():
    found = ce.fidelity({"XX": 0.95, "YY": 0.95, "ZZ": 0.95}, "bell", shots=10**4)
    assert (found.lower, found.upper) == (0, 1) and "no state fits" in found.reason


def test_a_chsh_sum_in_the_names_of_the_bases():
    angles = {"ZX(0deg)": 0, "ZX(90deg)": 90, "ZX(45deg)": 45, "ZX(-45deg)": -45}
    counts, terms = {}, {}
    for a, b in product([*angles][:2], [*angles][2:]):
        same = round(1000 * (1 + 0.9 * math.cos(math.radians(angles[a] - angles[b]))))
        counts[f"{a} {b}"] = {"00": same, "01": 2000 - same, "10": 2000 - same, "11": same}
        terms[f"{a} {b}"] = 1 if same > 1000 else -1
    found = verified(ce.expectation(counts, terms), counts)
    assert 2.45 < found.lower < 0.9 * 8**0.5 < found.upper < 2.62
    assert ce.check(counts, witness=terms).verdict == "entangled"


def test_data_that_fit_only_another_reading_get_the_weaker_ends():
    ket = np.array([0.6, 0.8, 0, 0])
    counts = tomography(ref.noisy(ket, 0.05), 3000)
    reversed_bits = {s: {o[::-1]: n for o, n in tally.items()} for s, tally in counts.items()}
    found = verified(ce.fidelity(reversed_bits, ket), reversed_bits)
    assert found.lower < 0.9625 < found.upper and "reversed bit order" in found.reason
