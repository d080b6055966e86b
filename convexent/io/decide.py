"""Whether a file holds a state or measured data.

Data are looked for first, since a table of them can have the shape of a ket. Beside data, an array
counts as a state only if it plainly is one.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

from convexent.errors import InputError
from convexent.hilbert.state import State
from convexent.io.data.contents import Counts, Means, Measurements, ParityScan
from convexent.io.data.file_search import (
    any_table,
    chosen,
    data_in_file,
    no_such_variable,
    unlabelled_arrays,
)
from convexent.io.data.hints import Found, Hints
from convexent.io.data.table_data import read_table
from convexent.io.data.tallies import setting_parts, with_outcomes_reversed
from convexent.io.descriptions import data_words, source_words, unrecognised
from convexent.io.states.objects import product_of
from convexent.io.states.state_files import (
    Stored,
    as_stored_state,
    evident_states,
    stored_array,
    stored_row,
)
from convexent.io.states.state_rows import state_rows
from convexent.io.syntax.complex_columns import ShapeError, complex_from, dimension_of
from convexent.io.syntax.document import Document
from convexent.io.syntax.opening import OptionsNeeded, PathLike, reading
from convexent.io.syntax.tally_signs import kind_named
from convexent.io.syntax.trees import path_to
from convexent.io.syntax.variables import Variables, choose, is_under


@dataclass(frozen=True)
class StateOptions:
    dims: Any = None
    layout: str | None = None
    imag: PathLike | None = None


def content_of(
    document: Document,
    hints: Hints,
    options: StateOptions,
    wanted: Literal["state", "data"] | None = None,
    asks_ket: bool = False,
) -> State | Measurements:
    """With `asks_ket`, a list of numbers is a ket unless the file calls it something else."""
    for_data, for_state = hints.for_data_only(), options.layout or options.imag
    if for_data and for_state:
        raise InputError(
            f"{_flag(for_data[0])} is for measured data, but layout and imag for a state"
        )
    found = data_in_file(document, hints)
    # A saved workspace may have anything at its top, such as matrices named XX and ZZ.
    tops = (hints.variable, "") if document.kind in ("text", "xlsx") else (hints.variable,)
    is_top = any(own.labelled and own.name in tops for own in found)
    if wanted == "data" or for_data or (wanted is None and is_top and not for_state):
        return _data(document, hints, found)
    if not found:
        return _state(document, hints, options, asks_ket)
    if states := _states_beside(document, hints, options, found):
        state = _state(document, hints, options, asks_ket, states)
        named = next((own for own in found if own.labelled and own.name), None)
        aside = f" (the file also holds {named.kind} in {named.name})" if named else ""
        return replace(state, read=state.read + aside)
    if wanted is None and not for_state:
        return _data(document, hints, found)
    where = f" in {found[0].name}" if found[0].name else ""
    raise OptionsNeeded(
        f"the file holds measured data ({found[0].kind}{where}), not a state; give it to "
        "check_measurements or convexent check",
        **vars(StateOptions()),
    )


def finished(data: Measurements, name: str, hints: Hints) -> Measurements:
    """`data` with the options applied that every layout shares, and with words for it."""
    if hints.reverse_outcomes:
        if not isinstance(data, Counts):
            raise InputError(
                "reverse_outcomes= (--reverse-outcomes) is for counts by setting and outcome; to "
                "reverse whole labels, use qiskit_order= (--qiskit-order)"
            )
        data = with_outcomes_reversed(data)
    if "repeats" in hints.columns and not getattr(data, "repeats", 0):
        raise InputError(
            "the column of repeats must hold whole numbers, 2 or more, for values that have "
            "standard errors"
        )
    if hints.qubits not in (None, parties := _parties(data) or hints.qubits):
        raise InputError(f"qubits= (--qubits) is {hints.qubits}, but the labels have {parties}")
    return replace(data, read=data_words(data) + source_words(name))


def stored_with_imag(
    document: Document, hints: Hints, options: StateOptions, found: Variables | None = None
) -> Stored:
    """The array that is meant, joined to its imaginary part. A lone array loses its number."""
    size, variable = product_of(options.dims), hints.variable
    found = document.variables(size) if found is None else found
    stored = stored_array(found, variable, size)
    if len(found) == 1 and stored.name == "1":
        stored = replace(stored, name=document.comment if kind_named(document.comment) else "")
    if document.kind == "mat" or document.is_matlab_hdf5:
        stored = replace(stored, order="F")
    if options.imag is None:
        return stored
    with reading(options.imag) as file:
        others = Document(file, hints.decimal).variables(size)
        imaginary = choose(others, variable if len(others) > 1 else None, size)[1]
        return replace(stored, array=complex_from(stored.array, imaginary))


def _data(document: Document, hints: Hints, found: list[Found]) -> Measurements:
    records = any_table(document, hints) if not found and hints.for_data_only() else None
    if records and (hints.columns or (hints.settings and records.one("count", "rate", "value"))):
        return finished(read_table(records), "", hints)
    if hints.settings is not None and (document.is_tree or not found):
        arrays = unlabelled_arrays(document.variables(), hints)
        named = [own.name for own in found if own.labelled or own.kind == "a table"]
        found += [a for a in arrays if not any(n == "" or is_under(a.name, n) for n in named)]
    if found:
        # The arrays of a text may be pieces of one that a stray line cut.
        return finished(*chosen(found, hints, sift=document.is_tree), hints)
    _require_variable(document, hints.variable)
    error = unrecognised(document, hints, None)
    if (given := hints.for_data_only()) and not isinstance(error, OptionsNeeded):
        raise InputError(f"{_flag(given[0])} applies only to measured data; {error}")
    raise error


def _state(
    document: Document,
    hints: Hints,
    options: StateOptions,
    asks_ket: bool,
    found: Variables | None = None,
) -> State:
    rows = None if found or options.imag or options.layout else state_rows(document, hints.variable)
    if rows is not None:
        stored = stored_row(rows, hints.variable)
        state = as_stored_state(stored, options.dims, None)
        return replace(state, read=f"{state.read}, from the row {stored.name}")
    try:
        stored = stored_with_imag(document, hints, options, found)
    except InputError as error:
        if document.is_tree and not document.variables():
            _require_variable(document, hints.variable)
        raise unrecognised(document, hints, error) from None
    try:
        state = as_stored_state(stored, options.dims, options.layout, asks_ket)
    except InputError as error:
        if isinstance(error, ShapeError) or not dimension_of(stored.array.shape):
            raise unrecognised(document, hints, error) from None
        raise
    is_named = document.is_tree or hints.variable or stored.name.isidentifier()
    return replace(state, read=state.read + source_words(stored.name if is_named else None))


def _require_variable(document: Document, variable: str | None) -> None:
    if document.is_tree and variable and path_to(document.tree, variable.lstrip("/")) is None:
        raise no_such_variable(document.tree, variable) from None


def _states_beside(
    document: Document, hints: Hints, options: StateOptions, found: list[Found]
) -> Variables:
    try:
        arrays = document.variables(product_of(options.dims))
    except InputError:
        return {}
    data_names = [own.name for own in found if own.name]
    outside = {
        name: array
        for name, array in arrays.items()
        if is_under(name, hints.variable) or name.lower().endswith("dims")
        if not any(is_under(name, own) for own in data_names if own != hints.variable)
    }
    # A title such as "state tomography" over a table must not make it a ket.
    is_one_table = not document.is_tree and any(own.labelled and not own.name for own in found)
    has_labels = any(own.labelled for own in found)
    return evident_states(outside, "none" if is_one_table else "named" if has_labels else "unit")


def _parties(data: Measurements) -> int | None:
    if isinstance(data, Counts):
        return len(setting_parts(next(iter(data.counts)), data.bases or {}))
    if isinstance(data, Means):
        return None if data.observables else len(setting_parts(next(iter(data.values)), {}))
    return data.qubits if isinstance(data, ParityScan) else data.kets.shape[1]


def _flag(name: str) -> str:
    return f"{name}= (--{name.replace('_', '-')})"
