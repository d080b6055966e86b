"""Tables of counts or of expectation values, one record to a row."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from convexent.errors import InputError
from convexent.io.data.contents import CountsFile, ExpectationsFile
from convexent.io.syntax.cells import Row, with_points
from convexent.io.syntax.numerals import parse_number, quoted, with_point

PAULI_LABEL = re.compile(r"[IXYZ](?:[ ,]*+[IXYZ])++", re.IGNORECASE)
HEADER_ROWS = 100

# The names that a column may have, in order of preference, less case, spaces and a final "s".
_SETTING = ("setting", "basi", "base", "measurementsetting", "measurementbasi", "measurement")
_COLUMNS = {
    "counts": {
        "setting": _SETTING,
        "outcome": ("outcome", "bitstring", "result", "bit"),
        "count": ("count", "coincidence", "n", "shot", "frequency"),
    },
    "expectations": {
        "observable": ("observable", "pauli", "paulistring", "operator"),
        "value": ("value", "expectation", "expectationvalue", "expval", "mean", "average"),
    },
}
ERROR_NAMES = (
    *("stderr", "standarderror", "stderror", "sem", "se", "error", "err", "errorbar"),
    *("uncertainty", "sigma", "std", "stddev", "stdev", "sd"),
)
_GROUPED = {
    ".": re.compile(r"[1-9][0-9]{0,2}(?:[, '][0-9]{3})+(?:\.[0-9]+)?"),
    ",": re.compile(r"[1-9][0-9]{0,2}(?:[. '][0-9]{3})+(?:,[0-9]+)?"),
}
_EITHER_MARK = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_PROSE = re.compile(r"[a-z]{3}")


@dataclass(frozen=True)
class Header:
    """Where the records start, the column of each field, and how many columns there are."""

    start: int
    columns: dict[str, int]
    names: list[str]


def column_name(cell: str) -> str:
    return re.sub(r"\(.*|[^a-z]", "", cell[:80].lower()).removesuffix("s")


def find_header(rows: Sequence[Row]) -> Header | None:
    """The header of a table of measured data, or None if `rows` are something else."""
    for index, row in enumerate(rows[:HEADER_ROWS]):
        names = [column_name(cell) for cell in row.cells[:200]]
        for kind, fields in _COLUMNS.items():
            columns = {field: _column(names, options) for field, options in fields.items()}
            if -1 in columns.values():
                continue
            if kind == "expectations" and (column := _column(names, ERROR_NAMES)) >= 0:
                columns["stderr"] = column
            if any(names.count(names[column]) > 1 for column in columns.values()):
                raise InputError(f"line {row.line} names a column twice; keep one of each")
            return Header(index + 1, columns, row.cells)
        if {"outcome", "count"} == set(names) or {"setting", "outcome"} == set(names):
            raise InputError(f"line {row.line}: counts need the columns setting, outcome and count")
        if {"observable", "stderr"} <= set(names):
            raise InputError(f"line {row.line}: no column is named value; name one")
    return _implied_header(rows)


def read_records(
    rows: Sequence[Row], header: Header, decimal: str | None, delimiter: str | None = None
) -> CountsFile | ExpectationsFile:
    records, notices = _records(rows, header, delimiter)
    if "count" in header.columns:
        return CountsFile(_counts(records, decimal, delimiter), notices=notices)
    unused = [name for i, name in enumerate(header.names) if i not in header.columns.values()]
    if "stderr" not in header.columns and any(unused):
        listed = ", ".join(quoted(name) for name in unused[:8] if name)
        notices += (f"no column is named stderr, so no errors were read; ignored: {listed}",)
    return _expectations(records, decimal, notices)


def real_number(cell: object, where: str, least: float = -math.inf) -> float:
    """`cell`, a text or a number from JSON, as a finite real number of at least `least`."""
    value = parse_number(str(cell)) if type(cell) in (str, int, float) else None
    if value is None or value.imag or not math.isfinite(value.real):
        raise InputError(f"{where}: {quoted(cell)} is not a finite real number; correct it")
    if value.real < least:
        raise InputError(f"{where}: {quoted(cell)} is negative; correct it")
    return value.real


def _column(names: list[str], options: Sequence[str]) -> int:
    return next((names.index(option) for option in options if option in names), -1)


def _implied_header(rows: Sequence[Row]) -> Header | None:
    """Without a header, rows that start with Pauli labels still say what they are."""
    filled = [(index, row.cells) for index, row in enumerate(rows) if row.cells]
    labelled = [(index, cells) for index, cells in filled if PAULI_LABEL.fullmatch(cells[0])]
    if len(labelled) < max(2, len(filled) - 3):
        return None
    start, first = labelled[0]
    if len(first) not in (2, 3):
        return None
    if any(len(cells) == len(first) for index, cells in filled if index < start):
        raise InputError(
            "name the columns setting, outcome and count, or observable, value and stderr"
        )
    has_outcomes = all(len(cells) == 3 and cells[1].isdigit() for _, cells in labelled)
    repeats = len({cells[0] for _, cells in labelled}) < len(labelled)
    if has_outcomes and not repeats:
        raise InputError("the table may hold counts or expectation values; add a header line")
    names = ["setting", "outcome", "count"] if has_outcomes else ["observable", "value", "stderr"]
    names = names[: len(first)]
    return Header(start, {name: column for column, name in enumerate(names)}, names)


def _records(
    rows: Sequence[Row], header: Header, delimiter: str | None
) -> tuple[list[Row], tuple[str, ...]]:
    """The fields of each record in the order of `header.columns`, and notices of skipped lines."""
    records, skipped = [], []
    for row in rows[header.start :]:
        filled = [cell for cell in row.cells if cell]
        if not filled or row.cells == header.names:
            continue
        fields = [row.cells[i] if i < len(row.cells) else "" for i in header.columns.values()]
        is_note = len(filled) == 1 and _PROSE.search(filled[0]) and not PAULI_LABEL.match(filled[0])
        if is_note or filled[0].lower().rstrip(":") in ("total", "sum"):
            skipped.append(row.line)
            continue
        extra = len(row.cells) - len(header.names)
        if (extra > 0 and delimiter is not None) or (extra < 0 and delimiter == " "):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells for {len(header.names)} columns; "
                "put quotes around any cell that holds the delimiter"
            )
        if "" in fields:
            field = list(header.columns)[fields.index("")]
            raise InputError(f"line {row.line}: the {field} is missing; fill it in")
        records.append(Row(row.line, fields))
    if not records:
        raise InputError("the table has a header but no rows")
    lines = ", ".join(map(str, skipped[:8]))
    return records, (f"skipped as notes or totals: line {lines}",) if skipped else ()


def _counts(
    records: list[Row], decimal: str | None, delimiter: str | None
) -> dict[str, dict[str, float]]:
    mark = decimal or _decimal_mark(records, delimiter)
    counts: dict[str, dict[str, float]] = {}
    for record, outcome in zip(records, _outcomes(records), strict=True):
        setting, _, cell = record.cells
        if _GROUPED[mark].fullmatch(cell):
            cell = re.sub(f"[^0-9{mark}]", "", cell)
        count = real_number(with_point(cell) if mark == "," else cell, f"line {record.line}", 0)
        tally = counts.setdefault(setting, {})
        tally[outcome] = tally.get(outcome, 0.0) + count
    return counts


def _decimal_mark(records: list[Row], delimiter: str | None) -> str:
    """The decimal mark of the counts, of which `1,234` alone does not tell."""
    marks, doubtful = set(), None
    for record in records:
        cell = record.cells[2]
        used = re.findall("[.,]", cell)
        if _EITHER_MARK.fullmatch(cell):
            if used == [","] or delimiter != ",":
                doubtful = doubtful or record
        elif len(used) > 1 and len(set(used)) == 1:
            marks.add("." if used[0] == "," else ",")
        elif used:
            marks.add(used[-1])
    if len(marks) > 1:
        raise InputError("the counts mix decimal points and decimal commas; use one of them")
    if doubtful and not marks:
        raise InputError(
            f"line {doubtful.line}: {quoted(doubtful.cells[2])} may have a thousands separator; "
            "give the decimal mark, '.' or ',', with decimal= (--decimal)"
        )
    return marks.pop() if marks else "."


def _outcomes(records: list[Row]) -> list[str]:
    """The outcomes, with the leading zeros that a spreadsheet dropped."""
    outcomes, padded, some_complete = [], [], False
    for record in records:
        setting, outcome, _ = record.cells
        outcome = outcome.strip("=\"'")
        if re.fullmatch(r"[0-9]+\.0+", outcome):
            outcome = outcome.partition(".")[0]
        names = setting.replace(",", " ").split()
        parties = len(setting) if len(names) == 1 and setting.isalpha() else len(names)
        if outcome.isdigit() and len(outcome) < parties:
            padded.append(record)
            outcome = outcome.zfill(parties)
        else:
            some_complete = True
        outcomes.append(outcome)
    for record in [] if some_complete else padded:
        if re.search("[2-9]", record.cells[1]):
            raise InputError(
                f"line {record.line}: the outcome {quoted(record.cells[1])} may be an index or "
                "have lost leading zeros; write one digit for each party, as in 01"
            )
    return outcomes


def _expectations(
    records: list[Row], decimal: str | None, notices: tuple[str, ...]
) -> ExpectationsFile:
    values: dict[str, float] = {}
    errors: dict[str, float] = {}
    numbers = [
        Row(record.line, [*map(str.strip, re.split(r"±|\+/-", record.cells[1])), *record.cells[2:]])
        for record in records
    ]
    for record, row in zip(records, with_points(numbers, decimal), strict=True):
        label, where = record.cells[0], f"line {record.line}"
        if label in values:
            raise InputError(f"{where}: {quoted(label)} appears twice; combine the two values")
        if len(row.cells) != len(numbers[0].cells) or len(row.cells) > 2:
            raise InputError(f"{where}: give one error for every value, or for none")
        values[label] = real_number(row.cells[0], where)
        if len(row.cells) == 2:
            errors[label] = real_number(row.cells[1], where, 0)
    return ExpectationsFile(values, errors or None, notices=notices)
