"""An operator written in those that were measured, or else the best such sum that lies below it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from convexent.errors import InputError
from convexent.hilbert.tensors import by_party, paired, unpaired
from convexent.measured.dense.data_witness import spanned
from convexent.measured.dense.effects import Effects, ProductEffects
from convexent.search import costs
from convexent.search.budget import Budget, OutOfTime, still_searching, take_turns
from convexent.search.caps.extensions import RelaxedCone, assemble
from convexent.search.caps.ladder import climb
from convexent.search.operator import Operator
from convexent.solvers.program import Cone, ConicProgram, Solution, pack

# The settings may miss this share of an operator, as they do one that was printed with few digits.
_UNSEEN = 3e-3
DESIGN_NOISE = 0.02
_MOST_STEPS = 60
LARGEST_PROGRAM = 64


class NotMeasured(InputError):
    """The operator is no combination of what was measured."""


@dataclass(frozen=True, eq=False)
class MeasuredPart:
    """Coefficients of the measured operators, whose sum is an operator but for its trace.

    `white` is that operator's mean in white noise. Unless it `is_whole`, it only lies below the
    one that was asked for.
    """

    coefficients: np.ndarray
    white: float
    is_whole: bool


def measured_part(
    effects: Effects,
    weights: np.ndarray,
    operator: Operator,
    budget: Budget,
    design: np.ndarray | None = None,
    settings: np.ndarray | None = None,
) -> MeasuredPart:
    """The operator as a combination c of the effects: of several, the least `Σ (c/weights)²`.

    If there is none, the sum below it with the largest mean in the state `design`. For a state,
    that defaults to a slightly noisy copy. `settings` has the setting of each outcome of counts.
    Raises NotMeasured if there is no design, and OutOfTime.
    """
    size = operator.size
    if isinstance(effects, ProductEffects):
        nearest = _by_least_squares(effects, weights, operator, budget)
        if nearest.is_whole:
            return nearest
        if not effects.has_matrices or size > LARGEST_PROGRAM:
            design = _design(operator, design)
            options = [nearest.coefficients, *_passing(effects, weights, operator, settings)]
            parts = (_lowered(effects, own, operator, design) for own in options)
            return max(parts, key=lambda part: part[0])[1]
    if not budget.affords(costs.spanning(effects.count, size**2), "the witness"):
        raise OutOfTime
    unit, basis, directions, lengths = _orthonormal(effects, weights)
    target = pack(operator.matrix, False)
    trace = float(target @ unit)
    target -= trace * unit
    along = directions @ target
    is_whole = np.linalg.norm(target - along @ directions) <= _UNSEEN * np.linalg.norm(target)
    if not is_whole:
        design = _design(operator, design, is_possible=len(along) > 0)
        bound = _best_below(operator, np.vstack([unit, directions]), design, budget)
        trace, along = float(bound[0]), bound[1:]
    return MeasuredPart(weights * (basis @ (along / lengths)), trace / size**0.5, bool(is_whole))


def _orthonormal(effects: Effects, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """I, and the traceless weighted effects as `basis · diag(lengths) · directions`, all packed."""
    unit, packed = pack(np.eye(effects.size), False) / effects.size**0.5, effects.packed
    basis, readings = spanned(weights[:, None] * (packed - np.outer(packed @ unit, unit)))
    lengths = np.linalg.norm(readings, axis=1)
    return unit, basis, readings / np.maximum(lengths, 1e-300)[:, None], lengths


def measured_directions(effects: Effects) -> np.ndarray:
    """Orthonormal packed operators that span I and the effects."""
    unit, _, directions, _ = _orthonormal(effects, np.ones(effects.count))
    return np.vstack([unit, directions])


def _design(operator: Operator, given: np.ndarray | None, is_possible: bool = True) -> np.ndarray:
    if given is None:
        spectrum = operator.spectrum[0]
        is_possible = is_possible and spectrum[0] >= -1e-9 and abs(spectrum.sum() - 1) <= 1e-9
    if not is_possible:
        raise NotMeasured(
            "the witness is not a combination of what was measured; check its terms against "
            "the settings and the order of the parties, or leave witness out to have one chosen"
        )
    return with_noise(operator.matrix, DESIGN_NOISE) if given is None else given


def with_noise(state: np.ndarray, share: float) -> np.ndarray:
    return (1 - share) * state + share * np.eye(len(state)) / len(state)


def _by_least_squares(
    effects: ProductEffects, weights: np.ndarray, operator: Operator, budget: Budget
) -> MeasuredPart:
    """By LSQR, in coordinates in which each party's effects are evenly spread.

    Complete settings with equal weights then take one step.
    """
    dims, size, maps = operator.dims, operator.size, []
    for stack in effects.local_stacks:
        rows = np.ascontiguousarray(stack, complex).reshape(len(stack), -1).view(float)
        _, lengths, directions = np.linalg.svd(rows, full_matrices=False)
        kept = lengths > 1e-6 * lengths[0]
        maps.append(np.ascontiguousarray(directions[kept] / lengths[kept, None]).view(complex))

    def coordinates(matrix: np.ndarray) -> np.ndarray:
        return by_party(paired(matrix, dims), [own.conj() for own in maps]).real

    def forward(scaled: np.ndarray) -> np.ndarray:
        if budget.expired():
            raise OutOfTime
        return coordinates(effects.summed(weights * scaled))

    def backward(values: np.ndarray) -> np.ndarray:
        return weights * effects.means(unpaired(by_party(values, [own.T for own in maps]), dims))

    white = float(np.trace(operator.matrix).real) / size
    traceless = operator.matrix - white * np.eye(size)
    target = coordinates(traceless)
    system = LinearOperator((len(target), effects.count), forward, backward, dtype=float)
    coefficients = weights * lsqr(system, target, atol=1e-9, btol=1e-9, iter_lim=_MOST_STEPS)[0]
    missed = np.linalg.norm(effects.summed(coefficients) - traceless)
    return MeasuredPart(coefficients, white, bool(missed <= _UNSEEN * np.linalg.norm(traceless)))


def _passing(
    effects: ProductEffects, weights: np.ndarray, operator: Operator, settings: np.ndarray | None
) -> list[np.ndarray]:
    """The test that a shot has an outcome which a ket can give, for ± its projector.

    To lie below the projector, it is scaled until its two largest eigenvalues are 1 apart.
    """
    values, vectors = operator.spectrum
    is_negated = values[1] - values[0] > values[-1] - values[-2]
    if is_negated:
        values, vectors = -values[::-1], vectors[:, ::-1]
    if settings is None or values[-1] - values[-2] < 1e-6 * operator.spread:
        return []
    chances = effects.means_of_root(np.ascontiguousarray(vectors[:, -1:], complex))
    chances, sizes = effects.unmixed(chances), np.bincount(settings)[settings]
    is_possible = chances * sizes > 0.2
    # A setting in which nearly anything can happen tests nothing.
    is_telling = np.bincount(settings, is_possible)[settings] <= 0.75 * sizes
    coefficients = effects.unmixed(is_possible * is_telling * weights**2 / sizes, transposed=True)
    second, first = np.linalg.eigvalsh(effects.summed(coefficients))[-2:]
    if first - second <= 1e-6 * first:
        return []
    return [coefficients * (values[-1] - values[-2]) / (-first if is_negated else first - second)]


def _lowered(
    effects: Effects, coefficients: np.ndarray, operator: Operator, design: np.ndarray
) -> tuple[float, MeasuredPart]:
    """The sum, shifted until it lies below the operator, after its mean in `design`."""
    summed = effects.summed(coefficients)
    shift = float(np.linalg.eigvalsh(summed - operator.matrix)[-1])
    white = float(np.trace(summed).real) / operator.size - shift
    return float(np.vdot(summed, design).real) - shift, MeasuredPart(coefficients, white, False)


def _best_below(
    operator: Operator, readings: np.ndarray, design: np.ndarray, budget: Budget
) -> np.ndarray:
    """The combination below an operator with the largest mean in a state."""
    values, found = readings @ pack(design, False), list[np.ndarray]()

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
            operator.dims,
            [(tuple(range(len(operator.dims))),)],
            False,
            budget,
            lambda cone: _least_mean_program(cone, readings, values, operator.matrix),
            absorb,
        )
        take_turns([steps], budget, lambda: False)
        budget.max_level = level
        del budget.reserved["readings"]
    if not found:
        raise OutOfTime
    return found[-1]


def _least_mean_program(
    cone: RelaxedCone, readings: np.ndarray, values: np.ndarray, target: np.ndarray
) -> ConicProgram:
    """Minimise `Tr(target · σ)` over σ with these readings, which fix its trace.

    Minus the first duals are a combination of the readings that lies below `target`.
    """
    rows: list[list[object]] = [[sparse.csr_matrix(readings) @ cone.marginal]]
    return assemble(cone, rows, values, cone.pulled_back(target), Cone(zero=len(values)))
