"""Witnesses that outlast noise other than white: a given state, or whichever state is worst."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from convexent.bounds.budget import Budget, Steps
from convexent.bounds.caps.extensions import RelaxedCone
from convexent.bounds.caps.programs import assemble
from convexent.bounds.caps.witnesses import Witness
from convexent.bounds.operator import Operator
from convexent.bounds.witness_search import WitnessSearch
from convexent.certificates.claims import MARGIN
from convexent.hilbert.free_sets import FreeSet
from convexent.solvers.program import Cone, ConicProgram

_MOST_ROUNDS = 30
# What a share of white noise costs in the program, in shares of the given noise.
_PRICE_OF_WHITE = 300.0


@dataclass(frozen=True, eq=False)
class Segment:
    """The mixtures `(1 − p)ρ + pσ` of a state and a noise, with the uncertainty of each."""

    state: Operator
    noise: Operator
    uncertainties: tuple[float, float]

    @property
    def backwards(self) -> "Segment":
        return Segment(self.noise, self.state, self.uncertainties[::-1])

    def mixture(self, share: float) -> np.ndarray:
        return (1 - share) * self.state.matrix + share * self.noise.matrix

    def uncertainty(self, share: float) -> float:
        return (1 - share) * self.uncertainties[0] + share * self.uncertainties[1]

    def survived(self, witness: Witness) -> float:
        """The share of noise up to which the witness detects the mixtures."""
        operator = witness.operator
        start, end = (
            _mean(operator, own) - witness.cap - (uncertainty + MARGIN) * operator.spread
            for own, uncertainty in zip((self.state, self.noise), self.uncertainties, strict=True)
        )
        return start / (start - min(end, 0)) if start > 0 else 0.0

    def program(self, cone: RelaxedCone, state: np.ndarray) -> ConicProgram:
        """Minimise p such that the mixture is in the cone. Dear white noise keeps that feasible."""
        white = np.eye(cone.size) / cone.size / _PRICE_OF_WHITE
        added = np.stack([cone.coordinates(m) for m in (self.noise.matrix - state, white)], axis=1)
        rows: list[list[object]] = [
            [cone.marginal, -sparse.csr_matrix(added)],
            [None, -sparse.identity(2)],
        ]
        b = cone.coordinates(state)
        return assemble(cone, rows, b, np.ones(2), Cone(zero=len(b), nonnegative=2))


class SegmentWitnesses:
    """Keeps in `search` the witness that detects the mixtures for longest."""

    def __init__(self, segment: Segment, free: FreeSet, budget: Budget, tol: float) -> None:
        self.segment, self.tol = segment, tol
        self.search = WitnessSearch(segment.state, free, budget, segment.survived)

    def closed_forms(self) -> Steps:
        """Each round tests the first mixture not yet detected, as Newton's method would."""
        segment, search = self.segment, self.search
        yield from first_witnesses(search)
        for _ in range(_MOST_ROUNDS * segment.state.has_matrix):
            before = search.score
            if not 0 < before < 1:
                return
            mixture = Operator(segment.mixture(before), segment.state.dims)
            trial = WitnessSearch(mixture, search.free, search.budget, segment.survived)
            yield from trial.closed_forms()
            search.budget.reserved.pop(trial, None)
            if trial.best is not None:
                search.offer(replace(trial.best, mean=_mean(trial.best.operator, segment.state)))
            if search.score < before + self.tol / 50:
                return

    def programs(self) -> Steps:
        real = self.segment.noise.is_real
        return self.search.programs(
            0, precision=self.tol / 10, noisy=self.segment.program, real=real
        )


def first_witnesses(search: WitnessSearch) -> Steps:
    """The witnesses that need no solver, for a ket as for a matrix."""
    state = search.state
    if state.is_ket:
        search.offer_fidelity(state, state.purity)
    yield from search.closed_forms()
    if search.free.rank == 1:
        yield from search.flattened_fidelities()


def any_noise_program(cone: RelaxedCone, state: np.ndarray) -> ConicProgram:
    """Minimise `Tr P` such that `P ⪰ 0` and `ρ + P` is in the cone."""
    b, (positive, blocks) = cone.coordinates(state), cone.positivity
    rows: list[list[object]] = [[cone.marginal, -sparse.identity(len(b))], [None, -positive]]
    c = cone.coordinates(np.eye(cone.size))
    return assemble(cone, rows, b, c, Cone(zero=len(b), blocks=blocks))


def _mean(witness: Operator, state: Operator) -> float:
    if witness.is_ket and state.is_ket:
        return float(abs(np.vdot(witness.data, state.data)) ** 2)
    return witness.mean(state.matrix)
