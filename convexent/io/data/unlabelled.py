"""Sets of counts or of shots, and bare arrays. They take their labels from `settings`."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice, product
from numbers import Real
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.io.data.assemble import LARGEST_MEAN, means_file, projections_file
from convexent.io.data.beside import attribute_errors, stated_beside, with_runs
from convexent.io.data.column_roles import known_role
from convexent.io.data.contents import Counts, Measurements
from convexent.io.data.found import CountSet, Found
from convexent.io.data.hints import Hints
from convexent.io.data.named_bases import basis_names
from convexent.io.data.notation import pauli_letters, pauli_widths, polarisation_letters
from convexent.io.data.real_numbers import real_number
from convexent.io.data.tallies import (
    Tallies,
    add_count,
    counts_file,
    is_outcome,
    looks_like_tallies,
    repeats_notice,
    summed,
)
from convexent.io.syntax.json_text import are_bit_strings, json_array
from convexent.io.syntax.numerals import quoted
from convexent.io.syntax.tally_signs import kind_named
from convexent.io.syntax.trees import is_array, joined, key_text, members

SKIP = "-"
ONE_SET = "one set of counts"
# With fewer shots, or no count as large, an array that has no name is not plainly measured.
_FEWEST = 20
_MOST_LISTED = 32


def set_of_counts(node: Any, name: str, hints: Hints) -> Found | None:
    """Counts by outcome, or the outcomes of single shots, of one setting that is not named."""
    if not (is_tally(node) or _is_memory(node)):
        return None

    def is_evident() -> bool:
        """A map of qubits to places, as in {"0": 4, "1": 7}, or of populations, is no counts."""
        if not isinstance(node, Mapping):
            return True
        are_strings = min(len(key_text(outcome)) for outcome in islice(node, 8)) > 1
        return (are_strings and total_of(node) > LARGEST_MEAN) or total_of(node) >= 10 * _FEWEST

    def sets() -> list[CountSet]:
        return [(name, as_tally(node, name, hints))]

    return Found(name, ONE_SET, lambda: labelled_sets(sets(), hints), False, {}, sets, is_evident)


def together(parts: list[Found], name: str, hints: Hints) -> Found:
    """Sets of counts as one data set."""

    def sets() -> list[CountSet]:
        return [own for part in parts for own in part.sets()]

    kind = f"{len(parts)} sets of counts"
    return Found(name, kind, lambda: labelled_sets(sets(), hints), False, sets=sets)


def bare_array(node: Any, name: str, hints: Hints) -> Found | None:
    is_numbers = isinstance(node, np.ndarray) and node.dtype.kind in "biufc" and node.size > 1
    if not (is_numbers or (isinstance(node, list) and is_array(node) and not _is_ragged(node))):
        return None

    @cache
    def array() -> np.ndarray | InputError:
        with suppress(ValueError):
            if (plain := np.asanyarray(node)).dtype.kind in "biufc":
                return plain
        try:
            return json_array(node)
        except InputError as error:
            return error

    def read() -> Measurements:
        if isinstance(own := array(), InputError):
            raise own
        return from_array(own, hints, name)

    def sets() -> list[CountSet]:
        return [] if isinstance(own := array(), InputError) else _sets_in(own, name, hints)

    def is_evident() -> bool:
        return isinstance(own := array(), np.ndarray) and _is_measured(own.squeeze(), name)

    return Found(name, "counts or shots", read, False, {}, sets, is_evident, array)


def is_tally(value: Any) -> bool:
    """Whether `value` maps outcomes to numbers."""
    if not isinstance(value, Mapping):
        return False
    first = list(islice(value.items(), 8))
    if any(isinstance(key, str) and known_role(key) == "value" for key, _ in first):
        return False  # beside a mean, "var" is no string of polarisations
    return any(is_outcome(key_text(key)) and not is_nested(count) for key, count in first)


def as_tally(value: Any, setting: str, hints: Hints) -> dict[str, float]:
    """The counts of one setting: by outcome, as a list in the outcomes' order, or shot by shot."""
    if type(value) is dict and all(
        type(outcome) is str
        and not outcome.strip("01")
        and type(count) in (int, float)
        and 0 <= count < 1e300
        for outcome, count in value.items()
    ):
        return {outcome: float(count) for outcome, count in value.items()}
    where, value = f"the counts of {setting[:40]}", unwrapped(value)
    if isinstance(value, Mapping):
        tally: Tallies = {"": {}}
        for outcome, count in members(value):
            add_count(tally, "", outcome, real_number(count, f"{where}, {outcome[:40]}", 0))
        return tally[""]
    if is_listed(value) and all(isinstance(shot, str) for shot in value):
        return {str(shot): float(count) for shot, count in Counter(value).items()}
    array = numbers_in(value)
    for shape in () if array is None else _shapes(setting, array, hints):
        assert array is not None
        if array.size == math.prod(shape) > 2 and _are_tallies(array.ravel(), hints):
            is_square = array.shape == shape and array.max() > 1
            if array.ndim == 1 or is_square or not are_shots(array):
                return indexed_tally(array.ravel(), shape)
        if array.shape[1:] == (len(shape),) and are_shots(array, shape):
            return shot_tally(array)
    raise InputError(
        f'{where} must be such as {{"01": 120}}, a count for every outcome in order, or a list '
        f"of single shots; a mean may be a number or [value, error]; not {quoted(value)}"
    )


