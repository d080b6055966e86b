"""Mean values, counts behind polarisers, and parity scans."""

import json
from itertools import product

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from convexent.errors import InputError
from tests.reading import read_data

VALUES, ERRORS = {"XX": 0.71, "YZ": -0.67, "ZI": 0.79}, {"XX": 0.01, "YZ": 0.02, "ZI": 0.03}
TRIPLES = [(label, VALUES[label], ERRORS[label]) for label in VALUES]

ROOT = 0.5**0.5
KETS = {"H": [1, 0], "V": [0, 1], "D": [ROOT, ROOT], "R": [ROOT, ROOT * 1j]}
PAIRS = {a + b: 100 + 7 * i for i, (a, b) in enumerate(product(KETS, repeat=2))}
PHASES = np.linspace(0, 1, 5)
SCAN = list(
    zip(PHASES.tolist(), np.cos(8 * PHASES).tolist(), [0.01, 0.02, 0.03, 0.04, 0.05], strict=True)
)


def lines(rows, header=None, delimiter=","):
    rows = [header, *rows] if header else rows
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


MEANS = {
    "pairs": {label: [v, e] for label, v, e in TRIPLES},
    "printed pairs": str({label: (v, e) for label, v, e in TRIPLES}),
    "objects": {label: {"mean": v, "std": 9, "sem": e} for label, v, e in TRIPLES},
    "texts": {label: f"{v} ± {e}" for label, v, e in TRIPLES},
    "two keys": {"run": {"means": VALUES, "stds": ERRORS}},
    "dotted key": {"lo": {"1.0": {label: [v, e] for label, v, e in TRIPLES}}},
    "side by side": {
        "paulis": list(VALUES),
        "evs": list(VALUES.values()),
        "stds": list(ERRORS.values()),
    },
    "rows": TRIPLES,
    "repeats": lines(
        [(k, v - e, v + e, v, 9, e) for k, v, e in TRIPLES], ["", "a", "b", "mean", "std", "SEM"]
    ),
    "named alike": lines(TRIPLES, ["term", "mitigated", "mitigated_err"]),
    "brackets": lines([(f"<{k[0]}⊗{k[1]}>", v, e) for k, v, e in TRIPLES], ["op", "value", "err"]),
    "labels last": lines([(e, 0.5, v, k) for k, v, e in TRIPLES], ["SEM", "try", "mean", ""]),
    "printed by pandas": lines(
        [(k, 0.5, v, e) for k, v, e in TRIPLES], ["try", "mean", "SEM"], " "
    ),
    "signed": lines([("+XX", 0.71, 0.01), ("-YZ", 0.67, 0.02), ("+ZI", 0.79, 0.03)]),
    "signed keys": {"XX": [0.71, 0.01], "-YZ": [0.67, 0.02], "-ZI": [-0.79, 0.03]},
    "printed": "".join(f"<{k}>: {v} ± {e}\n" for k, v, e in TRIPLES),
    "concise": lines([(k, f"{v}({round(100 * e)})") for k, v, e in TRIPLES]),
    "along a row": lines([["", *VALUES], ["mean", *VALUES.values()], ["SEM", *ERRORS.values()]]),
    "a column a party": lines([(*k, v, e) for k, v, e in TRIPLES], ["A", "B", "E", "dE"]),
    "numbered": lines([("X0 X1", 0.71, 0.01), ("Y0 Z1", -0.67, 0.02), ("Z0", 0.79, 0.03)]),
    "numbered from 1": {"X1X2": [0.71, 0.01], "Y1Z2": [-0.67, 0.02], "Z1": [0.79, 0.03]},
}
PROJECTORS = {
    "table": lines(PAIRS.items(), ["setting", "count"]),
    "no header": lines(PAIRS.items(), None, "\t"),
    "any name": lines(PAIRS.items(), ["Einstellung", "Koinzidenzen"], ";"),
    "kets": lines([(f"|{k}>", n) for k, n in PAIRS.items()], None, " "),
    "printed": "".join(f"{k}: {n}\n" for k, n in PAIRS.items()),
    "plus": lines([(k.replace("D", "+"), n) for k, n in PAIRS.items()]),
    "a column a party": lines(
        [(*k, 5000, 6000, n) for k, n in PAIRS.items()],
        ["A", "B", "singles A", "singles B", "coinc"],
    ),
    "clock": lines(
        [(10 + i, *row) for i, row in enumerate(PAIRS.items())], ["time", "proj", "counts"]
    ),
    "roots": lines([(k, n, round(n**0.5, 1)) for k, n in PAIRS.items()], ["", "counts", "error"]),
    "along a row": lines([PAIRS, PAIRS.values()]),
    "commented": "# " + lines([PAIRS, PAIRS.values()], None, " "),
    "square": lines([[a, *(PAIRS[a + b] for b in KETS)] for a in KETS], ["", *KETS]),
    "keys": PAIRS,
    "under counts": {"source": "BBO", "counts": PAIRS},
    "records": [{"projector": list(k), "coincidences": n} for k, n in PAIRS.items()],
}
SCANS = {
    "table": lines(SCAN, ["phase", "parity", "stderr"]),
    "degrees": lines(
        [(np.degrees(p), *r) for p, *r in SCAN], ["φ (deg)", "Parity", "Parity SEM"], "\t"
    ),
    "multiples of pi": "# "
    + lines([(p / np.pi, *r) for p, *r in SCAN], ["phi/pi", "parity", "err"], " "),
    "columns": dict(zip(("phases", "parities", "errors"), zip(*SCAN, strict=True), strict=True)),
}


