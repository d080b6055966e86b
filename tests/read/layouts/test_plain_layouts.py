import json
from functools import reduce
from itertools import product

import numpy as np
import openpyxl
import pytest

from convexent import load_state
from convexent.errors import InputError
from convexent.read.descriptions import describe
from tests.reading import read_data, read_file

COUNTS = {"XZ": {"00": 1200, "01": 30.5}, "ZZ": {"10": 7, "11": 0}}
COUNTS_CSV = "setting,outcome,count\nXZ,00,1200\nXZ,01,30.5\nZZ,10,7\nZZ,11,0\n"
VALUES, ERRORS = {"XX": 1.0103, "ZI": -0.05}, {"XX": 0.005, "ZI": 0.01}
VALUES_CSV = "observable,value,stderr,shots\nXX,1.0103,0.005,400\nZI,-0.05,0.01,200\n"
H, D, R, T = [1, 0], [0.707107, 0.707107], [0.707107, 0.707107j], [0.6, 0.8j]
ONE_DETECTOR = [
    [2, 90, 80, 10.5 + i, *a, *b] for i, (a, b) in enumerate(product([H, D, R], [H, T]))
]


@pytest.fixture
def load(tmp_path):
    def load(content, encoding="utf-8", **options):
        path = tmp_path / "data"
        text = content if isinstance(content, str) else json.dumps(content)
        path.write_bytes(text.encode(encoding))
        return read_data(path, **options)

    return load


@pytest.mark.parametrize(
    "content",
    [
        COUNTS,
        {"counts": COUNTS, "comment": "run 3"},
        str(COUNTS),
        [{"setting": s, "outcome": o, "count": n} for s in COUNTS for o, n in COUNTS[s].items()],
        COUNTS_CSV,
        "# " + COUNTS_CSV.replace(",", " "),
        COUNTS_CSV.partition("\n")[2],
        "Run 3;;\r\n\r\n" + COUNTS_CSV.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        COUNTS_CSV.replace("1200", '"1,200"') + "Total,,1237.5\n",
        "Counts,Note,Outcome,Basis\n1000,a,0,XZ\n30.5,,1,XZ\n\n7,,10,ZZ\n0,,11,ZZ\n200,,0,XZ",
    ],
)
def test_counts(load, content):
    assert load(content).counts == load(content, "utf-16").counts == COUNTS


def test_named_bases_and_qudit_labels(load):
    basis = [[0.6, "0.8j"], [{"re": 0, "im": 0.8}, 0.6]]
    counts = {"tilt Z": {"0 11": 5}}
    data = load({"counts": counts, "bases": {"tilt": basis}, "dims": [2, 12]})
    assert data.counts == {"tilt Z_12": {"0 11": 5}} and np.array_equal(
        data.bases["Z_12"], np.eye(12)
    )
    assert data.dims == (2, 12) and data.notices == ()
    assert np.array_equal(data.bases["tilt"], [[0.6, 0.8j], [0.8j, 0.6]])
    assert load('setting,outcome,count\n"X,Z","0,11",5').counts == {"XZ": {"0,11": 5}}


@pytest.mark.parametrize(
    "content",
    [
        {"values": VALUES, "errors": ERRORS},
        VALUES_CSV,
        VALUES_CSV.replace(",", "\t").replace(".", ",").replace("-", "\u2212"),
        "Pauli;Mean\nXX;1.0103 ± 0.005\nZI;-0.05 +/- 0.01",
        "XX 1.0103 0.005\nZI -0.05 0.01",
    ],
)
def test_expectations(load, content):
    data = load(content)
    assert (data.values, data.errors) == (VALUES, ERRORS)
    assert ["give shots" in notice for notice in data.notices] == [True] * ("shots" in content)


def test_expectations_without_errors(load):
    assert load(VALUES).values == VALUES and load(VALUES).errors is None
    data = load(VALUES_CSV.replace("stderr", "spread"))
    assert data.errors is None and "spread" in data.notices[0]
    data = load({"values": {"W": 1}, "observables": {"W": np.eye(6).tolist()}, "dims": [2, 3]})
    assert np.array_equal(data.observables["W"], np.eye(6)) and data.dims == (2, 3)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Title"], ["setting", "outcome", "count"], ["XZ", 0, 1200], ["XZ", 1, 30.5]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read_data(tmp_path / "a.xlsx").counts == {"XZ": COUNTS["XZ"]}
    means = book.create_sheet("means")
    for row in (["observable", "value"], *VALUES.items()):
        means.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"--variable.*Sheet, means"):
        read_data(tmp_path / "a.xlsx")
    assert read_data(tmp_path / "a.xlsx", variable="means").values == VALUES


def test_a_count_that_may_have_a_thousands_separator(load):
    text = "setting;outcome;count\nXX;00;1.234\n"
    with pytest.raises(InputError, match="--decimal"):
        load(text)
    assert load(text, decimal=",").counts["XX"]["00"] == 1234
    assert load(text, decimal=".").counts["XX"]["00"] == 1.234


