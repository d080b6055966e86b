"""One row as one line of JSON Lines or of CSV. docs/batch.md specifies the format."""

import csv
import io
import json
import re
import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

from convexent.errors import InputError

Row: TypeAlias = dict[str, Any]

FORMAT_VERSION = 1
# The top package stands above every layer, so it is looked up and not imported.
RELEASE: str = sys.modules["convexent"].__version__

# Every column but these and the version may be null.
_REQUIRED = ("name", "parameters", "analysis", "details", "options", "input_sha256")
COLUMNS: dict[str, type] = {
    "batch_format": int,
    "name": str,
    "index": int,
    "parameters": dict,
    "analysis": str,
    "verdict": str,
    "lower": float,
    "upper": float,
    "converged": bool,
    "p_value": float,
    "confidence": float,
    "uncertainty": float,
    "method": str,
    "reason": str,
    "error": str,
    "dims": list,
    "m": int,
    "notices": list,
    "details": dict,
    "certificate": str,
    "seconds": float,
    "options": dict,
    "convexent": str,
    # Last and of fixed length, so that a line cut short never passes for a whole one.
    "input_sha256": str,
}

JSON_START = b'{"batch_format":'
# The byte order mark tells a spreadsheet that the file is UTF-8.
CSV_START = "\ufeffbatch_format,".encode()

_PARAMETER = "parameters."
_ALWAYS_GUARDED = ("input_sha256", "convexent")
# A spreadsheet converts 001, 1e5, TRUE and MAR1, but no word that has an extension or an "=".
_PLAIN_NAME = re.compile(r"[A-Za-z].*(?:\.[A-Za-z]\w*|=.*)")
# Where the semicolon parts cells, a formula could begin after one.
_SEMICOLON = re.compile(r""";(?=[\s"]*[-=+@])""")
_UNWRITABLE = re.compile(r"[\\\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]|" + _SEMICOLON.pattern)
_ESCAPE = re.compile(r"\\u([0-9a-f]{4})")
_to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def json_line(row: Row) -> bytes:
    return _to_json(row).encode() + b"\n"


def csv_header(parameters: Sequence[str]) -> list[str]:
    """The column names, with one column for each parameter of a grid."""
    names = list(COLUMNS)
    at = names.index("parameters")
    return [*names[:at], *(_PARAMETER + name for name in parameters), *names[at + 1 :]]


def csv_header_line(parameters: Sequence[str]) -> bytes:
    return "\ufeff".encode() + _joined(csv_header(parameters))


def csv_line(row: Row) -> bytes:
    cells = []
    for column, value in row.items():
        if column == "parameters":
            cells += [_json_cell(item) for item in value.values()]
        elif value is None:
            cells.append("")
        else:
            cells.append(_text_cell(column, value) if COLUMNS[column] is str else _json_cell(value))
    return _joined(cells)


def _joined(cells: list[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue().encode()


def _json_cell(value: Any) -> str:
    return _SEMICOLON.sub(r"\\u003b", _to_json(value))


def _text_cell(column: str, text: str) -> str:
    escaped = _UNWRITABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
    if column == "name":
        plain = _PLAIN_NAME.fullmatch(escaped) is not None
    else:
        plain = column not in _ALWAYS_GUARDED and escaped[:1].isalpha()
    return escaped if plain else "'" + escaped


def parse_header(line: bytes) -> list[str]:
    return line.decode("utf-8-sig", "replace").rstrip("\r\n").split(",")


def parse_row(line: bytes, header: list[str] | None) -> Row:
    """The row on a line of JSON, or of CSV under `header`. Raises ValueError if there is none."""
    found = json.loads(line) if header is None else _parse_cells(line, header)
    if not isinstance(found, dict):
        raise ValueError("it is not an object")
    _check_version(found.get("batch_format"))
    row: Row = {column: found.get(column) for column in COLUMNS}
    for column, value in row.items():
        if COLUMNS[column] is float and type(value) is int:
            row[column] = float(value)
        elif type(value) is not COLUMNS[column] and (value is not None or column in _REQUIRED):
            raise ValueError(f"{column} is missing or of the wrong type")
    if len(row["input_sha256"]) != 64:
        raise ValueError("input_sha256 is cut short")
    return row


def _check_version(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise ValueError("it has no batch_format")
    if version > FORMAT_VERSION:
        raise InputError(
            f"the rows have format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}; a newer convexent reads them"
        )


def _parse_cells(line: bytes, header: list[str]) -> Row:
    try:
        cells = next(csv.reader([line.decode()]))
    except csv.Error as error:
        raise ValueError(str(error)) from None
    _check_version(int(cells[0]))
    if len(cells) != len(header):
        raise ValueError(f"it has {len(cells)} cells under {len(header)} columns")
    row: Row = {"parameters": {}}
    for column, cell in zip(header, cells, strict=True):
        if column.startswith(_PARAMETER):
            row["parameters"][column.removeprefix(_PARAMETER)] = json.loads(cell)
        elif cell and COLUMNS.get(column) is str:
            row[column] = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), cell.removeprefix("'"))
        elif cell and column in COLUMNS:
            row[column] = json.loads(cell)
    return row
