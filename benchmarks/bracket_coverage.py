"""How often a bracket from counts misses the true value, and how near its lower end comes.

Two qubits are measured in the nine Pauli settings. The true values come from closed forms.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from harness import print_header, print_row

import convexent as ce

KETS = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, 1j], [1, -1j]]) / 2**0.5,
    "Z": np.eye(2),
}
BELL, TILTED = np.array([1, 0, 0, 1]) / 2**0.5, np.array([0.96, 0, 0, 0.28j])
FLIP = np.fliplr(np.diag([-1, 1, 1, -1]))
CHSH = {"XX": 1, "XZ": 1, "ZZ": 1, "ZX": -1}
PAULI = {"X": np.array([[0, 1], [1, 0]]), "Z": np.diag([1, -1])}
STATES = {
    "Bell, 10% noise": ce.states.bell(noise=0.1).matrix,
    "Bell": np.outer(BELL, BELL),
    "pure, concurrence 0.54": np.outer(TILTED, TILTED.conj()),
    "Werner, on the boundary": ce.states.bell(noise=2 / 3).matrix,
    "pure product": np.kron(np.outer([0.8, 0.6], [0.8, 0.6]), np.diag([1, 0])),
    "two products": np.diag([0.5, 0, 0, 0.5]),
}


def quantities(state: np.ndarray) -> Iterator[tuple[str, Callable[..., Any], float]]:
    roots = np.sort(np.abs(np.linalg.eigvals(state @ FLIP @ state.conj() @ FLIP)) ** 0.5)
    least = np.linalg.eigvalsh(state.reshape(2, 2, 2, 2).swapaxes(1, 3).reshape(4, 4))[0]
    chsh = sum(c * np.kron(PAULI[a], PAULI[b]) for (a, b), c in CHSH.items())
    yield "fidelity", partial(ce.fidelity, target=BELL), (BELL @ state @ BELL).real
    best = (state[0, 0] + state[3, 3]).real / 2 + abs(state[0, 3])
    yield "best phase", partial(ce.fidelity, target="ghz"), best
    yield "CHSH sum", partial(ce.expectation, operator=CHSH), np.trace(chsh @ state).real
    yield "concurrence", ce.concurrence, max(roots[3] - roots[:3].sum(), 0)
    yield "negativity", ce.negativity, max(-least, 0)
    yield "threshold", ce.noise_threshold, max(-least, 0) / (max(-least, 0) + 1 / 4)


def counts_of(state: np.ndarray, shots: int, rng: np.random.Generator) -> dict[str, dict[str, int]]:
    counts = {}
    for first, second in product("XYZ", repeat=2):
        kets = np.kron(KETS[first], KETS[second])
        chances = np.einsum("oi,ij,oj->o", kets.conj(), state, kets).real.clip(0)
        drawn = rng.multinomial(shots, chances / chances.sum()).tolist()
        counts[first + second] = dict(zip(("00", "01", "10", "11"), drawn, strict=True))
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=300)
    parser.add_argument("--shots", type=int, default=1000, help="in each setting")
    parser.add_argument("--confidence", type=float, default=0.99)
    args = parser.parse_args()
    names = [name for name, _, _ in quantities(np.eye(4) / 4)]
    print(f"Misses in {args.experiments} experiments, and (the median lower end / the true value)")
    print_header("State", *names)
    for name, state in STATES.items():
        rng, cells = np.random.default_rng(0), []
        experiments = [counts_of(state, args.shots, rng) for _ in range(args.experiments)]
        for _, function, true in quantities(state):
            found = [
                function(counts, confidence=args.confidence, seed=seed)
                for seed, counts in enumerate(experiments)
            ]
            # Wootters' formula loses half the digits on a pure state.
            misses = sum(not own.lower - 1e-7 <= true <= own.upper + 1e-7 for own in found)
            cells.append(f"{misses} ({np.median([own.lower for own in found]):.3f} / {true:.3f})")
        print_row(name, *cells)


if __name__ == "__main__":
    main()
