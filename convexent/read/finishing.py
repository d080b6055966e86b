"""The last steps for measured data of any layout: joining several files, and the shared options."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.read.decide import content_of
from convexent.read.descriptions import data_words, source_words
from convexent.read.formats.document import Document
from convexent.read.formats.numerals import quoted
from convexent.read.formats.opening import reading
from convexent.read.inventory import Inventory
from convexent.read.layouts.contents import (
    Counts,
    Means,
    Measurements,
    ParityScan,
    Projections,
    is_of_kind,
)
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.tallies import (
    repeats_notice,
    setting_parts,
    summed,
    with_outcomes_reversed,
)
from convexent.read.layouts.unlabelled import labelled_sets


def finished(data: Measurements, name: str, hints: Hints, source: str = "") -> Measurements:
    """`data` with the options applied that every layout shares, and with words for it."""
    if not is_of_kind(data, hints.kind):
        other = "check_expectations" if hints.kind == "counts" else "check_counts"
        raise InputError(
            f"these are not {hints.kind}, but {data_words(data)}; leave kind= (--kind) out, or use "
            f"{other} or check_measurements"
        )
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
    return replace(data, read=data_words(data) + source_words(name) + source)


def _parties(data: Measurements) -> int | None:
    if isinstance(data, Counts):
        return len(setting_parts(next(iter(data.counts)), data.bases or {}))
    if isinstance(data, Means):
        return None if data.observables else len(setting_parts(next(iter(data.values)), {}))
    return data.qubits if isinstance(data, ParityScan) else data.kets.shape[1]


def from_files(documents: Mapping[Any, Document], hints: Hints) -> Measurements:
    """One data set. `settings` labels the sets of counts in all the files that have any."""
    parts: list[Any] = []
    sets, notices = [], []
    for path, document in documents.items():
        with reading(path):
            inventory, file = Inventory.of(document, hints), Path(path).name
            unlabelled = [own for own in inventory.found if hints.settings and own.sets()]
            used = [own for own in unlabelled if own.is_evident()] or unlabelled
            sets += [(f"{file}:{n}".strip(":"), tally) for own in used for n, tally in own.sets()]
            if not used:
                parts.append(content_of(document, hints.but(settings=None), "data")[0])
            elif left := inventory.left(used):
                notices.append(f"not analysed in {file}: {left}")
    if hints.settings and not sets:
        raise InputError("settings= (--settings) is for counts without labels, and no file has any")
    joined = _joined([*parts, labelled_sets(sets, hints)] if sets else parts)
    return replace(joined, notices=(*joined.notices, *notices))


def _joined(parts: Sequence[Any]) -> Measurements:
    first = parts[0]
    if other := next((part for part in parts if type(part) is not type(first)), None):
        raise InputError(
            f"the files hold data of different kinds, {data_words(first)} and {data_words(other)}; "
            "check each kind by itself"
        )
    changes: dict[str, Any] = {"read": _same(parts, "read", strict=False) or ""}
    notices = [notice for part in parts for notice in part.notices]
    if isinstance(first, Counts):
        pairs = [pair for part in parts for pair in part.counts.items()]
        notices += repeats_notice([setting for setting, _ in pairs])
        changes |= {
            "counts": summed(pairs),
            "bases": _matrices(parts, "bases"),
            "dims": _same(parts, "dims"),
        }
        return replace(first, notices=tuple(dict.fromkeys(notices)), **changes)
    if len({part.errors is None for part in parts}) > 1:
        raise InputError(
            "some files give standard errors and others do not; give them in all or none"
        )
    changes["repeats"] = min(filter(None, (part.repeats for part in parts)), default=0)
    if isinstance(first, Means):
        files = Counter(label for part in parts for label in part.values)
        if twice := next((label for label, count in files.items() if count > 1), None):
            raise InputError(f"{quoted(twice)} is in two files; combine the two values")
        for name in ("values", "errors") if first.errors else ("values",):
            changes[name] = {k: v for part in parts for k, v in getattr(part, name).items()}
        changes |= {"observables": _matrices(parts, "observables"), "dims": _same(parts, "dims")}
        return replace(first, notices=tuple(dict.fromkeys(notices)), **changes)
    if (
        len(set(map(_parties, parts))) > 1
        or len({getattr(p, "crosstalk", None) is None for p in parts}) > 1
    ):
        raise InputError("the files differ in their numbers of qubits, or in having a Crosstalk")
    if isinstance(first, Projections):
        notices.append("the rows of all the files are taken to be counted at one rate")
    else:
        changes["unit"] = _same(parts, "unit")
    for name, value in vars(first).items():
        if isinstance(value, np.ndarray):
            changes[name] = np.concatenate([getattr(part, name) for part in parts])
    return replace(first, notices=tuple(dict.fromkeys(notices)), **changes)


def _same(parts: Sequence[Any], name: str, strict: bool = True) -> Any:
    """What the files that state it agree on."""
    stated = {getattr(part, name) for part in parts} - {None}
    if len(stated) > 1 and strict:
        raise InputError(f"the files differ in their {name}")
    return stated.pop() if len(stated) == 1 else None


def _matrices(parts: Sequence[Any], what: str) -> dict[str, np.ndarray] | None:
    """A name must mean the same in every file, and one that is defined may not pass for a Pauli."""
    named: dict[str, np.ndarray] = {}
    for part in parts:
        for name, matrix in (getattr(part, what) or {}).items():
            is_everywhere = all(name in (getattr(other, what) or ()) for other in parts)
            if not np.array_equal(named.setdefault(name, matrix), matrix) or (
                name.upper() in "IXYZ" and len(matrix) == 2 and not is_everywhere
            ):
                raise InputError(f"the files define {quoted(name)} differently among their {what}")
    return named or None
