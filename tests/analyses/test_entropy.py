"""The entropy of a part, against Schmidt weights and eigenvalues."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest

import convexent as ce
from convexent import states
from convexent.hilbert.state import nearest_state
from tests import reference as ref
from tests.entropy_reference import binary, holds, marginal_entropy, renyi

ORDERS = [0.3, 0.5, 1, 2, 7.5, math.inf]


@pytest.mark.parametrize("alpha", ORDERS)
@pytest.mark.parametrize(("dims", "cut"), [((2, 2), (0,)), ((5, 3), (0,)), ((2, 3, 4), (0, 2))])
def test_kets_and_matrices_agree_with_their_eigenvalues(rng, dims, cut, alpha):
    for state in (ref.ket(rng, math.prod(dims)), ref.density(rng, math.prod(dims), 3)):
        bracket = ce.entanglement_entropy(state, dims, cut, alpha, tol=1e-11)
        assert bracket.converged and holds(bracket, marginal_entropy(state, dims, cut, alpha))
        assert any("measures no entanglement" in n for n in bracket.notices) == (state.ndim == 2)


@pytest.mark.parametrize("alpha", [1e-3, *ORDERS])
def test_a_long_ket_of_low_rank_is_tight_at_every_order(alpha):
    bracket = ce.entanglement_entropy(ref.dicke(12, 1), (2,) * 12, (0, 2, 4, 6), alpha, tol=1e-12)
    assert bracket.converged and holds(bracket, renyi([1 / 3, 2 / 3], alpha))


def test_faint_schmidt_weights_count_at_the_order_one_half(rng):
    weights = 0.75 * 0.25 ** np.arange(40)
    ket = ref.rotated(rng, np.diag(weights**0.5).ravel(), (40, 40))
    bracket = ce.entanglement_entropy(ket, (40, 40), alpha=0.5, tol=1e-10)
    assert bracket.converged and holds(bracket, 2 * math.log2(np.sqrt(weights).sum()))
    lower = ce.entanglement_entropy(ket.round(16), (40, 40), alpha=0.01, tol=1e-10)
    assert not lower.converged and "an order below 1" in lower.reason


@pytest.mark.parametrize(
    ("alpha", "limit"), [(1 + 2**-52, binary(0.36)), (1e300, -math.log2(0.64)), (5e-324, 1)]
)
def test_extreme_orders_reach_their_limits(alpha, limit):
    bracket = ce.entanglement_entropy([0.8, 0, 0, 0.6], (2, 2), alpha=alpha, tol=1e-13)
    assert bracket.converged and holds(bracket, limit, 1e-14)


@pytest.mark.parametrize("alpha", ORDERS)
@pytest.mark.parametrize("pure", [True, False])
def test_every_state_within_the_uncertainty_is_covered(rng, pure, alpha):
    state = ref.ket(rng, 12) if pure else ref.density(rng, 12, 2)
    matrix = ref.projector(state) if pure else state
    bracket = ce.entanglement_entropy(state, (6, 2), alpha=alpha, uncertainty=0.02)
    assert "uncertainty of 0.02" in bracket.reason and bracket.width < 1.2
    for other in (np.eye(12) / 12, *(ref.density(rng, 12, 1) for _ in range(10))):
        share = 0.04 / np.abs(np.linalg.eigvalsh(other - matrix)).sum()
        assert holds(
            bracket, marginal_entropy(matrix + share * (other - matrix), (6, 2), [0], alpha)
        )


def test_the_allowance_for_the_uncertainty_is_attained():
    bracket = ce.entanglement_entropy(np.eye(8)[0], (4, 2), uncertainty=0.03)
    assert bracket.upper == pytest.approx(renyi([0.97, 0.01, 0.01, 0.01]), abs=1e-12)


def test_a_matrix_just_short_of_positive_covers_its_nearest_state():
    matrix = np.diag([1, 0, 9e-11, -9e-11])
    bracket = ce.entanglement_entropy(matrix, (2, 2), alpha=0.5)
    assert bracket.certificate.claim.repair is None
    assert holds(bracket, marginal_entropy(nearest_state(matrix), (2, 2), [0], 0.5), 0)


def test_repaired_input_covers_the_state_before_rounding(rng):
    state = ref.density(rng, 6, 1)
    bracket = ce.entanglement_entropy(state.round(3), (2, 3))
    assert bracket.notices[0].startswith("repaired") and bracket.width < 0.1
    assert holds(bracket, marginal_entropy(state, (2, 3), [0]))


def test_the_cut_follows_parties_and_the_order_of_qiskit(rng):
    state, dims = ref.density(rng, 16, 2), (2,) * 4
    for options, cut, name in [
        ({"cut": 0, "qiskit_order": True}, [3], "party 0"),
        ({"cut": 1, "parties": (3, (0, 2))}, [0, 2], "the parties 0,2"),
        ({"cut": 0, "parties": (1, 3), "qiskit_order": True}, [2], "party 1"),
    ]:
        bracket = ce.entanglement_entropy(state, dims, **options)
        assert holds(bracket, marginal_entropy(state, dims, cut)) and name in str(bracket)
        assert ce.verify(bracket.certificate, state).lower == bracket.lower


def test_without_time_the_bracket_is_wide_and_true(rng):
    bracket = ce.entanglement_entropy(ref.ket(rng, 2**16), (256, 256), time_limit=0)
    assert (bracket.lower, bracket.upper) == (0, 8) and "time limit" in bracket.reason


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"alpha": 0}, "above zero"),
        ({"alpha": math.nan}, "above zero"),
        ({"alpha": "2"}, "above zero"),
        ({"cut": (0, 1, 2)}, "leave some"),
        ({"cut": 3}, "from 0 to 2"),
        ({"depth": 2}, "takes no depth"),
    ],
)
def test_bad_questions_are_refused(options, words):
    with pytest.raises(ce.InputError, match=words):
        ce.entanglement_entropy(states.ghz(3), **options)


def test_the_command_and_verify_name_the_parties_and_the_order(run):
    line = "entropy w:parties=4 --cut 1 --alpha 2"
    record = json.loads(run(f"{line} --json --certificate proof.npz").stdout)
    assert (record["cut"], record["alpha"]) == ([1], 2)
    assert record["lower"] == pytest.approx(-math.log2(5 / 8))
    shown = run("verify proof.npz --state w:parties=4").stdout
    assert "party 1" in shown and "alpha = 2" in shown
    assert "min-entropy of party 0" in run("entropy bell --alpha inf").stdout


@pytest.mark.parametrize(
    ("analysis", "options", "value"),
    [
        ("entropy", {"alpha": 2}, 1),
        ("relative_entropy", {}, 1 - binary(0.85)),
        ("formation", {}, binary((1 + 0.51**0.5) / 2)),
    ],
)
def test_each_entropy_has_its_command_and_batch(run, quick_workers, analysis, options, value):
    record = json.loads(run(f"{analysis.replace('_', '-')} bell.npy --dims 2,2 --json").stdout)
    ce.run_batch([states.bell(noise=0.2)], "rows.jsonl", analysis=analysis, **options)
    (row,) = ce.read_batch("rows.jsonl")
    for found in (record, row):
        assert found["converged"] and found["lower"] - 1e-12 <= value <= found["upper"] + 1e-12


def test_no_entropy_loads_flint():
    code = (
        "import sys, convexent as ce; ce.verify(ce.entanglement_entropy('bell').certificate);"
        "ce.entanglement_of_formation('bell'); ce.relative_entropy_of_entanglement('bell');"
        "print('flint' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
