"""Lines of text cut into cells, by whichever delimiter the file uses."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from convexent.errors import InputError
from convexent.limits import MAX_KET_DIMENSION, MAX_MATRIX_DIMENSION
from convexent.read.formats.numerals import parse_number, quoted, with_point

DELIMITERS = ("\t", ";", ",", "|", " ")

_UNITS = ("j", "i", "im")
_SPARE_LINES = 1000
_SAMPLE_LINES = 30
_SAMPLE_WIDTH = 1000
_RULE = re.compile(r"[ \t|:+]*[-=_]{3}[-=_ \t|:+]*")
_QUOTED_OR_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SIGNED_IMAGINARY = re.compile(r"[+-][0-9.]+(?:[eE][+-]?[0-9]+)?(?:im|[ij])")
_SPACED_ERROR = re.compile(r" ?(?:±|\+/-) ?")
_COMMA_DECIMAL = re.compile(r"[+-]?[0-9]+(,[0-9]+(?:[eE][+-]?[0-9]+)?)?")


@dataclass(frozen=True)
class Row:
    """The cells of one line, without the empty ones at its end. A blank line has none."""

    line: int
    cells: list[str]


def trimmed(cells: Iterable[str]) -> list[str]:
    kept = list(map(str.strip, cells))
    while kept and not kept[-1]:
        kept.pop()
    return kept


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of `line`. The delimiter " " stands for any run of white space."""
    if len(line) < _SAMPLE_WIDTH and _RULE.fullmatch(line):
        return []
    if delimiter == " ":
        if "±" in line or "+/-" in line:  # a value and its error are one cell
            line = _SPACED_ERROR.sub("±", " ".join(line.split()))
        if '"' in line:
            return trimmed(inside or word for inside, word in _QUOTED_OR_WORD.findall(line))
        return line.split()
    if '"' not in line:
        return trimmed(line.split(delimiter))
    try:
        return trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    except csv.Error:
        return [line]


def split_entries(line: str) -> list[str]:
    """Cut at white space, but not inside `1 + 2i`, `0.5 I` or `( 1+2j)`.

    As in MATLAB and Julia, `1 -2i` is two entries; `join_padded` undoes that for NumPy's tables.
    """
    if '"' in line or _RULE.fullmatch(line[:_SAMPLE_WIDTH]):
        return split_line(line, " ")
    line = " ".join(line.split())
    for operator in "+-*/":
        line = line.replace(f" {operator} ", operator).replace(f"{operator} ", operator)
    for spaced in ("( ", " )"):
        line = line.replace(spaced, spaced.strip())
    if " I" in line:
        line = re.sub(r"(?<=[0-9.]) I\b", "I", line)
    if " i" in line or " j" in line:
        line = re.sub(r"(?<=[0-9.])([+-][0-9.]+) ([ij])\b", r"\1\2", line)
    return line.split()


def join_padded(rows: list[list[str]]) -> list[list[str]]:
    """Rejoin `0.5 +0.j`, which NumPy pads to align, if that leaves every entry with two parts."""
    joined_rows, complex_rows, some_unpadded = [], 0, False
    for cells in rows:
        is_header = not complex_rows and all(map(str.isdigit, cells))
        if not cells or is_header or parse_number(with_point(cells[-1])) is None:
            joined_rows.append(cells)
            continue
        joined: list[str] = []
        for cell in cells:
            if not _SIGNED_IMAGINARY.fullmatch(cell):
                joined.append(cell)
                some_unpadded |= cell.endswith(_UNITS)
            elif joined and not joined[-1].endswith(_UNITS):
                joined[-1] += cell
            else:
                return rows
        has_label = len(joined) > 1 and (joined[0].isdigit() or not _is_number(joined[0]))
        if not all(cell.endswith(_UNITS) for cell in joined[has_label:]):
            return rows
        joined_rows.append(joined)
        complex_rows += 1
    return joined_rows if some_unpadded or complex_rows > 1 else rows


