"""The two-qubit test from ten measured numbers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import convexent as ce
from convexent import states

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def measured(rho):
    """The numbers from their definition, through the conditional states of party 0."""
    tensor = rho.reshape(2, 2, 2, 2)
    plus, minus = (
        [np.einsum("abcd,db->ac", tensor, np.eye(2) + sign * pauli) / 2 for pauli in PAULIS]
        for sign in (1, -1)
    )
    products = [*plus, plus[0] @ minus[0], plus[1] @ minus[1]]
    products += [omega @ omega for omega in (plus[0], minus[0], plus[1], minus[1])]
    return np.array([np.trace(x).real for x in [*products, plus[0] @ plus[1]]])


def expression(values, errors=0):
    return ce.ten_number_test(values, errors).certificate.claim


@pytest.mark.parametrize("seed", range(4))
def test_the_numbers_follow_their_definition(seed):
    state = states.random((2, 2), 1 + seed, seed)
    numbers = ce.ten_numbers(state)
    assert " ".join(numbers) == "T1 T2 T3 G1 G2 P1+ P1- P2+ P2- F12"
    np.testing.assert_allclose(list(numbers.values()), measured(state.matrix), atol=1e-15)


def test_it_never_fires_on_separable_states():
    for seed in range(300):
        state = states.random_separable((2, 2), terms=1 + seed % 5, seed=seed)
        assert ce.ten_number_test(measured(state.matrix), 0).verdict == "undecided"


@pytest.mark.parametrize("bias", [0, 1e-9, 1e-8, 5e-8, 1e-7, 1e-4, 0.02])
def test_a_small_bloch_vector_lost_in_rounding_does_not_fire_it(bias):
    # Separable states at which the expression is zero, with ‖q‖ = bias.
    along, against = (np.eye(2) + PAULIS[0]) / 2, (np.eye(2) - PAULIS[0]) / 2
    rho = ((1 + bias) * np.kron(along, along) + (1 - bias) * np.kron(against, against)) / 2
    values = measured(rho)
    assert expression(values).upper >= 0
    for rounded in (values.astype(np.float32), values.round(3), values.round(6), values.round(10)):
        assert ce.ten_number_test(rounded).verdict == "undecided"


@pytest.mark.parametrize(("seed", "noise"), [(0, 0), (1, 0), (2, 0.2), (3, 0.6), (4, 0.8)])
def test_its_maximum_agrees_with_a_numerical_one(seed, noise):
    state = states.random((2, 2), 2, seed, noise)
    form, rng = ce.bloch_form(state), np.random.default_rng(seed)

    def negated(third):
        # Every positive C with the measured block is BᵀB for some third column of B.
        tensor = np.column_stack([form.B[:, :2], third])
        return np.sum(tensor**2) - np.linalg.norm(tensor, 2)

    best = -min(minimize(negated, start).fun for start in rng.normal(size=(4, 3)))
    local = sum(norm - norm**2 for norm in map(np.linalg.norm, (form.q, form.p)))
    claim = expression(ce.ten_numbers(state))
    assert (claim.lower, claim.upper) == pytest.approx((local + best,) * 2, abs=1e-7)


@pytest.mark.parametrize("error", [1e-6, 1e-3, 3e-2])
def test_error_bars_cover_the_true_value(error):
    rng = np.random.default_rng(0)
    for seed in range(25):
        state = states.random((2, 2), 1 + seed % 4, seed) if seed % 5 else states.bell(seed / 30)
        values = measured(state.matrix)
        true = expression(values)
        claim = expression(values + error * rng.choice([-1, 1], 10), error)
        assert claim.lower <= true.upper and true.lower <= claim.upper


def test_error_bars_can_take_the_verdict_away():
    values = ce.ten_numbers(states.bell(noise=0.4))
    assert ce.ten_number_test(values, dict.fromkeys(values, 1e-4)).verdict == "entangled"
    result = ce.ten_number_test(values, 0.01)
    assert result.verdict == "undecided" and "error bars" in result.reason
    assert "rounded" in ce.ten_number_test(values).notices[0]


def test_the_certificate_verifies_and_cannot_be_bettered(tmp_path):
    ce.ten_number_test(ce.ten_numbers(states.bell(0.3)), 1e-4).certificate.save(tmp_path / "c.npz")
    assert ce.verify(tmp_path / "c.npz").verdict == "entangled"
    honest = ce.ten_number_test(ce.ten_numbers(states.bell(0.6)), 0).certificate
    with pytest.raises(ce.InvalidCertificate):
        ce.verify(replace(honest, claim=replace(honest.claim, verdict=ce.Verdict.ENTANGLED)))


def unphysical(q=(0, 0, 0), p=(0, 0, 0), diagonal=(0, 0, 0)):
    return measured(ce.from_bloch_form(q, p, np.diag(diagonal)).matrix)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"T1": 1.2}, "T1 = 1.2 is not between 0 and 1"),
        ({"G1": 0.1}, "G1 and G2 disagree"),
        ({"G1": 0.05, "G2": 0.05}, "‖q‖² comes out negative"),
        ({"F12": 0.3}, "no vectors"),
    ],
)
def test_inconsistent_numbers_are_refused(change, message):
    with pytest.raises(ce.InputError, match=f"no two-qubit state gives these numbers: .*{message}"):
        ce.ten_number_test(ce.ten_numbers(states.bell(0.4)) | change)


@pytest.mark.parametrize(
    "values",
    [
        unphysical(p=(0.7, 0.7, 0.7)),
        unphysical(q=(0, 0, 1), p=(0, 0, 0), diagonal=(0.3, 0, 0)),
        unphysical(p=(0, 0, 0.1), diagonal=(1, 1, 0)),
        unphysical(diagonal=(1.001, 0, 0)),
    ],
)
def test_numbers_that_fit_only_non_positive_matrices_are_refused(values):
    with pytest.raises(ce.InputError, match="no two-qubit state"):
        ce.ten_number_test(values, 0)


@pytest.mark.parametrize(
    ("values", "errors", "message"),
    [
        ([0.5] * 9, None, "ten finite real numbers"),
        ([np.nan] * 10, None, "ten finite real numbers"),
        (np.eye(4) / 4, None, r"ten_numbers\(rho\)"),
        ({"T1": 0.5}, None, "T2 is missing"),
        ([0.5] * 10, -1, "negative"),
        ([0.5] * 10, "small", "errors must be"),
    ],
)
def test_malformed_numbers_are_refused(values, errors, message):
    with pytest.raises(ce.InputError, match=message):
        ce.ten_number_test(values, errors)


def test_the_numbers_are_for_two_qubits():
    with pytest.raises(ce.InputError, match="two qubits"):
        ce.ten_numbers(states.tiles())


def test_a_repaired_matrix_warns_with_the_error_bars_to_use():
    ket = np.kron([0.6, 0.8], [1, np.exp(0.3j)]) / np.sqrt(2)
    with pytest.warns(UserWarning, match="repaired.*pass errors=") as caught:
        values = ce.ten_numbers(np.outer(ket, ket.conj()).round(3))
    errors = float(str(caught[0].message).partition("errors=")[2].split()[0])
    assert ce.ten_number_test(values, errors).verdict == "undecided"
