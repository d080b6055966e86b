"""The row format: saved files stay readable, and names stay text."""

import contextlib
import csv
import hashlib
import os
import re
from pathlib import Path

import pytest

import convexent as ce
from tests.batch.helpers import column, timeless

# Written by the first release. Never regenerate them.
SAMPLES = Path(__file__).parent / "samples"


def test_version_1_opens_alike_in_both_forms():
    assert timeless(SAMPLES / "folder-1.csv") == timeless(SAMPLES / "folder-1.jsonl")
    assert timeless(SAMPLES / "grid-1.csv") == timeless(SAMPLES / "grid-1.jsonl")
    number, formula, counts = ce.read_batch(SAMPLES / "folder-1.csv")
    assert (number["name"], number["verdict"], number["dims"]) == ("001", "entangled", [2, 2])
    assert formula["name"] == '=ρ,"x"\n.txt' and formula["error"] and formula["lower"] is None
    assert counts["confidence"] == 0.99 and counts["p_value"] < 0.01
    rows = ce.read_batch(SAMPLES / "grid-1.csv")
    assert [row["parameters"] for row in rows] == [{"noise": 0}, {"noise": 0.5}]
    for row, exact in zip(rows, (0.5, 0.375), strict=True):
        assert row["lower"] - 1e-12 <= exact <= row["upper"] + 1e-12 and row["converged"] is True


@pytest.mark.parametrize(
    ("sample", "old", "new", "message"),
    [
        ("grid-1.jsonl", b'"batch_format":1', b'"batch_format":2', "version 2"),
        ("grid-1.csv", b"\n1,", b"\n2,", "version 2"),
        ("grid-1.jsonl", b'"m":2', b'"m":"two"', "line 1 "),
        ("grid-1.csv", b",radius,", b",", "line 2 "),
    ],
)
def test_newer_and_damaged_files_are_refused(tmp_path, sample, old, new, message):
    (tmp_path / sample).write_bytes((SAMPLES / sample).read_bytes().replace(old, new))
    with pytest.raises(ce.InputError, match=message):
        ce.read_batch(tmp_path / sample)


@pytest.mark.skipif(os.name != "posix", reason="these names need a POSIX file system")
def test_names_stay_text_and_come_back_exact(tmp_path, quick_workers):
    convertible = ["001", "1e5", "TRUE", "MAR1", "2024-01-02", "=1+1", "+a.npy", "-a", "@a", " =1"]
    odd = ["'a", "a,b.csv", 'a"b', "a\nb", "a\rb", "\t=1", "a;=1.txt", "ρ.npy", "a\\u0041", "a "]
    folder, output, text = tmp_path / "in", tmp_path / "out.csv", b"1 0 0 0"
    folder.mkdir()
    names = [*convertible, *odd, "plain.npy", "x" * 250]
    with contextlib.suppress(OSError):  # Some file systems insist on UTF-8.
        (folder / os.fsdecode(b"\xff")).touch()
        names.append(os.fsdecode(b"\xff"))
    for name in names:
        (folder / name).write_bytes(text)
    ce.run_batch(folder, output, dims=(2, 2), workers=1, certificates=tmp_path / "=proofs")

    assert column(output, "name") == sorted(names)
    assert set(column(output, "input_sha256")) == {hashlib.sha256(text).hexdigest()}
    assert len(list((tmp_path / "=proofs").iterdir())) == len(names)
    with output.open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert {row["name"] for row in rows} >= {"plain.npy", *(f"'{name}" for name in convertible)}
    for cell in (cell for row in rows for cell in row.values()):
        assert not re.search(r"(^|;)\s*[=+@]|^-\D|[\r\n\t]", cell)
    assert (
        ce.run_batch(folder, output, dims=(2, 2), certificates=tmp_path / "=proofs").computed == 0
    )
