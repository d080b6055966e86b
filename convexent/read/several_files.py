"""Several files as one data set. It reads as one file with all their contents would."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.read.decide import data_in
from convexent.read.descriptions import data_words
from convexent.read.formats.document import Document
from convexent.read.formats.numerals import quoted
from convexent.read.formats.opening import reading
from convexent.read.inventory import Inventory
from convexent.read.layouts.assemble import means_file
from convexent.read.layouts.contents import (
    Counts,
    Means,
    Measurements,
    Projections,
    Written,
    stated_errors,
)
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.named_bases import basis_names
from convexent.read.layouts.tallies import counts_file, party_count, repeats_notice, summed
from convexent.read.layouts.unlabelled import labelled_sets

ONLY_OF_DATA = (
    "several files are one set of measured data, and a state is one file; for many states, use "
    "run_batch (convexent batch)"
)


def from_files(documents: Mapping[Any, Document], hints: Hints) -> Measurements:
    """`settings` labels the sets of counts in all the files that have any."""
    parts: list[Any] = []
    sets, notices = [], []
    for path, document in documents.items():
        with reading(path):
            inventory, file = Inventory.of(document, hints), Path(path).name
            unlabelled = [own for own in inventory.found if hints.settings and own.sets()]
            used = [own for own in unlabelled if own.is_evident()] or unlabelled
            sets += [(f"{file}:{n}".strip(":"), tally) for own in used for n, tally in own.sets()]
            if not used:
                if hints.settings:
                    inventory = Inventory.of(document, hints.but(settings=None))
                parts.append(_labelled_data(inventory))
            elif left := inventory.left(used):
                notices.append(f"not analysed in {file}: {left}")
    if hints.settings and not sets:
        raise InputError("settings= (--settings) is for counts without labels, and no file has any")
    joined = _joined([*parts, labelled_sets(sets, hints)] if sets else parts, hints)
    return replace(joined, notices=tuple(dict.fromkeys((*joined.notices, *notices))))


def _labelled_data(inventory: Inventory) -> Measurements:
    found = inventory.found
    is_bare = found and not any(own.labelled or own.is_evident() for own in found)
    if is_bare and not inventory.hints.columns:
        raise InputError(
            f"found neither counts nor values with labels of their own; {ONLY_OF_DATA}"
        )
    return data_in(inventory)[0]


def _joined(parts: Sequence[Any], hints: Hints) -> Measurements:
    first = parts[0]
    if other := next((part for part in parts if type(part) is not type(first)), None):
        raise InputError(
            f"the files hold data of different kinds, {data_words(first)} and {data_words(other)}; "
            "check each kind by itself"
        )
    if isinstance(first, Counts):
        is_alike = len({part.read for part in parts}) == 1
        return replace(_spelled_together(parts, hints), read=first.read * is_alike)
    if len({part.errors is None for part in parts}) > 1:
        raise InputError(
            "some files give standard errors and others do not; give them in all or none"
        )
    data: Any = _spelled_together(parts, hints) if isinstance(first, Means) else _stacked(parts)
    return replace(data, repeats=min(filter(None, (part.repeats for part in parts)), default=0))


def _spelled_together(parts: Sequence[Any], hints: Hints) -> Counts | Means:
    """One file's labels bear on another's: `Z1 Z2` counts from 0 if there is an `X0 X1`."""
    written, dims = [part.written for part in parts], _same(parts, "dims")
    known = hints.but(
        qubits=_same(written, "qubits"), dims=dims if hints.dims is None else hints.dims
    )
    labels, entries = zip(*(entry for own in written for entry in own.entries), strict=True)
    notices = tuple(n for part in parts for n in part.notices if n not in part.written.notices)
    if isinstance(parts[0], Counts):
        counts = summed(zip(labels, entries, strict=True))
        notices += repeats_notice(labels)
        return replace(counts_file(counts, known, notices, _matrices(written)), dims=dims)
    errors = None if parts[0].errors is None else np.concatenate([*map(stated_errors, parts)])
    return replace(
        means_file(labels, entries, errors, known, notices, _matrices(written)), dims=dims
    )


def _stacked(parts: Sequence[Any]) -> Measurements:
    """The rows of projectors, or of a scan, one file after another."""
    first, notices = parts[0], [notice for part in parts for notice in part.notices]
    shapes = {(party_count(part), getattr(part, "crosstalk", None) is None) for part in parts}
    if len(shapes) > 1:
        raise InputError("the files differ in their numbers of qubits, or in having a Crosstalk")
    if not isinstance(first, Projections):
        _same(parts, "unit")
    elif len({part.weighed_by for part in parts}) > 1:
        raise InputError("the files differ in whether their rows have a time or an intensity")
    else:
        weighed = f", and were weighed by their {' and '.join(first.weighed_by)}"
        rate = "the rows of all the files are taken to be counted at one rate"
        notices.append(rate + weighed * bool(first.weighed_by))
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name, value in vars(first).items()
        if isinstance(value, np.ndarray)
    }
    return replace(first, notices=tuple(notices), **arrays)


def _same(parts: Sequence[Any], name: str) -> Any:
    """What the files that state it agree on."""
    if len(stated := {getattr(part, name) for part in parts} - {None}) > 1:
        raise InputError(f"the files differ in their {name}")
    return stated.pop() if stated else None


def _matrices(written: Sequence[Written]) -> dict[str, np.ndarray] | None:
    """A name must mean the same in every file, and one that is defined may not pass for a Pauli."""
    named: dict[str, np.ndarray] = {}
    for own in written:
        for name, matrix in (own.matrices or {}).items():
            is_everywhere = all(name in (other.matrices or ()) for other in written)
            if not np.array_equal(named.setdefault(name, matrix), matrix) or (
                not is_everywhere and (name.upper() in "IXYZ" or basis_names(name) == [name])
            ):
                raise InputError(f"the files define {quoted(name)} differently")
    return named or None
