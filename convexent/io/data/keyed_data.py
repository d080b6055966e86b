"""Measured data whose labels are keys: `{"XZ": {"00": 120}}`, `{"XX": 0.93}` or `{"HH": 5012}`."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import islice
from numbers import Number
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.io.data.assemble import means_file, projections_file
from convexent.io.data.beside import attribute_errors, names_repeats, stated_beside, with_runs
from convexent.io.data.column_roles import known_role, preference
from convexent.io.data.contents import Counts, Means, Projections
from convexent.io.data.hints import Found, Hints
from convexent.io.data.notation import (
    are_polarisations,
    is_numbered,
    is_pauli,
    pauli_widths,
    polarisation_letters,
)
from convexent.io.data.real_numbers import real_number, with_error
from convexent.io.data.tallies import (
    Tallies,
    add_count,
    counts_file,
    is_outcome,
    looks_like_tallies,
    lost_shots_notice,
)
from convexent.io.data.unlabelled import are_shots, indexed_tally, shot_tally
from convexent.io.syntax.complex_columns import complex_from
from convexent.io.syntax.json_text import json_array, json_dims
from convexent.io.syntax.numerals import quoted
from convexent.io.syntax.tally_signs import tally_kind
from convexent.io.syntax.trees import key_text, members


def keyed(name: str, node: Mapping[Any, Any], hints: Hints) -> Found | None:
    """The data under the keys of `node`: directly, or under `counts` or `values`."""
    entries = dict(members(node))
    if len(entries) < len(node):
        raise InputError("two keys differ only in their spaces or their type; keep one")
    inner = _key_for(entries, hints, "count", "rate", "value", holding=Mapping)
    if inner is not None:
        beside = {key: value for key, value in entries.items() if key != inner}
        if found := _bare(name, dict(members(entries[inner])), beside, hints):
            return found
    return _bare(name, entries, None, hints)


def is_tally(value: Any) -> bool:
    """Whether `value` maps outcomes to numbers."""
    if not isinstance(value, Mapping):
        return False
    first = list(islice(value.items(), 8))
    if any(isinstance(key, str) and known_role(key) == "value" for key, _ in first):
        return False  # beside a mean, "var" is no string of polarisations
    return any(is_outcome(key_text(key)) and not _is_nested(count) for key, count in first)


def as_tally(value: Any, setting: str) -> dict[str, float]:
    """The counts of one setting: by outcome, as a list in the outcomes' order, or shot by shot."""
    where, value = f"the counts of {setting[:40]}", _unwrapped(value)
    if isinstance(value, Mapping):
        tally: Tallies = {"": {}}
        for outcome, count in members(value):
            add_count(tally, "", outcome, real_number(count, f"{where}, {outcome[:40]}", 0))
        return tally[""]
    if _is_listed(value) and all(isinstance(shot, str) for shot in value):
        return {str(shot): float(count) for shot, count in Counter(value).items()}
    array = _numbers_in(value)
    for qubits in pauli_widths(setting):
        if array is not None and array.size == 2**qubits > 2 and looks_like_tallies(array.ravel()):
            is_square = qubits == 2 and array.ndim == 2 and array.max() > 1
            if array.ndim == 1 or is_square or not are_shots(array):
                return indexed_tally(array.ravel())
        if array is not None and array.shape[1:] == (qubits,) and are_shots(array):
            return shot_tally(array)
    raise InputError(
        f'{where} must be such as {{"01": 120}}, a count for every outcome in order, or a list '
        f"of single shots; a mean may be a number or [value, error]; not {quoted(value)}"
    )


def _bare(
    name: str, entries: dict[str, Any], beside: dict[str, Any] | None, hints: Hints
) -> Found | None:
    """`beside` are the keys around an inner object. Without one, they stand among the labels."""
    others = entries if beside is None else beside
    has_matrices = any(key.lower() in ("bases", "observables") for key in others)
    labels = [key for key in entries if is_pauli(key)]
    if all(map(str.islower, labels)) and 2 * len(labels) <= len(entries):
        labels = []  # such as ii and xi among other variables
    tallies = [key for key, value in entries.items() if is_tally(value)]
    polarised = [key for key in entries if are_polarisations([key])]

    def found(kind: str, read: Callable[..., Any], keys: list[str]) -> Found:
        own = dict.fromkeys(keys if beside is None else entries)
        rest = {key: others[key] for key in others if beside is not None or key not in own}
        return Found(name, kind, lambda: read({k: entries[k] for k in own}, dict(rest), hints))

    is_named = has_matrices or any(_names_kets(key, entries[key]) for key in tallies)
    if (tallies and is_named) or any(_holds_counts(entries[key]) for key in labels):
        return found("counts", _counts, [*labels, *tallies])
    numbered = [] if labels else [key for key in entries if is_numbered(key)]
    if 2 * len(numbered) > len(entries) and any(len(re.findall("[XYZ]", k)) > 1 for k in numbered):
        labels = numbered
    if any(_is_mean(entries[key], hints) for key in labels) or (has_matrices and beside):
        return found("mean values", _means, labels)
    if len(polarised) > 1 and all(_is_mean(entries[key], hints) for key in polarised):
        is_named = beside is not None or known_role(name.rpartition(".")[2]) == "count"
        if is_named or not _may_be_ket({key: entries[key] for key in polarised}):
            return found("counts behind polarisers", _projections, polarised)
    return None


