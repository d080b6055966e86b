"""No character of a label is dropped if it could mean something."""

import numpy as np
import pytest

import convexent as ce

AGREE = {"00": 181, "01": 8, "10": 10, "11": 201}


def table(*labels):
    return "observable,value,error\n" + "".join(f'"{label}",0.99,0.01\n' for label in labels)


@pytest.mark.parametrize(
    "content",
    [
        table("+XX__", "+__ZZ"),
        table("XX__", "__ZZ"),
        table("<xx__>", "<__zz>"),
        table("X X _ _", "_ _ Z Z"),
        "q0,q1,q2,q3,value,error\nX,X,_,_,0.99,0.01\n_,_,Z,Z,0.99,0.01",
        {"+XX__": [0.99, 0.01], "+__ZZ": [0.99, 0.01]},
        {"observables": ["XX__", "__ZZ"], "values": [0.99, 0.99], "errors": [0.01, 0.01]},
    ],
)
def test_an_underscore_is_the_identity(saved, content):
    result = ce.check_measurements(saved(content))
    assert (result.verdict, result.certificate.input.names) == ("undecided", ("XXII", "IIZZ"))


@pytest.mark.parametrize(
    ("labels", "options", "meant"),
    [
        (("X_X_", "_Z_Z"), {}, {"XIXI": 0.99, "IZIZ": 0.99}),
        (("+X_X", "-ZZ_", "+___"), {}, {"XIX": 0.99, "ZZI": -0.99, "III": 0.99}),
        (("X_X", "Z_Z"), {}, {"XIX": 0.99, "ZIZ": 0.99}),
        (("X_X", "Z_Z"), {"qubits": 2}, {"XX": 0.99, "ZZ": 0.99}),
        (("X_X", "Z_Z"), {"dims": (2, 2)}, {"XX": 0.99, "ZZ": 0.99}),
        (("X_X", "Z_I"), {}, {"XX": 0.99, "ZI": 0.99}),
        (
            ("basis_XX", "ZZ_counts", "σ_x⊗σ_z", "sigma_y_sigma_y"),
            {},
            dict.fromkeys(["XX", "ZZ", "XZ", "YY"], 0.99),
        ),
        (
            ("X*X", "Z * Z", "('X', 'Z')", "<Y|Y>"),
            {},
            dict.fromkeys(["XX", "ZZ", "XZ", "YY"], 0.99),
        ),
        (("X_0 X_1", "Z(0)*Z(1)"), {}, {"XX": 0.99, "ZZ": 0.99}),
    ],
)
def test_marks_that_only_part_the_letters(read, labels, options, meant):
    assert read(table(*labels), **options).values == meant


def test_an_underscore_in_doubt_gets_a_notice(read):
    assert "qubits=2" in read(table("X_X", "Z_Z")).notices[0]
    assert not read(table("X_X", "_ZZ")).notices


@pytest.mark.parametrize(
    ("counts", "meant"),
    [
        ({"X_X": AGREE, "Z_Z": AGREE}, {"XX", "ZZ"}),
        ({"X_X": [5, 0, 0, 5], "Z_Z": [5, 0, 0, 5]}, {"XX", "ZZ"}),
        ({"X_X": {"000": 5, "101": 5}, "Z_Z": {"000": 5}}, {"XIX", "ZIZ"}),
        ({"+XX_": {"000": 5}, "+_ZZ": [5, 0, 0, 5, 0, 0, 0, 0]}, {"XXI", "IZZ"}),
    ],
)
def test_outcomes_say_what_an_underscore_is(read, counts, meant):
    assert set(read(counts).counts) == meant


def test_underscores_in_python_and_in_a_witness():
    result = ce.check_expectations({"XX_": 0.9, "ZZ_": 0.9}, 0.01, witness="XX_+ZZ_")
    assert result.verdict == "entangled" and result.certificate.claim.dims == (2, 2, 2)


@pytest.mark.parametrize(
    ("label", "words"),
    [
        ("X'X'", "a prime"),
        ("X X'", "a prime"),
        ("YY*", "a star"),
        ("X**X", "a star"),
        ("<X><X>", "two brackets"),
        ("|<YY>|", "bars"),
        ("X,,X", "an empty place"),
    ],
)
def test_a_mark_that_may_mean_something_is_refused(read, label, words):
    for content in (table("ZZ", label), {"ZZ": 0.9, label: 0.9}, {"ZZ": AGREE, label: AGREE}):
        with pytest.raises(ce.InputError, match=words):
            read(content)


@pytest.mark.parametrize(
    "content",
    [
        table("Z0 Z1", "X0' X1"),
        table("Z0 Z1", "X0 X1_2"),
        {"HH": 500, "HV": 20, "VH": 30, "V'V": 480, "DD": 400},
        {"HH_": 500, "HV_": 20, "_VH": 30, "_VV": 480, "DD_": 400},
    ],
)
def test_other_kinds_of_label_keep_their_marks_too(read, content):
    with pytest.raises(ce.InputError, match="the label"):
        read(content)


ROWS = "".join(f"{a}{b},{40 + 9 * (a == b)}\n" for a in "HV" for b in "HV")
KWIAT = "[1,0,0,0,0,90,10,10,90,1,0,1,0]"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("projector,count\n" + ROWS * 2, {}),
        ("projector,count\n" + ROWS + "DD,50\nPP,55", {}),
        (f"tomo_input = [{KWIAT}, {KWIAT}]", {}),
        ({"XX": AGREE, "x x": AGREE}, {}),
        ([AGREE, AGREE], {"settings": "XX,XX"}),
    ],
)
def test_whatever_is_summed_gets_one_notice(saved, content, options):
    notices = ce.check_measurements(saved(content), **options).notices
    assert sum("were summed" in notice for notice in notices) == 1


def test_a_label_of_ones_own_observables_may_spell_the_name_of_an_error():
    own = {"s": np.diag([1.0, -1]), "d": np.array([[0, 1.0], [1, 0]])}
    record = ce.check_expectations({"ss": 0.5, "sd": 0.1}, observables=own).certificate.input
    assert record.values.tolist() == [0.5, 0.1] and not record.errors.any()


def test_a_whole_observable_may_not_have_the_name_of_a_part():
    whole = {"Z": np.diag([2.0, 0, 0, -2])}
    assert ce.check_expectations({"Z": 0.5, "XX": 0.1}, observables=whole).verdict == "undecided"
    with pytest.raises(ce.InputError, match="'Z' is a whole observable and a part"):
        ce.check_expectations({"Z": 0.5, "ZZ": 0.1}, observables=whole)
