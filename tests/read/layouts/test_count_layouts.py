"""One set of counts, written in many ways. No two outcomes share a count, so any slip shows."""

import json
from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy.io import savemat

from convexent.errors import InputError
from convexent.measured.sets.data_sets import read_set
from convexent.options import Given
from tests.reading import read_data

BITS = ["00", "01", "10", "11"]
SETTINGS = ["XX", "XZ", "ZX", "ZZ"]
TABLE = np.arange(2, 18).reshape(4, 4)
COUNTS = {
    s: dict(zip(BITS, row, strict=True)) for s, row in zip(SETTINGS, TABLE.tolist(), strict=True)
}
RECORDS = [(s, o, n) for s in COUNTS for o, n in COUNTS[s].items()]
SHOTS = [(s, o) for s, o, n in RECORDS for _ in range(n)]
SHOTS = [SHOTS[i] for i in np.random.default_rng(0).permutation(len(SHOTS))]
KETS = {"X": "DA", "Z": "HV"}


def respelled(spell):
    return {s: {spell(o): n for o, n in tally.items()} for s, tally in COUNTS.items()}


def signs(outcome):
    return [1 - 2 * int(bit) for bit in outcome]


def letters(setting, outcome):
    return "".join(KETS[basis][int(bit)] for basis, bit in zip(setting, outcome, strict=True))


def lines(rows, header=None, delimiter=","):
    rows = [header, *rows] if header else rows
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


