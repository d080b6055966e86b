"""The steps of a ladder of relaxations, each described before anything is built."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from convexent.bounds import costs
from convexent.bounds.budget import Budget
from convexent.bounds.caps.extensions import Extension, RelaxedCone
from convexent.bounds.caps.reduced_extensions import ReducedCone, one_cut_an_orbit
from convexent.bounds.operator import Operator
from convexent.bounds.symmetry.invariants import InvariantSpace
from convexent.certificates.arithmetic.operand import MAX_PROOF_SIZE
from convexent.hilbert import monomials
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import Partition, block_dims
from convexent.limits import MAX_WORKING_BYTES
from convexent.solvers.backends import Backend

# With symmetry, cuts with more nonzero entries are left out of a level, which stays sound.
_MOST_CUT_ENTRIES = 6e6
_MOST_CUTS = 3000


@dataclass(frozen=True)
class Rung:
    """A cone with PSD `blocks` of these sizes. `cone(real)` builds it.

    The blocks of a cone that symmetry reduces are known only once it is built. `reduction` is the
    cost of doing so, and of checking its caps.
    """

    level: int
    blocks: tuple[int, ...]
    variables: int
    cone: Callable[[bool], RelaxedCone]
    checkable: bool = True
    reduction: costs.ProgramCost | None = None

    @staticmethod
    def of(level: int, extensions: Sequence[Extension]) -> "Rung":
        return Rung(
            level,
            tuple(size for extension in extensions for size in extension.blocks),
            sum(monomials.monomial_count(e.sides, e.copies) ** 2 for e in extensions),
            partial(RelaxedCone, extensions),
            all(extension.is_checkable for extension in extensions),
        )

    def cost(self, backend: Backend) -> costs.ProgramCost:
        return self.reduction or costs.program(self.blocks, self.variables, backend)


def extension_rungs(
    dims: Dims, listed: Sequence[Partition], budget: Budget, symmetric: Operator | None
) -> Iterator[Rung]:
    """The levels for these partitions, reduced by the symmetry of an operator where that pays."""
    scs = Backend("scs")
    # Even listing the cuts of a hopeless first level can take long.
    least = (
        len(listed)
        * 2 ** max(len(listed[0]) - 4, 0)
        * costs.program([math.prod(dims)], 0, scs).memory
    )
    if least > MAX_WORKING_BYTES:
        space = _invariants(symmetric, math.inf, budget)
        orbits = space.symmetry.representatives(tuple(listed)) if space else listed
        if space and sum(2 ** len(partition) for partition in orbits) <= _MOST_CUTS:
            for level, extensions in _levels(dims, orbits, budget.max_level):
                yield _reduced(level, extensions, space)
        else:
            yield Rung(1, (), 0, partial(RelaxedCone, ()), True, costs.ProgramCost(0, 0, 0, least))
        return
    for level, extensions in _levels(dims, listed, budget.max_level):
        rung = Rung.of(level, extensions)
        plain = rung.cost(scs)
        seconds = plain.setup + costs.usual_iterations(level) * plain.iteration + plain.checking
        if space := _invariants(symmetric, seconds, budget):
            orbits = space.symmetry.representatives(tuple(listed))
            reduced = _reduced(level, [e for e in extensions if e.partition in orbits], space)
            cost = reduced.cost(scs)
            rung = reduced if 2 * cost.setup + cost.checking < seconds else rung
        yield rung


def _invariants(
    operator: Operator | None, at_stake: float, budget: Budget
) -> InvariantSpace | None:
    """What the operator's symmetry keeps, if the seconds at stake are worth the search."""
    if operator is None or at_stake < costs.WORTH_REDUCING + 5 * operator.structure_cost:
        return None
    return operator.invariants if operator.structure_cost < budget.remaining() / 3 else None


def _reduced(level: int, extensions: Sequence[Extension], space: InvariantSpace) -> Rung:
    symmetry, kept, cuts_sectors = space.symmetry, [], []
    for extension in extensions:
        if not replace(extension, cuts=extension.cuts[:1]).is_checkable:
            return Rung.of(level, [replace(extension, cuts=extension.cuts[:1])])
        own = one_cut_an_orbit(extension, symmetry)
        cuts: list[monomials.Degrees] = []
        for cut, size in zip(own.cuts, own.blocks, strict=True):
            if size <= MAX_PROOF_SIZE:
                rest = monomials.remaining(own.copies, cut)
                sectors = np.bincount(symmetry.sectors(own.partition, rest, cut))
                if not cuts or sectors @ sectors <= _MOST_CUT_ENTRIES:
                    cuts.append(cut)
                    cuts_sectors.append((own.blocks[0], sectors))
        kept.append(replace(own, cuts=tuple(cuts)))
    rung = Rung.of(level, kept)
    moves = sum(map(len, (*symmetry.shifts, *symmetry.permutations.stages)))
    cost = costs.reduction(cuts_sectors, moves, bool(symmetry.shifts), symmetry.real)
    framing = costs.exact_mapped(space.size, bool(symmetry.frame))
    cost = replace(cost, checking=cost.checking + framing)
    return replace(rung, cone=lambda real: ReducedCone(kept, space), reduction=cost)


def _levels(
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
            whole = [Extension.with_all_cuts(dims, p, (every,) * len(p)) for p in listed]
            if blocks > 2:
                yield every, [_middle_cut_only(extension) for extension in whole]
            yield every, whole


def _middle_cut_only(extension: Extension) -> Extension:
    """The cut that halves every block's copies does nearly all the work, and is far cheaper."""
    middle = tuple(copies // 2 for copies in extension.copies)
    return replace(extension, cuts=(extension.cuts[0], middle))


def _even_cuts_only(extension: Extension) -> Extension:
    """Of many cuts, the even ones do nearly all the work."""
    blocks = len(extension.copies)
    cuts = tuple(cut for cut in extension.cuts if sum(cut) in (0, blocks // 2, (blocks + 1) // 2))
    return Extension(extension.dims, extension.partition, extension.copies, cuts)
