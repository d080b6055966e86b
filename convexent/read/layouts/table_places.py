"""Where a table can stand: in a text, a sheet, an array, a list of records, or parallel lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.limits import MAX_FILE_VARIABLES, MAX_MEASUREMENT_BYTES, MAX_TEXT_LINES
from convexent.read.formats.cells import DELIMITERS, Row, split_line, trimmed
from convexent.read.formats.document import Document
from convexent.read.formats.numerals import quoted
from convexent.read.formats.opening import check_size, without_comments
from convexent.read.formats.trees import members
from convexent.read.formats.variables import is_under
from convexent.read.layouts.beside import attribute_errors, stated_beside, with_runs
from convexent.read.layouts.column_roles import error_column, known_role
from convexent.read.layouts.contents import Counts, Measurements
from convexent.read.layouts.found import Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.named_bases import has_angle
from convexent.read.layouts.notation import is_pauli
from convexent.read.layouts.table_data import table_found
from convexent.read.layouts.table_records import Records
from convexent.read.layouts.table_search import SAMPLE_ROWS, Table, find_table, plain_table
from convexent.read.layouts.tallies import counts_file, lost_shots_notice, repeats_notice, summed
from convexent.read.layouts.unlabelled import as_tally, is_tally

# More entries than this are no cell of a table: the most qubits have fewer.
_WIDEST_CELL = 2**12
_AMOUNTS = ("value", "parity", "count", "rate")


@dataclass(frozen=True, eq=False)
class Sheet:
    rows: list[Row]


def table_in_cells(node: Any, name: str, hints: Hints) -> Found | None:
    """The table on a Sheet, or in the text of a Document."""
    if isinstance(node, Sheet):
        table = find_table(node.rows, hints)
        return table_found(name, table, hints, lambda: Records(table, hints)) if table else None
    for delimiter in DELIMITERS if isinstance(node, Document) else ():
        if start := _text_table(node.head, delimiter, hints, SAMPLE_ROWS):
            return table_found(name, start, hints, partial(_records, node, delimiter, hints))
    return None


def _records(document: Document, delimiter: str, hints: Hints) -> Records:
    if hints.variable is not None:
        raise InputError("the file is one table; leave variable= (--variable) out")
    table = _text_table(document.text, delimiter, hints, None)
    if table is None:
        raise InputError("the table needs a header line that names its columns")
    return Records(table, hints, delimiter)


def any_table(document: Document, hints: Hints) -> Records | None:
    """The table of a text or a sheet, though nothing shows it to be measured data."""
    if document.is_tree:
        return None
    if document.kind == "xlsx":
        sheets = [rows for name, rows in document.sheets.items() if is_under(name, hints.variable)]
        table = plain_table(sheets[0]) if sheets else None
        return Records(table, hints) if table else None
    for delimiter in DELIMITERS:
        if plain_table(_rows(document.head, delimiter, SAMPLE_ROWS)):
            check_size(document.file.stat().st_size, MAX_MEASUREMENT_BYTES)
            table = plain_table(_rows(document.text, delimiter), delimiter == " ")
            return Records(table, hints, delimiter) if table else None
    return None


def _rows(text: str, delimiter: str, most: int | None = None) -> list[Row]:
    lines = without_comments(text).split("\n")[:most]
    return [Row(number, split_line(line, delimiter)) for number, line in enumerate(lines, 1)]


def _text_table(text: str, delimiter: str, hints: Hints, most: int | None) -> Table | None:
    """The table in `text`, whose header may be a comment, as `numpy.savetxt` writes it."""
    if delimiter != " " and delimiter not in text:
        return None
    rows = _rows(text, delimiter, most)
    table = find_table(rows, hints, delimiter == " ")
    if table is not None and table.has_header:
        return table
    lines = text.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    first = next((i for i, row in enumerate(rows[:SAMPLE_ROWS]) if len(row.cells) > 1), 0)
    for index in reversed(range(first)):
        if (line := lines[index]).startswith(("#", "%")):
            names = split_line(line if line[1:2] == delimiter != " " else line[1:], delimiter)
            if len(names) == len(rows[first].cells):
                named = find_table([Row(index + 1, names), *rows[index + 1 :]], hints)
                if named and (table is None or any(map(known_role, names))):
                    return named
    return table


def table_in_array(array: Any, name: str, hints: Hints) -> Found | None:
    if not isinstance(array, np.ndarray):
        return None
    if array.dtype.names and array.ndim == 1:
        return table_in_columns({key: array[key] for key in array.dtype.names}, name, hints)
    is_table = array.dtype.kind in "SU" or (hints.columns and array.dtype.kind in "iuf")
    return _from_rows(array, name, hints) if is_table and array.ndim == 2 else None


def table_in_list(node: Any, name: str, hints: Hints) -> Found | None:
    if not isinstance(node, list | tuple) or not node:
        return None
    if all(isinstance(record, Mapping) for record in node):
        keys = [key for key, _ in islice(members(node[0]), 200)]
        if not any(map(known_role, keys)) and not hints.columns:
            return None
        records = [dict(members(record)) for record in node]
        found = table_in_columns(
            {k: [own.get(k, "") for own in records] for k in keys}, name, hints
        )
        unused = found.rest if found else ()
        numbered = enumerate(records if unused else (), 1)
        rest = {f"{number}.{key}": own.get(key) for number, own in numbered for key in unused}
        return found and replace(found, rest=rest)
    if not all(isinstance(row, list | tuple) and len(row) > 1 for row in node):
        return None
    has_words = any(isinstance(cell, str) and cell[:1].isalpha() for cell in node[0][:200])
    return _from_rows(node, name, hints) if has_words or hints.columns else None


def table_in_columns(node: Any, name: str, hints: Hints) -> Found | None:
    """Lists of one length side by side, such as `settings` and `counts`, are a table."""
    if not isinstance(node, Mapping) or len(node) > MAX_FILE_VARIABLES:
        return None
    entries = dict(members(node))
    wanted = set(hints.columns.values())
    columns = {key: _column(value) for key, value in entries.items() if _is_column(value)}
    roles = {key: known_role(key) for key in columns}
    leading = [k for k in columns if k in wanted] or [
        k for k in columns if roles[k] in ("label", "phase") or _is_label_column(columns[k])
    ]
    if not leading or len(columns) < 2:
        return None
    rows = len(columns[leading[0]])
    for key, own in columns.items():
        is_table = roles[key] == "count" and isinstance(own, np.ndarray) and own.ndim == 2
        if is_table and len(own) != rows == own.shape[1]:
            columns[key] = own.T  # a column for each setting
    columns = {key: own for key, own in columns.items() if len(own) == rows}
    labels = [key for key in columns if _is_label_column(columns[key])]
    nested = [
        key
        for key, own in columns.items()
        if _holds_tallies(own, roles[key], key in wanted) and key not in labels
    ]
    nested = [key for key in nested if key in wanted] or nested
    if len(labels) == 1 and nested:
        if len(nested) > 1:
            nested = [key for key in nested if key.lower() in ("count", "counts")] or nested
        rest = {key: value for key, value in entries.items() if key not in columns}
        return Found(
            name, "counts", lambda: _tally_columns(columns, labels[0], nested, hints), rest=rest
        )
    narrow = {key: own for key, own in columns.items() if _is_cell(own[0])}
    if len(narrow) < 2:
        return None
    values = [entries[key] for key in narrow if key in wanted or roles[key] in _AMOUNTS]
    values = values or [entries[key] for key in narrow if key not in leading]
    notices: tuple[str, ...] = ()
    has_errors = any(
        roles[key] == "error" or error_column(list(narrow), column) is not None
        for column, key in enumerate(narrow)
    )
    if not has_errors and "error" not in hints.columns:
        errors, notices = _errors_beside(values, entries, rows)
        narrow |= {} if errors is None else {"stderr": errors}
    found = _from_rows(_Rows(list(narrow), list(narrow.values())), name, hints)
    if found is None:
        return None
    stated = stated_beside([{k: v for k, v in entries.items() if k not in narrow}, *values])

    def read() -> Measurements:
        data = found.read()
        if isinstance(data, Counts):
            return data
        return with_runs(replace(data, notices=data.notices + notices), stated)

    return replace(found, read=read, rest={k: v for k, v in entries.items() if k not in narrow})


def _errors_beside(
    values: list[Any], entries: dict[str, Any], rows: int
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """Errors that are no column: an attribute of the values, or one number under a key."""
    found = [attribute_errors(own, rows) for own in values]
    if len(distinct := {own.tobytes(): own for own, _ in found if own is not None}) > 1:
        return None, ("several arrays have errors as attributes, and none of those is applied",)
    for key, value in entries.items():
        number = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        if known_role(key) == "error" and type(number) in (int, float) and number > 0:
            return np.full(rows, float(number)), ()
    notices = next((own for _, own in found if own), ())
    return (distinct.popitem()[1], ()) if distinct else (None, notices)


class _Rows(Sequence[Any]):
    """A header and columns, seen as rows without being copied."""

    def __init__(self, names: list[str], columns: list[Any]) -> None:
        self._names, self._columns = names, columns

    def __len__(self) -> int:
        return len(self._columns[0]) + 1

    def __getitem__(self, index: Any) -> Any:
        return [column[index - 1] for column in self._columns] if index else self._names


def _from_rows(rows: Any, name: str, hints: Hints) -> Found | None:
    hints = hints.but(decimal=".")

    def table(count: int) -> Any:
        cells = [Row(i, trimmed(map(_cell, rows[i]))) for i in range(min(count, len(rows)))]
        is_numbered = hints.columns and all(map(str.isdigit, hints.columns.values()))
        return find_table(cells, hints) or (plain_table(cells) if is_numbered else None)

    def records() -> Records:
        if len(rows) > MAX_TEXT_LINES:
            raise InputError(f"the table has more rows than the limit of {MAX_TEXT_LINES:,}")
        if (whole := table(len(rows))) is None:
            raise InputError("the rows are not all of one kind")
        return Records(whole, hints)

    start = table(SAMPLE_ROWS) if len(rows) and len(rows[0]) <= _WIDEST_CELL else None
    return None if start is None else table_found(name, start, hints, records)


def _cell(value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return " ".join(map(_cell, value))
    if isinstance(value, bytes):
        return value.decode("latin-1")
    return "" if value is None else str(int(value) if isinstance(value, bool | np.bool_) else value)


def _is_cell(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) <= _WIDEST_CELL and not any(isinstance(v, list | Mapping) for v in value)
    return not isinstance(value, Mapping) and np.ndim(value) <= 1 and np.size(value) <= _WIDEST_CELL


def _is_column(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.size > 1 and value.dtype.kind in "biufcSU"
    return isinstance(value, list | tuple) and len(value) > 0


def _column(value: Any) -> Any:
    """MATLAB has no vectors, only matrices of one row or one column."""
    return value.squeeze() if isinstance(value, np.ndarray) else value


def _is_label_column(column: Any) -> bool:
    return all(
        _is_cell(value) and (is_pauli(text := _cell(value)) or has_angle(text))
        for value in column[:4]
    )


def _holds_tallies(column: Any, role: str | None, is_wanted: bool) -> bool:
    """Whether each member of `column` is all the counts, or all the shots, of a setting."""
    first = column[0]
    if isinstance(first, Mapping):
        return is_tally(first)
    is_listed = isinstance(first, list | tuple) or np.ndim(first) > 0
    if not is_listed or not len(first):
        return False
    is_shots = isinstance(first[0], list | tuple | np.ndarray) or (
        isinstance(first[0], str) and len(first[0].strip("+-")) > 1
    )
    return role == "count" or (is_wanted and role != "outcome") or (role == "outcome" and is_shots)


def _tally_columns(columns: dict[str, Any], label: str, keys: list[str], hints: Hints) -> Counts:
    if len(keys) > 1:
        raise InputError(
            f"both {quoted(keys[0])} and {quoted(keys[1])} hold counts; choose one with columns= "
            f"(--columns count={keys[0]})"
        )
    settings = list(map(_cell, columns[label]))
    sets = [(s, as_tally(own, s, hints)) for s, own in zip(settings, columns[keys[0]], strict=True)]
    totals = (sum(tally.values()) for _, tally in sets)
    lost = lost_shots_notice(zip(settings, columns.get("shots", ()), totals, strict=False))
    return counts_file(summed(sets), hints, repeats_notice(settings) + lost)
