"""One bank of problems, with values and duals known in closed form, on every back end."""

import numpy as np
import pytest
from scipy import sparse

import convexent as ce
from convexent.solvers.backends import Backend
from convexent.solvers.program import Cone, ConicProgram, Request, Status, pack, unpack
from tests import reference as ref

SOLVERS = ["scs", "cvxpy", "cvxpy:CLARABEL", "picos", "picos:cvxopt"]


def program(c, rows, b, **cone):
    return ConicProgram(
        np.array(c, float), sparse.csc_matrix(rows, dtype=float), np.array(b, float), Cone(**cone)
    )


def largest_eigenvalue(rng, real):
    """min t with tI − H ⪰ 0. The dual is the projector on the top eigenvector."""
    matrix = ref.hermitian(rng, 4).real if real else ref.hermitian(rng, 4)
    values, vectors = np.linalg.eigh(matrix)
    rows, b = -pack(np.eye(4), real)[:, None], -pack(matrix, real)
    dual = pack(ref.projector(vectors[:, -1]), real)
    return program([1], rows, b, blocks=(4,), real=real), values[-1], dual


def least_energy(rng, real):
    """min Tr HX over states. The duals are −λmin and H − λmin·I."""
    matrix = ref.hermitian(rng, 3).real if real else ref.hermitian(rng, 3)
    least, trace = np.linalg.eigvalsh(matrix)[0], pack(np.eye(3), real)
    rows, b = np.vstack([trace, -np.eye(len(trace))]), [1] + [0] * len(trace)
    dual = np.r_[-least, pack(matrix - least * np.eye(3), real)]
    return program(pack(matrix, real), rows, b, zero=1, blocks=(3,), real=real), least, dual


def positive_part(rng, real):
    """min Tr P with P ⪰ 0 and P ⪰ H. The duals project on the two eigenspaces of sign."""
    matrix = ref.hermitian(rng, 4).real if real else ref.hermitian(rng, 4)
    values, vectors = np.linalg.eigh(matrix)
    positive, trace = (vectors * (values > 0)) @ vectors.conj().T, pack(np.eye(4), real)
    rows, b = -np.vstack([np.eye(len(trace))] * 2), np.r_[0 * trace, -pack(matrix, real)]
    dual = np.r_[trace - pack(positive, real), pack(positive, real)]
    return program(trace, rows, b, blocks=(4, 4), real=real), values.clip(0).sum(), dual


def nearest_point(rng, real):
    """min t with ‖(x, y) − (0, 0)‖ ≤ t, x = 3 and y ≥ 4."""
    rows = [[0, 1, 0], [0, 0, -1], [-1, 0, 0], [0, -1, 0], [0, 0, -1]]
    cone = {"zero": 1, "nonnegative": 1, "second_order": 3}
    return program([1, 0, 0], rows, [3, -4, 0, 0, 0], **cone), 5, [-0.6, 0.8, 1, -0.6, -0.8]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    "problem", [largest_eigenvalue, least_energy, positive_part, nearest_point]
)
def test_values_and_duals(rng, solver, real, problem):
    conic, value, dual = problem(rng, real)
    solution = Backend.named(solver).solve(conic, Request(60))
    assert solution.status is Status.FINISHED, solution.message
    assert solution.value == pytest.approx(value, abs=1e-6)
    assert solution.y == pytest.approx(dual, abs=2e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_infeasible_program_is_a_failure(solver):
    conic = program([1], [[1], [-1]], [-1, -1], nonnegative=2)
    assert Backend.named(solver).solve(conic, Request(60)).status is Status.FAILED


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_analysis_runs_on_every_back_end(rng, solver):
    state = ref.density(rng, 6, 3)
    bracket = ce.product_radius(state, (2, 3), solver=solver)
    assert bracket.width < 1e-6
    assert bracket.lower == pytest.approx(ref.qubit_radius(state), abs=1e-8)
    genuine = ce.ppt_test(ref.noisy(ref.dicke(3, 1), 0.5), (2, 2, 2), 2, solver=solver)
    assert genuine.verdict == "entangled"
    assert ce.check_expectations({"XX": 0.6, "YY": 0.6}, solver=solver).verdict == "entangled"
    data = ref.counts(rng, ref.noisy(ref.BELL, 0.1), ["XX", "YY"], 500)
    assert ce.check_counts(data, solver=solver).verdict == "entangled"


def test_slices_go_on_from_where_they_stopped(rng):
    conic, value, _ = positive_part(rng, False)
    solution, errors = None, []
    for _ in range(8):
        solution = Backend("scs").solve(conic, Request(60, 5, solution))
        errors.append(abs(solution.value - value))
    assert errors[-1] < errors[0] / 100


def test_packing_keeps_inner_products(rng):
    a, b = ref.hermitian(rng, 5), ref.hermitian(rng, 5)
    assert pack(a, False) @ pack(b, False) == pytest.approx(np.trace(a @ b).real)
    assert np.allclose(unpack(pack(a, False), 5, False), a)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("problem", [largest_eigenvalue, least_energy, positive_part])
def test_the_interior_point_method(rng, real, problem):
    conic, value, dual = problem(rng, real)
    paused = Backend("interior").solve(conic, Request(60, 2))
    assert paused.status is Status.RUNNING and paused.error > 1e-6
    solution = Backend("interior").solve(conic, Request(60, 100, paused))
    assert solution.status is Status.FINISHED
    assert solution.value == pytest.approx(value, abs=1e-8)
    assert solution.y == pytest.approx(dual, abs=2e-4)


def test_clusters_tied_by_an_equation_and_a_free_variable():
    """max t with x1 + x2 = 2t, x1 ≤ 1 and x2 ≤ 3."""
    conic = program(
        [0, 0, -1], [[1, 1, -2], [1, 0, 0], [0, 1, 0]], [0, 1, 3], zero=1, nonnegative=2
    )
    solution = Backend("interior").solve(conic, Request(60))
    assert solution.x == pytest.approx([1, 3, 2], abs=1e-7)
    assert solution.y == pytest.approx([-0.5, 0.5, 0.5], abs=1e-7)


@pytest.mark.parametrize(("solver", "used"), [(None, "interior"), ("scs", "scs")])
def test_a_named_solver_is_obeyed(monkeypatch, solver, used):
    families, solve = set(), Backend.solve

    def recorded(backend, *arguments):
        families.add(backend.family)
        return solve(backend, *arguments)

    monkeypatch.setattr(Backend, "solve", recorded)
    result = ce.ppt_test(ce.states.w(5, 0.4), m=2, solver=solver)
    assert result.verdict == "entangled" and families == {used}
