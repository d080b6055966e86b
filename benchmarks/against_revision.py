"""This working copy's speed against that of a git revision, with the exact check included.

Each version runs in a process of its own, on the same arrays, and the two take turns. A ratio is
the median over those turns of the revision's time over ours.
"""

import argparse
import io
import math
import os
import pickle
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from harness import print_header, print_row, timed

import convexent as ce

ROOT = Path(__file__).resolve().parents[1]

# The answers in brief, and the seconds for one call: by the clock, and of all processors.
Turn: TypeAlias = tuple[str, float, float]


@dataclass(frozen=True)
class Case:
    """A call of `analysis` on each of `states()`, in so many `turns`."""

    analysis: str
    dims: tuple[int, ...]
    states: Callable[[], list[Any]]
    turns: int


def random_states(size: int, noise: float = 0.0) -> Iterator[np.ndarray]:
    """Drawn from the Hilbert–Schmidt measure, and mixed with white noise."""
    rng = np.random.default_rng(size)
    while True:
        root = rng.standard_normal((size, 2 * size)).view(complex)
        state = root @ root.conj().T
        yield (1 - noise) * state / np.trace(state).real + noise * np.eye(size) / size


def two_qubits(entangled: bool | None = None) -> list[np.ndarray]:
    """200 states as they come, of which about three in four are entangled, or 200 of one kind."""
    kept: list[np.ndarray] = []
    states = random_states(4)
    while len(kept) < 200:
        state = next(states)
        transposed = state.reshape(2, 2, 2, 2).swapaxes(1, 3).reshape(4, 4)
        if entangled in (None, np.linalg.eigvalsh(transposed)[0] < 0):
            kept.append(state)
    return kept


def both_kinds(size: int) -> list[np.ndarray]:
    """Ten plain states and ten with 70% noise, which are nearly always entangled and separable."""
    plain, noisy = random_states(size), random_states(size, 0.7)
    return [next(own) for _ in range(10) for own in (plain, noisy)]


def four_qubits() -> list[np.ndarray]:
    return [ce.states.random((2,) * 4).data]


CASES = {
    "two qubits, as drawn": Case("check", (2, 2), two_qubits, 9),
    "two qubits, entangled": Case("check", (2, 2), partial(two_qubits, True), 9),
    "two qubits, separable": Case("check", (2, 2), partial(two_qubits, False), 9),
    "2×3, half with noise": Case("check", (2, 3), partial(both_kinds, 6), 9),
    "3×3, half with noise": Case("check", (3, 3), partial(both_kinds, 9), 9),
    "three qubits, half with noise": Case("check", (2, 2, 2), partial(both_kinds, 8), 9),
    "negativity, 32×32": Case("negativity", (32, 32), lambda: [next(random_states(1024))], 3),
    "threshold, four qubits": Case("noise_threshold", (2,) * 4, four_qubits, 3),
}


def serve() -> None:
    """Take turns for the parent process, once all that a first call loads is loaded."""
    if not Path(ce.__file__).is_relative_to(Path.cwd()):
        sys.exit(f"convexent came from {ce.__file__}, and not from {Path.cwd()}")
    ce.noise_threshold(next(random_states(9)), (3, 3), tol=0.05)
    ce.check(next(random_states(4, 0.7)), (2, 2))
    while sys.stdin.buffer.peek():
        pickle.dump(measured(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.flush()


@contextmanager
def version_in(folder: Path) -> Iterator[Callable[..., Turn]]:
    """`measured`, by the convexent in this folder. A child of multiprocessing has one core."""
    paths = os.pathsep.join(map(str, (folder, ROOT / "benchmarks")))
    with subprocess.Popen(
        [sys.executable, "-c", f"import {Path(__file__).stem} as own; own.serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=folder,
        env={**os.environ, "PYTHONPATH": paths},
    ) as process:

        def ask(*arguments: Any) -> Turn:
            assert process.stdin and process.stdout
            pickle.dump(arguments, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        yield ask


def measured(analysis: str, dims: tuple[int, ...], states: list[Any]) -> Turn:
    function, start = getattr(ce, analysis), time.process_time()
    results, seconds = timed(lambda: [function(state, dims) for state in states])
    busy = time.process_time() - start
    if analysis == "check":
        verdicts = [str(result.verdict) for result in results]
        answer = ", ".join(f"{verdicts.count(own)} {own}" for own in sorted(set(verdicts)))
    else:
        answer = f"{results[0].lower:.6f}, width {results[0].width:.0e}"
    return answer, seconds / len(states), busy / len(states)


def compare(name: str, case: Case, *versions: Callable[..., Turn]) -> None:
    work = case.analysis, case.dims, case.states()
    turns = [[version(*work) for version in versions] for _ in range(case.turns)]
    answers = dict.fromkeys(answer for turn in turns for answer, _, _ in turn)
    times = [statistics.median(turn[side][1] for turn in turns) for side in (0, 1)]
    ratios = [statistics.median(old[clock] / new[clock] for old, new in turns) for clock in (1, 2)]
    print_row(name, " or ".join(answers), *map(shown, times), *(f"{own:.2f}×" for own in ratios))


def shown(seconds: float) -> str:
    value, unit = (1e3 * seconds, "ms") if seconds < 1 else (seconds, "s")
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f} {unit}"


def unpack(revision: str, folder: str) -> None:
    command = ["git", "-C", str(ROOT), "archive", revision, "--", "convexent"]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"git cannot unpack {revision}: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    parser.add_argument("--only", nargs="+", default=[""], help="words in the names of cases")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        unpack(args.revision, folder)
        with version_in(Path(folder).resolve()) as theirs, version_in(ROOT) as ours:
            print_header("Case", "Answers", args.revision, "Now", "Ratio", "In processor time")
            for name, case in CASES.items():
                if any(word in name for word in args.only):
                    compare(name, case, theirs, ours)


if __name__ == "__main__":
    main()
