"""The sheets of an .xlsx workbook, as rows of text cells."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from convexent.errors import InputError
from convexent.limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS
from convexent.read.formats.cells import Row, trimmed
from convexent.read.formats.opening import check_size, damaged, plain, without_comments

_IGNORE_OPENPYXL = ("ignore", None, UserWarning, re.compile(r"openpyxl\."), 0)


def read_sheets(file: Path, most_rows: int | None = None) -> dict[str, list[Row]]:
    """The rows of each sheet that has any. A formula gives the value that was saved with it."""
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
            for number, values in enumerate(islice(sheet.values, most_rows), 1):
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
