"""Each further question and keyword, through the command and through a batch."""

import json
from pathlib import Path

import numpy as np
import pytest

import convexent as ce
from tests import reference as ref

QUTRITS = "isotropic:d=3,noise=0.5"
SWAP = np.eye(4)[[0, 2, 1, 3]]
SIGNS = {"XX": 1, "YY": -1, "ZZ": 1}


def record(run, line):
    return json.loads(run(f"{line} --json --certificate c.npz").stdout)


def bell_counts(visibility, shots):
    def tally(sign):
        same = round(shots * (1 + sign * visibility) / 4)
        return {"00": same, "01": shots // 2 - same, "10": shots // 2 - same, "11": same}

    return {setting: tally(sign) for setting, sign in SIGNS.items()}


@pytest.mark.parametrize(
    ("line", "truth"),
    [
        ("negativity ghz --cut 0,2", 0.5),
        ("negativity w --parties 0,2", (5**0.5 - 1) / 6),
        (f"schmidt-number {QUTRITS}", 2),
        ("entanglement_depth ghz", 3),
        ("radius isotropic:d=3 --schmidt-rank 2", 2 / 3),
        ("radius XX+ZZ", 1),
        ("threshold bell --noise any", 0.5),
        ("threshold bell --noise noise.txt", 0.5),
    ],
)
def test_brackets(run, line, truth):
    np.savetxt("noise.txt", np.diag([0, 0.5, 0.5, 0]))
    found = record(run, line)
    assert found["lower"] - 1e-9 <= truth <= found["upper"] + 1e-9 and found["width"] < 2e-3
    assert ce.verify(found["certificate"]).lower == found["lower"]


def test_witnesses_and_subspaces(run):
    np.save("swap.npy", SWAP)
    run("witness swap.npy --dims 2,2 --expect valid")
    run("check-witness swap.npy --dims 2,2 --schmidt-rank 2 --expect invalid")
    refuted = record(run, "witness 0.9II-XX")
    vector = (
        np.array(refuted["vector"]) @ [1, 1j]
        if np.ndim(refuted["vector"]) == 2
        else refuted["vector"]
    )
    assert np.vdot(vector, np.kron(ref.PAULI["X"], ref.PAULI["X"]) @ vector).real > 0.9
    np.savetxt("antisymmetric.txt", [[0, 1, 0, -1, 0, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0, -1, 0, 0]])
    assert record(run, "subspace antisymmetric.txt --dims 3,3")["verdict"] == "entangled"
    np.save("two.npy", [[1, 0, 0, 1], [1, 0, 0, -1]])
    run("subspace two.npy --dims 2,2 --expect separable")
    np.save("tiles.npy", ce.states.product_basis("tiles").vectors)
    run("subspace tiles.npy --dims 3,3 --complement --expect entangled")
    run("witness 0.9II-XX --margin 0.2 --expect valid")


@pytest.mark.parametrize(
    "line",
    [
        "--witness bell.npy --dims 2,2",
        "bell.npy --witness --dims 2,2",
        "--dims 2,2 bell.npy --witness",
    ],
)
def test_witness_without_a_value_prints_it_from_any_position(run, line):
    assert "  -1  YY\n" in run(f"check {line}").stdout


@pytest.mark.parametrize(
    "line",
    [
        "few.json --witness XX-YY+ZZ",
        "--witness -YY+XX+ZZ few.json",
        "--witness=-yy+xx+zz few.json",
        "--witness=bell few.json",
        "few.json --witness target.npy",
        "few.json --witness XX,ZZ",
    ],
)
def test_witness_with_a_value_fixes_it(run, line):
    Path("few.json").write_text(json.dumps(bell_counts(0.8, 40)))
    np.save("target.npy", ref.BELL)
    found = record(run, f"check {line}")
    assert found["verdict"] == "entangled" and found["recipe"]["value"] > found["recipe"]["cap"]
    assert "did not choose" not in run(f"check {line}").stdout


def test_a_confidence_that_was_asked_for_is_not_given_to_a_point_estimate(run):
    frequencies = {
        s: {o: n / 1000 for o, n in own.items()} for s, own in bell_counts(0.85, 1000).items()
    }
    Path("f.json").write_text(json.dumps(frequencies))
    assert "verdict: entangled (point estimate" in run("check f.json").stdout
    run("check f.json --confidence 0.99 --expect undecided")
    assert record(run, "check f.json --confidence 0.99 --shots 1000")["p_value"] < 0.01
    run("check f.json --shots 1000 --measurement-error 0.4 --expect undecided")


def test_the_printed_witness_keeps_qiskits_order(run):
    counts = {
        "I" + s: {"0" + o: n for o, n in own.items()} for s, own in bell_counts(0.9, 2000).items()
    }
    Path("q.json").write_text(json.dumps(counts))
    recipe = record(run, "check q.json --qiskit-order --witness")["recipe"]
    assert all(label[0] == "I" for label in recipe["terms"]) and "IXX" in recipe["terms"]
    assert recipe["value"] > recipe["cap"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("check ghz -m 2 --depth 2", "give only one"),
        ("check ghz --schmidt-rank 2", "two parties"),
        ("check bell --witness XX+ZZ", "only to measured data"),
        ("check bell --shots 100", "only to measured data"),
        ("check ghz --parties 0,x", "--parties takes"),
        ("threshold bell --noise ghz", "noise"),
        ("threshold bell --noise pink", "is not white, any"),
        ("batch bell --grid noise=0 -o o.csv --cut 1", "analyses negativity and entropy"),
        ("batch bell --grid noise=0 -o o.csv --analysis depth -m 2", "applies only"),
        ("batch bell --grid noise=0 -o o.csv --parties 0,5", "from 0 to 1"),
    ],
)
def test_bad_combinations(run, line, words):
    assert words in run(line, 2).stderr


