"""Criteria side by side, on one state and along a family."""

import csv
import io
import json
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import convexent as ce
from convexent import states
from convexent.cli import main
from convexent.plots import plot_thresholds


def detecting(table):
    return {row.criterion for row in table if row.verdict == "entangled"}


def fidelity_margin(rho, dims, m):
    return (rho[0, 0] + rho[0, 3] + rho[3, 0] + rho[3, 3]).real / 2 - 1 / 2


def run(*arguments):
    return CliRunner().invoke(main, ["compare", *map(str, arguments)])


@pytest.mark.parametrize("noise", [0.2, 0.55, 0.9])
def test_margins_of_the_noisy_bell_state(noise):
    v, state = 1 - noise, states.bell(noise)
    purity = (1 + 3 * v * v) / 4
    margins = {
        "purity": purity - 1 / 2,
        "ten_numbers": v * (2 * v - 1) if v > 1 / 2 else v * v - 1 / 4,
        "bloch": purity - (1 + v) / 4,
        "realignment": (3 * v - 1) / 2,
        "triangle": purity - (1 + v) / 4,
        "ppt": (3 * v - 1) / 4,
    }
    table = ce.compare(state)
    assert {name: table[name].margin for name in margins} == pytest.approx(margins, abs=1e-6)
    # The programs stop once the verdict is settled, so their witness need not be the best.
    margins["extensions"] = (3 * v - 1) / 4
    assert table["extensions"].margin <= margins["extensions"] + 1e-9
    assert detecting(table) == {name for name, margin in margins.items() if margin > 0}
    for row in table:
        about = None if row.criterion == "ten_numbers" else state
        assert row.certified and ce.verify(row.certificate, about).verdict == row.verdict


def test_the_triangle_test_wins_against_ppt_and_loses():
    assert detecting(ce.compare(states.tiles())) == {"realignment", "triangle", "extensions"}
    weak = states.schmidt(0.9, noise=0.3)
    assert detecting(ce.compare(weak, criteria=["triangle", "ppt"])) == {"ppt"}


def test_genuine_entanglement_leaves_out_the_tests_across_a_cut():
    table = ce.compare(states.ghz(3, 0.5), m=2)
    assert detecting(table) == {"triangle", "ppt", "extensions"}
    left_out = {row.criterion for row in table if not row.applies}
    assert left_out == {"purity", "realignment", "ten_numbers"}


def test_rows_say_when_they_did_not_finish():
    table = ce.compare(states.bell(), time_limit=0)
    assert [row.criterion for row in table if row.finished] == ["ten_numbers"]
    assert "time limit" in str(table)
    assert not ce.compare(states.ghz(12), criteria="ppt")["ppt"].finished


def test_a_repaired_input_is_reported_and_its_uncertainty_kept():
    product = np.round(states.random_separable((2, 2), 1, seed=2).matrix, 3)
    table = ce.compare(product, (2, 2))
    assert {row.verdict for row in table} == {"undecided"} and "repaired" in str(table)
    assert not detecting(ce.compare(states.bell(0.4), uncertainty=0.25))


@pytest.mark.parametrize(
    ("function", "verdict", "certified"),
    [
        (fidelity_margin, "entangled", False),
        (lambda *_: 1e-16, "undecided", False),
        (lambda *_: np.True_, "entangled", False),
        (lambda *_: False, "undecided", False),
        (lambda *_: "separable", "separable", False),
        (ce.check, "entangled", True),
        (lambda *given: ce.check(*given).certificate, "entangled", True),
        (lambda *_: ce.check(states.bell()), "entangled", False),
        (lambda *given: ce.product_radius(*given).certificate, "undecided", False),
        (lambda *_: 1 / 0, "error", False),
        (lambda *_: None, "error", False),
        (lambda *_: float("nan"), "error", False),
    ],
)
def test_a_users_function(function, verdict, certified):
    table = ce.compare(states.bell(0.2), criteria={"mine": function, "bloch": ce.bloch_test})
    assert (table["mine"].verdict, table["mine"].certified) == (verdict, certified)
    assert table["bloch"].verdict == "entangled"


def test_a_users_certificate_must_fit_m_and_the_uncertainty():
    other_m = {"mine": lambda rho, dims, m: ce.check(rho, dims, 3)}
    assert not ce.compare(states.ghz(3, 0.7), m=2, criteria=other_m)["mine"].certified
    assert not ce.compare(states.bell(0.6), criteria=ce.check, uncertainty=0.1)["check"].certified


