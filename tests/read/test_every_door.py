"""The same data, in every form and through every door, give the same reading."""

import json
from itertools import product

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import convexent as ce
from convexent.certificates.certificate import read_certificate
from convexent.read.formats.document import Document
from convexent.read.layouts.hints import Hints
from convexent.read.survey import LAYOUTS, survey


def random_counts(rng):
    """Settings, and a row of counts for each, of two or three qubits."""
    qubits = rng.integers(2, 4)
    labels = ["".join(own) for own in product("XYZ", repeat=qubits)]
    settings = [str(own) for own in rng.choice(labels, rng.integers(2, 4), replace=False)]
    return settings, rng.multinomial(60, rng.dirichlet(np.full(2**qubits, 9)), len(settings)) + 1


def count_forms(settings, table):
    """Objects that hold these counts, each with the options that it needs."""
    bits = ["".join(own) for own in product("01", repeat=len(settings[0]))]
    tallies = [dict(zip(bits, row, strict=True)) for row in table.tolist()]
    memory = [[outcome for outcome in tally for _ in range(tally[outcome])] for tally in tallies]
    shots = [[[bit == "1" for bit in shot] for shot in own] for own in memory]

    def by_setting(values):
        return dict(zip(settings, values, strict=True))

    hexadecimal = [{hex(int(o, 2)): n for o, n in tally.items()} for tally in tallies]
    records = [
        {"setting": s, "outcome": o, "count": n}
        for s, tally in by_setting(tallies).items()
        for o, n in tally.items()
    ]
    labelled = [
        *map(by_setting, (tallies, table.tolist(), memory, shots, hexadecimal)),
        {"counts": by_setting(tallies), "device": "a"},
        {"run": {"raw": by_setting(tallies)}},
        {"settings": settings, "counts": table.tolist()},
        records,
    ]
    unlabelled = [tallies, table.tolist(), shots, {f"job {i}": own for i, own in enumerate(memory)}]
    return [(own, {}) for own in labelled] + [(own, {"settings": settings}) for own in unlabelled]


def mean_forms(settings, values):
    labelled = dict(zip(settings, values, strict=True))
    return [
        ({label: [value, 0.02] for label, value in labelled.items()}, {}),
        ({label: {"mean": value, "sem": 0.02} for label, value in labelled.items()}, {}),
        ({label.lower(): f"{value} ± 0.02" for label, value in labelled.items()}, {}),
        ({"values": labelled, "errors": dict.fromkeys(labelled, 0.02)}, {}),
        ({"observable": settings, "value": values, "error": [0.02] * len(values)}, {}),
        ([[value, 0.02] for value in values], {"settings": settings}),
    ]


def stored(certificate):
    """What a certificate holds of its input, without the options that it was read with."""
    record = certificate.input
    if hasattr(record, "counts"):
        return {s: own.tolist() for s, own in zip(record.settings, record.counts, strict=True)}
    pairs = zip(record.values.tolist(), record.errors.tolist(), strict=True)
    return dict(zip(record.names, pairs, strict=True))


def readings(form, options, own_door, folder, run):
    """One for each door: three functions on the object and on its file, the command, a batch."""
    path = folder / "data" / "input.json"
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(form))
    quick = {**options, "time_limit": 0}
    for source, door in product((form, path), (ce.check, ce.check_measurements, own_door)):
        certificate = door(source, **quick).certificate
        yield stored(certificate)
    ce.verify(certificate, data=form)
    flags = "".join(f" --settings {','.join(own)}" for own in options.values())
    run(f"check {path} --time-limit 0 --certificate c.npz{flags}")
    run(f"verify c.npz --data {path}")
    yield stored(read_certificate("c.npz"))
    (folder / "rows.jsonl").unlink(missing_ok=True)
    ce.run_batch(path.parent, "rows.jsonl", certificates="proofs", **quick)
    yield stored(read_certificate(ce.read_batch("rows.jsonl")[0]["certificate"]))


@pytest.mark.parametrize("seed", range(4))
def test_counts(seed, tmp_path, run, quick_workers):
    settings, table = random_counts(np.random.default_rng(seed))
    expected = dict(zip(settings, table.tolist(), strict=True))
    for form, options in count_forms(settings, table):
        found = list(readings(form, options, ce.check_counts, tmp_path, run))
        assert found == [expected] * 8, form


@pytest.mark.parametrize("seed", range(4))
def test_means(seed, tmp_path, run, quick_workers):
    rng = np.random.default_rng(seed)
    settings = random_counts(rng)[0]
    values = rng.uniform(-0.5, 0.5, len(settings)).round(3).tolist()
    expected = {label: (value, 0.02) for label, value in zip(settings, values, strict=True)}
    for form, options in mean_forms(settings, values):
        found = list(readings(form, options, ce.check_expectations, tmp_path, run))
        assert found == [expected] * 8, form


@pytest.mark.parametrize("seed", range(4))
def test_every_format_of_arrays(seed, tmp_path):
    settings, table = random_counts(np.random.default_rng(seed))
    arrays = dict(zip(settings, table, strict=True))
    np.savez(tmp_path / "a.npz", **arrays)
    savemat(tmp_path / "a.mat", arrays)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["counts"] = table
        file.create_dataset("settings", data=settings, maxshape=(None,), chunks=(2,))
        file[b"Me\xdfung"] = 1.0
    for source in (arrays, *tmp_path.iterdir()):
        found = stored(ce.check(source, time_limit=0).certificate)
        assert found == {setting: row.tolist() for setting, row in arrays.items()}


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.find.__name__)
def test_each_layout_is_what_finds_its_example(layout, saved):
    is_text = isinstance(layout.example, str)
    document = Document(saved(layout.example)) if is_text else Document.holding(layout.example)
    own = layout.find(document if is_text else layout.example, "", Hints())
    assert [found.kind for found in survey(document, Hints())] == [own.kind]


def test_a_pauli_sum_verifies_in_each_of_its_forms():
    certificate = ce.product_radius("XX + 2*ZZ").certificate
    for same in ("XX + 2*ZZ", {"XX": 1, "ZZ": 2}):
        assert ce.verify(certificate, same).upper == pytest.approx(2)
    with pytest.raises(ce.InvalidCertificate, match="about another"):
        ce.verify(certificate, {"XX": 1, "ZZ": 1})


def test_functions_without_a_command_take_paths_and_names_too(tmp_path):
    np.save(tmp_path / "bell.npy", np.array([1, 0, 0, 1]) / 2**0.5)
    for source in ("bell", tmp_path / "bell.npy"):
        assert np.allclose(ce.bloch_form(source, (2, 2)).B, np.diag([1, -1, 1]))
        assert ce.ten_numbers(source)["P1+"] == pytest.approx(0.25)
