"""Rising levels of extensions, each solved in slices for as long as it promises something."""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from convexent.bounds import costs
from convexent.bounds.budget import Budget, Steps
from convexent.bounds.caps.extensions import RelaxedCone
from convexent.bounds.caps.rank_cones import rank_rungs
from convexent.bounds.caps.rungs import Rung, extension_rungs
from convexent.bounds.operator import Operator
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import Partition
from convexent.limits import MAX_WORKING_BYTES
from convexent.solvers.backends import Backend
from convexent.solvers.program import ConicProgram, Request, Solution, Status

# A solve still crawling after this many iterations gives way to the next level.
PATIENCE = 4000
_LONGEST_SLICE = 600

Build: TypeAlias = Callable[[RelaxedCone], ConicProgram]
Absorb: TypeAlias = Callable[[RelaxedCone, Solution, float], bool]


def climb(
    dims: Dims,
    listed: Sequence[Partition],
    real: bool,
    budget: Budget,
    build: Build,
    absorb: Absorb,
    sharing: int = 1,
    rank: int = 1,
    symmetric: Operator | None = None,
) -> Steps:
    """Solve `build(cone)` level by level, with `sharing` such ladders in memory at once.

    The cones hold the products over each of `listed` or, with a `rank`, the sums of that many. They
    may be reduced by the symmetries of `symmetric`, which the program must then share.
    `absorb` gets each slice's solution and the estimated seconds to check its caps. It returns
    whether more work on this level could still help.
    """
    if rank >= min(dims):
        listed, rank = [(tuple(range(len(dims))),)], 1  # Every vector is free.
    rungs = (
        rank_rungs(dims, rank, budget)
        if rank > 1
        else extension_rungs(dims, listed, budget, symmetric)
    )
    return ascend(rungs, real, budget, build, absorb, sharing)


def ascend(
    rungs: Iterable[Rung],
    real: bool,
    budget: Budget,
    build: Build,
    absorb: Absorb,
    sharing: int = 1,
) -> Steps:
    """`climb` on these rungs."""
    skipped = failed = 0
    for rung in rungs:
        level, cost, plan = rung.level, rung.cost(budget.backend), None
        if not rung.checkable and _fits(cost.memory * sharing, level, budget):
            budget.note(f"level {level} was skipped: its proof would be too large to check")
        elif _admits(cost, level, budget, sharing):
            yield cost.start
            if not budget.affords(_least_seconds(cost), f"level {level}"):
                return
            cone = rung.cone(real)
            program = build(cone)
            plan = _planned(rung, program, budget)
        if plan is None or (plan[1] != cost and not _admits(plan[1], level, budget, 1)):
            skipped += 1
            if skipped == 3 or level == 1:
                return
            continue
        if plan[1] != cost:
            yield plan[1].start
        budget.level = level
        status = yield from _solved(program, level, *plan, budget, partial(absorb, cone))
        failed += status is Status.FAILED
        if status is None or failed == 2:
            return
    if budget.max_level is not None and budget.max_level_is_obstacle:
        budget.note(f"max_level {budget.max_level} reached")


def _planned(
    rung: Rung, program: ConicProgram, budget: Budget
) -> tuple[Backend, costs.ProgramCost]:
    """The back end for a program that has been built, and what solving it will cost."""
    backend, cost = budget.backend, rung.cost(budget.backend)
    iterations = costs.usual_iterations(rung.level)
    if rung.reduction is not None:
        own = costs.program(program.cone.blocks, len(program.c), backend, program.A.nnz)
        # SCS crawls on what symmetry leaves.
        cost, iterations = replace(own, checking=cost.checking), PATIENCE
    seconds = cost.setup + iterations * cost.iteration
    if backend.family == "auto" and not program.cone.second_order and seconds > costs.QUICK_PROGRAM:
        interior = costs.interior(program, cost.checking)
        fits = (
            interior.memory <= MAX_WORKING_BYTES and _least_seconds(interior) < budget.remaining()
        )
        if fits and costs.INTERIOR_STEPS * interior.iteration < seconds:
            return Backend("interior"), interior
    return backend, cost


def _solved(
    program: ConicProgram,
    level: int,
    backend: Backend,
    cost: costs.ProgramCost,
    budget: Budget,
    absorb: Callable[[Solution, float], bool],
) -> Generator[float, None, Status | None]:
    """Solve in slices, each shortened to the time left. The result is None if that ran out."""
    solution, iterations, spent = None, cost.first, 0
    while budget.affords(
        cost.setup + cost.checking + cost.first / 5 * cost.iteration, "a further solve"
    ):
        seconds = min(budget.remaining() - cost.setup - cost.checking, 1e6)
        # SCS looks at its clock only every 25 iterations.
        allowed = max(1, min(iterations, int(seconds / cost.iteration)))
        request = Request(
            max(seconds, 1e-3), allowed, solution, level > 1, lambda: budget.interrupted
        )
        solution = backend.solve(program, request)
        if solution.status is Status.FAILED:
            if not budget.expired():
                budget.note(f"the solver failed at level {level} ({solution.message})")
            return solution.status
        promising = absorb(solution, cost.checking)
        spent += iterations
        if solution.status is Status.FINISHED or not promising or spent > PATIENCE:
            return solution.status
        longest = max(100, min(_LONGEST_SLICE, int(costs.SOLVER_SLICE / cost.iteration)))
        iterations = cost.further or min(longest, 3 * iterations // 2)
        yield cost.setup + iterations * cost.iteration
    return None


def _admits(cost: costs.ProgramCost, level: int, budget: Budget, sharing: int) -> bool:
    """Whether a level can be taken on. If not, the reason is noted."""
    fits = _fits(cost.memory * sharing, level, budget)
    return fits and budget.affords(_least_seconds(cost), f"level {level}")


def _fits(memory: float, level: int, budget: Budget) -> bool:
    if memory > MAX_WORKING_BYTES:
        budget.note(
            f"level {level} was skipped: it would need {memory / 2**30:.3g} GB of memory or more, "
            f"beyond the limit of {MAX_WORKING_BYTES // 2**30} GB"
        )
    return memory <= MAX_WORKING_BYTES


def _least_seconds(cost: costs.ProgramCost) -> float:
    return cost.setup + cost.start + cost.checking
