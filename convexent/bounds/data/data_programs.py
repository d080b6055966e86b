"""The conic programs that fit measured values."""

from functools import reduce
from itertools import product

import numpy as np
from scipy import sparse

from convexent.bounds.caps.extensions import RelaxedCone, assemble, trace_row
from convexent.hilbert.dims import Dims
from convexent.hilbert.pauli import PAULI
from convexent.solvers.program import Cone, ConicProgram, Solution, pack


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


def sparse_readings(packed: np.ndarray, dims: Dims) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """Two sparse factors of `packed`. A Pauli measurement sees few of the Pauli strings."""
    plain = sparse.csr_matrix(packed), sparse.identity(packed.shape[1], format="csr")
    if max(dims) > 2 or not 2 < len(dims) < 6:
        return plain
    strings = np.array([reduce(np.kron, own) for own in product(PAULI.values(), repeat=len(dims))])
    basis = sparse.csr_matrix(pack(strings, False) / 2 ** (len(dims) / 2))
    seen = (basis @ packed.T).T
    seen = sparse.csr_matrix(np.where(np.abs(seen) > 1e-13, seen, 0))
    return (seen, basis) if seen.nnz + basis.nnz < plain[0].nnz else plain


def shifting_program(
    cone: RelaxedCone,
    readings: tuple[sparse.csr_matrix, sparse.csr_matrix],
    frequencies: np.ndarray,
    weights: np.ndarray,
    settings: np.ndarray,
    error: float,
) -> ConicProgram:
    """The Euclidean `data_program` on weighted frequencies, with a systematic error.

    Outcome o belongs to the setting `settings[o]`, in which up to `error` of the probability may
    be moved. The variables are σ, its coordinates, what each outcome gains and loses, and t.
    """
    seen, basis = readings
    length, count = basis.shape[0], len(frequencies)
    sums = sparse.csr_matrix((np.ones(count), (settings, np.arange(count))))
    weigh, each = sparse.diags(weights), sparse.identity(count)
    rows: list[list[object]] = [
        [trace_row(cone), None, None, None, None],
        [-basis @ cone.marginal, sparse.identity(length), None, None, None],
        [None, None, sums, -sums, None],
        [None, None, sums, None, None],
        [None, None, -each, None, None],
        [None, None, None, -each, None],
        [None, None, None, None, -sparse.identity(1)],
        [None, weigh @ seen, weigh, -weigh, None],
    ]
    zeros, limits = length + sums.shape[0], np.full(sums.shape[0], error)
    b = [np.ones(1), np.zeros(zeros), limits, np.zeros(2 * count + 1), weights * frequencies]
    head = Cone(zero=1 + zeros, nonnegative=len(limits) + 2 * count, second_order=1 + count)
    return assemble(cone, rows, np.concatenate(b), np.ones(1), head)


def shifting_coefficients(cone: RelaxedCone, solution: Solution, count: int) -> np.ndarray:
    """The combination of the weighted readings that a solution of `shifting_program` caps."""
    end = len(solution.y) - cone.cuts.shape[0]
    return -solution.y[end - count : end]


def fidelity_program(
    cone: RelaxedCone, readings: np.ndarray, values: np.ndarray, target: np.ndarray
) -> ConicProgram:
    """Minimise `Tr(target · σ)` over σ with these readings, which fix its trace.

    Minus the first duals are a combination of the readings that lies below `target`.
    """
    rows: list[list[object]] = [[sparse.csr_matrix(readings) @ cone.marginal]]
    return assemble(cone, rows, values, cone.pulled_back(target), Cone(zero=len(values)))
