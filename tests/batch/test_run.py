"""Every kind of source and analysis, against closed forms and the partial transpose."""

import json
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import convexent as ce
from tests.batch.helpers import column, noisy_bell, ppt_verdicts, random_states, timeless


def test_results_depend_on_neither_workers_nor_format(tmp_path, capfd):
    states, seen = random_states(40), []
    one, two = tmp_path / "one.jsonl", tmp_path / "two.csv"
    summary = ce.run_batch(states, one, dims=(2, 2), workers=1, progress=seen.append)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(ce.run_batch, states, two, dims=(2, 2), workers=2).result()
    assert column(one, "index") == list(range(40))
    assert column(one, "verdict") == ppt_verdicts(states)
    assert timeless(one) == timeless(two)
    assert (summary.total, summary.computed, summary.reused, summary.errors) == (40, 40, 0, 0)
    assert seen[0].computed == 0 and seen[-1] == summary
    assert capfd.readouterr() == ("", "")


def test_folder_with_bad_files_stacks_data_and_its_own_output(tmp_path):
    (tmp_path / "deep").mkdir()
    np.save(tmp_path / "a.npy", noisy_bell(0.1))
    np.savetxt(tmp_path / "deep" / "a.npy", noisy_bell(0.9))
    np.save(tmp_path / "stack.npy", [noisy_bell(0.2), np.full((4, 4), np.nan)])
    (tmp_path / "bad.txt").write_text("no numbers here")
    (tmp_path / ".hidden").write_text("passed over")
    same, opposite = {"00": 500, "11": 500}, {"01": 500, "10": 500}
    (tmp_path / "counts.json").write_text(json.dumps({"XX": same, "YY": opposite, "ZZ": same}))
    ce.check(noisy_bell(0), (2, 2)).certificate.save(tmp_path / "earlier-proof.npz")
    output, options = tmp_path / "out.csv", {"dims": (2, 2), "certificates": tmp_path}
    assert ce.run_batch(tmp_path, output, workers=1, confidence=0.9, **options).errors == 2

    rows = ce.read_batch(output)
    assert [(row["name"], row["index"], row["verdict"]) for row in rows] == [
        ("a.npy", None, "entangled"),
        ("bad.txt", None, None),
        ("counts.json", None, "entangled"),
        ("deep/a.npy", None, "separable"),
        ("stack.npy", 0, "entangled"),
        ("stack.npy", 1, None),
    ]
    assert rows[1]["error"].startswith("bad.txt: ") and "NaN" in rows[5]["error"]
    assert rows[2]["confidence"] == 0.9 and rows[2]["p_value"] < 0.1
    assert ce.verify(tmp_path / rows[0]["certificate"], noisy_bell(0.1)).verdict == "entangled"
    assert ce.verify(tmp_path / rows[3]["certificate"], noisy_bell(0.9)).verdict == "separable"
    again = ce.run_batch(tmp_path, output, confidence=0.9, **options)
    assert (again.total, again.reused, again.computed, again.errors) == (6, 6, 0, 2)


@pytest.mark.parametrize(
    ("analysis", "exact"),
    [("radius", 0.64), (ce.geometric_measure, 0.36), ("threshold", 1.92 / 2.92)],
)
def test_brackets_hold_the_closed_form(tmp_path, analysis, exact, quick_workers):
    ce.run_batch([ce.State([0.8, 0, 0, 0.6], (2, 2))], tmp_path / "out.csv", analysis)
    (row,) = ce.read_batch(tmp_path / "out.csv")
    assert row["lower"] - 1e-12 <= exact <= row["upper"] + 1e-12
    assert row["converged"] is True and row["verdict"] is None


def test_ppt(tmp_path, quick_workers):
    states = random_states(6)
    ce.run_batch(states, tmp_path / "out.csv", ce.ppt_test, dims=(2, 2), workers=1)
    found = [verdict == "entangled" for verdict in column(tmp_path / "out.csv", "verdict")]
    assert found == [verdict == "entangled" for verdict in ppt_verdicts(states)]


def test_named_family(tmp_path, quick_workers):
    output = tmp_path / "out.csv"
    ce.run_batch("isotropic:d=2", output, "triangle", grid={"noise": [7, 0.9, 0.1]}, workers=1)
    first, second, bad = ce.read_batch(output)
    assert (first["name"], first["parameters"]) == ("noise=0.1", {"noise": 0.1})
    assert (first["verdict"], second["verdict"]) == ("entangled", "undecided")
    assert first["details"]["purity"] == pytest.approx(np.sum(noisy_bell(0.1) ** 2))
    assert "noise" in bad["error"]