@pytest.mark.parametrize("qubits", [2, 3])
def test_two_detectors_a_side_reproduce_the_probabilities(load, qubits):
    random = np.random.default_rng(qubits)
    state = random.normal(size=2**qubits) + 1j * random.normal(size=2**qubits)
    rows = []
    for kets in product([H, D, R, T], repeat=qubits):
        pairs = [np.array([ket, [np.conj(ket[1]), -np.conj(ket[0])]]) for ket in kets]
        counts = abs(reduce(np.kron, pairs).conj() @ state) ** 2
        rows.append([10, *[999] * 2 * qubits, *counts.tolist(), *(a for ket in kets for a in ket)])
    data = load(f"tomo_input=np.array({rows})\nconf['NQubits'] = {qubits}\nconf['Window'] = 0")
    assert list(data.bases) == ["B1"] and data.dims == (2,) * qubits and data.notices == ()
    assert len(data.counts) == 4**qubits
    bases = {
        "Z": np.eye(2),
        "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
        "Y": np.array([[1, 1j], [1, -1j]]) / np.sqrt(2),
        **data.bases,
    }
    for setting, tally in data.counts.items():
        names = setting.split() if " " in setting else setting
        for outcome, count in tally.items():
            ket = reduce(np.kron, [bases[n][int(o)] for n, o in zip(names, outcome, strict=True)])
            assert count == pytest.approx(abs(np.vdot(ket, state)) ** 2, rel=1e-5)


def test_one_detector_a_side(load):
    cells = [[f"{complex(z).real:g}{complex(z).imag:+g}i" for z in row] for row in ONE_DETECTOR]
    bare = load("\n".join(map(",".join, cells)))
    named = load(f"tomo_input = {ONE_DETECTOR}\nintensity = [1, 1, 1, 1, 1, 0.5]")
    for data in (bare, named):
        assert data.kets.shape == (6, 2, 2) and np.allclose(data.kets[5], [R, T])
        assert data.counts.tolist() == [10.5, 11.5, 12.5, 13.5, 14.5, 15.5]
    assert bare.exposures.tolist() == [2] * 6 and named.exposures.tolist() == [1] * 5 + [0.5]


def test_accidentals_are_reported_as_not_applied(load):
    text = f"tomo_input = {ONE_DETECTOR}\nconf['Window'] = "
    assert load(text + "0").notices == ()
    assert "Window" in load(text + "2.5").notices[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (COUNTS_CSV.replace(",7", ",-7"), "line 4.*negative"),
        (COUNTS_CSV.replace(",7", ",nan"), "line 4.*finite"),
        (COUNTS_CSV.replace(",7", ","), "line 4.*count is missing"),
        (COUNTS_CSV.replace("30.5", "30,5"), "line 3 has 4 cells"),
        ("setting,outcome,count\n", "no rows"),
        ("outcome,count\n00,5", "one set of counts with no settings"),
        ("setting,outcome,count\nXX,0,5\nXX,4,5", "index"),
        (VALUES_CSV + "XX,1,0.1,5", "twice"),
        (VALUES_CSV.replace("0.005", ""), "stderr is missing"),
        ({"XX": {"00": True}}, "not a finite"),
        ({"XX": 0.5, "ZZ": None}, "not a finite"),
        ({"values": VALUES, "errors": {"XX": 0.1}}, "ZI"),
        ({"counts": COUNTS, "bases": {"A": [[1, 0]]}}, "square"),
        (f"tomo_input = {[row[1:5] for row in ONE_DETECTOR]}", "columns"),
        (f"tomo_input = {ONE_DETECTOR}\nconf['NDetectors'] = 2", "NDetectors"),
        (f"tomo_input = {ONE_DETECTOR}\nintensity = [1, 2]", "6 positive"),
        (f"tomo_input = {ONE_DETECTOR}"[:-9], "never closed"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_refusals(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_states_are_not_measurements(tmp_path, load):
    for array in (np.eye(8) / 8, np.full((8, 8), 0.5**0.5), np.eye(4, 8), np.eye(200)):
        np.savetxt(tmp_path / "a.csv", array, delimiter=",")
        with pytest.raises(InputError, match="no counts"):
            read_data(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text(
        "basis,00,01,10,11\n00,1,0,0,0\n01,0,0,0,0\n10,0,0,0,0\n11,0,0,0,0"
    )
    assert describe(read_file(tmp_path / "a.csv", (2, 2))) == "a 4×4 matrix, dims 2,2"
    load(f"tomo_input = {ONE_DETECTOR}")
    with pytest.raises(InputError, match="not a state"):
        load_state(tmp_path / "data", (2, 2))


def test_garbage_raises_only_input_errors(load):
    random = np.random.default_rng(0)
    pieces = [*"[]{},;:\"'\n #-.0e", "1e999", "null", "[]", "{}", ""]
    for text in (
        COUNTS_CSV,
        VALUES_CSV,
        json.dumps({"counts": COUNTS, "bases": {"A": [[1, 0], [0, 1]]}, "dims": [2, 2]}),
        json.dumps({"values": VALUES, "errors": ERRORS}),
        f"tomo_input = {ONE_DETECTOR}\nintensity = -1\nconf['DoAccidentalCorrection'] = 1",
    ):
        for _ in range(100):
            place = random.integers(len(text))
            try:
                load(text[:place] + random.choice(pieces) + text[place + random.integers(4) :])
            except InputError as error:
                assert "data: " in str(error)
