"""Counts and means under labels of one form, with party 0 leftmost.

A label is `joined` from one name for each party. X, Y and Z on a qubit are always the Pauli ones.
An outcome is `joined` from one number for each party. Nothing here grows with the dimension.
"""

import math
import re
from typing import Any

import numpy as np

from convexent.certificates.data.data_records import joined
from convexent.certificates.data.premises import PAULI_EFFECTS, SAME, pauli_operator
from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims, format_dims
from convexent.hilbert.pauli import PAULI
from convexent.limits import MAX_QUBITS, MAX_SHOTS
from convexent.measured.sets.entries import (
    LARGEST,
    as_basis,
    as_observable,
    basis_effects,
    mirrored,
)
from convexent.read.layouts.contents import Counts, Means
from convexent.read.layouts.real_numbers import real_number
from convexent.read.layouts.tallies import REPEATED, are_spelled

_MIXED_ORDER = (
    "qiskit_order reverses labels only: whole observables were taken with party 0 as their "
    "leftmost factor"
)


def standard_counts(data: Counts, reverse: bool, reverse_outcomes: bool = False) -> Counts:
    """With `reverse`, settings and outcomes list party 0 last. Equal settings are merged."""
    if _are_standard(data):
        return _in_order(data, reverse, reverse != reverse_outcomes)
    given = {n: as_basis(n, basis) for n, basis in (data.bases or {}).items()}
    standard = {
        name
        for name, kets in given.items()
        if _is_near(basis_effects(kets), PAULI_EFFECTS.get(name))
    }
    spelling, bases = _spellings(given, standard)
    names = {label: _names(label, spelling, reverse, "setting", "bases") for label in data.counts}
    dims = _dims(names, bases, data.dims)
    merged: dict[str, dict[str, float]] = {}
    for label, own in names.items():
        shape = tuple(1 if name == "I" else d for name, d in zip(own, dims, strict=True))
        tally = merged.setdefault(joined(own), {})
        _add_outcomes(tally, label, data.counts[label], shape, reverse != reverse_outcomes)
    is_repeated = len(merged) < len(names) and REPEATED not in data.notices
    counts = {setting: merged[setting] for setting in sorted(merged) if merged[setting]}
    if not counts:
        raise InputError("the counts hold no shots")
    return Counts(counts, bases or None, dims, data.notices + (REPEATED,) * is_repeated)


def _are_standard(data: Counts) -> bool:
    """Whether at most the order is left to mend. Shadows have too many settings to go through."""
    if data.bases is not None or not all(data.counts.values()):
        return False
    numbers = [count for tally in data.counts.values() for count in tally.values()]
    return (
        min(numbers) > 0
        and sum(numbers) <= MAX_SHOTS
        and are_spelled(data.counts)
        and not any("I" in setting for setting in data.counts)
    )


def _in_order(data: Counts, reverse_settings: bool, reverse_outcomes: bool) -> Counts:
    counts, first = data.counts, next(iter(data.counts))
    if reverse_settings:
        counts = {setting[::-1]: tally for setting, tally in counts.items()}
    if reverse_outcomes:
        counts = {s: {o[::-1]: n for o, n in tally.items()} for s, tally in counts.items()}
    dims = _dims({first: list(first)}, {}, data.dims)
    return Counts({s: counts[s] for s in sorted(counts)}, None, dims, data.notices)


def standard_means(data: Means, reverse: bool, reverse_whole: bool = False) -> Means:
    """A label names a whole observable, or else one local observable per party.

    Party 0 is last in labels with `reverse`, and in whole observables with `reverse_whole`.
    """
    given = {name: as_observable(name, own) for name, own in (data.observables or {}).items()}
    whole = {label: given.pop(label) for label in data.values if label in given}
    spelling, local = _spellings(given, {n for n in given if _is_near(given[n], PAULI.get(n))})
    products = {
        label: _names(label, spelling, reverse, "observable", "observables")
        for label in data.values
        if label not in whole
    }
    size = len(next(iter(whole.values()), ()))
    dims = _dims(products, local, data.dims) if products else as_dims(data.dims, size)
    labels = {label: joined(names) for label, names in products.items()}
    used = {name for names in products.values() for name in names}
    for label, matrix in whole.items():
        if label in used:
            raise InputError(f"{label!r} is a whole observable and a part of a label; rename it")
        if len(matrix) != math.prod(dims):
            raise InputError(f"the observable {label!r} does not fit dims {format_dims(dims)}")
        matrix = mirrored(matrix, dims[::-1]) if reverse_whole else matrix
        labels[label] = _whole_name(label, matrix, dims)
        local[labels[label]] = matrix

    errors = dict.fromkeys(data.values, 0.0) if data.errors is None else data.errors
    for label in errors.keys() ^ data.values.keys():
        raise InputError(f"{label!r} needs both a value and an error; give 0 for an exact value")
    values, spreads = {}, {}
    for label, value in data.values.items():
        if (name := labels[label]) in values:
            raise InputError(f"{name} is given twice; combine its values into one")
        values[name] = real_number(value, f"the value of {label!r}", most=LARGEST)
        spreads[name] = real_number(errors[label], f"the error of {label!r}", 0, LARGEST)
    notices = data.notices + (_MIXED_ORDER,) * bool(reverse > reverse_whole and whole and products)
    uncertain = any(spreads.values())
    return Means(values, spreads if uncertain else None, local or None, dims, notices)


