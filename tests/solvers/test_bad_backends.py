"""A back end that misbehaves can widen a bracket, but never make it wrong."""

import numpy as np
import pytest
import scs

import convexent as ce
from convexent.solvers import interior_adapter
from convexent.solvers.program import Solution, Status
from tests import reference as ref

FAULTS = {
    "garbage": lambda rng, vector: rng.normal(size=len(vector)),
    "huge": lambda rng, vector: 1e25 * rng.normal(size=len(vector)),
    "zeros": lambda rng, vector: 0 * vector,
    "negated": lambda rng, vector: -vector,
    "nan": lambda rng, vector: vector * np.nan,
    "short": lambda rng, vector: vector[:-1],
    "none": lambda rng, vector: None,
    "raises": lambda rng, vector: 1 / 0,
}


@pytest.fixture(params=FAULTS)
def fault(request, monkeypatch, rng):
    class Faulty(scs.SCS):
        def solve(self, *args):
            found = super().solve()
            found["info"]["status_val"] = 1
            return found | {key: FAULTS[request.param](rng, found[key]) for key in "xy"}

    def faulty_interior(program, request_, variant):
        x, y = (FAULTS[request.param](rng, np.ones(len(own))) for own in (program.c, program.b))
        return Solution(Status.FINISHED, x, y)

    monkeypatch.setattr(scs, "SCS", Faulty)
    monkeypatch.setattr(interior_adapter, "solve", faulty_interior)
    return request.param


def test_brackets_stay_true(fault, rng):
    mixed = ref.density(rng, 4, 3)
    cases = [
        (ce.product_radius(ref.dicke(3, 1), (2, 2, 2), max_level=2), 4 / 9),
        (ce.geometric_measure(mixed, (2, 2)), ref.two_qubit_measure(mixed)),
        (ce.noise_threshold(ref.ghz(3), (2, 2, 2), 2, max_level=1), 4 / 7),
    ]
    for bracket, truth in cases:
        assert bracket.lower - 1e-12 <= truth <= bracket.upper + 1e-12
        assert ce.verify(bracket.certificate).upper == bracket.upper
    radius = cases[0][0]
    assert not radius.converged
    assert ("solver failed" in radius.reason) == (fault in ("nan", "short", "none", "raises"))


def test_nothing_separable_is_called_entangled(fault, rng):
    state = ref.separable(rng, (3, 3), 5)
    for analysis in (ce.triangle_test, ce.ppt_test, ce.check):
        assert analysis(state, (3, 3), max_level=2).verdict != "entangled"
    assert ce.check_expectations({"XX": 0.5, "ZZ": 0.5}).verdict == "undecided"
    data = ref.counts(rng, ref.noisy(ref.BELL, 0.7), ["XX", "YY", "ZZ"], 1000)
    assert ce.check_counts(data).verdict == "undecided"