LABELLED = {
    "hex keys": respelled(lambda o: hex(int(o, 2))),
    "binary keys": respelled(lambda o: bin(int(o, 2))),
    "integer keys": respelled(lambda o: int(o, 2)),
    "printed integer keys": str(respelled(lambda o: int(o, 2))),
    "printed tuple keys": str(respelled(lambda o: tuple(map(int, o)))),
    "printed eigenvalues": str(respelled(lambda o: tuple(signs(o)))),
    "numpy scalars": str(
        {s: {np.str_(o): np.int64(n) for o, n in t.items()} for s, t in COUNTS.items()}
    ),
    "signs": respelled(lambda o: o.replace("0", "+").replace("1", "-")),
    "kets": respelled(lambda o: f"|{o}>"),
    "registers": respelled(" ".join),
    "detector ports": respelled(lambda o: letters("ZZ", o)),
    "polarised outcomes": {s: {letters(s, o): n for o, n in COUNTS[s].items()} for s in COUNTS},
    "polarised settings": {letters(s, "00"): tally for s, tally in COUNTS.items()},
    "lists by outcome": dict(zip(SETTINGS, TABLE.tolist(), strict=True)),
    "memory": {s: [o for own, o in SHOTS if own == s] for s in COUNTS},
    "memory of signs": {s: [signs(o) for own, o in SHOTS if own == s] for s in COUNTS},
    "counters": str({s: Counter(tally) for s, tally in COUNTS.items()}),
    "labelled lines": "".join(f"{s}: {Counter(tally)}\n" for s, tally in COUNTS.items()),
    "labels in words": "".join(f"Setting {s}: {tally}\n" for s, tally in COUNTS.items()),
    "labels as tuples": "".join(f"{tuple(s)} {tally}\n" for s, tally in COUNTS.items()),
    "wrapped": {f"basis_{s}": {"shots": 9, "counts": tally} for s, tally in COUNTS.items()},
    "labels above": "".join(f"{s}\n{tally}\n\n" for s, tally in COUNTS.items()),
    "json lines": "\n".join(json.dumps({"basis": s, "counts": t}) for s, t in COUNTS.items()),
    "records": [{"job": 7, "pauli": s, "result": t, "shots": 9} for s, t in COUNTS.items()],
    "side by side": {"settings": SETTINGS, "counts": TABLE.tolist()},
    "tallies side by side": {"bases": SETTINGS, "results": list(COUNTS.values())},
    "columns": dict(zip(("setting", "outcome", "count"), zip(*RECORDS, strict=True), strict=True)),
    "rows": {"table": [["setting", "outcome", "count"], *RECORDS]},
    "nested": {"sweep": [1, 2, 4, 8], "map": {"0": 4, "1": 7}, "runs": [{"raw": COUNTS}]},
    "wide": lines([[s, *row] for s, row in zip(SETTINGS, TABLE, strict=True)], ["basis", *BITS]),
    "wide, out of order": lines(
        [[s, *row[::-1], 50] for s, row in zip(SETTINGS, TABLE, strict=True)],
        ["", "N_--", "N_-+", "N_+-", "N_++", "total"],
    ),
    "wide, no header": lines([[s, *row] for s, row in zip(SETTINGS, TABLE, strict=True)]),
    "wide, printed": lines([[s, *row] for s, row in zip(SETTINGS, TABLE, strict=True)], BITS, "  "),
    "settings on top": lines(
        [[o, *row] for o, row in zip(BITS, TABLE.T, strict=True)], ["outcome", *SETTINGS]
    ),
    "integer outcomes": lines(
        [(s, int(o, 2), n) for s, o, n in RECORDS], ["basis", "outcome", "n"]
    ),
    "a column a party": lines(
        [(*s, *signs(o), n) for s, o, n in RECORDS],
        ["basis_A", "basis_B", "outcome_A", "outcome_B", "counts"],
    ),
    "parties in two orders": lines(
        [(*s, *o[::-1], n) for s, o, n in RECORDS], ["basis1", "basis2", "bit2", "bit1", "n"]
    ),
    "printed by pandas": lines(
        [(i, *r) for i, r in enumerate(RECORDS)], ["setting", "outcome", "count"], " "
    ),
    "shots with gaps": lines(
        [(3.0 * i, *s) for i, s in enumerate(SHOTS)], ["shot", "basis", "outcome"]
    ),
    "parties by name": lines(
        [(*s, *o, n) for s, o, n in RECORDS], ["Alice", "Bob", "a", "b", "counts"]
    ),
    "with an index": lines(
        [(i, *r) for i, r in enumerate(RECORDS)], ["", "setting", "outcome", "count"]
    ),
    "shadow": "2\n" + lines([(s[0], signs(o)[0], s[1], signs(o)[1]) for s, o in SHOTS], None, " "),
    "shadow of bits": lines([(s[0], o[0], s[1], o[1]) for s, o in SHOTS]),
    "shots": lines(SHOTS, ["basis", "outcome"]),
    "shots, no header": lines(SHOTS, None, " "),
    "numbered shots": lines(
        [(i, *shot) for i, shot in enumerate(SHOTS)], ["shot", "bases", "bits"]
    ),
    "shots of signs": lines([(s, *signs(o)) for s, o in SHOTS], None, "\t"),
    "shot records": [{"basis": list(s), "outcome": signs(o)} for s, o in SHOTS],
    "shot columns": {"bases": [s for s, _ in SHOTS], "outcomes": [signs(o) for _, o in SHOTS]},
    "pennylane": {
        "bits": [list(map(int, o)) for _, o in SHOTS],
        "recipes": [list(map("XYZ".index, s)) for s, _ in SHOTS],
    },
}
UNLABELLED = {
    "counter lines": "".join(f"{Counter(tally)}\n" for tally in COUNTS.values()),
    "log": "".join(f"job 12 (done): {tally}\n" for tally in COUNTS.values()),
    "list after notes": "device\n[4, 7]\n" + json.dumps([*LABELLED["integer keys"].values()]),
    "qiskit's dictionary": {
        "results": [
            {"shots": 9, "data": {"counts": tally}}
            for tally in respelled(lambda o: hex(int(o, 2))).values()
        ]
    },
    "table": lines(TABLE),
    "table under outcomes": lines(TABLE, BITS),
    "column": lines(TABLE.reshape(-1, 1)),
    "a column of a log": lines(
        [(f"10:{n}", 900, n) for n in TABLE.flat], ["began", "singles", "counts"]
    ),
    "literal": f"counts = {TABLE.reshape(2, 2, 4).tolist()}",
    "beside other arrays": {"angles": [0, 45, 90], "counts": TABLE.tolist()},
}


