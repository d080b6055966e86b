"""The paper's thresholds, found by bisecting the general tests and compared with closed forms."""

import math

import pytest

import convexent as ce


def assert_threshold(expected, family, criterion, low=0, high=1, detects="below", **options):
    table = ce.detection_thresholds(
        family, low, high, criteria=criterion, samples=2, tol=4e-6, **options
    )
    row = table[criterion]
    assert (row.detects, row.certified) == (detects, True)
    assert row.lower == pytest.approx(expected, abs=1e-5)
    assert row.upper == pytest.approx(expected, abs=1e-5)
    # The detected end may fall short of the true threshold, but never pass it.
    assert row.lower < expected if detects == "below" else row.upper > expected
    assert ce.verify(row.certificate).verdict == "entangled"


@pytest.mark.parametrize("criterion", ["bloch", "triangle", "ppt", "realignment", "extensions"])
def test_noisy_bell_state(criterion):
    assert_threshold(2 / 3, "bell", criterion)


@pytest.mark.parametrize("weight", [0.6, 0.75, 0.9])
def test_two_qubit_schmidt_states(weight):
    state, eta = ce.states.schmidt(weight), 2 * math.sqrt(weight * (1 - weight))
    assert_threshold(4 * (1 - weight) / 3, state, "bloch")
    assert_threshold(4 * (1 - weight) / 3, state, "triangle")
    assert_threshold(1 - 1 / (1 + 2 * eta), state, "ppt")


@pytest.mark.parametrize("d", [3, 4, 5])
def test_isotropic_states(d):
    assert_threshold(d / (d + 1), f"isotropic:d={d}", "bloch")


def test_purity_test():
    assert_threshold(1 - 1 / math.sqrt(3), "bell", "purity")


@pytest.mark.parametrize("d", [2, 3, 4])
def test_werner_states(d):
    assert_threshold(-d / (d + 2), f"werner:d={d}", "bloch", -1, 0, vary="alpha")
    assert_threshold(-1 / d, f"werner:d={d}", "triangle", -1, 0, vary="alpha")


def test_rho_alpha():
    assert_threshold((15 + math.sqrt(21)) / 6, ce.states.rho_alpha, "triangle", 2.5, 5, "above")


def test_ten_numbers():
    assert_threshold(1 / 2, "bell", "ten_numbers")


@pytest.mark.parametrize("parties", [3, 4, 5, 6])
def test_genuine_entanglement_of_noisy_ghz(parties):
    assert_threshold(1 / (2 * (1 - 2**-parties)), f"ghz:parties={parties}", "triangle", m=2)