def test_every_cut_has_its_certificate(tmp_path, quick_workers):
    output, state = (
        tmp_path / "out.jsonl",
        ce.State(np.kron(noisy_bell(0), [[1, 0], [0, 0]]), (2,) * 3),
    )
    ce.run_batch([state], output, "all", m=2, certificates=tmp_path / "proofs")
    (row,) = ce.read_batch(output)
    parts = row["details"]["parts"]
    assert (row["m"], row["verdict"]) == (2, "separable")
    assert {n for n, part in parts.items() if part["verdict"] == "separable"} == {"m=2", "0,1|2"}
    for part in parts.values():
        assert ce.verify(tmp_path / part["certificate"]).verdict == part["verdict"]
    assert ce.run_batch([state], output, "all", m=2, certificates=tmp_path / "proofs").reused == 1


def test_compare_has_a_part_for_each_criterion(tmp_path, quick_workers):
    states = [ce.states.bell(noise=0.5), ce.states.rho_alpha(3.5)]
    output, options = tmp_path / "out.csv", {"certificates": tmp_path / "proofs", "workers": 1}
    ce.run_batch(states, output, "compare", **options)
    qubits, bound = rows = ce.read_batch(output)
    assert column(output, "verdict") == ["entangled"] * 2
    assert qubits["details"]["parts"]["ppt"]["margin"] == pytest.approx(1 / 8)
    assert bound["details"]["parts"]["ppt"]["verdict"] == "undecided"
    assert bound["details"]["parts"]["ten_numbers"]["verdict"] is None
    for row, state in zip(rows, states, strict=True):
        assert ce.verify(tmp_path / row["certificate"], state).verdict == "entangled"
    assert ce.run_batch(states, output, "compare", **options).reused == 2


def test_an_item_that_kills_its_worker_is_one_error_row(tmp_path):
    def family(i):
        print("chatter")
        if i == 9:
            os._exit(3)
        return np.eye(4) / 4 + 0 / (i - 4)

    output = tmp_path / "out.jsonl"
    ce.run_batch(family, output, grid={"i": range(14)}, dims=(2, 2), workers=1)
    errors = {i: error for i, error in enumerate(column(output, "error")) if error}
    assert errors.keys() == {4, 9} and column(output, "verdict").count("separable") == 12
    assert errors[4].startswith("ZeroDivisionError") and "exit status 3" in errors[9]


def test_a_slow_item_holds_up_no_other(tmp_path):
    gate = str(tmp_path / "gate")

    def family(i):
        deadline = time.monotonic() + 120
        while i == 45 and not os.path.exists(gate):
            assert time.monotonic() < deadline, "the other rows were never stored"
            time.sleep(0.02)
        return np.eye(4) / 4

    def open_gate_at_the_end(summary):
        if summary.computed == 79:
            open(gate, "w").close()

    options = {"dims": (2, 2), "workers": 2, "progress": open_gate_at_the_end}
    summary = ce.run_batch(family, tmp_path / "out.jsonl", grid={"i": range(80)}, **options)
    assert (summary.computed, summary.errors) == (80, 0)


STACK = random_states(2)
LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (STACK, {"dims": None}, "give dims"),
        (STACK, {"dims": (2, 3)}, "multiply to 6"),
        (STACK, {"m": 3}, "m must be"),
        (STACK, {"analysis": "guess"}, "unknown analysis"),
        (STACK, {"solver": "abacus"}, "unknown solver"),
        (STACK, {"tol": -1}, "tol must be"),
        (STACK, {"timelimit": 1}, "unknown option"),
        (STACK, {"confidence": 0.9}, "applies only"),
        (STACK, {"workers": 0}, "workers must be"),
        (STACK, {"scheduler": ""}, "must be an address"),
        (STACK, {"grid": {"p": [1]}}, "needs a family"),
        (STACK[0], {}, r"shape \(n, D, D\)"),
        ([], {}, "empty"),
        ("no-such-folder", {}, "no such folder"),
        ("bell", {"grid": {"nois": [0.1]}}, "no parameter 'nois'"),
        ("bell", {"grid": {"noise": []}}, "no values"),
        ("bell", {"grid": {"noise": [1j]}}, "cannot hold"),
        (noisy_bell, {}, "needs a grid"),
        (noisy_bell, {"grid": {"p": [0.1]}}, "its parameters are noise"),
        (lambda p: LOCK, {"grid": {"p": [0.1]}}, "cannot be sent"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, source, options, message):
    with pytest.raises(ce.InputError, match=message):
        ce.run_batch(source, tmp_path / "out.csv", **{"dims": (2, 2), **options})
    assert not list(tmp_path.iterdir())