@pytest.mark.parametrize("form", MEANS)
def test_means(read, form):
    data = read(MEANS[form])
    assert (data.values, data.errors) == (VALUES, ERRORS)


def test_means_in_a_square_a_workbook_and_an_array(read, tmp_path):
    assert read(",X,Z\nX,0.9,0.1\nZ,-0.2,0.8").values == {
        "XX": 0.9,
        "XZ": 0.1,
        "ZX": -0.2,
        "ZZ": 0.8,
    }
    book = openpyxl.Workbook()
    for row in ([None, "try1", "mean", "SEM"], *((k, 0.5, v, e) for k, v, e in TRIPLES)):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    array = np.array([row[1:] for row in TRIPLES])
    for data in (read_data(tmp_path / "a.xlsx"), read_data(array, settings=list(VALUES))):
        assert (data.values, data.errors) == (VALUES, ERRORS)


def test_variable_keeps_the_errors_that_stand_beside_the_values(read):
    assert read(MEANS["two keys"], variable="run.means").errors == ERRORS


@pytest.mark.parametrize("form", PROJECTORS)
def test_projectors(read, form):
    data = read(PROJECTORS[form])
    assert np.allclose(data.kets, [[KETS[a], KETS[b]] for a, b in PAIRS])
    assert data.counts.tolist() == list(PAIRS.values())
    assert data.errors is None and not np.ptp(data.exposures)


def test_polarisations_as_settings(read):
    log = lines([(22.5, n, 1 + n % 2) for n in PAIRS.values()], ["plate", "seen", "seconds"])
    timed = read(log, settings="HVDR", columns="count=seen")
    assert timed.exposures.tolist() == [1 + n % 2 for n in PAIRS.values()]
    for data in (timed, read_data(list(PAIRS.values()), settings="HVDR")):
        assert np.allclose(data.kets, [[KETS[a], KETS[b]] for a, b in PAIRS])
        assert data.counts.tolist() == list(PAIRS.values())


def test_columns_of_parties_in_another_order_are_named(read):
    text = PROJECTORS["a column a party"]
    assert "'B', 'A'" in read(text.replace("A,B", "B,A", 1)).notices[0]
    assert not any("order" in notice for notice in read(text).notices)


