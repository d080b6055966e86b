"""The table of layouts, and the walk that asks each of them about every part of an input."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import product_of
from convexent.limits import MAX_FILE_VARIABLES, MAX_MEASUREMENT_BYTES, MAX_NESTING, MAX_QUBITS
from convexent.read.formats.document import Document, text_variables
from convexent.read.formats.json_text import TOO_DEEP, holds_dictionary, holds_numbers
from convexent.read.formats.opening import check_size, without_comments
from convexent.read.formats.trees import joined, lowered, members, path_to
from convexent.read.formats.variables import Packed, is_under
from convexent.read.layouts.arrays import bare_array
from convexent.read.layouts.column_roles import known_role
from convexent.read.layouts.contents import Measurements
from convexent.read.layouts.found import CountSet, Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.in_memory import Estimates, estimates
from convexent.read.layouts.keyed_data import keyed
from convexent.read.layouts.kwiat_layouts import bare_tomo_input, kwiat_records, tomo_input
from convexent.read.layouts.table_places import (
    Sheet,
    table_in_array,
    table_in_cells,
    table_in_columns,
    table_in_list,
)
from convexent.read.layouts.unlabelled import ONE_SET, is_listed, is_tally, set_of_counts, together
from convexent.read.layouts.vendors import packed, shadow


@dataclass(frozen=True)
class Layout:
    """A way to write measured data.

    `find` takes a part of the input, its name and the hints. A part is a mapping, a list, an array,
    a Sheet, or the Document of a text. `example` is a file's text, or an object, that it matches.
    """

    find: Callable[[Any, str, Hints], Found | None]
    example: Any


_QUBIT_KEYS = ("qubits", "n_qubits", "num_qubits", "nqubits")
_HOLDERS = (Mapping, list, tuple, np.ndarray, Packed)
_MOST_SIBLINGS = 64
_ROW = [1, 0, 0, 90, 1, 0, 1, 0]
# Where several match one part, the first is read and the others are named.
LAYOUTS = (
    Layout(packed, {"cirq_type": "ResultDict"}),
    Layout(estimates, Estimates(None, [[0.9, 0.01]])),
    Layout(tomo_input, {"tomo_input": [_ROW, _ROW]}),
    Layout(kwiat_records, {"measurement_states": {"H": [1, 0]}, "data": []}),
    Layout(shadow, {"bits": [[0, 1]], "recipes": [[2, 0]]}),
    Layout(keyed, {"XZ": {"01": 120}}),
    Layout(table_in_columns, {"observable": ["XX", "ZZ"], "value": [0.9, 0.8]}),
    Layout(table_in_list, [{"observable": "XX", "value": 0.9}]),
    Layout(table_in_cells, "setting,outcome,count\nXZ,01,120\n"),
    Layout(bare_tomo_input, np.array([_ROW, _ROW])),
    Layout(table_in_array, np.array([["XX", "0.9"], ["ZZ", "0.8"]])),
    Layout(set_of_counts, {"01": 120}),
    Layout(bare_array, [[120, 3, 4, 110]]),
)


def survey(document: Document, hints: Hints, needs_state: bool = False) -> list[Found]:
    """Everything in the document, or under its `variable`, that a layout matches, in its order."""
    if document.is_tree:
        found = _in_tree(document.tree, hints)
    elif document.kind == "xlsx":
        found = _in_sheets(document, hints)
    else:
        found = _in_text(document, hints)
    if document.kind == "text":
        found = [replace(own, read=partial(_within_limit, document, own.read)) for own in found]
    # A text that is read as one table of data is not parsed again for arrays.
    is_table = any(own.labelled and not own.name for own in found) and not needs_state
    is_settled = is_table or (found and hints.for_data_only() and document.kind == "text")
    return found if document.is_tree or is_settled else found + _arrays(document, hints, found)


def _arrays(document: Document, hints: Hints, found: list[Found]) -> list[Found]:
    """The arrays of a text or a workbook, but for those on a sheet that holds data."""
    try:
        arrays = document.variables(product_of(hints.dims), hints.kind)
    except InputError:
        return []
    loose = (
        bare_array(array, name * (list(arrays) != ["1"]), hints)
        for name, array in arrays.items()
        if is_under(name, hints.variable) and not any(is_under(name, own.name) for own in found)
    )
    return [own for own in loose if own is not None]


def _in_tree(tree: Any, hints: Hints) -> list[Found]:
    variable = (hints.variable or "").lstrip("/")
    path = path_to(tree, variable) if variable else []
    if path is None:
        return []
    nodes = [tree, *(node for _, node in path)]
    names = [".".join(key for key, _ in path[:depth]) for depth in range(len(nodes))]
    # The counts or values alone would lose the errors, bases or settings that stand beside them.
    key = path[-1][0] if path else ""
    if (role := known_role(key)) in ("count", "value", "parity") or key in ("tomo_input", "data"):
        is_choice = role in ("count", "value") and not hints.columns
        pointed = hints.but(columns={role: key}) if is_choice else hints
        around = _matches(nodes[-2], names[-2], pointed)
        if around and around[0].labelled and key not in around[0].rest:
            return around[:1]
    return _walk(nodes[-1], names[-1], hints, 0)


def _in_sheets(document: Document, hints: Hints) -> list[Found]:
    return [
        own
        for name, rows in document.sheets.items()
        if hints.variable in (None, name)
        for own in _matches(Sheet(rows), name * (len(document.sheets) > 1), hints)
    ]


def _in_text(document: Document, hints: Hints) -> list[Found]:
    found, bare = _matches(document, "", hints), without_comments(document.head)
    if not holds_dictionary(bare):
        return found
    try:
        keyed = [own for own in _in_tree(document.tree, hints) if own.array is None]
    except InputError:
        # The dictionary may be only a note, beside a table or a state.
        if found or _has_array(bare, document):
            return found
        raise
    return keyed + [own for own in found if not keyed or own.is_readable()]


def _matches(node: Any, name: str, hints: Hints) -> list[Found]:
    """What the layouts make of one part. A second match counts only if it can be read."""
    if hints.qubits is None and (qubits := _stated_qubits(lowered(node))):
        hints = hints.but(qubits=qubits)
    found = [own for layout in LAYOUTS if (own := layout.find(node, name, hints))]
    others = (own for own in found[1:] if own.labelled and own.kind != found[0].kind)
    return found[:1] + [own for own in others if own.is_readable()]


def _walk(node: Any, name: str, hints: Hints, depth: int) -> list[Found]:
    if depth > MAX_NESTING:
        raise InputError(TOO_DEEP)
    matches = _matches(node, name, hints)
    if matches:
        inside = {k: v for k, v in matches[0].rest.items() if all(k in m.rest for m in matches)}
    else:
        inside = dict(members(node if _may_nest(node) else None))
    found = list(matches)
    for key, member in inside.items():
        if isinstance(member, _HOLDERS) and key.lower() != "dims":
            own = _walk(member, joined(name, key), hints, depth + 1)
            found += [part for part in own if not _repeats_a_sibling(part, key, inside)]
    return _with_sets_joined(found, name, hints)


def _repeats_a_sibling(found: Found, key: str, siblings: dict[str, Any]) -> bool:
    """Whether these are single shots beside their counts, or outcomes beside a list of those."""
    node = siblings[key]
    if found.labelled or not is_listed(node) or not len(node) or len(siblings) > _MOST_SIBLINGS:
        return False
    tallies = [own for own in siblings.values() if is_tally(own)]
    if found.kind == ONE_SET and isinstance(node[0], str):
        lists = [own for own in siblings.values() if is_listed(own) and len(own) == len(node)]
        if len(set(node)) == len(node) and any(isinstance(own[0], Real) for own in lists):
            return True
        if tallies and known_role(key) in ("outcome", "count"):
            return True
    are_shots = tallies and (isinstance(node[0], str) or is_listed(node[0]))
    sets = _sets_of(found) if are_shots else []
    return len(sets) == 1 and _bare(sets[0][1]) in map(_bare, tallies)


def _bare(tally: Mapping[Any, Any]) -> dict[str, Any]:
    return {key.replace(" ", ""): n for key, n in members(tally) if isinstance(n, Real) and n}


def _sets_of(found: Found) -> list[CountSet]:
    try:
        return found.sets()
    except InputError:
        return []


def _with_sets_joined(found: list[Found], name: str, hints: Hints) -> list[Found]:
    """Single sets of counts that stand together are one data set, if no other sets part them."""
    places = [i for i, own in enumerate(found) if own.kind == ONE_SET]
    if len(places) < 2:
        return found
    others = [own for own in found[places[0] : places[-1]] if own.kind != ONE_SET]
    if any(_sets_of(own) for own in others if hints.settings or own.is_evident()):
        return found
    joined_sets = together([found[i] for i in places], name, hints)
    return [*found[: places[0]], joined_sets, *others, *found[places[-1] + 1 :]]


def _within_limit(document: Document, read: Callable[[], Measurements]) -> Measurements:
    check_size(document.file.stat().st_size, MAX_MEASUREMENT_BYTES)
    return read()


def _stated_qubits(entries: dict[str, Any]) -> int | None:
    for value in map(entries.get, _QUBIT_KEYS):
        number = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        if isinstance(number, int | float) and 2 <= number <= MAX_QUBITS and number % 1 == 0:
            return int(number)
    return None


def _may_nest(node: Any) -> bool:
    """Whether a node may have data among its members, and is not merely an array."""
    if not isinstance(node, list | tuple):
        return isinstance(node, Mapping)
    first = node
    for _ in range(MAX_NESTING):
        first = first[0] if isinstance(first, list | tuple) and first else first
    if isinstance(first, Mapping):
        return not holds_numbers([first])
    return len(node) <= MAX_FILE_VARIABLES


def _has_array(text: str, document: Document) -> bool:
    try:
        found = text_variables(text, document.decimal).values()
    except InputError:
        return False
    return any(isinstance(array, np.ndarray) and array.size >= 4 for array in found)
