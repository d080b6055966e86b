"""An open file, parsed at most once however often it is asked what it holds."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from convexent.certificates.archive import read_npy, read_npz
from convexent.errors import InputError
from convexent.io.syntax.cells import Row, split_table, with_points
from convexent.io.syntax.hdf5 import hdf5_tree
from convexent.io.syntax.json_text import is_json, parse_json
from convexent.io.syntax.literals import literal_variables
from convexent.io.syntax.matlab import mat_variables
from convexent.io.syntax.number_tables import grid_variables
from convexent.io.syntax.opening import (
    HEAD_BYTES,
    Kind,
    kind_of,
    read_head,
    read_text,
    without_comments,
)
from convexent.io.syntax.trees import as_tree, tree_variables
from convexent.io.syntax.variables import Variables, add_variable
from convexent.io.syntax.workbook import read_sheets
from convexent.limits import MAX_FILE_BYTES

_OCTAVE_COMPACT = re.compile(r"^# type: .{0,30}(?:diagonal|sparse|permutation)", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Document:
    """A file and its decimal mark. It is a tree of keys, a workbook, or other text."""

    file: Path
    decimal: str | None = None

    @cached_property
    def kind(self) -> Kind:
        return kind_of(self.file)

    @cached_property
    def is_matlab_hdf5(self) -> bool:
        with self.file.open("rb") as stream:
            return self.kind == "hdf5" and stream.read(6) == b"MATLAB"

    @cached_property
    def head(self) -> str:
        """The first lines of a text."""
        head = read_head(self.file)
        if self.file.stat().st_size <= HEAD_BYTES:
            return head
        return head.rpartition("\n")[0] or head

    @cached_property
    def comment(self) -> str:
        """The comment that stands just above the first numbers of a text, as a header does."""
        found = re.match(r"(?:\s*+[#%]+ *(.*+))++", self.head) if self.kind == "text" else None
        return found[1][:80] if found else ""

    @cached_property
    def text(self) -> str:
        return read_text(self.file)

    @cached_property
    def sheets(self) -> dict[str, list[Row]]:
        return read_sheets(self.file)

    @cached_property
    def is_tree(self) -> bool:
        return is_json(self.head) if self.kind == "text" else self.kind != "xlsx"

    @cached_property
    def tree(self) -> Any:
        """The keys and arrays. Of a text that is not JSON, the dictionaries in it."""
        match self.kind:
            case "npy":
                with self.file.open("rb") as stream:
                    return read_npy(stream, MAX_FILE_BYTES)
            case "npz":
                arrays = read_npz(self.file, MAX_FILE_BYTES)
                if {"format", "shape", "data"} <= arrays.keys():
                    raise InputError("this is a SciPy sparse archive; open it with sparse.load_npz")
                return arrays
            case "mat":
                return as_tree(mat_variables(self.file))
            case "hdf5":
                return hdf5_tree(self.file)
            case _:
                return parse_json(self.text)

    def variables(self, size: int | None = None) -> Variables:
        """The numeric arrays by name. `size` is the dimension of the state that is expected."""
        if self.is_tree:
            return tree_variables(self.tree)
        if self.kind == "xlsx":
            return self._sheet_variables()
        if "# type: " in self.text and _OCTAVE_COMPACT.search(self.text):
            raise InputError("Octave saved only the nonzero entries; save full(rho) instead")
        return text_variables(without_comments(self.text), self.decimal, size)

    def _sheet_variables(self) -> Variables:
        found: Variables = {}
        for sheet, rows in self.sheets.items():
            try:
                tables = grid_variables(with_points(rows, self.decimal))
            except InputError as error:
                tables = {"": error}
            for title, table in tables.items():
                add_variable(found, sheet if len(tables) == 1 else f"{sheet}.{title}", table)
        return found


def text_variables(text: str, decimal: str | None, size: int | None = None) -> Variables:
    """The arrays in brackets in a text without comments, or else its tables."""
    return literal_variables(text, decimal, size) or grid_variables(split_table(text, decimal))
