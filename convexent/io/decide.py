"""The choice of one thing among all that an input holds, and the words for what is left.

Measured data win over a state beside them. Where they cannot be read, the user is asked.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.state import State
from convexent.io.data.contents import Counts, Means, Measurements, is_of_kind
from convexent.io.data.found import Found
from convexent.io.data.hints import Hints
from convexent.io.data.table_data import read_table
from convexent.io.data.texts import any_table
from convexent.io.data.unlabelled import labelled_sets, labels_for, unfitting
from convexent.io.descriptions import unrecognised
from convexent.io.state_choice import state_in
from convexent.io.states.objects import product_of
from convexent.io.states.state_files import NoState, evident_states
from convexent.io.survey import loose_arrays, survey
from convexent.io.syntax.document import Document
from convexent.io.syntax.opening import OptionsNeeded
from convexent.io.syntax.trees import no_such_variable, path_to
from convexent.io.syntax.variables import Variables, is_under, with_parts_joined
from convexent.options import OPTIONS, ForStates, names_in

_MOST_LISTED = 12


def content_of(whole: Document, hints: Hints, takes: str) -> tuple[State | Measurements, str]:
    """The state or the data, and for data the name of their place."""
    for_data, for_state = hints.for_data_only(), hints.for_states_only()
    if for_data and for_state:
        raise InputError(
            f"{OPTIONS[for_data[0]]} is for measured data, but {OPTIONS[for_state[0]]} for a state"
        )
    needs_state = bool(for_state) or takes in ("state", "operator")
    if needs_state and for_data:
        raise InputError(
            f"{OPTIONS[for_data[0]]} is given for measured data, but a state is needed"
        )
    document = whole.sliced(hints.variable)
    found = parts_of(document, hints, needs_state)
    if takes == "data" or for_data:
        return _data(whole, document, hints, found)
    asks_ket = takes in ("state", "operator") or hints.normalize
    data = [own for own in found if own.array is None and (own.labelled or own.is_evident())]
    states = _states(document, hints, found) if len(found) > 1 or data else {}
    measured = data + [own for own in found if own.array and states and own.is_evident()]
    is_state_chosen = states and (needs_state or hints.among(names_in(ForStates)))
    if not measured or is_state_chosen or hints.kind:
        has_others = any(own.array is None for own in found) or measured
        try:
            state, name = state_in(document, hints, asks_ket, states if has_others else {})
        except InputError as error:
            raise error if states else _why_no_state(document, hints, found, error) from None
        left = _left(whole, document, hints, found, [name])
        return replace(state, read=state.read + f" (the file also holds {left})" * bool(left)), name
    if needs_state:
        raise InputError(
            f"the file holds measured data ({data[0]}), not a state; give it to check_measurements "
            "or convexent check"
        )
    try:
        return _data(whole, document, hints, found)
    except InputError as error:
        if not (
            names := [
                name for name in with_parts_joined(states) if not name.lower().endswith("dims")
            ]
        ):
            raise
        raise OptionsNeeded(
            f"{error}. Beside these data stands a state, in {', '.join(names)}; it may be only a "
            "target, so it is analysed only if variable= (--variable) names it",
            *getattr(error, "choices", ()),
        ) from None


def parts_of(document: Document, hints: Hints, needs_state: bool = False) -> list[Found]:
    """What the layouts find. A text that is one table of data has no arrays besides."""
    found = survey(document, hints)
    is_table = any(own.labelled and not own.name for own in found) and not needs_state
    if (
        document.is_tree
        or is_table
        or (found and hints.for_data_only() and document.kind == "text")
    ):
        return found
    return found + loose_arrays(document, hints, found)


def _data(
    whole: Document, document: Document, hints: Hints, found: list[Found]
) -> tuple[Measurements, str]:
    is_bare = all(own.array for own in found) and hints.for_data_only()
    if (records := any_table(document, hints) if is_bare else None) and (
        hints.columns or (hints.settings and records.one("count", "rate", "value"))
    ):
        return read_table(records), ""
    labelled = [own for own in found if own.labelled]
    if hints.settings is not None and found:
        data, used = _by_settings(document, hints, found)
    elif labelled:
        used = [_only(_outermost(labelled, hints))]
        data = used[0].read()
    else:
        _require_variable(document, hints)
        error = _without_settings(found) or unrecognised(document, hints, None)
        given = [name for name in hints.for_data_only() if name != "kind"]
        if given and not any(own.is_evident() for own in found):
            raise InputError(f"{OPTIONS[given[0]]} applies only to measured data; {error}")
        raise error
    others = [own for own in found if own not in used]
    if isinstance(data, Means) and not (data.errors or hints.shots or hints.kind or hints.settings):
        _require_no_counts_beside(used[0], others)
    left = _left(whole, document, hints, others, [own.name for own in used])
    notices = data.notices + (f"not analysed: {left}",) * bool(left)
    return replace(data, notices=notices), used[0].name * (len(used) == 1)


def _outermost(labelled: list[Found], hints: Hints) -> list[Found]:
    """The data sets of the kind asked for, less those that stand inside another."""
    if hints.kind and labelled[1:]:
        fitting = [
            own for own in labelled if own.is_readable() and is_of_kind(own.read(), hints.kind)
        ]
        labelled = fitting or labelled
    outer: list[Found] = []
    for own in labelled:
        if not outer or not _is_inside(own.name, outer[-1].name):
            outer.append(own)
    return outer


def _is_inside(name: str, place: str) -> bool:
    return not place or is_under(name, place)


def _only(candidates: Sequence[Found]) -> Found:
    if len(candidates) == 1:
        return candidates[0]
    shown = [own.name or "the top level" for own in candidates[:_MOST_LISTED]]
    more = f" and {len(candidates) - len(shown)} more" if candidates[_MOST_LISTED:] else ""
    raise OptionsNeeded(
        f"there are several data sets ({candidates[0].kind}); choose one with variable= "
        f"(--variable): {', '.join(shown)}{more}",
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
        if own in evident or not (own.labelled or any(_is_inside(own.name, p) for p in places))
        if own in evident or not evident or not _is_bookkeeping(own)
    ]
    if len(holders := sets_fitting(hints, evident, candidates)) > 1:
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


def sets_fitting(hints: Hints, *groups: list[Found]) -> list[Found]:
    """The parts with sets, in the first group that has as many sets as there are settings."""
    for group in groups:
        with suppress(InputError):
            counts = [len(own.sets()) for own in group] if group[1:] else []
            if labels_for(hints.settings or (), sum(counts)):
                return [own for own, count in zip(group, counts, strict=True) if count]
    return []


def _is_bookkeeping(found: Found) -> bool:
    """Whether an array has only 0 and ±1, as a list of two qubits does. Means of counts do not."""
    array = found.array() if found.array else None
    if not isinstance(array, np.ndarray) or array.ndim > 1:
        return False
    return bool(np.isin(array, (-1, 0, 1)).all())


def _without_settings(found: list[Found]) -> InputError | None:
    """The error for measured data that have no labels, if there are any."""
    evident = [own for own in found if own.is_evident()]
    if sets := [own for part in evident for own in part.sets()]:
        return unfitting(None, sets)
    for own in evident or [own for own in found if own.array is None]:
        if own.array is not None:
            return InputError(
                f"found {_listed(evident)} with no settings; name them with settings= (--settings)"
            )
        try:
            own.read()
        except InputError as error:
            return error
    return None


def _require_no_counts_beside(means: Found, others: list[Found]) -> None:
    """Values without errors that stand beside counts may be the ideal ones."""
    counts = [
        own
        for own in others
        if (
            own.is_readable() and isinstance(own.read(), Counts)
            if own.labelled
            else own.is_evident()
        )
    ]
    if counts:
        raise OptionsNeeded(
            f"found {means} without errors, which may be ideal ones, and also {_listed(counts)}; "
            "choose with variable= (--variable) or kind= (--kind), or label the counts with "
            "settings= (--settings)",
            *({"variable": own.name} for own in counts),
        )


def _why_no_state(
    document: Document, hints: Hints, found: list[Found], fault: InputError
) -> InputError:
    if document.is_tree and not any(own.array for own in found):
        _require_variable(document, hints)
    if not hints.kind and not isinstance(fault, NoState) and (error := _without_settings(found)):
        is_plain = any(own.array is None or own.sets() for own in found if own.is_evident())
        is_packed = not any(own.is_evident() for own in found)
        if is_plain or (is_packed and not any(own.array for own in found)):
            return error
        if not is_packed:
            return OptionsNeeded(f"{error}. As a state: {fault}", *getattr(fault, "choices", ()))
    return unrecognised(document, hints, fault)


def _require_variable(document: Document, hints: Hints) -> None:
    variable = hints.variable
    if document.is_tree and variable and path_to(document.tree, variable.lstrip("/")) is None:
        with suppress(InputError):
            if any(is_under(name, variable) for name in with_parts_joined(document.variables())):
                return
        raise no_such_variable(document.tree, variable) from None


def _states(document: Document, hints: Hints, found: list[Found]) -> Variables:
    """The arrays that are plainly states, and any dims."""
    if not any(own.array for own in found):
        return {}
    try:
        arrays = document.variables(product_of(hints.dims))
    except InputError:
        return {}
    loose = {own.name or "1" for own in found if own.array}
    arrays = {k: v for k, v in arrays.items() if k in loose or k.lower().endswith("dims")}
    # A title such as "state tomography" over a table must not make it a ket.
    is_one_table = not document.is_tree and any(own.labelled and not own.name for own in found)
    has_labels = any(own.labelled for own in found)
    return evident_states(arrays, "none" if is_one_table else "named" if has_labels else "unit")


def _left(
    whole: Document, document: Document, hints: Hints, found: list[Found], used: list[str]
) -> str:
    """Words for the measured data and the states that the input holds besides what is `used`."""
    if hints.variable is not None:
        try:
            hints = hints.but(variable=None, columns={}, settings=None, kind=None)
            found = [own for own in parts_of(whole, hints) if own.name]
        except InputError:
            return ""
        found = [
            own
            for own in found
            if not any(_is_inside(n, own.name) or is_under(own.name, n) for n in used if n)
        ]
    found = [own for own in found if own.array is None or (own.name or "1") not in used]
    states = with_parts_joined(_states(whole, hints, found))
    words = [
        f"a state in {name}"
        for name in states
        if name not in used and not name.lower().endswith("dims")
    ]
    is_named = [
        own for own in found if own.is_evident() or (own.array is None and own.sets is list)
    ]
    return _listed([*is_named, *words])


def _listed(parts: Sequence[object]) -> str:
    more = f" and {len(parts) - _MOST_LISTED} more" if parts[_MOST_LISTED:] else ""
    return ", ".join(map(str, parts[:_MOST_LISTED])) + more
