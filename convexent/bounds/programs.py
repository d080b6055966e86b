"""The conic programs over a relaxed cone. In each, the last rows are the cone's own cuts.

Where rows tie a state to the cone's marginal, minus their dual is an operator capped near zero.
"""

import numpy as np
from scipy import sparse

from convexent.bounds.extensions import RelaxedCone
from convexent.solvers.packing import pack, unpack
from convexent.solvers.program import Cone, ConicProgram, Solution


def _assemble(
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


def _trace_row(cone: RelaxedCone) -> sparse.csr_matrix:
    return sparse.csr_matrix(cone.pulled_back(np.eye(cone.size)))


def radius_program(cone: RelaxedCone, operator: np.ndarray) -> ConicProgram:
    """Maximise `Tr Wσ` over σ in the cone with trace 1."""
    objective = -cone.pulled_back(operator)
    return _assemble(cone, [[_trace_row(cone)]], np.ones(1), objective, Cone(zero=1))


def noise_program(cone: RelaxedCone, state: np.ndarray) -> ConicProgram:
    """Minimise t, the last variable, such that `ρ + tI` is in the cone."""
    identity = sparse.csr_matrix(pack(np.eye(cone.size), cone.real)[:, None])
    b = pack(state, cone.real)
    return _assemble(cone, [[cone.marginal, -identity]], b, np.ones(1), Cone(zero=len(b)))


def distance_program(cone: RelaxedCone, state: np.ndarray) -> ConicProgram:
    """Minimise `Tr P` such that `P ⪰ 0` and `P ⪰ ρ − σ`, for σ in the cone with trace 1."""
    packed = pack(state, cone.real)
    identity = sparse.identity(len(packed))
    rows: list[list[object]] = [
        [_trace_row(cone), None],
        [-cone.marginal, -identity],
        [None, -identity],
    ]
    b, c = np.concatenate([[1], -packed]), pack(np.eye(cone.size), cone.real)
    return _assemble(cone, rows, b, c, Cone(zero=1, blocks=(cone.size,) * 2))


def dual_block(cone: RelaxedCone, solution: Solution, first_row: int) -> np.ndarray:
    """The dual of the D×D block of rows that starts at `first_row`."""
    rows = slice(first_row, first_row + cone.marginal.shape[0])
    return unpack(solution.y[rows], cone.size, cone.real)


def data_program(
    cone: RelaxedCone,
    readings: np.ndarray,
    values: np.ndarray,
    bands: np.ndarray | None = None,
) -> ConicProgram:
    """Minimise t, the misfit between `values` and `readings @ pack(σ)`, over σ with trace 1.

    The misfit is the Euclidean norm or, with `bands`, the largest excess of an entry over its band.
    """
    length, count = cone.marginal.shape[0], len(values)
    read = sparse.csr_matrix(readings)
    rows: list[list[object]] = [
        [_trace_row(cone), None, None],
        [-cone.marginal, sparse.identity(length), None],
    ]
    b = [np.ones(1), np.zeros(length)]
    if bands is None:
        rows += [[None, None, -sparse.identity(1)], [None, read, None]]
        b += [np.zeros(1), values]
        head = Cone(zero=1 + length, second_order=1 + count)
    else:
        ones = sparse.csr_matrix(np.ones((count, 1)))
        rows += [[None, -read, -ones], [None, read, -ones]]
        b += [bands - values, bands + values]
        head = Cone(zero=1 + length, nonnegative=2 * count)
    return _assemble(cone, rows, np.concatenate(b), np.ones(1), head)


def data_coefficients(
    cone: RelaxedCone, solution: Solution, count: int, banded: bool
) -> np.ndarray:
    """The combination of the readings that a solution of `data_program` caps."""
    duals = solution.y[1 + cone.marginal.shape[0] :]
    return duals[:count] - duals[count : 2 * count] if banded else -duals[1 : 1 + count]
