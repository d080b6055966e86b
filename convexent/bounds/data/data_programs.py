"""The conic program that fits measured values."""

import numpy as np
from scipy import sparse

from convexent.bounds.caps.extensions import RelaxedCone
from convexent.bounds.caps.programs import assemble, trace_row
from convexent.solvers.program import Cone, ConicProgram, Solution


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
        [trace_row(cone), None, None],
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
    return assemble(cone, rows, np.concatenate(b), np.ones(1), head)


def data_coefficients(
    cone: RelaxedCone, solution: Solution, count: int, banded: bool
) -> np.ndarray:
    """The combination of the readings that a solution of `data_program` caps."""
    duals = solution.y[1 + cone.marginal.shape[0] :]
    return duals[:count] - duals[count : 2 * count] if banded else -duals[1 : 1 + count]
