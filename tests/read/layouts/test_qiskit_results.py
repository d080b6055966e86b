"""Results of Qiskit's own primitives. Its qubit 0 is the rightmost letter and the rightmost bit."""

import numpy as np
import pytest

import convexent as ce
from convexent.errors import InputError
from convexent.read.layouts.qiskit_objects import pauli_sum
from convexent.read.states.objects import as_state
from tests.reading import read_data

qiskit = pytest.importorskip("qiskit")
primitives = pytest.importorskip("qiskit.primitives")
info = pytest.importorskip("qiskit.quantum_info")


def bell_beside_one():
    """Qubit 0 is |1>, and qubits 1 and 2 are a Bell pair."""
    circuit = qiskit.QuantumCircuit(3)
    circuit.x(0)
    circuit.h(1)
    circuit.cx(1, 2)
    return circuit


def measured(label):
    """With the bits in two registers, of which the first holds qubit 0."""
    circuit = bell_beside_one()
    circuit.add_register(qiskit.ClassicalRegister(1, "z"), qiskit.ClassicalRegister(2, "a"))
    for qubit, letter in enumerate(reversed(label)):
        if letter == "X":
            circuit.h(qubit)
    circuit.measure(range(3), range(3))
    return circuit


LABELS = ["XXZ", "ZZZ"]


@pytest.fixture(scope="module")
def sampled():
    return primitives.StatevectorSampler(seed=1).run(map(measured, LABELS), shots=300).result()


def test_sampler_results_in_every_wrapping(sampled):
    bits = [pub.join_data() for pub in sampled]
    expected = {label: own.get_counts() for label, own in zip(LABELS, bits, strict=True)}
    assert all(tally.keys() == {"001", "111"} for tally in expected.values())
    for parts in (sampled, list(sampled), bits, [own.get_int_counts() for own in bits]):
        assert read_data(parts, settings=LABELS).counts == expected
        assert read_data(dict(zip(LABELS, parts, strict=True))).counts == expected
    assert read_data(sampled, settings=info.PauliList(LABELS)).counts == expected
    with pytest.raises(InputError, match="2 sets of counts with no settings"):
        read_data(sampled)
    with pytest.raises(InputError, match="2 parts"):
        read_data({"XXZ": sampled})


def test_counts_objects_and_backend_results():
    from qiskit.providers.basic_provider import BasicSimulator

    job = BasicSimulator().run(list(map(measured, LABELS)), shots=100, seed_simulator=1)
    with pytest.raises(InputError, match=r"result\(\)"):
        read_data(job, settings=LABELS)
    result = job.result()
    assert set(result.get_counts(0)) == {"00 1", "11 1"}
    by_label = read_data(dict(zip(LABELS, result.get_counts(), strict=True))).counts
    assert by_label["ZZZ"] == {key.replace(" ", ""): n for key, n in result.get_counts(1).items()}
    for source in (result, result.get_counts(), result.to_dict()):
        assert read_data(source, settings=LABELS).counts == by_label


def test_parties_are_qiskits_qubits_with_qiskit_order(sampled):
    def verdict(parties, **options):
        return ce.check_counts(sampled, settings=LABELS, parties=parties, **options).verdict

    assert verdict((0, 1)) == verdict((1, 2), qiskit_order=True) == "entangled"
    assert verdict((0, 1), qiskit_order=True) == "undecided"
    assert ce.check_counts(dict(zip(LABELS, sampled, strict=True))).verdict == "entangled"


def test_estimator_results():
    total = info.SparsePauliOp(["XXI", "IIZ"], [0.5, 2])
    pubs = [
        (bell_beside_one(), [info.SparsePauliOp("XXI"), info.SparsePauliOp("YYI", -2)]),
        (bell_beside_one(), "IIZ"),
        (bell_beside_one(), total),
    ]
    data = read_data(primitives.StatevectorEstimator().run(pubs).result(), settings=pubs)
    assert data.values == pytest.approx({"XXI": 1, "YYI": -1, "IIZ": -1, "observable4": -1.5})
    assert np.array_equal(data.observables["observable4"], total.to_matrix())
    assert data.errors is None and data.dims == (2, 2, 2)


