"""The shots that `check_counts` needs with a known target, against an exact binomial test.

The binomial test measures stabilisers of the target, the same number of shots each, and counts the
shots that pass. A biseparable state passes a known share at most. Both tests get the same settings,
and must reject at 99% confidence in a given share of the experiments.
"""

import argparse
from dataclasses import dataclass
from functools import reduce

import numpy as np
from harness import print_header, print_row
from scipy.stats import binom

import convexent as ce

KETS = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, 1j], [1, -1j]]) / 2**0.5,
    "Z": np.eye(2),
}


@dataclass(frozen=True)
class Case:
    """Setting s gets `settings[s]` shots a round. Free states pass the share `border` at most."""

    name: str
    settings: dict[str, int]
    border: float
    # The share that white noise passes; the target passes always.
    by_chance: float


CASES = (
    Case("Bell, XX YY ZZ", dict.fromkeys(["XX", "YY", "ZZ"], 1), 2 / 3, 1 / 2),
    Case("Bell, XX ZZ", dict.fromkeys(["XX", "ZZ"], 1), 3 / 4, 1 / 2),
    Case("GHZ₃, two settings", dict.fromkeys(["XXX", "ZZZ"], 1), 3 / 4, 3 / 8),
    Case("GHZ₄, two settings", dict.fromkeys(["XXXX", "ZZZZ"], 1), 3 / 4, 5 / 16),
    Case(
        "GHZ₃, all seven stabilisers",
        {"ZZZ": 3} | dict.fromkeys(["XXX", "XYY", "YXY", "YYX"], 1),
        5 / 7,
        1 / 2,
    ),
)


def binomial_rounds(case: Case, noise: float, power: float) -> int:
    passing, each = 1 - noise * (1 - case.by_chance), sum(case.settings.values())
    shots = each * np.arange(1, 10**5)
    chances = binom.sf(binom.isf(0.01, shots, case.border), shots, passing)
    return int(np.argmax(chances >= power)) + 1


def detected(case: Case, noise: float, rounds: int, runs: int, fixed: bool) -> float:
    qubits = len(next(iter(case.settings)))
    target, rng = ce.states.ghz(qubits), np.random.default_rng(rounds)
    matrix, found = ce.states.ghz(qubits, noise=noise).matrix, 0
    for seed in range(runs):
        counts = {}
        for setting, share in case.settings.items():
            kets = reduce(np.kron, (KETS[name] for name in setting))
            chances = np.einsum("oi,ij,oj->o", kets.conj(), matrix, kets).real.clip(0)
            drawn = rng.multinomial(share * rounds, chances / chances.sum()).tolist()
            counts[setting] = {format(o, f"0{qubits}b"): n for o, n in enumerate(drawn)}
        result = ce.check_counts(counts, 2, witness=target if fixed else None, seed=seed)
        found += result.verdict == "entangled"
    return found / runs


def needed(case: Case, noise: float, power: float, runs: int, fixed: bool) -> int:
    """The first of a rising series of round numbers, 8% apart, that detects often enough."""
    rounds = max(int(binomial_rounds(case, noise, power) * (0.8 if fixed else 2)), 1)
    while detected(case, noise, rounds, runs, fixed) < power:
        rounds = max(int(rounds * (1.08 if fixed else 1.25)), rounds + 1)
    return rounds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=200)
    parser.add_argument("--power", type=float, default=0.9)
    parser.add_argument("--cases", type=int, nargs="*", default=range(len(CASES)))
    parser.add_argument("--trained", action="store_true", help="also without a witness")
    args = parser.parse_args()
    columns = ["With witness", "Ratio"] + ["Without", "Ratio"] * args.trained
    print_header("State and settings", "Noise", "Binomial shots", *columns)
    for case in (CASES[i] for i in args.cases):
        each, limit = sum(case.settings.values()), (1 - case.border) / (1 - case.by_chance)
        for noise in (round(share * limit, 2) for share in (0.3, 0.75)):
            least, cells = binomial_rounds(case, noise, args.power), []
            for fixed in (True, False)[: 1 + args.trained]:
                rounds = needed(case, noise, args.power, args.experiments, fixed)
                cells += [each * rounds, f"{rounds / least:.2f}"]
            print_row(case.name, noise, each * least, *cells)


if __name__ == "__main__":
    main()
