"""The least relative entropy to the PPT states, or to their mixtures, as a lower end.

It needs no solver. σ is a sum of one `AA†` for each partition, and an augmented Lagrangian keeps
the partial transposes of each positive. Its multipliers Z ⪰ 0 are a cap at every step: no product
has a mean of W above `λmax(W + Σ Z^Γ)`.
"""

import math
from dataclasses import replace

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.state_records import ExtensionCap
from convexent.certificates.states.relative_entropy import Reference
from convexent.hilbert import monomials
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import Partition, block_dims
from convexent.hilbert.tensors import hermitian_part, in_block_order
from convexent.limits import MAX_WORKING_BYTES
from convexent.search import costs
from convexent.search.budget import Budget, Steps
from convexent.search.descent import Descent
from convexent.search.entropies.tangent import Tangent, Target
from convexent.search.linalg import factor_of, top_with_slack

_STEPS_AT_ONCE = 10
_FEWEST_STEPS = 50
_ROUNDS_WITHOUT_GAIN = 25
# The weight of the penalty, for each dimension.
_PENALTY = 8.0


class _Cuts:
    """The partial transposes of one partition, each as the positions that it takes entries from."""

    def __init__(self, target: Target, partition: Partition) -> None:
        self.partition, self.copies = partition, (1,) * len(partition)
        self.cuts = tuple(monomials.distinct_cuts(self.copies))
        sides, size = block_dims(target.dims, partition), target.size
        self.blocked = in_block_order(np.arange(size**2).reshape(size, -1), target.dims, partition)
        moves = [monomials.cut_positions(sides, self.copies, cut) for cut in self.cuts[1:]]
        self.sources = self.blocked.take(moves)
        self._back = np.argsort(self.sources.reshape(len(moves), -1), axis=1)
        self._back += size**2 * np.arange(len(moves))[:, None]

    def summed(self, matrices: np.ndarray) -> np.ndarray:
        """`Σ Z^Γ`, for one Z to each cut."""
        return matrices.take(self._back).sum(axis=0).reshape(self.blocked.shape)

    def cap(self, operator: np.ndarray, multipliers: np.ndarray) -> ExtensionCap:
        _, slack = top_with_slack((operator + self.summed(multipliers)).take(self.blocked))
        factors = (snap(factor_of(*np.linalg.eigh(own), 1e-14)) for own in multipliers)
        return ExtensionCap(self.partition, self.copies, self.cuts, (slack, *factors))


class TransposeBound:
    """Raises `lower`, in nats, until the best that PPT mixtures give `is_met`, within `tol`."""

    def __init__(self, target: Target, free: FreeSet, budget: Budget, tol: float) -> None:
        self.target, self.free, self.budget, self.tol = target, free, budget, tol
        self.lower, self.is_met = 0.0, False
        self._floor, self._penalty = tol / 10 / target.size, _PENALTY * target.size
        self._cuts: list[_Cuts] = []
        self._multipliers: list[np.ndarray] = []
        self._best: tuple[Tangent, list[np.ndarray]] | None = None

    def steps(self) -> Steps:
        target, budget, size = self.target, self.budget, self.target.size
        count = sum(2 ** (len(partition) - 1) for partition in self.free.partitions)
        step = target.step_cost(size) + count * (costs.eigh(size) + costs.matmul(size, size, size))
        step /= 3 if target.state.is_real and size > 30 else 1
        checking = target.checking_cost(size) + count * costs.exact_gram(size, size)
        if 400 * count * size**2 > MAX_WORKING_BYTES:
            return
        if not budget.affords(_FEWEST_STEPS * step + 2 * checking, "the PPT bound"):
            return
        yield _STEPS_AT_ONCE * step
        self._cuts = [_Cuts(target, partition) for partition in self.free.partitions]
        dtype = float if target.state.is_real else complex
        self._multipliers = [np.zeros(own.sources.shape, dtype) for own in self._cuts]
        start = np.array([np.eye(size, dtype=dtype)] * len(self._cuts))
        descent, fruitless, best = Descent(start / np.linalg.norm(start)), 0, -math.inf
        while fruitless < _ROUNDS_WITHOUT_GAIN:
            descent.run(lambda point: self._lagrangian(point)[:2], _STEPS_AT_ONCE, budget)
            *_, tangent, self._multipliers = self._lagrangian(descent.point)
            pairs = zip(self._cuts, self._multipliers, strict=True)
            cap = max(np.linalg.eigvalsh(tangent.gradient + c.summed(z))[-1] for c, z in pairs)
            lower = tangent.value - math.log(cap)
            fruitless = 0 if lower > best + self.tol / 10 else fruitless + 1
            best, budget.level = max(best, lower), max(budget.level, 1)
            if lower > self.lower:
                self.lower, self._best = lower, (tangent, self._multipliers)
                budget.reserved[self] = checking
            if self._upper(descent.point, tangent) < self.lower + self.tol:
                self.is_met = True
                return
            yield _STEPS_AT_ONCE * step

    def _lagrangian(self, roots: np.ndarray) -> tuple[float, np.ndarray, Tangent, list[np.ndarray]]:
        """Its value and gradient, the tangent there, and the next multipliers."""
        parts = roots @ roots.conj().swapaxes(1, 2)
        tangent = self.target.at(parts.sum(axis=0), self._floor)
        value, gradient, updated = tangent.value + tangent.weights.sum(), 2 * roots, []
        for i, (cuts, own) in enumerate(zip(self._cuts, self._multipliers, strict=True)):
            values, vectors = np.linalg.eigh(own - self._penalty * parts[i].take(cuts.sources))
            values = np.maximum(values, 0)
            updated.append((vectors * values[:, None]) @ vectors.conj().swapaxes(1, 2))
            value += np.vdot(values, values) / (2 * self._penalty)
            gradient[i] -= 2 * (tangent.gradient + cuts.summed(updated[-1])) @ roots[i]
        return value, gradient, tangent, updated

    def _upper(self, roots: np.ndarray, tangent: Tangent) -> float:
        """A value that the bound cannot pass: that of σ, made PPT by white noise."""
        noise = sum(
            max(-np.linalg.eigvalsh((root @ root.conj().T).take(cuts.sources))[:, 0].min(), 0)
            for root, cuts in zip(roots, self._cuts, strict=True)
        )
        noisy = replace(tangent, weights=tangent.weights + noise)
        return noisy.value + math.log(noisy.weights.sum())

    def evidence(self) -> Reference:
        """For a `lower` above zero."""
        assert self._best is not None
        tangent, multipliers = self._best
        operator = snap(hermitian_part(tangent.gradient))
        caps = (c.cap(operator, z) for c, z in zip(self._cuts, multipliers, strict=True))
        return replace(tangent.reference(), operator=operator, caps=tuple(caps))
