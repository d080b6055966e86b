"""Whether an input's state or its measured data are analysed.

Measured data win over a state beside them. Where they cannot be read, the user is asked.
"""

from dataclasses import replace

from convexent.errors import InputError
from convexent.hilbert.state import State
from convexent.options import OPTIONS, ForStates, names_in
from convexent.read.data_choice import are_exact, data_in
from convexent.read.descriptions import unrecognised
from convexent.read.formats.document import Document
from convexent.read.formats.opening import OptionsNeeded
from convexent.read.inventory import Inventory, listed
from convexent.read.layouts.contents import Measurements
from convexent.read.layouts.found import Found
from convexent.read.layouts.hints import Hints
from convexent.read.state_choice import state_in
from convexent.read.states.state_files import NoState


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
    if not data or hints.kind or (states and (is_asked or _are_only_values(inventory, data))):
        among = states if data or any(own.array is None for own in found) else {}
        try:
            state, name = state_in(inventory.document, hints, takes_state or hints.normalize, among)
        except InputError as error:
            raise error if states else _why_no_state(inventory, error) from None
        left = inventory.left((), name)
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
            f"{error}. Beside these data stands a state, in {listed(inventory.state_names())}; it "
            "may be only a target, so it is analysed only if variable= (--variable) names it",
            *getattr(error, "choices", ()),
        ) from None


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