def split_table(text: str, decimal: str | None) -> list[Row]:
    """The rows of a table of numbers, with points for decimal commas."""
    lines = [line.rstrip(" ;") for line in text.split("\n")]
    _check_extent(len(lines) - lines.count(""), MAX_KET_DIMENSION + _SPARE_LINES, "rows")
    delimiter = _delimiter(lines, decimal)
    if delimiter == " ":
        table = join_padded([split_entries(line) for line in lines])
    else:
        table = [split_line(line, delimiter) for line in lines]
    _check_extent(max(map(len, table)), MAX_KET_DIMENSION + 1, "columns")
    _check_extent(sum(map(len, table)), 2 * (MAX_MATRIX_DIMENSION + 2) ** 2, "cells")
    rows = [Row(i + 1, cells) for i, cells in enumerate(table) if cells or table[i - 1]]
    return rows if "," not in text else with_points(rows, decimal)


def with_points(rows: Sequence[Row], decimal: str | None) -> list[Row]:
    """`rows` with points for decimal commas. A table may not use both marks."""
    if decimal == ".":
        return list(rows)
    converted, example = [], None
    for row in rows:
        cells = row.cells
        if "," in "".join(cells):
            cells = list(map(with_point, cells))
            changed = (old for old, new in zip(row.cells, cells, strict=True) if old != new)
            if example is None and (cell := next(filter(_is_number, changed), None)):
                example = f"{quoted(cell)} in line {row.line}"
        converted.append(Row(row.line, cells))
    if example is None:
        return list(rows)
    for row in rows:
        pointed = [cell for cell in row.cells if "." in cell and _is_number(cell)]
        if pointed and all(_is_number(cell) for cell in row.cells[1:]):
            raise InputError(
                f"{example} has a decimal comma, but {quoted(pointed[0])} in line {row.line} has "
                "a point; use one decimal mark, and no thousands separators"
            )
    return converted


def _check_extent(count: int, most: int, what: str) -> None:
    """Refuse a table that no state within the limits fills, before its numbers are parsed."""
    if count > most:
        raise InputError(
            f"a table of {count:,} {what} is beyond the limits: dimension {MAX_MATRIX_DIMENSION} "
            f"for a matrix, and {MAX_KET_DIMENSION} for a ket"
        )


def _is_number(cell: str) -> bool:
    return parse_number(with_point(cell)) is not None


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter under which most lines show the most digits inside numbers."""
    filled = [line for line in lines if line and not line.isspace()]
    if decimal is None and _is_one_column_with_commas(filled):
        return ";"
    sample = [*filled[:_SAMPLE_LINES], *filled[_SAMPLE_LINES:][-_SAMPLE_LINES:]]
    if decimal == "," and not any('"' in line for line in sample):
        choices = [delimiter for delimiter in DELIMITERS if delimiter != ","]
    else:
        choices = list(DELIMITERS)
    votes: Counter[str] = Counter()
    for line in sample:
        digits = {choice: _digits_read(line[:_SAMPLE_WIDTH], choice, decimal) for choice in choices}
        most = max(digits.values())
        votes.update({choice: most for choice in choices if digits[choice] == most})
    return max(choices, key=votes.__getitem__)


@lru_cache(maxsize=512)  # a file is split once for each question about what it holds
def _digits_read(line: str, delimiter: str, decimal: str | None) -> int:
    cells = split_entries(line) if delimiter == " " else split_line(line, delimiter)
    if delimiter == "\t" and "\t\t" in line.strip():
        return 0  # tabs that align, which are white space
    if decimal != ".":
        cells = list(map(with_point, cells))
    return sum(sum(map(str.isdigit, cell)) for cell in cells if parse_number(cell) is not None)


def _is_one_column_with_commas(lines: list[str]) -> bool:
    """Whether lines such as `0,7071` hold one number each, and not two."""
    matches = []
    for line in map(str.strip, lines):
        if line and line[0] in "+-0123456789,":
            if not (match := _COMMA_DECIMAL.fullmatch(line)):
                return False
            matches.append(match)
    fractional = [match[0] for match in matches if match[1] and match[1].strip(",0")]
    if fractional and all(match[1] for match in matches):
        raise InputError(
            f"{quoted(fractional[0])} may be one number or two; give decimal=',' (--decimal ,) "
            "for a decimal comma, or decimal='.' (--decimal .) for two columns"
        )
    return bool(fractional)
