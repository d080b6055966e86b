"""Witnesses built only from measured operators."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from itertools import product

import numpy as np
from scipy import sparse

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.state_records import Cap, EigenvalueCap
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.pauli import PAULI
from convexent.measured.dense.outcomes import Outcomes
from convexent.search import costs
from convexent.search.budget import Budget, still_searching, take_turns
from convexent.search.caps.extensions import RelaxedCone, assemble, trace_row
from convexent.search.caps.ladder import climb
from convexent.solvers.program import Cone, ConicProgram, Solution, pack, unpack

_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Combination:
    """Coefficients of the measured operators, and a float cap on their sum with its evidence."""

    coefficients: np.ndarray
    cap: float
    caps: tuple[Cap, ...]

    @staticmethod
    def empty(count: int) -> "Combination":
        return Combination(np.zeros(count), 0.0, (EigenvalueCap(None),))


def _solve(
    dims: Dims,
    free: FreeSet,
    seconds: float,
    budget: Budget,
    build: Callable[[RelaxedCone], ConicProgram],
    absorb: Callable[[RelaxedCone, Solution], bool],
    done: Callable[[], bool],
) -> None:
    """`seconds` is what the readings add to each slice, for which the solver factorises anew."""
    listed, parties = free.partitions, len(dims)
    if free.is_fully_separable and parties > 6:
        # A cut also covers the finest partition, and is in reach when that is not.
        listed = ((tuple(range(parties // 2)), tuple(range(parties // 2, parties))),)

    def absorbing(cone: RelaxedCone, solution: Solution, checking: float) -> bool:
        budget.reserved["caps"] = checking
        still_searching(budget)
        return absorb(cone, solution)

    if budget.affords(2 * seconds, "the search for a witness"):
        budget.reserved["readings"] = seconds
        steps = climb(dims, listed, False, budget, build, absorbing, rank=free.rank)
        take_turns([steps], budget, done)
        del budget.reserved["readings"]


def _capped(
    cone: RelaxedCone, solution: Solution, coefficients: np.ndarray, packed: np.ndarray, unit: float
) -> Combination:
    """`coefficients @ packed` must be near `unit` times the operator that the solution caps."""
    coefficients = snap(coefficients)
    found = cone.caps(unpack(coefficients @ packed, cone.size, False), unit * solution.y)
    return Combination(coefficients, max(f.bound for f in found), tuple(f.evidence for f in found))


def banded_witness(
    dims: Dims,
    free: FreeSet,
    packed: np.ndarray,
    values: np.ndarray,
    bands: np.ndarray,
    budget: Budget,
) -> Combination:
    """The combination that best shows that no free state has every value within its band.

    Few values decide that. So that the cost is linear in their number, the program takes only
    those that the free states found so far miss most.
    """
    size, batch = math.prod(dims), max(4 * packed.shape[1], 100)
    state, reached = np.eye(size) / size, -math.inf
    best, excess, rows = Combination.empty(len(values)), -math.inf, np.zeros(0, dtype=int)
    for _ in range(_MOST_ROUNDS):
        misses = np.abs(packed @ pack(state, False) - values) - bands
        misses[rows] = -math.inf
        if misses.max() <= max(1.02 * reached, 0) and len(rows):
            break
        rows = np.union1d(rows, np.argsort(-misses)[:batch])
        found, reached, state = _banded(dims, free, packed[rows], values[rows], bands[rows], budget)
        if reached > excess:
            coefficients = np.zeros(len(values))
            coefficients[rows] = found.coefficients
            best, excess = Combination(coefficients, found.cap, found.caps), reached
        if reached == -math.inf or budget.expired():
            break
    return best


def _banded(
    dims: Dims,
    free: FreeSet,
    packed: np.ndarray,
    values: np.ndarray,
    bands: np.ndarray,
    budget: Budget,
) -> tuple[Combination, float, np.ndarray]:
    """The best combination, by how much it is exceeded, and the relaxation's nearest state."""
    best, excess, settled = Combination.empty(len(values)), -math.inf, False
    state = np.zeros((0, 0))

    def absorb(cone: RelaxedCone, solution: Solution) -> bool:
        nonlocal best, excess, settled, state
        coefficients = _data_coefficients(cone, solution, len(values), banded=True)
        found, state = _capped(cone, solution, coefficients, packed, 1.0), cone.state(solution.x)
        own = found.coefficients @ values - found.cap - np.abs(found.coefficients) @ bands
        if own > excess:
            best, excess = found, float(own)
        doubt = abs(solution.value - own) + solution.error
        known = doubt <= max(0.01 * abs(solution.value), 1e-9)
        settled = known and excess > 0
        return not known

    build = partial(_data_program, readings=packed, values=values, bands=bands)
    seconds = 2 * costs.dense_readings(*packed.shape)
    _solve(dims, free, seconds, budget, build, absorb, lambda: settled)
    return best, excess, state


