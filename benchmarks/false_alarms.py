"""How often simulated experiments are called entangled.

With counts in all nine Pauli settings, a separable state's rate must stay within 1 − confidence:
with ideal measurements, and with faults that leave counts which no state fits. A tilted basis can
leave counts that an entangled state does fit, so its rate is only reported. The entangled states
show the test's power.

A third table lets the author cheat, which `sceptic_p_value` must withstand and `p_value` need not.

The last has means on the edge of the separable states, whose errors are estimated from a few runs
or from the shots themselves. With `repeats` or `shots`, their rate must stay within 1 − confidence.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from harness import print_header, print_row

import convexent as ce
from convexent.certificates.data.count_claims import Game
from convexent.certificates.data.data_records import CountData
from convexent.hilbert.free_sets import FreeSet
from convexent.measured.dense.data_witness import scoring_witness
from convexent.measured.dense.effects import effects_of
from convexent.measured.dense.outcomes import Bets, Outcomes, trained_bets
from convexent.options import Given
from convexent.search.budget import start_budget

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
OUTCOMES = ("00", "01", "10", "11")
CONFIDENCES = (0.99, 0.9, 0.6)


@dataclass(frozen=True)
class Fault:
    """What is wrong with an experiment.

    Attributes:
        imbalance: Each side's second detector is less efficient by this share.
        drift: From setting to setting, each qubit is turned by this many degrees about any axis.
        tilt: Each basis of each side is off by this many degrees, the same in every setting.
        reversed_bits: The outcomes are written in the other order.
    """

    imbalance: float = 0.0
    drift: float = 0.0
    tilt: float = 0.0
    reversed_bits: bool = False


def turn(degrees: float, rng: np.random.Generator) -> np.ndarray:
    """A rotation of the Bloch sphere about a random axis."""
    axis, half = rng.normal(size=3), np.radians(degrees) / 2
    generator = np.tensordot(axis / np.linalg.norm(axis), PAULIS, 1)
    return np.cos(half) * np.eye(2) - 1j * np.sin(half) * generator


def experiment(matrix: np.ndarray, shots: int, fault: Fault, rng: np.random.Generator) -> dict:
    ideal = dict(zip("XYZ", np.linalg.eigh(PAULIS)[1][:, :, ::-1], strict=True))
    sides = [{name: turn(fault.tilt, rng) @ kets for name, kets in ideal.items()} for _ in range(2)]
    efficiency = np.kron([1, 1 - fault.imbalance], [1, 1 - fault.imbalance])
    counts = {}
    for setting in product("XYZ", repeat=2):
        pairs = zip(sides, setting, strict=True)
        kets = np.kron(*(turn(fault.drift, rng) @ side[name] for side, name in pairs))
        chances = efficiency * np.einsum("io,ij,jo->o", kets.conj(), matrix, kets).real.clip(0)
        drawn = rng.multinomial(shots, chances / chances.sum()).tolist()
        written = [outcome[:: -1 if fault.reversed_bits else 1] for outcome in OUTCOMES]
        counts["".join(setting)] = dict(zip(written, drawn, strict=True))
    return counts


def mixture(terms: int) -> Callable[[int], np.ndarray]:
    return lambda seed: ce.states.random_separable((2, 2), terms, seed=seed).matrix


def werner(noise: float) -> Callable[[int], np.ndarray]:
    return lambda seed: ce.states.bell(noise).matrix


SEPARABLE = {
    "pure product": mixture(1),
    "two products": mixture(2),
    "six products": mixture(6),
    "Werner, p = 2/3": werner(2 / 3),
}
FAULTS = {
    "10% imbalance": Fault(imbalance=0.1),
    "3° drift": Fault(drift=3),
    "reversed bits": Fault(reversed_bits=True),
    "1° tilt": Fault(tilt=1),
}


def results(state: Callable, shots: int, fault: Fault, runs: int, **options: object) -> list:
    rng = np.random.default_rng(shots)
    return [
        ce.check_counts(experiment(state(seed), shots, fault, rng), seed=seed, **options)
        for seed in range(runs)
    ]


def rates(p_values: list[float]) -> list[str]:
    return [f"{sum(p <= 1 - c for p in p_values)} of {len(p_values)}" for c in CONFIDENCES]


def ideal_table(runs: int) -> None:
    print_header("State", "Shots a setting", *(f"Entangled at {c:.0%}" for c in CONFIDENCES))
    states = {name: SEPARABLE[name] for name in ("Werner, p = 2/3", "pure product")}
    states |= {"Werner, p = 0.6 (entangled)": werner(0.6), "p = 0.2 (entangled)": werner(0.2)}
    for (name, state), shots in product(states.items(), (100, 10_000)):
        print_row(name, shots, *rates([r.p_value for r in results(state, shots, Fault(), runs)]))


def fault_table(runs: int) -> None:
    print_header("Fault", "State", "Shots a setting", "Entangled at 99%", "Misfit noticed")
    cases = [(*fault, *state, 0) for fault, state in product(FAULTS.items(), SEPARABLE.items())]
    cases += [
        ("1° tilt, measurement_error 0.018", Fault(tilt=1), "pure product", mixture(1), 0.018),
        ("3% imbalance", Fault(imbalance=0.03), "Bell, 45% noise (entangled)", werner(0.45), 0),
    ]
    for (label, fault, name, state, error), shots in product(cases, (10**4, 10**5)):
        found = results(state, shots, fault, runs, measurement_error=error)
        noticed = f"{sum(bool(r.misfit) for r in found)} of {runs}"
        print_row(label, name, shots, rates([r.p_value for r in found])[0], noticed)


def cheated(data: CountData) -> tuple[float, float]:
    """Both p-values of an author who fits the scores and the stakes to the very test shots."""
    free, budget = FreeSet.of(data.dims), start_budget(Given(max_level=1))
    honest = Outcomes.of(data, effects_of(data), None)
    outcomes = replace(honest, training=np.concatenate(data.counts))
    seen = outcomes.training / outcomes.shots
    found = scoring_witness(data.dims, free, outcomes, seen, 0, 0, budget)
    bets = trained_bets(outcomes, found.coefficients, found.cap / outcomes.total, 0, 0.6)
    evidence = Bets(bets.scores, bets.stakes[:1]).evidence(honest, 0)
    game = Game(data, replace(evidence, caps=found.caps))
    return game.p_value(game.cap(free), 0), game.sceptic_p_value(game.cap(free))


def sceptic_table(runs: int) -> None:
    print_header(
        "Scores fitted to all shots", "Shots", "Value", *(f"At {c:.0%}" for c in CONFIDENCES)
    )
    for name, shots in product(
        ("Werner, p = 2/3", "pure product", "two products"), (10, 100, 10**4)
    ):
        found = results(SEPARABLE[name], shots, Fault(), runs, time_limit=0)
        own, sceptic = zip(*(cheated(result.certificate.input) for result in found), strict=True)
        print_row(name, shots, "p_value", *rates(own))
        print_row(name, shots, "sceptic_p_value", *rates(sceptic))


def from_runs(truth: np.ndarray, runs: int, rng: np.random.Generator) -> np.ndarray:
    """Means and their standard errors, from runs of 1,000 shots each."""
    means = 2 * rng.binomial(1000, (1 + truth) / 2, (runs, len(truth))) / 1000 - 1
    return np.array([means.mean(axis=0), means.std(axis=0, ddof=1) / runs**0.5])


def from_shots(truth: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """Means, with the usual errors √((1 − mean²)/shots)."""
    means = 2 * rng.binomial(shots, (1 + truth) / 2) / shots - 1
    return np.array([means, np.sqrt((1 - means**2) / shots)])


def estimated_table(runs: int) -> None:
    print_header("Means of ½", "Errors from", "Taken as known", "With the option")
    chain = [("I" * i + "ZXZ" + "I" * 50)[1:51] for i in range(50)]
    states = {
        "XX and ZZ": (["XX", "ZZ"], None),
        "XX and ZZ, fixed witness": (["XX", "ZZ"], "XX+ZZ"),
        "chain of 50": (chain, None),
    }
    sources = [("repeats", n, from_runs) for n in (3, 5, 10)]
    sources += [("shots", n, from_shots) for n in (10, 20, 50)]
    for (name, (labels, witness)), (option, number, draw) in product(states.items(), sources):
        rng, alarms = np.random.default_rng(number), np.zeros(2, int)
        for _ in range(runs):
            drawn = draw(np.full(len(labels), 0.5), number, rng)
            values, errors = (dict(zip(labels, own, strict=True)) for own in drawn)
            alarms += [
                ce.check_expectations(values, errors, witness=witness, **own).verdict == "entangled"
                for own in ({}, {option: number})
            ]
        print_row(name, f"{number} {option}", *(f"{count} of {runs}" for count in alarms))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=200)
    tables = {"ideal": ideal_table, "faults": fault_table, "sceptic": sceptic_table}
    tables["estimated"] = estimated_table
    parser.add_argument("--only", choices=tables)
    args = parser.parse_args()
    for name, table in tables.items():
        if args.only in (None, name):
            table(args.experiments)


if __name__ == "__main__":
    main()
