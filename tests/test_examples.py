"""The example scripts and the detection benchmark run."""

import runpy
import sys
from pathlib import Path

import numpy as np

import convexent as ce

ROOT = Path(__file__).parent.parent


def run(script, *arguments):
    return runpy.run_path(str(ROOT / script))["main"]([*map(str, arguments)])


def test_the_four_figures_are_drawn(tmp_path):
    assert run("examples/figures.py", tmp_path / "figures", "--quick") == 0
    pictures = list((tmp_path / "figures").iterdir())
    assert len(pictures) == 4
    assert all(picture.read_bytes().startswith(b"\x89PNG") for picture in pictures)


def test_the_figures_name_the_extra_that_they_need(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert run("examples/figures.py", tmp_path) == 2
    assert "[plot]" in capsys.readouterr().err


def test_a_source_is_accepted_only_on_proof(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("poor.npy", ce.states.ghz(3, noise=0.9).matrix)
    assert run("examples/verify_source.py", "poor.npy", 2, 2, 2) == 1
    assert not Path("source-proof.npz").exists()
    assert run("examples/verify_source.py") == 0
    assert ce.verify("source-proof.npz").verdict == "entangled"


def test_the_detection_benchmark_prints_its_tables(capsys):
    run("benchmarks/detection.py", "--states", 1, "--systems", "2x2", "bound")
    printed = capsys.readouterr().out
    assert printed.count("| 2×2, rank 2 |") == 2 and "**100%**" in printed
