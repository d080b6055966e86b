"""Counts and means that have no labels of their own, and take them from `settings`."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import product

import numpy as np

from convexent.errors import InputError
from convexent.io.data.assemble import LARGEST_MEAN, means_file, projections_file
from convexent.io.data.beside import attribute_errors, stated_beside, with_runs
from convexent.io.data.contents import Counts, Measurements
from convexent.io.data.hints import Hints
from convexent.io.data.notation import pauli_letters, polarisation_letters
from convexent.io.data.tallies import (
    Tallies,
    add_count,
    counts_file,
    looks_like_tallies,
    repeats_notice,
)
from convexent.io.syntax.opening import OptionsNeeded


def from_tallies(tallies: Sequence[dict[str, float]], hints: Hints) -> Counts:
    """One tally for each setting, in the order of `settings`."""
    what = f"{len(tallies)} sets of counts" if len(tallies) > 1 else "one set of counts"
    if hints.settings is None:
        width = max((len(o) for tally in tallies for o in tally if not o.strip("01")), default=2)
        raise settings_needed(what, len(tallies), max(width, 2))
    labels = labels_for(hints.settings, len(tallies))
    if labels is None:
        raise _misfit(hints.settings, what)
    counts: Tallies = {}
    for label, tally in zip(labels, tallies, strict=True):
        for outcome, count in tally.items():
            add_count(counts, label, outcome, count)
    data = counts_file(
        counts, notices=_order_notice(hints.settings, labels) + repeats_notice(labels)
    )
    for label, tally in data.counts.items():
        for outcome in tally if pauli_letters(label) == label else ():
            if outcome.isdigit() and len(outcome) != len(label):
                raise _misfit(hints.settings, f"outcomes of {len(outcome)} bits")
    return data


def from_array(array: np.ndarray, hints: Hints) -> Measurements:
    """A row of counts or of single shots for each setting, or one number for each label."""
    settings = hints.settings or ()
    stored, array = array, array.squeeze()
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError("counts and means must be finite real numbers")
    if all(map(polarisation_letters, settings)):
        if labels := labels_for(settings, array.size):
            errors, notices = attribute_errors(stored, array.size)
            notices += _order_notice(settings, labels)
            rows = projections_file(labels, array.ravel(), errors, notices=notices)
            return with_runs(rows, stated_beside([stored]))
    elif (tallies := _shot_tallies(array, settings) or _row_tallies(array, settings)) is not None:
        return from_tallies(tallies, hints)
    elif np.abs(array).max(initial=0) <= LARGEST_MEAN:
        has_errors = array.ndim == 2 and array.shape[1] == 2 and labels_for(settings, len(array))
        values = array[:, 0] if has_errors else array.ravel()
        errors, notices = (array[:, 1], ()) if has_errors else attribute_errors(stored, array.size)
        if (labels := labels_for(settings, len(values))) and (errors is None or errors.min() >= 0):
            means = means_file(
                labels, values, errors, hints, notices + _order_notice(settings, labels)
            )
            return with_runs(means, stated_beside([stored]))
    raise _misfit(settings, f"an array of shape {'x'.join(map(str, array.shape))}")


def labels_for(settings: Sequence[str], count: int) -> list[str] | None:
    """`count` labels: those listed, or all products of the letters, the last varying fastest."""
    if len(settings) == count and min(map(len, settings)) > 1:
        return list(settings)
    letters = "".join(settings)
    is_alphabet = len(settings) in (1, len(letters)) and 1 < len(set(letters)) == len(letters)
    parties = round(math.log(count, len(letters))) if is_alphabet and count else 0
    if parties < 2 or len(letters) ** parties != count:
        return None
    return ["".join(label) for label in product(letters, repeat=parties)]


def settings_needed(what: str, count: int, parties: int) -> OptionsNeeded:
    """The error for `count` settings without labels, with labels that would fit."""
    if count > 1 and (labels := labels_for(["XYZ"], count)):
        example, meaning = "XYZ", f", where XYZ stands for {_abridged(labels)} in this order"
    else:
        example = ",".join(
            letter * parties for letter in ("Z", "XZ", "XYZ")[min(count, 3) - 1]
        ) + ",..." * (count > 3)
        meaning = ", one for each in their order"
    return OptionsNeeded(
        f"found {what} with no settings; name them with settings= (--settings){meaning}",
        settings=example,
    )


def settings_that_fit(array: np.ndarray) -> OptionsNeeded | None:
    """The error to give if `array` has a row of counts for each of some settings."""
    array = array.squeeze()
    width = array.shape[-1] if array.ndim else 0
    if array.ndim < 2 or width < 4 or width & (width - 1) or not looks_like_tallies(array):
        return None
    shape, rows = "x".join(map(str, array.shape)), array.size // width
    return settings_needed(
        f"a {shape} table of counts or frequencies", rows, width.bit_length() - 1
    )


def _row_tallies(array: np.ndarray, settings: Sequence[str]) -> list[dict[str, float]] | None:
    """A setting's outcomes are a row; or a column, where only that fits the shape."""
    for qubits in range(2, max(array.size, 1).bit_length()):
        width = 2**qubits
        labels = None if array.size % width else labels_for(settings, array.size // width)
        if labels is None or len(pauli_letters(labels[0]) or "") != qubits:
            continue
        is_upright = array.ndim == 2 and array.shape[1] != width and len(array) == width
        trailing = {math.prod(array.shape[axis:]) for axis in range(array.ndim)}
        if array.ndim > 1 and not is_upright and width not in trailing:
            continue
        table = array.T if is_upright else array.reshape(-1, width)
        if looks_like_tallies(table):
            return [indexed_tally(row) for row in table]
    return None


def indexed_tally(row: np.ndarray) -> dict[str, float]:
    """The counts of the outcomes 00, 01, 10, ... in this order."""
    bits = len(row).bit_length() - 1
    return {format(index, f"0{bits}b"): float(row[index]) for index in np.flatnonzero(row)}


def _shot_tallies(array: np.ndarray, settings: Sequence[str]) -> list[dict[str, float]] | None:
    """From an array of shape (settings, shots, qubits) that holds bits or signs."""
    array = array[None] if array.ndim == 2 else array
    labels = labels_for(settings, len(array)) if array.ndim == 3 else None
    if labels is None or len(pauli_letters(labels[0]) or "") != array.shape[2]:
        return None
    return list(map(shot_tally, array)) if array.shape[1] > 2 and are_shots(array) else None


def are_shots(array: np.ndarray) -> bool:
    return any(((array == 1) | (array == other)).all() for other in (0, -1))


def shot_tally(shots: np.ndarray) -> dict[str, float]:
    """How often each row occurs. Signs keep their spelling, for the data set to be judged whole."""
    rows = Counter(map(bytes, shots.astype(np.int8, order="C")))
    return {" ".join(map(str, memoryview(row).cast("b"))): float(n) for row, n in rows.items()}


def _misfit(settings: Sequence[str], what: str) -> InputError:
    return InputError(
        f"settings= (--settings) {_abridged(settings)} does not fit {what}; list one setting for "
        "each set of counts, or give the letters of which the settings are all products"
    )


def _abridged(labels: Sequence[str]) -> str:
    shown = labels if len(labels) <= 4 else [*labels[:2], "...", labels[-1]]
    return ", ".join(label[:40] for label in shown)


def _order_notice(settings: Sequence[str], labels: list[str]) -> tuple[str, ...]:
    return () if labels == list(settings) else (f"the order was taken as {_abridged(labels)}",)
