"""The semidefinite programs that lower a cap on L_m, and seed the seesaw from their optimum.

A ket that all permutations keep has programs of its own: its best product is a power of one vector.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.state_records import ExtensionCap, MappedCap, PowerCap, Products
from convexent.hilbert import monomials
from convexent.hilbert.partitions import finest_partition
from convexent.search import costs
from convexent.search.budget import Steps, in_turn
from convexent.search.caps.extensions import Extension, FloatCap, RelaxedCone, radius_program
from convexent.search.caps.faces import lifted_caps
from convexent.search.caps.ladder import Rung, ascend, climb
from convexent.search.ensembles.seesaw import seeds_from
from convexent.search.linalg import random_columns
from convexent.search.operator import Operator
from convexent.search.radius_ends import RadiusEnds
from convexent.solvers.program import Solution, Status

_NEAR_THE_TOP = 1e-6

_FURTHER_COPIES = (0, 2, 4, 8, 12)
_DRAWS = 2000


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


@dataclass(frozen=True, eq=False)
class SymmetricKet:
    """An operator `floor·I + ψψ†`, where ψ is `entries` (one a monomial) seen through `frame`."""

    side: int
    parties: int
    entries: np.ndarray
    frame: tuple[np.ndarray, ...]
    floor: float

    @staticmethod
    def within(operator: Operator) -> "SymmetricKet | None":
        dims, (values, vectors) = operator.dims, operator.spectrum
        if len(dims) < 3 or len(set(dims)) > 1 or np.ptp(values[:-1]) >= 1e-13 * operator.spread:
            return None
        floor = float(values[:-1].mean())
        ket = (
            operator
            if operator.is_ket
            else Operator(vectors[:, -1] * math.sqrt(values[-1] - floor), dims)
        )
        symmetry = ket.symmetry
        if symmetry is None or symmetry.permutations.size < math.factorial(len(dims)):
            return None
        data = symmetry.into_frame(ket.data)
        places = monomials.monomial_of_index(dims[0], len(dims))
        entries = snap(data[np.unique(places, return_index=True)[1]], 60)
        if np.linalg.norm(entries[places] - data) > 1e-9 * np.linalg.norm(data):
            return None  # The permutations keep the ket only up to a sign.
        return SymmetricKet(dims[0], len(dims), entries, symmetry.frame, floor)

    @property
    def form(self) -> Operator:
        """ψ in the orthonormal basis of the symmetric subspace."""
        lengths = np.sqrt(monomials.multinomials((self.side,), (self.parties,)))
        return Operator(lengths * self.entries, (len(lengths),))

    def seeds(self, rng: np.random.Generator) -> Products:
        """The best few of many random powers of one vector, as starts for a seesaw."""
        vectors = random_columns(rng, self.side, _DRAWS)
        powers = vectors[monomials.index_tuples(self.side, self.parties)].prod(axis=1)
        orderings = monomials.multinomials((self.side,), (self.parties,))
        best = vectors[:, np.argsort(-np.abs((orderings * self.entries).conj() @ powers))[:4]]
        frame = self.frame or (np.eye(self.side),) * self.parties
        return Products(finest_partition(self.parties), tuple(own @ best for own in frame))

    def rungs(self, max_level: int | None) -> Iterator[Rung]:
        """One block with a copy for each party, and then more. The even cut does all the work."""
        for level, further in enumerate(_FURTHER_COPIES[:max_level], 1):
            copies = self.parties + further
            cuts = ((0,), (copies // 2,))
            own = Extension((self.side,), ((0,),), (copies,), cuts, (self.parties,))
            if own.is_checkable:
                yield Rung.of(level, [own])

    def cap(self, found: FloatCap) -> FloatCap:
        """The cap on the operator, from one on `form`."""
        squares = found.evidence
        assert isinstance(squares, ExtensionCap)
        power = PowerCap(squares.copies[0], tuple(cut for (cut,) in squares.cuts), squares.factors)
        ket = self.entries[monomials.monomial_of_index(self.side, self.parties)]
        return FloatCap(self.floor + found.bound, MappedCap((power,), ket, self.frame, self.floor))