def ellipsoid_witness(
    dims: Dims,
    free: FreeSet,
    packed: np.ndarray,
    values: np.ndarray,
    mixing: np.ndarray,
    budget: Budget,
) -> Combination:
    """The combination that is most standard errors above its cap, for errors `mixing @ normal`."""
    best, excess, settled = Combination.empty(len(values)), 0.0, False
    if not budget.affords(2 * costs.spanning(*packed.shape), "fitting the data"):
        return best
    if mixing.ndim == 1:
        whitening = sparse.diags(1 / mixing, format="csr")
    else:
        directions, lengths, _ = np.linalg.svd(mixing)
        whitening = (directions / np.maximum(lengths, 1e-3 * lengths[0])).T
    scale = float(abs(whitening).max())
    basis, readings = spanned(whitening @ packed / scale)

    def absorb(cone: RelaxedCone, solution: Solution) -> bool:
        nonlocal best, excess, settled
        direction = basis @ _data_coefficients(cone, solution, len(readings), banded=False)
        found = _capped(cone, solution, whitening.T @ direction / scale, packed, 1.0)
        if (own := found.coefficients @ values - found.cap) > excess:
            best, excess = found, float(own)
        known = abs(solution.value - own) + solution.error < 0.01 * max(own, 1 / scale)
        settled = known and (excess * scale) ** 2 > 4 * len(values) + 40
        return not known

    build = partial(_data_program, readings=readings, values=basis.T @ (whitening @ values / scale))
    _solve(
        dims, free, costs.dense_readings(*readings.shape), budget, build, absorb, lambda: settled
    )
    return best


