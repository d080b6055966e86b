"""Amounts through files, commands and batches, and the combinations that are refused."""

import json

import numpy as np
import pytest

import convexent as ce
from tests import reference as ref
from tests.measured.amounts.samples import ghz, tomography, two_bases

NOISY = ref.noisy(ref.BELL, 0.1)
COUNTS = tomography(NOISY, 4000)
MEANS = {"XX": 0.9, "YY": -0.9, "ZZ": 0.9}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ce.fidelity(COUNTS, NOISY), "pure state.*expectation"),
        (lambda: ce.fidelity(COUNTS), "needs a target"),
        (lambda: ce.fidelity(COUNTS, ["XX", "ZI"]), "do not commute"),
        (lambda: ce.fidelity(COUNTS, ["XX", "XX"]), "2 independent generators"),
        (lambda: ce.fidelity(COUNTS, ghz(3)), "dimension 8"),
        (lambda: ce.fidelity(COUNTS, "bell", witness="bell"), "witness"),
        (lambda: ce.fidelity(COUNTS, "bell", uncertainty=0.1), "only to a state"),
        (lambda: ce.fidelity("bell", "bell", confidence=0.9), "only to measured data"),
        (lambda: ce.fidelity(MEANS, "bell", confidence=0.9), "cannot be honoured"),
        (lambda: ce.fidelity(two_bases(3, 0, 9), "ghz", (3, 3)), "for qubits"),
        (lambda: ce.fidelity({"Z" * 20: 1}, "ghz"), "parity scan"),
        (lambda: ce.expectation(MEANS, "XZ"), "not a combination of what was measured"),
        (lambda: ce.expectation({"XX": {"00": 9}}, "ZZ"), "not a combination"),
        (lambda: ce.expectation({"Z" * 20: 1}, "X" * 20), "no setting measures"),
        (lambda: ce.concurrence(two_bases(3, 0, 9), (3, 3)), "two qubits only.*negativity"),
        (lambda: ce.concurrence({"XXX": 1}), "two parties.*parties="),
        (lambda: ce.concurrence(COUNTS, witness="XX+ZZ"), "state that was aimed for"),
        (lambda: ce.noise_threshold(COUNTS, noise=np.diag([2, -1, 0, 0])), "must be a state"),
        (lambda: ce.geometric_measure({"Z" * 20: 1}), "only fidelity, expectation"),
    ],
)
def test_bad_combinations_name_what_would_serve(call, words):
    with pytest.raises(ce.InputError, match=words):
        call()


def test_a_file_with_both_keeps_giving_its_state_to_the_older_measures(saved):
    path = saved({"counts": COUNTS, "rho": ref.projector(ref.BELL).real.tolist()})
    assert ce.negativity(path, (2, 2)).lower == pytest.approx(0.5)
    assert (
        ce.negativity(path, variable="counts").confidence == ce.concurrence(path).confidence == 0.99
    )


def test_the_commands(run):
    with open("counts.json", "w") as file:
        json.dump(COUNTS, file)
    report = run("fidelity counts.json --target bell --certificate c.npz --plot c.png").stdout
    assert (
        "at 99% confidence" in report and "estimate: 0.92" in report and "picture: c.png" in report
    )
    checked = run("verify c.npz --data counts.json").stdout
    assert "fidelity: [0.91" in checked and "0.7071 |00> + 0.7071 |11>" in checked
    record = json.loads(run("expectation counts.json --operator -XX-ZZ --json").stdout)
    assert record["lower"] < -1.8 < record["upper"] and record["confidence"] == 0.99
    assert np.shape(record["fitted_state"]) == (4, 4, 2)
    for command in ("concurrence", "formation", "negativity", "measure", "threshold", "depth"):
        assert "is at least" in run(f"{command} counts.json").stdout
    assert "--target" in run("fidelity counts.json", 2).stderr


def test_a_batch_of_states_and_data(tmp_path, quick_workers):
    (folder := tmp_path / "in").mkdir()
    (folder / "a.json").write_text(json.dumps(COUNTS))
    np.save(folder / "b.npy", NOISY)
    for analysis, options, true in (
        ("fidelity", {"target": "ghz"}, 0.925),
        ("concurrence", {}, 0.85),
    ):
        out = tmp_path / f"{analysis}.csv"
        ce.run_batch(folder, out, analysis=analysis, dims=(2, 2), confidence=0.95, **options)
        data, state = sorted(ce.read_batch(out), key=lambda row: row["name"])
        assert true - 0.03 < data["lower"] < true and data["confidence"] == 0.95
        assert data["details"]["estimate"] == pytest.approx(true, abs=0.01)
        assert state["lower"] == pytest.approx(true) and state["confidence"] is None
