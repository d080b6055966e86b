"""Running again with more time, with defaults spelt out, or on the wrong folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import convexent as ce
from convexent.batch.rows import changed_options
from convexent.cli import main
from tests.batch.helpers import column, noisy_bell

SAMPLES = Path(__file__).parent / "samples"
QUBITS = {"dims": (2, 2), "workers": 1}

pytestmark = pytest.mark.usefixtures("quick_workers")


def folder(path, **noises):
    path.mkdir()
    for name, noise in noises.items():
        np.save(path / name, noisy_bell(noise))
    return path


def test_a_longer_time_limit_tries_only_the_unfinished_rows_again(tmp_path):
    output, states = tmp_path / "out.csv", [noisy_bell(0.1), noisy_bell(0.9), noisy_bell(0.2)]
    ce.run_batch(states, output, "ppt", time_limit=50, **QUBITS)
    assert column(output, "verdict") == ["entangled", "undecided", "entangled"]
    assert ce.run_batch(states, output, "ppt", **QUBITS).computed == 0

    output = tmp_path / "rushed.csv"
    # Of the rows in a run without time, only one that is already decided is finished.
    ce.run_batch(states[:1], output, time_limit=30, **QUBITS)
    output.write_bytes(output.read_bytes().replace(b'limit"":30.0', b'limit"":0.0'))
    ce.run_batch(states, output, time_limit=0, **QUBITS)
    before = ce.read_batch(output)
    unfinished = [row for row in before if row["verdict"] == "undecided"]
    assert 0 < len(unfinished) < 3
    summary = ce.run_batch(states, output, time_limit=100, **QUBITS)
    assert (summary.computed, summary.reused) == (len(unfinished), 3 - len(unfinished))
    assert column(output, "verdict") == ["entangled", "separable", "entangled"]
    assert ce.read_batch(output)[0] == before[0]
    assert ce.read_batch(tmp_path / "rushed.csv.replaced.jsonl") == unfinished


@pytest.mark.parametrize(("analysis", "tol"), [("radius", 1e-7), ("threshold", 1e-3)])
def test_a_default_given_explicitly_is_no_change(tmp_path, analysis, tol):
    states = [ce.states.bell(noise=0.1)]
    spelt = {"m": 2, "seed": 0, "time_limit": 60, "uncertainty": 0, "tol": tol, "solver": "auto"}
    ce.run_batch(states, tmp_path / "a.csv", analysis)
    assert ce.run_batch(states, tmp_path / "a.csv", analysis, dims=(2, 2), **spelt).reused == 1
    (row,) = ce.read_batch(tmp_path / "a.csv")
    assert changed_options({**row, "options": spelt}, analysis, {}) is None
    with pytest.raises(ce.InputError, match="made with tol"):
        ce.run_batch(states, tmp_path / "a.csv", analysis, tol=tol / 2)


def test_a_run_in_which_every_row_fails_says_so(tmp_path):
    inputs, output = folder(tmp_path / "in", a=0.1, b=0.2), tmp_path / "out.csv"
    with pytest.warns(UserWarning, match=r"every row failed \(2 of 2\).*dims"):
        assert ce.run_batch(inputs, output, workers=1).errors == 2
    again = CliRunner().invoke(main, ["batch", str(inputs), "-o", str(output), "--json"])
    assert again.exit_code == 2 and "every row failed" in again.stderr
    assert json.loads(again.stdout)["errors"] == 2


def test_a_wholly_different_folder_is_refused(tmp_path):
    first, output = folder(tmp_path / "first", a=0.1, b=0.2), tmp_path / "out.csv"
    ce.run_batch(first, output, **QUBITS)
    before = output.read_bytes()
    others = folder(tmp_path / "other", c=0.3), folder(tmp_path / "namesakes", a=0.8, b=0.9)
    for other in (*others, [noisy_bell(0.1)]):
        with pytest.raises(ce.InputError, match="2 results for first, and none"):
            ce.run_batch(other, output, **QUBITS)
    assert output.read_bytes() == before and not list(tmp_path.glob("*.replaced.jsonl"))
    assert ce.run_batch(shutil.copytree(first, tmp_path / "copy"), output, **QUBITS).reused == 2
    for name in "ab":
        np.save(first / name, noisy_bell(0.9))
    assert ce.run_batch(first, output, **QUBITS).replaced == 2


@pytest.mark.parametrize("name", ["grid-1.csv", "grid-1.jsonl"])
def test_rows_of_the_first_release_are_resumed(tmp_path, name):
    output = Path(shutil.copy(SAMPLES / name, tmp_path))
    family = ce.read_batch(output)[0]["options"]["family"]
    summary = ce.run_batch(family, output, "radius", grid={"noise": [0, 0.5, 1]}, time_limit=99)
    assert (summary.reused, summary.computed, summary.replaced) == (2, 1, 0)
    assert output.read_bytes().startswith((SAMPLES / name).read_bytes())


def test_rows_of_the_first_release_refuse_another_folder(tmp_path):
    output = shutil.copy(SAMPLES / "folder-1.csv", tmp_path)
    with pytest.raises(ce.InputError, match="results for other inputs"):
        ce.run_batch(folder(tmp_path / "in", a=0.1), output, **QUBITS)


@pytest.mark.parametrize("side", ["out.csv.replaced.jsonl", ".out.csv.lock", ".out.csv.partial"])
def test_no_side_file_replaces_another_file(tmp_path, side):
    inputs, output = folder(tmp_path / "in", a=0.1), tmp_path / "out.csv"
    ce.run_batch(inputs, output, **QUBITS)
    (tmp_path / side).write_text("my notes")
    np.save(inputs / "a", noisy_bell(0.9))
    if side.endswith("partial"):
        assert ce.run_batch(inputs, output, **QUBITS).replaced == 1
    else:
        with pytest.raises(ce.InputError, match=side):
            ce.run_batch(inputs, output, **QUBITS)
        assert column(output, "verdict") == ["entangled"]
    assert (tmp_path / side).read_text() == "my notes"