@pytest.mark.parametrize("form", LABELLED)
def test_labelled(read, form):
    assert read(LABELLED[form]).counts == COUNTS


@pytest.mark.parametrize("form", [f for f in LABELLED if not isinstance(LABELLED[f], str)])
def test_objects_are_read_like_files(form):
    assert read_data(LABELLED[form]).counts == COUNTS


@pytest.mark.parametrize("form", UNLABELLED)
@pytest.mark.parametrize("settings", ["XZ", "XX,XZ,ZX,ZZ", SETTINGS])
def test_settings_label_what_has_no_labels(read, form, settings):
    assert read(UNLABELLED[form], settings=settings).counts == COUNTS


def test_one_setting_for_a_table_of_outcomes(read):
    text = lines(COUNTS["XZ"].items(), ["outcome", "count"])
    assert read(text, settings="XZ").counts == {"XZ": COUNTS["XZ"]}


def test_array_files(tmp_path):
    np.save(tmp_path / "a.npy", TABLE)
    np.savez(tmp_path / "b.npz", settings=SETTINGS, counts=TABLE, seed=3)
    np.savez(tmp_path / "c.npz", **dict(zip(SETTINGS, TABLE, strict=True)))
    savemat(tmp_path / "d.mat", {"run": {"bases": np.array(SETTINGS, object), "counts": TABLE}})
    savemat(tmp_path / "e.mat", {"settings": SETTINGS, "counts": TABLE})
    np.save(
        tmp_path / "f.npy",
        np.array(RECORDS, [("setting", "U2"), ("outcome", "U2"), ("count", int)]),
    )
    for path in tmp_path.iterdir():
        assert read_data(path, settings="XZ" if path.stem == "a" else None).counts == COUNTS


def test_outcomes_may_run_down_the_columns():
    table = np.arange(2, 38).reshape(9, 4)
    counts = read_data(table.T, settings="XYZ").counts
    assert list(counts) == ["".join(pair) for pair in product("XYZ", repeat=2)]
    assert [list(tally.values()) for tally in counts.values()] == table.tolist()


def test_eight_outcomes_to_a_row_are_no_tomo_input(tmp_path, rng):
    table = rng.integers(1, 90, (27, 8))
    np.save(tmp_path / "a.npy", table)
    np.savetxt(tmp_path / "a.txt", table / table.sum(axis=1, keepdims=True))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=r"27(x8 table| sets) of counts"):
            read_data(path)
    assert list(read_data(path.with_suffix(".npy"), settings="XYZ").counts["XXY"].values()) == [
        *table[1]
    ]


def test_an_array_of_single_shots():
    shots = np.array([[[0, 0, 1], [0, 0, 1], [1, 0, 0]], [[1, 1, 0], [1, 1, 0], [1, 1, 0]]])
    expected = {"XXZ": {"001": 2, "100": 1}, "ZZZ": {"110": 3}}
    for array in (shots, 1 - 2 * shots):
        assert read_data(array, settings="XXZ,ZZZ").counts == expected


def test_reverse_outcomes_leaves_the_settings(read, saved):
    def analysed(source):
        return read_set(source, Given(reverse_outcomes=True)).content.counts

    assert analysed(saved(respelled(lambda o: o[::-1]))) == COUNTS
    qudits = {"counts": {"F Z": {"0 11": 5}}, "bases": {"F": np.eye(12).tolist()}}
    assert analysed(qudits) == {"FZ": {"11 0": 5}}
    with pytest.raises(InputError, match="qiskit_order"):
        read({"XX": 0.5}, reverse_outcomes=True)


def test_columns_by_name_or_number(read):
    text = lines([(n + 50, *r, n) for *r, n in RECORDS], ["count", "what", "seen", "raw pairs"])
    for columns in (
        {"setting": "what", "outcome": "seen", "count": "raw pairs"},
        "outcome=Seen,count=raw_pairs",
        ["outcome=3", "count=4"],
    ):
        assert read(text, columns=columns).counts == COUNTS


