"""Verdicts on data of many qubits, through the public calls."""

from collections import Counter
from functools import reduce
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import binom, norm

import convexent as ce
from convexent.hilbert.pauli import PAULI
from tests.measured.qubits.simulation import (
    chain,
    ghz_counts,
    graph_counts,
    graph_generators,
    grid,
    ring,
    scan_counts,
    scan_means,
    shuffled,
    tally,
)


def shown(result):
    assert ce.verify(result.certificate).verdict == result.verdict
    return result.verdict == "entangled"


def ghz_generators(n):
    return ["X" * n, *("I" * i + "ZZ" + "I" * (n - 2 - i) for i in range(n - 1))]


def test_a_hundred_qubit_ghz_state_and_a_fifty_qubit_chain(rng):
    for counts in ghz_counts(100, 1000, 0.002, rng), graph_counts(50, chain(50), 1000, 0.003, rng):
        result = ce.check_counts(counts, 2)
        assert shown(result) and result.misfit == 0 and result.witness is None
        assert len(result.generators) == len(result.certificate.claim.dims)
        assert result.witness_value > result.witness_cap == ce.local_measurements(result).cap


@pytest.mark.parametrize(
    ("n", "edges"),
    [
        (15, ring(15)),
        (20, grid(4, 5)),
        (36, grid(6, 6, True)),
        (12, [(0, q) for q in range(1, 12)]),
    ],
    ids=["odd ring", "grid", "torus", "star"],
)
def test_generators_are_found_in_any_frame_and_order(n, edges, rng):
    counts = shuffled(graph_counts(n, edges, 600, 0.002, rng, scramble=True), rng.permutation(n))
    assert shown(ce.check_counts(counts, 2))


def test_generators_of_weight_five_are_grown_where_not_all_sets_can_be_tried(rng):
    counts = graph_counts(216, grid(12, 18, True), 1000, 0.0002, rng)
    assert ce.check_counts(shuffled(counts, rng.permutation(216)), 2).verdict == "entangled"


def test_lesser_questions_are_answered_by_fewer_generators(rng):
    halves = graph_counts(20, [edge for edge in chain(20) if edge[0] != 9], 600, 0.003, rng)
    answers = [({}, True), ({"m": 3}, True), ({"m": 2}, False), ({"depth": 9}, True)]
    for question, expected in [*answers, ({"depth": 10}, False), ({"depth": 20}, False)]:
        assert shown(ce.check_counts(halves, **question)) == expected, question
    assert "at most 10 qubits" in ce.check_counts(halves, 2).reason
    assert len(ce.check_counts(halves).generators) == 2
    assert shown(ce.check_expectations({"X" * 20: 0.9, "Z" * 20: 0.9}, 0.01))


def test_biseparable_states_stay_within_the_rate(rng):
    """Half a GHZ state and half a dephased one that fails Z…Z: exactly on the floor."""
    alarms = 0
    for seed in range(20):
        counts = ghz_counts(9, 100, 0, rng, coherence=0.5)
        bits = np.repeat(rng.integers(2, size=(100, 1)), 9, axis=1)
        bits[:, 0] ^= rng.random(100) < 0.25
        counts["Z" * 9] = tally(bits)
        result = ce.check_counts(counts, 2, 0.8, seed=seed, witness=ghz_generators(9))
        alarms += result.verdict == "entangled"
        assert result.sceptic_p_value > 0.2
    assert 0 < alarms <= binom.isf(1e-3, 20, 0.2)
    for counts in ghz_counts(12, 500, 0, rng, coherence=0), ghz_counts((6, 6), 500, 0, rng):
        assert not shown(ce.check_counts(counts, 2))


def test_a_fixed_witness_is_the_binomial_test():
    n = 10
    counts = {"Z" * n: {"0" * n: 43, "1" * n: 43, "01" * 5: 7, "10" * 5: 7}}
    rows = [np.roll([1] * k + [0] * (n - k), shift) for k in (4, 6) for shift in range(n)]
    counts["X" * n] = dict.fromkeys(tally(np.array(rows)), 4) | {
        "1" * 5 + "0" * 5: 10,
        "0" * 5 + "1" * 5: 10,
    }
    for witness in ghz_generators(n), dict.fromkeys(ghz_generators(n), 1), ce.states.ghz(n):
        result = ce.check_counts(counts, 2, witness=witness)
        assert result.p_value == pytest.approx(binom.cdf(34, 200, 0.25), rel=1e-4)


