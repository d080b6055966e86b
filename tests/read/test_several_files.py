"""Several files are read as one file with all their contents would be."""

from itertools import product

import numpy as np
import pytest

import convexent as ce
from convexent import InputError
from tests import reference as ref
from tests.reading import read_data

AGREE = {"00": 181, "01": 8, "10": 10, "11": 201}
FLAT = {"00": 100, "01": 101, "10": 99, "11": 100}
KETS = {"H": [1, 0], "V": [0, 1], "D": [0.5**0.5, 0.5**0.5], "R": [0.5**0.5, 0.5**0.5 * 1j]}


def test_several_files_are_one_data_set(saved, run):
    shots = [[int(bit) for bit in o] for o, count in AGREE.items() for _ in range(count)]
    files = [saved({"measurements": shots, "qubits used": [0, 1]}, name) for name in "ab"]
    assert read_data(files, settings="XX,ZZ").counts == {"XX": AGREE, "ZZ": AGREE}
    with pytest.raises(InputError, match="does not fit an array of shape 400x2"):
        read_data(files[0], settings="XX,ZZ")
    run("check a b --settings XX,ZZ --expect entangled --certificate c.npz")
    run("verify c.npz --data a --data b")
    labelled = saved({"YY": FLAT, "ZZ": FLAT}, "c")
    joined = read_data([labelled, files[0]], settings="ZZ")
    assert joined.counts["ZZ"]["00"] == 281 and "summed" in joined.notices[-1]
    means = [saved({"XX": [0.9, 0.1]}, "d"), saved("observable,value,error\nZZ,0.8,0.2", "e")]
    assert read_data(means).errors == {"XX": 0.1, "ZZ": 0.2}
    for paths, words in [
        ([labelled, labelled], "given twice"),
        ([labelled, means[0]], "different kinds"),
        ([means[0], saved({"XX": [0.5, 0.1]}, "f")], "appears twice"),
        ([means[0], saved({"ZZ": 0.5}, "g")], "all or none"),
    ]:
        with pytest.raises(InputError, match=words):
            read_data(paths)


def test_numbered_qubits_are_counted_over_all_files(saved):
    # A product state has these means. As XX and ZZ they would be entangled.
    files = [saved({"X0 X1": [0.6, 0.01]}, "a"), saved({"Z1 Z2": [0.6, 0.01]}, "b")]
    assert read_data(files).values == {"XXI": 0.6, "IZZ": 0.6}
    result = ce.check(files)
    assert result.verdict == "undecided" and not result.notices


def test_outcomes_have_one_spelling_in_all_files(saved):
    signs = saved({"XX": {"1 1": 50, "-1 -1": 40}}, "a")
    assert read_data([signs, saved({"ZZ": {"1 1": 90}}, "b")]).counts["ZZ"] == {"00": 90}
    with pytest.raises(InputError, match="other outcomes are eigenvalues"):
        read_data([signs, saved({"ZZ": AGREE}, "c")])


@pytest.mark.parametrize(
    "whole",
    [
        {"X1 X2": 0.1, "Z2 Z3": 0.2, "Y3 Y4": 0.3},
        {"X_X": 0.1, "-ZZ_": 0.2, "_YY": 0.3},
        {"XY(0.25pi)": 0.1, "ZZ": 0.2, "ZX(10deg) Z": 0.3},
        {"XX": {"0": 5, "3": 6}, "ZZ": {"2": 7, "1": 1}, "YY": {"3": 8}},
        {"HD": AGREE, "RR": FLAT, "DD": FLAT},
        {"XY(0.25pi)": AGREE, "Z": FLAT, "P(10deg) X": FLAT},
    ],
    ids=lambda whole: next(iter(whole)),
)
def test_a_file_for_each_label_reads_as_one_file(saved, whole):
    def contents(source):
        data = read_data(source, qubits=2) if "XY(0.25pi)" in whole else read_data(source)
        return getattr(data, "counts", None) or data.values, data.notices

    files = [saved(dict([entry]), f"part{i}") for i, entry in enumerate(whole.items())]
    assert contents(files) == contents(saved(whole))


def projector_files(saved, times):
    """The 16 usual projectors on white noise, those with H first in a file of their own."""
    rows = [["projector,count" + ",seconds" * bool(time)] for time in times]
    for first, second in product(KETS, repeat=2):
        time = times[first != "H"]
        rows[first != "H"].append(f"{first}{second},{250 * (time or 1)}" + f",{time}" * bool(time))
    return [saved("\n".join(own), f"rows{i}") for i, own in enumerate(rows)]


def test_rows_are_weighed_by_a_time_that_differs_only_between_the_files(saved):
    result = ce.check(projector_files(saved, (40, 10)))
    assert np.allclose(result.fitted_state.matrix, np.eye(4) / 4, atol=5e-3)
    assert result.misfit == 0 and "weighed by their time" in result.notices[-1]
    with pytest.raises(InputError, match="whether their rows have a time"):
        ce.check(projector_files(saved, (40, None)))


def test_a_scan_in_two_files(saved):
    phases = np.arange(10) * np.pi / 10
    rows = [f"{phase},{0.9 * np.cos(4 * phase)},0.01" for phase in phases]
    files = [saved("\n".join(["phase,parity,error", *rows[i::2]]), f"s{i}") for i in (0, 1)]
    assert np.allclose(np.sort(read_data(files, qubits=4).phases), phases)
    result = ce.check(files, m=2, qubits=4)
    assert ce.verify(result.certificate, data=files).verdict == "entangled"


def test_a_name_means_one_thing_in_all_files(saved):
    tilted = [[0.6, 0.8], [-0.8, 0.6]]
    own = [saved({"counts": {f"{n} Z": AGREE}, "bases": {n: tilted}}, n) for n in "AX"]
    plain = saved({"XX": FLAT})
    assert read_data([own[0], plain]).counts == {"A Z": AGREE, "XX": FLAT}
    other = saved({"counts": {"A A": AGREE}, "bases": {"A": [[1, 0], [0, 1]]}}, "other")
    for files in ([own[0], other], [own[1], plain]):
        with pytest.raises(InputError, match=r"define '[AX]' differently"):
            read_data(files)


def test_states_are_no_data_set(saved):
    files = [saved(ref.projector(ref.BELL).real.tolist(), name) for name in "ab"]
    with pytest.raises(InputError, match=r"a: found neither counts nor values .* use run_batch"):
        ce.check(files, (2, 2))
