"""JSON: parsing it within the limits, and finding the arrays in it."""

import json
import re
from collections import Counter
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.io.syntax.numerals import parse_number, quoted
from convexent.io.syntax.opening import without_comments
from convexent.io.syntax.variables import Variables, add_variable, narrowed, parse_dims
from convexent.limits import MAX_NESTING

_OBJECT_START = re.compile(r"""[\s\[]*+\{\s*(?:["'][^\n"']*["']\s*:|\})""")
_STRING_OR_LAXITY = re.compile(r"""("(?:[^"\\\n]|\\.)*+"?)|'([^'"\n]*+)'|//[^\n]*|,(?=\s*+[\]}])""")
_PART_KEYS = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("r", "i"))
_TOO_DEEP = f"the JSON is nested beyond the limit of {MAX_NESTING}"


def is_json(text: str) -> bool:
    """Whether `text` opens a JSON object, or lists of them. Lists of numbers are literals."""
    return _OBJECT_START.match(without_comments(text[: 2**16])) is not None


def parse_json(text: str) -> Any:
    """Parse JSON, forgiving comments, trailing commas and the single quotes of Python's print."""
    try:
        try:
            return json.loads(text, object_pairs_hook=_object)
        except json.JSONDecodeError:
            strict = _STRING_OR_LAXITY.sub(_strict, without_comments(text))
            return json.loads(strict, object_pairs_hook=_object)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the JSON is malformed or cut short: {error}") from None


def json_variables(document: Any) -> Variables:
    """The arrays in `document`, each named by its keys joined with dots."""
    found: Variables = {}
    _collect(document, "", found, 0)
    return found


def json_array(value: Any) -> np.ndarray:
    """Nested lists of numbers, of strings such as "1+2j", or of {"re": ..., "im": ...}."""
    entries = _entries(value, 0)
    try:
        return narrowed(np.array(entries, dtype=complex))
    except (ValueError, OverflowError):
        raise InputError("the lists differ in length; every row must be complete") from None


def json_dims(value: Any) -> tuple[int, ...] | None:
    """Dims given as [2, 3], as "2,3", or as QuTiP's [[2, 3], [1]]."""
    if isinstance(value, list) and all(isinstance(d, str) for d in value):
        value = ",".join(value)
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,9}(?: ?[,x ] ?[0-9]{1,9})*", value):
        value = [int(d) for d in re.findall("[0-9]+", value)]
    if isinstance(value, list) and value[1:] == [[1]]:
        value = value[0]
    return None if value is None else parse_dims(value)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {quoted(key)} appears twice in one JSON object; keep one")
    return members


def _strict(match: re.Match[str]) -> str:
    return match[1] or ("" if match[2] is None else f'"{match[2]}"')


def _collect(value: Any, name: str, found: Variables, depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(_TOO_DEEP)
    try:
        if name.rpartition(".")[2].lower() == "dims":
            found[name] = np.array(json_dims(value) or [1])
            return
        if isinstance(value, list) and _holds_numbers(value):
            add_variable(found, name, json_array(value))
            return
    except InputError as error:
        add_variable(found, name, InputError(f"in {name}, {error}") if name else error)
        return
    if isinstance(value, dict | list):
        members = value.items() if isinstance(value, dict) else enumerate(value, 1)
        for key, member in members:
            _collect(member, f"{name}.{key}" if name else str(key), found, depth + 1)


def _holds_numbers(value: list[Any]) -> bool:
    """Whether a list is meant as an array, and not as labels or records."""
    first: Any = value
    while isinstance(first, list) and first:
        first = first[0]
    if isinstance(first, dict):
        parts = _parts(first)
        return parts is not None and not isinstance(parts[0], list)
    if isinstance(first, str):
        is_label = re.match("0[0-9]", first) is not None
        return isinstance(value[0], list) or (not is_label and parse_number(first) is not None)
    return first != []


def _parts(value: dict[str, Any]) -> tuple[Any, Any] | None:
    members = {key.lower(): member for key, member in value.items()}
    for real, imaginary in _PART_KEYS:
        if real in members and imaginary in members:
            return members[real], members[imaginary]
    return None


def _entries(value: Any, depth: int) -> Any:
    if depth > MAX_NESTING:
        raise InputError(_TOO_DEEP)
    if isinstance(value, list):
        if set(map(type, value)) <= {int, float}:
            return value
        return [_entries(member, depth + 1) for member in value]
    if type(value) in (int, float):
        return value
    if isinstance(value, str) and (number := parse_number(value)) is not None:
        return number
    if isinstance(value, dict) and (parts := _parts(value)):
        real, imaginary = (_entries(part, depth + 1) for part in parts)
        try:
            if np.shape(real) == np.shape(imaginary):
                return np.asarray(real, complex) + 1j * np.asarray(imaginary, complex)
        except (ValueError, OverflowError):
            pass
        raise InputError("the real and imaginary parts must be complete and of one shape")
    raise InputError(f"{quoted('null' if value is None else value)} is not a number; correct it")
