"""The bounds on the measure, the ordering of states, and where the paper needs correcting."""

import math

import numpy as np
import pytest

import convexent as ce
from convexent import states


def test_the_radius_of_rho_alpha_exceeds_the_printed_value(tmp_path):
    alpha, path = 11 / 3, tmp_path / "radius.npz"
    ce.product_radius(states.rho_alpha(alpha)).certificate.save(path)
    claim = ce.verify(path, states.rho_alpha(alpha))
    assert claim.lower > max(11 / 3, alpha) / 21 + 1e-3
    assert claim.lower - 1e-15 <= (alpha + (4 - alpha) ** 2 / 3) / 21 <= claim.upper + 1e-15


def test_ordering_refuses_the_counterexample():
    pure, reference = states.schmidt(0.7, d=3), states.isotropic(3, noise=0.05)
    # The paper's condition compares R, which bounds √E, with E. It holds here, wrongly.
    assert math.sqrt(ce.triangle_bounds(pure).lower) > ce.isotropic_measure(3, 0.05)
    assert ce.entanglement_order(pure, reference, method="triangle").verdict == "undecided"
    ordering = ce.entanglement_order(pure, reference)
    assert ordering.verdict == "less"
    first = ce.verify(ordering.first.certificate, pure)
    second = ce.verify(ordering.second.certificate, reference)
    assert 0.3 - 1e-12 <= first.upper < second.lower <= ce.isotropic_measure(3, 0.05)


def test_the_papers_bounds_alone_can_order_states():
    strong, weak = states.isotropic(3, noise=0.01), states.schmidt(0.9)
    assert ce.entanglement_order(strong, weak, method="triangle").verdict == "more"
    assert ce.entanglement_order(weak, strong, method="triangle").verdict == "less"


def concurrence(state):
    flip = np.fliplr(np.diag([-1, 1, 1, -1]))
    values, vectors = np.linalg.eigh(state.matrix)
    root = vectors * np.sqrt(np.maximum(values, 0))
    singular = np.linalg.svd(root.T @ flip @ root, compute_uv=False)
    return max(2 * singular[0] - singular.sum(), 0)


@pytest.mark.parametrize("seed", range(4))
def test_two_qubit_results_agree_with_the_concurrence(seed):
    first, second = (states.random((2, 2), 2, 2 * seed + i) for i in (0, 1))
    expected = "more" if concurrence(first) > concurrence(second) else "less"
    assert ce.entanglement_order(first, second).verdict == expected
    bounds = ce.triangle_bounds(first)
    assert bounds.lower <= (1 - math.sqrt(1 - concurrence(first) ** 2)) / 2 <= bounds.upper


def test_equally_entangled_states_are_not_ordered():
    ordering = ce.entanglement_order([0.8, 0, 0, 0.6], [0, 0.6j, 0.8, 0], (2, 2))
    assert ordering.verdict == "undecided"
    with pytest.raises(TypeError, match="no truth value"):
        bool(ordering)


def test_ordering_refuses_bad_input():
    with pytest.raises(ce.InputError, match="2 and 3 parties"):
        ce.entanglement_order(states.bell(), states.ghz())
    with pytest.raises(ce.InputError, match="method must be"):
        ce.entanglement_order(states.bell(), states.bell(), method="ppt")


@pytest.mark.parametrize(("d", "weight", "noise"), [(2, 0.6, 0.1), (3, 0.4, 0.05), (3, 0.9, 0.6)])
def test_triangle_bounds_on_schmidt_states(d, weight, noise):
    radius = noise / d**2 + (1 - noise) * weight
    mixedness = (2 * noise - noise**2) * (1 - 1 / d**2)
    bounds = ce.triangle_bounds(states.schmidt(weight, d, noise))
    root = max(math.sqrt(1 - radius) - math.sqrt(mixedness), 0)
    assert bounds.converged
    assert (bounds.lower, bounds.upper) == pytest.approx((root**2, 1 - radius), abs=1e-7)


@pytest.mark.parametrize(("d", "noise"), [(2, 0), (2, 0.3), (3, 0.05), (3, 0.7)])
def test_the_isotropic_closed_form(d, noise):
    fidelity = 1 - noise * (d * d - 1) / d**2
    printed = 1 - (math.sqrt(fidelity) + math.sqrt((d - 1) * (1 - fidelity))) ** 2 / d
    assert ce.isotropic_measure(d, noise) == pytest.approx(printed, abs=1e-14)
    bracket = ce.geometric_measure(states.isotropic(d, noise), tol=1e-4)
    assert bracket.lower - 1e-14 <= printed <= bracket.upper + 1e-14
    assert ce.isotropic_measure(d, 0.9) == 0