def test_the_table_of_criteria_can_be_extended(monkeypatch):
    monkeypatch.setitem(ce.CRITERIA, "fidelity", fidelity_margin)
    assert ce.compare(states.bell(0.2))["fidelity"].margin == pytest.approx(0.35)


@pytest.mark.parametrize("criteria", ["nonesuch", [], ["ppt", "ppt"], {"mine": 3}, 7])
def test_bad_criteria_are_refused(criteria):
    with pytest.raises(ce.InputError, match="criteri"):
        ce.compare(states.bell(), criteria=criteria)


def test_tables_and_rows_have_no_truth_value():
    table = ce.compare(states.bell(), criteria="bloch")
    for value in (table, table["bloch"]):
        with pytest.raises(TypeError, match="no truth value"):
            bool(value)


def test_thresholds_of_a_users_family_and_criterion():
    def failing(rho, dims, m):
        raise RuntimeError("no licence")

    table = ce.detection_thresholds(
        lambda visibility: states.bell(1 - visibility).matrix,
        dims=(2, 2),
        criteria=[failing, fidelity_margin],
    )
    row = table["fidelity_margin"]
    assert (row.detects, row.certified, row.converged) == ("above", False, True)
    assert row.lower < 1 / 3 < row.upper <= row.lower + 1e-3
    assert table["failing"].detects == "error" and "no licence" in str(table)


def test_every_change_gets_a_row_and_a_bar():
    names = ["realignment", "purity", "ten_numbers"]
    table = ce.detection_thresholds("rho_alpha", 0, 5, vary="alpha", criteria=names)
    assert [row.detects for row in table] == ["below", "above", "nowhere", "not applicable"]
    bars = plot_thresholds(table).axes[0].patches
    ends = [end for bar in bars for end in (bar.get_x(), bar.get_x() + bar.get_width())]
    assert ends == pytest.approx([0, 2, 3, 5], abs=1e-3)


def test_thresholds_without_time_or_precision_say_so():
    row = ce.detection_thresholds("bell", criteria="bloch", time_limit=0)["bloch"]
    assert (row.detects, row.converged) == ("unknown", False)
    table = ce.detection_thresholds("bell", criteria=fidelity_margin, tol=1e-300)
    assert not table["fidelity_margin"].converged and "floats" in str(table)


def test_the_command_prints_a_table_csv_or_json(tmp_path):
    assert "not applicable" in run("tiles").stdout
    rows = list(csv.DictReader(io.StringIO(run("tiles", "--csv").stdout)))
    assert [row["criterion"] for row in rows] == list(ce.CRITERIA)
    done = run("tiles", "--json", "--criteria", "ppt,triangle", "--certificate", tmp_path / "t.npz")
    ppt, triangle = json.loads(done.stdout)["rows"]
    assert (ppt["verdict"], ppt["certificate"]) == ("undecided", None)
    assert ce.verify(triangle["certificate"], states.tiles()).verdict == "entangled"


def test_the_command_finds_and_draws_thresholds(tmp_path):
    flags = ["--vary", "alpha", "--range", "-1,-1/10", "--plot", tmp_path / "w.svg"]
    (row,) = json.loads(run("werner:d=3", "--criteria", "bloch", "--json", *flags).stdout)["rows"]
    assert row["lower"] < -0.6 < row["upper"] and "<svg" in (tmp_path / "w.svg").read_text()
    np.save(tmp_path / "rho.npy", states.bell().matrix)
    done = run(tmp_path / "rho.npy", "--dims", "2,2", "--vary", "noise", "--criteria", "purity")
    assert "0.42187 and 0.42286" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bell --csv --json", "choose one"),
        ("bell --plot out.png", "--vary"),
        ("bell --criteria magic", "no criterion 'magic'"),
        ("bell --vary alpha", "no parameter 'alpha'"),
        ("bell:noise=0.1 --vary noise", "fixes it"),
        ("bell --vary noise --range 0,2", "from 0 to 1"),
        ("bell --vary noise --range 1,0", "lower first"),
        ("bell --vary noise --range 1", "two numbers"),
        ("bell --vary noise --samples 1", "samples"),
        ("bell --vary noise --plot out.doc", ".png"),
    ],
)
def test_the_command_refuses_bad_flags(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = run(*arguments.split())
    assert done.exit_code == 2 and message in done.stderr


def test_a_missing_matplotlib_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    done = run("bell", "--vary", "noise", "--plot", tmp_path / "out.png")
    assert done.exit_code == 2 and 'pip install ".[plot]"' in done.stderr
