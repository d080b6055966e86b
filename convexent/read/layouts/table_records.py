"""The records of a table, and the columns in which each of their fields is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from convexent.errors import InputError, abridged
from convexent.read.formats.cells import Row
from convexent.read.formats.numerals import parse_number, quoted
from convexent.read.formats.opening import OptionsNeeded
from convexent.read.layouts.column_roles import (
    Roles,
    error_column,
    is_bookkeeping,
    listed,
    named_roles,
)
from convexent.read.layouts.hints import Hints, columns_as_given
from convexent.read.layouts.table_search import Table, is_aside

_ALWAYS_NUMBERING = ("shot", "index", "id", "snapshot")
_JOINED = ("label", "outcome")


@dataclass(frozen=True, eq=False)
class Records:
    """A table, the user's options, and the delimiter that cut it, if it was text."""

    table: Table
    hints: Hints
    delimiter: str | None = None

    @cached_property
    def roles(self) -> Roles:
        """What the names and the user say. Labels that are evident override a name."""
        table, given = self.table, self.hints.columns
        roles = named_roles(table.names, given)
        if table.labels and "label" not in given:
            roles = {r: own for r, own in roles.items() if r in given or own != table.labels}
            roles["label"] = table.labels
        for role in ("count", "value"):
            if role in roles and role not in given and self.numbers_rows(roles[role][0]):
                del roles[role]
        if "outcome" in roles and "outcome" not in given:
            roles["outcome"] = _in_order_of(roles.get("label", ()), roles["outcome"], table.names)
        return roles

    @cached_property
    def spare(self) -> list[int]:
        """The columns of numbers that have no role, less any that numbers the rows."""
        taken = {column for columns in self.roles.values() for column in columns}
        return [
            column
            for column in range(len(self.table.names))
            if column not in taken and self.table.is_numeric(column)
            if not self.numbers_rows(column)
        ]

    def numbers_rows(self, column: int) -> bool:
        """Whether a column counts up by one, if only within each setting."""
        cells = self.table.sample(column)
        is_index = self.table.has_header or column < min(self.table.labels, default=0)
        if not (is_index and is_bookkeeping(self.table.names[column]) and cells[1:]):
            return False
        if self.table.names[column].lower() in _ALWAYS_NUMBERING:
            return True
        numbers = np.array([parse_number(cell) for cell in cells], complex)
        if numbers[0] not in (0, 1) or not np.isfinite(numbers).all():
            return False
        counts_up = np.diff(numbers) == 1
        return bool((counts_up | (numbers[1:] == numbers[0])).all() and counts_up.mean() > 0.5)

    def one(self, *roles: str) -> int | None:
        """The column of the first of `roles` that has one; what the user named comes first."""
        for role in sorted(roles, key=lambda role: role not in self.hints.columns):
            if columns := self.roles.get(role):
                if len(columns) > 1:
                    raise self.unclear(f"several columns could hold the {role}", role, columns[0])
                return columns[0]
        return None

    def spare_named(self, pattern: str) -> list[int]:
        """The spare columns whose names, in small letters, contain a match of `pattern`."""
        return [i for i in self.spare if re.search(pattern, self.table.names[i].lower())]

    def error_of(self, column: int) -> int | None:
        names = self.table.names
        own = None if "error" in self.hints.columns else error_column(names, column)
        error = self.one("error") if own is None else own
        if error is not None and "%" in names[error]:
            raise InputError(f"{quoted(names[error])} is in percent; give absolute errors")
        return error

    def fields(self, **columns: Sequence[int] | int | None) -> tuple[list[Row], tuple[str, ...]]:
        """The cells of each record in these columns, and a notice of the lines that are skipped.

        A label or an outcome that is spread over several columns becomes one cell.
        """
        wanted = [
            (role, [own] if isinstance(own, int) else own)
            for role, own in columns.items()
            if own is not None
        ]
        width, records, skipped = len(self.table.names), [], []
        for row in self.table.rows:
            cells = row.cells
            if is_aside(row, self.table.names):
                skipped += [row.line] * (cells != self.table.names)
                continue
            extra = len(cells) - width
            if (extra > 0 and self.delimiter is not None) or (extra < 0 and self.delimiter == " "):
                raise InputError(
                    f"line {row.line} has {len(cells)} cells for {width} columns; "
                    "put quotes around any cell that holds the delimiter"
                )
            cells, fields = cells + [""] * -extra, []
            for role, own in wanted:
                parts = [cells[column] for column in own]
                if "" in parts:
                    raise InputError(f"line {row.line}: the {role} is missing; fill it in")
                fields += [" ".join(parts)] if role in _JOINED else parts
            records.append(Row(row.line, fields))
        if not records:
            raise InputError("the table has a header but no rows")
        notices = (f"skipped as notes or totals: line {abridged(skipped, 8)}",) if skipped else ()
        return records, notices + self._order_notice()

    def _order_notice(self) -> tuple[str, ...]:
        """Parties follow the order of their columns, which their names may not suggest."""
        names = [self.table.names[column] for column in self.roles.get("label", ())]
        if names == sorted(names, key=lambda name: (len(name), name)) or names == sorted(names):
            return ()
        return (f"the parties are in the order of their columns: {listed(names)}",)

    def unclear(self, fault: str, role: str, likely: int | None = None) -> OptionsNeeded:
        """The error that lists the columns. For `role` it offers `likely`, or every spare one."""
        names = self.table.names
        errors = {error_column(names, column) for column in self.spare}
        offered = [i for i in self.spare if i not in errors] if likely is None else [likely]
        return OptionsNeeded(
            f"{fault}; say which column holds what with columns= (--columns ROLE=NAME), by name "
            f"or by number from 1. The columns are {listed(names)}",
            *(
                {"columns": columns_as_given({**self.hints.columns, role: self.reference(column)})}
                for column in offered
            ),
        )

    def reference(self, column: int) -> str:
        """How `columns` names a column."""
        name = self.table.names[column]
        return name if name and self.table.names.count(name) == 1 else str(column + 1)


def _in_order_of(
    settings: tuple[int, ...], outcomes: tuple[int, ...], names: list[str]
) -> tuple[int, ...]:
    """The columns of outcomes, sorted like those of settings if both name the same parties."""

    def parties(columns: tuple[int, ...]) -> list[str]:
        words = [re.findall("[A-Z]?[a-z]+|[A-Z]|[0-9]+", names[column]) for column in columns]
        shared = set(words[0]).intersection(*words) if words else set()
        return ["".join(word for word in own if word not in shared) for own in words]

    by_party = dict(zip(parties(outcomes), outcomes, strict=True))
    is_same = len(by_party) == len(outcomes) and sorted(by_party) == sorted(parties(settings))
    if is_same:
        return tuple(by_party[party] for party in parties(settings))
    if settings[1:] and list(by_party) != sorted(by_party):
        raise InputError(
            "the columns of outcomes may not be in the order of those of settings; list them as "
            "outcome=first+second with columns= (--columns)"
        )
    return outcomes
