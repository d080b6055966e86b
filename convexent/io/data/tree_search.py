"""Every part of a tree of keys and lists that is measured data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.io.data import kwiat
from convexent.io.data.contents import Counts, Measurements
from convexent.io.data.hints import Found, Hints
from convexent.io.data.keyed_data import as_tally, is_tally, keyed
from convexent.io.data.kwiat_json import from_kwiat_json
from convexent.io.data.tallies import Tallies, add_count, counts_file, is_outcome
from convexent.io.data.tree_tables import table_in_array, table_in_columns, table_in_list
from convexent.io.data.unlabelled import are_shots, from_tallies
from convexent.io.syntax.json_text import TOO_DEEP, holds_numbers, json_array
from convexent.io.syntax.numerals import quoted
from convexent.io.syntax.trees import joined, members
from convexent.limits import MAX_FILE_VARIABLES, MAX_NESTING, MAX_QUBITS, MAX_TEXT_LINES

_KWIAT_KEYS = {"intensity", "efficiency", "crosstalk", "conf"}
_QUBIT_KEYS = ("qubits", "n_qubits", "num_qubits", "nqubits")


@dataclass(frozen=True)
class _Tally:
    """The counts of one setting that is not named. Several side by side are one data set."""

    name: str
    value: Any


def data_in(node: Any, name: str, hints: Hints) -> list[Found]:
    """The data sets in `node`, which is called `name`. None of them is read yet."""
    return [_as_found([own], own.name, hints) for own in _walk(node, name, hints, 0)]


def _walk(node: Any, name: str, hints: Hints, depth: int) -> list[Any]:
    if depth > MAX_NESTING:
        raise InputError(TOO_DEEP)
    if found := _recognised(node, name, hints):
        return [found]
    if is_tally(node) or (hints.settings and _is_memory(node)):
        return [_Tally(name, node)]
    if isinstance(node, list | tuple) and not _may_nest(node):
        return []
    inside = [
        own
        for key, member in members(node)
        if isinstance(member, Mapping | list | tuple | np.ndarray)
        for own in _walk(member, joined(name, key), hints, depth + 1)
    ]
    if isinstance(node, Mapping) and any(map(is_tally, node.values())):
        # The single shots that stand beside their counts are the same data.
        inside = [own for own in inside if not isinstance(own, _Tally) or is_tally(own.value)]
    tallies = [own for own in inside if isinstance(own, _Tally)]
    if len(tallies) < 2:
        return inside
    others = [own for own in inside if not isinstance(own, _Tally)]
    return [*others, _as_found(tallies, name, hints)]


def _as_found(parts: list[Any], name: str, hints: Hints) -> Found:
    if isinstance(parts[0], Found):
        return parts[0]
    kind = f"{len(parts)} sets of counts" if parts[1:] else "one set of counts"

    def read() -> Counts:
        return from_tallies([as_tally(own.value, own.name) for own in parts], hints)

    return Found(name, f"{kind} with no settings", read, labelled=False)


def _may_nest(node: Sequence[Any]) -> bool:
    """Whether a list may have data among its members, and is not merely an array."""
    first = node[0] if node else None
    for _ in range(MAX_NESTING):
        first = first[0] if isinstance(first, list | tuple) and first else first
    if isinstance(first, Mapping):
        return not holds_numbers([first])
    is_short = len(node) <= MAX_FILE_VARIABLES
    return is_short and (isinstance(first, str) or any(isinstance(m, Mapping) for m in node))


def _is_memory(node: Any) -> bool:
    """Whether `node` lists the outcomes of single shots, of which some are the same."""
    if not isinstance(node, list | tuple) or not all(isinstance(shot, str) for shot in node):
        return False
    return len(set(node)) < len(node) and all(map(is_outcome, node[:8]))


def _recognised(node: Any, name: str, hints: Hints) -> Found | None:
    if isinstance(node, np.ndarray):
        return table_in_array(node, name, hints)
    if isinstance(node, list | tuple):
        return table_in_list(node, name, hints)
    if not isinstance(node, Mapping):
        return None
    lower = {key.lower(): value for key, value in members(node)}
    if lower.keys() & _KWIAT_KEYS and "tomo_input" not in lower:
        tables = [v for v in map(_setting, lower.values()) if isinstance(v, np.ndarray)]
        if len(rows := list(filter(kwiat.looks_like_tomo_input, tables))) == 1:
            lower["tomo_input"] = rows[0]
    if "tomo_input" in lower:
        return Found(name, "tomo_input rows", lambda: _tomo_input(lower))
    if "measurement_states" in lower and "data" in lower:
        return Found(name, "counts behind projectors", lambda: from_kwiat_json(lower))
    if "bits" in lower and "recipes" in lower:
        return Found(name, "single shots", lambda: _shadow(lower["bits"], lower["recipes"]))
    hints = hints.but(qubits=hints.qubits or _stated_qubits(lower))
    return keyed(name, node, hints) or table_in_columns(dict(members(node)), name, hints)


def _stated_qubits(entries: dict[str, Any]) -> int | None:
    for value in map(entries.get, _QUBIT_KEYS):
        number = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        if isinstance(number, int | float) and 2 <= number <= MAX_QUBITS and number % 1 == 0:
            return int(number)
    return None


def _tomo_input(entries: dict[str, Any]) -> Measurements:
    inner = {key.lower(): value for key, value in members(entries.get("conf"))}
    return kwiat.from_settings({key: _setting(value) for key, value in (inner | entries).items()})


def _setting(value: Any) -> np.ndarray | str:
    if isinstance(value, np.ndarray):
        return value.squeeze() if value.dtype.kind in "iufc" else quoted(value).strip("'")
    if isinstance(value, bool):
        return np.array(int(value))
    try:
        return json_array(value)
    except InputError:
        return quoted(value).strip("'")


def _shadow(bits: Any, recipes: Any) -> Counts:
    """PennyLane's classical shadow: a row a shot, with 0, 1 and 2 for the bases X, Y and Z."""
    bits, recipes = (v if isinstance(v, np.ndarray) else json_array(v) for v in (bits, recipes))
    is_table = bits.ndim == 2 and bits.shape == recipes.shape and bits.size
    is_real = {bits.dtype.kind, recipes.dtype.kind} <= set("biuf")
    if not (is_table and is_real and are_shots(bits) and np.isin(recipes, (0, 1, 2)).all()):
        raise InputError(
            "bits and recipes must have a row for each shot and a column for each qubit, with 0 "
            "or 1 in bits, and 0, 1 or 2 for X, Y or Z in recipes"
        )
    if len(bits) > MAX_TEXT_LINES:
        raise InputError(f"there are more shots than the limit of {MAX_TEXT_LINES:,}")
    letters = (recipes + ord("X")).astype(np.uint8, order="C")
    digits = ((bits < 0 if bits.min() < 0 else bits) + ord("0")).astype(np.uint8, order="C")
    counts: Tallies = {}
    settings, outcomes = (
        own.view(f"S{bits.shape[1]}").ravel().tolist() for own in (letters, digits)
    )
    for setting, outcome in zip(settings, outcomes, strict=True):
        add_count(counts, setting.decode(), outcome.decode(), 1)
    return replace(counts_file(counts), read="single shots")
