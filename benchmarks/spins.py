"""Sums of Pauli strings: their product radius, and their power and false alarms on simulated shots.

Each radius is found in a process of its own, whose peak memory includes Python and the sum.
"""

import argparse
import resource
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from harness import capped, print_header, print_row, timed

import convexent as ce

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests import spin_data as spins
from tests.spin_data import bonds, fields, ring, torus

Source = Callable[[np.random.Generator], dict]
EXCHANGE = {"X": -1, "Y": -1, "Z": -1}


def long_range(n: int) -> dict:
    pairs = ((i, j) for j in range(n) for i in range(j))
    terms = {spins.label(n, {i: "Z", j: "Z"}): (j - i) ** -1.5 for i, j in pairs}
    return terms | fields(n, X=1)


def random_couplings(side: int) -> dict:
    rng = np.random.default_rng(0)
    return {string: rng.normal() for string in bonds(side**2, torus(side), **EXCHANGE)}


SUMS: dict[str, Callable[[], dict]] = {
    "Ising ring of 1,000 in a field": lambda: bonds(1000, ring(1000), Z=1) | fields(1000, X=1),
    "Heisenberg ring of 1,000": lambda: bonds(1000, ring(1000), **EXCHANGE),
    "Heisenberg ring of 999": lambda: bonds(999, ring(999), **EXCHANGE),
    "Heisenberg, triangular 30×30": lambda: bonds(900, torus(30, True), **EXCHANGE),
    "long-range Ising chain of 200 in a field": lambda: long_range(200),
    "random couplings, square 10×10": lambda: random_couplings(10),
    "XXZ ring of 100, Δ = 2, field 2": lambda: (
        bonds(100, ring(100), X=-1, Y=-1, Z=-2) | fields(100, Z=2)
    ),
    "Ising, triangular 12×12": lambda: bonds(144, torus(12, True), Z=-1),
}


def radius_row(make: Callable[[], dict]) -> list[str]:
    bracket, seconds = timed(partial(ce.product_radius, make()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    share = bracket.width / bracket.lower
    return [f"{bracket.lower:.4f}", f"{share:.1g}", f"{seconds:.1f}", f"{peak:.1f}"]


def squeezed(n: int, xi_squared: float, shots: int) -> Source:
    return partial(spins.symmetric_counts, spins.squeezed(n, xi_squared), "XZ", shots)


def products(mixture: np.ndarray, letters: str) -> Source:
    return partial(spins.product_counts, mixture, [a * mixture.shape[1] for a in letters], 2000)


def mermin(rng: np.random.Generator) -> dict:
    terms = spins.mermin_terms(12, 16, rng)
    return spins.parity_counts({string: 0.2 * c for string, c in terms.items()}, 500, rng)


AXES = np.random.default_rng(0).normal(size=(100, 1, 3))
AXES /= np.linalg.norm(AXES, axis=2, keepdims=True)
DIMERS = [ring(50)[::2], ring(50)[1::2]]
DATA: dict[str, Source] = {
    "50 spins, ξ² = 0.4, 2,000 shots in X and in Z": squeezed(50, 0.4, 2000),
    "the same with 1,000 shots": squeezed(50, 0.4, 1000),
    "100 spins, ξ² = 0.4, 2,000 shots": squeezed(100, 0.4, 2000),
    "two dimerisations of a ring of 50, mixed, visibility 0.8, 1,000 shots in X, Y and Z": partial(
        spins.singlet_counts, 50, DIMERS, 0.8, 1000
    ),
    "16 Mermin settings of 12 qubits, visibility 0.2, 500 shots": mermin,
    "five pairs among 50 qubits, visibility 0.6, a shadow of 5,000 shots": partial(
        spins.shadow, 50, DIMERS[0][:5], 0.6, 5000
    ),
    "separable: 50 coherent spins, 2,000 shots": products(np.tile([1.0, 0, 0], (1, 50, 1)), "XZ"),
    "separable: 50 spins along one random axis": products(np.tile(AXES, (1, 50, 1)), "XYZ"),
    "separable: Néel order along a random axis": products(
        AXES * (-1.0) ** np.arange(50)[:, None], "XYZ"
    ),
    "separable: 25 Werner pairs on the boundary": partial(
        spins.singlet_counts, 50, DIMERS[:1], 1 / 3, 2000
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50, help="experiments for each state")
    runs = parser.parse_args().runs

    print_header("−H", "Lower end", "Relative width", "Seconds", "Peak GB")
    for name, make in SUMS.items():
        row, _ = capped(partial(radius_row, make), 120)
        print_row(name, *(row or ["failed"]))

    print_header("Data", f"Entangled at 99%, of {runs}", "at 90%", "Median seconds")
    for name, source in DATA.items():
        rng = np.random.default_rng(1)
        found = [timed(partial(ce.check, source(rng), seed=seed)) for seed in range(runs)]
        p_values, seconds = np.array([(result.p_value, own) for result, own in found]).T
        counts = (p_values <= 0.01).sum(), (p_values <= 0.1).sum()
        print_row(name, *counts, f"{np.median(seconds):.1f}")


if __name__ == "__main__":
    main()
