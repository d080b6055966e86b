"""The Bloch form, and the closed-form tests: Bloch, purity and realignment."""

import math

import numpy as np
import pytest

import convexent as ce
from convexent import states

SHAPES = [(2, 2), (2, 3), (3, 2), (3, 4)]
TESTS = [ce.bloch_test, ce.purity_test, ce.realignment_test]


def gell_mann(d):
    unit = np.eye(d)
    for k in range(1, d):
        for j in range(k):
            step = np.outer(unit[j], unit[k])
            yield from (step + step.T, -1j * step + 1j * step.T)
        yield np.diag([1] * k + [-k] + [0] * (d - k - 1)) * math.sqrt(2 / (k * (k + 1)))


@pytest.mark.parametrize("dims", SHAPES)
def test_the_form_rebuilds_the_state(dims):
    state = states.random(dims, seed=3)
    form = ce.bloch_form(state)
    left, right = (
        [np.eye(d), *(math.sqrt(d * (d - 1) / 2) * g for g in gell_mann(d))] for d in dims
    )
    table = np.block([[1, form.p], [form.q[:, None], form.B]])
    summed = sum(table[i, j] * np.kron(left[i], right[j]) for i, j in np.ndindex(table.shape))
    np.testing.assert_allclose(summed / math.prod(dims), state.matrix, atol=1e-14)
    back = ce.from_bloch_form(form.q, form.p, form.B)
    assert back.dims == dims
    np.testing.assert_allclose(back.matrix, state.matrix, atol=1e-14)


@pytest.mark.parametrize("dims", SHAPES)
@pytest.mark.parametrize("rank", [1, 2, 4])
def test_the_purity_and_the_bound_follow_from_the_form(dims, rank):
    state, (a, b) = states.random(dims, rank, seed=rank), (d - 1 for d in dims)
    form, size = ce.bloch_form(state), math.prod(dims)
    q, p, top = np.linalg.norm(form.q), np.linalg.norm(form.p), np.linalg.norm(form.B, 2)
    purity = (1 + b * p**2 + a * q**2 + a * b * np.trace(form.C)) / size
    assert purity == pytest.approx(np.linalg.norm(state.matrix) ** 2)
    bound, bracket = (1 + b * p + a * q + a * b * top) / size, ce.bloch_bound(state)
    assert ce.verify(bracket.certificate, state).upper == pytest.approx(bound, abs=1e-9)
    result = ce.bloch_test(state)
    assert result.margin == pytest.approx(purity - bound)
    assert (result.verdict == "entangled") == (bound < purity)


def test_the_two_qubit_tensor_has_a_minus_sign():
    form, eta = ce.bloch_form(states.schmidt(0.8, noise=0.25)), 2 * math.sqrt(0.8 * 0.2)
    np.testing.assert_allclose(form.B, 0.75 * np.diag([eta, -eta, 1]), atol=1e-15)


@pytest.mark.parametrize("dims", SHAPES)
@pytest.mark.parametrize("noise", [0, 0.3, 0.8])
def test_purity_and_realignment_match_a_direct_computation(dims, noise):
    state = states.random(dims, 1, seed=5, noise=noise)
    tensor = state.matrix.reshape(dims * 2)
    local = min(np.linalg.norm(np.einsum(rule, tensor)) for rule in ("abcb->ac", "abad->bd"))
    realigned = np.einsum("abcd->acbd", tensor).reshape(dims[0] ** 2, -1)
    margins = {
        ce.purity_test: np.linalg.norm(state.matrix) ** 2 - local**2,
        ce.realignment_test: np.linalg.svd(realigned, compute_uv=False).sum() - 1,
    }
    for test, margin in margins.items():
        result = test(state)
        assert result.margin == pytest.approx(margin)
        assert ce.verify(result.certificate, state).verdict == result.verdict
        assert result.verdict == ("entangled" if margin > 0 else "undecided")


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(("dims", "m"), [((2, 2), 2), ((3, 2), 2), ((2, 2, 2), 3), ((2, 2, 2), 2)])
def test_no_test_fires_on_separable_states(test, dims, m):
    for seed in range(12):
        state = states.random_separable(dims, 1 + seed % 3, m, seed)
        assert test(state, m=m).verdict == "undecided"


@pytest.mark.parametrize("test", [ce.purity_test, ce.realignment_test])
def test_every_cut_is_tried_but_only_for_full_separability(test):
    # Parties 1 and 2 share a Bell pair, so the first cut, 0|1,2, shows nothing.
    ket = np.kron([1, 0], states.bell().data)
    assert test(ket, (2, 2, 2)).verdict == "entangled"
    result = test(ket, (2, 2, 2), m=2)
    assert result.verdict == "undecided" and result.reason.startswith("not applicable")


def test_the_bloch_bound_for_three_parties_takes_the_best_or_the_worst_cut():
    state = states.random((2, 2, 2), 2, seed=1)
    tensor, bounds = state.matrix.reshape((2,) * 6), []
    for party in range(3):
        moved = np.moveaxis(tensor, [party, party + 3], [0, 3]).reshape(8, 8)
        bounds.append(ce.bloch_bound(moved, (2, 4)).upper)
    assert ce.bloch_bound(state, m=3).upper == pytest.approx(min(bounds))
    assert ce.bloch_bound(state, m=2).upper == pytest.approx(max(bounds))


@pytest.mark.parametrize("test", TESTS)
def test_limits_leave_a_test_unfinished(test):
    assert "time limit" in test(states.bell(), time_limit=0).reason
    assert "too large" in test(states.ghz(12)).reason
    assert test(states.bell(), time_limit=math.inf).verdict == "entangled"
    assert test(states.bell(noise=0.4), uncertainty=0.3).verdict == "undecided"


def test_a_bound_without_time_is_still_true():
    bracket = ce.bloch_bound(states.bell(), time_limit=0)
    assert bracket.lower <= 0.5 <= bracket.upper and "not the Bloch bound" in bracket.reason


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ce.bloch_form(states.ghz()), "two parties"),
        (lambda: ce.bloch_form(np.eye(4), (2, 2)), "normalize"),
        (lambda: ce.from_bloch_form([0] * 4, [0] * 3, np.zeros((4, 3))), "3, 8 or 15"),
        (lambda: ce.from_bloch_form([0] * 3, [0] * 8, np.zeros((8, 3))), "shape"),
        (lambda: ce.from_bloch_form([1j, 0, 0], [0] * 3, np.eye(3)), "real numbers"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ce.InputError, match=message):
        call()
