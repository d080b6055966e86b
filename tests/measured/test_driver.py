"""What holds whichever test of data runs: refusals are reported, and so is progress."""

import json
from itertools import product

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.checker import derived_claim
from convexent.hilbert.pauli import PAULI
from convexent.measured.dense import records
from tests import reference as ref
from tests.measured.qubits.simulation import chain, ghz_counts, graph_generators, scan_counts

DENSE_COUNTS, DENSE_MEANS = "dense test of counts", "dense test of means"
MANY_QUBITS = "test for many qubits"
AGREEING = {"00": 240, "01": 10, "10": 10, "11": 240}
BELL_COUNTS = {"XX": AGREEING, "ZZ": AGREEING}


def all_means(state, qubits):
    labels = ["".join(own) for own in product("IXYZ", repeat=qubits)][1:]
    return {s: np.vdot(ref.kron([PAULI[letter] for letter in s]), state).real for s in labels}


def test_tomography_of_six_qubits_blames_the_size_limit():
    five, six = (
        ce.check_expectations(all_means(ref.noisy(ref.dicke(n, 1), 0.4), n), 0.002) for n in (5, 6)
    )
    assert five.verdict == "entangled" and DENSE_MEANS not in five.not_run
    assert six.verdict == "undecided" and six.finished
    assert six.reason.startswith(f"the {DENSE_MEANS} was not run: these data of 6 parties exceed")
    assert list(six.not_run) == [DENSE_MEANS] and "parties=" in six.not_run[DENSE_MEANS]


@pytest.mark.parametrize(
    ("shots", "options", "rest"),
    [
        (100, {}, "may still show links"),
        (20, {}, "them as witness"),
        (20, {"time_limit": 0}, "time limit"),
    ],
)
def test_the_limit_comes_before_the_advice_of_the_test_that_ran(shots, options, rest, monkeypatch):
    monkeypatch.setattr(records, "MAX_OUTCOMES", 2**15)
    state, settings = ref.noisy(ref.dicke(6, 1), 0.4), list(product("XYZ", repeat=6))
    counts = ref.counts(np.random.default_rng(0), state, settings, shots)
    result = ce.check_counts(counts, **options)
    assert result.verdict == "undecided" and result.reason.startswith(f"the {DENSE_COUNTS} was not")
    assert result.reason.index("exceed the limit") < result.reason.index(rest)
    assert f"not run: the {DENSE_COUNTS}, since these data of 6 parties" in str(result)


def test_the_limit_is_not_blamed_for_too_few_shots():
    result = ce.check_expectations(dict.fromkeys(graph_generators(20, chain(20)), 0.6), 0.1)
    assert result.verdict == "undecided" and DENSE_MEANS in result.not_run
    assert "more shots" in result.reason and "limit" not in result.reason


def test_an_entangled_result_lists_refusals_in_json_alone(run):
    with open("counts.json", "w") as file:
        json.dump(BELL_COUNTS, file)
    assert "not run" not in run("check counts.json").stdout
    record = json.loads(run("check counts.json --json").stdout)
    assert record["verdict"] == "entangled" and record["notices"] == []
    assert list(record["not_run"]) == [MANY_QUBITS]
    assert f"not run: the {MANY_QUBITS}" in run("check counts.json --measurement-error 0.4").stdout
    assert json.loads(run("map counts.json --json").stdout)["not_run"] == {}


def test_data_that_no_test_takes_get_every_refusal():
    with pytest.raises(ce.InputError, match=r"^these data of 8 parties exceed.*not a single qubit"):
        ce.check_counts({"F" * 8: {"0" * 8: 5}}, bases={"F": np.eye(3)})


@pytest.mark.parametrize(("qubits", "m"), [(3, 2), (4, 2), (5, None), (7, 2), (12, None)])
@pytest.mark.parametrize("fixed", [False, True])
def test_outcomes_have_no_say_in_which_tests_may_run(rng, qubits, m, fixed):
    options = {"witness": ref.ghz(qubits) if fixed else None, "max_level": 0}
    first, second = (
        ce.check_counts(ghz_counts(qubits, 200, flips, rng), m, **options) for flips in (0.01, 0.5)
    )
    assert first.not_run == second.not_run and second.verdict == "undecided"


def test_a_test_that_is_spared_keeps_its_share_of_the_error_rate(rng):
    counts = ghz_counts(6, 300, 0.01, rng)
    result = ce.check_counts(counts, 2)
    assert result.verdict == "entangled" and "quicker test" in result.not_run[DENSE_COUNTS]
    # The evidence earns half the p-value that is claimed.
    assert 2 * derived_claim(result.certificate).p_value == result.p_value
    assert ce.verify(result.certificate, data=counts).p_value == result.p_value


@pytest.mark.parametrize("qubits", [8, 12])
def test_bases_named_by_angle_with_populations_are_a_scan(rng, qubits):
    turns = np.arange(qubits) / qubits
    counts, bases = scan_counts(qubits, np.pi * turns, 400, 0.45, rng, population=0.9)
    names = {old: f"XY({turn:g}pi)" for old, turn in zip(bases, turns, strict=True)}
    counts = {" ".join(names.get(n, n) for n in s.split()): own for s, own in counts.items()}
    result = ce.check_counts(counts, 2, bases={names[old]: kets for old, kets in bases.items()})
    assert result.verdict == "entangled" and result.method == "parity scan"
    assert "populations" in result.reason


@pytest.mark.parametrize(
    ("analysis", "data", "options"),
    [
        (ce.check_counts, BELL_COUNTS, {}),
        (ce.check, BELL_COUNTS, {"witness": "XX+ZZ"}),
        (ce.check_expectations, {"XX": 0.5, "ZZ": 0.5}, {"errors": 0.01}),
        (ce.check_expectations, dict.fromkeys(graph_generators(20, chain(20)), 0.9), {"shots": 99}),
        (ce.entanglement_map, BELL_COUNTS, {}),
    ],
)
def test_progress_is_told_from_the_start_to_the_p_value(analysis, data, options):
    told = []
    result = analysis(data, progress=told.append, **options)
    assert (told[0].quantity, told[0].lower, told[0].upper) == ("p-value", 0, 1)
    assert (told[-1].quantity, told[-1].upper) == ("p-value", result.p_value)
    assert len(told) > 2 and result.p_value == analysis(data, **options).p_value
