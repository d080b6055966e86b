"""The semidefinite programs that lower a cap on L_m, and seed the seesaw from their optimum."""

from functools import partial

import numpy as np

from convexent.bounds import costs
from convexent.bounds.budget import Steps, in_turn
from convexent.bounds.caps.extensions import RelaxedCone
from convexent.bounds.caps.faces import lifted_caps
from convexent.bounds.caps.ladder import ascend, climb
from convexent.bounds.caps.programs import radius_program
from convexent.bounds.caps.symmetric_kets import SymmetricKet
from convexent.bounds.ensembles.seesaw import seeds_from
from convexent.bounds.radius_ends import RadiusEnds
from convexent.solvers.program import Solution, Status

_NEAR_THE_TOP = 1e-6


def ladder_steps(ends: RadiusEnds, index: int, sharing: int) -> Steps:
    """Rising levels of extensions for one partition, of `sharing` that need memory at once."""
    operator, partition = ends.operator, ends.partitions[index]
    centre, spread = float(np.mean(operator.spectrum[0])), operator.spread or 1.0

    def scaled() -> np.ndarray:
        return (operator.matrix - centre * np.eye(operator.size)) / spread

    def absorb(cone: RelaxedCone, solution: Solution, checking: float) -> bool:
        (found,) = cone.caps(operator.matrix, spread * solution.y)
        ends.offer(cone.alike(partition), found, checking)
        state = cone.state(solution.x)
        gap = ends.cover.bounds[index] - ends.lower
        # Once the relaxation's own value is known far better than the gap, it cannot close it.
        doubt = abs(found.bound - operator.mean(state)) + spread * solution.error
        exhausted = doubt < 0.03 * gap or solution.status is Status.FINISHED
        if exhausted and ends.cover.bounds[index] > ends.target:
            seeds = seeds_from(state, operator, partition, ends.budget.rng, ends.free.rank)
            ends.search_partition(index, 3, seeds)
        return not exhausted or ends.cover.bounds[index] - ends.lower < 0.5 * gap

    programs = climb(
        operator.dims,
        [partition],
        operator.is_real,
        ends.budget,
        lambda cone: radius_program(cone, scaled()),
        absorb,
        sharing,
        ends.free.rank,
        operator,
    )
    second, top = operator.spectrum[0][-2:]
    if ends.free.rank > 1 or min(second, ends.target) < top - _NEAR_THE_TOP * spread:
        return programs
    # Any cap below a degenerate top eigenvalue would do, which eigenvalues alone can give.
    return in_turn(
        [
            programs,
            lifted_caps(operator, partition, ends.budget, partial(ends.offer, [partition])),
        ]
    )


def power_steps(ends: RadiusEnds) -> Steps:
    """For a symmetric ket, with or without white noise, programs in a single vector."""
    if ends.done or not ends.free.is_fully_separable or not ends.may_seek_symmetry():
        return
    if (ket := SymmetricKet.within(ends.operator)) is None:
        return
    form, (finest,) = ket.form, ends.partitions
    mapping = costs.exact_mapped(ends.operator.size, True) * (not ends.operator.is_ket)

    def absorb(cone: RelaxedCone, solution: Solution, checking: float) -> bool:
        (found,) = map(ket.cap, cone.caps(form.matrix, form.spread * solution.y))
        ends.offer([finest], found, checking + mapping)
        if not ends.done:
            ends.search_partition(0, 3, ket.seeds(ends.budget.rng))
        return not ends.done

    build = partial(radius_program, operator=form.matrix / form.spread)
    for cost in ascend(ket.rungs(ends.budget.max_level), form.is_real, ends.budget, build, absorb):
        if ends.done:
            return
        yield cost
