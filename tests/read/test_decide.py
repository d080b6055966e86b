"""What a file is taken to hold, and what is said when that is unclear."""

import re
import shlex

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import savemat

import convexent as ce
from convexent import load_state
from convexent.cli import main
from convexent.errors import InputError
from convexent.read.descriptions import describe
from tests.reading import load_array, read_data, read_file

BELL = np.array([1, 0, 0, 1j]) / np.sqrt(2)
RHO = 0.8 * np.outer(BELL, BELL.conj()) + 0.05 * np.eye(4)
AGREE = {"00": 181, "01": 8, "10": 10, "11": 201}
COUNTS = {"XX": AGREE, "ZZ": AGREE}

NO_KETS = {
    "means": "observable,value\nXI,0.7\nYY,0\nZZ,0\nIX,0.7",
    "means under a title": "State tomography\nXI 0.7\nYY 0\nZZ 0\nIX 0.7",
    "means along a row": "XI,YY,ZZ,IX\n0.7,0,0,0.7",
    "means under a comment": "# XI YY ZZ IX\n0.7 0 0 0.7",
    "means of unknown labels": "Sx1,0.7\nSyy,0\nSzz,0\nSx2,0.7",
    "means by name": "means = [0.7, 0, 0, 0.7]",
    "means by a comment": "# expectation values\n0.7\n0\n0\n0.7",
    "means with errors": "value,error\n0.7,0.01\n0,0.01\n0,0.01\n0.7,0.01",
    "means in json": {"observables": ["XI", "YY", "ZZ", "IX"], "values": [0.7, 0, 0, 0.7]},
    "means under any keys": {"ops": ["XI", "YY", "ZZ", "IX"], "data": [0.7, 0, 0, 0.7]},
    "one basis": "projector,coincidences\nHH,5012\nHV,31\nVH,28\nVV,4970",
    "few counts": "HH,5\nHV,0\nVH,1\nVV,4",
    "counts of bits": "00,5012\n01,31\n10,28\n11,4970",
    "a square of counts": "counts = [50 1 25 25; 1 50 25 25; 25 25 50 25; 25 25 25 1]",
    "a bare square of counts": "181 8 10 201\n98 102 97 103\n99 101 95 105\n190 9 11 190",
    "a square of frequencies": ".5 0 0 .5\n.25 .25 .25 .25\n.25 .25 .25 .25\n.5 0 0 .5",
    "counts with errors": "5012 71\n31 6\n28 5\n4970 70",
    "named probabilities": "state,probability\n00,1\n01,0\n10,0\n11,0",
    "counts by name": "counts = [10, 0, 0, 10]",
    "a stray list": {"sweep": [1, 2, 4, 8], "results": {"a": COUNTS}},
    "a stray list and no settings": {"sweep": [1, 2, 4, 8], "results": [AGREE, AGREE]},
}
# Nothing but their sizes suggests that these are measured.
IN_DOUBT = {
    "5012\n31\n28\n4970": "counts",
    "501.2 -3.1 2.8 497": "counts",
    "10 0 0 10": "counts",
    "49.5 0.5 0.7 49.3": "counts",
    "0.5\n0\n0\n0.5": "probabilities",
}
KETS = {
    "basis,amplitude\nHH,3\nHV,0\nVH,0\nVV,4": [3, 0, 0, 4],
    "1 0 0 1": [1, 0, 0, 1],
    "[3, 0, 0, 4]": [3, 0, 0, 4],
    "1\n0\n0\n0": [1, 0, 0, 0],
    "0.5 0.5 0.5 0.5": [0.5] * 4,
    "0.71,0,0,0.71": [0.71, 0, 0, 0.71],
    "0.9999 0.01 0 0": [0.9999, 0.01, 0, 0],
    "HH,0.6\nHV,0\nVH,0\nVV,0.8": [0.6, 0, 0, 0.8],
    "HH,HV,VH,VV\n0.6,0,0,-0.8": [0.6, 0, 0, -0.8],
    "basis,re,im\nHH,0.6,0\nHV,0,0\nVH,0,0\nVV,0,0.8": [0.6, 0, 0, 0.8j],
    "state,probability amplitude\n00,0.6\n01,0\n10,0\n11,0.8": [0.6, 0, 0, 0.8],
    "basis,value\n00,0.6\n01,0\n10,0\n11,0.8": [0.6, 0, 0, 0.8],
    "alpha,0.6\nbeta,0\ngamma,0\ndelta,0.8": [0.6, 0, 0, 0.8],
    "# fitted to the counts of run 12\n0.6\n0\n0\n0.8": [0.6, 0, 0, 0.8],
    'params = {"a": 1}\npsi = [0.6, 0, 0, 0.8]': [0.6, 0, 0, 0.8],
    '{"basis": ["HH", "HV", "VH", "VV"], "amplitudes": [0.6, 0, 0, 0.8]}': [0.6, 0, 0, 0.8],
    '{"psi": [0.6, 0, 0, 0.8], "probabilities": [0.36, 0, 0, 0.64]}': [0.6, 0, 0, 0.8],
    '{"v": [0.6, 0, 0, 0.8], "layout": {"0": 4, "1": 7}}': [0.6, 0, 0, 0.8],
}


