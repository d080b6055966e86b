"""The reader accounts for all that a file holds, and general options say what it cannot know."""

import re

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import convexent as ce
from convexent import InputError, load_state
from tests import reference as ref
from tests.reading import read_data, read_file

AGREE = {"00": 181, "01": 8, "10": 10, "11": 201}
FLAT = {"00": 100, "01": 101, "10": 99, "11": 100}
ROW, BELL = list(AGREE.values()), ref.projector(ref.BELL).real


def test_counts_win_over_a_target_beside_them(saved):
    path = saved({"target": BELL.tolist(), "run": {"XX": FLAT, "ZZ": FLAT}})
    result = ce.check(path, (2, 2))
    assert result.verdict == "undecided" and "not analysed: a state in target" in result.notices
    chosen = ce.check(path, (2, 2), variable="target")
    assert chosen.verdict == "entangled" and "also holds counts in run" in chosen.read
    assert "also holds counts in run" in ce.check(path, (2, 2), uncertainty=0.01).read


@pytest.mark.parametrize(
    "measured",
    [
        [list(FLAT.values())] * 9,
        [FLAT, FLAT],
        {"XX": FLAT, "ZZ": {"00": -5}},
        [[0, 1], [1, 1]] * 20,
    ],
    ids=["table", "sets", "faulty", "shots"],
)
def test_data_that_cannot_be_read_are_not_passed_over_for_a_state(saved, measured):
    with pytest.raises(InputError, match=r"Beside these data stands a state, in target") as refusal:
        ce.check(saved({"target": BELL.tolist(), "raw": measured}), (2, 2))
    assert "convexent check" not in str(refusal.value)


def test_dims_choose_a_state_beside_a_flat_list_of_counts_unless_it_may_be_the_target(tmp_path):
    def saved(name):
        savemat(tmp_path / "a.mat", {name: BELL.reshape(16, 1), "counts": [*FLAT.values()] * 9})
        return tmp_path / "a.mat"

    result = ce.check(saved("rho"), (2, 2))
    assert result.verdict == "entangled" and "also holds counts" in result.read
    for name, dims in ("rho", None), ("rhoTarget", (2, 2)), ("rho_ideal", (2, 2)):
        with pytest.raises(InputError, match=f"found counts.*stands a state, in {name}"):
            ce.check(saved(name), dims)
    assert ce.check(saved("rho"), (2, 2), settings="XYZ").verdict == "undecided"


def test_no_command_is_offered_for_a_matrix_that_is_no_state(tmp_path):
    arrays = {"first": BELL, "second": np.eye(4) / 4, "third": np.eye(4) / 2 - BELL - np.eye(4)}
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError) as refusal:
        ce.check(tmp_path / "a.npz", (2, 2))
    assert re.findall(r"--variable (\w+)", str(refusal.value)) == ["first", "second"]


def test_the_sets_in_a_stack_are_named_as_the_slices_that_they_are(tmp_path):
    np.savez(tmp_path / "a.npz", runs=np.array([[ROW] * 9] * 3))
    with pytest.raises(InputError, match=r"runs.1.9, runs.2.1,.* such as runs.1, with variable"):
        ce.check(tmp_path / "a.npz")


@pytest.mark.parametrize("is_nested", [True, False])
def test_nor_for_values_that_may_be_ideal(saved, is_nested):
    ideal = {"XX": 1.0, "ZZ": 1.0}
    path = saved({**({"ideal": ideal} if is_nested else ideal), "raw": {"A0": FLAT, "A1": FLAT}})
    with pytest.raises(InputError, match=r"may be ideal ones, and also 2 sets of counts in raw"):
        ce.check(path)
    assert ce.check(path, settings="XX,ZZ").verdict == "undecided"
    assert "not analysed: 2 sets of counts in raw" in ce.check(path, kind="means").notices


def test_counts_inside_and_beside_a_scan_are_named(saved):
    scan = [{"phase": k / 4, "parity": 0.5, "counts": FLAT} for k in range(3)]
    notices = read_data(saved({"z": AGREE, "scan": scan}), qubits=2).notices
    assert notices == ("not analysed: one set of counts in z, 3 sets of counts in scan",)
    with pytest.raises(InputError, match=r"how many qubits.*also holds one set of counts in z"):
        read_data(saved({"z": AGREE, "scan": scan}))


def test_a_message_lists_every_part(saved):
    jobs = {"jobs": {"ZW": 7101, "XW": 7103, "ZZ": 7105}, "results": {"ZW": {"E": 0.6}}}
    with pytest.raises(InputError, match=r"jobs \(keys ZW, XW, ZZ\), results \(keys ZW\)"):
        ce.check(saved(jobs))
    for order in ([0, 1], [0, 1, 2, 3], [0, 1, 2, 3, 4]):
        with pytest.raises(InputError, match=r"Order \(a list of .\), Data \(a list of 7, the"):
            ce.check(saved({"Order": order, "Data": [[1, 2.5, 3]] * 7}))


