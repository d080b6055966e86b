"""The search for a separable state as near as possible to a given one."""

import math
from functools import reduce

import numpy as np

from convexent.bounds import costs
from convexent.bounds.ansatz import Groups, columns_of, selected, snapped, weighted
from convexent.bounds.budget import Budget, Steps
from convexent.bounds.fit import Fit, random_ensemble
from convexent.bounds.linalg import signed_factors
from convexent.bounds.operator import Operator
from convexent.certificates.ensembles import MAX_ENSEMBLE_ENTRIES
from convexent.certificates.evidence import EnsembleEvidence, Products
from convexent.hilbert.partitions import partitions
from convexent.hilbert.tensors import partial_trace

_ATTEMPTS_WITHOUT_GAIN = 4


class EnsembleSearch:
    """Keeps the nearest ensemble found, and its trace `distance`, until that is below `goal`."""

    def __init__(self, state: Operator, m: int, budget: Budget, goal: float) -> None:
        self.state, self.m, self.budget, self.goal = state, m, budget, goal
        self.groups: Groups = ()
        self.distance = 1.0
        self.attempts = 0

    def offer(self, groups: Groups) -> None:
        state, columns = self.state, columns_of(groups, self.state.dims)
        checking = 0.0
        if state.is_ket and columns.shape[1] == 1:
            unit = columns[:, 0] / np.linalg.norm(columns)
            distance = float(np.linalg.norm(state.data - np.vdot(unit, state.data) * unit))
        else:
            residual = state.matrix - columns @ columns.conj().T
            distance = _loose_distance(residual)
            checking = costs.exact_ensemble(*columns.shape, len(groups[0].partition))
            if distance > self.goal and state.size <= 256:
                values = np.linalg.eigvalsh(residual)
                distance = float(np.abs(values).sum() + abs(values.sum())) / 2 + 1e-12
        if distance < self.distance:
            self.groups, self.distance = groups, distance
            self.budget.reserved[self] = checking

    def steps(self) -> Steps:
        state, budget = self.state, self.budget
        if not state.has_matrix:
            return
        yield 1e-3 + 3 * costs.matmul(*(state.size,) * 3)
        self._local_eigenbasis()
        if not budget.affords(state.spectrum_cost, "the spectrum"):
            return
        yield state.spectrum_cost
        rank = max(1, int(np.sum(state.spectrum[0] > self.goal / state.size)))
        fruitless = 0
        while fruitless < _ATTEMPTS_WITHOUT_GAIN:
            before = self.distance
            start = random_ensemble(state.dims, self.m, rank, 2 + self.attempts % 3, budget)
            if start is None:
                return
            fit = Fit(state.matrix, state.dims, self.m, start, budget)
            for cost in fit.steps(self.goal / math.sqrt(state.size)):
                self.offer(fit.groups)
                yield cost
            self.offer(fit.groups)
            self.attempts += 1
            fruitless = 0 if self.distance < 0.9 * before else fruitless + 1
            yield 0.01 * 2**self.attempts if self.attempts < 8 else 2.0
        budget.note("ensemble fits came no nearer")

    def _local_eigenbasis(self) -> None:
        """The state's diagonal in the eigenbases of its parties: all of it, for a product state."""
        state, parties = self.state, len(self.state.dims)
        cost = 3 * costs.matmul(*(state.size,) * 3)
        if state.size**2 > MAX_ENSEMBLE_ENTRIES or not self.budget.affords(cost, "an ensemble"):
            return
        bases = [
            np.linalg.eigh(partial_trace(state.matrix, state.dims, party))[1]
            for party in range(parties)
        ]
        basis = reduce(np.kron, bases)
        weights = (basis.conj() * (state.matrix @ basis)).sum(axis=0).real
        kept = weights > 1e-15
        # What is off the diagonal is what the purity has beyond the diagonal's.
        if state.size > 256 and state.purity - weights @ weights > 1e-12:
            return
        levels = np.indices(state.dims).reshape(parties, -1)
        factors = tuple(local[:, level] for local, level in zip(bases, levels, strict=True))
        group = weighted(Products(partitions(parties, parties)[0], factors), weights)
        if self.budget.affords(
            costs.exact_ensemble(state.size, kept.sum(), parties), "an ensemble"
        ):
            self.offer((selected(group, kept),))

    def evidence(self) -> tuple[EnsembleEvidence, ...]:
        if not self.groups:
            return ()
        groups = tuple(map(snapped, self.groups))
        columns = columns_of(groups, self.state.dims)
        if self.state.size > 256 or (self.state.is_ket and columns.shape[1] == 1):
            return (EnsembleEvidence(groups),)
        residual = self.state.matrix - columns @ columns.conj().T
        split = signed_factors(residual) if _loose_distance(residual) > self.goal else ()
        return (EnsembleEvidence(groups, difference=split),)


def _loose_distance(residual: np.ndarray) -> float:
    """The checker's bound on the trace distance when the residual is not split by sign."""
    return float(math.sqrt(len(residual)) * np.linalg.norm(residual) + abs(np.trace(residual))) / 2
