"""At what temperature does the Heisenberg ring of four spins stop being entangled?

The Hamiltonian is the sum of XX + YY + ZZ, in Pauli matrices, over neighbours. The ring stays
entangled above the temperatures at which the PPT test and the triangle test stop detecting it.
"""

import argparse
from functools import reduce
from pathlib import Path

import numpy as np

import convexent as ce
from convexent.plots import plot_result

SPINS = 4
PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
HAMILTONIAN = sum(
    reduce(np.kron, [pauli if k in (i, (i + 1) % SPINS) else np.eye(2) for k in range(SPINS)])
    for i in range(SPINS)
    for pauli in PAULIS
).real


def gibbs(T: float) -> ce.State:
    energies, vectors = np.linalg.eigh(HAMILTONIAN)
    weights = np.exp((energies[0] - energies) / T)
    return ce.State(vectors * (weights / weights.sum()) @ vectors.T, (2,) * SPINS)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--range", type=float, nargs=2, default=(1, 10), metavar=("LOW", "HIGH"))
    parser.add_argument("--tol", type=float, default=0.01)
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="for certificates and pictures")
    args = parser.parse_args(arguments)

    found = ce.critical_parameter(gibbs, *args.range, samples=2, tol=args.tol)
    tests = ce.detection_thresholds(
        gibbs, *args.range, criteria=["ppt", "triangle"], vary="T", samples=2, tol=args.tol / 20
    )
    print(found, tests, sep="\n\n")
    if args.save:
        args.save.mkdir(exist_ok=True)
        found.save(args.save / "cold.npz", args.save / "hot.npz")
        plot_result(found, args.save / "critical.png")
        plot_result(tests, args.save / "criteria.png")


if __name__ == "__main__":
    main()
