"""Witnesses built only from measured operators."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from convexent.bounds import costs
from convexent.bounds.budget import Budget, take_turns
from convexent.bounds.caps.extensions import RelaxedCone
from convexent.bounds.caps.ladder import climb
from convexent.bounds.data.data_programs import data_coefficients, data_program
from convexent.bounds.linalg import positive_factor
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.cap_records import Cap, EigenvalueCap
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import Partition, partitions
from convexent.solvers.packing import pack, unpack
from convexent.solvers.program import Solution


@dataclass(frozen=True, eq=False)
class Combination:
    """Coefficients of the measured operators, and a float cap on their sum with its evidence."""

    coefficients: np.ndarray
    cap: float
    caps: tuple[Cap, ...]

    @staticmethod
    def empty(count: int) -> "Combination":
        return Combination(np.zeros(count), 0.0, (EigenvalueCap(None),))


def _covering(dims: Dims, m: int) -> tuple[Partition, ...]:
    """The partitions to cap. A cut also covers the finest one, and is in reach when that is not."""
    parties = len(dims)
    if m == parties > 6:
        return ((tuple(range(parties // 2)), tuple(range(parties // 2, parties))),)
    return partitions(parties, m)


def _solve(
    dims: Dims,
    listed: tuple[Partition, ...],
    readings: np.ndarray,
    values: np.ndarray,
    bands: np.ndarray | None,
    budget: Budget,
    absorb: Callable[[RelaxedCone, Solution], bool],
    done: Callable[[], bool],
) -> None:
    # The readings are dense, and the solver factorises them anew for each slice.
    extra = 2 * costs.matmul(min(readings.shape), *readings.shape) + 1e-6 * readings.size
    budget.reserved["data"] = extra
    steps = climb(
        dims,
        listed,
        False,
        budget,
        lambda cone: data_program(cone, readings, values, bands),
        lambda cone, solution, checking: absorb(cone, solution),
    )
    take_turns([steps], budget, done)


def _capped(
    cone: RelaxedCone, solution: Solution, coefficients: np.ndarray, packed: np.ndarray, unit: float
) -> Combination:
    """`coefficients @ packed` must be near `unit` times the operator that the solution caps."""
    coefficients = snap(coefficients)
    found = cone.caps(unpack(coefficients @ packed, cone.size, False), unit * solution.y)
    return Combination(coefficients, max(f.bound for f in found), tuple(f.evidence for f in found))


def state_misfit(
    dims: Dims, packed: np.ndarray, values: np.ndarray, bands: np.ndarray, budget: Budget
) -> float:
    """By how much the values of some explicit state leave the bands: about the least possible."""
    best, settled = math.inf, False

    def absorb(cone: RelaxedCone, solution: Solution) -> bool:
        nonlocal best, settled
        root = positive_factor(cone.state(solution.x))
        if root.size:
            state = pack(root @ root.conj().T, False) / np.vdot(root, root).real
            best = min(best, max(float((np.abs(packed @ state - values) - bands).max()), 0.0))
        settled = best < 1e-9 or abs(best - solution.value) + solution.error < 0.05 * best
        return not settled

    whole = ((tuple(range(len(dims))),),)
    _solve(dims, whole, packed, values, bands, budget, absorb, lambda: settled)
    return best


def banded_witness(
    dims: Dims,
    m: int,
    packed: np.ndarray,
    values: np.ndarray,
    bands: np.ndarray,
    budget: Budget,
) -> Combination:
    """The combination that best shows that no m-separable state has every value within its band."""
    best, excess, settled = Combination.empty(len(values)), -math.inf, False

    def absorb(cone: RelaxedCone, solution: Solution) -> bool:
        nonlocal best, excess, settled
        coefficients = data_coefficients(cone, solution, len(values), banded=True)
        found = _capped(cone, solution, coefficients, packed, 1.0)
        own = found.coefficients @ values - found.cap - np.abs(found.coefficients) @ bands
        if own > excess:
            best, excess = found, float(own)
        doubt = abs(solution.value - own) + solution.error
        known = doubt <= max(0.01 * abs(solution.value), 1e-9)
        settled = known and excess > 0
        return not known

    _solve(dims, _covering(dims, m), packed, values, bands, budget, absorb, lambda: settled)
    return best


def scoring_witness(
    dims: Dims,
    m: int,
    packed: np.ndarray,
    frequencies: np.ndarray,
    typical: np.ndarray,
    shots: np.ndarray,
    enough: float,
    budget: Budget,
) -> Combination:
    """Scores per outcome from the least χ² between `frequencies` and an m-separable state.

    Outcome o belongs to a setting that is to be tested on `shots[o]` shots, and `typical[o]` stands
    in for its probability in the χ². The cap is on `Σ_o shots[o]·score[o]·effect[o]`. The search
    ends at the first level whose χ² exceeds `enough`.
    """
    total = float(shots @ typical)
    weights = shots / typical / total
    best, excess, settled = Combination.empty(len(frequencies)), 0.0, False
    if not budget.affords(3 * costs.matmul(min(packed.shape), *packed.shape), "fitting the data"):
        return best
    # Only the part of the frequencies that some matrix explains is kept; the rest is noise.
    roots = np.sqrt(weights)
    basis, lengths, directions = np.linalg.svd(roots[:, None] * packed, full_matrices=False)
    kept = lengths > 1e-6 * lengths[0]
    basis, readings = basis[:, kept], lengths[kept, None] * directions[kept]
    values = basis.T @ (roots * frequencies)
    per_score = shots[:, None] * packed

    def absorb(cone: RelaxedCone, solution: Solution) -> bool:
        nonlocal best, excess, settled
        direction = data_coefficients(cone, solution, len(values), banded=False)
        # A setting with no shots left for the test has no weight, and scores nothing.
        scores = basis @ direction / np.where(roots > 0, roots * typical, np.inf)
        found = _capped(cone, solution, scores, per_score, total)
        own = float((shots * frequencies) @ found.coefficients - found.cap) / total
        if own > excess:
            best, excess = found, own
        known = abs(solution.value - own) + solution.error < 0.01 * max(own, total**-0.5)
        settled = known and total * excess**2 > enough
        return not known

    _solve(dims, _covering(dims, m), readings, values, None, budget, absorb, lambda: settled)
    return best
