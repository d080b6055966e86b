"""Reduced programs have the values of plain ones, and their caps pass the exact checker."""

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.arithmetic.operand import Operand
from convexent.certificates.states.caps import radius_cap
from convexent.hilbert.free_sets import FreeSet
from convexent.search.caps import reduced_extensions
from convexent.search.caps.extensions import (
    Extension,
    RelaxedCone,
    distance_program,
    noise_program,
    noise_witness,
)
from convexent.search.caps.reduced_extensions import ReducedCone, one_cut_an_orbit
from convexent.search.operator import Operator
from convexent.solvers.backends import Backend
from convexent.solvers.program import Request
from tests import reference as ref


def cyclic(rng):
    """A complex state of three qubits that only rotations of the parties keep."""
    matrix = ref.density(rng, 8, 2)
    images = [ref.permuted(matrix, (2,) * 3, np.roll(range(3), k))[0] for k in range(3)]
    return ce.State(sum(images) / 3, (2,) * 3)


# The state, m, and the copies of each block.
CASES = {
    "w, rotated": (
        lambda rng: ce.State(ref.rotated(rng, ref.dicke(3, 1), (2,) * 3), (2,) * 3),
        3,
        (2, 1, 1),
    ),
    "dicke, genuine": (lambda rng: ce.states.dicke(4, 2), 2, (1, 1)),
    "chain, genuine": (lambda rng: ce.states.chain(4), 2, (1, 1)),
    "bell diagonal": (lambda rng: ce.states.bell_diagonal(rng.dirichlet([0.3] * 9)), 2, (2, 1)),
    "cyclic": (cyclic, 2, (1, 1)),
}


def cones(rng, name):
    build, m, copies = CASES[name]
    state = build(rng)
    operator, free = Operator(state.data, state.dims), FreeSet.of(state.dims, m)
    listed = [Extension.with_all_cuts(state.dims, p, copies) for p in free.partitions]
    orbits = operator.symmetry.representatives(free.partitions)
    kept = [one_cut_an_orbit(e, operator.symmetry) for e in listed if e.partition in orbits]
    return (
        operator,
        free,
        RelaxedCone(listed, operator.is_real),
        ReducedCone(kept, operator.invariants),
    )


def solved(program):
    return Backend("interior").solve(program, Request(60))


@pytest.mark.parametrize("finely", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_the_same_optimum_and_a_cap_that_holds(rng, monkeypatch, name, finely):
    if not finely:
        monkeypatch.setattr(reduced_extensions, "_MOST_DENSE_ENTRIES", 0)
    operator, free, plain, reduced = cones(rng, name)
    assert reduced.cuts.shape[1] < plain.cuts.shape[1] / 2
    solution = solved(noise_program(reduced, operator.matrix))
    expected = Backend("scs").solve(noise_program(plain, operator.matrix), Request(60, 1500))
    assert solution.value == pytest.approx(expected.value, abs=2e-5)
    witness = snap(noise_witness(reduced, solution))
    (found,) = reduced.caps(witness, solution.y)
    exact = radius_cap(Operand.of(witness, operator.dims), free, (found.evidence,))
    assert float(exact) == pytest.approx(found.bound, abs=1e-10)
    assert operator.mean(witness) - float(exact) == pytest.approx(solution.value, abs=1e-6)


def test_the_distance_program_is_reduced_too(rng):
    operator, _, plain, reduced = cones(rng, "w, rotated")
    values = [solved(distance_program(cone, operator.matrix)).value for cone in (plain, reduced)]
    assert values[0] == pytest.approx(values[1], abs=1e-6) and values[0] > 0.4