def test_times_weigh_counts_but_not_rates(read):
    rows = [(k, 1 + i % 3, n) for i, (k, n) in enumerate(PAIRS.items())]
    counts = read(lines(rows, ["projector", "duration (s)", "counts"]))
    assert counts.exposures.tolist() == [row[1] for row in rows] and counts.errors is None
    rates = read(lines(rows, ["projector", "duration (s)", "counts (1/s)"]))
    assert not np.ptp(rates.exposures) and not rates.errors.any()


def test_an_instrument_log_names_the_command_that_reads_it(read):
    header = ["began", "singles", "pairs per second", "pairs per second SEM", "projector"]
    text = lines([("2030-01-02_10-00", 9000, n, 2.5, k) for k, n in PAIRS.items()], header)
    with pytest.raises(InputError, match=r"(?s)'singles'.*--columns 'count=pairs per second'"):
        read(text)
    data = read(text, columns={"count": "pairs per second"})
    assert data.counts.tolist() == list(PAIRS.values()) and set(data.errors) == {2.5}


def test_rates_by_outcome_are_not_taken_as_shots(read):
    text = "setting,outcome,rate,err\nZX,01,40,1\nZZ,10,7,2\nZX,10,5,3\n"
    data = read(text)
    assert np.allclose(data.kets, [[[1, 0], [ROOT, -ROOT]], [[0, 1], KETS["D"]], [[0, 1], [1, 0]]])
    assert (data.counts.tolist(), data.errors.tolist()) == ([40, 5, 7], [1, 3, 2])


@pytest.mark.parametrize("form", SCANS)
def test_parity_scans(read, form):
    data = read(SCANS[form], qubits=8)
    assert data.qubits == 8 and np.allclose(np.c_[data.phases, data.parities, data.errors], SCAN)
    with pytest.raises(InputError, match=r"how many qubits.*--qubits"):
        read(SCANS[form])


def test_parity_scans_by_columns(read, tmp_path):
    np.save(tmp_path / "a.npy", SCAN)
    savemat(tmp_path / "a.mat", dict(zip("xyz", np.transpose(SCAN), strict=True)) | {"qubits": 8})
    numbered = "phase=1,parity=2,error=3"
    for data in (
        read(lines(SCAN), qubits=8, columns=numbered),
        read_data(tmp_path / "a.npy", qubits=8, columns=numbered),
        read_data(tmp_path / "a.mat", columns="phase=x,parity=y,error=z"),
    ):
        assert data.qubits == 8 and np.allclose(
            np.c_[data.phases, data.parities, data.errors], SCAN
        )
    bare = lines([row[:2] for row in SCAN], ["phase", "parity"])
    assert read(bare, qubits=8).errors is None
    assert set(read(bare, qubits=8, shots=400).errors) == {0.05}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"XX": [0.7, 0.01], "ZZ": 0.7}, "'ZZ' needs|'ZZ' must"),
        ({"XX": [0.7, -0.01]}, "negative"),
        ("observable,value,error (%)\nXX,0.7,2", "percent"),
        ("XX,0.7\n<XX>,0.6", "twice"),
        ("X0 X0,0.7\nZ0 Z1,0.6", "qubit twice"),
        ("X0 X1000,0.7\nZ0 Z1,0.6", "beyond the 1,000"),
        ("op,raw,mitigated\nXX,0.6,0.7\nZZ,0.6,0.7", "--columns value=mitigated"),
        ("XX,ZZ\n0.7,0.7\n0.1,0.1", "'first row', 'second row'"),
        ("op,job\nXX,17\nZZ,18", "--columns"),
        ("projector,counts\nHH more,5\nHD,5\nDD,2\nRR,2", "HH more"),
        ("HH,5\nHD,-5\nDD,2\nRR,2", "negative"),
        ("HH,5\nHDD,5\nDD,2\nRR,2", "as many as"),
        ("phase,parity\n0,1\n45,-1\n90,1", "degrees=phase"),
        ("phase,parity\n0,100\n1,-100", "between -1 and 1"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, qubits=8 if "phase" in content else None)


