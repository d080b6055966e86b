"""The genuine multipartite negativity, against closed forms and an independent program."""

import json
import math
import threading
from functools import reduce
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

import convexent as ce
from convexent import states
from convexent.certificates.states.genuine_negativity import witness_floor
from convexent.options import Given
from convexent.search.budget import start_budget, stop_request
from convexent.search.genuine.mixed import genuine_witness
from convexent.solvers.program import Solution
from tests import reference as ref

QUBITS = (2, 2, 2)
NOISY_W = states.w(3, noise=0.2)


def genuine(*arguments, **options):
    return ce.negativity(*arguments, m=2, **options)


def holds(found, value, error=1e-12):
    return found.lower - error <= value <= found.upper + error


def ghz_value(parties, noise):
    return max((1 - noise) / 2 - noise * (2 ** (parties - 1) - 1) / 2**parties, 0)


def least_over_cuts(ket, dims):
    parties, values = range(len(dims)), []
    for side in (side for count in parties[1:] for side in combinations(parties, count)):
        moved = np.moveaxis(ket.reshape(dims), side, range(len(side)))
        matrix = moved.reshape(math.prod(dims[party] for party in side), -1)
        values.append((np.linalg.norm(matrix, "nuc") ** 2 - 1) / 2)
    return min(values)


def by_cvxpy(state, dims):
    """The witness program, for a real state of three parties."""
    size = len(state)
    witness, constraints = cp.Variable((size, size), symmetric=True), []
    for party in range(3):
        part = cp.Variable((size, size), PSD=True)
        constraints += [part << np.eye(size), witness >> cp.partial_transpose(part, dims, party)]
    return cp.Problem(cp.Maximize(-cp.trace(state @ witness)), constraints).solve(cp.CLARABEL)


def real_state(rng, size, rank, noise):
    root = rng.normal(size=(size, rank))
    return (1 - noise) * root @ root.T / np.square(root).sum() + noise * np.eye(size) / size


def turned(rng, matrix, dims):
    unitary = reduce(np.kron, [np.linalg.qr(ref.gaussian(rng, d, d))[0] for d in dims])
    return unitary @ matrix @ unitary.conj().T


@pytest.mark.parametrize(("parties", "noise"), [(3, 0.2), (3, 4 / 7), (3, 1), (4, 0.3), (5, 0.1)])
def test_noisy_ghz_states(parties, noise):
    found = genuine(states.ghz(parties, noise=noise), tol=1e-7)
    assert found.converged and holds(found, ghz_value(parties, noise)) and not found.notices


def test_the_noisy_w_state_in_any_local_basis(rng):
    for matrix in (NOISY_W.matrix, turned(rng, NOISY_W.matrix, QUBITS)):
        found = genuine(matrix, QUBITS, tol=1e-7)
        assert found.converged and holds(found, 0.25253308, 1e-8)


@pytest.mark.parametrize("parties", [3, 7])
def test_ghz_and_w_kets(parties):
    for state, value in (
        (states.ghz(parties), 0.5),
        (states.w(parties), math.sqrt(parties - 1) / parties),
    ):
        found = genuine(state)
        assert found.width < 1e-12 and holds(found, value)


@pytest.mark.parametrize("dims", [(2, 2, 2), (4, 3, 2), (3, 2, 2, 3)])
def test_a_ket_and_its_matrix_take_the_least_over_cuts(dims, rng):
    for ket in (ref.ket(rng, math.prod(dims)), np.kron(ref.ket(rng, 4), ref.ket(rng, 9))):
        own = dims if len(ket) == math.prod(dims) else (2, 2, 3, 3)
        for given, width in ((ket, 1e-11), (ref.projector(ket), 2e-7)):
            found = genuine(given, own)
            assert found.width < width and holds(found, least_over_cuts(ket, own))


@pytest.mark.parametrize(
    ("dims", "rank", "noise"), [(QUBITS, 1, 0.1), (QUBITS, 3, 0.02), ((2, 3, 2), 2, 0.1)]
)
def test_random_states_agree_with_cvxpy(dims, rank, noise, rng):
    state = real_state(rng, math.prod(dims), rank, noise)
    value = by_cvxpy(state, dims)
    for matrix in (state, turned(rng, state, dims)):
        found = genuine(matrix, dims)
        assert value > 0.05 and found.converged and holds(found, value, 1e-6)


@pytest.mark.parametrize("rank", range(2, 9))
def test_every_rank_converges_below_each_cut(rank, rng):
    state = ref.density(rng, 8, rank)
    found = genuine(state, QUBITS)
    assert found.converged and ce.verify(found.certificate, state) == found.certificate.claim
    assert all(found.lower <= ce.negativity(state, QUBITS, cut).upper for cut in range(3))


def test_a_mixture_over_the_cuts_has_none_although_every_cut_is_entangled():
    part = ref.projector(np.kron(ref.BELL, [1, 0])).reshape((2,) * 6)
    orders = ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    state = sum(part.transpose(*own, *np.add(own, 3)).reshape(8, 8) for own in orders) / 3
    assert all(ce.negativity(state, QUBITS, cut).lower > 0.05 for cut in range(3))
    found = genuine(state, QUBITS)
    assert found.lower == 0 and found.upper < 1e-5


