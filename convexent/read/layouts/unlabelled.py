"""The counts or the shots of one setting, and how `settings` labels sets that have no labels."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice, product
from numbers import Real
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.read.formats.json_text import are_bit_strings
from convexent.read.formats.numerals import quoted
from convexent.read.formats.trees import is_array, key_text, members
from convexent.read.layouts.assemble import LARGEST_MEAN
from convexent.read.layouts.column_roles import known_role
from convexent.read.layouts.contents import Counts
from convexent.read.layouts.found import CountSet, Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.named_bases import basis_names
from convexent.read.layouts.notation import pauli_letters, pauli_widths
from convexent.read.layouts.real_numbers import real_number
from convexent.read.layouts.tallies import (
    Tallies,
    add_count,
    counts_file,
    is_outcome,
    looks_like_tallies,
    repeats_notice,
    summed,
)

SKIP = "-"
ONE_SET = "one set of counts"
# With fewer shots, or no count as large, an array that has no name is not plainly measured.
FEWEST = 20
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
        return (are_strings and total_of(node) > LARGEST_MEAN) or total_of(node) >= 10 * FEWEST

    def sets() -> list[CountSet]:
        return [(name, as_tally(node, name, hints))]

    return Found(name, ONE_SET, lambda: labelled_sets(sets(), hints), False, {}, sets, is_evident)


def together(parts: list[Found], name: str, hints: Hints) -> Found:
    """Sets of counts as one data set."""

    def sets() -> list[CountSet]:
        return [own for part in parts for own in part.sets()]

    # Counts under the bit strings that were prepared are a calibration.
    is_evident = not are_bit_strings([part.name.rpartition(".")[2] for part in parts])
    kind = f"{len(parts)} sets of counts"
    return Found(
        name, kind, lambda: labelled_sets(sets(), hints), False, {}, sets, lambda: is_evident
    )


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
    for shape in () if array is None else shapes_under(setting, array, hints):
        assert array is not None
        if array.size == math.prod(shape) > 2 and are_tallies(array.ravel(), hints):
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
    notices = order_notice(hints.settings, labels) + repeats_notice(kept(labels))
    if len({name.rpartition(".")[0] for name, _ in sets}) > 1 or any(
        name.rpartition(".")[2].strip("0123456789") for name, _ in sets[1:]
    ):
        places = [f"{name} as {label}" for label, (name, _) in zip(labels, sets, strict=True)]
        notices += (f"the sets were labelled in order: {_abridged(places, _MOST_LISTED)}",)
    data = counts_file(summed(pairs), hints, notices + skip_notice(labels, "sets of counts"))
    for label, tally in data.counts.items():
        for outcome in tally if pauli_letters(label) == label else ():
            if outcome.isdigit() and len(outcome) != len(label):
                raise misfit(hints.settings or (), f"outcomes of {len(outcome)} bits")
    return data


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
        return misfit(settings, what)
    text = f"found {what} with no settings; name them with settings= (--settings)"
    if len(sets) > 1:
        text += f", one for each in this order, or {SKIP} to skip one"
    if len(sets) > 1 and (stack := re.fullmatch(r"(.*\b1)\.1", sets[0][0])):
        text += f"; or take a part, such as {stack[1]}, with variable= (--variable)"
    elif len(sets) > 1 and (labels := labels_for(["XYZ"], len(sets))):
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


def are_tallies(table: np.ndarray, hints: Hints) -> bool:
    return looks_like_tallies(table) or (hints.kind == "counts" and table.min() >= 0)


def shapes_under(label: str, array: np.ndarray, hints: Hints) -> list[Dims]:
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


def misfit(settings: Sequence[str], what: str) -> InputError:
    return InputError(
        f"settings= (--settings) {_abridged(settings)} does not fit {what}; list one setting for "
        f"each set of counts, or {SKIP} to skip one, or give the letters of which the settings are "
        "all products"
    )


def _abridged(labels: Sequence[str], most: int = 4) -> str:
    shown = labels if len(labels) <= most else [*labels[: most - 2], "...", labels[-1]]
    return ", ".join(label[:60] for label in shown)


def order_notice(settings: Sequence[str] | None, labels: list[str]) -> tuple[str, ...]:
    return (
        () if labels == list(settings or ()) else (f"the order was taken as {_abridged(labels)}",)
    )


def skip_notice(labels: list[str], what: str) -> tuple[str, ...]:
    skipped = labels.count(SKIP)
    return (f"{skipped} of the {len(labels)} {what} were skipped, as settings asks",) * bool(
        skipped
    )
