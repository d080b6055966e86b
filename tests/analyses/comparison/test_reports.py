"""What the tables say, and the negativity beside PPT."""

import json

import numpy as np
import pytest

import convexent as ce
from convexent import states
from tests import reference as ref


def test_only_a_verdict_is_said_to_be_certified_and_no_margin_is_mere_rounding():
    table = ce.compare(states.tiles(), criteria=["ppt", "realignment"])
    lines = {line.split()[0]: line.split() for line in str(table).splitlines() if line}
    assert table["ppt"].margin == 0 and lines["ppt"][1:3] == ["undecided", "0"]
    assert "certified" not in lines["ppt"] and "certified" in lines["realignment"]
    assert str(table).startswith("read: a 9×9 matrix") and "margin:" in lines


def test_the_rows_and_columns_are_those_of_the_first_release():
    header, *rows = ce.compare(states.bell(0.2)).to_csv().splitlines()
    assert header == "criterion,verdict,margin,seconds,certified,reason"
    assert [row.partition(",")[0] for row in rows] == list(ce.CRITERIA) and len(rows) == 7


def test_the_largest_negativity_stands_beside_ppt():
    state = np.kron([1, 0], ref.BELL), (2, 2, 2)
    table = ce.compare(*state, criteria=["ppt", "negativity"])
    assert table.negativity.lower == pytest.approx(0.5) == table["negativity"].margin
    assert "logarithmic negativity" in str(table) and table["negativity"].verdict == "entangled"
    assert json.loads(table.to_json())["negativity"]["logarithmic"] == pytest.approx([1, 1])
    assert ce.verify(table.negativity.certificate, ce.State(*state)).kind == "negativity"
    assert ce.compare(*state, m=2, criteria="ppt").negativity is None


def test_finished_and_applies_do_not_depend_on_wording():
    def misleading(rho, dims, m):
        result = ce.bloch_test(rho, dims, m)
        return type(result)(**vars(result) | {"reason": "not applicable, and did not finish"})

    row = ce.compare(states.bell(0.9), criteria=misleading)["misleading"]
    assert row.applies and row.finished
    assert ce.ppt_test(states.bell(0.9)).finished
    for test in (ce.check, ce.ppt_test, ce.triangle_test, ce.bloch_test, ce.purity_test):
        assert not test(states.tiles(0.1), time_limit=0).finished


def test_a_proof_for_one_cut_does_not_count_as_genuine():
    def across_a_cut(rho, dims, m):
        return ce.check(rho, dims, parties=[(0, 1), 2])

    table = ce.compare(np.kron([1, 0], ref.BELL), (2, 2, 2), 2, criteria=across_a_cut)
    assert table["across_a_cut"].verdict == "entangled" and not table["across_a_cut"].certified


def test_tables_are_html_in_a_notebook():
    table = ce.compare(states.bell(), criteria={"<mine>": lambda *_: True})
    assert "<table" in table._repr_html_() and "&lt;mine&gt;" in table._repr_html_()
    found = ce.detection_thresholds("bell", criteria="purity", tol=0.1)
    assert "<table" in found._repr_html_() and "<img" in found._repr_html_()


def test_parties_reach_every_table():
    whole = ce.State(np.kron(ref.BELL, [0.6, 0.8]), (2, 2, 2))
    table = ce.compare(whole, parties=(1, 0), criteria=["ten_numbers", "ppt", ce.check])
    assert all(row.verdict == "entangled" and row.certified for row in table)
    row = ce.detection_thresholds(whole, parties=(1, 0), criteria="bloch", tol=0.01)["bloch"]
    assert row.lower < 2 / 3 < row.upper
    verdicts = {k: r.verdict for k, r in ce.check_all(whole, parties=(2, 0, 1)).items()}
    assert verdicts["0|1,2"] == "separable" and verdicts["0,1|2"] == "entangled"


def test_each_cut_verifies_against_the_state_as_given(rng, tmp_path):
    ket = ref.ket(rng, 12)
    for given in (ket, ket.round(4), ref.projector(ket), ref.projector(ket).round(4)):
        for name, result in ce.check_all(given, (2, 3, 2), max_level=0).items():
            result.certificate.save(tmp_path / "cut.npz")
            claim = ce.verify(tmp_path / "cut.npz", given)
            assert claim.verdict == result.verdict and len(claim.dims) == (2 if "|" in name else 3)
