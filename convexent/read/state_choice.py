"""The one state in a document: a row of a table of states, or an array."""

from dataclasses import replace
from typing import Any

import numpy as np

from convexent.hilbert.dims import product_of
from convexent.hilbert.state import State
from convexent.read.formats.complex_columns import complex_from
from convexent.read.formats.document import Document
from convexent.read.formats.opening import reading
from convexent.read.formats.tally_signs import kind_named
from convexent.read.formats.variables import Variables, choose
from convexent.read.layouts.hints import Hints
from convexent.read.states.state_files import Stored, as_stored_state, stored_array, stored_row
from convexent.read.states.state_rows import state_rows


def state_in(
    document: Document, hints: Hints, asks_ket: bool, among: Variables
) -> tuple[State, str]:
    """The state and its name. With `asks_ket`, numbers that merely look like counts are a ket."""
    is_plain = not (among or hints.imag or hints.layout)
    if is_plain and (rows := state_rows(document, hints.variable)) is not None:
        stored = stored_row(rows, hints.variable)
        state = as_stored_state(stored, hints.state_dims, None, kind=hints.kind)
        return replace(state, read=f"{state.read}, from the row {stored.name}"), "1"
    stored = stored_with_imag(document, hints, among)
    state = as_stored_state(stored, hints.state_dims, hints.layout, asks_ket, hints.kind)
    is_named = stored.name and (document.is_tree or hints.variable or stored.name.isidentifier())
    read = state.read + f", from the variable {stored.name}" * bool(is_named)
    return replace(state, read=read), stored.name or "1"


def stored_with_imag(document: Document, hints: Hints, among: Variables | None = None) -> Stored:
    """The array that is meant, joined to its imaginary part. A lone array loses its number."""
    size, variable = product_of(hints.dims), hints.variable
    found = among or document.variables(size, hints.kind)
    fitting = {name: own for name, own in found.items() if _may_be(hints.kind, name, own)}
    stored = stored_array(found if variable or not fitting else fitting, variable, size)
    if len(found) == 1 and stored.name == "1":
        stored = replace(stored, name=document.comment if kind_named(document.comment) else "")
    if document.is_matlab:
        stored = replace(stored, order="F")
    if hints.imag is None:
        return stored
    with reading(hints.imag) as file:
        others = Document(file, hints.decimal).sliced(variable).variables(size)
        imaginary = choose(others, variable if len(others) > 1 else None, size)[1]
        return replace(stored, array=complex_from(stored.array, imaginary))


def _may_be(kind: str | None, name: str, array: Any) -> bool:
    if kind is None or not isinstance(array, np.ndarray) or name.lower().endswith("dims"):
        return True
    return (array.squeeze().ndim < 2) == (kind == "ket")
