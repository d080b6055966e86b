"""The fidelity and the expectation value of a state."""

import numpy as np
import pytest

import convexent as ce
from convexent.hilbert.pauli import pauli_matrix
from tests import reference as ref
from tests.measured.amounts.samples import ghz


def test_fidelity_and_expectation_of_a_state():
    state = ce.states.random((2, 2, 2), rank=2, seed=3)
    terms, ket = {"XYZ": 0.5, "ZII": -2}, ghz(3, 0.3)
    best = (state.matrix[0, 0] + state.matrix[7, 7]).real / 2 + abs(state.matrix[0, 7])
    for found, true in (
        (ce.fidelity(state, 3 * ket), (ket.conj() @ state.matrix @ ket).real),
        (ce.fidelity(state, "ghz"), best),
        (ce.fidelity(state, ["XXX", "ZZI", "IZZ"]), (ghz(3) @ state.matrix @ ghz(3)).real),
        (ce.expectation(state, terms), np.vdot(pauli_matrix(terms), state.matrix).real),
        (
            ce.expectation(state, 3 * ref.projector(ghz(3))),
            3 * (ghz(3) @ state.matrix @ ghz(3)).real,
        ),
    ):
        assert (found.lower, found.upper) == pytest.approx((true, true), abs=1e-12)
        assert found.confidence is None and float(found) == pytest.approx(true)
        assert ce.verify(found.certificate, state).lower == pytest.approx(true)
    assert ce.fidelity("bell", ["-YY", "XX"], uncertainty=0.01).lower == pytest.approx(0.99)
    assert ce.fidelity("w:parties=3", [0, 1, 1, 0], parties=(0, 2)).lower == pytest.approx(2 / 3)
