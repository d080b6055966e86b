"""The genuine negativity of a mixed state: which methods run, and for how long.

With no solver named, splitting does the work, and where the reduced program is small it takes turns
with the back end that suits that. A named solver works alone.
"""

from collections.abc import Iterator

import numpy as np

from convexent.certificates.arithmetic.operand import Operand
from convexent.certificates.states.genuine_negativity import GenuineEvidence, GenuineWitness
from convexent.certificates.states.nearby import reach
from convexent.certificates.states.state_claims import StateChecker
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import partitions
from convexent.limits import MAX_CERTIFICATE_BYTES, MAX_WORKING_BYTES
from convexent.search import costs
from convexent.search.budget import Budget, Steps, take_turns
from convexent.search.genuine.mixture import FLOAT_DISTANCE, Mixture
from convexent.search.genuine.program import program_steps, variables_per_part
from convexent.search.genuine.splitting import least_memory, splitting_steps, step_cost
from convexent.search.operator import Operator
from convexent.search.portions import state_split
from convexent.search.symmetry.group import Permutations, Symmetry

# Beyond so many variables in a part, a solver's program is no match for splitting.
_MOST_VARIABLES = 750
_FEWEST_STEPS = 12


def mixed_evidence(
    state: Operator, checker: StateChecker, budget: Budget, tol: float
) -> list[GenuineEvidence]:
    """Evidence for a bracket at most `tol` wide, or as narrow as the budget allows."""
    if not budget.allows(2 * _checking(state), "the spectrum of the state", costs.LATE_STEP):
        return []
    split = state_split(state, checker.operator)
    mixture = _searched(state, budget, tol, float(reach(checker, (split,))))
    return [split, *_evidence(mixture, checker.operator)]


def genuine_witness(
    matrix: np.ndarray, dims: Dims, budget: Budget, tol: float, distance: float = 0.0
) -> GenuineWitness:
    """A witness whose floor at this state is within `tol` of its genuine negativity, time allowing.

    It is zero if no better one was found. On the kernel of a state the best witness is huge; a
    `distance` gives up some of the floor for one that also serves the states that near.
    """
    state, found = Operator(matrix, dims), None
    if budget.allows(_checking(state), "the spectrum of the state", costs.LATE_STEP):
        found = _searched(state, budget, tol, distance).witness_evidence()
    cuts = partitions(len(dims), 2)
    nothing = (np.zeros((state.size, 0)),) * len(cuts)
    return found or GenuineWitness(np.zeros((state.size,) * 2), cuts, nothing, nothing)


def _evidence(mixture: Mixture, exact: Operand) -> Iterator[GenuineEvidence]:
    return filter(None, (mixture.witness_evidence(), mixture.parts_evidence(exact)))


def _searched(state: Operator, budget: Budget, tol: float, distance: float) -> Mixture:
    mixture = Mixture(state.matrix, _symmetry(state, budget), tol, distance)
    # A distance widens the bracket by at least itself, and at low rank by about its root.
    aim = max(tol if distance < FLOAT_DISTANCE else tol / 3, distance / 2)

    def done() -> bool:
        budget.report("negativity", mixture.lower, mixture.upper)
        return mixture.upper - mixture.lower <= aim

    budget.reserved[mixture] = 2 * _checking(state)
    seconds = costs.eigh(state.size)
    for orbit in mixture.orbits:
        if done() or not budget.allows(seconds, "the negativity of every cut", costs.LATE_STEP):
            break
        mixture.try_alone(orbit.cut)
    else:
        if not done():
            take_turns(_methods(mixture, state, budget), budget, done)
        if not done() and not budget.obstacles and budget.backend.family != "auto":
            budget.note("the solver came no nearer; leave solver out, to use splitting as well")
    del budget.reserved[mixture]
    return mixture


def _methods(mixture: Mixture, state: Operator, budget: Budget) -> list[Steps]:
    """Those that the options, the memory and the time allow. What stops them is noted."""
    cuts = int(mixture.counts.sum())
    proof = 5 * cuts * state.size**2 * state.matrix.itemsize
    if budget.max_level == 0:
        budget.note("max_level 0 reached")
        return []
    if proof > MAX_CERTIFICATE_BYTES or least_memory(mixture) > MAX_WORKING_BYTES:
        budget.note(
            f"the program over all {cuts} cuts was skipped: it would need too much memory; join "
            "parties, or keep fewer, with parties"
        )
        return []
    checking = cuts * _checking(state)
    least = 1.5 * checking + mixture.absorbing_cost + _FEWEST_STEPS * step_cost(mixture)
    if not budget.affords(least, f"the program over all {cuts} cuts"):
        return []
    budget.reserved[mixture] += checking
    budget.end_at_level(1)
    budget.level = 1
    if budget.backend.family != "auto":
        return [program_steps(mixture, budget)]
    is_small = variables_per_part(mixture) <= _MOST_VARIABLES
    return [splitting_steps(mixture), *([_later(mixture, budget)] if is_small else [])]


def _later(mixture: Mixture, budget: Budget) -> Steps:
    """Splitting mostly ends before a program could be built."""
    yield costs.WORTH_REDUCING
    yield from program_steps(mixture, budget)


def _symmetry(state: Operator, budget: Budget) -> Symmetry:
    """That of the state, or the group of one member."""
    if state.structure_cost < budget.remaining() / 3 and state.symmetry is not None:
        return state.symmetry
    alone = Permutations.passing(len(state.dims), lambda images: False)
    return Symmetry(state.dims, (), (), (), alone, state.is_real)


def _checking(state: Operator) -> float:
    """Seconds to build the evidence for one cut, and to check it."""
    size = state.size
    return (4 * costs.eigh(size) + 4 * costs.exact_gram(size, size)) / (1 + state.is_real) + 3e-3
