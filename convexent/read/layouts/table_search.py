"""Whether rows of cells are a table of measured data, and where its header and its labels are."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest

import numpy as np

from convexent.errors import InputError
from convexent.read.formats.cells import Row, trimmed
from convexent.read.formats.numerals import parse_number, with_point
from convexent.read.formats.tally_signs import is_named_state, tally_kind
from convexent.read.layouts.column_roles import OBSERVABLE_NAMES, Roles, known_role, named_roles
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.notation import (
    are_polarisations,
    column_name,
    is_numbered,
    is_pauli,
    pauli_letters,
    polarisation_letters,
)
from convexent.read.layouts.real_numbers import with_error
from convexent.read.layouts.tallies import is_outcome

SAMPLE_ROWS = 100

_GROUPED = re.compile("[0-9][0-9., ']+")
_OUTCOME_PREFIX = re.compile(r"(?:n|c|cc|p|counts?|prob|freq)_?(?=[-+0-9(|]|[HV]{2})", re.I)


@dataclass(frozen=True)
class Table:
    """Records under their names, which are empty without a header.

    `labels` are the columns that hold Pauli strings or polarisations, as `alphabet` says.
    """

    names: list[str]
    rows: Sequence[Row]
    labels: tuple[int, ...] = ()
    alphabet: str | None = None

    @property
    def has_header(self) -> bool:
        return any(self.names)

    @cached_property
    def _first_records(self) -> list[list[str]]:
        rows = (row.cells for row in self.rows if not is_aside(row, self.names))
        return list(islice(rows, SAMPLE_ROWS))

    def sample(self, column: int) -> list[str]:
        """The first cells of a column, from the rows that are neither notes nor totals."""
        return [cells[column] for cells in self._first_records if column < len(cells)]

    def is_numeric(self, column: int) -> bool:
        cells = Counter(self.sample(column))
        return 2 * sum(count for cell, count in cells.items() if is_number(cell)) > cells.total()


def find_table(rows: Sequence[Row], hints: Hints, is_spaced: bool = False) -> Table | None:
    """The table of measured data in `rows`, or None if they are something else.

    `is_spaced` says that white space parts the cells, so that none can be empty.
    """
    rows = [row for row in rows if row.cells]
    rows = _crossed(rows) or rows
    table = _named(rows, hints, is_spaced) or _labelled(rows, is_spaced) or _turned(rows)
    if table is not None and not hints.columns and not hints.kind and _may_be_state(table):
        return None
    return table


def plain_table(rows: Sequence[Row], is_spaced: bool = False) -> Table | None:
    """Any table, with or without a header, for `columns` to name or a message to show."""
    rows = [row for row in rows if row.cells]
    widths = Counter(len(row.cells) for row in rows[:SAMPLE_ROWS])
    width = max(widths, key=lambda n: (widths[n], n), default=0)
    first = (i for i, row in enumerate(rows) if len(row.cells) == width and _has_number(row))
    start = next(first, None)
    return None if width < 2 or start is None else _from(rows, start, is_spaced)


def outcome_named(name: str) -> str | None:
    """The outcome whose counts a column holds, if its name is such as `01`, `N_+-` or `p(01)`."""
    outcome = _OUTCOME_PREFIX.sub("", name, count=1) if name[:1].isalpha() else name
    return outcome if is_outcome(outcome) else None


def are_all_outcomes(names: list[str]) -> bool:
    """Whether columns of these names can be all the outcomes of a setting, and not some counts."""
    if len(names) < 4 or not all(map(outcome_named, names)):
        return False
    is_range = set(names) == set(map(str, range(len(names)))) and len(names).bit_count() == 1
    width = len(re.sub("[^01HVDARL]", "", names[0])) or len(names[0])
    # Of many qubits, outcomes that were never seen have no column.
    return is_range or len(names) == 2**width or (width > 3 and not "".join(names).strip("01"))


def is_aside(row: Row, names: list[str]) -> bool:
    """Whether a row is a note, a total or the header again."""
    filled = row.cells if row.cells[0] and row.cells[1:] else [cell for cell in row.cells if cell]
    if len(filled) == 1 and re.search("[a-z]{3}", filled[0]) and not _alphabet(filled[0]):
        return not re.match(r"[IXYZ]{2}", filled[0], re.IGNORECASE)
    return row.cells == names or filled[0].lower().rstrip(":") in ("total", "sum")


def is_number(cell: str) -> bool:
    first = with_error(cell)[0]
    return parse_number(with_point(first)) is not None or _GROUPED.fullmatch(first) is not None


def _has_number(row: Row) -> bool:
    return any(is_number(cell) and not cell.isalpha() for cell in row.cells[:200])


def _named(rows: list[Row], hints: Hints, is_spaced: bool) -> Table | None:
    """The table under the first line whose names leave no doubt."""
    for index, row in enumerate(rows[:SAMPLE_ROWS]):
        if len(row.cells) < 2 or is_number(row.cells[-1]):
            continue
        try:
            roles = named_roles(row.cells, hints.columns)
        except InputError:
            continue
        is_asked = any(not name.isdigit() for name in hints.columns.values())
        if is_asked or _leave_no_doubt(roles, row.cells, hints):
            names, records = row.cells, rows[index + 1 :]
            if is_spaced and _are_indexed(records[:3], len(names)):
                names = ["", *names]
                roles = named_roles(names, hints.columns)
            return _with_labels(Table(names, records), roles.get("label"))
    return None


def _are_indexed(records: list[Row], width: int) -> bool:
    """Whether each record starts with a number that has no name, as pandas prints them."""
    return all(len(r.cells) == width + 1 and r.cells[0] == str(i) for i, r in enumerate(records))


def _leave_no_doubt(roles: Roles, names: list[str], hints: Hints) -> bool:
    is_observable = any(column_name(names[i]) in OBSERVABLE_NAMES for i in roles.get("label", ()))
    return (
        ("outcome" in roles and bool({"label", "count"} & roles.keys()))
        or (is_observable and bool({"value", "error"} & roles.keys()))
        or ("phase" in roles and ("parity" in roles or ("value" in roles and bool(hints.qubits))))
    )


def _labelled(rows: list[Row], is_spaced: bool = False) -> Table | None:
    """The table of which nearly every row has a Pauli string or polarisations in one place."""
    sample = rows[:SAMPLE_ROWS]
    if sum(len(row.cells) for row in sample) > 20 * SAMPLE_ROWS:
        sample = sample[:12]
    places = [_label_columns(row.cells) for row in sample]
    usual, number = (Counter(filter(None, places)).most_common(1) or [((), 0)])[0]
    others = sum(_has_number(r) for r, own in zip(sample, places, strict=True) if own != usual)
    if number < 2 or others > max(3, number // 2):
        return None
    table = _from(rows, places.index(usual), is_spaced)
    return table if table.alphabet else None


def _from(rows: list[Row], start: int, is_spaced: bool) -> Table:
    """The table whose first record is row `start`. The line before it may be its header."""
    width = max(len(row.cells) for row in rows[start : start + 3])
    while start and len(rows[start - 1].cells) == width and not _is_header(rows[start - 1].cells):
        start -= 1  # a record with a faulty label, which must not be lost
    names = rows[start - 1].cells if start else []
    if len(names) == width - 1 > 1 and _is_header(names):
        # pandas and R print no name over the first column; elsewhere the last one is empty.
        is_left = (
            is_spaced or known_role(names[0]) not in (None, "label") or outcome_named(names[0])
        )
        names = ["", *names] if is_left and is_number(rows[start].cells[-1]) else [*names, ""]
    elif len(names) == 1 == width - 1 and known_role(names[0]) not in (None, "label"):
        names = ["", *names]
    return _with_labels(Table(names if len(names) == width else [""] * width, rows[start:]))


def _is_header(cells: list[str]) -> bool:
    numbers = [cell for cell in cells if is_number(cell) and not cell.isalpha()]
    return not numbers or are_all_outcomes(numbers)


def _with_labels(table: Table, named: tuple[int, ...] | None = None) -> Table:
    records = list(islice((row for row in table.rows if not is_aside(row, table.names)), 12))
    places = Counter(_label_columns(row.cells) for row in records)
    columns = named or next((place for place, _ in places.most_common() if place), ())
    labels = [" ".join(r.cells[i] for i in columns if r.cells[i:]) for r in records]
    alphabets = Counter(filter(None, map(_alphabet, labels)))
    alphabet = alphabets.most_common(1)[0][0] if 2 * alphabets.total() > len(labels) else None
    return Table(table.names, table.rows, columns if alphabet or named else (), alphabet)


def _alphabet(label: str) -> str | None:
    if is_pauli(label) or is_numbered(label):
        return "pauli"
    return "polarisation" if are_polarisations([label]) else None


def _label_columns(cells: list[str]) -> tuple[int, ...]:
    """The first cell that is a whole label, or else all that are one letter of a label."""
    words = [(i, cell) for i, cell in enumerate(cells) if not cell[-1:].isdigit() or cell[0] > "9"]
    for index, cell in words:
        if len(cell) > 1 and _alphabet(cell):
            return (index,)
    for letters in ("IXYZxyz_", "HVDARLPM+-"):
        columns = tuple(i for i, cell in words if len(cell) == 1 and cell in letters)
        if len(columns) > 1:
            return columns
    return ()


def _turned(rows: list[Row]) -> Table | None:
    """The table whose labels run along a row, with rows and columns exchanged."""
    for index, row in enumerate(rows[:12]):
        if len(row.cells) > 1 and all(map(_alphabet, row.cells[len(row.cells) > 2 :])):
            body = [r for r in rows[index + 1 :] if not is_aside(r, row.cells)]
            if not body or len(body) * len(row.cells) > 2**22:
                return None
            width = len(body[0].cells)
            header = [""] * (width - len(row.cells)) + row.cells
            columns = zip_longest(header, *(r.cells for r in body), fillvalue="")
            turned = [Row(row.line, trimmed(cells)) for cells in columns]
            if len(body) == 2 and _alphabet(header[0]):  # two runs, or values and their errors
                turned.insert(0, Row(row.line, ["", "first row", "second row"]))
            return _labelled([row for row in turned if row.cells])
    return None


def _crossed(rows: list[Row]) -> list[Row] | None:
    """Records from a square with one party's letters down its side and the other's on top."""
    spellings: tuple[Callable[[str], str | None], ...] = (pauli_letters, polarisation_letters)
    for index, row in enumerate(rows[:12] if len(rows) < 20 else ()):
        body = [r for r in rows[index + 1 :] if not is_aside(r, row.cells)]
        width = len(body[0].cells) - 1 if body else 0
        top = row.cells[-width:] if width > 1 and len(row.cells) - width in (0, 1) else [""]
        for spell in spellings:
            letters = [*top, *(r.cells[0] for r in body)]
            is_square = all(len(r.cells) == width + 1 for r in body) and len(body) > 1
            if is_square and all(len(spell(letter) or "") == 1 for letter in letters):
                records = [
                    Row(r.line, [f"{spell(r.cells[0])}{spell(letter)}", cell])
                    for r in body
                    for letter, cell in zip(top, r.cells[1:], strict=True)
                ]
                # A process matrix has these labels too, but not 1 for the identity.
                identity = [r.cells[1] for r in records if r.cells[0] == "II"]
                is_mean = all(parse_number(with_point(cell)) == 1 for cell in identity)
                return records if is_mean else None
            if all(len(spell(letter) or "") == 1 for letter in top):
                return None
    return None


def _may_be_state(table: Table) -> bool:
    """Whether the labels name the basis of a matrix or a ket, and not what was measured."""
    if table.alphabet is None:
        return False
    columns = [table.sample(column) for column in table.labels]
    labels = [" ".join(cells) for cells in zip(*columns, strict=False)]
    if len(labels) > 2 and table.names[1:][: len(labels)] == labels:
        return True
    if (
        table.alphabet == "pauli"
        or {"count", "rate", "outcome"} & named_roles(table.names, {}).keys()
    ):
        return False
    letters = [polarisation_letters(label) or "" for label in labels]
    if any(len(set(own)) > 2 for own in zip(*filter(None, letters), strict=False)):
        return False
    numeric = [i for i in range(len(table.names)) if i not in table.labels and table.is_numeric(i)]
    if len(numeric) >= len(set(labels)) > 2 or any(is_named_state(table.names[i]) for i in numeric):
        return True
    return not any(_is_tally(table.sample(column), len(numeric) == 1) for column in numeric)


def _is_tally(cells: list[str], is_alone: bool) -> bool:
    """Whether a column is counts; or probabilities, which a ket's real part may resemble."""
    values = np.array([parse_number(with_point(cell)) or 0j for cell in cells])
    if values.imag.any():
        return False
    is_whole = (values == values.real.round()).all() and values.real.min() >= 0
    kind = "counts" if is_whole and values.real.max() > 1 else tally_kind(values.real)
    return kind == "counts" or (is_alone and kind is not None)
