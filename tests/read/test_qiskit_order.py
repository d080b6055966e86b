"""States whose parties are numbered from the right, as Qiskit numbers its qubits."""

import json

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, Statevector, partial_trace

import convexent as ce
from tests import reference as ref

# Qiskit's qubits 0 and 1 are a Bell pair, and its subsystem 2 is a qutrit by itself.
PAIR = Statevector(np.kron([0, 1, 0], ref.BELL), (2, 2, 3))
RIGHT = {"qiskit_order": True}


def test_the_report_says_how_parties_are_numbered():
    for result in (
        ce.check(PAIR),
        ce.negativity(PAIR),
        ce.check_all(PAIR),
        ce.compare(PAIR, criteria="ppt"),
    ):
        assert "party 0 is Qiskit's last qubit" in str(result) and "dims 3×2×2" in str(result)
    assert "Qiskit" not in str(ce.check(PAIR.data, (3, 2, 2)))
    report = str(ce.negativity(PAIR, parties=(1, 2), **RIGHT))
    assert "rightmost" in report and "dims 2×2×3; analysed as the parties 1, 2" in report
    assert "transposing party 1;" in report


@pytest.mark.parametrize(
    ("state", "dims"), [(PAIR, None), (PAIR, PAIR.dims()), (PAIR.data, (2, 2, 3))]
)
def test_parties_cuts_and_dims_count_from_the_right(state, dims):
    result = ce.check(state, dims, parties=(0, 1), **RIGHT)
    assert result.verdict == ce.verify(result.certificate, PAIR).verdict == "entangled"
    assert ce.check(state, dims, parties=(1, 2), **RIGHT).verdict == "separable"
    found = [ce.negativity(state, dims, cut, **RIGHT).lower for cut in range(3)]
    assert found == pytest.approx([0.5, 0.5, 0])
    table = ce.check_all(state, dims, **RIGHT)
    assert (table["0,1|2"].verdict, table["0|1,2"].verdict) == ("separable", "entangled")
    assert ce.product_radius(state, dims, 2, **RIGHT).partition == ((0, 1), (2,))
    assert ce.compare(state, dims, criteria="ppt", **RIGHT).negativity.lower == pytest.approx(0.5)


def test_arrays_and_labels_come_back_in_qiskits_order(rng):
    state = DensityMatrix(ref.noisy(ref.ket(rng, 8), 0.02))
    result, part = ce.check(state, parties=(0, 2), **RIGHT), partial_trace(state, [1])
    recipe = ce.local_measurements(result)
    assert np.trace(result.witness @ part.data).real > result.witness_cap
    mean = part.expectation_value(SparsePauliOp.from_list(recipe.terms.items()))
    assert mean.real == pytest.approx(recipe.value)


def test_factors_follow_their_blocks():
    ensemble = ce.check(PAIR, m=2, **RIGHT).ensemble
    assert ensemble.partitions == (((0, 1), (2,)),)
    pair, qutrit = ensemble.factors[0]
    assert abs(np.vdot(np.kron(qutrit, pair), PAIR.data)) == pytest.approx(1)


def test_the_commands_and_batches(run, tmp_path, quick_workers):
    np.save("pair.npy", PAIR.data)
    flags = "pair.npy --dims 2,2,3 --qiskit-order"
    run(f"check {flags} --parties 0,1 --expect entangled --certificate c.npz")
    run(f"verify c.npz --state {flags} --expect entangled")
    assert json.loads(run(f"negativity {flags} --cut 2 --json").stdout)["upper"] < 1e-9
    assert json.loads(run(f"subspace {flags} -m 2 --json").stdout)["partition"] == [[0, 1], [2]]
    for name, source in (("a", [PAIR]), ("b", [PAIR.data])):
        ce.run_batch(source, f"{name}.jsonl", "negativity", dims=(2, 2, 3), cut=0, **RIGHT)
        assert ce.read_batch(f"{name}.jsonl")[0]["lower"] == pytest.approx(0.5)