def test_labels_are_never_proposed(saved):
    with pytest.raises(InputError, match=r"\(z_run, x_run, y_run\)") as refusal:
        ce.check(saved({"z_run": AGREE, "x_run": AGREE, "y_run": FLAT}))
    assert "XX" not in str(refusal.value)


def test_every_column_that_fits_is_offered_by_the_command_that_asked(saved, run):
    rows = "".join(f"{n},{n + 9},{label}\n" for n, label in enumerate(["HH", "HV", "VH", "VV"], 5))
    saved("left,pairs seen,label\n" + rows)
    offered = re.findall(
        r"convexent check input --columns '?count=(\w+)", run("check input", 2).stderr
    )
    assert offered == ["left", "pairs"]
    saved({"a": {"XZ": 0.9, "ZX": 0.9}, "b": {"XZ": "broken", "ZX": 0.9}})
    assert re.findall("convexent .*", run("map input", 2).stderr) == [
        "convexent map input --variable a"
    ]


def test_settings_label_every_set_in_order_and_may_skip(saved):
    shots = [outcome for outcome, count in FLAT.items() for _ in range(count)]
    path = saved({"first": AGREE, "more": [{"memory": shots}, {"counts": AGREE}], "row": ROW})
    data = read_data(path, settings="XX,YY,-,ZZ")
    assert data.counts == {"XX": AGREE, "YY": FLAT, "ZZ": AGREE}
    assert "first as XX, more.1.memory as YY, more.2.counts as -, row as ZZ" in data.notices[0]
    with pytest.raises(InputError, match=r"does not fit 4 sets of counts \(first, more"):
        read_data(path, settings="XX,YY,ZZ,XY,YX")
    assert read_data([0.9, 0.1, 0.8], settings="XX,-,ZZ").values == {"XX": 0.9, "ZZ": 0.8}


def test_a_list_of_outcomes_beside_their_counts_is_no_list_of_shots():
    listed = {"seen": ["110100", "000000", "111111"], "times": [1, 500, 480]}
    with pytest.raises(InputError):
        read_data(listed, settings="Z")


def test_kind_overrides_every_guess(saved):
    assert read_file(saved("50 0 0 50"), (2, 2), kind="ket").notices == ()
    assert read_file(saved("Sx,3\nSy,0\nSz,0\nSw,4"), (2, 2), kind="ket").data.tolist() == [
        3,
        0,
        0,
        4,
    ]
    assert read_file(saved("HH,50\nHV,0\nVH,0\nVV,40"), (2, 2), kind="ket").is_ket
    assert read_data(saved("HH,0.6\nHV,0\nVH,0\nVV,0.8"), kind="counts").counts.sum() == 1.4
    flat = (np.eye(4) / 4).ravel()
    assert read_file(flat, (4, 4), kind="ket").is_ket
    assert np.array_equal(read_file(flat, (2, 2), kind="matrix").data, np.eye(4) / 4)
    both = saved({"a": ref.BELL.real.tolist(), "b": BELL.tolist()})
    assert [load_state(both, (2, 2), kind=kind).is_ket for kind in ("ket", "matrix")] == [
        True,
        False,
    ]
    quarter = [0.25] * 4
    assert read_data(quarter, settings="XZ", kind="means").values["ZX"] == 0.25
    assert read_data(quarter, settings="XZ", kind="counts").counts["XZ"]["10"] == 0.25
    with pytest.raises(InputError, match="these are not means"):
        read_data({"XX": AGREE}, kind="means")
    with pytest.raises(InputError, match=r"kind .* shape 4x4"):
        read_file(BELL, (2, 2), kind="ket")
    for state in ("bell", ce.State(BELL, (2, 2))):
        with pytest.raises(InputError, match=r"kind .* is 'counts', but the input is a"):
            ce.check(state, kind="counts")
    assert "also holds" not in read_file(saved("HH,50\nHV,0\nVH,0\nVV,40"), (2, 2), kind="ket").read


