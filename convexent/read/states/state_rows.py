"""Tables with one state to a row: the entries of a density matrix, or the amplitudes of a ket."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from convexent.errors import InputError
from convexent.read.formats.cells import Row, split_table, with_points
from convexent.read.formats.complex_columns import dimension_of
from convexent.read.formats.document import Document
from convexent.read.formats.numerals import parse_number, parse_numbers
from convexent.read.formats.opening import without_comments
from convexent.read.formats.variables import narrowed
from convexent.read.states.flattened import folded, is_near_hermitian, is_near_state, is_near_unit

_FIRST_LINES = 12
_PART = re.compile(r"^(?:(real|re)|imag|im)|(?:(real|re)|imag|im)(?=[^a-z]*$)")
_POLARISED = re.compile(r"(?<![A-Za-z])[HV]{2,}(?![A-Za-z])")
_BITS = str.maketrans("HV", "01")
_TOTALS = ("total", "sum")
_NAME_COLUMNS = ("name", "label", "id", "state", "sample", "run")

# The columns of an entry's real and imaginary part, by the entry's indices.
_Entries = dict[tuple[str, ...], list[int | None]]


@dataclass(frozen=True, eq=False)
class StateRows:
    """States of shape (n, D, D) or (n, D, 1), with NaN for a bad cell, and any names they have."""

    states: np.ndarray
    labels: tuple[str, ...] | None


def state_rows(document: Document, sheet: str | None = None) -> StateRows | None:
    """The states of a text or a sheet, or None if it does not have one to a row."""
    if document.is_tree:
        return None
    try:
        if document.kind == "xlsx":
            sheets = document.sheets
            tables = [sheets[sheet]] if sheet in sheets else sheets.values()
            found = [own for rows in tables if (own := _read(with_points(rows, document.decimal)))]
            return found[0] if len(found) == 1 else None
        start = "\n".join(document.text.split("\n", _FIRST_LINES)[:_FIRST_LINES])
        if not _read(split_table(without_comments(start), document.decimal), is_start=True):
            return None
    except InputError:
        return None
    return _read(split_table(without_comments(document.text), document.decimal))


def _read(rows: list[Row], is_start: bool = False) -> StateRows | None:
    rows = [row for row in rows if len(row.cells) >= 4 and row.cells[0].lower() not in _TOTALS]
    if not rows:
        return None
    names, entries = rows[0].cells, _named_entries(rows[0].cells)
    has_header = entries is not None or None in parse_numbers(names[-2:])
    cells = [row.cells for row in rows[has_header:]]
    if not cells or any(mark in cells[0][0] + cells[0][-1] for mark in "[]{}"):
        return None
    width = max(len(cells[0]), len(names))
    parsed = [parse_numbers(own) + [None] * (width - len(own)) for own in cells]
    table = np.array(
        [[math.nan if z is None else z for z in own[:width]] for own in parsed], dtype=complex
    )
    table[[len(own) > width for own in cells]] = math.nan
    table[~np.isfinite(table)] = math.nan
    words = np.flatnonzero(np.isnan(table).mean(axis=0) > 0.5).tolist()
    last = max(set(range(width)) - set(words), default=0)
    table[[len(own) <= last for own in cells]] = math.nan  # its cells may have shifted
    has_parts = entries is not None and any(own[1] is not None for own in entries.values())
    flat = np.delete(table, words, axis=1) if entries is None else _joined(table, entries)
    states = None if flat is None else _states(narrowed(flat), has_parts, is_start)
    if states is None:
        return None
    named = [i for i, name in enumerate(names) if has_header and name.lower() in _NAME_COLUMNS]
    column = next(iter(named + words), None)
    if column is None:
        return StateRows(states, None)
    return StateRows(states, tuple("".join(own[column : column + 1]) for own in cells))


def _named_entries(names: list[str]) -> _Entries | None:
    """The entries that names such as `Re_01`, `rho[0][1].imag` or `psi3` stand for."""
    groups: dict[str, _Entries] = defaultdict(dict)
    for column, name in enumerate(names):
        bits = _POLARISED.sub(lambda match: match[0].translate(_BITS), name[:80]).lower()
        part = _PART.search(bits)
        rest = bits if part is None else bits[: part.start()] + " " + bits[part.end() :]
        indices = tuple(re.findall("[0-9]+", rest))
        stem = re.sub(r"[\W\d_]", "", rest)
        is_number = not name.isdigit() and parse_number(name) is not None
        if 1 <= len(indices) <= 2 and not is_number:
            is_imaginary = part is not None and not (part[1] or part[2])
            slots = groups[stem].setdefault(indices, [None, None])
            if slots[is_imaginary] is not None:
                return None
            slots[is_imaginary] = column
    entries = max(groups.values(), key=len, default={})
    return entries if len(entries) >= 4 else None


def _joined(table: np.ndarray, entries: _Entries) -> np.ndarray | None:
    """The entries in the order of their indices. One triangle of a matrix gives the other."""
    values = {}
    for indices, (real, imaginary) in entries.items():
        if real is None:
            return None
        values[indices] = table[:, real] + (0 if imaginary is None else 1j * table[:, imaginary])
    halves = {_halves(indices): value for indices, value in values.items()}
    sides = sorted({side for pair in halves for side in pair}, key=_in_order)
    upper = [(i, j) for place, i in enumerate(sides[: len(halves)]) for j in sides[place:][:256]]
    if len(halves) == len(upper) > len(sides) >= 4 and all(
        (i, j) in halves or (j, i) in halves for i, j in upper
    ):
        halves |= {(j, i): value.conj() for (i, j), value in halves.items() if i != j}
        return np.stack([halves[i, j] for i in sides for j in sides], axis=1)
    order = sorted(values, key=lambda indices: list(map(_in_order, indices)))
    return np.stack([values[indices] for indices in order], axis=1)


def _halves(indices: tuple[str, ...]) -> tuple[str, str]:
    middle = len(indices[0]) // 2
    return (indices[0], indices[1]) if indices[1:] else (indices[0][:middle], indices[0][middle:])


def _in_order(digits: str) -> str:
    return digits.zfill(80)


def _states(flat: np.ndarray, has_parts: bool, is_start: bool) -> np.ndarray | None:
    """Matrices or kets, whichever most rows are. A table that is itself one state gives None."""
    count, width = flat.shape
    if width < 4 or (count == 1 and not has_parts):
        return None
    if count == width and is_near_hermitian(flat) and not is_start:
        return None
    readings = [flat]
    if np.isrealobj(flat) and width % 2 == 0 and not has_parts:
        readings.append(flat[:, ::2] + 1j * flat[:, 1::2])
        readings.append(flat[:, : width // 2] + 1j * flat[:, width // 2 :])
    for rows in readings:
        matrices = [folded(row) for row in rows[:100]]
        if 2 * sum(own is not None and is_near_state(own) for own in matrices) >= len(matrices):
            return rows.reshape(count, *[math.isqrt(rows.shape[1])] * 2)
    is_one_state = not has_parts and count != width and dimension_of(flat.shape) and not is_start
    are_kets = 2 * sum(map(is_near_unit, flat[:100])) > min(count, 100)
    return flat[:, :, None] if are_kets and not (is_one_state and count != 2) else None
