"""Counts and expectation values in a JSON document."""

import re
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.io.data.contents import CountsFile, ExpectationsFile, ProjectionsFile
from convexent.io.data.kwiat import from_settings
from convexent.io.data.table_data import (
    ERROR_NAMES,
    PAULI_LABEL,
    column_name,
    find_header,
    read_records,
    real_number,
)
from convexent.io.syntax.cells import Row
from convexent.io.syntax.complex_columns import complex_from
from convexent.io.syntax.json_text import json_array, json_dims
from convexent.io.syntax.numerals import quoted

_OUTCOME = re.compile(r"[0-9][0-9 ,]*")


def from_json(document: Any) -> CountsFile | ExpectationsFile | ProjectionsFile | None:
    """The measured data in `document`, or None if it holds none."""
    if isinstance(document, list):
        return _from_records(document)
    if not isinstance(document, dict):
        return None
    if "n_detectors_per_qubit" in document:
        raise InputError("Quantum-Tomography's JSON is not read; save its tomo_input array as CSV")
    if "tomo_input" in document:
        conf = document.get("conf")
        members = {**(conf if isinstance(conf, dict) else {}), **document}
        return from_settings({key.lower(): _setting(value) for key, value in members.items()})
    members = {key.strip(): value for key, value in document.items()}
    keys = {key.lower(): key for key in members}

    def take(name: str) -> Any:
        return members.pop(keys[name], None) if name in keys else None

    if isinstance(members.get(keys.get("counts", "")), dict):
        counts = take("counts")
    elif isinstance(members.get(keys.get("values", "")), dict):
        values = _numbers(take("values"), "values")
        error_keys = [key for key in keys if column_name(key) in ERROR_NAMES]
        errors = _errors(take(error_keys[0]), values) if error_keys else None
        observables, dims = _matrices(take("observables"), "observables"), json_dims(take("dims"))
        return ExpectationsFile(values, errors, observables, dims, _ignored(members))
    elif _are_bare_counts(members):
        settings = [k for k, v in members.items() if _is_tally(k, v) or PAULI_LABEL.fullmatch(k)]
        counts = {key: members.pop(key) for key in settings}
    elif labels := [key for key in members if PAULI_LABEL.fullmatch(key)]:
        values = _numbers({key: members.pop(key) for key in labels}, "values")
        dims = json_dims(take("dims"))
        return ExpectationsFile(values, None, None, dims, _ignored(members))
    else:
        return None
    if not counts:
        raise InputError("counts is empty")
    tallies = {key: _numbers(tally, f"the counts of {key}", 0) for key, tally in counts.items()}
    bases, dims = _matrices(take("bases"), "bases"), json_dims(take("dims"))
    return CountsFile(tallies, bases, dims, _ignored(members))


def _are_bare_counts(members: dict[str, Any]) -> bool:
    """Whether the keys are settings. A state may have `"populations": {"00": 0.5}` beside it."""
    settings = [key for key, value in members.items() if _is_tally(key, value)]
    return bool(settings) and (
        len(settings) == len(members)
        or "bases" in members
        or any(map(PAULI_LABEL.fullmatch, settings))
    )


def _is_tally(key: str, value: Any) -> bool:
    return (
        isinstance(value, dict)
        and any(map(str.isalpha, key))
        and any(_OUTCOME.fullmatch(k) and not isinstance(v, list | dict) for k, v in value.items())
    )


def _from_records(records: list[Any]) -> CountsFile | ExpectationsFile | None:
    """A list of objects, one for each row of the table that a CSV file would hold."""
    if not records or not all(isinstance(record, dict) for record in records):
        return None
    names = list(records[0])[:200]
    rows = [Row(0, names)]
    if (header := find_header(rows)) is None:
        return None
    for number, record in enumerate(records, 1):
        rows.append(Row(number, [str(record.get(name, "")).strip() for name in names]))
    return read_records(rows, header, ".")


def _setting(value: Any) -> np.ndarray | str:
    if isinstance(value, bool):
        return np.array(int(value))
    try:
        return json_array(value)
    except InputError:
        return quoted(value).strip("'")


def _numbers(members: Any, what: str, least: float = -np.inf) -> dict[str, float]:
    if not isinstance(members, dict) or not members:
        raise InputError(f"{what} must be an object of labels and numbers, not {quoted(members)}")
    return {key: real_number(value, f"{what}, {key}", least) for key, value in members.items()}


def _errors(given: Any, values: dict[str, float]) -> dict[str, float] | None:
    if given is None:
        return None
    if type(given) in (int, float):
        given = dict.fromkeys(values, given)
    errors = _numbers(given, "errors", 0)
    if unmatched := sorted(errors.keys() ^ values.keys()):
        raise InputError(f"{quoted(unmatched[0])} must be in both values and errors, or in neither")
    return errors


def _matrices(members: Any, what: str) -> dict[str, np.ndarray] | None:
    if members is None:
        return None
    if not isinstance(members, dict):
        raise InputError(f"{what} must be an object of names and square matrices")
    matrices = {}
    for name, value in members.items():
        try:
            matrix = json_array(value)
            if matrix.ndim == 3 and matrix.shape[2] == 2:
                matrix = complex_from(matrix[..., 0], matrix[..., 1])
            if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not np.isfinite(matrix).all():
                raise InputError("expected a square matrix of finite numbers")
        except InputError as error:
            raise InputError(f"{what}, {name}: {error}") from None
        matrices[name] = matrix
    return matrices or None


def _ignored(members: dict[str, Any]) -> tuple[str, ...]:
    """A notice of keys that hold more than text, since they may have been meant to count."""
    keys = [quoted(key) for key, value in members.items() if not isinstance(value, str | None)]
    return (f"ignored keys: {', '.join(keys[:8])}",) if keys else ()
