"""Counts that are corrected for the readout."""

import json
from dataclasses import replace

import numpy as np
import pytest

import convexent as ce
from convexent.measured.sets.readout import as_readout
from tests import reference as ref
from tests.measured.amounts.samples import FLIPS, calibration, ghz, misread

EVEN = np.array([[0.9, 0.1], [0.1, 0.9]])
MERMIN = ["ZZZ", "XXX", "XYY", "YXY", "YYX"]
GHZ_COUNTS = misread(ref.noisy(ghz(3), 0.3), 8000, [EVEN] * 3, settings=MERMIN)
UNEVEN = [FLIPS, np.array([[0.8, 0.02], [0.2, 0.98]])]
KET = np.array([0.8, 0.36j, 0, 0.48])
PAIR_COUNTS = misread(ref.projector(KET), 20_000, UNEVEN)


def test_the_correction_restores_genuine_entanglement(saved):
    path = saved({"counts": GHZ_COUNTS, "cal": calibration([EVEN] * 3, 20_000)})
    assert ce.check(path, m=2).verdict == "undecided"
    result = ce.check(path, m=2, readout="cal", witness=ghz(3))
    assert (result.verdict, result.raw.verdict) == ("entangled", "undecided")
    assert result.fidelity.estimate == pytest.approx(0.7375, abs=0.02)
    assert result.fidelity.raw.estimate == pytest.approx(0.7 * (0.365 + 0.256) + 0.0375, abs=0.01)
    assert any("errors in preparing" in text for text in result.assumptions)
    assert not any("not analysed" in text for text in result.notices)
    assert "without the readout correction: undecided" in str(result)
    assert ce.verify(result.certificate, data=path).p_value == result.p_value >= 1e-3


def test_each_party_has_its_own_matrix():
    found = ce.fidelity(PAIR_COUNTS, KET, readout=UNEVEN)
    assert found.lower > 0.98 and found.allowance == found.misfit == 0 and found.raw.upper < 0.9
    assert ce.verify(found.certificate, data=PAIR_COUNTS).lower == found.lower
    assert ce.fidelity(PAIR_COUNTS, KET, readout=UNEVEN[::-1]).estimate != pytest.approx(
        1, abs=0.02
    )
    mirrored = ce.fidelity(PAIR_COUNTS, KET, readout=UNEVEN[::-1], qiskit_order=True)
    swapped = ce.fidelity(PAIR_COUNTS, KET[[0, 2, 1, 3]], readout=UNEVEN, parties=(1, 0))
    assert min(mirrored.lower, swapped.lower) > 0.98


def test_calibration_counts_are_read_in_the_order_of_the_outcomes():
    counted = calibration(UNEVEN, 10**7)
    for options in ({}, {"qiskit_order": True}):
        assert ce.fidelity(PAIR_COUNTS, KET, readout=counted, **options).lower > 0.97


def test_the_calibration_is_within_its_error_but_for_the_risk(rng):
    missed = 0
    for seed in range(200):
        readout = as_readout(calibration(UNEVEN, 300, seed), (2, 2), False)
        whole = np.kron(*readout.matrices) - np.kron(*UNEVEN)
        missed += np.abs(whole).sum(axis=0).max() / 2 > readout.error(0.2)
    assert missed <= 0.2 * 200 and 0.03 < readout.error(0.2) < 0.12


def test_a_poor_calibration_does_not_make_a_product_state_entangled():
    state = ref.projector(np.kron([0.92, 0.39], [0.92, 0.39]))
    for seed in range(15):
        counts = misread(state / np.trace(state), 10**5, [EVEN] * 2, seed, ["XX", "ZZ"])
        assert ce.check(counts, readout=calibration([EVEN] * 2, 400, seed)).verdict == "undecided"


def test_a_certificate_must_allow_for_the_calibration_of_the_data():
    counted = calibration(UNEVEN, 10**5)
    certificate = ce.check(PAIR_COUNTS, readout=counted).certificate
    (bets,) = certificate.evidence
    forged = replace(certificate, evidence=(replace(bets, allowance=0.9 * bets.allowance),))
    assert ce.verify(forged).verdict == "entangled"
    with pytest.raises(ce.InvalidCertificate, match="statistical error of your calibration"):
        ce.verify(forged, data=PAIR_COUNTS)
    with pytest.raises(ce.InvalidCertificate, match="other data"):
        ce.verify(certificate, data=PAIR_COUNTS, readout=[EVEN] * 2)


def test_the_flag_names_a_file_or_a_key(run, tmp_path, quick_workers):
    for name, content in {
        "counts.json": PAIR_COUNTS,
        "both.json": {"data": PAIR_COUNTS, "setup": {"A": [own.tolist() for own in UNEVEN]}},
        "cal.json": calibration(UNEVEN, 10**7),
        "list.json": [own.tolist() for own in UNEVEN],
    }.items():
        with open(name, "w") as file:
            json.dump(content, file)
    np.save("cal.npy", UNEVEN)
    np.save("ket.npy", KET)
    lines = (
        "counts.json --readout cal.json",
        "counts.json --readout cal.npy",
        "counts.json --readout list.json",
        "both.json --readout setup.A",
    )
    for i, line in enumerate(lines):
        record = json.loads(
            run(f"fidelity {line} --target ket.npy --json --certificate c.npz").stdout
        )
        assert record["lower"] > 0.97 > record["raw"]["upper"]
        run(f"verify c.npz --data {line.split()[0]}")
        run(f"batch {line} --analysis fidelity --target ket.npy -o {i}.jsonl")
        assert ce.read_batch(f"{i}.jsonl")[0]["lower"] == record["lower"]
    assert "neither a key" in run("check counts.json --readout absent", 2).stderr


@pytest.mark.parametrize(
    ("readout", "words"),
    [
        ([EVEN], "1 matrices for 2 parties"),
        (EVEN, "no list of real matrices"),
        ([EVEN, np.eye(3)], "shape"),
        ([EVEN, np.full((2, 2), 0.5)], "singular"),
        ([EVEN, FLIPS.T], "transpose"),
        ([EVEN, np.linalg.inv(EVEN)], "not its inverse"),
        ([EVEN, np.full((2, 2), np.nan)], "no probability"),
        ({"00": {"00": 90, "01": 10}}, "never prepares party 0 in 1"),
        ({"00": {"00": 0.9, "01": 0.1}, "11": {"11": 1}}, "not whole"),
        ({"00": {"000": 9}, "11": {"11": 9}}, "under '00'"),
        ({"00": {"00": None, "01": 9}, "11": {"11": 9}}, "not a finite real number"),
        ({"00": {"00": -5, "01": 9}, "11": {"11": 9}}, "negative"),
        ({"ground": {"00": 9}}, "no set of counts"),
    ],
)
def test_a_bad_calibration_is_named(readout, words):
    with pytest.raises(ce.InputError, match=words):
        ce.check(PAIR_COUNTS, readout=readout)


def test_data_that_cannot_be_corrected_are_refused():
    with pytest.raises(ce.InputError, match="corrects counts"):
        ce.check_expectations({"XX": 0.9, "ZZ": 0.9}, readout=[EVEN] * 2)
    with pytest.raises(ce.InputError, match="cannot correct for the readout"):
        ce.check({"Z" * 12: {"0" * 12: 5}}, readout=[EVEN] * 12)
    with pytest.raises(ce.InputError, match="cannot correct for the readout"):
        ce.entanglement_map(PAIR_COUNTS, readout=UNEVEN)
