"""Columns of counts, and of values with their errors, as real numbers."""

import math
import re
from collections.abc import Sequence
from numbers import Number
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.read.formats.cells import Row, with_points
from convexent.read.formats.numerals import parse_number, quoted, with_point

_GROUPED = {
    ".": re.compile(r"[1-9][0-9]{0,2}(?:[, '][0-9]{3})+(?:\.[0-9]+)?"),
    ",": re.compile(r"[1-9][0-9]{0,2}(?:[. '][0-9]{3})+(?:,[0-9]+)?"),
}
_EITHER_MARK = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLUS_MINUS = re.compile(r"±|\+/-")
_LAST_DIGITS = re.compile(r"([+-]?[0-9]+[.,]([0-9]+)) ?\(([0-9]+)\)")


def real_number(cell: Any, where: str, least: float = -math.inf, most: float = 1e300) -> float:
    """A text, a number or an array of one, as a real number from `least` up to the size `most`."""
    if getattr(cell, "ndim", None) == 0 or (isinstance(cell, np.ndarray) and cell.size == 1):
        cell = cell.item()
    value = None
    if isinstance(cell, str):
        value = parse_number(cell)
    elif isinstance(cell, Number) and not isinstance(cell, bool):
        value = complex(cell) if abs(cell) < 1e300 else None  # type: ignore[call-overload,arg-type]
    is_finite = value is not None and math.isfinite(value.real)
    if value is None or not (is_finite and abs(value.imag) <= 1e-12 * max(abs(value.real), 1)):
        raise InputError(f"{where}: {quoted(cell)} is not a finite real number; correct it")
    if value.real < least:
        raise InputError(f"{where}: {quoted(cell)} is negative, but must be zero or more")
    if abs(value.real) > most:
        raise InputError(f"{where}: {quoted(cell)} is beyond the limit of {most:g}")
    return value.real


def with_error(cell: str) -> list[str]:
    """The value and the error in `0.93 ± 0.02` or `0.93(2)`, or else the cell alone."""
    if concise := _LAST_DIGITS.fullmatch(cell):
        return [concise[1], f"{concise[3]}e-{len(concise[2])}"]
    return [part.strip() for part in _PLUS_MINUS.split(cell)]


def count_columns(rows: Sequence[Row], decimal: str | None, delimiter: str | None) -> np.ndarray:
    """Rows of numbers that are not negative, and that may have thousands separators."""
    mark = decimal or _decimal_mark(rows, delimiter)

    def number(cell: str, line: int) -> float:
        if cell.isascii() and cell.isdigit() and len(cell) < 20:
            return float(cell)
        if _GROUPED[mark].fullmatch(cell):
            cell = re.sub(f"[^0-9{mark}]", "", cell)
        return real_number(with_point(cell) if mark == "," else cell, f"line {line}", 0)

    return np.array([[number(cell, row.line) for cell in row.cells] for row in rows])


def real_columns(rows: Sequence[Row], decimal: str | None) -> np.ndarray:
    """Rows of real numbers with one decimal mark."""
    pointed = with_points(rows, decimal)
    return np.array([[real_number(c, f"line {row.line}") for c in row.cells] for row in pointed])


def with_errors_apart(rows: Sequence[Row]) -> list[Row]:
    """Rows of a value and perhaps an error, which may have shared a cell."""
    parted = [Row(row.line, [*with_error(row.cells[0]), *row.cells[1:]]) for row in rows]
    for row in parted:
        if len(row.cells) != len(parted[0].cells) or len(row.cells) > 2:
            raise InputError(f"line {row.line}: give one error for every value, or for none")
        if row.cells[1:] and re.match("-[0.,]*[1-9]", row.cells[1]):
            raise InputError(f"line {row.line}: {quoted(row.cells[1])} is negative; correct it")
    return parted


def _decimal_mark(rows: Sequence[Row], delimiter: str | None) -> str:
    """The decimal mark of the counts, of which `1,234` alone does not tell."""
    marks, doubtful = set(), None
    for line, cell in ((row.line, cell) for row in rows for cell in row.cells):
        if cell.isdigit():
            continue
        used = re.findall("[.,]", cell)
        if _EITHER_MARK.fullmatch(cell):
            if used == [","] or delimiter != ",":
                doubtful = doubtful or f"line {line}: {quoted(cell)}"
        elif len(used) > 1 and len(set(used)) == 1:
            marks.add("." if used[0] == "," else ",")
        elif used:
            marks.add(used[-1])
    if len(marks) > 1:
        raise InputError("the counts mix decimal points and decimal commas; use one of them")
    if doubtful and not marks:
        raise InputError(
            f"{doubtful} may have a thousands separator; give the decimal mark, '.' or ',', with "
            "decimal= (--decimal)"
        )
    return marks.pop() if marks else "."
