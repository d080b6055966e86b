"""The command `convexent batch`."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import convexent as ce
from convexent.catalogue import ANALYSES
from convexent.cli import main
from tests.batch.helpers import column, ppt_verdicts, random_states


def batch(*arguments):
    return CliRunner().invoke(main, ["batch", *map(str, arguments)])


def test_a_grid_can_be_extended(tmp_path, quick_workers):
    output = tmp_path / "out.csv"
    first = batch("isotropic", "--grid", "d=2", "--grid", "noise=0.1,1/2", "-o", output)
    assert first.exit_code == 0 and "2 computed" in first.stdout and first.stderr == ""
    again = batch("isotropic", "--grid", "d=2", "--grid", "noise=0:1:11", "-o", output, "--json")
    counts = {"total": 11, "reused": 2, "computed": 9, "errors": 0, "replaced": 0}
    assert json.loads(again.stdout) == {"output": str(output.resolve()), **counts}
    assert column(output, "parameters") == [{"d": 2, "noise": i / 10} for i in range(11)]
    assert column(output, "verdict") == ["entangled"] * 7 + ["separable"] * 4


@pytest.mark.parametrize(
    "flags",
    [
        ["--grid", "noise"],
        ["--grid", "noise=0:1"],
        ["--grid", "noise=0:1:0.1"],
        ["--grid", "noise=0,,1"],
        ["--grid", "noise=0", "--grid", "noise=1"],
        ["--grid", "noise=0", "-o", "out.xlsx"],
        [],
    ],
)
def test_bad_input_exits_with_2(tmp_path, flags):
    result = batch("bell", "-o", tmp_path / "out.csv", *flags)
    assert result.exit_code == 2 and result.stderr.startswith("Error: ")


def test_the_help_lists_every_analysis():
    assert f"[{'|'.join(ANALYSES)}]" in batch("--help").stdout


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    flags = ["--grid", "noise=0", "--scheduler", "inproc://unused"]
    result = batch("bell", "-o", tmp_path / "out.csv", *flags)
    assert result.exit_code == 2 and "/convexent[distributed]" in result.stderr


@pytest.mark.skipif(os.name != "posix", reason="uses a pseudo-terminal")
def test_a_terminal_gets_a_bar_and_ctrl_c_stops_cleanly(tmp_path):
    states, output = random_states(50_000), tmp_path / "out.jsonl"
    np.savez(tmp_path / "stack.npz", states=states, dims=[2, 2])
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    start += "from convexent.cli import main; main()"
    command = [sys.executable, "-c", start, "batch", tmp_path / "stack.npz", "-o", output]
    screen, terminal = os.openpty()
    plain = {"TERM": "xterm", "NO_COLOR": "1", "TTY_INTERACTIVE": "1"}
    process = subprocess.Popen(command, stderr=terminal, env=os.environ | plain, process_group=0)
    os.close(terminal)
    try:
        shown = b""
        while b"/50000" not in shown or not ce.read_batch(output):
            shown += os.read(screen, 4096)
        os.killpg(process.pid, signal.SIGINT)
        while b"Interrupted" not in shown:
            shown += os.read(screen, 4096)
        assert process.wait(120) == 130 and b"Traceback" not in shown
    finally:
        process.kill()
        process.wait()
        os.close(screen)
    assert column(output, "verdict") == ppt_verdicts(states[column(output, "index")])
