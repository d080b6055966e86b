"""Both ends of a bracket on L_m: the best vector so far, and the best cap for each partition."""

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from convexent.certificates.state_records import Cap, EigenvalueCap, Products, RadiusEvidence
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import Partition, block_dims
from convexent.search import costs
from convexent.search.budget import Budget
from convexent.search.caps.extensions import FloatCap
from convexent.search.caps.solver_free import SpectralCaps, ceiling_checking_cost, eigenvalue_slack
from convexent.search.ensembles.ansatz import snapped
from convexent.search.ensembles.seesaw import Seesaw
from convexent.search.linalg import NOISE
from convexent.search.operator import Operator

Proof = TypeVar("Proof")


class Cover(Generic[Proof]):
    """`bounds[i]` caps partition i. It is infinite until something covers that partition."""

    def __init__(self, free: FreeSet) -> None:
        self.free = free
        self.bounds = np.full(len(free.partitions), math.inf)
        self._proof_of = np.full(len(self.bounds), -1)
        self._proofs: dict[int, Proof] = {}
        self._offered = 0

    def offer(self, partition: Partition, bound: float, proof: Proof) -> None:
        """A cap over `partition` also holds for every finer one."""
        covered = self.free.covered_by(partition)
        improved = covered[self.bounds[covered] > bound]
        if len(improved):
            self.bounds[improved], self._proof_of[improved] = bound, self._offered
            self._proofs[self._offered] = proof
            self._offered += 1

    def proofs(self) -> list[Proof]:
        """The proofs in use, oldest first. Those that were bettered are forgotten."""
        self._proofs = {i: self._proofs[i] for i in np.unique(self._proof_of).tolist() if i >= 0}
        return list(self._proofs.values())


@dataclass(frozen=True, eq=False)
class CapProof:
    """A cap, or the cut of a spectral cap, or neither for the eigenvalue cap."""

    checking: float
    cap: Cap | None = None
    cut: Partition | None = None


class RadiusEnds:
    """`lower ≤ L_m ≤ upper`, which is `done` once `tol` wide or to one side of `decisive`."""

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
        self.cover: Cover[CapProof] = Cover(free)
        self._spectral: SpectralCaps | None = None
        self._searched: dict[int, int] = {}
        self._slack_cost = 0.0

    @property
    def upper(self) -> float:
        return float(self.cover.bounds.max())

    @property
    def target(self) -> float:
        """A partition capped at or below this needs no more work."""
        return max(self.lower + self.tol, -math.inf if self.decisive is None else self.decisive)

    @property
    def done(self) -> bool:
        failed = self.decisive is not None and self.lower >= self.decisive
        return failed or self.upper <= self.target

    def cheap_caps(self) -> bool:
        """Apply the eigenvalue and spectral caps, if there is time for them."""
        if not self.budget.affords(self.operator.spectrum_cost, "the spectrum"):
            return False
        spectral_cost = ceiling_checking_cost(self.operator)
        if not self.budget.affords(spectral_cost, "the spectral cap"):
            return False
        self.budget.reserved[self] = self._slack_cost = spectral_cost
        whole = (tuple(range(len(self.operator.dims))),)
        self.cover.offer(whole, self.operator.spectrum[0][-1], CapProof(0.0))
        self._spectral = SpectralCaps(self.operator, self.free, self.budget)
        for cut, bound in self._spectral.bounds.items():
            self.cover.offer(cut, bound, CapProof(self._spectral.checking_cost(cut), cut=cut))
        self.account()
        return True

    def search_partition(self, index: int, effort: int = 1, seeds: Products | None = None) -> None:
        """Raise the lower end by a seesaw, unless one as thorough has run on this partition."""
        if seeds is None and self._searched.get(index, 0) >= effort:
            return
        seesaw = Seesaw(self.operator, self.partitions[index], self.budget, self.free.rank)
        if not self.budget.affords(4 * effort * seesaw.cost, "the seesaw"):
            return
        self._searched[index] = max(effort, self._searched.get(index, 0))
        self.attain(*seesaw.best(effort, seeds))

    def attain(self, value: float, found: Products) -> None:
        if value >= self.lower - NOISE * abs(self.lower):
            self.lower, self.attained = value, found
        self.budget.report("radius", self.lower, self.upper)

    def may_seek_symmetry(self) -> bool:
        return self.operator.structure_cost < self.budget.remaining() / 3

    def offer(self, covered: list[Partition], found: FloatCap, checking: float) -> None:
        proof = CapProof(checking, found.evidence)
        for partition in covered:
            self.cover.offer(partition, found.bound, proof)
        self.account()

    def _proofs(self) -> list[CapProof]:
        """Those in use, each once, though it may serve a whole orbit of partitions."""
        return list(dict.fromkeys(self.cover.proofs()))

    def account(self) -> None:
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