def scoring_witness(
    dims: Dims,
    free: FreeSet,
    outcomes: Outcomes,
    frequencies: np.ndarray,
    error: float,
    enough: float,
    budget: Budget,
) -> Combination:
    """Scores from the least χ² between `frequencies` and a free state with a systematic `error`.

    The cap is on `Σ_o shots[o]·score[o]·effect[o]`. The search ends at the first level whose χ²
    exceeds `enough`.
    """
    packed, total, count = outcomes.effects.packed, outcomes.total, len(frequencies)
    is_shifted, unit = error > 0 and outcomes.units is None, total
    typical = (frequencies + outcomes.uniform) / 2
    roots = np.sqrt(outcomes.shots / typical / total)
    best, excess, settled = Combination.empty(count), 0.0, False
    if not budget.affords(costs.spanning(*packed.shape), "fitting the data"):
        return best
    build: Callable[[RelaxedCone], ConicProgram]
    if is_shifted:
        factors = _sparse_readings(packed, dims)
        seconds = costs.sparse_readings(factors[0].nnz, *packed.shape)
        build = partial(
            _shifting_program,
            readings=factors,
            frequencies=frequencies,
            weights=roots,
            settings=outcomes.settings,
            error=error,
        )
    else:
        weighted = roots[:, None] * packed
        if outcomes.units is not None:
            # The source's rate is free, so nothing along the frequencies themselves is a misfit.
            along, unit = roots * frequencies, total / (frequencies @ outcomes.units)
            weighted = (
                (weighted - np.outer(along, along @ weighted) / (along @ along)) * total / unit
            )
        # Only the part of the frequencies that some matrix explains is kept; the rest is noise.
        basis, readings = spanned(weighted)
        seconds = costs.dense_readings(*readings.shape)
        build = partial(_data_program, readings=readings, values=basis.T @ (roots * frequencies))
    per_score = outcomes.shots[:, None] * packed

    def absorb(cone: RelaxedCone, solution: Solution) -> bool:
        nonlocal best, excess, settled
        if is_shifted:
            direction = _shifting_coefficients(cone, solution, count)
        else:
            direction = basis @ _data_coefficients(cone, solution, len(readings), banded=False)
        # A setting with no shots left for the test has no weight, and scores nothing.
        scores = direction / np.where(roots > 0, roots * typical, np.inf)
        found = _capped(cone, solution, scores, per_score, unit)
        own = outcomes.mean(
            frequencies, outcomes.gains(found.coefficients, found.cap / total, error)
        )
        if own > excess:
            best, excess = found, own
        known = abs(solution.value - own) + solution.error < 0.01 * max(own, total**-0.5)
        settled = known and total * excess**2 > enough
        return not known

    _solve(dims, free, seconds, budget, build, absorb, lambda: settled)
    return best


def spanned(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal columns and independent readings, whose product is `rows`."""
    if rows.shape[1] >= max(1024, len(rows)):  # the SVD of long rows takes many times as long
        squares, basis = np.linalg.eigh(rows @ rows.T)
        basis = basis[:, squares > 1e-12 * squares[-1]]
        return basis, basis.T @ rows
    basis, lengths, directions = np.linalg.svd(rows, full_matrices=False)
    kept = lengths > 1e-6 * lengths[0]
    return basis[:, kept], lengths[kept, None] * directions[kept]


def _data_program(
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


def _data_coefficients(
    cone: RelaxedCone, solution: Solution, count: int, banded: bool
) -> np.ndarray:
    """The combination of the readings that a solution of `_data_program` caps."""
    duals = solution.y[1 + cone.marginal.shape[0] :]
    return duals[:count] - duals[count : 2 * count] if banded else -duals[1 : 1 + count]


def _sparse_readings(packed: np.ndarray, dims: Dims) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """Two sparse factors of `packed`. A Pauli measurement sees few of the Pauli strings."""
    plain = sparse.csr_matrix(packed), sparse.identity(packed.shape[1], format="csr")
    if max(dims) > 2 or not 2 < len(dims) < 6:
        return plain
    strings = np.array([reduce(np.kron, own) for own in product(PAULI.values(), repeat=len(dims))])
    basis = sparse.csr_matrix(pack(strings, False) / 2 ** (len(dims) / 2))
    seen = (basis @ packed.T).T
    seen = sparse.csr_matrix(np.where(np.abs(seen) > 1e-13, seen, 0))
    return (seen, basis) if seen.nnz + basis.nnz < plain[0].nnz else plain


def _shifting_program(
    cone: RelaxedCone,
    readings: tuple[sparse.csr_matrix, sparse.csr_matrix],
    frequencies: np.ndarray,
    weights: np.ndarray,
    settings: np.ndarray,
    error: float,
) -> ConicProgram:
    """The Euclidean `_data_program` on weighted frequencies, with a systematic error.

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


def _shifting_coefficients(cone: RelaxedCone, solution: Solution, count: int) -> np.ndarray:
    """The combination of the weighted readings that a solution of `_shifting_program` caps."""
    end = len(solution.y) - cone.cuts.shape[0]
    return -solution.y[end - count : end]