def test_garbage_raises_only_input_errors(saved):
    random = np.random.default_rng(0)
    pieces = [*"[]{}(),;:\"'\n #-.0eHX", "1e999", "null", "[]", "{}", "", "true"]
    for content in (*MEANS.values(), *PROJECTORS.values(), *SCANS.values()):
        text = content if isinstance(content, str) else json.dumps(content)
        for _ in range(12):
            place = random.integers(len(text))
            path = saved(text[:place] + random.choice(pieces) + text[place + random.integers(4) :])
            try:
                read_data(path, qubits=8 if "ari" in text else None)
            except InputError as error:
                assert str(error).startswith(str(path))


def test_a_large_file_of_data_is_refused(saved):
    with pytest.raises(InputError, match="limit of 32 MiB"):
        read_data(saved(PROJECTORS["table"] + "#" * 2**25))


def read_text(tmp_path, text, **options):
    (path := tmp_path / "data.txt").write_text(text)
    return read_data(path, **options)


UNEVEN = [(a + b, 2500 if a == b else 250, 10 if a == b else 1) for a in "HV" for b in "HV"]


@pytest.mark.parametrize("name", ["pulses", "acq", "n_trials"])
def test_a_column_that_may_be_the_exposure_must_be_settled(tmp_path, name):
    text = lines(UNEVEN, ["label", "counts", name])
    with pytest.raises(InputError, match="may be their exposure"):
        read_text(tmp_path, text)
    assert "weighed" in read_text(tmp_path, text, columns={"time": name}).notices[0]


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (lines(UNEVEN, ["label", "counts", "T"]), "ignored: 'T'"),
        ("pauli,value,error,systematic\nXX,0.6,0.01,0.1\nZZ,0.6,0.01,0.1", "'systematic'"),
        ("run,setting,outcome,count\n1,XX,00,5\n1,ZZ,00,5\n2,XX,00,9", "were summed"),
        ("setting,00,01,10,11\nXX,5,0,0,5\nZZ,5,0,0,5\nXX,9,9,9,9", "were summed"),
        (json.dumps([{"basis": "XX", "counts": {"00": 48}}] * 2), "were summed"),
        (json.dumps([{"basis": "XX", "counts": {"00": 48}, "shots": 99}]), "only 48"),
        (json.dumps({"XX": {"counts": {"00": 48}, "shots": 99}}), "only 48"),
    ],
)
def test_what_could_pass_for_entanglement_gets_a_notice(tmp_path, text, notice):
    assert notice in " ".join(read_text(tmp_path, text).notices)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("pauli,expectation,experiment\nXX,1,0.3\nZZ,1,0.3", "two columns could hold"),
        ("pauli,coefficient\nXX,1\nZZ,1", "terms of an operator"),
    ],
)
def test_numbers_from_theory_are_not_taken_as_measured(tmp_path, text, fault):
    with pytest.raises(InputError, match=fault):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, columns={"value": "2"}).values == {"XX": 1, "ZZ": 1}


def test_a_variance_beside_a_mean_is_no_outcome(tmp_path):
    text = json.dumps({label: {"mean": 0.5, "var": 0.75} for label in ("XX", "ZZ")})
    assert read_text(tmp_path, text).values == {"XX": 0.5, "ZZ": 0.5}


@pytest.mark.parametrize("header", ["pauli,value,experiment", "pauli,mean,experiment_id"])
def test_the_number_of_an_experiment_is_no_rival_to_the_means(tmp_path, header):
    assert read_text(tmp_path, f"{header}\nXX,0.5,1\nZZ,0.5,2").values == {"XX": 0.5, "ZZ": 0.5}
