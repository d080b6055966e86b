"""Going on after a crash or a change, and never harming what is stored."""

import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

import convexent as ce
from tests.batch.helpers import column, has_ended, noisy_bell, timeless, wait_until

# It has no __main__ guard. One state takes for ever while the file "hold" exists.
SCRIPT = """
import os, time
import convexent as ce

def family(i):
    while i == 20 and os.path.exists("hold"):
        time.sleep(0.02)
    return ce.states.bell(noise=i / 29)

print(ce.run_batch(family, "out.csv", grid={"i": range(30)}, workers=2).computed)
"""


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_stopped_script_goes_on_with_none_lost_and_none_twice(tmp_path, stop):
    output, command = tmp_path / "out.csv", [sys.executable, "script.py"]
    interruptible = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    (tmp_path / "script.py").write_text(interruptible + SCRIPT)
    (tmp_path / "hold").touch()
    script = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL, process_group=0)
    try:
        wait_until(lambda: output.exists() and len(ce.read_batch(output)) == 29)
        with pytest.raises(ce.InputError, match="another batch"):
            ce.run_batch("bell", output, grid={"noise": [0]})
        workers = psutil.Process(script.pid).children(recursive=True)
        os.killpg(script.pid, getattr(signal, stop))
        script.wait(120)
        assert len(workers) == 2
        wait_until(lambda: all(map(has_ended, workers)))
    finally:
        script.kill()
        script.wait()
        (tmp_path / "hold").unlink()
    before = output.read_bytes()
    assert subprocess.check_output(command, cwd=tmp_path).strip() == b"1"
    assert output.read_bytes().startswith(before)
    assert column(output, "verdict") == ["entangled"] * 20 + ["separable"] * 10


@pytest.mark.parametrize("name", ["out.jsonl", "out.csv"])
def test_a_file_cut_anywhere(tmp_path, name, quick_workers):
    states, output = [noisy_bell(0.1), noisy_bell(0.9)], tmp_path / name
    ce.run_batch(states, output, dims=(2, 2), workers=1)
    whole, rows = output.read_bytes(), timeless(output)
    for size in range(len(whole)):
        output.write_bytes(whole[:size])
        lines = whole[: size + 1].count(b"\n") - name.endswith(".csv")
        assert timeless(output) == rows[: max(lines, 0)]
    for size, computed in ((5, 2), (len(whole) - 9, 1), (len(whole) - 1, 0)):
        output.write_bytes(whole[:size])
        assert ce.run_batch(states, output, dims=(2, 2), workers=1).computed == computed
        assert timeless(output) == rows and output.read_bytes().endswith(b"\n")


def test_changed_inputs_are_redone_and_their_old_rows_kept_apart(tmp_path, quick_workers):
    output = tmp_path / "out.csv"
    for name in "abc":
        np.save(tmp_path / name, noisy_bell(0.1))
    ce.run_batch(tmp_path, output, dims=(2, 2), workers=1)
    old, stamp = ce.read_batch(output), (tmp_path / "a.npy").stat()
    np.save(tmp_path / "a", noisy_bell(0.9))
    os.utime(tmp_path / "a.npy", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    (tmp_path / "b.npy").unlink()
    summary = ce.run_batch(tmp_path, output, dims=(2, 2), workers=1)
    assert (summary.total, summary.reused, summary.computed, summary.replaced) == (2, 1, 1, 2)
    assert column(output, "verdict") == ["separable", "entangled"]
    assert ce.read_batch(output)[1] == old[2]
    assert ce.read_batch(tmp_path / "out.csv.replaced.jsonl") == old[:2]


def test_a_changed_function_is_noticed_by_its_states(tmp_path, quick_workers):
    def run(scale):
        options = {"grid": {"p": [0, 0.5]}, "dims": (2, 2), "workers": 1}
        return ce.run_batch(lambda p: noisy_bell(scale * p), tmp_path / "out.jsonl", **options)

    run(1)
    assert run(2).computed == 1
    assert column(tmp_path / "out.jsonl", "verdict") == ["entangled", "separable"]


def test_changed_options_are_refused_unless_they_mend_errors(tmp_path, quick_workers):
    states, output = [2 * noisy_bell(0.1)], tmp_path / "out.csv"
    with pytest.warns(UserWarning, match="every row failed"):
        assert ce.run_batch(states, output, dims=(2, 2)).errors == 1
    options = {"dims": (2, 2), "normalize": True, "time_limit": np.inf}
    assert ce.run_batch(states, output, **options).errors == 0
    before = output.read_bytes()
    for change in ({"seed": 1}, {"analysis": "ppt"}, {"time_limit": 5}):
        with pytest.raises(ce.InputError, match=f"made with {next(iter(change))}"):
            ce.run_batch(states, output, **{**options, **change})
    assert ce.run_batch(states, output, **options).reused == 1
    assert output.read_bytes() == before


def test_a_row_without_its_certificate_is_not_finished(tmp_path, quick_workers):
    states, output = [noisy_bell(0.1)] * 3, tmp_path / "out.jsonl"
    options = {"dims": (2, 2), "workers": 1}
    ce.run_batch(states, output, **options)
    assert ce.run_batch(states, output, certificates=tmp_path / "p", **options).computed == 3
    gone, damaged, _ = {tmp_path / path for path in column(output, "certificate")}
    gone.unlink()
    damaged.write_bytes(damaged.read_bytes()[:-1])
    assert ce.run_batch(states, output, certificates=tmp_path / "p", **options).computed == 2
    for path in column(output, "certificate"):
        assert ce.verify(tmp_path / path, states[0]).verdict == "entangled"


@pytest.mark.parametrize("name", ["mine.csv", "mine.jsonl"])
@pytest.mark.parametrize("content", [b"0.5,0\n0,0.5\n", b'{"name": "a"}', b"\n", b"name,verdict"])
def test_another_file_is_never_overwritten(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ce.InputError, match="not the result of a batch"):
        ce.run_batch([noisy_bell(0)], tmp_path / name, dims=(2, 2))
    assert (tmp_path / name).read_bytes() == content