def labelled_sets(sets: Sequence[CountSet], hints: Hints) -> Counts:
    """One set for each setting, in the order of `settings`."""
    labels = labels_for(hints.settings or (), len(sets))
    if labels is None:
        raise unfitting(hints.settings, sets)
    pairs = [(label, own) for label, (_, own) in zip(labels, sets, strict=True) if label != SKIP]
    notices = _order_notice(hints.settings, labels) + repeats_notice(kept(labels))
    if len({name.rpartition(".")[0] for name, _ in sets}) > 1 or any(
        name.rpartition(".")[2].strip("0123456789") for name, _ in sets[1:]
    ):
        places = [f"{name} as {label}" for label, (name, _) in zip(labels, sets, strict=True)]
        notices += (f"the sets were labelled in order: {_abridged(places, _MOST_LISTED)}",)
    data = counts_file(summed(pairs), hints, notices + _skip_notice(labels, "sets of counts"))
    for label, tally in data.counts.items():
        for outcome in tally if pauli_letters(label) == label else ():
            if outcome.isdigit() and len(outcome) != len(label):
                raise _misfit(hints.settings or (), f"outcomes of {len(outcome)} bits")
    return data


def from_array(stored: np.ndarray, hints: Hints, name: str = "") -> Measurements:
    """Counts or single shots for each setting, or one number for each label."""
    settings, array = hints.settings or (), stored.squeeze()
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InputError("counts and means must be finite real numbers")
    are_projectors = bool(settings) and all(map(polarisation_letters, settings))
    if not are_projectors and hints.kind != "means":
        for sets in (_sets_in(array, name, hints), _folded_sets(array, name, hints)):
            if sets and labels_for(settings, len(sets)):
                return labelled_sets(sets, hints)
    are_means = hints.kind == "means" or (not hints.kind and abs(array * 1.0).max() <= LARGEST_MEAN)
    is_paired = not are_projectors and array.shape[1:] == (2,) and labels_for(settings, len(array))
    values = array[:, 0] if is_paired else array.ravel()
    errors, notices = (array[:, 1], ()) if is_paired else attribute_errors(stored, array.size)
    labels = labels_for(settings, len(values))
    if labels and (are_projectors or are_means) and (errors is None or errors.min() >= 0):
        used = np.array(labels) != SKIP
        values, errors = values[used].astype(float), None if errors is None else errors[used]
        notices += _order_notice(settings, labels) + _skip_notice(labels, "values")
        if are_projectors:
            rows = projections_file(kept(labels), values, errors, notices=notices)
            return with_runs(rows, stated_beside([stored]))
        return with_runs(
            means_file(kept(labels), values, errors, hints, notices), stated_beside([stored])
        )
    raise _misfit(settings, f"an array of shape {'x'.join(map(str, array.shape))}")


def labels_for(settings: Sequence[str], count: int) -> list[str] | None:
    """`count` labels: those listed, or all products of the letters, the last varying fastest."""
    if len(settings) == count and kept(settings):
        return list(settings)
    letters = "".join(settings)
    is_alphabet = len(settings) in (1, len(letters)) and 1 < len(set(letters)) == len(letters)
    parties = round(math.log(count, len(letters))) if is_alphabet and count else 0
    if parties < 2 or len(letters) ** parties != count:
        return None
    return ["".join(label) for label in product(letters, repeat=parties)]


