"""Standard errors that were estimated from a few runs, or from the shots themselves."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import convexent as ce
from tests.certificates.files import accepted_by_both, edited, refused_by_both
from tests.measured.qubits import simulation

MEANS = {"XX": 0.6, "ZZ": 0.6}
CHAIN = simulation.graph_generators(20, simulation.chain(20))


@pytest.mark.parametrize("repeats", [2, 3, 10, 1000, 10**9])
def test_repeats_give_students_tails(repeats, tmp_path):
    tail = stats.t.sf(5, min(repeats, 10**6) - 1)
    chosen = ce.check_expectations(MEANS, 0.02, repeats=repeats)
    fixed = ce.check_expectations(MEANS, 0.02, repeats=repeats, witness="XX+ZZ")
    many = ce.check_expectations(
        dict.fromkeys(CHAIN, 0.6), 0.02, repeats=repeats, witness=CHAIN[:2]
    )
    for result in (fixed, many):
        assert result.p_value == pytest.approx(tail, rel=1e-4)
    assert (chosen.verdict == "entangled") == (4 * tail < 0.01)
    assert chosen.verdict == "undecided" or chosen.p_value == pytest.approx(4 * tail, rel=1e-4)
    for result in (chosen, fixed, many):
        result.certificate.save(tmp_path / "c.npz")
        assert accepted_by_both(tmp_path / "c.npz") == result.certificate.claim
        assert result.least_repeats is None and f"from {repeats} or more" in str(result)


@pytest.mark.parametrize("means", [MEANS, dict.fromkeys(CHAIN, 0.6)])
@pytest.mark.parametrize("error", [0.001, 0.01, 0.025])
def test_least_repeats_is_the_fewest_that_the_verdict_needs(means, error):
    result = ce.check_expectations(means, error)
    runs = np.arange(2, 10**4)
    least = runs[2 * len(means) * stats.t.sf(0.1 / error, runs - 1) <= 0.01][0]
    assert result.least_repeats == ce.verify(result.certificate).least_repeats == least
    assert f"least repeats: {least} " in str(result)
    assert ce.check_expectations(means, error, repeats=least).verdict == "entangled"
    assert ce.check_expectations(means, error, repeats=least - 1).verdict == "undecided"


def test_a_map_needs_the_repeats_of_its_weakest_edge():
    means = dict.fromkeys(CHAIN, 0.9) | {CHAIN[0]: 0.2}
    links = ce.entanglement_map(means, 0.01)
    assert len(links.edges) == 19 and "least repeats" in str(links)
    assert ce.entanglement_map(means, 0.01, repeats=links.least_repeats).edges == links.edges
    assert len(ce.entanglement_map(means, 0.01, repeats=links.least_repeats - 1).edges) == 18


def test_errors_that_are_not_the_users_need_no_repeats():
    assert ce.check_expectations(MEANS, shots=2500).least_repeats is None
    assert ce.check_expectations(MEANS).least_repeats is None


def test_a_separable_chain_with_errors_from_three_runs(rng):
    alarms = {None: 0, 3: 0}
    for _ in range(40):
        runs = 0.5 + 0.03 * rng.standard_normal((len(CHAIN), 3))
        values, errors = (
            dict(zip(CHAIN, own, strict=True)) for own in (runs.mean(1), stats.sem(runs, 1))
        )
        for repeats in alarms:
            result = ce.check_expectations(values, errors, repeats=repeats)
            alarms[repeats] += result.verdict == "entangled"
    assert alarms[3] == 0 < alarms[None]


def test_runs_that_tie_are_not_exact():
    values, errors = {"XX": 0.6, "ZZ": 0.6, "YY": 0.0}, {"XX": 0, "ZZ": 0, "YY": 0.1}
    assert ce.check_expectations(values, errors).verdict == "entangled"
    result = ce.check_expectations(values, errors, repeats=3)
    assert result.verdict == "undecided" and "replaced" in result.notices[0]


SCAN = [f"{k * np.pi / 16},{0.53 * np.cos(k * np.pi / 2)},0.01" for k in range(16)]
ROWS = {"HH": 80, "HV": 20, "VH": 20, "VV": 80, "DD": 80, "DA": 20, "AD": 20, "AA": 80}
STATED = {
    "column": "observable,value,error,repeats\nXX,0.6,0.02,3\nZZ,0.6,0.02,3",
    "uneven column": "pauli;mean;sem;n_runs\nXX;0.6;0.02;50\nZZ;0.6;0.02;3",
    "key": {"XX": [0.6, 0.02], "ZZ": [0.6, 0.02], "repeats": 3},
    "beside values": {"values": MEANS, "errors": 0.02, "num_repeats": 3},
    "inner keys": {label: {"mean": 0.6, "sem": 0.02, "runs": 3} for label in MEANS},
    "lists": {"observables": [*MEANS], "values": [0.6, 0.6], "errors": [0.02] * 2, "repeats": 3},
    "scan": "phase,parity,error,repeats\n" + "\n".join(f"{row},3" for row in SCAN),
    "rates": "projector,rate,error,repeats\n"
    + "\n".join(f"{k},{n},1.5,3" for k, n in ROWS.items()),
}


@pytest.mark.parametrize("name", STATED)
def test_repeats_are_read_from_the_file(run, name):
    content, flags = STATED[name], " --qubits 8 -m 2" * (name == "scan")
    text = content if isinstance(content, str) else json.dumps(content)
    Path("with").write_text(text)
    Path("without").write_text(text.replace("repeats", "batch").replace("runs", "batch"))
    run(f"check without --expect entangled --certificate known.npz{flags}")
    for line in ("with", "with --repeats 1000", "without --repeats 3"):
        run(f"check {line} --expect undecided --certificate c.npz{flags}")
        assert "from 3 or more" in run(f"verify c.npz --data {line.split()[0]}").output
    assert "other data" in run("verify known.npz --data with", 1).output


def test_a_column_of_any_name_can_hold_the_repeats(run):
    Path("data").write_text("observable,value,error,k\nXX,0.6,0.02,3\nZZ,0.6,0.02,3")
    run("check data --columns repeats=k --expect undecided")
    Path("data").write_text("observable,value,error,run\nXX,0.6,0.02,2\nZZ,0.6,0.02,3")
    run("check data --expect entangled")
    assert ce.check_measurements({"values": MEANS, "errors": 0.02, "runs": [2, 3, 4]}).least_repeats
    Path("data").write_text("observable,value,k\nXX,0.6,3\nZZ,0.6,3")
    assert "repeats" in run("check data --columns repeats=k", 2).stderr


def test_repeats_in_a_batch(tmp_path, quick_workers):
    (folder := tmp_path / "in").mkdir()
    (folder / "a").write_text("observable,value,error\nXX,0.6,0.02\nZZ,0.6,0.02")
    for repeats, verdict in ((None, "entangled"), (3, "undecided")):
        ce.run_batch(folder, tmp_path / f"{repeats}.jsonl", repeats=repeats)
        (row,) = ce.read_batch(tmp_path / f"{repeats}.jsonl")
        assert (row["verdict"], row["details"]["least_repeats"]) == (
            verdict,
            None if repeats else 6,
        )


@pytest.mark.parametrize("repeats", [1, 0, -3, 2.5, "3", True])
def test_bad_repeats(repeats):
    with pytest.raises(ce.InputError, match="2 or more"):
        ce.check_expectations(MEANS, 0.02, repeats=repeats)


@pytest.mark.parametrize("data", [MEANS, {"XX": {"00": 5}, "ZZ": {"00": 5}}])
def test_repeats_need_errors(data):
    with pytest.raises(ce.InputError, match="state none"):
        ce.check_measurements(data, repeats=3)


@pytest.mark.parametrize("means", [MEANS, dict.fromkeys(CHAIN, 0.6)])
def test_repeats_cannot_be_tampered_with(tmp_path, means):
    certificate = ce.check_expectations(means, 0.005, repeats=8).certificate
    assert certificate.claim.verdict == "entangled"
    for repeats, words in ((7, "p_value"), (1, "two runs"), (-8, "two runs")):
        replace(certificate, input=replace(certificate.input, repeats=repeats)).save(tmp_path / "c")
        refused_by_both(tmp_path / "c", words)
    certificate.save(tmp_path / "c")
    older = edited(tmp_path / "c", tmp_path / "2.npz", dict, format_version=np.array(2))
    refused_by_both(older, "version 2")
    pairs = {label: [value, 0.005] for label, value in means.items()}
    fewer = ce.verify(certificate, data=pairs, repeats=7)
    assert fewer.p_value > certificate.claim.p_value and "only 7 runs" in fewer.notices[0]
    with pytest.raises(ce.InvalidCertificate, match="other data"):
        ce.verify(certificate, data=pairs, repeats=2)


def test_shots_raise_errors_that_are_too_small_for_them(tmp_path):
    values, errors = {"XX": 1.0, "ZZ": 0.8}, {"XX": 0.0, "ZZ": 0.6 / 10**0.5}
    assert ce.check_expectations(values, errors).verdict == "entangled"
    result = ce.check_expectations(values, errors, shots=10)
    assert result.verdict == "undecided" and "2 of the 2 stated errors" in result.notices[0]
    ample = ce.check_expectations(MEANS, 0.02, shots=10**6)
    assert ample.p_value == ce.check_expectations(MEANS, 0.02).p_value and not ample.notices

    (scan := tmp_path / "scan").write_text("phase,parity,error\n" + "\n".join(SCAN))
    assert ce.check_measurements(scan, 2, qubits=8).verdict == "entangled"
    assert ce.check_measurements(scan, 2, qubits=8, shots=50).verdict == "undecided"


def test_shots_in_the_file_are_pointed_out(tmp_path):
    (path := tmp_path / "a").write_text(
        "observable,value,error,shots\nXX,1,0.01,10\nZZ,0.8,0.19,10"
    )
    assert "give shots" in ce.check_measurements(path).notices[0]
    assert "give shots" not in " ".join(ce.check_measurements(path, shots=10).notices)
