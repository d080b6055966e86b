"""A state from a file, in any of the formats of docs/files.md."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from convexent.certificates.archive import read_npy, read_npz
from convexent.errors import InputError
from convexent.hilbert.dims import as_dims, format_dims, is_whole
from convexent.hilbert.state import State, as_array
from convexent.io.states.objects import regrouped
from convexent.io.syntax.cells import split_table, with_points
from convexent.io.syntax.complex_columns import LAYOUTS, arranged, complex_from
from convexent.io.syntax.json_text import is_json, json_variables, parse_json
from convexent.io.syntax.literals import literal_variables
from convexent.io.syntax.matlab import mat_variables
from convexent.io.syntax.number_tables import grid_variables
from convexent.io.syntax.numerals import check_decimal
from convexent.io.syntax.opening import PathLike, kind_of, read_text, reading, without_comments
from convexent.io.syntax.variables import Variables, add_variable, choose, dims_entry
from convexent.io.syntax.workbook import read_sheets
from convexent.limits import MAX_FILE_BYTES

_OCTAVE_COMPACT = re.compile(r"^# type: .{0,30}(?:diagonal|sparse|permutation)", re.MULTILINE)


def load_state(
    path: PathLike,
    dims: Any = None,
    *,
    variable: str | None = None,
    imag: PathLike | None = None,
    layout: str | None = None,
    decimal: str | None = None,
) -> State:
    """Read a density matrix or a ket from .npy, .npz, .mat, .xlsx, JSON, CSV or text.

    The numbers come back exactly as written: nothing is repaired or normalised.

    Args:
        dims: The local dimensions, unless the file has a `dims` entry.
        variable: The array, key, sheet or title to read, if the file holds several.
        imag: A second file, with the imaginary part.
        layout: How a real table holds complex numbers, if that is not evident: "alternating"
            (Re, Im, Re, Im) or "blocks" (all Re, then all Im).
        decimal: The decimal mark, "." or ",", if that is not evident.
    """
    check_decimal(decimal)
    if layout is not None and layout not in LAYOUTS:
        raise InputError(f"layout= (--layout) must be 'alternating' or 'blocks', not {layout!r}")
    if layout is not None and imag is not None:
        raise InputError("give imag= (--imag) or layout= (--layout), but not both")
    size = _product(dims)
    with reading(path) as file:
        found = _variables(file, decimal, size)
        carried = dims_entry(found, variable)
        array = choose(found, variable, size or _product(carried))
    if imag is not None:
        with reading(imag) as file:
            others = _variables(file, decimal, size)
            array = complex_from(array, choose(others, variable if len(others) > 1 else None, size))
    with reading(path):
        array = as_array(arranged(array, layout))
        if carried is not None and math.prod(carried) != len(array):
            if dims is None:
                raise InputError(
                    f"the file gives dims {format_dims(carried)}, but the state has dimension "
                    f"{len(array)}; correct the file, or give dims (--dims)"
                )
            carried = None
    if carried is None or dims is None:
        return State(array, carried or dims)
    return State(array, regrouped(carried, as_dims(dims, len(array))))


def _product(dims: Any) -> int | None:
    is_listed = isinstance(dims, list | tuple) or (isinstance(dims, np.ndarray) and dims.ndim == 1)
    return math.prod(map(int, dims)) if is_listed and all(map(is_whole, dims)) else None


def _variables(file: Path, decimal: str | None, size: int | None) -> Variables:
    match kind_of(file):
        case "npy":
            with file.open("rb") as stream:
                return {"1": read_npy(stream, MAX_FILE_BYTES)}
        case "npz":
            arrays = read_npz(file, MAX_FILE_BYTES)
            if {"format", "shape", "data"} <= arrays.keys():
                raise InputError("this is a SciPy sparse archive; open it with sparse.load_npz")
            return {name: array for name, array in arrays.items() if array.dtype.kind in "iufc"}
        case "mat":
            return mat_variables(file)
        case "xlsx":
            return _sheet_variables(file, decimal)
        case _:
            return _text_variables(read_text(file), decimal, size)


def _sheet_variables(file: Path, decimal: str | None) -> Variables:
    found: Variables = {}
    for sheet, rows in read_sheets(file).items():
        try:
            tables = grid_variables(with_points(rows, decimal))
        except InputError as error:
            tables = {"": error}
        for title, table in tables.items():
            add_variable(found, sheet if len(tables) == 1 else f"{sheet}.{title}", table)
    return found


def _text_variables(text: str, decimal: str | None, size: int | None) -> Variables:
    if is_json(text):
        return json_variables(parse_json(text))
    if "# type: " in text and _OCTAVE_COMPACT.search(text):
        raise InputError("Octave saved only the nonzero entries; save full(rho) instead")
    text = without_comments(text)
    found = literal_variables(text, decimal, size) or grid_variables(split_table(text, decimal))
    if "tomo_input" in found:
        raise InputError("this file holds counts, not a state; give it to convexent check")
    return found