@pytest.mark.parametrize("form", NO_KETS)
def test_measured_values_are_never_a_ket(saved, form):
    path = saved(NO_KETS[form])
    for dims in (None, (2, 2), (6, 6)):
        with pytest.raises(InputError) as refusal:
            load_state(path, dims)
        assert not re.search("--dims|normali[sz]e|--layout", str(refusal.value))


@pytest.mark.parametrize("text", IN_DOUBT)
def test_numbers_in_doubt_are_a_ket_only_if_one_is_asked_for(saved, run, quick_workers, text):
    path = saved(text)
    for dims in ("", "--dims 2,2", "--dims 6,6 --normalize", "--normalize"):
        refusal = run(f"check input {dims}", 2).stderr
        assert "--settings" in refusal and not re.search("--dims", refusal)
    state = load_state(path, (2, 2))
    assert state.data.tolist() == list(map(float, text.split()))
    notice = f"could also be {IN_DOUBT[text]}"
    assert notice in ce.negativity(state, normalize=True).notices[0]
    assert notice in run("check input --dims 2,2 --normalize --certificate c.npz").stdout
    run("verify c.npz --state input")
    run("batch . -o out.jsonl --dims 2,2 --normalize")
    assert any(notice in " ".join(row["notices"] or ()) for row in ce.read_batch("out.jsonl"))


@pytest.mark.parametrize("text", ["psi = [12 0 0 5]", "0.99 0 0 0.02"])
def test_a_name_or_a_unit_norm_makes_a_ket_of_them(read, text):
    assert "taken as a ket" in read(text, dims=(2, 2)).notices[0]


@pytest.mark.parametrize("text", KETS)
def test_kets_still_load(read, text):
    assert np.array_equal(read(text, dims=(2, 2)).data, KETS[text])


def test_random_unit_kets_load_however_they_are_rounded(read, rng):
    for trial in range(60):
        ket = rng.random(16) ** (1 + trial % 20) * (rng.random(16) < 0.6) + 1e-3 * np.eye(16)[0]
        ket = (ket / np.linalg.norm(ket)).round(3 + trial % 5)
        assert np.array_equal(read(str(ket.tolist()), dims=(4, 4)).data, ket)


def test_flattened_matrices(tmp_path):
    np.save(tmp_path / "a.npy", RHO.ravel())
    savemat(tmp_path / "a.mat", {"v": RHO.reshape(16, 1, order="F"), "counts": np.arange(36)})
    for path in tmp_path.iterdir():
        reading = load_state(path, (2, 2))
        assert np.array_equal(reading.data, RHO) and "flattened" in reading.read
        for dims in (None, (4, 4)):
            with pytest.raises(InputError, match=r"(?s)flattened 4×4.*--dims 2,2$"):
                load_state(path, dims)


def test_a_flattened_pure_state_is_also_a_ket_unless_its_name_says(saved):
    entries = (np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2).ravel().tolist()
    assert load_state(saved(entries), (2, 2, 2, 2)).is_ket
    assert not load_state(saved(entries), (2, 2)).is_ket
    with pytest.raises(InputError, match="flattened"):
        load_state(saved({"rhoVec": entries}), (4, 4))


