"""Where the data of the Kwiat group's package can stand: under keys, in an array, or in a text."""

from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.read.formats.cells import with_points
from convexent.read.formats.document import Document, text_variables
from convexent.read.formats.json_text import json_array
from convexent.read.formats.number_tables import grid_variables
from convexent.read.formats.numerals import quoted
from convexent.read.formats.opening import without_comments
from convexent.read.formats.trees import lowered, members
from convexent.read.formats.variables import Variables
from convexent.read.layouts import kwiat
from convexent.read.layouts.contents import Measurements
from convexent.read.layouts.found import Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.kwiat_json import from_kwiat_json
from convexent.read.layouts.table_search import SAMPLE_ROWS
from convexent.read.layouts.texts import Sheet

_ROWS = "tomo_input rows"
_KWIAT_KEYS = {"intensity", "efficiency", "crosstalk", "conf"}


def tomo_input(node: Any, name: str, hints: Hints) -> Found | None:
    """The rows with their settings beside them: under keys, or assigned in a text."""
    if isinstance(node, Document):
        is_assigned = kwiat.ASSIGNS_TOMO_INPUT.search(without_comments(node.head))
        if not is_assigned or hints.variable not in (None, "tomo_input"):
            return None
        return Found(
            name,
            _ROWS,
            lambda: kwiat.from_settings(kwiat.parse_settings(without_comments(node.text))),
        )
    lower = lowered(node)
    if lower.keys() & _KWIAT_KEYS and "tomo_input" not in lower:
        tables = {key: _setting(value) for key, value in lower.items()}
        rows = [
            k
            for k, v in tables.items()
            if not isinstance(v, str) and kwiat.looks_like_tomo_input(v)
        ]
        if len(rows) == 1:
            lower["tomo_input"] = lower.pop(rows[0])
    if "tomo_input" not in lower:
        return None
    rest = {
        k: v for k, v in members(node) if k.lower() in lower.keys() - {"tomo_input", *_KWIAT_KEYS}
    }
    return Found(name, _ROWS, lambda: _tomo_input(lower), rest=rest)


def bare_tomo_input(node: Any, name: str, hints: Hints) -> Found | None:
    def arrays(whole: bool) -> Variables:
        if isinstance(node, Sheet):
            return grid_variables(
                with_points(node.rows[: None if whole else SAMPLE_ROWS], hints.decimal)
            )
        if isinstance(node, Document):
            return text_variables(
                without_comments(node.text if whole else node.head), hints.decimal
            )
        return {name: node} if isinstance(node, np.ndarray) and node.dtype.kind in "iufc" else {}

    try:
        tables = [own for own in arrays(False).values() if isinstance(own, np.ndarray)]
    except InputError:
        return None
    if not any(map(kwiat.looks_like_tomo_input, tables)):
        return None
    return Found(name, _ROWS, lambda: _from_bare_table(arrays(True)))


def kwiat_records(node: Any, name: str, hints: Hints) -> Found | None:
    if not {"measurement_states", "data"} <= (lower := lowered(node)).keys():
        return None
    return Found(name, "counts behind projectors", lambda: from_kwiat_json(lower))


def _from_bare_table(found: Variables) -> Measurements:
    for table in found.values():
        if isinstance(table, InputError):
            raise table
    tables = [t for t in found.values() if isinstance(t, np.ndarray) and t.size > 1]
    if len(tables) != 1:
        raise InputError("the rows of counts are broken by text or other arrays; leave one table")
    return kwiat.from_settings({"tomo_input": tables[0]})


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
