"""From labelled counts and means to the records that a certificate about many qubits holds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from convexent.certificates.many_qubits.failures import MAX_PHASE
from convexent.certificates.many_qubits.qubit_records import QubitCounts, QubitInput, QubitMeans
from convexent.errors import InputError
from convexent.hilbert.pauli import PAULI, are_pauli_strings
from convexent.limits import MAX_SHOTS
from convexent.measured.sets.entries import basis_observable
from convexent.read.layouts.contents import Counts, Means, ParityScan

# A named measurement may be this far from the one that stands for it, as rounding can leave it.
_ROUNDING = 3e-3
_USABLE = (
    "Pauli strings, one observable cos φ X + sin φ Y on every qubit, or the probabilities of all "
    "zeros and of all ones"
)
NO_USABLE_LABEL = f"none of the labels are {_USABLE}"


@dataclass(frozen=True)
class QubitData:
    """A `record`, which differs from what was written by at most `slack` in total variation.

    For means, `given` has each of its labels as it was written.
    """

    record: QubitInput
    slack: float = 0.0
    notices: tuple[str, ...] = ()
    given: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Local:
    """One qubit's measurement: ±`letter`, or at an angle on the equator, to within `gap`."""

    letter: str | None
    flipped: bool = False
    phase: float | None = None
    gap: float = 0.0


class _Label(NamedTuple):
    given: str
    letters: str
    phase: float
    flips: tuple[int, ...]
    gap: float


def qubit_data(content: Any) -> QubitData:
    """Labels of no usable kind are left out, with a notice. Raises InputError if all are."""
    if isinstance(content, ParityScan):
        return QubitData(_scan_record(content))
    usable, others = _labels(content)
    if not usable:
        raise InputError(NO_USABLE_LABEL)
    qubits = len(usable[0].letters)
    record: QubitInput
    if isinstance(content, Counts):
        record = _counts_record(content, usable, qubits)
    else:
        errors = content.errors or {}
        record = QubitMeans(
            qubits,
            tuple(label.letters for label in usable),
            np.array([label.phase for label in usable]),
            np.array([(-1.0) ** len(own.flips) * content.values[own.given] for own in usable]),
            np.array([errors.get(label.given, 0.0) for label in usable], float),
            repeats=content.repeats,
        )
    notices = [
        f"{len(others)} of the labels, such as {label[:40]!r}, were left out: at this size only "
        f"those are used that are {_USABLE}"
        for label in others[:1]
    ]
    given = tuple(label.given for label in usable if isinstance(record, QubitMeans))
    return QubitData(record, max(label.gap for label in usable), tuple(notices), given)


def usable_labels(content: Any) -> list[str]:
    """The labels as a record would have them. No outcome or value is looked at."""
    # A classical shadow has about as many settings as shots, so plain ones are not parsed.
    is_plain = isinstance(content, Counts) and not content.bases and max(content.dims or (2,)) == 2
    if is_plain and are_pauli_strings(content.counts) and len(set(map(len, content.counts))) == 1:
        return sorted(content.counts)
    return [label.letters for label in _labels(content)[0]]


def is_about(record: QubitInput, content: Any, allowance: float) -> bool:
    """Whether the record holds these data, and their bases are within `allowance` of its own.

    A number that was computed may differ in its last bits.
    """
    try:
        other = qubit_data(content)
    except InputError:
        return False
    premises = ("reading", "repeats", "independent", "shots")
    names = [field.name for field in fields(record) if field.name not in premises]
    return (
        type(other.record) is type(record)
        and min(other.slack, 1) <= allowance
        and all(_same(getattr(record, name), getattr(other.record, name), name) for name in names)
    )


def _same(one: Any, other: Any, name: str) -> bool:
    if not isinstance(one, np.ndarray):
        return bool(one == other)
    room = 2.0**-48 * (name in ("phases", "values", "errors"))
    return one.shape == other.shape and np.allclose(one, other, room, room * (name != "errors"))


def _scan_record(scan: ParityScan) -> QubitMeans:
    if np.abs(scan.phases).max() > MAX_PHASE:
        raise InputError(f"the phases of a parity scan must be radians, within ±{MAX_PHASE:g}")
    errors = np.zeros(len(scan.phases)) if scan.errors is None else scan.errors
    phases, values, errors = np.array([scan.phases, scan.parities, errors], float)
    labels = ("E" * scan.qubits,) * len(phases)
    return QubitMeans(scan.qubits, labels, phases, values, errors, repeats=scan.repeats)