def test_an_estimators_precision_is_its_error():
    pubs = [(bell_beside_one(), label) for label in ("XXI", "ZZI")]
    result = primitives.StatevectorEstimator(seed=1).run(pubs, precision=0.02).result()
    assert read_data(result, settings=["XXI", "ZZI"]).errors == {"XXI": 0.02, "ZZI": 0.02}
    for answer in (
        ce.check_expectations(result, settings=pubs),
        ce.check_expectations(result, observables=[info.SparsePauliOp(s) for _, s in pubs]),
        ce.check_expectations({"XXI": result[0], "ZZI": result[1]}),
        ce.check_measurements(result, settings=info.PauliList(["XXI", "ZZI"])),
    ):
        assert answer.verdict == "entangled" and answer.confidence == 0.99
    for settings in (None, ["XXI"]):
        with pytest.raises(InputError, match="2 values"):
            ce.check_expectations(result, settings=settings)


def test_results_of_the_first_primitives():
    sampled = primitives.SamplerResult([qiskit.result.QuasiDistribution({1: 0.25, 10: 0.75})], [{}])
    assert read_data(sampled, settings=["XXXZ"]).counts == {"XXXZ": {"0001": 0.25, "1010": 0.75}}
    estimated = primitives.EstimatorResult(np.array([0.6]), [{"variance": 0.64, "shots": 400}])
    assert read_data(estimated, settings=["XX"]).errors == pytest.approx({"XX": 0.04})


def test_pauli_sums():
    operator = info.SparsePauliOp(["XZ", "-YI", "XZ"], [1, 2, 0.5])
    assert pauli_sum(operator) == {"XZ": 1.5, "YI": -2} and pauli_sum(info.Pauli("-XZ")) == {
        "XZ": -1
    }
    x, y, z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
    state = as_state(operator)
    assert state.dims == (2, 2)
    assert np.array_equal(state.data, 1.5 * np.kron(x, z) - 2 * np.kron(y, np.eye(2)))
    with pytest.raises(InputError, match="Hermitian"):
        pauli_sum(info.SparsePauliOp("XZ", 1j))
    with pytest.raises(InputError, match="limit"):
        as_state(info.SparsePauliOp("X" * 40))


def turned():
    circuit = qiskit.QuantumCircuit(2)
    circuit.ry(qiskit.circuit.Parameter("angle"), 0)
    circuit.ry(circuit.parameters[0], 1)
    return circuit


def estimates_of(pubs):
    return primitives.StatevectorEstimator(default_precision=0.01, seed=1).run(pubs).result()


TURNED, QUARTER = turned(), np.pi / 2
XX, ZZ = info.SparsePauliOp("XX"), info.SparsePauliOp("ZZ")


@pytest.mark.parametrize(
    ("pubs", "words"),
    [
        ([(TURNED.assign_parameters([QUARTER]), XX), (qiskit.QuantumCircuit(2), ZZ)], "circuits"),
        ([(TURNED, "XX", [QUARTER]), (TURNED, "ZZ", [0])], "parameter values"),
        ([(TURNED, [XX, ZZ], [[QUARTER], [0]])], "parameter values"),
        ([(TURNED, [XX, ZZ], {TURNED.parameters[0]: [QUARTER, 0]})], "parameter values"),
    ],
)
def test_means_of_different_states_are_not_pooled(pubs, words):
    result = estimates_of(pubs)
    for given in (pubs, list(map(primitives.containers.EstimatorPub.coerce, pubs))):
        with pytest.raises(InputError, match=f"different {words}"):
            ce.check_measurements(result, settings=given)
        with pytest.raises(InputError, match=f"different {words}"):
            ce.check_expectations(result, observables=given)


def test_pubs_of_one_state_are_pooled_and_bare_results_say_so():
    pubs = [(TURNED, XX, [0.3]), (TURNED.copy(), ZZ, {TURNED.parameters[0]: 0.3})]
    result = ce.check_measurements(estimates_of(pubs), settings=pubs)
    assert result.verdict == "undecided" and not result.notices
    assert "of one state" in ce.check_expectations(estimates_of(pubs), settings=[XX, ZZ]).notices[0]
