"""The shots that means, scans and projectors need with a known target, against the textbook test.

The textbook adds standard errors in quadrature, and claims entanglement when the estimate of the
same witness is 2.33 of them above its cap. Both must succeed in a given share of the experiments.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from harness import print_header, print_row
from scipy.stats import norm

import convexent as ce

POLARISATIONS = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "R": [1, 1j], "L": [1, -1j]}
PROJECTORS = ["HH", "HV", "VV", "VH", "RH", "RV", "DV", "DH"]
PROJECTORS += ["DR", "DD", "RD", "HD", "VD", "VL", "HL", "RL"]


@dataclass(frozen=True)
class Case:
    """The witness exceeds its cap by `gap`, with the standard error `spread`/√shots."""

    name: str
    gap: float
    spread: float
    verdict: Callable[[int, np.random.Generator, bool], str]


def sampled(means: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    return 2 * rng.binomial(shots, (1 + means) / 2) / shots - 1


def of_means(name: str, terms: dict[str, int], cap: float, visibility: float, exact: bool) -> Case:
    means = visibility * np.array([*terms.values()])

    def verdict(shots: int, rng: np.random.Generator, fixed: bool) -> str:
        values = dict(zip(terms, sampled(means, shots, rng), strict=True))
        options: dict[str, Any] = {"m": 2, "independent": True, "witness": terms if fixed else None}
        if exact:
            return ce.check_expectations(values, shots=shots, **options).verdict
        return ce.check_expectations(
            values, ((1 - visibility**2) / shots) ** 0.5, **options
        ).verdict

    spread = (len(terms) * (1 - visibility**2)) ** 0.5
    label = f"{name}, visibility {visibility}, with {'shots' if exact else 'errors'}"
    return Case(label, len(terms) * visibility - cap, spread, verdict)


def of_scan(contrast: float, exact: bool, qubits: int = 8, points: int = 48) -> Case:
    phases = np.arange(points) * np.pi / points
    wave = np.cos(qubits * phases)

    def verdict(shots: int, rng: np.random.Generator, fixed: bool) -> str:
        table = {"phase": phases, "parity": sampled(contrast * wave, shots, rng)}
        if not exact:
            table["stderr"] = np.sqrt((1 - (contrast * wave) ** 2) / shots)
        witness = ce.states.ghz(qubits) if fixed else None
        return ce.check(
            table, m=2, qubits=qubits, shots=shots * exact or None, witness=witness
        ).verdict

    spread = 2 / points * np.sqrt(wave**2 @ (1 - (contrast * wave) ** 2))
    name = (
        f"GHZ₈ scan of {points} phases, contrast {contrast}, with {'shots' if exact else 'errors'}"
    )
    return Case(name, contrast - 0.5, spread, verdict)


def of_projectors(fidelity: float) -> Case:
    """The shots are the pairs that a complete basis would count."""
    kets = np.array([reduce(np.kron, map(POLARISATIONS.get, name)) for name in PROJECTORS])
    kets /= np.linalg.norm(kets, axis=1, keepdims=True)
    effects, bell = np.einsum("ki,kj->kij", kets, kets.conj()).reshape(16, 16), ce.states.bell()
    means = (effects.conj() @ ce.states.bell(noise=4 * (1 - fidelity) / 3).matrix.ravel()).real
    weights = np.linalg.solve(effects.T, (bell.matrix - fidelity * np.eye(4)).ravel()).real

    def verdict(shots: int, rng: np.random.Generator, fixed: bool) -> str:
        table = {"projector": PROJECTORS, "count": rng.poisson(shots * means)}
        return ce.check(table, witness=bell if fixed else None, seed=rng.integers(99)).verdict

    name = f"16 projectors, fidelity {fidelity}"
    return Case(name, fidelity - 0.5, float(weights**2 @ means) ** 0.5, verdict)


def all_cases() -> list[Case]:
    bell = partial(of_means, "XX − YY + ZZ", {"XX": 1, "YY": -1, "ZZ": 1}, 1)
    mermin = partial(of_means, "Mermin sum of 3", {"XXX": 1, "XYY": -1, "YXY": -1, "YYX": -1}, 2)
    both = (False, True)
    return [
        *(bell(visibility, exact) for visibility in (0.4, 0.55) for exact in both),
        *(mermin(0.6, exact) for exact in both),
        *(of_scan(contrast, exact) for contrast in (0.53, 0.6) for exact in both),
        *map(of_projectors, (0.55, 0.7)),
    ]


def needed(case: Case, start: float, power: float, runs: int, fixed: bool) -> int:
    """The first of a rising series, 8% apart, that detects often enough."""
    shots = max(round(start), 1)
    while True:
        rng, misses = np.random.default_rng(shots), 0
        for _ in range(runs):
            misses += case.verdict(shots, rng, fixed) != "entangled"
            if misses > (1 - power) * runs:
                break
        else:
            return shots
        shots = max(round(1.08 * shots), shots + 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=200)
    parser.add_argument("--power", type=float, default=0.9)
    parser.add_argument("--chosen", action="store_true", help="also without a witness")
    args = parser.parse_args()
    columns = ["With witness", "Ratio"] + ["Without", "Ratio"] * args.chosen
    print_header("Data", "Textbook shots", *columns)
    for case in all_cases():
        least = ((norm.ppf(0.99) + norm.ppf(args.power)) * case.spread / case.gap) ** 2
        shots, cells = 0.85 * least, []
        for fixed in (True, False)[: 1 + args.chosen]:
            shots = needed(case, shots, args.power, args.experiments, fixed)
            cells += [shots, f"{shots / least:.2f}"]
        print_row(case.name, round(least), *cells)


if __name__ == "__main__":
    main()