def kept(labels: Sequence[str]) -> list[str]:
    return [label for label in labels if label != SKIP]


def unfitting(settings: Sequence[str] | None, sets: Sequence[CountSet]) -> InputError:
    """The error for sets without their settings. It shows their order, and proposes no labels."""
    what = f"{len(sets)} sets of counts" if len(sets) > 1 else ONE_SET
    if any(name.strip("0123456789") for name, _ in sets):
        what += f" ({_abridged([name for name, _ in sets], _MOST_LISTED)})"
    if settings is not None:
        return _misfit(settings, what)
    text = f"found {what} with no settings; name them with settings= (--settings)"
    if len(sets) > 1:
        text += f", one for each in this order, or {SKIP} to skip one"
    if len(sets) > 1 and (labels := labels_for(["XYZ"], len(sets))):
        text += f". If they are {_abridged(labels)} in that order, XYZ says so"
    return InputError(text)


def are_shots(array: np.ndarray, shape: Dims = (2,)) -> bool:
    """Whether all entries are bits, or signs, or for qudits of this `shape` levels."""
    if max(shape) > 2:
        return len(array.T) == len(shape) and bool(np.isin(array, range(max(shape))).all())
    return any(((array == 1) | (array == other)).all() for other in (0, -1))


def shot_tally(shots: np.ndarray) -> dict[str, float]:
    """How often each row occurs. Signs keep their spelling, for the data set to be judged whole."""
    rows = Counter(map(bytes, shots.astype(np.int16, order="C")))
    return {" ".join(map(str, memoryview(row).cast("h"))): float(n) for row, n in rows.items()}


def indexed_tally(row: np.ndarray, shape: Dims) -> dict[str, float]:
    """The counts of the outcomes 00, 01, ... in this order, for parties of these dimensions."""
    seen, gap = np.flatnonzero(row), " " * (max(shape) > 2)
    outcomes = np.transpose(np.unravel_index(seen, shape)).tolist()
    return {gap.join(map(str, own)): float(row[i]) for i, own in zip(seen, outcomes, strict=True)}


def total_of(tally: Mapping[Any, Any]) -> float:
    numbers: list[Any] = [count for count in tally.values() if isinstance(count, Real)]
    return float(sum(min(count, 1e300) for count in numbers))


def unwrapped(value: Any) -> Any:
    """The counts in `{"counts": {"01": 120}, "shots": 400}`. Anything else stays."""
    if not isinstance(value, Mapping) or is_tally(value):
        return value
    inner = {key: member for key, member in members(value) if is_tally(member)}
    return inner.get("counts") or (next(iter(inner.values())) if len(inner) == 1 else value)


