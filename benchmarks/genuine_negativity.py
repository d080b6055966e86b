"""The genuine multipartite negativity of 4×4×4, beside plain cvxpy with SCS, both to 1e-4.

Run `python benchmarks/genuine_negativity.py [WORD]`. Times are processor seconds on one thread.
convexent's include the exact check of both ends; cvxpy's value comes with no proof.
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import cvxpy as cp
import numpy as np
from harness import print_header, print_row, print_versions
from threadpoolctl import threadpool_limits

import convexent as ce

DIMS, SIZE, TOL = (4, 4, 4), 64, 1e-4
# SCS is stopped after this many seconds, and the ratio is then only a lower bound.
CAP = 300


def ising_ring(temperature: float) -> np.ndarray:
    """The thermal state of six spins in a transverse field, as three pairs."""
    x, z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])

    def term(letters: dict[int, np.ndarray]) -> np.ndarray:
        return reduce(np.kron, [letters.get(i, np.eye(2)) for i in range(6)])

    energy = -sum(term({i: x, (i + 1) % 6: x}) + term({i: z}) for i in range(6))
    values, vectors = np.linalg.eigh(energy)
    weights = np.exp((values[0] - values) / temperature)
    return (vectors * weights / weights.sum()) @ vectors.T


def random_state(rank: int, real: bool) -> np.ndarray:
    root = np.random.default_rng(rank).normal(size=(SIZE, rank, 2)) @ [1, 0 if real else 1j]
    return root @ root.conj().T / np.vdot(root, root).real


def noisy(state: np.ndarray, noise: float) -> np.ndarray:
    return (1 - noise) * state + noise * np.eye(SIZE) / SIZE


def cases() -> Iterator[tuple[str, np.ndarray]]:
    yield "Ising ring, T = 0.5, 2% noise", noisy(ising_ring(0.5), 0.02)
    yield "Ising ring, T = 0.5", ising_ring(0.5)
    yield "random real, rank 4, 5% noise", noisy(random_state(4, True), 0.05)
    yield "random complex, rank 6, 5% noise", noisy(random_state(6, False), 0.05)


def plain(state: np.ndarray) -> float:
    """The witness program as one would write it down."""
    kind = {"hermitian": True} if np.iscomplexobj(state) else {"symmetric": True}
    witness, constraints = cp.Variable((SIZE, SIZE), **kind), []
    for party in range(len(DIMS)):
        part = cp.Variable((SIZE, SIZE), **kind)
        transposed = cp.partial_transpose(part, DIMS, party)
        constraints += [part >> 0, part << np.eye(SIZE), witness >> transposed]
    mean = cp.trace(state @ witness)
    problem = cp.Problem(cp.Maximize(-(cp.real(mean) if mean.is_complex() else mean)), constraints)
    return float(problem.solve(cp.SCS, eps=TOL, time_limit_secs=CAP))


def processor_timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def main() -> None:
    print_versions(["convexent", "cvxpy", "scs"])
    ce.negativity("w:parties=3,noise=0.2", m=2)  # Imports are not timed.
    print_header("State", "Certified bracket", "Seconds", "cvxpy", "Off by", "Seconds", "Ratio")
    for name, state in cases():
        if all(word in name for word in sys.argv[1:]):
            found, own = processor_timed(partial(ce.negativity, state, DIMS, m=2, tol=TOL))
            value, other = processor_timed(partial(plain, state))
            off = max(found.lower - value, value - found.upper, 0)
            ends = f"[{found.lower:.6f}, {found.upper:.6f}]" + " (wide)" * (not found.converged)
            ratio = "over " * (other >= CAP) + f"{other / own:.1f}"
            print_row(name, ends, f"{own:.2f}", f"{value:.6f}", f"{off:.0e}", f"{other:.1f}", ratio)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