def _names_kets(setting: str, tally: Mapping[Any, Any]) -> bool:
    """Whether the setting, or else its outcomes, say in polarisations what was measured."""
    is_basis = all(len(part) == 2 for part in re.findall("[A-Z]+", setting)) and setting.isupper()
    return are_polarisations([setting]) or (is_basis and are_polarisations(list(map(str, tally))))


def _may_be_ket(entries: dict[str, Any]) -> bool:
    letters = [polarisation_letters(key) or "" for key in entries]
    if any(len(set(own)) > 2 for own in zip(*letters, strict=False)):
        return False
    values = _numbers_in(list(entries.values()))
    return values is None or values.ndim > 1 or not (tally_kind(values) or values.max() > 1)


def _unwrapped(value: Any) -> Any:
    """The counts in `{"counts": {"01": 120}, "shots": 400}`. Anything else stays."""
    if not isinstance(value, Mapping) or is_tally(value):
        return value
    inner = {key: member for key, member in members(value) if is_tally(member)}
    return inner.get("counts") or (next(iter(inner.values())) if len(inner) == 1 else value)


def _holds_counts(value: Any) -> bool:
    if isinstance(value, Mapping):
        return is_tally(_unwrapped(value))
    size = value.size if isinstance(value, np.ndarray) else len(value) if _is_listed(value) else 0
    return size > 2 or (size > 0 and not isinstance(value, np.ndarray) and _is_nested(value[0]))


def _is_mean(value: Any, hints: Hints) -> bool:
    if isinstance(value, Mapping):
        return _key_for(dict(members(value)), hints, "value", "count", "rate") is not None
    return isinstance(value, Number | np.ndarray | list | tuple) or (
        isinstance(value, str) and value.lstrip("+-.(")[:1].isdigit()
    )


def _counts(entries: dict[str, Any], rest: dict[str, Any], hints: Hints) -> Counts:
    bases, dims = _matrices(_take(rest, "bases"), "bases"), json_dims(_take(rest, "dims"))
    counts = {setting: as_tally(value, setting) for setting, value in entries.items()}
    lost = lost_shots_notice(
        (setting, value.get("shots"), sum(counts[setting].values()))
        for setting, value in entries.items()
        if isinstance(value, Mapping)
    )
    return replace(counts_file(counts, bases, _ignored(rest) + lost), dims=dims)


def _means(entries: dict[str, Any], rest: dict[str, Any], hints: Hints) -> Means:
    observables = _matrices(_take(rest, "observables"), "observables")
    dims = json_dims(_take(rest, "dims"))
    values, errors, notices = _values_and_errors(entries, rest, hints, -np.inf)
    stated = _stated(entries, rest, hints, errors is not None)
    hints = hints.but(dims=dims) if dims else hints
    data = means_file(list(entries), values, errors, hints, _ignored(rest) + notices, observables)
    return with_runs(replace(data, dims=dims), stated)


def _projections(entries: dict[str, Any], rest: dict[str, Any], hints: Hints) -> Projections:
    counts, errors, notices = _values_and_errors(entries, rest, hints, 0)
    stated = _stated(entries, rest, hints, errors is not None)
    for key, value in entries.items():
        for inner, _ in members(value if isinstance(value, Mapping) else None):
            if known_role(inner) in ("time", "intensity"):
                raise InputError(f"{key} has its own {inner}; list such records, each with a label")
    given = None if errors is None else np.array(errors)
    data = projections_file(list(entries), np.array(counts), given, None, _ignored(rest) + notices)
    return with_runs(data, stated)


def _stated(
    entries: dict[str, Any], rest: dict[str, Any], hints: Hints, has_errors: bool
) -> list[tuple[str, Any]]:
    """The named things around the values. With errors, the repeats are taken from `rest`."""
    named = hints.columns.get("repeats")
    stated = stated_beside([rest, *entries.values(), *map(_value_in, entries.values())])
    if named is not None and named not in dict(stated):
        raise InputError(f"there is no key {quoted(named)} with repeats")
    for key in [key for key in rest if has_errors and (key == named or names_repeats(key))]:
        del rest[key]
    return [("repeats" if name == named else name, value) for name, value in stated]


