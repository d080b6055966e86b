"""Hot spin models and noisy graph states, which `check` should prove separable.

Spins are Pauli matrices, and k_B = 1. Seconds include the exact check.
"""

import argparse
from collections.abc import Callable
from functools import partial, reduce

import numpy as np
from harness import print_header, print_row, timed
from scipy.stats import unitary_group

import convexent as ce
from convexent.certificates.checker import file_size

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def gibbs(
    spins: int, bond: np.ndarray, temperature: float, field: np.ndarray = 0 * Z, ring: bool = True
) -> ce.State:
    side = round(len(bond) ** 0.5)
    local = bond + (np.kron(field, np.eye(side)) if field.any() else 0)
    energy = 0 * np.eye(side**spins)
    for first in range(spins):
        own = local if ring or first < spins - 1 else local - bond
        tensor = np.kron(own, np.eye(side ** (spins - 2))).reshape((side,) * 2 * spins)
        order = np.roll(np.arange(spins), first)
        energy = energy + tensor.transpose(*order, *(spins + order)).reshape(energy.shape)
    levels, vectors = np.linalg.eigh(energy)
    weights = np.exp((levels[0] - levels) / temperature)
    return ce.State((vectors * weights / weights.sum()) @ vectors.conj().T, (side,) * spins)


def xyz(x: float, y: float, z: float) -> np.ndarray:
    return x * np.kron(X, X) + y * np.kron(Y, Y) + z * np.kron(Z, Z)


def random_bond(side: int) -> np.ndarray:
    entries = np.random.default_rng(side).normal(size=(side**2, side**2, 2)) @ [1, 1j]
    return (entries + entries.conj().T) / (2 * side)


def turned(state: ce.State) -> ce.State:
    """The state after a random unitary on each party."""
    rng = np.random.default_rng(0)
    unitary = reduce(np.kron, [unitary_group.rvs(side, random_state=rng) for side in state.dims])
    return ce.State(unitary @ state.matrix @ unitary.conj().T, state.dims)


def noisy_ket(dims: tuple[int, ...], noise: float) -> ce.State:
    return ce.states.random(dims, rank=1, seed=1, noise=noise)


ISING, TWISTED = xyz(-1, 0, 0), xyz(1, 1, 0.3) + 0.7 * (np.kron(X, Y) - np.kron(Y, X))
CASES: dict[str, Callable[[], ce.State]] = {
    "Ising chain of 5, T = 2.1": lambda: gibbs(5, ISING, 2.1, -Z, ring=False),
    "XXZ ring of 6, T = 6.5": lambda: gibbs(6, xyz(1, 1, 0.5), 6.5),
    "Ising ring of 8, T = 4": lambda: gibbs(8, ISING, 4, -Z),
    "graph chain of 7, 98.6% noise": lambda: ce.states.chain(7, noise=0.986),
    "graph chain of 8, 99.35% noise": lambda: ce.states.chain(8, noise=0.9935),
    "graph chain of 8, 99.35% noise, turned": lambda: turned(ce.states.chain(8, noise=0.9935)),
    "Ising ring of 8, T = 3, turned": lambda: turned(gibbs(8, ISING, 3, -Z)),
    "Ising ring of 7, tilted field, T = 3": lambda: gibbs(7, ISING, 3, 0.8 * Z + 0.5 * X),
    "Ising ring of 6, field 6, T = 6": lambda: gibbs(6, ISING, 6, 6 * Z),
    "Heisenberg ring of 6, T = 7.5": lambda: gibbs(6, xyz(1, 1, 1), 7.5),
    "Heisenberg ring of 8, T = 10": lambda: gibbs(8, xyz(1, 1, 1), 10),
    "XYZ chain of 7 in a field, T = 6": lambda: gibbs(7, xyz(1, -0.6, 0.3), 6, Y, ring=False),
    "twisted XXZ ring of 7, T = 9": lambda: gibbs(7, TWISTED, 9, 0.5 * Z),
    "random ring of 8, T = 5": lambda: gibbs(8, random_bond(2), 5),
    "random ket of 6, 98.5% noise": lambda: noisy_ket((2,) * 6, 0.985),
    "random ring of 4 qutrits, T = 4": lambda: gibbs(4, random_bond(3), 4),
    "random ring of 5 qutrits, T = 5": lambda: gibbs(5, random_bond(3), 5),
    "random ring of 3 ququarts, T = 4": lambda: gibbs(3, random_bond(4), 4),
    "random ket of 2×3×4×3, 98.5% noise": lambda: noisy_ket((2, 3, 4, 3), 0.985),
    "Ising ring of 9, T = 4": lambda: gibbs(9, ISING, 4, -Z),
    "Ising ring of 10, T = 8": lambda: gibbs(10, ISING, 8, -Z),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the cases with one of these in the name")
    parser.add_argument("--time-limit", type=float, default=60)
    args = parser.parse_args()
    print_header("State", "Verdict", "Local states", "Seconds", "Certificate, MB")
    for name, build in CASES.items():
        if not args.words or any(word in name for word in args.words):
            result, seconds = timed(partial(ce.check, build(), time_limit=args.time_limit))
            grids = (getattr(piece, "grid", None) for piece in result.certificate.evidence)
            counts = "".join(str(max(grid.weights.shape)) for grid in grids if grid) or "no grid"
            verdict = f"{result.verdict}{', exactly' * result.exact}"
            megabytes = file_size(result.certificate) / 1e6
            print_row(name, verdict, counts, f"{seconds:.1f}", f"{megabytes:.1f}")


if __name__ == "__main__":
    main()