def test_a_thousand_qubits_stay_labels(read):
    random = np.random.default_rng(0)
    shots = ["".join(row) for row in random.choice(["0", "1"], (12, 1000))]
    expected = {"X" * 1000: dict.fromkeys(shots, 1)}
    assert read({"X" * 1000: {hex(int(shot, 2)): 1 for shot in shots}}).counts == expected
    assert read({"X" * 1000: {int(shot, 2): 1 for shot in shots}}).counts == expected
    assert read(lines([("X" * 1000, shot) for shot in shots])).counts == expected
    assert (
        read(lines([[w for bit in s for w in ("X", bit)] for s in shots], None, " ")).counts
        == expected
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ({"XXXX": {"0": 5, "10": 5}}, {}, "index or have lost"),
        ({"XX": {"0": 9, "1": 1}, "ZZ": {"0": 9, "1": 2}}, {}, "parities"),
        ({"XI": {"0": 9, "1": 1}}, {}, "not measured"),
        ({"XX": {"0x4": 5}}, {}, "no index of 2 bits"),
        ({"XX": {"0x3": 5, "10": 5}}, {}, "lacks the 0x"),
        ({"XX": {"1 -1": 5, "0 1": 5}}, {}, "1 or -1"),
        ({"HV": {"00": 5}, "DA": {"00": 5}}, {}, "which outcome is 0"),
        ({"ZZ": {"DD": 5, "DA": 5}}, {}, "one basis"),
        ({"XX": [0.7, 0.72, 0.71, 0.69]}, {}, r"\[value, error\]"),
        ({"X" * 1001: {"0x1": 1}}, {}, "limit of 1,000"),
        (COUNTS, {"settings": "XZ"}, "have their own"),
        (COUNTS, {"qubits": 3}, "labels have 2"),
        (lines(RECORDS, ["setting", "outcome", "tally"]), {}, "--columns count=tally"),
        (
            lines(RECORDS, ["setting", "outcome", "n"]),
            {"columns": "count=pairs"},
            "no column 'pairs'.*'outcome'",
        ),
        (lines(RECORDS, ["setting", "outcome", "n"]), {"columns": "colour=n"}, "roles are"),
        (lines(RECORDS).replace("XX", "XQ", 1), {}, "line 1: 'XQ'"),
        ("basis,N_++,N_--\nXX,50,48\nZZ,51,47", {}, "--columns"),
        (UNLABELLED["counter lines"], {}, "--settings"),
        (UNLABELLED["counter lines"], {"settings": "XYZ"}, "does not fit 4 sets"),
        (UNLABELLED["counter lines"], {"settings": "XXX,XXZ,XZX,ZZZ"}, "outcomes of 2 bits"),
        (UNLABELLED["counter lines"][:-9], {"settings": "XZ"}, "cut short"),
        (LABELLED["shadow"][:-3], {}, "line 153"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_is_in_doubt_is_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_garbage_gives_the_same_counts_or_an_error(read):
    random = np.random.default_rng(0)
    for forms, options in ((LABELLED, {}), (UNLABELLED, {"settings": "XZ"})):
        for content in forms.values():
            text = content if isinstance(content, str) else json.dumps(content)
            for _ in range(4):
                place = random.integers(len(text))
                junk = random.choice(["?", "@@", "$", "\x00", "\\", "~"])
                try:
                    data = read(text[:place] + junk + text[place:], **options)
                except InputError:
                    continue
                labels = [label for s in data.counts for label in (s, *data.counts[s])]
                is_told = junk in "".join(labels) or "ignored" in "".join(data.notices)
                assert is_told or data.counts == COUNTS, (
                    text[:place][-60:] + junk + text[place:][:60]
                )


def test_counts_may_have_a_column_for_each_setting(tmp_path):
    np.savez(tmp_path / "a.npz", settings=["XX", "ZZ"], counts=[[40, 41], [3, 4], [5, 6], [42, 43]])
    assert read_data(tmp_path / "a.npz").counts["ZZ"] == {"00": 41, "01": 4, "10": 6, "11": 43}
