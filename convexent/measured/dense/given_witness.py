"""A witness that is fixed in advance, written in the measured operators and capped."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.measured.dense.data_witness import Combination, spanned
from convexent.search import costs
from convexent.search.budget import Budget, OutOfTime, still_searching, take_turns
from convexent.search.caps.extensions import RelaxedCone, assemble
from convexent.search.caps.ladder import climb
from convexent.search.operator import Operator
from convexent.search.radius_search import RadiusSearch
from convexent.solvers.program import Cone, ConicProgram, Solution, pack, unpack

# The settings may miss this share of a witness, as they do one that was printed with few digits.
_UNSEEN = 3e-3
_DESIGN_NOISE = 0.02


@dataclass(frozen=True, eq=False)
class MeasuredPart:
    """Coefficients of the measured operators, whose sum is a witness but for its trace.

    `white` is that witness's mean in white noise. Unless it `is_whole`, it only lies below the
    witness that was asked for.
    """

    coefficients: np.ndarray
    white: float
    is_whole: bool


def measured_part(
    dims: Dims, packed: np.ndarray, weights: np.ndarray, witness: Operator, budget: Budget
) -> MeasuredPart:
    """The witness as a combination c of the operators: of several, the least `Σ (c/weights)²`.

    If there is none, a state gets the best lower bound on its fidelity. Raises OutOfTime.
    """
    size = witness.size
    if not budget.affords(costs.spanning(*packed.shape), "the witness"):
        raise OutOfTime
    unit = pack(np.eye(size), False) / size**0.5
    basis, readings = spanned(weights[:, None] * (packed - np.outer(packed @ unit, unit)))
    lengths = np.linalg.norm(readings, axis=1)
    directions = readings / np.maximum(lengths, 1e-300)[:, None]
    target = pack(witness.matrix, False)
    trace = float(target @ unit)
    target -= trace * unit
    along = directions @ target
    is_whole = np.linalg.norm(target - along @ directions) <= _UNSEEN * np.linalg.norm(target)
    if not is_whole:
        spectrum = witness.spectrum[0]
        if spectrum[0] < -1e-9 or abs(spectrum.sum() - 1) > 1e-9 or not len(along):
            raise InputError(
                "the witness is not a combination of what was measured; check its terms against "
                "the settings and the order of the parties, or leave witness out to have one chosen"
            )
        bound = _fidelity_bound(dims, np.vstack([unit, directions]), witness, budget)
        trace, along = float(bound[0]), bound[1:]
    return MeasuredPart(weights * (basis @ (along / lengths)), trace / size**0.5, bool(is_whole))


def _fidelity_bound(
    dims: Dims, readings: np.ndarray, state: Operator, budget: Budget
) -> np.ndarray:
    """The combination below a state with the largest mean in a slightly noisy copy of it."""
    noisy = (1 - _DESIGN_NOISE) * state.matrix + _DESIGN_NOISE * np.eye(state.size) / state.size
    values, found = readings @ pack(noisy, False), list[np.ndarray]()

    def absorb(cone: RelaxedCone, solution: Solution, checking: float) -> bool:
        found.append(-solution.y[: len(values)])
        still_searching(budget)
        return solution.error > 1e-8

    seconds = costs.dense_readings(*readings.shape)
    if budget.affords(2 * seconds, "the witness"):
        budget.reserved["readings"] = seconds
        # Level 1 is no relaxation here, so max_level has no say.
        level, budget.max_level = budget.max_level, 1
        steps = climb(
            dims,
            [(tuple(range(len(dims))),)],
            False,
            budget,
            lambda cone: _fidelity_program(cone, readings, values, state.matrix),
            absorb,
        )
        take_turns([steps], budget, lambda: False)
        budget.max_level = level
        del budget.reserved["readings"]
    if not found:
        raise OutOfTime
    return found[-1]


def _fidelity_program(
    cone: RelaxedCone, readings: np.ndarray, values: np.ndarray, target: np.ndarray
) -> ConicProgram:
    """Minimise `Tr(target · σ)` over σ with these readings, which fix its trace.

    Minus the first duals are a combination of the readings that lies below `target`.
    """
    rows: list[list[object]] = [[sparse.csr_matrix(readings) @ cone.marginal]]
    return assemble(cone, rows, values, cone.pulled_back(target), Cone(zero=len(values)))


def capped(
    dims: Dims, free: FreeSet, coefficients: np.ndarray, packed: np.ndarray, budget: Budget
) -> tuple[Combination, Operator]:
    """The cap on `coefficients @ packed`, and that operator. Raises OutOfTime."""
    operator = Operator(unpack(coefficients @ packed, int(np.prod(dims)), False), dims)
    if not budget.affords(operator.spectrum_cost, "the spectrum"):
        raise OutOfTime
    search = RadiusSearch(operator, free, budget, 1e-5 * (operator.spread or 1))
    watched, budget.watched = budget.watched, "radius"
    search.run()
    budget.watched = watched
    if not np.isfinite(search.upper):
        raise OutOfTime
    return Combination(coefficients, search.upper, search.caps()), operator
