"""Results of other packages. Those that the tests do not install have stand-ins of their shape."""

import struct
from collections import Counter

import numpy as np
import pytest
from qiskit.quantum_info import SparseObservable
from qiskit.result import QuasiDistribution
from scipy.io import savemat

import convexent as ce
from convexent import InputError
from tests.reading import read_data, read_operator

SHOTS = np.array([[1, 0]] * 3 + [[0, 0]], np.int8)


def stand_in(module, name, **attributes):
    return type(name, (), {"__module__": module, **attributes})()


def tensor(values):
    """Like a torch tensor that tracks gradients, it gives its numbers only once detached."""
    steps = dict.fromkeys(("detach", "cpu", "resolve_conj", "resolve_neg"), lambda self: self)
    numbers = {"numpy": lambda self: np.array(values), "item": lambda self: values}
    return stand_in("torch", "Tensor", **steps, **numbers, ndim=np.ndim(values), __dlpack__=None)


RESULTS = [
    stand_in("cirq.study.result", "Result", records={"m": SHOTS[:, None]}),
    stand_in(
        "braket.tasks",
        "GateModelQuantumTaskResult",
        measurements=SHOTS,
        measurements_copied_from_device=True,
    ),
    stand_in(
        "pytket.backends.backendresult",
        "BackendResult",
        contains_measured_results=True,
        get_counts=lambda self: Counter(map(tuple, SHOTS)),
    ),
    tensor(SHOTS),
]


@pytest.mark.parametrize("result", RESULTS, ids=lambda result: type(result).__name__)
def test_results_go_in_alone_in_a_list_or_under_labels(result):
    tally = {"10": 3, "00": 1}
    assert read_data(result, settings="XZ").counts == {"XZ": tally}
    assert read_data([result] * 2, settings="XZ,ZZ").counts == {"XZ": tally, "ZZ": tally}
    assert read_data({"XZ": result}).counts == {"XZ": tally}


def test_shots_that_braket_made_up_from_probabilities_are_no_counts():
    result = stand_in(
        "braket.tasks",
        "GateModelQuantumTaskResult",
        measurements=SHOTS,
        measurements_copied_from_device=False,
        measurement_probabilities={"00": 0.5, "11": 0.5},
    )
    assert ce.check([result, result], settings="XX,ZZ").point_estimate


def test_tensors_as_states_and_as_means():
    assert ce.negativity(tensor([0.6, 0, 0, 0.8]), (2, 2)).lower == pytest.approx(0.48)
    assert read_data({"XX": tensor(0.5), "ZZ": tensor(0.25)}).values == {"XX": 0.5, "ZZ": 0.25}


def test_tensors_as_coefficients_and_as_a_stack(tmp_path, quick_workers):
    terms = {"XX": tensor(1.0), "ZZ": tensor(1.0)}
    assert ce.product_radius(terms).lower == pytest.approx(1)
    assert ce.check({"XX": 0.6, "ZZ": 0.6}, witness=terms).verdict == "entangled"
    stack = tensor([np.eye(4) / 4, np.outer([0.6, 0, 0, 0.8], [0.6, 0, 0, 0.8])])
    ce.run_batch(stack, tmp_path / "rows.jsonl", dims=(2, 2))
    verdicts = [row["verdict"] for row in ce.read_batch(tmp_path / "rows.jsonl")]
    assert verdicts == ["separable", "entangled"]


def test_qiskits_observables_and_distributions():
    observable = SparseObservable.from_list([("XX", 1), ("Z0", 2)])
    expected = np.fliplr(np.eye(4)) + 2 * np.diag([1, 0, -1, 0])
    assert np.allclose(read_operator(observable).matrix, expected)
    assert ce.verify(ce.product_radius(observable).certificate, observable).lower > 1
    even = QuasiDistribution({0: 0.5, 3: 0.5})
    assert ce.check([even, even], settings="XX,ZZ", shots=500).p_value < 0.01


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (QuasiDistribution({0: 1.02, 1: -0.02}), "corrected for readout"),
        (stand_in("cirq.study", "Result", records={"a": SHOTS, "b": SHOTS}), "order of its qubits"),
        (stand_in("pytket.backends", "BackendResult", contains_measured_results=False), "no shots"),
        ({"__type__": "PrimitiveResult", "__value__": {"shape": [3, 4]}}, "RuntimeDecoder"),
        ([{"cirq_type": "ResultDict", "records": {"shape": [300, 1, 2]}}], r"cirq\.read_json"),
        ([{"bits": [], "shots": {"width": 2, "array": [[0], [192], [0], [0]]}}], "from_dict"),
    ],
)
def test_refusals_give_the_true_reason(source, words):
    for options in ({}, {"settings": "ZZ"}):
        with pytest.raises(InputError, match=words):
            ce.check(source, **options)


def test_a_matlab_table_is_named_and_stops_no_state(tmp_path):
    def element(code, body):
        return struct.pack("<II", code, len(body)) + body + bytes(-len(body) % 8)

    names = b"".join(element(1, text) for text in (b"T", b"MCOS", b"table"))
    table = element(14, element(6, struct.pack("<II", 17, 0)) + names)
    path = tmp_path / "a.mat"
    savemat(path, {"n": 2})
    path.write_bytes(path.read_bytes() + table)
    with pytest.raises(InputError, match=r"a MATLAB table in T.*writetable"):
        ce.check(path)
    savemat(path, {"rho": np.eye(4) / 4})
    path.write_bytes(path.read_bytes() + table)
    assert "also holds a MATLAB table in T" in ce.check(path, (2, 2)).read
