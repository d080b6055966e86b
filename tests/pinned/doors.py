"""What the command gives for a fixed set of inputs: reports, JSON, batch rows and certificates.

`python -m tests.pinned.doors > tests/pinned/answers.json` records it. Do that only for a change
that users are meant to see, and read the difference.
"""

import contextlib
import json
import re
import tempfile
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import convexent as ce
from convexent.cli import main
from tests import reference as ref

AGREEING, OPPOSED = [240, 10, 10, 240], [10, 240, 240, 10]
COUNTS = {
    setting: dict(zip(("00", "01", "10", "11"), row, strict=True))
    for setting, row in {"XX": AGREEING, "YY": OPPOSED, "ZZ": AGREEING}.items()
}
RATES = {"HH": 950, "HV": 50, "VH": 50, "VV": 950, "DD": 950, "DA": 50, "AD": 50, "AA": 950}
CHAIN = [("I" * 12 + "ZXZ" + "I" * 12)[13 - site :][:12] for site in range(12)]

COMMANDS = [
    "check bell.npy --dims 2,2",
    "check bell.npy --dims 2,2 --method ppt",
    "check bell.npy --dims 2,2 --method triangle",
    "check bell.npy --dims 2,2 --uncertainty 0.01 --witness",
    "check bell:noise=0.9",
    "check ghz:parties=3 -m 2",
    "check ghz:parties=3 --parties 0+1,2 --qiskit-order",
    "radius XX+ZZ",
    "measure bell.npy --dims 2,2",
    "threshold bell.npy --dims 2,2",
    "threshold bell --noise any",
    "negativity ghz:parties=3 --cut 0,2",
    "schmidt-number isotropic:d=3,noise=0.1",
    "depth ghz:parties=3",
    "witness II-XX-ZZ",
    "subspace singlet.txt --dims 2,2",
    "check counts.json",
    "check counts.json --witness XX-YY+ZZ --confidence 0.999",
    "check table.npy --settings XX,YY,ZZ --measurement-error 0.01",
    "check means.csv --repeats 20",
    "check bare_means.json --shots 500",
    "check rates.json",
    "check scan.csv --qubits 8 -m 2",
    "check chain.json -m 2",
    "map chain.json",
]
WITHOUT_PROOF = ["check ghz:parties=3 --all", "compare bell.npy --dims 2,2 --criteria ppt,purity"]
BATCHES = [
    "states --dims 2,2",
    "states --dims 2,2 --analysis all",
    "states --dims 2,2 --analysis measure --tol 1e-4",
    "states --dims 2,2 --analysis threshold --noise any",
    "states --dims 2,2 --analysis negativity --cut 1",
    "states --dims 2,2 --analysis compare",
    "data --confidence 0.95 --witness XX+ZZ --seed 3",
    "chain.json --analysis map",
]
# These hold a clock's reading, or one of many equally good answers.
UNSTEADY = {"seconds", "witness", "vector", "ensemble", "terms", "latex", "certificate"}


def write_inputs():
    for folder in ("states", "data"):
        Path(folder).mkdir()
    for name in ("bell.npy", "states/bell.npy"):
        np.save(name, ref.noisy(ref.BELL, 0.2))
    np.save("table.npy", [AGREEING, OPPOSED, AGREEING])
    phases = np.linspace(0, np.pi / 4, 9)
    texts = {
        "singlet.txt": "0 1 -1 0\n",
        "counts.json": json.dumps(COUNTS),
        "data/counts.json": json.dumps(COUNTS),
        "means.csv": "observable,value,stderr\nXX,0.9,0.02\nZZ,0.8,0.02\n",
        "bare_means.json": json.dumps({"XX": 0.9, "ZZ": 0.8}),
        "rates.json": json.dumps(RATES),
        "scan.csv": "phase,parity,stderr\n"
        + "".join(f"{phase:.9f},{0.9 * np.cos(8 * phase):.6f},0.01\n" for phase in phases),
        "chain.json": json.dumps({string: [0.99, 0.002] for string in CHAIN}),
    }
    for name, text in texts.items():
        Path(name).write_text(text)


def printed(line):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def steady(value, key=""):
    """`value` less what differs between machines: digits in texts, and the parts named above."""
    if key in UNSTEADY:
        return value is not None
    if isinstance(value, dict):
        return {name: steady(own, name) for name, own in value.items()}
    if isinstance(value, list):
        return [steady(own) for own in value]
    if isinstance(value, str) and key not in ("read", "name", "input_sha256"):
        return re.sub(r"[-−+]? ?\d[\d.]*(?:e[-+]?\d+)?", "#", value)
    return round(value, 4) if isinstance(value, float) else value


def labels(report):
    return [steady(line.partition(":")[0]) for line in report.splitlines() if ": " in line]


def answer(line):
    """Run in a folder that holds the inputs."""
    if line in BATCHES:
        printed(f"batch {line} -o rows.jsonl --certificates proofs --workers 1")
        rows = ce.read_batch("rows.jsonl")
        Path("rows.jsonl").unlink()
        return [steady(row | {"input_sha256": "", "convexent": ""}) for row in rows]
    found = {"report": labels(printed(line))}
    if line in WITHOUT_PROOF:
        return found | {"json": steady(json.loads(printed(f"{line} --json")))}
    found["json"] = steady(json.loads(printed(f"{line} --json --certificate proof.npz")))
    found["claim"] = steady(json.loads(printed("verify proof.npz --json")))
    found["claim report"] = labels(printed("verify proof.npz"))
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs()
        answers = {line: answer(line) for line in (*COMMANDS, *WITHOUT_PROOF, *BATCHES)}
    lines = (f"{json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in answers.items())
    print("{\n" + ",\n".join(lines) + "\n}")
