"""An open file, parsed at most once however often it is asked what it holds."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np

from convexent.certificates.archive import read_npy, read_npz
from convexent.errors import InputError
from convexent.limits import MAX_FILE_BYTES, MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS
from convexent.read.formats.cells import Row, split_table, trimmed, with_points
from convexent.read.formats.complex_columns import dimension_of
from convexent.read.formats.hdf5 import attributes_of, hdf5_tree, with_attributes
from convexent.read.formats.json_text import is_json, parse_json
from convexent.read.formats.literals import literal_variables
from convexent.read.formats.matlab import mat_variables
from convexent.read.formats.number_tables import grid_variables
from convexent.read.formats.opening import (
    HEAD_BYTES,
    Kind,
    check_size,
    damaged,
    kind_of,
    plain,
    read_head,
    read_text,
    without_comments,
)
from convexent.read.formats.trees import as_tree, tree_variables
from convexent.read.formats.variables import (
    DoubtedKet,
    Variables,
    add_variable,
    dims_entry,
    with_parts_joined,
)

_OCTAVE_COMPACT = re.compile(r"^# type: .{0,30}(?:diagonal|sparse|permutation)", re.MULTILINE)


_INDICES = re.compile(r"(?:[./](?:[0-9]{1,9}|:))+")
_IGNORE_OPENPYXL = ("ignore", None, UserWarning, re.compile(r"openpyxl\."), 0)


@dataclass(frozen=True, eq=False)
class Document:
    """A file and its decimal mark. It is a tree of keys, a workbook, or other text."""

    file: Path
    decimal: str | None = None
    _variables: dict[int | None, Variables] = field(default_factory=dict, repr=False)

    @staticmethod
    def holding(tree: Any, is_matlab: bool = False) -> "Document":
        """An object, to be read like a file that holds the same."""
        document = Document(Path())
        vars(document).update(kind="object", tree=tree, is_matlab=is_matlab)
        return document

    @cached_property
    def kind(self) -> Kind:
        return kind_of(self.file)

    @cached_property
    def is_matlab(self) -> bool:
        with self.file.open("rb") as stream:
            return self.kind == "mat" or (self.kind == "hdf5" and stream.read(6) == b"MATLAB")

    @cached_property
    def head(self) -> str:
        """The first lines of a text."""
        head = read_head(self.file)
        if self.file.stat().st_size <= HEAD_BYTES:
            # The whole text, which read_text refuses if it is blank.
            return head if head.strip() else self.text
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
        return _read_sheets(self.file)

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

    def variables(self, size: int | None = None, kind: str | None = None) -> Variables:
        """The numeric arrays by name. `size` and `kind` are those of the state that is expected."""
        size = None if self.is_tree else size
        if size not in self._variables:
            self._variables[size] = self._arrays(size)
        found = self._variables[size]
        if kind is None:
            return found
        return {k: own.array if isinstance(own, DoubtedKet) else own for k, own in found.items()}

    def sliced(self, variable: str | None) -> "Document":
        """A document of one slice, if `variable` is an array's name and numbers, or else this one.

        The numbers count from 1, and a colon passes over an axis.
        """
        if variable is None or not _INDICES.search(f".{variable}"):
            return self
        try:
            arrays = with_parts_joined(self.variables())
        except InputError:
            return self
        written = "." + variable.strip("/").replace("/", ".")
        for name, array in arrays.items():
            if not isinstance(array, np.ndarray) or array.ndim < 2:
                continue
            # An array without a name answers to 1, and the rows of a text are chosen otherwise.
            is_one = written == ".1" and array.ndim == 2 and dimension_of(array.shape)
            is_lone = list(arrays) == ["1"] and (self.is_tree or array.ndim > 2) and not is_one
            indices = written if is_lone else written.removeprefix(f".{name}")
            if (is_lone or indices != written) and _INDICES.fullmatch(indices):
                dims = dims_entry(self.variables(), name)
                part = {variable: _slice(array, indices[1:].split("."), self.is_matlab)}
                return Document.holding(
                    part | ({"dims": np.array(dims)} if dims else {}), self.is_matlab
                )
        return self

    def _arrays(self, size: int | None) -> Variables:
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


def _slice(array: np.ndarray, indices: list[str], is_matlab: bool) -> np.ndarray:
    """MATLAB counts square matrices along the last axis. Attributes of that shape are cut too."""
    if is_matlab and len(indices) == 1 and array.ndim == 3 and len(array) == array.shape[1]:
        first = array[0]
        is_first = first.shape == first.T.shape and np.allclose(first, first.conj().T, atol=1e-3)
        indices = indices if is_first else [":", ":", *indices]
    pairs = list(zip(indices, array.shape, strict=False))
    if len(pairs) < len(indices) or any(i != ":" and not 1 <= int(i) <= n for i, n in pairs):
        shape = "x".join(map(str, array.shape))
        raise InputError(f"the {shape} array has no slice {'.'.join(indices)}; count from 1")
    where = tuple(slice(None) if index == ":" else int(index) - 1 for index in indices)
    attributes = {
        name: own[where] if own is not None and own.shape == array.shape else own
        for name, own in attributes_of(array).items()
    }
    return cast(np.ndarray, with_attributes(np.asarray(array[where]), attributes))


def text_variables(text: str, decimal: str | None, size: int | None = None) -> Variables:
    """The arrays in brackets in a text without comments, or else its tables."""
    return literal_variables(text, decimal, size) or grid_variables(split_table(text, decimal))


def _read_sheets(file: Path) -> dict[str, list[Row]]:
    """The rows of each .xlsx sheet that has any. A formula gives the value saved with it."""
    import openpyxl

    sheets, cells = {}, 0
    with damaged("workbook"), file.open("rb") as stream, _openpyxl_silenced():
        with zipfile.ZipFile(stream) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_size(unpacked, MAX_WORKBOOK_BYTES, "unpacked, the workbook")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the declared extent is often wrong
            rows: list[Row] = []
            for number, values in enumerate(sheet.values, 1):
                cells += max(len(values), 1)
                if cells > MAX_WORKBOOK_CELLS:
                    raise InputError(
                        f"the workbook spans more cells than the limit of {MAX_WORKBOOK_CELLS:,}; "
                        "save the sheet as CSV"
                    )
                texts = trimmed("" if value is None else plain(str(value)) for value in values)
                if texts and texts[0] not in ("", "#") and not without_comments(texts[0]):
                    texts = []
                if texts or (rows and rows[-1].cells):
                    rows.append(Row(number, texts))
            if rows:
                sheets[sheet.title] = rows
    return sheets


@contextmanager
def _openpyxl_silenced() -> Iterator[None]:
    """Hide warnings about styles and extensions, which are not read.

    `catch_warnings` swaps the whole list of filters, so overlapping threads restore each other's.
    Here one entry is added, and taken from the very list that it was added to.
    """
    filters: Any = warnings.filters
    filters.insert(0, _IGNORE_OPENPYXL)
    try:
        yield
    finally:
        with suppress(ValueError):  # resetwarnings was called meanwhile
            filters.remove(_IGNORE_OPENPYXL)
