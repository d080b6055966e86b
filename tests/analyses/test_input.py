import numpy as np
import pytest

import convexent as ce
from tests import reference as ref

ANALYSES = [ce.triangle_test, ce.ppt_test, ce.check, ce.geometric_measure, ce.noise_threshold]
WHITE = np.eye(4) / 4


def changed(row, column, value):
    matrix = WHITE.astype(complex)
    matrix[row, column] = value
    return matrix


@pytest.mark.parametrize("analysis", [ce.product_radius, *ANALYSES])
@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((changed(1, 2, np.nan), (2, 2)), {}, r"entry \[1, 2\] is NaN"),
        ((np.ones((4, 3)), (2, 2)), {}, "square"),
        (([[1, 2], [3]], (2, 2)), {}, "rectangular"),
        (("state.npy", (2, 2)), {}, "no such file"),
        ((None, (2, 2)), {}, "array of numbers"),
        ((changed(0, 1, 0.1), (2, 2)), {}, "not Hermitian"),
        ((changed(0, 0, 0.25 + 0.1j), (2, 2)), {}, "not Hermitian"),
        ((np.eye(12) / 12,), {}, "2,6 or 3,4 or 2,2,3"),
        ((WHITE, (2, 3)), {}, "multiply to 6"),
        ((WHITE, (4,)), {}, "two or more"),
        ((WHITE, (-2, -2)), {}, "at least 2"),
        ((WHITE, (2, 2), 1), {}, "from 2 to 2"),
        ((WHITE, (2, 2), 3), {}, "from 2 to 2"),
        ((WHITE, (2, 2)), {"solver": "magic"}, "unknown solver"),
        ((WHITE, (2, 2)), {"solver": "cvxpy:MAGIC"}, "cvxpy:SCS"),
        ((WHITE, (2, 2)), {"solver": "picos:magic"}, "picos:cvxopt"),
        ((WHITE, (2, 2)), {"tol": 0}, "tol"),
        ((WHITE, (2, 2)), {"time_limit": -1}, "time_limit"),
        ((WHITE, (2, 2)), {"uncertainty": np.nan}, "uncertainty"),
        ((WHITE, (2, 2)), {"seed": 1.5}, "seed"),
        ((ref.ghz(14), (2,) * 14, 7), {}, "partitions"),
        ((np.broadcast_to(0.0, (4096, 4096)), (64, 64)), {}, "limit"),
    ],
)
def test_bad_input_names_its_cause(analysis, arguments, options, words):
    with pytest.raises(ce.InputError, match=words):
        analysis(*arguments, **options)


def test_a_last_digit_of_asymmetry_is_repaired_in_a_state_and_refused_in_an_operator():
    assert "repaired" in ce.check(changed(0, 1, 0.001), (2, 2)).notices[0]
    with pytest.raises(ce.InputError, match="not Hermitian"):
        ce.product_radius(changed(0, 1, 0.001), (2, 2))


def test_a_misspelt_option_is_not_ignored():
    with pytest.raises(TypeError, match="time_limit"):
        ce.check(WHITE, (2, 2), timelimit=1)


@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize("d", [2, 3])
def test_matrices_far_from_a_state_are_refused(analysis, d):
    swap = np.eye(d * d).reshape(d, d, -1).swapaxes(0, 1).reshape(d * d, -1)
    with pytest.raises(ce.InputError, match="not a state"):
        analysis(swap / d, (d, d))
    with pytest.raises(ce.InputError, match="normalize=True"):
        analysis(np.eye(d * d), (d, d))
    with pytest.raises(ce.InputError, match="no state"):
        analysis(np.zeros(d * d), (d, d), normalize=True)


def test_normalising():
    for given in ([1, 0, 0, 1], 7 * ref.projector(ref.BELL)):
        result = ce.check(given, (2, 2), normalize=True)
        assert result.distance.lower == pytest.approx(0.5) and result.uncertainty < 1e-12
        assert "normalised" in result.notices[0]
        assert ce.verify(result.certificate, given).verdict == "entangled"
    assert ce.check([1, 0.333, 0.333, 0.111], (2, 2), normalize=True).verdict != "entangled"


