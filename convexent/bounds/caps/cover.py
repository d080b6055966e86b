"""The best cap so far for each partition into m blocks."""

import math
from typing import Generic, TypeVar

import numpy as np

from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import Partition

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
