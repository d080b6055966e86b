"""An answer that the input's rounding could undo says so, and any other does not."""

import numpy as np
import pytest

import convexent as ce
from convexent.read.apparent_rounding import apparent_rounding
from tests import reference as ref

QUBITS = (2, 2)


def significant(values, digits):
    each = np.vectorize(lambda x: float(f"{x:.{digits}g}"))
    return each(values.real) + 1j * each(values.imag)


def divided(values):
    return values / (np.trace(values).real if values.ndim == 2 else np.linalg.norm(values))


def says_rounding(result):
    return any("taken as written" in notice for notice in result.notices)


def least_transposed(matrix):
    return np.linalg.eigvalsh(matrix.reshape(2, 2, 2, 2).swapaxes(1, 3).reshape(4, 4))[0]


def x_state(outer, inner, corner):
    matrix = np.diag([outer, inner, inner, outer])
    matrix[0, 3] = matrix[3, 0] = corner
    return matrix


FORMS = {
    "2 decimals, divided": lambda x: divided(x.round(2)),
    "3 decimals, divided": lambda x: divided(x.round(3)),
    "6 decimals, divided": lambda x: divided(x.round(6)),
    "3 digits, divided": lambda x: divided(significant(x, 3)),
    "2 decimals, divided, printed": lambda x: divided(x.round(2)).round(12),
    "per cent": lambda x: (100 * x).round(),
    "2 decimals, scaled": lambda x: (0.7 * x).round(2),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_separable_state_that_rounding_entangles_is_never_called_so_in_silence(rng, form):
    entangled = 0
    for _ in range(25):
        state = ref.density(rng, 4)
        # On the edge of the separable set, and well inside the states.
        weight = 1 / (1 - 4 * min(least_transposed(state), 0))
        given = FORMS[form](weight * state + (1 - weight) * np.eye(4) / 4)
        if least_transposed(divided(given)) < -2e-8:
            result = ce.ppt_test(given, QUBITS, normalize=True)
            entangled += 1
            assert says_rounding(result) or result.verdict == "undecided"
    assert entangled >= 3


@pytest.mark.parametrize("decimals", [2, 3, 5])
@pytest.mark.parametrize("size", [4, 9, 16])
def test_the_rounding_found_after_a_division_covers_the_true_change(rng, decimals, size):
    for true in (ref.density(rng, size), ref.ket(rng, size)):
        given = divided(true.round(decimals))
        change = ce.State(given, (2, size // 2) if size != 9 else (3, 3)).matrix
        change = change - (ref.projector(true) if true.ndim == 1 else true)
        distance = np.abs(np.linalg.eigvalsh(change)).sum() / 2
        assert distance <= apparent_rounding(given).distance <= 12 * distance


def test_unrounded_numbers_and_simple_fractions_do_not_look_rounded(rng):
    drawn = [ref.density(rng, size) for size in (4, 6, 9) for _ in range(20)]
    drawn += [x_state(0.5 - inner, inner, rng.random() / 5) for inner in rng.random(60) / 4]
    fractions = [ref.projector(ref.dicke(3, 1)), ref.ghz(3), np.eye(4) / 4, np.full((4, 4), 0.25)]
    fractions += [ce.states.rho_alpha(3.5).data, ce.states.tiles().data, np.array([0.8, 0, 0, 0.6])]
    assert [apparent_rounding(data) for data in drawn + fractions] == [None] * 127


ANALYSES = [
    ce.check,
    ce.ppt_test,
    ce.triangle_test,
    ce.bloch_test,
    ce.realignment_test,
    ce.geometric_measure,
    ce.noise_threshold,
    ce.product_radius,
    ce.negativity,
    ce.compare,
    lambda *given: ce.compare(*given, criteria="negativity"),
    lambda *given: ce.check_all(*given)["m=2"],
    lambda *given: ce.detection_thresholds(given[0], dims=given[1], criteria="bloch", tol=0.1),
]


@pytest.mark.parametrize("analysis", ANALYSES)
def test_every_analysis_says_so(analysis):
    # A separable state with 0.334, 0.166 and 0.166, but for the rounding of its corner.
    barely = x_state(0.33, 0.17, 0.18)
    for given in (barely, divided(x_state(0.34, 0.17, 0.18))):
        (notice,) = analysis(given, QUBITS).notices
        assert "taken as written" in notice and "counts" in notice and "uncertainty" in notice
    assert not analysis(x_state(0.47, 0.03, 0.43), QUBITS).notices


def test_tests_that_only_nearly_pure_states_pass_say_so_too():
    ket = divided(np.array([0.67, 0.22, 0.67, 0.23]))
    for analysis in (ce.purity_test, ce.triangle_bounds, ce.product_radius, ce.negativity):
        assert says_rounding(analysis(ket, QUBITS))
    with pytest.warns(UserWarning, match="within that rounding"):
        ce.ten_numbers(ket)


def test_an_order_within_the_rounding_says_so():
    first, second = x_state(0.45, 0.05, 0.31), x_state(0.45, 0.05, 0.3)
    ordering = ce.entanglement_order(first, second, QUBITS)
    assert ordering.verdict == "more" and says_rounding(ordering)


def test_separable_within_the_rounding_says_so():
    assert says_rounding(ce.check(x_state(0.33, 0.17, 0.17), QUBITS))
    assert not ce.check(x_state(0.29, 0.21, 0.07), QUBITS).notices


def test_a_part_of_a_rounded_state_says_so():
    whole = np.kron(x_state(0.33, 0.17, 0.18), np.diag([1, 0]))
    assert says_rounding(ce.check(whole, (2, 2, 2), parties=(1, 0)))


def test_no_notice_once_the_rounding_is_allowed_for_or_the_state_is_computed():
    assert not ce.negativity(x_state(0.33, 0.17, 0.18), QUBITS, uncertainty=0.021).notices
    assert not ce.check(ce.states.bell(0.66)).notices


def test_many_tiny_negative_eigenvalues_entangle_nothing():
    diagonal = np.full(144, -9e-11)
    diagonal[0] = 1 - diagonal[1:].sum()
    result = ce.compare(np.diag(diagonal), (12, 12), criteria=["negativity", "purity"])
    assert {row.verdict for row in result} == {"undecided"} and "repaired" in result.notices[0]


def test_a_doubt_about_a_schmidt_number_is_not_put_as_one_about_entanglement():
    written = ce.states.isotropic(3, 0.4).matrix.round(2)
    (notice,) = ce.check(written / np.trace(written), (3, 3), schmidt_rank=2).notices
    assert "a state outside the states of Schmidt number at most 2 may lie" in notice


def test_the_shortcut_for_unrounded_entries_changes_no_finding(rng, monkeypatch):
    inputs = []
    for size in (4, 6):
        ket = ref.gaussian(rng, size, size)
        for exact in (divided(ket[0]), divided(ket @ ket.conj().T), divided(ket.real @ ket.real.T)):
            inputs += [exact, exact.astype(np.complex64).astype(complex)]
            for places in (2, 3, 6, 9, 12):
                written = [exact.round(places), significant(exact, places)]
                inputs += [*written, *map(divided, written)]
    quick = [apparent_rounding(data) is None for data in inputs]
    monkeypatch.setattr("convexent.read.apparent_rounding._plainly_unrounded", lambda *_: False)
    assert quick == [apparent_rounding(data) is None for data in inputs]
    assert any(quick) and not all(quick)


@pytest.mark.parametrize("noise", [0, 0.2, 0.4, 0.44, 0.6])
@pytest.mark.parametrize("types", [("float32",), ("complex64",), ("complex64", "complex128")])
def test_single_precision_is_not_one_decimal(noise, types):
    matrix = exact = ref.noisy(ref.BELL, noise).real
    for kind in types:
        matrix = matrix.astype(kind)
    result = ce.check(matrix, (2, 2))
    assert result.verdict == "entangled" and result.uncertainty < 1e-6
    assert not any("look rounded" in notice for notice in result.notices)
    found = ce.negativity(3 * matrix, (2, 2), normalize=True)
    assert found.lower == pytest.approx(ce.negativity(exact, (2, 2)).lower, abs=1e-5)


def test_decimals_in_single_precision_still_count():
    written = np.diag([0.33, 0.17, 0.17, 0.33]).astype(np.float32)
    written[0, 3] = written[3, 0] = 0.18
    assert "look rounded" in ce.check(written, (2, 2)).notices[-1]
    written[0, 0] = 0.34
    assert ce.check(written, (2, 2)).uncertainty > 0.02


def test_advice_says_what_it_assumes():
    with pytest.raises(ce.InputError, match=r"if this is a density matrix.*covariance matrix"):
        ce.check(1.5 * np.eye(4) + np.fliplr(np.diag([0.3, 0.1, 0.1, 0.3])), (2, 2))
    assert "taken to be a density matrix" in ce.check(np.eye(4), (2, 2), normalize=True).notices[0]
    with pytest.raises(ce.InputError, match=r"6,6.*Dicke"):
        ce.check(np.eye(36) / 36)
