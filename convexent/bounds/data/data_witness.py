"""Witnesses built only from measured operators."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from convexent.bounds import costs
from convexent.bounds.budget import Budget, take_turns
from convexent.bounds.caps.extensions import RelaxedCone
from convexent.bounds.caps.ladder import climb
from convexent.bounds.data.data_programs import (
    data_coefficients,
    data_program,
    shifting_coefficients,
    shifting_program,
    sparse_readings,
)
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.claims import MARGIN
from convexent.certificates.states.state_records import Cap, EigenvalueCap
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.solvers.program import ConicProgram, Solution, pack, unpack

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
        return absorb(cone, solution)

    if budget.affords(2 * seconds, "the search for a witness"):
        budget.reserved["readings"] = seconds
        steps = climb(dims, listed, False, budget, build, absorbing, rank=free.rank)
        take_turns([steps], budget, done)
        del budget.reserved["readings"]


def dense_seconds(readings: np.ndarray) -> float:
    """For the solver to take in and factorise dense readings, and for its first iterations."""
    return 2 * costs.matmul(min(readings.shape), *readings.shape) + 1e-6 * readings.size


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
        coefficients = data_coefficients(cone, solution, len(values), banded=True)
        found, state = _capped(cone, solution, coefficients, packed, 1.0), cone.state(solution.x)
        own = found.coefficients @ values - found.cap - np.abs(found.coefficients) @ bands
        if own > excess:
            best, excess = found, float(own)
        doubt = abs(solution.value - own) + solution.error
        known = doubt <= max(0.01 * abs(solution.value), 1e-9)
        settled = known and excess > 0
        return not known

    build = partial(data_program, readings=packed, values=values, bands=bands)
    _solve(dims, free, 2 * dense_seconds(packed), budget, build, absorb, lambda: settled)
    return best, excess, state


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One entry for each outcome of each setting.

    Attributes:
        packed: Its effect.
        settings: The number of its setting, rising from 0.
        shots: The number of shots on which that setting is to be tested.
    """

    packed: np.ndarray
    settings: np.ndarray
    shots: np.ndarray

    @cached_property
    def starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.settings, prepend=-1))

    @cached_property
    def uniform(self) -> np.ndarray:
        return 1 / np.bincount(self.settings)[self.settings]

    @cached_property
    def total(self) -> float:
        return float(self.shots[self.starts].sum())

    def mean(self, chances: np.ndarray, scores: np.ndarray) -> float:
        """The score per test shot."""
        return float((self.shots * chances) @ scores) / self.total

    def ranges(self, scores: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(scores, self.starts) - np.minimum.reduceat(scores, self.starts)

    def ceiling(self, found: Combination, error: float) -> float:
        """The most that a free state scores per test shot, with this systematic error."""
        scores = found.coefficients
        shifts = error * self.shots[self.starts] @ self.ranges(scores)
        return float(found.cap + shifts + 2 * MARGIN * self.shots @ np.abs(scores)) / self.total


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
    packed, total, count = outcomes.packed, outcomes.total, len(frequencies)
    typical = (frequencies + outcomes.uniform) / 2
    roots = np.sqrt(outcomes.shots / typical / total)
    best, excess, settled = Combination.empty(count), 0.0, False
    if not budget.affords(3 * costs.matmul(min(packed.shape), *packed.shape), "fitting the data"):
        return best
    build: Callable[[RelaxedCone], ConicProgram]
    if error:
        factors = sparse_readings(packed, dims)
        seconds = factors[0].nnz * (1e-6 + 4e-10 * min(packed.shape)) + 5e-5 * count
        build = partial(
            shifting_program,
            readings=factors,
            frequencies=frequencies,
            weights=roots,
            settings=outcomes.settings,
            error=error,
        )
    else:
        # Only the part of the frequencies that some matrix explains is kept; the rest is noise.
        basis, readings = spanned(roots[:, None] * packed)
        seconds = dense_seconds(readings)
        build = partial(data_program, readings=readings, values=basis.T @ (roots * frequencies))
    per_score = outcomes.shots[:, None] * packed

    def absorb(cone: RelaxedCone, solution: Solution) -> bool:
        nonlocal best, excess, settled
        if error:
            direction = shifting_coefficients(cone, solution, count)
        else:
            direction = basis @ data_coefficients(cone, solution, len(readings), banded=False)
        # A setting with no shots left for the test has no weight, and scores nothing.
        scores = direction / np.where(roots > 0, roots * typical, np.inf)
        found = _capped(cone, solution, scores, per_score, total)
        own = outcomes.mean(frequencies, found.coefficients) - outcomes.ceiling(found, error)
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
