"""The search for both ends of a bracket on L_m, cheapest steps first."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from convexent.bounds import costs
from convexent.bounds.budget import Budget, Steps, in_turn
from convexent.bounds.caps.bloch import bloch_cap
from convexent.bounds.caps.cover import Cover
from convexent.bounds.caps.extensions import FloatCap, RelaxedCone
from convexent.bounds.caps.faces import lifted_caps
from convexent.bounds.caps.ladder import ascend, climb
from convexent.bounds.caps.programs import radius_program
from convexent.bounds.caps.spectral import (
    SpectralCaps,
    ceiling_checking_cost,
    cuts_to_try,
    eigenvalue_slack,
)
from convexent.bounds.caps.symmetric_kets import SymmetricKet
from convexent.bounds.caps.tight import tight_cap
from convexent.bounds.ensembles.ansatz import snapped
from convexent.bounds.ensembles.seesaw import Seesaw, seeds_from
from convexent.bounds.linalg import NOISE
from convexent.bounds.operator import Operator
from convexent.certificates.states.cap_records import Cap, EigenvalueCap
from convexent.certificates.states.state_records import Products, RadiusEvidence
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import Partition, block_dims
from convexent.solvers.program import Solution, Status

_MANY_PARTITIONS = 20
_SMALL = 36
_NEAR_THE_TOP = 1e-6


@dataclass(frozen=True, eq=False)
class _Proof:
    """A cap, or the cut of a spectral cap, or neither for the eigenvalue cap."""

    checking: float
    cap: Cap | None = None
    cut: Partition | None = None


class RadiusSearch:
    """Narrows `lower ≤ L_m ≤ upper` until it is `tol` wide or lies to one side of `decisive`."""

    def __init__(
        self,
        operator: Operator,
        free: FreeSet,
        budget: Budget,
        tol: float,
        decisive: float | None = None,
    ) -> None:
        self.operator, self.free, self.budget = operator, free, budget
        self.tol, self.decisive = tol, decisive
        self.partitions = free.partitions
        self.lower, self.attained = _best_basis_vector(operator, self.partitions[0])
        self._cover: Cover[_Proof] = Cover(free)
        self._spectral: SpectralCaps | None = None
        self._searched: dict[int, int] = {}
        self._slack_cost = 0.0
        # The lower end that a cap was last sought to meet.
        self._tried = -math.inf

    @property
    def upper(self) -> float:
        return float(self._cover.bounds.max())

    @property
    def target(self) -> float:
        """A partition capped at or below this needs no more work."""
        return max(self.lower + self.tol, -math.inf if self.decisive is None else self.decisive)

    @property
    def done(self) -> bool:
        failed = self.decisive is not None and self.lower >= self.decisive
        return failed or self.upper <= self.target

    def run(self) -> None:
        for _ in self.steps():
            if self.budget.expired():
                break

    def steps(self) -> Steps:
        if self._met_at_once() or not self.cheap_caps():
            return
        self.search_partition(int(self._cover.bounds.argmax()))
        self._bloch_caps()
        self._tight_cap()
        yield from self._power_caps()
        repeated = self._repeated_partitions()
        for index in np.argsort(-self._cover.bounds, kind="stable").tolist():
            if self.done or self._cover.bounds[index] <= self.target:
                break
            if self.partitions[index] not in repeated:
                yield costs.SEESAW_TURN
                self.search_partition(index)
        # Always work on the partition that holds the upper end up.
        ladders: dict[int, Steps] = {}
        while not self.done:
            worst = int(self._cover.bounds.argmax())
            if worst not in ladders:
                ladders[worst] = self._ladder(worst, int(np.sum(self._cover.bounds > self.target)))
            cost = next(ladders[worst], None)
            if cost is not None:
                yield cost
            elif self._cover.bounds[worst] == self.upper:
                self.search_partition(worst, effort=8)
                return

    def cheap_caps(self) -> bool:
        """Apply the eigenvalue and spectral caps, if there is time for them."""
        if not self.budget.affords(self.operator.spectrum_cost, "the spectrum"):
            return False
        spectral_cost = ceiling_checking_cost(self.operator)
        if not self.budget.affords(spectral_cost, "the spectral cap"):
            return False
        self.budget.reserved[self] = self._slack_cost = spectral_cost
        whole = (tuple(range(len(self.operator.dims))),)
        self._cover.offer(whole, self.operator.spectrum[0][-1], _Proof(0.0))
        self._spectral = SpectralCaps(self.operator, self.free, self.budget)
        for cut, bound in self._spectral.bounds.items():
            self._cover.offer(cut, bound, _Proof(self._spectral.checking_cost(cut), cut=cut))
        self._account()
        return True

    def search_partition(self, index: int, effort: int = 1, seeds: Products | None = None) -> None:
        """Raise the lower end by a seesaw, unless one as thorough has run on this partition."""
        if seeds is None and self._searched.get(index, 0) >= effort:
            return
        seesaw = Seesaw(self.operator, self.partitions[index], self.budget, self.free.rank)
        if not self.budget.affords(4 * effort * seesaw.cost, "the seesaw"):
            return
        self._searched[index] = max(effort, self._searched.get(index, 0))
        self._attain(*seesaw.best(effort, seeds))

    def _attain(self, value: float, found: Products) -> None:
        if value >= self.lower - NOISE * abs(self.lower):
            self.lower, self.attained = value, found
        self.budget.report("radius", self.lower, self.upper)

    def _met_at_once(self) -> bool:
        """For two small parties, a short seesaw and the cap that meets it mostly settle L."""
        operator, budget = self.operator, self.budget
        small = self.free.parties == 2 and operator.size <= _SMALL and not operator.is_ket
        if not (small and self.free.is_fully_separable and self._may_meet()):
            return False
        if np.ptp(operator.spectrum[0][:-1]) <= 1e-12 * operator.spread:
            return False  # For a ket with white noise the spectral cap is exact.
        self._attain(*Seesaw(operator, self.partitions[0], budget).glance())
        self._tight_cap()
        return self.done

    def _may_meet(self) -> bool:
        """A named solver is given the PPT program instead."""
        budget, operator = self.budget, self.operator
        wanted = budget.backend.family == "auto" and budget.max_level != 0 and self.free.rank == 1
        wanted = wanted and operator.has_matrix
        return wanted and costs.tight_cap(operator.size) < budget.remaining() / 4

    def _tight_cap(self) -> None:
        """The PPT cap that meets the best vector."""
        best, is_new = self.attained, self.lower > self._tried + self.tol
        if len(best.partition) == 2 and is_new and not self.done and self._may_meet():
            self._tried = self.lower
            if self._cover.bounds[self.free.covered_by(best.partition)].max() > self.target and (
                found := tight_cap(self.operator, best, self.lower)
            ):
                self.budget.level = max(self.budget.level, 1)
                checking = 2 * costs.exact_gram(self.operator.size, self.operator.size)
                self._offer([best.partition], found, checking)

    def _repeated_partitions(self) -> set[Partition]:
        """Where many partitions are open, those that a symmetry makes of others."""
        many = np.sum(self._cover.bounds > self.target) > _MANY_PARTITIONS
        if self.done or not many or not self._may_seek_symmetry() or not self.operator.symmetry:
            return set()
        return set(self.partitions) - set(self.operator.symmetry.representatives(self.partitions))

    def _may_seek_symmetry(self) -> bool:
        return self.operator.structure_cost < self.budget.remaining() / 3

    def _power_caps(self) -> Steps:
        """For a symmetric ket, with or without white noise, programs in a single vector."""
        if self.done or not self.free.is_fully_separable or not self._may_seek_symmetry():
            return
        if (ket := SymmetricKet.within(self.operator)) is None:
            return
        form, (finest,) = ket.form, self.partitions
        mapping = costs.exact_mapped(self.operator.size, True) * (not self.operator.is_ket)

        def absorb(cone: RelaxedCone, solution: Solution, checking: float) -> bool:
            (found,) = map(ket.cap, cone.caps(form.matrix, form.spread * solution.y))
            self._offer([finest], found, checking + mapping)
            if not self.done:
                self.search_partition(0, 3, ket.seeds(self.budget.rng))
            return not self.done

        build = partial(radius_program, operator=form.matrix / form.spread)
        for cost in ascend(
            ket.rungs(self.budget.max_level), form.is_real, self.budget, build, absorb
        ):
            if self.done:
                return
            yield cost

    def _bloch_caps(self) -> None:
        if self.done or self.operator.is_ket or self.free.rank > 1:
            return
        cuts = cuts_to_try(self.operator.dims, self.free)
        cuts = [
            cut for cut in cuts if self._cover.bounds[self.free.covered_by(cut)].max() > self.target
        ]
        if self.free.is_fully_separable:
            cuts = cuts[:4]
        if (
            sum(costs.realigned(self.operator.dims, cut) for cut in cuts)
            > self.budget.remaining() / 3
        ):
            return
        for cut in cuts:
            bound, cap = bloch_cap(self.operator, cut)
            self._cover.offer(cut, bound, _Proof(costs.realigned(self.operator.dims, cut), cap))
        self._account()

    def _ladder(self, index: int, sharing: int) -> Steps:
        operator, partition = self.operator, self.partitions[index]
        centre, spread = float(np.mean(operator.spectrum[0])), operator.spread or 1.0

        def scaled() -> np.ndarray:
            return (operator.matrix - centre * np.eye(operator.size)) / spread

        def absorb(cone: RelaxedCone, solution: Solution, checking: float) -> bool:
            (found,) = cone.caps(operator.matrix, spread * solution.y)
            self._offer(cone.alike(partition), found, checking)
            state = cone.state(solution.x)
            gap = self._cover.bounds[index] - self.lower
            # Once the relaxation's own value is known far better than the gap, it cannot close it.
            doubt = abs(found.bound - operator.mean(state)) + spread * solution.error
            exhausted = doubt < 0.03 * gap or solution.status is Status.FINISHED
            if exhausted and self._cover.bounds[index] > self.target:
                seeds = seeds_from(state, operator, partition, self.budget.rng, self.free.rank)
                self.search_partition(index, 3, seeds)
            return not exhausted or self._cover.bounds[index] - self.lower < 0.5 * gap

        programs = climb(
            operator.dims,
            [partition],
            operator.is_real,
            self.budget,
            lambda cone: radius_program(cone, scaled()),
            absorb,
            sharing,
            self.free.rank,
            operator,
        )
        second, top = operator.spectrum[0][-2:]
        if self.free.rank > 1 or min(second, self.target) < top - _NEAR_THE_TOP * spread:
            return programs
        # Any cap below a degenerate top eigenvalue would do, which eigenvalues alone can give.
        return in_turn(
            [
                programs,
                lifted_caps(operator, partition, self.budget, partial(self._offer, [partition])),
            ]
        )

    def _offer(self, covered: list[Partition], found: FloatCap, checking: float) -> None:
        proof = _Proof(checking, found.evidence)
        for partition in covered:
            self._cover.offer(partition, found.bound, proof)
        self._account()

    def _proofs(self) -> list[_Proof]:
        """Those in use, each once, though it may serve a whole orbit of partitions."""
        return list(dict.fromkeys(self._cover.proofs()))

    def _account(self) -> None:
        """Set time aside to check the proofs in use, and report the bracket."""
        checking = sum(proof.checking for proof in self._proofs())
        self.budget.reserved[self] = self._slack_cost + checking
        self.budget.report("radius", self.lower, self.upper)

    def caps(self) -> tuple[Cap, ...]:
        """Evidence for `upper`."""
        proofs = self._proofs()
        if self._spectral is None:
            return tuple(proof.cap for proof in proofs if proof.cap) or (EigenvalueCap(None),)
        if any(proof.cap is None and proof.cut is None for proof in proofs):
            # Some partition has nothing better than the largest eigenvalue, which covers all.
            cost = costs.exact_gram(self.operator.size, self.operator.size) - self._slack_cost
            tight = cost < max(self.budget.remaining(), costs.LATE_CHECK)
            return (EigenvalueCap(eigenvalue_slack(self.operator) if tight else None),)
        caps = [proof.cap for proof in proofs if proof.cap is not None]
        cuts = [proof.cut for proof in proofs if proof.cut is not None]
        return (*caps, *self._spectral.evidence(cuts, self.upper)) if cuts else tuple(caps)

    def evidence(self) -> RadiusEvidence:
        return RadiusEvidence(snapped(self.attained), self.caps())


def _best_basis_vector(operator: Operator, partition: Partition) -> tuple[float, Products]:
    data = operator.data
    diagonal = np.abs(data) ** 2 if operator.is_ket else np.diagonal(data).real
    levels = np.array(np.unravel_index(diagonal.argmax(), operator.dims))
    factors = []
    for block, side in zip(partition, block_dims(operator.dims, partition), strict=True):
        position = np.ravel_multi_index(tuple(levels[[*block]]), [operator.dims[p] for p in block])
        factors.append((np.arange(side) == position).astype(float)[:, None])
    return float(diagonal.max()), Products(partition, tuple(factors))
