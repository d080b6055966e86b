"""Time and memory for counts in product settings that are too many for a matrix each."""

import resource
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from harness import capped, print_header, print_row

import convexent as ce

KETS = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, 1j], [1, -1j]]) / 2**0.5,
    "Z": np.eye(2),
}


def pauli_counts(ket: np.ndarray, noise: float, shots: Callable[[], int]) -> dict[str, Any]:
    qubits, rng, counts = len(ket).bit_length() - 1, np.random.default_rng(0), {}
    for setting in map("".join, product("XYZ", repeat=qubits)):
        turned = ket
        for name in setting:
            turned = (KETS[name].conj() @ turned.reshape(2, -1)).T
        chances = (1 - noise) * np.abs(turned.reshape(-1)) ** 2 + noise / len(ket)
        drawn = rng.multinomial(shots(), chances / chances.sum())
        counts[setting] = {format(o, f"0{qubits}b"): int(drawn[o]) for o in np.flatnonzero(drawn)}
    return counts


def two_bases(d: int, noise: float, shots: int) -> dict[str, Any]:
    chances = ((1 - noise) * np.eye(d) / d + noise / d**2).reshape(-1)
    tables = np.random.default_rng(0).multinomial(shots, chances, 2)
    return {
        setting: {f"{o // d} {o % d}": int(table[o]) for o in np.flatnonzero(table)}
        for setting, table in zip(("Z Z", "F F*"), tables, strict=True)
    }


def cases() -> Iterator[tuple[str, str, Callable[[], Any]]]:
    w, rng = np.isin(np.arange(256), 2 ** np.arange(8)) / 8**0.5, np.random.default_rng(1)
    for name, shots in (
        ("100 shots in each of 6,561 settings", lambda: 100),
        ("a shadow of about 200,000 shots", partial(rng.poisson, 30.5)),
    ):
        genuine = partial(ce.check, pauli_counts(w, 0.05, shots), m=2)
        yield f"W₈ with 5% noise, {name}", "`m=2`, with its target", partial(genuine, witness=w)
        yield "the same", "`m=2`, without", genuine
    counts, name = two_bases(32, 0.2, 20_000), "32×32 with 20% noise, 20,000 shots in Z and in F"
    yield name, "`check`", partial(ce.check, counts, (32, 32))
    yield "the same", "`schmidt_number`", partial(ce.schmidt_number, counts, (32, 32))


def measured(call: Callable[[], Any]) -> tuple[str, float]:
    result = call()
    if isinstance(result, ce.Bracket):
        found = f"at least {result.lower}"
    else:
        found = f"{result.verdict}, p = {result.p_value:.0e}"
        if (fidelity := result.fidelity) is not None:
            found += f"; fidelity in [{fidelity.lower:.3f}, {fidelity.upper:.3f}]"
    return found, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def main() -> None:
    print_header("Data", "Question", "Result", "Seconds", "Peak GB")
    for data, question, call in cases():
        answer, seconds = capped(partial(measured, call), 120)
        found, memory = answer or ("none", float("nan"))
        print_row(data, question, found, f"{seconds:.0f}", f"{memory:.1f}")


if __name__ == "__main__":
    main()
