"""Time and peak memory against dimension and number of parties, exact check included.

Each row runs in a fresh process, after the imports. Memory is that whole process's peak.
"""

import argparse
import multiprocessing
import resource
import sys
from functools import partial

import numpy as np
from harness import print_header, print_row, print_versions, timed

import convexent as ce
from convexent import states


def rotated_ghz(parties: int, noise: float) -> ce.State:
    rng, ket = np.random.default_rng(0), states.ghz(parties).data
    for _ in range(parties):
        unitary = np.linalg.qr(rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2)))[0]
        ket = (unitary @ ket.reshape(2, -1)).T.reshape(-1)
    matrix = (1 - noise) * np.outer(ket, ket.conj()) + noise * np.eye(len(ket)) / len(ket)
    return ce.State(matrix, (2,) * parties)


def random_ket(parties: int) -> ce.State:
    ket = np.random.default_rng(0).normal(size=2 ** (parties + 1)).view(complex)
    return ce.State(ket / np.linalg.norm(ket), (2,) * parties)


def rows() -> list[tuple[str, partial, str, dict]]:
    listed = []

    def add(name: str, make: partial, analysis: str, **options: float) -> None:
        listed.append((name, make, analysis, options))

    for d in (3, 6, 10, 16):
        add(f"random {d}×{d}", partial(states.random, (d, d)), "product_radius")
    for d in (3, 6, 10):
        separable = partial(states.random_separable, (d, d), 4 * d * d, noise=0.2)
        add(f"separable {d}×{d}", separable, "check")
    for d in (3, 4, 6):
        add(f"random {d}×{d}, rank 3", partial(states.random, (d, d), 3), "geometric_measure")
        add(f"random {d}×{d}, rank 3", partial(states.random, (d, d), 3), "noise_threshold")
    for parties in (4, 6, 7, 14):
        add(f"random ket, {parties} qubits", partial(random_ket, parties), "product_radius")
    add("random ket, 14 qubits", partial(random_ket, 14), "product_radius", m=2)
    for analysis in ("triangle_test", "check"):
        for parties in (6, 8, 10):
            add(f"GHZ, {parties} qubits", partial(rotated_ghz, parties, 0.4), analysis, m=2)
    return listed


def measure(make: partial, analysis: str, options: dict) -> tuple[str, float, float]:
    ce.geometric_measure(states.random((2, 2)))
    result, seconds = timed(partial(getattr(ce, analysis), make(), **options))
    outcome = f"width {result.width:.0e}" if isinstance(result, ce.Bracket) else result.verdict
    unit = 1 if sys.platform == "darwin" else 1024
    return str(outcome), seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows whose state's name has this text")
    args = parser.parse_args()
    print_versions(["scs", "numpy"])
    print_header("State", "Call", "Result", "Time", "Against the first row", "Memory")
    first = None
    for name, make, analysis, options in rows():
        if args.only in name:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                outcome, seconds, gigabytes = pool.apply(measure, (make, analysis, options))
            first = first or seconds
            call = "".join([f"`{analysis}`", *(f", {k} = {v}" for k, v in options.items())])
            ratio = f"{seconds / first:.0f}×"
            print_row(name, call, outcome, f"{seconds:.2f} s", ratio, f"{gigabytes:.2f} GB")


if __name__ == "__main__":
    main()