def test_means_pay_a_union_bound_unless_the_witness_is_fixed():
    generators = graph_generators(20, chain(20))
    means, z = dict.fromkeys(generators, 0.97), (1 - 20 * 0.03) / (20 * 0.005)
    assert ce.check_expectations(means, 0.005, 2).p_value == pytest.approx(40 * norm.sf(z), 1e-3)
    fixed = ce.check_expectations(means, 0.005, 2, witness=generators)
    assert fixed.p_value == pytest.approx(norm.sf(z), 1e-3)


def test_a_ket_gives_its_generators_with_their_signs(rng):
    n = 9
    generators = [string.replace("X", "Y") for string in graph_generators(n, chain(n))]
    signs, ket = rng.choice([-1, 1], n), rng.normal(size=2**n)
    for sign, string in zip(signs, generators, strict=True):
        ket = ket + sign * reduce(np.kron, [PAULI[letter] for letter in string]) @ ket
    means = dict(zip(generators, 0.98 * signs, strict=True))
    means |= {"I" * i + "X" + "I" * (n - 1 - i): 0.0 for i in range(n)}
    means |= {"I" * i + "XX" + "I" * (n - 2 - i): 0.0 for i in range(n - 1)}
    result = ce.check_expectations(means, 0.01, 2, witness=ket)
    assert shown(result)
    assert set(result.generators) == {
        "+-"[int(s < 0)] + g for s, g in zip(signs, generators, strict=True)
    }


def test_shots_in_random_bases_are_pooled_for_given_generators(rng):
    """Five Bell pairs, each shot with its own choice of X or Z on every qubit."""
    bases, bits = rng.integers(2, size=(2, 600, 10))
    bits[:, 1::2] = np.where(bases[:, ::2] == bases[:, 1::2], bits[:, ::2], bits[:, 1::2])
    counts = {}
    for axes, outcome in zip(bases, bits, strict=True):
        own = counts.setdefault("".join("XZ"[axis] for axis in axes), Counter())
        own["".join(map(str, outcome))] += 1
    pairs = ["I" * i + 2 * letter + "I" * (8 - i) for i in range(0, 10, 2) for letter in "XZ"]
    assert shown(ce.check_counts(counts, 6, witness=pairs))
    assert not shown(ce.check_counts(counts, 5, witness=pairs))


def test_tolerated_error_is_the_largest_survived(rng):
    counts = ghz_counts(12, 500, 0.01, rng)
    most = ce.check_counts(counts, 2).tolerated_error
    assert shown(ce.check_counts(counts, 2, measurement_error=0.999 * most))
    beyond = ce.check_counts(counts, 2, measurement_error=1.001 * most)
    assert not shown(beyond) and "systematic error" in beyond.reason


def test_confidence_rules(rng):
    counts = ghz_counts(12, 200, 0, rng)
    assert not shown(ce.check_counts(counts, 2, 0.5))
    frequencies = {s: {o: c / 200 for o, c in own.items()} for s, own in counts.items()}
    estimate = ce.check_counts(frequencies, 2)
    assert shown(estimate) and estimate.p_value is None
    assert not shown(ce.check_counts(frequencies, 2, 0.99))
    assert ce.check_counts(frequencies, 2, 0.99, shots=200).p_value < 1e-9


def test_qiskit_order_and_parties():
    n = 14
    generators = graph_generators(n, chain(n))
    means = dict.fromkeys(generators, 0.1) | dict.fromkeys(generators[:2], 0.9)
    for reverse in (False, True):
        result = ce.check_expectations(means, 0.01, qiskit_order=reverse)
        assert set(result.generators) == {"+" + string for string in generators[:2]}
        assert set(result.recipe.terms) == set(generators[:2])
    assert shown(ce.check_expectations(means, 0.01, parties=range(12)))
    assert not shown(ce.check_expectations(means, 0.01, parties=range(1, 14)))


def test_the_certificate_is_tied_to_its_data(rng):
    counts, other = ghz_counts(12, 200, 0.01, rng), ghz_counts(12, 200, 0.01, rng)
    certificate = ce.check_counts(counts, 2).certificate
    assert ce.verify(certificate, data=dict(reversed(counts.items()))).verdict == "entangled"
    with pytest.raises(ce.InvalidCertificate):
        ce.verify(certificate, data=other)


def test_no_time_gives_undecided_without_advising_shots(rng):
    result = ce.check_counts(ghz_counts(30, 300, 0, rng), 2, time_limit=0)
    assert not shown(result) and not result.finished
    assert "time limit" in result.reason and "shots" not in result.reason


