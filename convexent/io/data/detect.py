"""Measured data from a file: counts, expectation values, or counts behind projectors."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import numpy as np

from convexent.errors import InputError
from convexent.io.data import kwiat
from convexent.io.data.contents import CountsFile, ExpectationsFile, ProjectionsFile
from convexent.io.data.json_data import from_json
from convexent.io.data.table_data import HEADER_ROWS, Header, find_header, read_records
from convexent.io.syntax.cells import DELIMITERS, Row, split_line, split_table, with_points
from convexent.io.syntax.json_text import is_json, parse_json
from convexent.io.syntax.literals import literal_variables
from convexent.io.syntax.number_tables import grid_variables
from convexent.io.syntax.numerals import check_decimal
from convexent.io.syntax.opening import (
    HEAD_BYTES,
    PathLike,
    kind_of,
    read_head,
    read_text,
    reading,
    without_comments,
)
from convexent.io.syntax.variables import Variables
from convexent.io.syntax.workbook import read_sheets
from convexent.limits import MAX_MEASUREMENT_BYTES

__all__ = ["CountsFile", "ExpectationsFile", "Measurements", "ProjectionsFile", "load_measurements"]

Measurements: TypeAlias = CountsFile | ExpectationsFile | ProjectionsFile

# A larger JSON file is parsed only if its start has one of these keys.
_SMALL_JSON_BYTES = 2**20
_MEASURED_KEY = re.compile(
    r"""["'](?:counts?|values?|errors|bases|observables?|tomo_input|[IXYZ]{2,}|[0-9 ,]+)["']\s*:"""
)


def load_measurements(
    path: PathLike, *, variable: str | None = None, decimal: str | None = None
) -> Measurements | None:
    """Read measured data from JSON, CSV, .xlsx or a `tomo_input` file. See docs/files.md.

    Returns None if the file holds something else, which may be a state for `load_state`.

    Args:
        variable: The sheet of a workbook. In JSON it asks for an array, so the result is None.
        decimal: The decimal mark, "." or ",", if that is not evident.
    """
    check_decimal(decimal)
    with reading(path) as file:
        match kind_of(file):
            case "xlsx":
                return _from_workbook(file, variable, decimal)
            case "text":
                return _from_text(file, variable, decimal)
            case _:
                return None


def _from_text(file: Path, variable: str | None, decimal: str | None) -> Measurements | None:
    head, size = read_head(file), file.stat().st_size

    def whole() -> str:
        return read_text(file, MAX_MEASUREMENT_BYTES)

    if is_json(head):
        if variable not in (None, "counts", "values", "tomo_input"):
            return None
        is_likely = size <= _SMALL_JSON_BYTES or _MEASURED_KEY.search(head)
        return from_json(parse_json(whole())) if is_likely else None
    if size > HEAD_BYTES:
        head = head.rpartition("\n")[0] or head
    bare = without_comments(head)
    if kwiat.ASSIGNS_TOMO_INPUT.search(bare):
        return kwiat.from_settings(kwiat.parse_settings(without_comments(whole())))
    for delimiter in DELIMITERS:
        if _table(head, delimiter, HEADER_ROWS)[1]:
            rows, header = _table(whole(), delimiter, None)
            if header is None:
                raise InputError("the table needs a header line that names its columns")
            return read_records(rows, header, decimal, delimiter)

    def tables(text: str) -> Variables:
        return literal_variables(text, decimal) or grid_variables(split_table(text, decimal))

    if not _is_bare_tomo_input(lambda: tables(bare)):
        return None
    return _from_bare_table(tables(without_comments(whole())))


def _table(text: str, delimiter: str, most: int | None) -> tuple[list[Row], Header | None]:
    """The rows and their header, which `numpy.savetxt` writes as a comment."""
    lines = without_comments(text).split("\n")[:most]
    rows = [Row(number, split_line(line, delimiter)) for number, line in enumerate(lines, 1)]
    header = find_header(rows)
    if header is not None and header.start > 0 and rows[header.start - 1].cells == header.names:
        return rows, header
    for index, line in enumerate(text.split("\n", HEADER_ROWS)[:HEADER_ROWS]):
        if line.startswith(("#", "%")):
            names = line if line[1:2] == delimiter != " " else line[1:]
            if commented := find_header([Row(index + 1, split_line(names, delimiter))]):
                return rows, Header(index + 1, commented.columns, commented.names)
    return rows, header


def _from_workbook(file: Path, variable: str | None, decimal: str | None) -> Measurements | None:
    def tables(rows: list[Row]) -> Callable[[], Variables]:
        return lambda: grid_variables(with_points(rows, decimal))

    names = [
        name
        for name, rows in read_sheets(file, HEADER_ROWS).items()
        if variable in (None, name) and (find_header(rows) or _is_bare_tomo_input(tables(rows)))
    ]
    if not names:
        return None
    if len(names) > 1:
        raise InputError(
            "several sheets hold measured data; choose one with variable= (--variable): "
            + ", ".join(names[:12])
        )
    rows = read_sheets(file)[names[0]]
    if header := find_header(rows):
        return read_records(rows, header, decimal)
    return _from_bare_table(tables(rows)())


def _is_bare_tomo_input(read: Callable[[], Variables]) -> bool:
    try:
        tables = read().values()
    except InputError:
        return False
    return any(isinstance(t, np.ndarray) and kwiat.looks_like_tomo_input(t) for t in tables)


def _from_bare_table(found: Variables) -> Measurements:
    for table in found.values():
        if isinstance(table, InputError):
            raise table
    tables = [t for t in found.values() if isinstance(t, np.ndarray) and t.size > 1]
    if len(tables) != 1:
        raise InputError("the rows of counts are broken by text or other arrays; leave one table")
    return kwiat.from_settings({"tomo_input": tables[0]})