def _value_in(entry: Any) -> Any:
    """The value of an entry such as `{"mean": 0.9}`, as it is stored."""
    own = dict(members(entry)) if isinstance(entry, Mapping) else {}
    key = _key_for(own, Hints(), "value", "count", "rate")
    return entry if key is None else own[key]


def _values_and_errors(
    entries: dict[str, Any], rest: dict[str, Any], hints: Hints, least: float
) -> tuple[list[float], list[float] | None, tuple[str, ...]]:
    """Errors stand with each value, under a key that is taken from `rest`, or in attributes."""
    if not entries:
        raise InputError("values is empty")
    pairs = {key: _pair(value, key, hints) for key, value in entries.items()}
    values = [real_number(pair[0], f"values, {key[:40]}", least) for key, pair in pairs.items()]
    errors: Any = {key: pair[1] for key, pair in pairs.items() if pair[1:]}
    if not errors and (key := _key_for(rest, hints, "error")) is not None:
        given = rest.pop(key)
        errors = dict(members(given)) if isinstance(given, Mapping) else dict.fromkeys(pairs, given)
        errors = {} if given is None else errors
    if not errors and "error" in hints.columns:
        raise InputError(f"there is no key {quoted(hints.columns['error'])} with errors")
    if not errors:
        found = {key: attribute_errors(_value_in(entry), 1) for key, entry in entries.items()}
        errors = {key: own for key, (own, _) in found.items() if own is not None}
        if not errors:
            return values, None, next((notices for _, notices in found.values() if notices), ())
    if unmatched := sorted(errors.keys() ^ pairs.keys()):
        raise InputError(
            f"{quoted(unmatched[0])} must have both a value and an error, as others do"
        )
    return values, [real_number(errors[key], f"errors, {key[:40]}", 0) for key in pairs], ()


def _pair(value: Any, label: str, hints: Hints) -> list[Any]:
    """A value, and its error if it has one."""
    if isinstance(value, Mapping):
        own = dict(members(value))
        keys = [_key_for(own, hints, "value", "count", "rate"), _key_for(own, hints, "error")]
        return [value] if keys[0] is None else [own[key] for key in keys if key is not None]
    parts = value.ravel().tolist() if isinstance(value, np.ndarray) else value
    parts = with_error(value) if isinstance(value, str) else parts
    if _is_listed(parts) and len(parts) not in (1, 2):
        raise InputError(f"{quoted(label)} must have a number or [value, error]")
    return list(parts) if _is_listed(parts) else [value]


def _key_for(
    entries: Mapping[str, Any], hints: Hints, *roles: str, holding: type = object
) -> str | None:
    """The key that `columns` gives for one of `roles`, or else the first with such a name."""
    fitting = [key for key, value in entries.items() if isinstance(value, holding)]
    if given := [hints.columns[role] for role in roles if role in hints.columns]:
        return given[0] if given[0] in fitting else None
    named = ((preference(key, roles), key) for key in fitting if len(key) < 30)
    return min((pair for pair in named if pair[0] is not None), default=(0, None))[1]


def _take(entries: dict[str, Any], name: str) -> Any:
    return next((entries.pop(key) for key in list(entries) if key.lower() == name), None)


def _is_listed(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_nested(value: Any) -> bool:
    return isinstance(value, Mapping | list | tuple) or np.size(value) > 1


def _numbers_in(value: Any) -> np.ndarray | None:
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    is_real = array.dtype.kind in "biuf" and array.size and np.isfinite(array).all()
    return np.atleast_1d(array.astype(float).squeeze()) if is_real else None


def _matrices(given: Any, what: str) -> dict[str, np.ndarray] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be an object of names and square matrices")
    matrices = {}
    for name, value in members(given):
        try:
            matrix = json_array(value.tolist() if isinstance(value, np.ndarray) else value)
            if matrix.ndim == 3 and matrix.shape[2] == 2:
                matrix = complex_from(matrix[..., 0], matrix[..., 1])
            if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not np.isfinite(matrix).all():
                raise InputError("expected a square matrix of finite numbers")
        except InputError as error:
            raise InputError(f"{what}, {name}: {error}") from None
        matrices[name] = matrix
    return matrices or None


def _ignored(entries: dict[str, Any]) -> tuple[str, ...]:
    """A notice of keys that hold more than text, since they may have been meant to count."""
    keys = [quoted(key) for key, value in entries.items() if not isinstance(value, str | None)]
    return (f"ignored keys: {', '.join(keys[:8])}",) if keys else ()
