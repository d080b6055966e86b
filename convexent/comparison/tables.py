"""Rows of results, one or more for each criterion, as text, CSV or JSON."""

import csv
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Generic, TypeVar

from convexent.hilbert.dims import Dims
from convexent.results.display import Part, Row, Shown, labelled
from convexent.results.json_form import as_record

Entry = TypeVar("Entry")


@dataclass(frozen=True, eq=False, kw_only=True)
class Table(Shown, Generic[Entry]):
    """Iterate over the `rows`, or pick one by its criterion: `table["ppt"]`."""

    rows: tuple[Entry, ...]
    notices: tuple[str, ...] = ()
    dims: Dims = ()
    # What the input was, and the free set, in words.
    read: str = ""
    against: str = ""

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, criterion: object) -> bool:
        return any(vars(row)["criterion"] == criterion for row in self.rows)

    def __getitem__(self, criterion: str) -> Entry:
        found = [row for row in self.rows if vars(row)["criterion"] == criterion]
        if len(found) != 1:
            raise KeyError(f"{criterion!r} has {len(found)} rows in this table; see its rows")
        return found[0]

    def __bool__(self) -> bool:
        raise TypeError("a table has no truth value; look at one of its rows")

    def to_csv(self) -> str:
        """A header and the rows, with every digit. Missing numbers are empty."""
        first: Any = self.rows[0]
        names = [column.name for column in fields(first) if column.repr]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([names, *([getattr(row, name) for name in names] for row in self.rows)])
        return text.getvalue()

    def to_json(self, certificates: Mapping[Entry, str] | None = None) -> str:
        """Keys are named as attributes. `certificates` has the paths of those that were saved."""
        rows = [as_record(row, (certificates or {}).get(row)) for row in self.rows]
        return json.dumps(as_record(replace(self, rows=())) | {"rows": rows})

    def _framed(self, body: list[Part], remarks: list[Row]) -> list[Part]:
        """What was read and asked, then the body, then what must be said about it."""
        heading = [Row("read", self.read), Row("against", self.against)]
        notices = labelled("notice", self.notices)
        return [*heading, "", *body, "", *dict.fromkeys(remarks), *notices]