def _counts_record(content: Counts, labels: list[_Label], qubits: int) -> QubitCounts:
    kept, rows, keys, counts = [], [], list[str](), list[float]()
    for label in labels:
        tally = content.counts[label.given]
        if seen := sorted([key for key, count in tally.items() if count > 0]):
            kept.append(label)
            rows.append(len(seen))
            keys += seen
            counts += map(tally.__getitem__, seen)
    if not 0 < sum(counts) <= MAX_SHOTS:
        raise InputError(f"the counts must hold some shots, and at most {MAX_SHOTS}")
    digits = np.frombuffer("".join(keys).replace(" ", "").encode(), np.uint8) - ord("0")
    bits = digits.reshape(len(keys), qubits)
    for label, size, end in zip(kept, rows, accumulate(rows), strict=True):
        if label.flips:
            bits[end - size : end, list(label.flips)] ^= 1
    packed = np.packbits(bits, axis=1, bitorder="little")
    return QubitCounts(
        qubits,
        tuple(label.letters for label in kept),
        np.array([label.phase for label in kept]),
        tuple(rows),
        np.pad(packed, ((0, 0), (0, -packed.shape[1] % 4))).view("<u4").astype(float),
        np.array(counts, float),
    )


def _labels(content: Any) -> tuple[list[_Label], list[str]]:
    """The usable labels in a fixed order, and the others."""
    given: Mapping[str, Any]
    if isinstance(content, Counts):
        given = content.counts
        named = {
            name: _local(basis_observable(kets)) for name, kets in (content.bases or {}).items()
        }
    elif isinstance(content, Means):
        given = content.values
        named = {name: _local(matrix) for name, matrix in (content.observables or {}).items()}
    else:
        return [], []
    if not named and are_pauli_strings(given):
        read: dict[str, _Label | None] = {s: _Label(s, s, 0.0, (), 0.0) for s in given}
    else:
        read = {label: _label(label, named) for label in given}
    usable = [label for label in read.values() if label is not None]
    if content.dims is not None and max(content.dims) > 2:
        usable = []
    usable.sort(key=lambda label: (label.letters, label.phase, label.given))
    return usable, [label for label, own in read.items() if own is None]


def _label(label: str, named: dict[str, _Local | None]) -> _Label | None:
    if label in named:
        return None
    if not label.strip("IXYZ") and not named.keys() & set("XYZ"):
        return _Label(label, label, 0.0, (), 0.0)
    known = {letter: _Local(letter) for letter in "IXYZ"} | named
    parts = [known.get(name) for name in (label.split() if " " in label else label)]
    read = [part for part in parts if part is not None]
    if len(read) < len(parts):
        return None
    # ‖⊗A − ⊗B‖ is at most the sum of the gaps, up to the growth of the norms.
    gap = math.expm1(sum(part.gap for part in read))
    letters = "".join(part.letter or "?" for part in read)
    uniform = len(set(read)) == 1
    if uniform and read[0].phase is not None and (read[0].letter is None or read[0].flipped):
        return _Label(label, "E" * len(read), read[0].phase, (), gap)
    if not letters.strip("IXYZ") or (uniform and letters[0] in "01"):
        flips = tuple(qubit for qubit, part in enumerate(read) if part.flipped)
        return _Label(label, letters, 0.0, flips, gap)
    return None


def _local(value: Any) -> _Local | None:
    matrix = np.asarray(value, complex)
    if matrix.shape != (2, 2):
        return None
    phase = float(np.angle(matrix[1, 0]))
    equatorial = math.cos(phase) * PAULI["X"] + math.sin(phase) * PAULI["Y"]
    gap = float(np.linalg.norm(matrix - equatorial, 2))
    exact = {**PAULI, "0": np.diag([1, 0]), "1": np.diag([0, 1])}
    for letter, own in exact.items():
        for sign in (1, -1) if letter in "XYZ" else (1,):
            off = float(np.linalg.norm(matrix - sign * own, 2))
            # A small angle on the equator is a step of a scan, and no rounding.
            if off <= _ROUNDING and (letter not in "XY" or off <= gap + 1e-12):
                return _Local(letter, sign < 0, phase if letter in "XY" else None, off)
    return _Local(None, False, phase, gap) if gap <= _ROUNDING else None