def is_listed(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def is_nested(value: Any) -> bool:
    return isinstance(value, Mapping | list | tuple) or np.size(value) > 1


def numbers_in(value: Any) -> np.ndarray | None:
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    is_real = array.dtype.kind in "biuf" and array.size and np.isfinite(array).all()
    return np.atleast_1d(array.astype(float).squeeze()) if is_real else None


def _is_memory(node: Any) -> bool:
    """Whether `node` lists the outcomes of single shots, and not each outcome once as a label."""
    if not isinstance(node, list | tuple) or not node or not isinstance(node[0], str):
        return False
    if not all(isinstance(shot, str) for shot in node) or not all(map(is_outcome, node[:8])):
        return False
    if len(set(node)) < len(node):
        return are_bit_strings(node) or not isinstance(node, list) or not is_array(node)
    return (
        are_bit_strings(node) and list(node) != sorted(node) and 4 * len(node) < 2 ** len(node[0])
    )


def _is_ragged(node: list[Any]) -> bool:
    """Whether `node` lists tables of different lengths, as the shots of several settings are."""
    are_tables = all(isinstance(own, list) and own and isinstance(own[0], list) for own in node)
    return are_tables and len(set(map(len, node))) > 1


def _is_measured(array: np.ndarray, name: str) -> bool:
    """Whether an array is plainly single shots, or counts."""
    if array.dtype.kind not in "biuf" or array.size < 4 or not np.isfinite(array).all():
        return False
    if array.ndim > 1 and array.shape[-2] >= max(_FEWEST, 3 * array.shape[-1]) and are_shots(array):
        return True
    if array.dtype.kind == "b" or array.min() < 0 or (array != array.round()).any():
        return False
    width, is_square = array.shape[-1], array.shape == array.shape[-1:] * 2
    is_table = array.ndim > 1 and (is_square or (width > 2 and width.bit_count() == 1))
    if is_table and array.max() >= _FEWEST and not (is_square and np.array_equal(array, array.T)):
        return True
    return kind_named(name) == "counts" and array.max() > 1 and len(np.unique(array)) > 1


def _are_tallies(table: np.ndarray, hints: Hints) -> bool:
    return looks_like_tallies(table) or (hints.kind == "counts" and table.min() >= 0)


def _shapes(label: str, array: np.ndarray, hints: Hints) -> list[Dims]:
    """The dimensions that the parties under a label can have."""
    if hints.qudits:
        return [hints.qudits]
    names = label.split() if " " in label and hints.bases else basis_names(label) or ()
    if hints.bases and len(sizes := [len(hints.bases.get(n, "01")) for n in names or label]) > 1:
        return [tuple(sizes)]
    widths = [width for width in (*pauli_widths(label), len(names)) if width > 1]
    stated = hints.qubits or hints.party_count
    fitting = [array.shape[-1], array.shape[-1].bit_length() - 1]
    return [(2,) * width for width in widths or ([stated] if stated else fitting) if width > 1]


def _sets_in(array: np.ndarray, name: str, hints: Hints) -> list[CountSet]:
    """The last axes of an array are a set: a table of shots, or the counts of all outcomes."""
    array = array.squeeze()
    if array.dtype.kind not in "biuf" or not array.ndim or not np.isfinite(array).all():
        return []
    for shape in _shapes(max(hints.settings or [""], key=_parties), array, hints):
        width, is_joint = math.prod(shape), array.shape[-len(shape) :] == shape
        is_listing = (
            array.ndim in (2, 3) and array.shape[-2] > max(shape) and len(array.T) == len(shape)
        )
        if is_listing and are_shots(array, shape):
            return _numbered(name, list(map(shot_tally, array.reshape(-1, *array.shape[-2:]))))
        if (is_joint or len(array.T) == width) and _are_tallies(array.reshape(-1, width), hints):
            return _numbered(name, [indexed_tally(row, shape) for row in array.reshape(-1, width)])
    return []


def _folded_sets(array: np.ndarray, name: str, hints: Hints) -> list[CountSet]:
    """A setting's outcomes are a run of entries; or a column, where only that fits the shape."""
    sizes = range(2, max(array.size, 1).bit_length())
    for shape in [hints.qudits] if hints.qudits else ((2,) * qubits for qubits in sizes):
        width = math.prod(shape)
        labels = (
            None if array.size % width else labels_for(hints.settings or (), array.size // width)
        )
        if labels is None or max(map(_parties, labels)) not in (1, len(shape)):
            continue
        is_upright = array.ndim == 2 and array.shape[1] != width and len(array) == width
        trailing = {math.prod(array.shape[axis:]) for axis in range(array.ndim)}
        table = array.T if is_upright else array.reshape(-1, width)
        if (array.ndim == 1 or is_upright or width in trailing) and _are_tallies(table, hints):
            return _numbered(name, [indexed_tally(row, shape) for row in table])
    return []


def _parties(label: str) -> int:
    return len(pauli_letters(label) or basis_names(label) or label.split()) * (label != SKIP)


def _numbered(name: str, tallies: list[dict[str, float]]) -> list[CountSet]:
    return [
        (joined(name, str(i)) if tallies[1:] else name, own) for i, own in enumerate(tallies, 1)
    ]


def _misfit(settings: Sequence[str], what: str) -> InputError:
    return InputError(
        f"settings= (--settings) {_abridged(settings)} does not fit {what}; list one setting for "
        f"each set of counts, or {SKIP} to skip one, or give the letters of which the settings are "
        "all products"
    )


def _abridged(labels: Sequence[str], most: int = 4) -> str:
    shown = labels if len(labels) <= most else [*labels[: most - 2], "...", labels[-1]]
    return ", ".join(label[:60] for label in shown)


def _order_notice(settings: Sequence[str] | None, labels: list[str]) -> tuple[str, ...]:
    return (
        () if labels == list(settings or ()) else (f"the order was taken as {_abridged(labels)}",)
    )


def _skip_notice(labels: list[str], what: str) -> tuple[str, ...]:
    skipped = labels.count(SKIP)
    return (f"{skipped} of the {len(labels)} {what} were skipped, as settings asks",) * bool(
        skipped
    )