@pytest.mark.parametrize(
    "numbers", [[0.9, 0.1, -0.8, 0.7], [0.4, 0.1, 0.1, 0.4], [480, 20, 9, 491]]
)
def test_measured_numbers_are_not_coached_into_a_ket(numbers):
    with pytest.raises(ce.InputError, match="mean values") as refusal:
        ce.check(numbers, (2, 2))
    assert "normalize" not in str(refusal.value)
    with pytest.raises(ce.InputError, match="normalize=True"):
        ce.check(1j * np.array(numbers), (2, 2))


def test_linear_inversion_is_repaired_and_reported():
    matrix = ref.noisy(ref.BELL, -0.1)  # Three eigenvalues of −0.025.
    result = ce.check(matrix, (2, 2))
    assert result.verdict == "entangled" and "repaired" in result.notices[0]
    assert 0.075 <= result.uncertainty < 0.09
    assert ce.verify(result.certificate, matrix).lower == pytest.approx(0.5)


def significant(values, digits):
    each = np.vectorize(lambda x: float(f"{x:.{digits}g}"))
    return each(values.real) + 1j * each(values.imag)


ROUNDINGS = {
    **{f"{n} decimals": lambda x, n=n: x.round(n) for n in (3, 4, 5, 6)},
    "4 digits": lambda x: significant(x, 4),
    "float32": lambda x: x.astype(np.complex64),
    "widened float32": lambda x: x.astype(np.complex64).astype(complex),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounding_never_entangles_a_repaired_separable_state(rng, rounding):
    repaired = 0
    for dims in ((2, 2), (2, 3), (3, 3), (2, 2, 2)):
        for state in (
            ref.product_ket(rng, dims),
            *(ref.separable(rng, dims, n) for n in (1, 2, 3)),
        ):
            rounded = ROUNDINGS[rounding](state)
            results = [test(rounded, dims, time_limit=2) for test in ANALYSES[:3]]
            if results[0].uncertainty > 0:
                repaired += 1
                assert all(result.verdict != "entangled" for result in results)
    assert repaired >= 14


def test_a_rounded_separable_state_has_no_proven_measure_or_threshold(rng):
    rounded = ref.separable(rng, (2, 3), 2).round(3)
    assert ce.geometric_measure(rounded, (2, 3)).lower == 0
    assert ce.noise_threshold(rounded, (2, 3)).lower == 0


def test_a_state_is_taken_as_written_with_a_warning_if_rounding_could_matter():
    matrix = np.diag([0.3333, 0.1667, 0.1667, 0.3333])
    matrix[0, 3] = matrix[3, 0] = 0.1668
    result = ce.check(matrix, (2, 2))
    assert result.verdict == "entangled" and result.uncertainty == 0
    assert "taken as written" in result.notices[0]


def test_the_input_is_neither_changed_nor_kept(rng):
    matrix = ref.density(rng, 4, 1)
    original = matrix.copy()
    certificate = ce.check(matrix, (2, 2)).certificate
    assert np.array_equal(matrix, original)
    matrix[:] = WHITE
    assert ce.verify(certificate, original).verdict == "entangled"


@pytest.mark.parametrize("means", [(1, 0.8, -0.8, 0.8), (1, 0.3, 0.2, 0.3), (1, 1, -1, 1)])
@pytest.mark.parametrize("shape", [(16,), (4, 4)])
def test_a_table_of_pauli_means_is_not_led_to_normalize(means, shape):
    with pytest.raises(ce.InputError, match="check_expectations") as refusal:
        ce.check(np.diag(means).reshape(shape), (2, 2))
    assert "normalize" not in str(refusal.value)


@pytest.mark.parametrize("matrix", [np.eye(4), np.outer([1, 0, 0, 1], [1, 0, 0, 1])])
def test_a_state_typed_without_its_factor_is_led_to_normalize(matrix):
    with pytest.raises(ce.InputError, match="normalize=True"):
        ce.check(matrix, (2, 2))
