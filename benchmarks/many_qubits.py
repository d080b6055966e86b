"""Verdicts and maps on simulated shots of many qubits: time, memory, and false alarms.

Each timed case runs in a process of its own, whose peak memory includes Python and the data.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from harness import capped, print_header, print_row, timed

import convexent as ce

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.measured.qubits.simulation import chain, ghz_counts, graph_counts, grid, shuffled

SHOTS = 4000
Source = Callable[[np.random.Generator], dict]


def ghz(sizes: int | tuple[int, ...], flips: float, coherence: float = 1.0) -> Source:
    return partial(ghz_counts, sizes, SHOTS, flips, coherence=coherence)


def graph(qubits: int, edges: list, flips: float) -> Source:
    return partial(graph_counts, qubits, edges, SHOTS, flips)


def disguised(qubits: int, edges: list, flips: float) -> Source:
    """In a random local frame, with the qubits in a random order."""
    return lambda rng: shuffled(
        graph_counts(qubits, edges, SHOTS, flips, rng, scramble=True), rng.permutation(qubits)
    )


CUT_CHAIN = graph(50, [edge for edge in chain(50) if edge != (24, 25)], 0.003)
ENTANGLED = {
    "GHZ, 100 qubits, 0.2% flips": ghz(100, 0.002),
    "chain, 50 qubits, 0.3% flips": graph(50, chain(50), 0.003),
    "disguised 10×10 torus, 0.1% flips": disguised(100, grid(10, 10, True), 0.001),
}
LARGEST = {
    "GHZ, 1,000 qubits, 0.02% flips": ghz(1000, 0.0002),
    "disguised chain, 1,000 qubits, 0.02% flips": disguised(1000, chain(1000), 0.0002),
    "disguised 30×32 torus, 0.02% flips": disguised(960, grid(30, 32, True), 0.0002),
}


def half_dephased(rng: np.random.Generator) -> dict:
    """Biseparable, with the largest mean of the witness that such a state can have.

    Half is a dephased GHZ state. The other half has one qubit in |+> beside a GHZ state.
    """
    counts = ghz_counts(100, SHOTS, 0, rng, coherence=0.5)
    mixed: dict[str, int] = {}
    for outcome, count in counts["Z" * 100].items():
        apart = int(rng.binomial(count, 0.25))
        mixed |= {outcome: count - apart, "10"[int(outcome[0])] + outcome[1:]: apart}
    return counts | {"Z" * 100: mixed}


BISEPARABLE = {
    "dephased GHZ, 100 qubits": ghz(100, 0.002, coherence=0),
    "two GHZ states of 50 qubits": ghz((50, 50), 0.002),
    "chain of 50, one link cut": CUT_CHAIN,
    "mixture on the witness's cap, 100 qubits": half_dephased,
}


def measured(source: Source) -> list[str]:
    counts, start = source(np.random.default_rng(0)), time.perf_counter()
    result = ce.check_counts(counts, 2)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    start = time.perf_counter()
    ce.verify(result.certificate)
    verifying, start = time.perf_counter() - start, time.perf_counter()
    links = ce.entanglement_map(counts)
    return [
        result.verdict,
        f"{result.p_value:.1g}",
        f"{seconds:.1f}",
        f"{peak / 1024:.0f}",
        f"{verifying:.1f}",
        ", ".join(str(len(own)) for own in links.components[:3]),
        f"{time.perf_counter() - start:.1f}",
    ]


def shadow_table(shots: int = 200_000, qubits: int = 50, limit: float = 5) -> None:
    """A Bell pair among noise, in random bases. Nearly every shot has a setting of its own."""
    rng = np.random.default_rng(0)
    recipes, bits = (rng.integers(kinds, size=(shots, qubits)) for kinds in (3, 2))
    alike = recipes[:, 0] == recipes[:, 1]
    bits[alike, 1] = bits[alike, 0] ^ (recipes[alike, 0] == 1)
    shadow, pair = {"bits": bits, "recipes": recipes}, [2 * p + "I" * (qubits - 2) for p in "XZ"]
    calls = {
        "check_measurements": ce.check_measurements,
        "with witness": partial(ce.check_measurements, witness=pair),
        "entanglement_map": ce.entanglement_map,
    }
    print_header(f"{shots:,} shots of {qubits} qubits", "s", f"Over a time_limit of {limit:g}")
    for name, call in calls.items():
        _, seconds = timed(partial(call, shadow, time_limit=limit))
        print_row(name, f"{seconds:.1f}", f"{seconds / limit:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="experiments per biseparable state")
    parser.add_argument("--small", action="store_true", help="leave out 1,000 qubits")
    arguments = parser.parse_args()

    cases = (
        ENTANGLED | {"chain of 50, one link cut": CUT_CHAIN} | ({} if arguments.small else LARGEST)
    )
    print(f"{SHOTS} shots in each of two settings, m = 2")
    print_header("State", "Verdict", "p", "s", "MB", "verify, s", "Map's components", "map, s")
    for name, source in cases.items():
        row, _ = capped(partial(measured, source), 600)
        print_row(name, *(row or ["failed"]))

    shadow_table()
    print_header("Biseparable state", "Runs", "Alarms at 99%", "at 90%")
    for name, source in BISEPARABLE.items():
        rng = np.random.default_rng(1)
        runs = (ce.check_counts(source(rng), 2, seed=seed) for seed in range(arguments.runs))
        p_values = np.array([result.p_value for result in runs])
        print_row(name, arguments.runs, (p_values <= 0.01).sum(), (p_values <= 0.1).sum())


if __name__ == "__main__":
    main()