def test_the_description_names_what_was_read(saved):
    path = saved({"sweep": [1, 2, 4, 8], "results": {"a": COUNTS}})
    expected = "counts of 800 shots in 2 settings, from the variable results.a"
    assert describe(read_file(path)) == expected
    path = saved({"fit": {"rho": RHO.real.tolist(), "dims": [2, 2]}, "raw": COUNTS})
    assert describe(load_state(path)) == (
        "a 4×4 matrix, from the variable fit.rho (the file also holds counts in raw), dims 2,2"
    )
    assert read_file(path).notices == ("not analysed: a state in fit.rho",)
    assert read_file(path, variable="raw").counts == read_data(path).counts == COUNTS
    assert describe(read_file(saved("1 0 0 0"), (2, 2))) == "a ket of 4 amplitudes, dims 2,2"


def test_a_saved_workspace_gives_its_state(tmp_path):
    x = np.fliplr(np.eye(4))
    savemat(tmp_path / "a.mat", {"ii": 5, "v": BELL, "n": 2})
    savemat(tmp_path / "b.mat", {"XX": x[:3], "xx": np.ones((9, 9)), "rho": RHO})
    assert np.array_equal(read_file(tmp_path / "a.mat", (2, 2)).data, BELL)
    assert np.array_equal(read_file(tmp_path / "b.mat", (2, 2)).data, RHO)


def test_variable_reaches_any_subtree(saved):
    other = {"XX": {"01": 5}}
    path = saved({"a.b": {"c": [other, COUNTS]}, "a": {"b": {"d": other}}, "e": {"1.0": COUNTS}})
    for variable in ("a.b.c.2", "a.b/c/2", "e", "e.1.0"):
        assert read_data(path, variable=variable).counts == COUNTS
    assert read_data(path, variable="a.b.d").counts == other
    with pytest.raises(InputError, match=r"a\.b\.c\.1, a\.b\.c\.2, a\.b\.d, e\.1\.0"):
        read_file(path)
    with pytest.raises(InputError, match=r"no variable 'e\.2'; e has 1\.0"):
        read_file(path, variable="e.2")


@pytest.mark.parametrize(
    "content",
    [
        {"a": COUNTS, "b": COUNTS},
        "what,seen,pairs seen\n"
        + "".join(f"{s},{o},{n}\n" for s in COUNTS for o, n in AGREE.items()),
        "began,rate A,rate A sem,proj\n"
        + "".join(f"10:00,{n},2,{p}\n" for p, n in [("HH", 9), ("HV", 1), ("VH", 1), ("VV", 9)]),
        {"a": RHO.real.tolist(), "b": RHO.real.tolist(), "c": [1, 2, 3, 4, 5]},
        {"rho": [str(z) for z in RHO.ravel()]},
    ],
    ids=lambda value: str(value)[:12],
)
def test_every_suggested_command_reads_the_file(saved, content):
    refusal = CliRunner().invoke(main, ["check", str(saved(content, "my data"))])
    commands = re.findall("^(?:For example|Or): convexent (.*)", refusal.output, re.MULTILINE)
    assert refusal.exit_code == 2 and commands, refusal.output
    for command in commands:
        assert CliRunner().invoke(main, shlex.split(command)).output.startswith("read: ")


def test_a_log_is_not_told_to_correct_its_time_stamps(read):
    log = "began,plate,pairs\n" + "".join(f"2030-01-02_10-0{i},{i},{90 + i}\n" for i in range(6))
    with pytest.raises(InputError, match=r"'began', 'plate', 'pairs'.*--columns") as refusal:
        read(log)
    assert "correct" not in str(refusal.value)


def test_options_that_do_not_apply_are_refused(read):
    with pytest.raises(InputError, match=r"--qubits.*only to measured data"):
        read(str(RHO), dims=(2, 2), qubits=2)
    with pytest.raises(InputError, match="not a state"):
        read(COUNTS, layout="blocks")


def test_arrays_of_any_shape(saved):
    kets = np.array([[1, 0, 0, 0, 0, 1], [0, 1, 2j, 0, 0, 0]])
    array, dims, words = load_array(saved(f"dims = [2 3]\nkets = {kets}"))
    assert np.array_equal(array, kets) and dims == (2, 3) and "2×6" in words
    assert np.array_equal(
        load_array(saved(str(kets.view(float).tolist())), layout="alternating")[0], kets
    )
