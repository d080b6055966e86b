"""Data on many qubits that no state fits are noticed, and never called entangled for it."""

import numpy as np
import pytest

import convexent as ce
from tests.measured.qubits.simulation import chain, ghz_counts, graph_generators, tally

N = 12
GHZ = ["X" * N, *("I" * i + "ZZ" + "I" * (N - 2 - i) for i in range(N - 1))]


def misfits(result):
    return result.misfit > 0 and any(text.startswith("misfit") for text in result.notices)


@pytest.mark.parametrize("witness", [None, GHZ])
@pytest.mark.parametrize("share", [0.6, 1.0])
@pytest.mark.parametrize("values", [1, 2], ids=["stuck at zero", "never rotated"])
def test_equal_bits_in_both_settings(values, share, witness, rng):
    """Such shots pass every generator of a GHZ state. Below 0.707, each single qubit fits."""
    counts = {}
    for letter in "XZ":
        equal = np.repeat(rng.integers(values, size=(4000, 1)), N, axis=1)
        noise = rng.integers(2, size=(4000, N))
        counts[letter * N] = tally(np.where(rng.random((4000, 1)) < share, equal, noise))
    result = ce.check_counts(counts, witness=witness)
    assert result.verdict == "undecided" and misfits(result)
    assert ce.entanglement_map(counts, witness=witness).edges == ()


def test_signs_that_no_state_has():
    pad = "I" * (N - 2)
    wrong = ce.check_expectations({"XX" + pad: 0.9, "YY" + pad: 0.9, "ZZ" + pad: 0.9}, 1e-9)
    assert wrong.verdict == "undecided" and wrong.misfit == pytest.approx((1 - 0.15) / 3)
    right = ce.check_expectations({"XX" + pad: 0.9, "YY" + pad: -0.9, "ZZ" + pad: 0.9}, 1e-9)
    assert right.verdict == "entangled" and right.misfit == 0


def test_large_means_of_strings_that_anticommute():
    means = dict.fromkeys(graph_generators(N, chain(N)), 1.0) | {"ZZ" + "I" * (N - 2): 1.0}
    result = ce.check_expectations(means, m=2)
    assert result.verdict == "undecided" and result.misfit == pytest.approx((1 - 0.5**0.5) / 2)


def test_a_mean_above_one_cannot_pay_for_a_broken_link():
    generators = graph_generators(N, chain(N))
    means = dict.fromkeys(generators, 1.05) | {generators[5]: -0.2}
    result = ce.check_expectations(means, 0.001, 2)
    assert result.verdict == "undecided" and misfits(result)


def test_a_small_misfit_is_allowed_for_and_survived(rng):
    counts = ghz_counts(N, 2000, 0.002, rng)
    counts["Z" * (N - 1) + "I"] = {"0" * N: 1300, "1" * (N - 1) + "0": 700}
    result = ce.check_counts(counts, 2)
    assert result.verdict == "entangled" and misfits(result)
    assert result.allowance == pytest.approx(1.5 * result.misfit) and result.misfit < 0.075
    assert ce.verify(result.certificate).verdict == "entangled"


def test_the_other_bit_order_is_suggested(rng):
    """The first half is |0…0> and the second |+…+>, with outcomes written backwards."""
    counts = {}
    for label in "Z" * N, "Z" * 6 + "X" * 6, "X" * 6 + "Z" * 6, "ZX" * 6:
        random = np.array([own != "ZX"[q >= 6] for q, own in enumerate(label)])
        counts[label] = tally((rng.integers(2, size=(300, N)) * random)[:, ::-1])
    result = ce.check_counts(counts)
    assert result.verdict == "undecided" and "reverse_outcomes" in result.notices[-1]
    assert ce.check_counts(counts, reverse_outcomes=True).misfit == 0
