"""Whether reading costs time in proportion to the rows: the ratio for ten times as many.

python benchmarks/reading.py [--rows 20000]
"""

import argparse
import json
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from harness import print_header, print_row

from convexent.options import Given
from convexent.read.sources import read

QUBITS = 12


def layouts(rows: int) -> dict[str, tuple[str, dict]]:
    """The text of each layout with this many rows, and the options that read it."""
    random = np.random.default_rng(0)

    def words(letters: str, length: int = QUBITS) -> list[str]:
        return ["".join(word) for word in random.choice(list(letters), (rows, length))]

    shots = list(zip(words("XYZ"), words("01"), strict=True))
    means = {label: [0.5, 0.01] for label in words("IXYZ", 20)}
    angles = random.uniform(0, np.pi, rows).tolist()
    tomo_input = [[1, 0, 0, 50, 1, 0, float(np.cos(a)), float(np.sin(a))] for a in angles]
    signs = {"0": "1", "1": "-1"}
    shadow = (" ".join(f"{b} {signs[o]}" for b, o in zip(*shot, strict=True)) for shot in shots)
    tallies = [Counter({outcome: 2, "0" * QUBITS: 3}) for _, outcome in shots]
    return {
        "counts table": ("setting,outcome,count\n" + "".join(f"{s},{o},7\n" for s, o in shots), {}),
        "hex keys": (json.dumps({s: {hex(int(o, 2)): 7} for s, o in shots}), {}),
        "Counter lines": ("\n".join(map(str, tallies)), {"settings": [s for s, _ in shots]}),
        "classical shadow": ("\n".join(shadow), {}),
        "[value, error] pairs": (json.dumps(means), {}),
        "polarisations": ("".join(f"{label},50\n" for label in words("HVDARL", 4)), {}),
        "parity scan": ("phase,parity\n" + "".join(f"{a},0.5\n" for a in angles), {"qubits": 8}),
        "tomo_input": (f"tomo_input = {tomo_input}", {}),
    }


def seconds(text: str, options: dict) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_text(text)
        start = time.process_time()
        read(path, Given(options), "data")
        return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000)
    rows = parser.parse_args().rows
    few, many = layouts(rows), layouts(10 * rows)
    print_header("Layout", f"{rows:,} rows", f"{10 * rows:,} rows", "Ratio")
    for name in few:
        short, long = seconds(*few[name]), seconds(*many[name])
        print_row(name, f"{short:.2f} s", f"{long:.2f} s", f"{long / short:.1f}")


if __name__ == "__main__":
    main()
