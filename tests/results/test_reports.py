"""Reports say what was read, what was asked and what was proven, in text and in HTML."""

import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import convexent as ce
from convexent.results.display import Row, as_html
from convexent.results.wording import interval, p_value_text
from tests import reference as ref

AGREEING = {"00": 48000, "01": 2000, "10": 2000, "11": 48000}


def line(result, label):
    (found,) = [text for text in str(result).splitlines() if text.startswith(f"{label}: ")]
    return found


@pytest.mark.parametrize(
    ("command", "call"),
    [
        ("check", ce.check),
        ("check --method triangle", ce.triangle_test),
        ("check --all", ce.check_all),
        ("radius", ce.product_radius),
        ("measure", ce.geometric_measure),
        ("threshold", ce.noise_threshold),
        ("negativity", ce.negativity),
        ("schmidt-number", ce.schmidt_number),
        ("depth", ce.entanglement_depth),
        ("witness", ce.check_witness),
    ],
)
def test_print_gives_the_commands_report(run, command, call):
    result = call(ce.load_state("bell.npy", (2, 2)))
    assert run(f"{command} bell.npy --dims 2,2").stdout == f"{result}\n"
    assert str(result).startswith("read: ") and "matrix" in line(result, "read")


def test_symbols_are_defined_where_they_stand(run):
    demo = run("demo").stdout
    assert "L_2: [0.17" in demo and "(the product numerical radius, the largest" in demo
    assert "(the geometric measure, one minus" in demo


def test_separable_says_which_was_proven():
    inside, edge = ce.check(np.eye(4) / 4, (2, 2)), ce.check(np.diag([0.5, 0, 0, 0.5]), (2, 2))
    assert line(inside, "verdict") == "verdict: separable (exactly)"
    assert line(replace(edge, exact=False), "verdict") == "verdict: separable (within 1e-8)"


@pytest.mark.parametrize(
    ("state", "options", "verdict", "free"),
    [
        (ce.states.ghz(3), {"m": 2}, "genuinely multipartite", "biseparable states"),
        (ce.states.ghz(3), {}, "not fully separable", "fully separable states"),
        (ce.states.ghz(4), {"depth": 2}, "depth above 2", "blocks of at most 2 of the 4"),
        (ce.states.isotropic(3), {"schmidt_rank": 2}, "number above 2", "Schmidt rank at most 2"),
    ],
)
def test_the_free_set_is_named(state, options, verdict, free):
    result = ce.check(state, **options)
    assert verdict in line(result, "verdict") and free in line(result, "against")


def test_traced_out_parties_are_named():
    read = line(ce.check(ce.states.w(4), parties=(0, 3)), "read")
    assert "2×2×2×2" in read and "parties 0, 3, with the others traced out" in read


def test_data_say_how_sure_they_are():
    assert "point estimate" in line(ce.check_expectations({"XX": 0.9, "ZZ": 0.9}), "verdict")
    counted = ce.check_counts({"XX": AGREEING, "ZZ": AGREEING}, confidence=0.999)
    assert line(counted, "verdict") == "verdict: entangled (at 99.9% confidence)"
    assert "1e-300" not in str(counted) and "below" in line(counted, "p-value")
    assert line(counted, "misfit").startswith("misfit: 0 ")
    assert 0 < float(line(counted, "tolerated error").split()[2]) <= counted.tolerated_error


def test_printed_bounds_stay_true():
    assert interval(-0.12341, 0.12341, 4) == "[-0.1235, 0.1235]"
    assert interval(0.19999, 0.25, 3) == "[0.199, 0.25]"
    assert p_value_text(0.010001) == "0.0101"


def test_a_value_is_given_only_to_the_digits_that_are_known():
    wide = ce.triangle_bounds(ce.states.bell(noise=0.2))
    assert wide.width > 0.4 and " = " not in str(wide)
    assert "E_2 = 0.58\n" in str(replace(wide, lower=0.5833, upper=0.5839))


def test_html_is_well_formed_and_needs_no_matplotlib(monkeypatch):
    result = ce.check(ce.State(ref.BELL, (2, 2), read="a ket in <b>&.txt"))
    assert "<img" in result._repr_html_()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    text = "".join(ElementTree.fromstring(f"<div>{result._repr_html_()}</div>").itertext())
    assert "a ket in <b>&.txt" in text and "entangled" in text


def test_html_sets_labels_apart_and_does_not_look_for_them_in_sentences():
    html = as_html([Row("my: test", "a: b", emphasis=True), "no label: here"])
    rows = ElementTree.fromstring(html).findall("tr")
    assert [["".join(cell.itertext()) for cell in row] for row in rows] == [
        ["my: test", "a: b"],
        ["no label: here"],
    ]
    assert html.count("<b>") == 1 and "<b>a: b</b>" in html


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"cut": 1}, "party 1"),
        ({"cut": (0, 2)}, "the parties 0,2"),
        ({"cut": 1, "parties": (3, 2)}, "party 2"),
        ({"cut": 0, "parties": [(3, 1), 2]}, "the parties 3,1"),
    ],
)
def test_a_negativity_names_the_transposed_parties_as_the_input_numbers_them(options, named):
    assert f"transposing {named};" in line(ce.negativity(ce.states.w(4), **options), "meaning")


def test_a_subspace_is_not_said_to_hold_a_vector_that_is_only_near_it():
    result = ce.check_subspace([[1, 0, 0, 1e-9]], (2, 2))
    assert result.verdict == "separable" and "holds" not in str(result)
    assert "holds no" in line(ce.check_subspace([[1, 0, 0, 1]], (2, 2)), "verdict")


def test_a_witness_that_fails_only_by_the_last_bit_says_so():
    swap = np.eye(4)[[0, 2, 1, 3]]
    barely = ce.check_witness(swap - 2.0**-49 * np.eye(4), (2, 2), margin=0)
    assert barely.verdict == "invalid" and "rounding of floats" in barely.notices[0]
    assert not ce.check_witness(swap - np.eye(4) / 2, (2, 2), margin=0).notices