def test_a_symmetry_that_moves_the_cuts_in_a_cycle(rng):
    """Turning each party hides the symmetry, and leaves the value."""
    part = ref.density(rng, 16, 1).reshape((2,) * 8)
    orders = [np.roll(range(4), shift) for shift in range(4)]
    ring = sum(part.transpose(*own, *own + 4).reshape(16, 16) for own in orders) / 4
    state, dims = 0.95 * ring + 0.05 * np.eye(16) / 16, (2,) * 4
    plain = genuine(turned(rng, state, dims), dims, tol=1e-4)
    assert plain.converged and plain.lower > 0.05
    for solver in ("auto", "scs"):
        found = genuine(state, dims, tol=1e-3, solver=solver)
        assert found.converged and found.lower <= plain.upper and plain.lower <= found.upper


@pytest.mark.parametrize("solver", ["scs", "cvxpy:CLARABEL", "picos"])
def test_a_named_solver_does_the_work(solver, monkeypatch):
    monkeypatch.delattr("convexent.search.genuine.mixed.splitting_steps")
    found = genuine(NOISY_W, solver=solver)
    assert found.converged and holds(found, 0.25253308, 1e-8)


def test_a_failed_solver_leaves_a_true_bracket(monkeypatch):
    monkeypatch.setattr("convexent.solvers.scs_adapter.solve", lambda *_: Solution.failure("broke"))
    found = genuine(NOISY_W, solver="scs")
    assert found.lower == 0 and "broke" in found.reason
    assert found.upper == pytest.approx(ce.negativity(NOISY_W).upper)


def test_two_parties_have_their_one_cut():
    assert genuine("bell:noise=0.2").lower == ce.negativity("bell:noise=0.2").lower
    kept = genuine(states.ghz(4, noise=0.2), parties=(0, (1, 2), 3), tol=1e-7)
    assert kept.certificate.claim.dims == (2, 4, 2) and kept.lower > ghz_value(4, 0.2) + 0.01


@pytest.mark.parametrize("u", [1e-5, 0.01])
def test_the_bracket_holds_for_every_state_within_the_uncertainty(u, rng):
    for given in (NOISY_W.matrix, ref.density(rng, 8, 2), ref.dicke(3, 1)):
        state = ce.State(given, QUBITS).matrix
        found = genuine(given, QUBITS, uncertainty=u)
        assert "uncertainty" in found.reason and found.lower > 0.1
        for other in (np.eye(8) / 8, states.ghz(3).matrix):
            share = 2 * u / np.linalg.norm(other - state, "nuc")
            nearby = genuine(state + share * (other - state), QUBITS, tol=1e-4)
            assert found.lower <= nearby.upper and nearby.lower <= found.upper


@pytest.mark.parametrize(("digits", "width"), [(5, 0.02), (10, 2e-3), (13, 1e-5)])
def test_a_rounded_state_of_low_rank(digits, width, rng):
    state = ref.density(rng, 8, 2)
    found, exact = genuine(state.round(digits), QUBITS), genuine(state, QUBITS, tol=1e-6)
    assert found.width < width and holds(found, exact.lower, 2e-6)


def test_a_value_within_the_rounding_is_pointed_out():
    assert not genuine(states.ghz(3, noise=0.168).matrix.round(3), QUBITS).notices
    barely = np.diag([0.287, *[0.071] * 6, 0.287])
    barely[0, 7] = barely[7, 0] = 0.214
    assert "within that rounding" in genuine(barely, QUBITS).notices[0]


def test_limits_leave_a_true_bracket_and_say_why(ticks):
    for options, words in (({"time_limit": 0}, "time limit"), ({"max_level": 0}, "max_level 0")):
        found = genuine(states.ghz(5, noise=0.1), **options)
        assert not found.converged and words in found.reason and holds(found, ghz_value(5, 0.1))
    found = genuine(states.w(10), time_limit=0.1)
    assert found.lower == 0 and found.upper == pytest.approx(0.3) and "511 cuts" in found.reason


def test_progress_is_told_and_a_stop_keeps_what_was_found(rng):
    stop, seen = threading.Event(), []

    def watch(progress):
        seen.append(progress)
        if progress.lower > 0:
            stop.set()

    token = stop_request.set(stop)
    try:
        found = genuine(ref.density(rng, 8, 2), QUBITS, tol=1e-9, progress=watch)
    finally:
        stop_request.reset(token)
    assert found.reason == "interrupted" and found.lower > 0 and found.width > 1e-9
    assert {progress.quantity for progress in seen} == {"negativity"}


def test_a_witness_is_found_apart_from_any_claim():
    def floor(matrix, **options):
        piece = genuine_witness(matrix, QUBITS, start_budget(Given(options)), 1e-6)
        operator, shift, scale = witness_floor(piece, QUBITS)
        return (-np.vdot(operator.rounded, matrix).real - shift) / scale

    assert floor(NOISY_W.matrix) == pytest.approx(0.25253308, abs=1e-6)
    assert floor(states.ghz(3).matrix) == pytest.approx(0.5, abs=1e-6)
    assert floor(np.eye(8) / 8) == 0 == floor(NOISY_W.matrix, time_limit=0)


def test_the_command_and_a_batch(run, quick_workers):
    name = "ghz:parties=3,noise=0.2"
    shown = run(f"negativity {name} -m 2 --certificate n.npz").stdout
    assert "genuine multipartite negativity = 0.325\n" in shown
    assert "genuine multipartite negativity: [0.32" in run(f"verify n.npz --state {name}").stdout
    record = json.loads(run(f"negativity {name} -m 2 --json").stdout)
    assert record["lower"] == pytest.approx(0.325, abs=1e-5) and record["converged"]
    assert "cannot go with cut" in run(f"negativity {name} -m 2 --cut 1", status=2).output
    ce.run_batch([states.ghz(3, noise=0.2)], "rows.csv", "negativity", m=2)
    assert ce.read_batch("rows.csv")[0]["upper"] == pytest.approx(0.325, abs=1e-5)
