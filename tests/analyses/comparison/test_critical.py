"""`critical_parameter` against closed forms, and on families that are hard or misbehave."""

import json
import math

import numpy as np
import pytest
from scipy.linalg import expm

import convexent as ce
from convexent import states
from convexent.plots import plot_result
from tests import reference as ref

EXCHANGE = np.array([[1, 0, 0, 0], [0, -1, 2, 0], [0, 2, -1, 0], [0, 0, 0, 1]])


def gibbs(T):
    weights = expm(-EXCHANGE / T)
    return ce.State(weights / weights.trace(), (2, 2))


def verdicts(found):
    return found.below.verdict, found.above.verdict


@pytest.mark.parametrize(
    ("family", "span", "options", "critical"),
    [
        ("werner:d=3", (-1, 1), {"vary": "alpha"}, -1 / 3),
        ("isotropic:d=3", (0, 0.9), {}, 3 / 4),
        ("isotropic:d=3", (0, 0.9), {"schmidt_rank": 2}, 3 / 8),
        ("ghz:parties=3", (0, 1), {"m": 2}, 4 / 7),
        (gibbs, (0.5, 20), {}, 4 / math.log(3)),
        (np.kron(ref.BELL, [0.6, 0.8]), (0, 1), {"dims": (2, 2, 2), "parties": (1, 0)}, 2 / 3),
    ],
)
def test_closed_forms_lie_between_the_two_points(family, span, options, critical):
    found = ce.critical_parameter(family, *span, tol=0.02, samples=2, **options)
    assert found.converged and found.lower < critical <= found.upper <= found.lower + 0.02
    assert verdicts(found) == ("entangled", "separable")


def test_either_end_may_be_entangled_and_the_certificates_are_about_the_two_points(rng, tmp_path):
    for _ in range(3):
        ket = ref.ket(rng, 4)
        critical = 1 / (1 + 4 * abs(np.linalg.det(ket.reshape(2, 2))))

        def family(visibility, ket=ket):
            return ref.noisy(ket, 1 - visibility)

        found = ce.critical_parameter(family, 0, 1, (2, 2))
        assert found.lower < critical < found.upper and found.width <= 1e-3
        found.save(tmp_path / "below.npz", tmp_path / "above.npz")
        assert ce.verify(tmp_path / "below.npz", family(found.lower)).verdict == "separable"
        assert ce.verify(tmp_path / "above.npz", family(found.upper)).verdict == "entangled"
    with pytest.raises(ce.InputError, match="its own"):
        found.save(tmp_path / "both.npz", tmp_path / "both.npz")


def test_every_form_names_the_two_points_exactly():
    steps = []
    found = ce.critical_parameter(gibbs, math.e, math.e + 1, tol=0.1, progress=steps.append)
    headline = f"entangled at T = {found.lower!r} and separable at T = {found.upper!r}"
    for text in (str(found), found._repr_html_()):
        assert headline in text and "these two points only" in text
    record = json.loads(found.to_json())
    assert (record["lower"], record["above"]["verdict"]) == (found.lower, "separable")
    assert [point["value"] for point in record["points"]] == [p.value for p in found.points]
    drawn = [x for dots in plot_result(found).axes[0].collections for x, _ in dots.get_offsets()]
    assert drawn == [point.value for point in found.points]
    assert {step.quantity for step in steps} == {"parameter"}
    assert (steps[-1].lower, steps[-1].upper) == (found.lower, found.upper)


def test_ends_with_one_verdict_are_refused_unless_a_sample_differs():
    with pytest.raises(ce.InputError, match=r"entangled at both noise = 0 and noise = 0\.5"):
        ce.critical_parameter("bell", 0, 0.5)

    def twice(x):
        return states.bell(1 - x * x)

    with pytest.raises(ce.InputError, match="more samples"):
        ce.critical_parameter(twice, -1, 1, samples=2)
    found = ce.critical_parameter(twice, -1, 1, tol=0.05)
    assert found.lower < -(3**-0.5) < found.upper
    assert "also changes between 0.5 and 1" in str(found)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: ce.State(np.diag([2.0, -1, 0, 0]), (2, 2)), "eigenvalue"),
        (lambda: states.isotropic(3), "dims 3×3"),
    ],
)
def test_a_fault_at_an_end_is_an_error_and_one_inside_is_stepped_around(fault, words):
    def family(x):
        return fault() if x == 0.5 else states.bell(x + 0.17)

    with pytest.raises(ce.InputError, match=rf"at x = 0\.5, .*{words}"):
        ce.critical_parameter(family, 0, 0.5)
    found = ce.critical_parameter(family, 0.2, 0.8, tol=0.02, samples=3)
    assert found.converged and found.lower < 2 / 3 - 0.17 < found.upper
    assert "no state at 0.5" in str(found) and words in str(found)


