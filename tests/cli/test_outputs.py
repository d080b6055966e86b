"""No output replaces a file that is not an earlier output of its kind."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import convexent as ce
from convexent.plots import plot_result, save_figure
from convexent.results.pictures import new_figure

VARY = "compare bell --vary noise --criteria purity --tol 0.3"


@pytest.mark.parametrize(
    ("line", "victim"),
    [
        ("check bell --certificate b.npz", "b.npz"),
        ("radius bell --certificate b.npz", "b.npz"),
        ("negativity bell --certificate b.npz", "b.npz"),
        ("demo", "convexent-demo.npz"),
        ("check ghz --all --certificate b.npz", "b.01-2.npz"),
        ("check b.m2.npz --all --certificate b.npz", "b.m2.npz"),
        ("compare bell --criteria purity,ppt --certificate b[1].npz", "b[1].ppt.npz"),
        (f"{VARY} --certificate b.npz", "b.purity.npz"),
        (f"{VARY} --plot b.png", "b.png"),
        ("check bell --plot b.svg", "b.svg"),
    ],
)
def test_another_file_is_left_whole_and_an_earlier_output_is_replaced(run, line, victim):
    with open(victim, "wb") as stream:
        np.savez(stream, rho=np.eye(4) / 4, dims=[2, 2])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    refused = run(line, 2)
    assert victim in refused.stderr and refused.stdout == ""
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    if victim not in line.split()[:2]:
        Path(victim).write_bytes(b"")
        run(line), run(line)
        assert Path(victim).stat().st_size > 0


def test_one_name_for_two_outputs_is_refused(run):
    assert "both name" in run("check bell --certificate a.png --plot ./a.png", 2).stderr


@pytest.mark.parametrize("kind", ["png", "pdf", "svg", "jpg"])
def test_a_figure_of_the_users_own_is_not_one_of_ours(tmp_path, kind):
    theirs, ours = tmp_path / f"theirs.{kind}", tmp_path / f"ours.{kind}"
    Figure(figsize=(1, 1)).savefig(theirs)
    save_figure(new_figure(1, 1), ours), save_figure(new_figure(1, 1), ours)
    with pytest.raises(ce.InputError, match="not a picture that convexent drew"):
        save_figure(new_figure(1, 1), theirs)


def test_a_result_without_a_picture_writes_none(run):
    assert "nothing to draw" in run("check bell:noise=0.9 --plot a.png").stderr
    with pytest.raises(ce.InputError, match="no picture"):
        plot_result(ce.product_radius(ce.states.bell()), "a.png")
    assert not Path("a.png").exists()
