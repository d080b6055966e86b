"""Tables of measured data in a text or on a sheet."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from convexent.errors import InputError
from convexent.limits import MAX_MEASUREMENT_BYTES
from convexent.read.formats.cells import DELIMITERS, Row, split_line
from convexent.read.formats.document import Document
from convexent.read.formats.opening import check_size, without_comments
from convexent.read.formats.variables import is_under
from convexent.read.layouts.column_roles import known_role
from convexent.read.layouts.found import Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.table_data import table_found
from convexent.read.layouts.table_records import Records
from convexent.read.layouts.table_search import SAMPLE_ROWS, Table, find_table, plain_table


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
