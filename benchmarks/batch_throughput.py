"""Time and memory of `convexent batch` on random two-qubit states, as a Markdown table.

Each run is the whole command in a fresh process, start-up and exact checks included. Memory is the
peak sum of the resident sizes of the command and its workers.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

import convexent as ce

SAMPLE_SECONDS = 0.25


@dataclass(frozen=True)
class Run:
    states: int
    workers: int
    seconds: float
    peak_bytes: int
    verdicts: Counter[str]


def random_states(count: int, seed: int) -> np.ndarray:
    """Two-qubit states from the Hilbert-Schmidt measure, of which about 8/33 are separable."""
    parts = np.random.default_rng(seed).normal(size=(count, 4, 4, 2))
    factors = parts[..., 0] + 1j * parts[..., 1]
    states = factors @ factors.conj().transpose(0, 2, 1)
    return states / np.trace(states, axis1=1, axis2=2).real[:, None, None]


def resident_bytes(root: psutil.Process) -> int:
    total = 0
    with suppress(psutil.Error):
        for process in (root, *root.children(recursive=True)):
            total += process.memory_info().rss
    return total


def measure(count: int, workers: int, seed: int) -> Run:
    states = random_states(count, seed)
    with tempfile.TemporaryDirectory() as folder:
        stack, output = Path(folder, "states.npy"), Path(folder, "rows.jsonl")
        np.save(stack, states)
        command = [sys.executable, "-m", "convexent", "batch", str(stack), "-o", str(output)]
        start, peak = time.perf_counter(), 0
        with subprocess.Popen(
            [*command, "--dims", "2,2", "--workers", str(workers)], stdout=subprocess.DEVNULL
        ) as process:
            root = psutil.Process(process.pid)
            while process.poll() is None:
                peak = max(peak, resident_bytes(root))
                with suppress(subprocess.TimeoutExpired):
                    process.wait(SAMPLE_SECONDS)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise SystemExit(f"the batch ended with status {process.returncode}")
        verdicts = [row["verdict"] or "error" for row in ce.read_batch(output)]
    require_agreement(states, verdicts)
    return Run(count, workers, seconds, peak, Counter(verdicts))


def require_agreement(states: np.ndarray, verdicts: list[str]) -> None:
    """For two qubits the partial transpose decides, so no verdict may contradict it."""
    transposed = states.reshape(-1, 2, 2, 2, 2).transpose(0, 1, 4, 3, 2).reshape(-1, 4, 4)
    for least, verdict in zip(np.linalg.eigvalsh(transposed)[:, 0], verdicts, strict=True):
        if verdict == ("entangled" if least >= 0 else "separable") and abs(least) > 1e-7:
            raise SystemExit(f"a state with least eigenvalue {least:g} was called {verdict}")


def table(runs: list[Run]) -> list[str]:
    lines = [
        "| States | Workers | Time (s) | States per second | Peak memory (MB) | Verdicts |",
        "|---:|---:|---:|---:|---:|---|",
    ]
    for run in runs:
        verdicts = ", ".join(f"{n:,} {verdict}" for verdict, n in sorted(run.verdicts.items()))
        lines.append(
            f"| {run.states:,} | {run.workers} | {run.seconds:.1f} | "
            f"{run.states / run.seconds:.0f} | {run.peak_bytes / 1e6:.0f} | {verdicts} |"
        )
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", type=int, default=1_000, help="states in the small batch")
    parser.add_argument("--large", type=int, default=10_000, help="states in the large batch")
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    small = measure(flags.small, 2, flags.seed)
    large = measure(flags.large, 2, flags.seed)
    alone = measure(flags.large, 1, flags.seed)
    print(*table([small, large, alone]), sep="\n")
    print(f"\nTwo workers are {alone.seconds / large.seconds:.2f}× as fast as one.")
    growth = large.peak_bytes / small.peak_bytes
    print(f"Peak memory at {large.states:,} states is {growth:.2f}× that at {small.states:,}.")


if __name__ == "__main__":
    main()
