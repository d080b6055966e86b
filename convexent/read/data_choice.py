"""The one set of measured data in an input: by its own labels, or by `settings`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from convexent.errors import InputError
from convexent.options import OPTIONS
from convexent.read.descriptions import unrecognised
from convexent.read.formats.document import Document
from convexent.read.formats.opening import OptionsNeeded
from convexent.read.inventory import Inventory, is_inside, listed
from convexent.read.layouts.contents import Counts, Means, Measurements, is_of_kind
from convexent.read.layouts.found import Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.table_data import read_table
from convexent.read.layouts.texts import any_table
from convexent.read.layouts.unlabelled import labelled_sets, labels_for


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
        data = used[0].read()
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
            f"found {means} without errors, which may be ideal ones, and also {listed(counts)}; "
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
        f"(--variable): {listed([own.name or 'the top level' for own in candidates])}",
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