@pytest.mark.parametrize(
    ("source", "flags", "expected"),
    [
        ("ghz --grid noise=0", "--analysis negativity --cut 0,2", {"lower": 0.5}),
        ("w --grid noise=0", "--parties 0,2", {"verdict": "entangled", "m": 2}),
        ("isotropic --grid d=3", "--analysis schmidt-number", {"lower": 3}),
        ("ghz --grid noise=0", "--analysis depth", {"lower": 3}),
        ("bell.npy --dims 2,2", "--analysis threshold --noise any", {"lower": 7 / 17}),
        ("bell.npy --dims 2,2", "--analysis witness", {"verdict": "valid"}),
        ("two.txt --dims 2,2", "--analysis subspace", {"verdict": "separable"}),
        ("few.json", "--witness XX-YY+ZZ --measurement-error 0.01", {"verdict": "entangled"}),
        ("few.json", "--analysis map", {"verdict": "entangled"}),
    ],
)
def test_batches(run, quick_workers, source, flags, expected):
    np.savetxt("two.txt", [[1, 0, 0, 1], [1, 0, 0, -1]])
    Path("few.json").write_text(json.dumps(bell_counts(0.9, 200)))
    line = f"batch {source} {flags} -o out.csv --certificates proofs"
    run(line)
    (row,) = ce.read_batch("out.csv")
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert list(ce.verify(row["certificate"]).dims) == row["dims"]
    assert "1 already there" in run(line).stdout


def test_one_state_to_a_row(run, quick_workers):
    header = [
        "name",
        *(f"{part}_{i}{j}" for part in ("Re", "Im") for i in range(4) for j in range(4)),
    ]
    states = {"good": ref.noisy(ref.BELL, 0.2), "poor": ref.noisy(ref.BELL, 0.8)}
    rows = [
        [name, *(f"{x:.4f}" for x in [*rho.ravel(), *[0] * 16])] for name, rho in states.items()
    ]
    Path("rows.csv").write_text("\n".join(map(",".join, [header, *rows])))
    run("batch rows.csv --dims 2,2 -o out.jsonl --workers 1")
    found = {row["name"]: row["verdict"] for row in ce.read_batch("out.jsonl")}
    assert found == {"rows.csv:good": "entangled", "rows.csv:poor": "separable"}


def test_options_for_data_leave_the_states_of_a_folder_alone(run, quick_workers):
    np.save("bare.npy", [list(own.values()) for own in bell_counts(0.9, 200).values()])
    run("batch . --dims 2,2 --settings XX,YY,ZZ -o out.csv --workers 1")
    bare, state = ce.read_batch("out.csv")
    assert bare["p_value"] < 0.01 and "600 shots" in bare["details"]["read"]
    assert state["verdict"] == "entangled" and "matrix" in state["details"]["read"]


@pytest.mark.parametrize(
    ("line", "truth"),
    [("radius -XX-ZZ", 1), ("radius --seed 1 -0.5*XX+II", 1.5), ("witness --json -XX+3II", 2)],
)
def test_an_operator_may_start_with_a_minus_sign(run, line, truth):
    found = record(run, f"{line} --tol 1e-6")
    assert found["lower"] - 1e-12 <= truth <= found["upper"] + 1e-12 and found["width"] < 1e-5
