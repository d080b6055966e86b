"""A witness that the user fixed in advance, as generators or as a GHZ state's coherence."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from convexent.certificates.many_qubits.pauli_bits import PauliBits, Span, members
from convexent.certificates.many_qubits.qubit_records import QubitInput, QubitMeans
from convexent.errors import InputError
from convexent.hilbert.pauli import PAULI
from convexent.many_qubits.candidates import Candidate, Settings, is_pauli

# A ket fixes a string if its mean is this close to ±1. That leaves room for typed digits.
_FIXED = 1e-3
_HADAMARD = (PAULI["X"] + PAULI["Z"]) / np.sqrt(2)
_TO_Z = {"X": _HADAMARD, "Y": _HADAMARD @ np.diag([1, -1j])}


@dataclass(frozen=True)
class Target:
    """The measured `generators`. A GHZ state has the parity `Re(amplitude·exp(inφ))` in a scan."""

    generators: list[Candidate]
    amplitude: complex | None = None
    notices: tuple[str, ...] = ()


def as_target(witness: Any, data: QubitInput) -> Target:
    """`witness` is a list of generators, a Pauli sum of them, or a ket."""
    if isinstance(witness, np.ndarray):
        return _from_ket(witness, data)
    if not isinstance(witness, Mapping):
        return _from_strings(list(witness), data, ())
    terms = {label: c for label, c in witness.items() if c and str(label).strip("I")}
    notice = (
        "the terms of the witness were taken as generators, with their signs; at this size the "
        "sizes of its coefficients are not used"
    )
    notices = (notice,) * (len({abs(c) for c in terms.values()}) > 1)
    return _from_strings(["+-"[int(c < 0)] + label for label, c in terms.items()], data, notices)


def _from_strings(strings: list[str], data: QubitInput, notices: tuple[str, ...]) -> Target:
    settings, n, generators = Settings(data), data.qubits, []
    for given in strings:
        letters = str(given).removeprefix("+" if str(given).startswith("+") else "-")
        if len(letters) != n or letters.strip("IXYZ") or not is_pauli(letters):
            raise InputError(
                f"the generator {_short(given)} must have one of I, X, Y and Z for each of {n} "
                "qubits, and not only I"
            )
        pauli, sign = PauliBits.of(letters), "+-"[given.startswith("-")]
        generators.append(Candidate(sign + letters, pauli, settings.reading(pauli), 0.0))
    if not generators:
        raise InputError("the witness has no generators")
    for g, h in combinations(generators, 2):
        if g.pauli.clash(h.pauli).bit_count() % 2:
            raise InputError(
                f"at this size a witness must consist of generators that commute, and "
                f"{_short(g.string)} and {_short(h.string)} do not"
            )
    turned = [own.string for own in generators if own.pauli.x]
    if turned in (["+" + "X" * n], ["-" + "X" * n]) and any(own[0] == "E" for own in data.labels):
        measured = [own for own in generators if own.sources]
        return Target(measured, -1 if turned[0][0] == "-" else 1, notices)
    for own in generators:
        if not own.sources:
            raise InputError(
                f"the data do not measure the generator {_short(own.string)}; give generators "
                "that they do, or leave witness out to have them found"
            )
    return Target(generators, None, notices)


def _short(string: Any) -> str:
    """A long string is named by the letters that are not I, each with its party."""
    letters = str(string).lstrip("+-")
    if len(letters) <= 24:
        return repr(string)
    named = [f"{letter}{party}" for party, letter in enumerate(letters) if letter != "I"]
    return " ".join(named[:8]) + " …" * (len(named) > 8)


def _from_ket(ket: np.ndarray, data: QubitInput) -> Target:
    n = data.qubits
    if ket.ndim != 1 or len(ket) != 2**n or not ket.any():
        raise InputError(
            f"for data on {n} qubits the witness must be a list of generators, such as "
            "['XZI', 'ZXZ', 'IZX'], or a ket of these qubits"
        )
    ket, settings = ket / np.linalg.norm(ket), Settings(data)
    generators: dict[PauliBits, Candidate] = {}
    for label in filter(is_pauli, dict.fromkeys(data.labels)):
        means, measured = _parities(ket, label), PauliBits.of(label).support
        fixed = np.flatnonzero(np.abs(means) > 1 - _FIXED)
        fixed = fixed[fixed == measured if isinstance(data, QubitMeans) else fixed & ~measured == 0]
        span = Span()
        for support in sorted(fixed.tolist(), key=lambda own: (own.bit_count(), own)):
            if span.add(support):
                qubits = set(members(support))
                letters = "".join(own if q in qubits else "I" for q, own in enumerate(label))
                pauli, sign = PauliBits.of(letters), "+-"[int(means[support] < 0)]
                generators[pauli] = Candidate(sign + letters, pauli, settings.reading(pauli), 0.0)
    amplitude = complex(2 * ket[0] * np.conj(ket[-1]))
    return Target(list(generators.values()), amplitude if abs(amplitude) > _FIXED else None)


def _parities(ket: np.ndarray, label: str) -> np.ndarray:
    """The mean parity of every set of qubits in this setting, by the set's bits."""
    tensor = ket.reshape((2,) * len(label))
    for qubit, letter in enumerate(label):
        if letter in _TO_Z:
            tensor = np.moveaxis(np.tensordot(_TO_Z[letter], tensor, (1, qubit)), 0, qubit)
    means = np.abs(tensor) ** 2
    for qubit in range(len(label)):
        even, odd = np.moveaxis(means, qubit, 0)
        means = np.stack([even + odd, even - odd], axis=qubit)
    return means.T.reshape(-1)