def test_slices_of_a_stack(tmp_path, saved):
    states = np.array([np.eye(4) / 4, BELL, np.diag([1.0, 0, 0, 0])])
    np.save(tmp_path / "a.npy", states)
    savemat(tmp_path / "a.mat", {"runs": np.moveaxis(states, 0, -1), "dims": [2, 2]})
    assert np.array_equal(load_state(tmp_path / "a.npy", (2, 2), variable="2").data, BELL)
    assert load_state(tmp_path / "a.npy", (2, 2), variable="1").read.endswith("the variable 1")
    for path in (tmp_path / "a.mat", saved({"runs": states.tolist(), "dims": [2, 2]})):
        assert np.array_equal(load_state(path, variable="runs.2").data, BELL)
    for variable in ("runs.0", "runs.4"):
        with pytest.raises(InputError, match="count from 1"):
            load_state(tmp_path / "a.mat", variable=variable)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["runs"] = [[ROW, ROW], [ROW, list(FLAT.values())]]
        file["means"] = [[0.1, 0.2], [0.3, 0.4]]
        file["means"].attrs["stderr"] = [[0.01, 0.02], [0.03, 0.04]]
    assert read_data(tmp_path / "a.h5", variable="runs.2", settings="XX,ZZ").counts["ZZ"] == FLAT
    assert read_data(tmp_path / "a.h5", variable="runs.:.1", settings="XX,ZZ").counts["ZZ"] == AGREE
    means = read_data(tmp_path / "a.h5", variable="means.2", settings="XX,ZZ")
    assert means.errors == {"XX": 0.03, "ZZ": 0.04}


def test_booleans_are_bits(tmp_path, saved):
    shots = np.array([[True, False]] * 3 + [[False, False]])
    savemat(tmp_path / "a.mat", {"XZ": shots})
    np.save(tmp_path / "a.npy", shots)
    text = saved("setting,outcome A,outcome B\n" + "".join(f"XZ,{a},{b}\n" for a, b in shots))
    expected = {"XZ": {"10": 3, "00": 1}}
    assert read_data(tmp_path / "a.npy", settings="XZ").counts == expected
    for source in (tmp_path / "a.mat", text, {"XZ": {(True, False): 3, (False, False): 1}}):
        assert read_data(source).counts == expected
    savemat(tmp_path / "b.mat", {"mask": np.eye(4, dtype=bool), "rho": BELL})
    assert np.array_equal(load_state(tmp_path / "b.mat", (2, 2)).data, BELL)


@pytest.mark.parametrize(
    "beside", [{"XX": 1.0, "ZZ": 1.0}, {"XX": 7101, "ZZ": 7102}, {"00": AGREE, "11": FLAT}]
)
def test_ideal_values_job_numbers_and_a_calibration_displace_no_state(saved, beside):
    path = saved({"rho": (np.eye(4) / 4).tolist(), "more": beside})
    assert ce.check(path, (2, 2)).verdict == "separable"


def test_means_without_errors_win_over_a_state_that_is_named_as_the_target():
    target, means = BELL.tolist(), {"XX": 0.1, "ZZ": 0.2}
    result = ce.check({"target": target, "measured": means}, (2, 2))
    assert result.verdict == "undecided" and "not analysed: a state in target" in result.notices
    assert ce.check({"target": target, "ideal": means}, (2, 2)).read.startswith("a 4×4 matrix")


def test_shots_under_the_labels_displace_no_counts():
    assert read_data({"XX": AGREE, "shots": {"XX": 400}}).counts == {"XX": AGREE}


def test_sets_keep_their_order_whatever_their_form():
    shots = ["01"] * 400
    data = read_data({"a": AGREE, "b": ROW[::-1], "c": FLAT, "d": shots}, settings="XX,YY,ZZ,XZ")
    assert [data.counts[s].get("00") for s in ("XX", "YY", "ZZ", "XZ")] == [181, 201, 100, None]


def test_shots_beside_their_own_counts_are_one_set():
    run = {"tally": {"01": 30, "10": 10}, "record": [[0, 1]] * 30 + [[1, 0]] * 10}
    assert read_data([run, run], settings="XX,ZZ").counts["ZZ"] == run["tally"]


def test_frequencies_beside_a_state_are_asked_about_and_other_lists_named(saved):
    with pytest.raises(InputError, match="Beside these data"):
        ce.check(saved({"target": BELL.tolist(), "seen": [[0.25] * 4] * 9}), (2, 2))
    state = read_file(
        saved({"rho": BELL.tolist(), "seen": [40, 41, 3] * 12}), (2, 2), variable="rho"
    )
    assert "also holds numbers in seen" in state.read


@pytest.mark.parametrize("shots", ["400", '"20,000"', "many"])
def test_shots_that_are_not_applied_are_mentioned_even_if_they_cannot_be_read(tmp_path, shots):
    rows = [f"{label},0.9,0.001,{shots}" for label in ("XX", "ZZ")]
    (tmp_path / "a.csv").write_text("\n".join(["observable,value,stderr,shots", *rows]))
    assert "shots are not applied" in " ".join(read_data(tmp_path / "a.csv").notices)


@pytest.mark.parametrize("options", [{}, {"qubits": 8}, {"settings": "XX"}, {"dims": (2, 2)}])
def test_a_blank_file_is_called_empty_whatever_the_options(tmp_path, options):
    (tmp_path / "a.csv").write_text(" \n")
    with pytest.raises(InputError, match="the file is empty"):
        ce.check(tmp_path / "a.csv", **options)
