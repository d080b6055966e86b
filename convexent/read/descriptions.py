"""Words for what was read, which start every report, and for what could not be."""

import re

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import format_dims, splittings
from convexent.hilbert.state import State
from convexent.read.formats.complex_columns import ShapeError, dimension_of
from convexent.read.formats.document import Document
from convexent.read.formats.opening import OptionsNeeded
from convexent.read.formats.trees import outline
from convexent.read.formats.variables import Variables, is_under
from convexent.read.layouts.column_roles import listed
from convexent.read.layouts.contents import Counts, Means, Measurements, ParityScan, are_whole
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.table_places import any_table
from convexent.read.layouts.tallies import looks_like_tallies
from convexent.read.states.state_files import NoState, array_words
from convexent.read.sums import LargeSum


def describe(content: State | Measurements | LargeSum) -> str:
    """One line: ket, matrix or which kind of data, from which variable, with which dims."""
    if isinstance(content, State):
        read = content.read or array_words(content.data)
        return f"{read}, dims {format_dims(content.dims)}"
    return content.read if isinstance(content, LargeSum) else content.read or data_words(content)


def order_words(qiskit_order: bool, from_qiskit: bool) -> str:
    """Which factor of an array is party 0, where a user could expect another."""
    if qiskit_order:
        return " (party 0 is the rightmost factor, as in Qiskit)"
    return " (party 0 is Qiskit's last qubit; qiskit_order makes it qubit 0)" * from_qiskit


def source_words(variable: str | None) -> str:
    return f", from the variable {variable}" if variable else ""


def data_words(data: Measurements) -> str:
    if isinstance(data, Counts):
        total = sum(sum(tally.values()) for tally in data.counts.values())
        settings = _counted(len(data.counts), "setting")
        if data.read:
            return f"{int(total):,} {data.read} in {settings}"
        return (
            f"counts of {int(total):,} shots in {settings}"
            if are_whole(data)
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
    """The error for an input with no evident data, where `fault` stopped the reading of a state."""
    try:
        arrays = {k: v for k, v in document.variables().items() if is_under(k, hints.variable)}
    except InputError:
        arrays = {}
    shaped = [own for own in arrays.values() if isinstance(own, np.ndarray) and _may_be_state(own)]
    if isinstance(fault, NoState | OptionsNeeded) and (shaped or not document.is_tree):
        return fault
    if not any(np.abs(own).max() <= 1 for own in shaped) and (error := _as_counts(arrays, fault)):
        return error
    if (records := any_table(document, hints)) and records.table.has_header:
        table = records.table
        numeric = [i for i in range(len(table.names)) if table.is_numeric(i)]
        has_text = len(table.names) - len(numeric) > (0 not in numeric)
        shapes = [(len(table.rows), len(numeric) - labels) for labels in (0, 1)]
        is_misshapen = isinstance(fault, ShapeError) or (_are_read(arrays) and not shaped)
        is_other = has_text or (is_misshapen and not _names_parts(table.names))
        if is_other or fault is None or not any(map(dimension_of, shapes)):
            as_state = "" if is_other or fault is None else f" (as a state: {fault})"
            return InputError(
                f"found a table of {len(table.rows):,} rows that is neither a state{as_state} nor "
                "data with Pauli labels such as XZ, polarisations such as HD, or phases. Its "
                f"columns are {listed(table.names)}; say which holds what with columns= "
                "(--columns ROLE=NAME): setting, outcome and count; observable, value and error; "
                "projector or angle, and count; or phase and parity. Rows with no labels take "
                "settings= (--settings)"
            )
    has_keys = document.is_tree and isinstance(document.tree, dict | list) and list(arrays) != ["1"]
    keys = f"; it has {outline(document.tree) or 'nothing'}" if has_keys else ""
    if fault is None:
        if document.kind == "object":
            keys = f" in the {type(document.tree).__name__}{keys}"
        return InputError(
            f"found no counts or expectation values{keys}. They are written such as "
            '{"XZ": {"01": 120}} or {"XX": 0.93}, or labelled with settings= (--settings)'
        )
    if not keys or hints.variable or (arrays and len(document.tree) == 1):
        return fault
    if shaped or (arrays and not _are_read(arrays) and len(arrays) == 1):
        return InputError(f"{fault}. In all, {keys[2:]}")
    return InputError(
        f"found neither a square matrix or a ket, nor measured data with labels{keys}. Choose a "
        "part with variable= (--variable), and say what it holds with settings= (--settings) or "
        "columns= (--columns)"
    )


def _may_be_state(array: np.ndarray) -> bool:
    return bool(splittings(dimension_of(array.shape) or 1))


def _are_read(arrays: Variables) -> bool:
    return bool(arrays) and all(isinstance(own, np.ndarray) for own in arrays.values())


def _as_counts(arrays: Variables, fault: InputError | None) -> InputError | None:
    """The error to give if an array has a row of counts for each of some settings."""
    for name, array in arrays.items():
        table = array.squeeze() if isinstance(array, np.ndarray) else np.zeros(0)
        width = table.shape[-1] if table.ndim > 1 else 0
        if width > 3 and width.bit_count() == 1 and looks_like_tallies(table):
            first = f"{name}.1" if list(arrays) != ["1"] else "1"
            slices = f", and choose one slice as variable={first}" * (table.ndim > 2)
            is_doubtful = isinstance(fault, ShapeError) and min(table.shape) > 2
            return InputError(
                f"found a {'x'.join(map(str, table.shape))} table of counts or frequencies with no "
                f"settings; name them in order with settings= (--settings){slices}"
                + f". As a state: {fault}"
                * is_doubtful
            )
    return None


def _names_parts(names: list[str]) -> bool:
    return any(re.match(r"(?:re|real|im|imag)(?![a-z])|[0-9]", name.lower()) for name in names)


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
