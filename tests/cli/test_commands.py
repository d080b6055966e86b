import json
import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

import convexent as ce
from tests import reference as ref

COMMAND = [sys.executable, "-m", "convexent"]


@pytest.fixture(autouse=True)
def white(run):
    np.savetxt("white.txt", np.eye(4) / 4)


def test_the_demo_leaves_a_certificate_that_verifies(run):
    printed = run("demo").stdout
    assert "PPT test: undecided" in printed and "verdict: entangled" in printed
    assert "entangled" in run("verify convexent-demo.npz --state rho_alpha:alpha=3.5").stdout


@pytest.mark.parametrize(
    ("command", "truth"),
    [("radius", 0.45), ("measure", (1 - 0.51**0.5) / 2), ("threshold", 7 / 12)],
)
def test_brackets_as_json_and_their_certificates(run, command, truth):
    record = json.loads(run(f"{command} bell.npy --dims 2,2 --json --certificate c.npz").stdout)
    assert record["lower"] - 1e-12 <= truth <= record["upper"] + 1e-12
    assert record["converged"] and record["width"] == record["upper"] - record["lower"]
    verified = json.loads(run(f"verify {record['certificate']} --state bell.npy --json").stdout)
    assert (verified["valid"], verified["upper"]) == (True, record["upper"])
    assert "another state" in run("verify c.npz --state white.txt", 1).stderr


def test_the_report_gives_the_value_to_the_digits_known(run):
    assert "L_3 = 0.4444444\n" in run("radius w:parties=3").stdout


def test_expect_sets_the_exit_status(run):
    run("check bell.npy --dims 2,2 --expect entangled")
    assert "verdict: separable" in run("check white.txt --dims 2,2 --expect entangled", 1).stdout


def test_one_method_alone(run):
    record = json.loads(run("check bell.npy --dims 2,2 --method triangle --json").stdout)
    assert record["purity"] == pytest.approx(0.73)
    assert record["radius"]["upper"] == pytest.approx(0.45)


def test_the_table_of_every_m_and_cut(run):
    rows = run("check ghz:parties=3,noise=0.7 --all --certificate c.npz").stdout.splitlines()[2:7]
    assert [row.split()[1] for row in rows] == ["entangled", "separable"] + ["entangled"] * 3
    assert [ce.verify(row.split()[-1]).verdict for row in rows] == [row.split()[1] for row in rows]


def test_counts_from_a_file(run, rng, tmp_path):
    data = ref.counts(rng, ref.noisy(ref.BELL, 0.1), ["XX", "ZZ"], 500)
    (tmp_path / "counts.json").write_text(json.dumps(data))
    printed = run("check counts.json --witness --confidence 0.999 --certificate c.npz").stdout
    assert "verdict: entangled" in printed and "independent" in printed and "  XX\n" in printed
    assert "p-value" in run("verify c.npz --expect entangled").stdout
    assert "measured data (counts), not a state" in run("check counts.json --all", 2).stderr


def test_a_repair_is_reported(run):
    np.savetxt("rounded.txt", ref.projector(np.array([0.8, 0.1, 0.1, 0.34**0.5])), "%.3f")
    assert "notice: repaired" in run("check rounded.txt --dims 2,2").stdout


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("check missing.npy --dims 2,2", "missing.npy"),
        ("check pickled.npy --dims 2,2", "pickle"),
        ("check plain.pkl --dims 2,2", "pickle"),
        ("check bell.npy", "2,2"),
        ("check bell.npy --dims 2,3", "multiply to 6"),
        ("check bell.npy --dims two", "--dims"),
        ("radius bell.npy --dims 2,2 -m 5", "from 2 to 2"),
        ("measure bell.npy --dims 2,2 --solver magic", "unknown solver"),
        ("check bell.npy --dims 2,2 --certificate bell.npy", "is the input file"),
        ("check bell.npy --dims 2,2 --certificate nowhere/c.npz", "cannot write"),
        ("check bell.npy --dims 2,2 --confidence 0.9", "measured data"),
        ("verify missing.npz", "no certificate file"),
    ],
)
def test_bad_input_gets_status_two_and_one_line(run, tmp_path, line, words):
    np.save("pickled.npy", np.array([{}], dtype=object))
    (tmp_path / "plain.pkl").write_bytes(pickle.dumps(np.eye(4)))
    result = run(line, 2)
    assert words in result.stderr and result.stderr.count("\n") == 1 and result.stdout == ""


def test_a_file_that_is_no_certificate_gets_status_one(run):
    assert json.loads(run("verify bell.npy --json", 1).stdout)["valid"] is False


def test_help_loads_neither_numpy_nor_a_solver():
    shown = subprocess.run(
        [COMMAND[0], "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "threshold" in shown.stdout and "click" in shown.stderr
    assert "numpy" not in shown.stderr and "scs" not in shown.stderr


def test_a_console_without_unicode():
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    assert b"rho_alpha" in subprocess.check_output([*COMMAND, "demo"], env=environment)


def test_ctrl_c_on_a_terminal_prints_the_best_certified_result(rng):
    pty = pytest.importorskip("pty")
    state = ref.density(rng, 16)
    np.save("hard.npy", state)
    ours, theirs = pty.openpty()
    arguments = ["measure", "hard.npy", "--dims", "4,4", "--json", "--certificate", "c.npz"]
    arguments += ["--time-limit", "3600"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(
        [*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=theirs, env=environment
    ) as process:
        os.close(theirs)
        shown = b""
        while b"level 2: measure from 0.0" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        with suppress(OSError):
            while os.read(ours, 4096):
                pass
        record = json.load(process.stdout)
    os.close(ours)
    assert process.returncode == 130 and "interrupted" in record["reason"]
    assert 0 < record["lower"] < record["upper"] == ce.verify("c.npz", state).upper < 0.1
