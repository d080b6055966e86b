"""Words for what was read, which start every report, and for what could not be."""

import re

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import format_dims
from convexent.hilbert.state import State
from convexent.io.data.column_roles import listed
from convexent.io.data.contents import Counts, Means, Measurements, ParityScan
from convexent.io.data.file_search import any_table
from convexent.io.data.hints import Hints
from convexent.io.data.unlabelled import settings_that_fit
from convexent.io.states.state_files import array_words
from convexent.io.syntax.complex_columns import ShapeError, dimension_of
from convexent.io.syntax.document import Document
from convexent.io.syntax.opening import OptionsNeeded
from convexent.io.syntax.trees import outline
from convexent.io.syntax.variables import Variables, is_under


def describe(content: State | Measurements, variable: str | None = None) -> str:
    """One line: ket, matrix or which kind of data, from which variable, with which dims."""
    if isinstance(content, State):
        read = content.read or array_words(content.data) + source_words(variable)
        return f"{read}, dims {format_dims(content.dims)}"
    return content.read or data_words(content) + source_words(variable)


def source_words(variable: str | None) -> str:
    return f", from the variable {variable}" if variable else ""


def data_words(data: Measurements) -> str:
    if isinstance(data, Counts):
        total = sum(sum(tally.values()) for tally in data.counts.values())
        is_whole = all(n == int(n) for tally in data.counts.values() for n in tally.values())
        settings = _counted(len(data.counts), "setting")
        if data.read:
            return f"{int(total):,} {data.read} in {settings}"
        return (
            f"counts of {int(total):,} shots in {settings}"
            if is_whole
            else f"frequencies in {settings}"
        )
    if isinstance(data, Means):
        errors = "with" if data.errors else "without"
        return f"{_counted(len(data.values), 'mean value')} {errors} errors"
    if isinstance(data, ParityScan):
        return f"a parity scan of {data.qubits} qubits at {_counted(len(data.phases), 'phase')}"
    kind = "counts" if data.errors is None else "rates"
    return f"{kind} behind {_counted(len(data.kets), 'projector')}"


def unrecognised(document: Document, hints: Hints, fault: InputError | None) -> InputError:
    """The error for a file with no evident data, where `fault` stopped the reading of a state."""
    if isinstance(fault, OptionsNeeded):
        return fault
    try:
        arrays: Variables = document.variables()
    except InputError:
        arrays = {}
    for name, array in arrays.items():
        if isinstance(array, np.ndarray) and is_under(name, hints.variable):
            if dimension_of(array.shape) and np.abs(array).max() <= 1:
                break
            if needed := settings_that_fit(array):
                needed.options |= {"dims": None, "variable": name if len(arrays) > 1 else None}
                if isinstance(fault, ShapeError) and min(array.shape) > 2:
                    return OptionsNeeded(f"{needed}. As a state: {fault}", **needed.options)
                return needed
    if (records := any_table(document, hints)) and records.table.has_header:
        table = records.table
        numeric = [i for i in range(len(table.names)) if table.is_numeric(i)]
        has_text = len(table.names) - len(numeric) > (0 not in numeric)
        shapes = [(len(table.rows), len(numeric) - labels) for labels in (0, 1)]
        is_other = has_text or (isinstance(fault, ShapeError) and not _names_parts(table.names))
        if is_other or fault is None or not any(map(dimension_of, shapes)):
            as_state = "" if is_other or fault is None else f" (as a state: {fault})"
            return InputError(
                f"found a table of {len(table.rows):,} rows that is neither a state{as_state} nor "
                "data with Pauli labels such as XZ, polarisations such as HD, or phases. Its "
                f"columns are {listed(table.names)}; say which holds what with columns= "
                "(--columns ROLE=NAME): setting, outcome and count; observable, value and error; "
                "projector and count; or phase and parity. Rows with no labels take settings= "
                "(--settings)"
            )
    has_keys = document.is_tree and isinstance(document.tree, dict | list)
    keys = f"; the file has {outline(document.tree) or 'nothing'}" if has_keys else ""
    if fault is None:
        return InputError(
            f"found no counts or expectation values{keys}; read a state with load_state"
        )
    return InputError(f"{fault}, or measured data{keys}") if keys and not arrays else fault


def _names_parts(names: list[str]) -> bool:
    return any(re.match(r"(?:re|real|im|imag)(?![a-z])|[0-9]", name.lower()) for name in names)


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
