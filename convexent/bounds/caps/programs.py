"""The conic programs over a relaxed cone. In each, the last rows are the cone's own cuts.

Where rows tie a state to the cone's marginal, minus their dual is an operator capped near zero.
"""

import numpy as np
from scipy import sparse

from convexent.bounds.caps.extensions import RelaxedCone
from convexent.solvers.packing import pack, unpack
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
    identity = sparse.csr_matrix(pack(np.eye(cone.size), cone.real)[:, None])
    b = pack(state, cone.real)
    return assemble(cone, [[cone.marginal, -identity]], b, np.ones(1), Cone(zero=len(b)))


def distance_program(cone: RelaxedCone, state: np.ndarray) -> ConicProgram:
    """Minimise `Tr P` such that `P ⪰ 0` and `P ⪰ ρ − σ`, for σ in the cone with trace 1."""
    packed = pack(state, cone.real)
    identity = sparse.identity(len(packed))
    rows: list[list[object]] = [
        [trace_row(cone), None],
        [-cone.marginal, -identity],
        [None, -identity],
    ]
    b, c = np.concatenate([[1], -packed]), pack(np.eye(cone.size), cone.real)
    return assemble(cone, rows, b, c, Cone(zero=1, blocks=(cone.size,) * 2))


def dual_block(cone: RelaxedCone, solution: Solution, first_row: int) -> np.ndarray:
    """The dual of the D×D block of rows that starts at `first_row`."""
    rows = slice(first_row, first_row + cone.marginal.shape[0])
    return unpack(solution.y[rows], cone.size, cone.real)