def test_what_the_uncertainty_hides_leaves_the_interval_wider():
    # The trace distance to the separable states is 1/2 − 3/4 of the noise.
    found = ce.critical_parameter("bell", 0.2, 0.7, uncertainty=0.003, tol=0.002, samples=2)
    assert not found.converged and "within the uncertainty" in found.reason
    assert 0.662 < found.lower < 2 / 3 - 0.004 and 2 / 3 < found.upper < 0.667
    assert verdicts(found) == ("entangled", "separable")


def test_an_undecided_end_is_passed_or_left_open(tmp_path):
    options = {"uncertainty": 0.003, "tol": 0.05}
    found = ce.critical_parameter("bell", 0, 0.666, **options)
    assert (found.upper, found.above, found.width, found.converged) == (None, None, None, False)
    assert found.below.verdict == "entangled" and "no change was proven" in found._repr_html_()
    with pytest.raises(ce.InputError, match="uncertainty"):
        found.save(tmp_path / "a.npz", tmp_path / "b.npz")

    def folded(x):
        return states.bell(abs(x))

    found = ce.critical_parameter(folded, -1, 0.666, **options)
    assert found.converged and found.lower < -2 / 3 < found.upper
    assert "0.666 stayed undecided" in str(found)


def test_running_out_of_time_leaves_a_true_interval(ticks):
    found = ce.critical_parameter("bell", time_limit=0)
    assert (found.lower, found.upper) == (None, None) and "time limit of 0 s" in found.reason
    found = ce.critical_parameter("bell", time_limit=1, tol=1e-12)
    assert not found.converged and "time limit" in found.reason
    assert found.lower < 2 / 3 < found.upper + 2e-8
    assert verdicts(found) == ("entangled", "separable")


def test_a_state_that_is_only_nearly_separable_is_called_so():
    found = ce.critical_parameter("bell", 0.6, 2 / 3 - 1e-9, tol=0.1, samples=2)
    assert not found.above.exact and f"{found.upper!r} (within 1e-8)" in str(found)


def test_a_slow_point_gets_more_time_later(monkeypatch):
    def slow_near_the_boundary(state, dims, m, time_limit, **options):
        is_near = abs(state.matrix[0, 3].real - 1 / 6) < 0.02
        return ce.check(state, dims, m, time_limit=0 if is_near and time_limit < 10 else time_limit)

    monkeypatch.setattr("convexent.analyses.comparison.critical.check", slow_near_the_boundary)
    found = ce.critical_parameter("bell", tol=0.01)
    assert found.converged and found.lower < 2 / 3 < found.upper


def test_a_jump_is_narrowed_as_far_as_floats_go():
    found = ce.critical_parameter(
        lambda x: states.bell(1 if x < 1 else 0), 1 - 1e-15, 1 + 1e-15, tol=1e-300
    )
    assert (found.lower, found.upper) == (math.nextafter(1, 0), 1) and "floats" in found.reason


def test_a_rounded_state_and_a_file_of_a_stated_kind_can_take_noise(tmp_path):
    np.save(tmp_path / "ket.npy", [0.707, 0, 0, 0.707])
    found = ce.critical_parameter(tmp_path / "ket.npy", dims=(2, 2), kind="ket", tol=0.1)
    assert found.lower < 2 / 3 < found.upper and found.notices and "white noise" in found.read


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"low": 1, "high": 0}, "lower first"), ({"tol": 0}, "tol must"), ({"high": 2}, "noise = 2")],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(ce.InputError, match=words):
        ce.critical_parameter("bell", **arguments)