def split_label(label: Any) -> list[str]:
    """The parts of a label as a user may write it."""
    if isinstance(label, tuple):
        return [str(part) for part in label]
    text = str(label).strip()
    return re.split(r"[\s,]+", text) if re.search(r"[\s,]", text) else list(text)


def _is_near(matrix: np.ndarray, other: np.ndarray | None) -> bool:
    return other is not None and matrix.shape == other.shape and np.abs(matrix - other).max() < SAME


def _spellings(
    given: dict[str, np.ndarray], standard: set[str]
) -> tuple[dict[str, str], dict[str, np.ndarray]]:
    """The name to use for each that may be written, and the matrices that are not Paulis.

    A qubit's X, Y or Z that is defined as something else gets a prime.
    """
    spelling, matrices = {name: name for name in PAULI} | {"_": "I"}, {}
    for written, matrix in given.items():
        if written not in standard:
            name = "_".join(written.split()) or "_"
            while (name in PAULI and len(matrix) == 2) or (name != written and name in given):
                name += "'"
            spelling[written], matrices[name] = name, matrix
    return {written.lower(): name for written, name in spelling.items()} | spelling, matrices


def _whole_name(label: str, matrix: np.ndarray, dims: Dims) -> str:
    """A name that reads as a Pauli operator gets a prime, unless the matrix is that operator."""
    try:
        meant = pauli_operator(label, dims)
    except (ValueError, IndexError):
        return label + "'"
    return label if meant is None or _is_near(matrix, meant) else label + "'"


def _names(
    label: Any, spelling: dict[str, str], reverse: bool, what: str, option: str
) -> list[str]:
    try:
        names = [spelling[name] for name in split_label(label)]
    except KeyError as error:
        raise InputError(
            f"the {what} {label!r} has the unknown part {error.args[0]!r}; use I, X, Y and Z, or "
            f"define it in {option}"
        ) from None
    return names[::-1] if reverse else names


def _dims(names: dict[Any, list[str]], matrices: dict[str, np.ndarray], dims: Any) -> Dims:
    """The dimensions that the labels imply. Where a party is never measured, `dims` or 2."""
    first = next(iter(names))
    parties = len(names[first])
    for label, own in names.items():
        if len(own) != parties:
            raise InputError(f"{label!r} and {first!r} have different numbers of parties")
    if not 2 <= parties <= MAX_QUBITS:
        raise InputError(
            f"{str(first)[:20]!r} must have one part per party, for 2 to 16 parties, or up to "
            f"{MAX_QUBITS} qubits"
        )
    seen: list[int | None] = []
    for party, column in enumerate(zip(*names.values(), strict=True)):
        sizes = {len(matrices[n]) if n in matrices else 2 for n in set(column) - {"I"}}
        if len(sizes) > 1:
            raise InputError(f"the labels give party {party} a second dimension: {sorted(sizes)}")
        seen.append(sizes.pop() if sizes else None)
    implied = tuple(d or 2 for d in seen)
    if dims is None:
        return implied
    try:
        checked = as_dims(dims, math.prod(dims))
    except TypeError:
        checked = ()
    if len(checked) != len(seen) or any(
        s not in (None, d) for s, d in zip(seen, checked, strict=True)
    ):
        raise InputError(f"dims {dims!r} do not fit the labels, which give {format_dims(implied)}")
    return checked


def _add_outcomes(
    tally: dict[str, float], setting: Any, outcomes: Any, shape: tuple[int, ...], reverse: bool
) -> None:
    unmeasured = [party for party, size in enumerate(shape) if size == 1]
    for outcome, count in outcomes.items():
        if len(outcome) == len(shape) and not outcome.strip("01"):
            key = outcome[::-1] if reverse else outcome
            if unmeasured:
                bits = bytearray(key, "ascii")
                np.frombuffer(bits, np.uint8)[unmeasured] = ord("0")
                key = bits.decode()
        else:
            key = _outcome(setting, outcome, shape, reverse)
        if count:
            tally[key] = tally.get(key, 0.0) + count
    if sum(tally.values()) > MAX_SHOTS:
        raise InputError(f"the setting {setting!r} has more shots than the limit {MAX_SHOTS}")


def _outcome(setting: Any, outcome: Any, shape: tuple[int, ...], reverse: bool) -> str:
    parts = split_label(outcome)[:: -1 if reverse else 1]
    if len(parts) != len(shape) or not all(
        part.isascii() and part.isdigit() and len(part) < 7 for part in parts
    ):
        raise InputError(
            f"the outcome {outcome!r} of {setting!r} must have one number for each of "
            f"{len(shape)} parties"
        )
    # A party that is not measured has one outcome, whatever was written for it.
    index = [int(part) * (size > 1) for part, size in zip(parts, shape, strict=True)]
    if any(i >= size for i, size in zip(index, shape, strict=True)):
        raise InputError(f"the setting {setting!r} has no outcome {outcome!r}; count from 0")
    return joined([str(i) for i in index])
