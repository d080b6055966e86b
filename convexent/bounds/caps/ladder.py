"""Rising levels of extensions, each solved in slices for as long as it promises something."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count, starmap

from convexent.bounds import costs
from convexent.bounds.budget import Budget, Steps
from convexent.bounds.caps.extensions import Extension, RelaxedCone
from convexent.bounds.caps.rank_cones import rank_rungs
from convexent.bounds.caps.rungs import Rung
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import Partition, block_dims
from convexent.limits import MAX_WORKING_BYTES
from convexent.solvers.backends import Backend
from convexent.solvers.program import ConicProgram, Request, Solution, Status

# A solve still crawling after this many iterations gives way to the next level.
PATIENCE = 4000
_FIRST_SLICE = 50
_LONGEST_SLICE = 600


def rungs(
    dims: Dims, listed: Sequence[Partition], max_level: int | None
) -> Iterator[tuple[int, list[Extension]]]:
    """Levels, each with one extension per partition, in rising order of strength and cost.

    The level is the most copies of any block. Each level first extends the smallest block alone,
    which is cheapest, and then every block, which symmetric states can need.
    """
    blocks = max(map(len, listed))
    for level in count(1) if max_level is None else range(1, max_level + 1):
        alone = []
        for partition in listed:
            sides = block_dims(dims, partition)
            copies = tuple(level if i == sides.index(min(sides)) else 1 for i in range(len(sides)))
            alone.append(Extension.with_all_cuts(dims, partition, copies))
        if level == 1 and blocks >= 5:
            yield level, [_even_cuts_only(extension) for extension in alone]
        yield level, alone
        if blocks == 1 or math.prod(dims) <= 6:
            return  # The first level is exact here.
        # With two blocks, further copies of the smaller one gain more for their cost.
        every = level if blocks > 2 else level // 2
        if every > 1 and (blocks > 2 or level % 2 == 0) and (every + 1) ** blocks < 2**12:
            yield every, [Extension.with_all_cuts(dims, p, (every,) * len(p)) for p in listed]


def _even_cuts_only(extension: Extension) -> Extension:
    """Of many cuts, the even ones do nearly all the work."""
    blocks = len(extension.copies)
    cuts = tuple(cut for cut in extension.cuts if sum(cut) in (0, blocks // 2, (blocks + 1) // 2))
    return Extension(extension.dims, extension.partition, extension.copies, cuts)


def climb(
    dims: Dims,
    listed: Sequence[Partition],
    real: bool,
    budget: Budget,
    build: Callable[[RelaxedCone], ConicProgram],
    absorb: Callable[[RelaxedCone, Solution, float], bool],
    sharing: int = 1,
    rank: int = 1,
) -> Steps:
    """Solve `build(cone)` level by level, with `sharing` such ladders in memory at once.

    The cones hold the products over each of `listed` or, with a `rank`, the sums of that many.
    `absorb` gets each slice's solution and the estimated seconds to check its caps. It returns
    whether more work on this level could still help.
    """
    # Even listing the cuts of a hopeless first level can take long.
    cuts = len(listed) * 2 ** max(len(listed[0]) - 4, 0)
    if not _fits(cuts * costs.program([math.prod(dims)], 0, Backend("scs")).memory, 1, budget):
        return
    skipped = failed = 0
    for rung in _rungs_for(dims, listed, rank, budget):
        level, cost = rung.level, _admitted_cost(rung, budget, sharing)
        if cost is None:
            skipped += 1
            if skipped == 2 or level == 1:
                return
            continue
        yield cost.setup + _FIRST_SLICE * cost.iteration
        if not budget.affords(_least_seconds(cost), f"level {level}"):
            return
        budget.level = level
        cone = rung.cone(real)
        program, solution, iterations, spent = build(cone), None, _FIRST_SLICE, 0
        while True:
            solution = _slice(program, level, solution, iterations, cost, budget)
            if solution is None:
                return
            if solution.status is Status.FAILED:
                if not budget.expired():
                    budget.note(f"the solver failed at level {level} ({solution.message})")
                failed += 1
                break
            promising = absorb(cone, solution, cost.checking)
            spent += iterations
            if solution.status is Status.FINISHED or not promising or spent > PATIENCE:
                break
            longest = max(100, min(_LONGEST_SLICE, int(2 / cost.iteration)))
            iterations = min(longest, 3 * iterations // 2)
            yield cost.setup + iterations * cost.iteration
        if failed == 2:
            return
    if budget.max_level is not None and budget.max_level_is_obstacle:
        budget.note(f"max_level {budget.max_level} reached")


def climb_free(
    dims: Dims,
    free: FreeSet,
    real: bool,
    budget: Budget,
    build: Callable[[RelaxedCone], ConicProgram],
    absorb: Callable[[RelaxedCone, Solution, float], bool],
) -> Steps:
    """`climb` on cones that hold the whole free set."""
    return climb(dims, free.partitions, real, budget, build, absorb, rank=free.rank)


def _rungs_for(
    dims: Dims, listed: Sequence[Partition], rank: int, budget: Budget
) -> Iterable[Rung]:
    if rank >= min(dims):
        listed = [(tuple(range(len(dims))),)]  # Every vector is free.
    elif rank > 1:
        return rank_rungs(dims, rank, budget)
    return starmap(Rung.of, rungs(dims, listed, budget.max_level))


def _admitted_cost(rung: Rung, budget: Budget, sharing: int) -> costs.ProgramCost | None:
    """The cost of a level, or None, with the reason noted, if it cannot be taken on."""
    level, cost = rung.level, costs.program(rung.blocks, rung.variables, budget.backend)
    if not _fits(cost.memory * sharing, level, budget):
        return None
    if not rung.checkable:
        budget.note(f"level {level} was skipped: its proof would be too large to check")
        return None
    return cost if budget.affords(_least_seconds(cost), f"level {level}") else None


def _fits(memory: float, level: int, budget: Budget) -> bool:
    if memory > MAX_WORKING_BYTES:
        budget.note(
            f"level {level} was skipped: it would need {memory / 2**30:.3g} GB of memory or more, "
            f"beyond the limit of {MAX_WORKING_BYTES // 2**30} GB"
        )
    return memory <= MAX_WORKING_BYTES


def _least_seconds(cost: costs.ProgramCost) -> float:
    return 2 * cost.setup + _FIRST_SLICE * cost.iteration + cost.checking


def _slice(
    program: ConicProgram,
    level: int,
    start: Solution | None,
    iterations: int,
    cost: costs.ProgramCost,
    budget: Budget,
) -> Solution | None:
    """One more slice, shortened to the time left, or None if that is too little."""
    if not budget.affords(cost.setup + cost.checking + 10 * cost.iteration, "a further solve"):
        return None
    seconds = min(budget.remaining() - cost.setup - cost.checking, 1e6)
    # SCS looks at its clock only every 25 iterations.
    iterations = max(1, min(iterations, int(seconds / cost.iteration)))
    return budget.backend.solve(program, Request(max(seconds, 1e-3), iterations, start, level > 1))
