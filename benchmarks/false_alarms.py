"""How often `check_counts` calls simulated experiments entangled, with all nine Pauli settings.

The first two states are separable and on the boundary, so their rate must stay within
1 − confidence. The others are entangled and show the test's power.
"""

import argparse
from itertools import product

import numpy as np
from harness import print_header, print_row

import convexent as ce

# Rows are the kets of outcomes 0 and 1.
BASES = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, 1j], [1, -1j]]) / 2**0.5,
    "Z": np.eye(2),
}
CONFIDENCES = (0.99, 0.9, 0.5)


def experiment(matrix: np.ndarray, shots: int, rng: np.random.Generator) -> dict:
    counts = {}
    for first, second in product(BASES, repeat=2):
        kets = np.kron(BASES[first], BASES[second])
        chances = np.einsum("oi,ij,oj->o", kets.conj(), matrix, kets).real.clip(0)
        drawn = rng.multinomial(shots, chances / chances.sum()).tolist()
        counts[first + second] = dict(zip(("00", "01", "10", "11"), drawn, strict=True))
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=1000)
    args = parser.parse_args()
    cases = {
        "Werner, p = 2/3 (separable)": ce.states.bell(2 / 3),
        "pure product (separable)": ce.states.random_separable((2, 2), 1),
        "Werner, p = 0.6": ce.states.bell(0.6),
        "Werner, p = 0.2": ce.states.bell(0.2),
    }
    print_header("State", "Shots a setting", *(f"Entangled at {c:.0%}" for c in CONFIDENCES))
    for (name, state), shots in product(cases.items(), (100, 10_000)):
        rng = np.random.default_rng(shots)
        p_values = np.array(
            [
                ce.check_counts(experiment(state.matrix, shots, rng), seed=seed).p_value
                for seed in range(args.experiments)
            ]
        )
        rates = (f"{np.sum(p_values <= 1 - c)} of {args.experiments}" for c in CONFIDENCES)
        print_row(name, shots, *rates)


if __name__ == "__main__":
    main()
