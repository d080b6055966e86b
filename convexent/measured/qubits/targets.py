"""A witness that the user fixed in advance, as generators, a sum, or a parity scan's terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from convexent.certificates.many_qubits.floors import scan_points
from convexent.certificates.many_qubits.marginals import scan_waves
from convexent.certificates.many_qubits.qubit_records import QubitInput, QubitMeans
from convexent.errors import InputError
from convexent.hilbert.pauli import (
    PAULI,
    PauliBits,
    Span,
    are_pauli_strings,
    commute,
    members,
    short,
)
from convexent.hilbert.strings import String, string_of
from convexent.measured.phases import nearest_phase, planned_error
from convexent.measured.qubits.candidates import Candidate, Settings, is_pauli
from convexent.measured.qubits.records import QubitData
from convexent.measured.qubits.scans import clean_wave
from convexent.search.budget import Budget
from convexent.search.spins.cap_search import CapSearch

# A ket fixes a string if its mean is this close to ±1. That leaves room for typed digits.
_FIXED = 1e-3
_MOST_GENERATORS = 2000
_HADAMARD = (PAULI["X"] + PAULI["Z"]) / np.sqrt(2)
_TO_Z = {"X": _HADAMARD, "Y": _HADAMARD @ np.diag([1, -1j])}


@dataclass(frozen=True, eq=False)
class Target:
    """The measured `generators`, or else `coefficients` for the points of a parity scan.

    `weight` is that of the populations, if the user chose it. It is one of so many `choices`.
    For an amount, `stored` is the record that its certificate will hold. A sum that is to be tested
    as it stands has `terms` instead.
    """

    generators: list[Candidate]
    coefficients: np.ndarray | None = None
    weight: float | None = None
    notices: tuple[str, ...] = ()
    choices: int = 1
    stored: Any = None
    terms: dict[String, float] | None = None


def as_sum(witness: Mapping[str, float], data: QubitInput, budget: Budget) -> Target | None:
    """A Pauli sum as it stands, unless its terms would do as well as generators.

    A link needs means above ½, so commuting terms are summed only if that needs less.
    """
    labels = {label: c for label, c in witness.items() if c and label.strip("I")}
    if not labels or not are_pauli_strings(labels):
        return None
    terms = {string_of(label): c for label, c in labels.items()}
    if len(terms) <= _MOST_GENERATORS and commute(list(map(PauliBits.of, labels)), data.qubits):
        caps = CapSearch(terms, data.qubits, budget, 0)
        size = caps.upper
        caps.climb()
        del budget.reserved[CapSearch]
        if caps.relaxation.value > 0.49 * size:
            return None
    settings, means = Settings(data), set(data.labels) if isinstance(data, QubitMeans) else None
    for label in labels:
        if not (settings.reading(label) if means is None else label in means):
            raise InputError(
                f"the data do not measure the witness's term {short(label)}; give terms that they "
                "do, or leave witness out to have one found"
            )
    notice = "the witness's constant term is left out of its value and of its cap alike"
    return Target([], notices=(notice,) * bool(witness.get("I" * data.qubits)), terms=terms)


def as_target(witness: Any, read: QubitData) -> Target:
    """`witness` is a list of generators, a sum of them or of a scan's observables, or a ket."""
    data = read.record
    if isinstance(witness, np.ndarray):
        return _from_ket(witness, data)
    if not isinstance(witness, Mapping):
        return _from_strings(list(witness), data, ())
    terms = {label: c for label, c in witness.items() if c and str(label).strip("I")}
    if any(label.strip("IXYZ") for label in terms):
        return _from_scan_terms(terms, read)
    notice = (
        "the terms of the witness were taken as generators, with their signs; at this size the "
        "sizes of its coefficients are not used"
    )
    notices = (notice,) * (len({abs(c) for c in terms.values()}) > 1)
    return _from_strings(["+-"[int(c < 0)] + label for label, c in terms.items()], data, notices)


def best_phase(data: QubitInput) -> Target | None:
    """For independent means of a scan and its populations, the best of a few GHZ states.

    That choice costs far less than one among all witnesses.
    """
    if not isinstance(data, QubitMeans) or not data.independent or not data.errors.any():
        return None
    points = scan_points(data)
    others = {label for k, label in enumerate(data.labels) if k not in points}
    if any(label.strip("IZ01") for label in others) or (wave := clean_wave(data)) is None:
        return None
    error = planned_error(data, float(np.linalg.norm(wave * data.errors[points])) / 2**0.5)
    phase = nearest_phase(np.conj(wave @ data.values[points]), error)
    return Target([], (phase.coherence * wave).real, choices=phase.choices)


def _from_scan_terms(terms: dict[str, float], read: QubitData) -> Target:
    labels, points = read.record.labels, scan_points(read.record)
    given = np.array([terms.pop(label, 0.0) for label in read.given], float)
    populations = [c for c, label in zip(given, labels, strict=False) if label[0] in "01"] or [0.0]
    others = [c for k, c in enumerate(given) if k not in points and labels[k][0] not in "01"]
    fits = len(set(populations)) == 1 and (len(populations) == 2 or populations == [0])
    if terms or any(others) or not fits or populations[0] < 0 or not given[points].any():
        raise InputError(
            "at this size a witness must consist of generators, or of measured parities of a scan "
            "with one positive coefficient for the populations of all zeros and of all ones"
        )
    return Target([], given[points], float(populations[0]))


def _ghz_parities(data: QubitInput, amplitude: complex) -> np.ndarray | None:
    """Those of a state with this coherence between all zeros and all ones, if there is a scan."""
    if abs(amplitude) < _FIXED or not any(label[0] == "E" for label in data.labels):
        return None
    return (amplitude * scan_waves(data)[:, 0]).real


def _from_strings(strings: list[str], data: QubitInput, notices: tuple[str, ...]) -> Target:
    settings, n, generators = Settings(data), data.qubits, []
    for given in strings:
        letters = str(given).removeprefix("+" if str(given).startswith("+") else "-")
        if len(letters) != n or letters.strip("IXYZ") or not is_pauli(letters):
            raise InputError(
                f"the generator {short(given)} must have one of I, X, Y and Z for each of {n} "
                "qubits, and not only I"
            )
        pauli, sign = PauliBits.of(letters), "+-"[given.startswith("-")]
        generators.append(Candidate(sign + letters, pauli, settings.reading(letters), 0.0))
    if not generators:
        raise InputError("the witness has no generators")
    for g, h in combinations(generators, 2):
        if g.pauli.clash(h.pauli).bit_count() % 2:
            raise InputError(
                f"for this question a witness must consist of generators that commute, and "
                f"{short(g.string)} and {short(h.string)} do not; any sum of Pauli strings can "
                "test full separability"
            )
    turned = [own.string for own in generators if own.pauli.x]
    amplitude = (turned == ["+" + "X" * n]) - (turned == ["-" + "X" * n])
    if (parities := _ghz_parities(data, amplitude)) is not None:
        return Target([own for own in generators if own.sources], parities, notices=notices)
    for own in generators:
        if not own.sources:
            raise InputError(
                f"the data do not measure the generator {short(own.string)}; give generators "
                "that they do, or leave witness out to have them found"
            )
    return Target(generators, notices=notices)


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
                generators[pauli] = Candidate(sign + letters, pauli, settings.reading(letters), 0.0)
    amplitude = complex(2 * ket[0] * np.conj(ket[-1]))
    return Target(list(generators.values()), _ghz_parities(data, amplitude))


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