def test_a_scan_needs_half_the_coherence_or_the_populations():
    n = 12
    phases = np.arange(n + 1) * np.pi / (n + 1)

    def verdict(coherence, population=None, m=2, more=None):
        values, observables = scan_means(n, phases, coherence, population)
        return shown(ce.check_expectations(values | (more or {}), 1e-4, m, observables=observables))

    assert verdict(0.51) and not verdict(0.499)
    assert verdict(0.21, 0.8) and not verdict(0.199, 0.8)
    assert verdict(0.26, m=3) and not verdict(0.249, m=3)
    assert verdict(0.3, more=dict.fromkeys(ghz_generators(n)[1:], 0.96))


def test_a_short_scan_does_not_mistake_a_lower_frequency(tmp_path):
    """A GHZ state of all qubits but one, beside |+>, has the parity cos(13φ)·cos φ."""
    phases = np.linspace(-0.67, 0.64, 40)
    for parities, expected in (
        (np.cos(13 * phases) * np.cos(phases), False),
        (0.85 * np.cos(14 * phases), True),
    ):
        rows = [f"{phase},{parity},0.01" for phase, parity in zip(phases, parities, strict=True)]
        (tmp_path / "scan.csv").write_text("\n".join(["phase,parity,stderr", *rows]))
        assert shown(ce.check_measurements(tmp_path / "scan.csv", 2, qubits=14)) == expected
    too_few = ce.check_measurements(tmp_path / "scan.csv", 2, qubits=10)
    assert not shown(too_few) and too_few.misfit > 0.1


def test_scans_from_counts_and_with_a_fixed_witness(rng):
    n = 10
    phases = np.arange(n + 1) * np.pi / (n + 1)
    counts, bases = scan_counts(n, phases, 300, 0.8, rng, offset=1.0)
    target = np.zeros(2**n, complex)
    target[[0, -1]] = 1, np.exp(-1j)
    assert shown(ce.check_counts(counts, 2, bases=bases))
    assert shown(ce.check_counts(counts, 2, bases=bases, witness=target))
    assert not shown(ce.check_counts(counts, 2, bases=bases, witness=target.conj()))
    values, observables = scan_means(n, phases, 0.8, 0.9)
    witness = {label: 9.0 if label[0] != "m" else value for label, value in values.items()}
    assert shown(ce.check_expectations(values, 0.01, 2, observables=observables, witness=witness))


def test_rounded_bases_are_allowed_for(rng):
    counts, bases = scan_counts(10, np.arange(11) * np.pi / 11, 200, 0.9, rng)
    result = ce.check_counts(counts, 2, bases={name: own.round(4) for name, own in bases.items()})
    assert shown(result) and 0 < result.allowance < 0.01


def test_ghz_means_use_the_best_pairs():
    n = 12
    pairs = {
        "".join("Z" if q in pair else "I" for q in range(n)): 0.99
        if pair[0] == 5 or pair[1] == 5
        else 0.98
        for pair in combinations(range(n), 2)
    }
    result = ce.check_expectations(pairs | {"X" * n: 0.15}, 1e-4, 2)
    assert shown(result) and all(string[6] != "I" for string in result.generators)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"m": 13}, "from 2 to 12"),
        ({"m": 2, "depth": 3}, "only one"),
        ({"witness": ["X" * 12, "Z" + "I" * 11]}, "commute"),
        ({"witness": ["Y" * 12, "ZZ" + "I" * 10]}, "do not measure"),
    ],
)
def test_bad_questions_are_named(options, message, rng):
    with pytest.raises(ce.InputError, match=message):
        ce.check_counts(ghz_counts(12, 50, 0, rng), **options)


def test_shadows_of_many_qubits_with_a_setting_for_each_shot(rng):
    recipes, bits = rng.integers(3, size=(9000, 30)), rng.integers(2, size=(9000, 30))
    alike = recipes[:, 3] == recipes[:, 17]
    bits[alike, 17] = bits[alike, 3] ^ (recipes[alike, 3] == 1)
    shadow = {"bits": bits, "recipes": recipes}
    witness = ["III" + letter + "I" * 13 + letter + "I" * 12 for letter in "XZ"]
    result = ce.check_measurements(shadow, witness=witness)
    # No shot fails, where a separable state fails a quarter of those that read either generator.
    shots = np.count_nonzero(alike & (recipes[:, 3] != 1))
    assert 0.7**shots < result.p_value < 0.8**shots
    assert ce.verify(result.certificate, data=shadow) == result.certificate.claim
    assert not ce.check_measurements(shadow, time_limit=0).finished
