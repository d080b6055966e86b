"""The conic programs over a relaxed cone. In each, the last rows are the cone's own cuts.

Where rows tie a state to the cone's marginal, minus their dual is an operator capped near zero.
"""

import numpy as np
from scipy import sparse

from convexent.bounds.caps.extensions import RelaxedCone
from convexent.solvers.program import Cone, ConicProgram, Solution


def assemble(
    cone: RelaxedCone, rows: list[list[object]], b: np.ndarray, c: np.ndarray, head: Cone
) -> ConicProgram:
    """`rows` has the cone's variables in its first block column; `c` is for the last variables."""
    matrix = sparse.bmat([*rows, [-cone.cuts] + [None] * (len(rows[0]) - 1)], "csc")
    blocks = head.blocks + cone.blocks
    return ConicProgram(
        np.concatenate([np.zeros(matrix.shape[1] - len(c)), c]),
        matrix,
        np.concatenate([b, np.zeros(matrix.shape[0] - len(b))]),
        Cone(head.zero, head.nonnegative, head.second_order, blocks, cone.real),
    )


def trace_row(cone: RelaxedCone) -> sparse.csr_matrix:
    return sparse.csr_matrix(cone.pulled_back(np.eye(cone.size)))


def radius_program(cone: RelaxedCone, operator: np.ndarray) -> ConicProgram:
    """Maximise `Tr Wσ` over σ in the cone with trace 1."""
    objective = -cone.pulled_back(operator)
    return assemble(cone, [[trace_row(cone)]], np.ones(1), objective, Cone(zero=1))


def noise_program(cone: RelaxedCone, state: np.ndarray) -> ConicProgram:
    """Minimise t, the last variable, such that `ρ + tI` is in the cone."""
    identity = sparse.csr_matrix(cone.coordinates(np.eye(cone.size))[:, None])
    b = cone.coordinates(state)
    return assemble(cone, [[cone.marginal, -identity]], b, np.ones(1), Cone(zero=len(b)))


def distance_program(cone: RelaxedCone, state: np.ndarray) -> ConicProgram:
    """Minimise `Tr P` such that `P ⪰ 0` and `P ⪰ ρ − σ`, for σ in the cone with trace 1."""
    positive, blocks = cone.positivity
    rows: list[list[object]] = [
        [trace_row(cone), None],
        [-positive @ cone.marginal, -positive],
        [None, -positive],
    ]
    b = np.concatenate([[1], -positive @ cone.coordinates(state)])
    c = cone.coordinates(np.eye(cone.size))
    return assemble(cone, rows, b, c, Cone(zero=1, blocks=blocks * 2))


def noise_witness(cone: RelaxedCone, solution: Solution) -> np.ndarray:
    """The witness from a program whose first rows tie a state to the cone."""
    return -cone.operator(solution.y[: cone.marginal.shape[0]])


def distance_witness(cone: RelaxedCone, solution: Solution) -> np.ndarray:
    positive, _ = cone.positivity
    return cone.operator(positive.T @ solution.y[1 : 1 + positive.shape[0]])
