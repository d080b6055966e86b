"""Which part of an input is analysed: one set of measured data, or one state.

Measured data win over a state beside them. Where they cannot be read, the user is asked.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from convexent.errors import InputError, abridged
from convexent.hilbert.dims import product_of
from convexent.hilbert.state import State
from convexent.options import OPTIONS, ForStates, names_in
from convexent.read.descriptions import unrecognised
from convexent.read.formats.complex_columns import complex_from
from convexent.read.formats.document import Document
from convexent.read.formats.opening import OptionsNeeded, reading
from convexent.read.formats.tally_signs import kind_named, may_be_target
from convexent.read.formats.variables import Variables, choose
from convexent.read.inventory import Inventory, is_inside
from convexent.read.layouts.contents import Counts, Means, Measurements, is_of_kind
from convexent.read.layouts.found import Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.table_data import read_table
from convexent.read.layouts.table_places import any_table
from convexent.read.layouts.unlabelled import labelled_sets, labels_for
from convexent.read.states.state_files import (
    NoState,
    Stored,
    as_stored_state,
    stored_array,
    stored_row,
)
from convexent.read.states.state_rows import state_rows


def content_of(whole: Document, hints: Hints, takes: str) -> tuple[State | Measurements, str]:
    """The state or the data, and the name of their place."""
    for_data, for_state = hints.for_data_only(), hints.for_states_only()
    takes_state = takes in ("state", "operator")
    if for_data and (for_state or takes_state):
        other = f"{OPTIONS[for_state[0]]} for a state" if for_state else "a state is needed"
        raise InputError(f"{OPTIONS[for_data[0]]} is for measured data, but {other}")
    needs_state = takes_state or bool(for_state)
    inventory = Inventory.of(whole, hints, needs_state)
    if takes == "data" or for_data:
        return data_in(inventory)
    found = inventory.found
    data = [own for own in found if own.array is None and (own.labelled or own.is_evident())]
    states = inventory.states() if len(found) > 1 or data else {}
    data += [own for own in found if own.array and states and own.is_evident()]
    is_asked = needs_state or hints.among(names_in(ForStates))
    if not data or hints.kind or (states and (is_asked or _yield_to_state(inventory, data))):
        among = states if data or any(own.array is None for own in found) else {}
        try:
            state, name = state_in(inventory.document, hints, takes_state or hints.normalize, among)
        except InputError as error:
            raise error if states else _why_no_state(inventory, error) from None
        # A labelled table that `kind` made a state is not left beside itself.
        itself = [own for own in data if hints.kind and not (own.name or states)]
        left = inventory.left(itself, name)
        return replace(state, read=state.read + f" (the file also holds {left})" * bool(left)), name
    if needs_state:
        raise InputError(
            f"the file holds measured data ({data[0]}), not a state; give it to check_measurements "
            "or convexent check"
        )
    try:
        return data_in(inventory)
    except InputError as error:
        if not states:
            raise
        raise OptionsNeeded(
            f"{error}. Beside these data stands a state, in {abridged(inventory.state_names())}; "
            "it may be only a target, so it is analysed only if variable= (--variable) names it",
            *getattr(error, "choices", ()),
        ) from None


def _yield_to_state(inventory: Inventory, data: list[Found]) -> bool:
    """Whether the data are too doubtful to displace the state. A target needs more doubt."""
    if not any(map(may_be_target, inventory.state_names())):
        return _are_only_values(inventory, data) or _dims_choose(inventory, data)
    is_ideal = all(may_be_target(own.name) for own in data)
    is_evident = any(own.is_evident() for own in data)
    return not is_evident or (is_ideal and _are_only_values(inventory, data))


def _dims_choose(inventory: Inventory, data: list[Found]) -> bool:
    """Whether `dims` picks the state, since only its name says that a flat list holds counts."""
    if not inventory.hints.dims:
        return False
    arrays = (own.array() if own.array and not own.sets() else None for own in data)
    return all(isinstance(own, np.ndarray) and own.squeeze().ndim == 1 for own in arrays)


def _are_only_values(inventory: Inventory, data: list[Found]) -> bool:
    """Means without errors may be ideal, or computed from the state, unless they are the input."""
    # A saved workspace may have anything at its top.
    is_workspace = inventory.document.kind not in ("text", "xlsx", "object")
    tops = [inventory.hints.variable, *[""] * (not is_workspace)]
    return all(
        own.name not in tops and own.is_readable() and are_exact(own.read())
        for own in data
        if own.is_evident()
    )


def _why_no_state(inventory: Inventory, fault: InputError) -> InputError:
    evident = [own for own in inventory.found if own.is_evident()]
    if not (has_arrays := any(own.array for own in inventory.found)):
        inventory.require_variable()
    is_settled = inventory.hints.kind or isinstance(fault, NoState)
    if not is_settled and (error := inventory.without_settings()):
        if not has_arrays or any(own.array is None or own.sets() for own in evident):
            return error
        if evident:
            return OptionsNeeded(f"{error}. As a state: {fault}", *getattr(fault, "choices", ()))
    return unrecognised(inventory.document, inventory.hints, fault)


def data_in(inventory: Inventory) -> tuple[Measurements, str]:
    """The data, with a notice of what is left, and the name of their place."""
    document, hints, found = inventory.document, inventory.hints, inventory.found
    is_bare = all(own.array for own in found) and hints.for_data_only()
    if (records := any_table(document, hints) if is_bare else None) and (
        hints.columns or (hints.settings and records.one("count", "rate", "value"))
    ):
        return read_table(records), ""
    labelled = [own for own in found if own.labelled]
    if not all(own.is_evident() for own in labelled) and any(own.is_evident() for own in found):
        labelled = [own for own in labelled if own.is_evident()]
    if hints.settings is not None and found:
        data, used = _by_settings(document, hints, found)
    elif labelled:
        used = [_only(_outermost(labelled, hints))]
        try:
            data = used[0].read()
        except InputError as fault:
            if left := inventory.left(used):
                fault.args = (f"{fault}. The input also holds {left}",)
            raise
    else:
        inventory.require_variable()
        error = inventory.without_settings() or unrecognised(document, hints, None)
        given = [name for name in hints.for_data_only() if name != "kind"]
        if given and not any(own.is_evident() for own in found):
            raise InputError(f"{OPTIONS[given[0]]} applies only to measured data; {error}")
        raise error
    if are_exact(data) and not (hints.shots or hints.kind or hints.settings):
        _require_no_counts_beside(used[0], [own for own in found if own not in used])
    left = inventory.left(used)
    notices = data.notices + (f"not analysed: {left}",) * bool(left)
    return replace(data, notices=notices), used[0].name * (len(used) == 1)


def are_exact(data: Measurements) -> bool:
    return isinstance(data, Means) and not data.errors


def _require_no_counts_beside(means: Found, others: list[Found]) -> None:
    """Values without errors that stand beside counts may be the ideal ones."""

    def are_counts(own: Found) -> bool:
        if not own.labelled:
            return own.is_evident()
        return own.is_readable() and isinstance(own.read(), Counts)

    if counts := list(filter(are_counts, others)):
        raise OptionsNeeded(
            f"found {means} without errors, which may be ideal ones, and also {abridged(counts)}; "
            "choose with variable= (--variable) or kind= (--kind), or label the counts with "
            "settings= (--settings)",
            *({"variable": own.name} for own in counts),
        )


def _outermost(labelled: list[Found], hints: Hints) -> list[Found]:
    """The data sets of the kind asked for, less those that stand inside another."""
    if hints.kind and labelled[1:]:
        fitting = [
            own for own in labelled if own.is_readable() and is_of_kind(own.read(), hints.kind)
        ]
        labelled = fitting or labelled
    outer: list[Found] = []
    for own in labelled:
        if not outer or not is_inside(own.name, outer[-1].name):
            outer.append(own)
    return outer


def _only(candidates: Sequence[Found]) -> Found:
    if len(candidates) == 1:
        return candidates[0]
    raise OptionsNeeded(
        f"there are several data sets ({candidates[0].kind}); choose one with variable= "
        f"(--variable): {abridged([own.name or 'the top level' for own in candidates])}",
        *({"variable": own.name} for own in candidates),
    )


def _by_settings(
    document: Document, hints: Hints, found: list[Found]
) -> tuple[Measurements, list[Found]]:
    """`settings` labels all the sets together, or else the only part of the input that it fits."""
    places = [own.name for own in found if own.labelled]
    evident = [own for own in found if not own.labelled and own.is_evident()]
    candidates = [
        own
        for own in found
        if own in evident or not (own.labelled or any(is_inside(own.name, p) for p in places))
        if own in evident or not evident or not _is_bookkeeping(own)
    ]
    if len(holders := _sets_fitting(hints, evident, candidates)) > 1:
        return labelled_sets([own for part in holders for own in part.sets()], hints), holders
    # The arrays of a text may be pieces of one that a stray line cut.
    readable = [own for own in candidates if own.is_readable()] if candidates[1:] else candidates
    if len(readable) == 1 and (document.is_tree or not candidates[1:]):
        return readable[0].read(), readable
    if places and not evident and not readable:
        raise InputError(
            "settings= (--settings) is for counts without labels, but these data have their own; "
            "leave it out"
        )
    if not readable and (holders or evident):
        if sets := [own for part in candidates for own in part.sets()]:
            return labelled_sets(sets, hints), candidates
        evident[0].read()
    only = _only(readable if readable[1:] else candidates)
    return only.read(), [only]


def _sets_fitting(hints: Hints, *groups: list[Found]) -> list[Found]:
    """The parts with sets, in the first group that has as many sets as there are settings."""
    for group in groups:
        with suppress(InputError):
            counts = [len(own.sets()) for own in group] if group[1:] else []
            if labels_for(hints.settings or (), sum(counts)):
                return [own for own, count in zip(group, counts, strict=True) if count]
    return []


def _is_bookkeeping(found: Found) -> bool:
    """Whether an array has only 0 and ±1, like a list of two qubits and unlike measured means."""
    array = found.array() if found.array else None
    if not isinstance(array, np.ndarray) or array.ndim > 1:
        return False
    return bool(np.isin(array, (-1, 0, 1)).all())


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
    is_slice = variable and document.kind == "object" and isinstance(document.tree, dict)
    if len(found) == 1 and stored.name == "1" and not is_slice:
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
