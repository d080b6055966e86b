"""JSON, and the dictionaries that Python prints: parsing them within the limits."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from numbers import Number
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.limits import MAX_NESTING
from convexent.read.formats.numerals import parse_number, quoted
from convexent.read.formats.opening import without_comments
from convexent.read.formats.variables import narrowed, parse_dims

TOO_DEEP = f"the input is nested beyond the limit of {MAX_NESTING}"

_OBJECT_START = re.compile(
    r"""[\s\[]*+\{\s*(?:["'][^\n"']*["']\s*:|\})|\s*+\[[\s\[(]*+["'][A-Z]{2,}+["']"""
    r"""|\s*+\[[\s\[]*+(?:[Tt]rue|[Ff]alse|["'][01]{2,}+["']\s*+,\s*+["'][01]{2,}+["'])"""
)
_DICTIONARY = re.compile(r"""\{\s*+(?:["'][^\n"']*+["']|[\w.]*+(?:\([^\n()]*+\))?)\s*+:""")
_NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.(?:float|u?int|str|complex)[0-9_]+\(([^()]*+)\)")
_LAXITY = re.compile(
    r"""(?P<string>"(?:[^"\\\n]|\\.)*+"?)"""
    r"""|'(?P<single>[^'"\n]*+)'"""
    r"|(?P<nothing>//[^\n]*|,(?=\s*+[\]})]))"
    r"|(?<![\w.+-])(?P<key>-?[0-9]\w*+(?:\.[0-9]++)?)(?=\s*+:)"
    r"|\((?P<parts>[^()\n]*+)\)(?=\s*+:)"
    r"|(?<![\w.])(?P<call>(?:Counter|Counts|dict|OrderedDict|(?:np\.)?array)\("
    r"|defaultdict\(<class '\w+'>,)"
    r"|\b(?P<word>True|False|None)\b"
    r"|(?P<parenthesis>[()])"
)
_WORDS = {"True": "true", "False": "false", "None": "null"}
_PART_KEYS = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("r", "i"))


def is_json(text: str) -> bool:
    """Whether `text` opens an object, or lists of objects, labels or shots. Others are literals."""
    return _OBJECT_START.match(without_comments(text[: 2**16])) is not None


def holds_dictionary(text: str) -> bool:
    """Whether an object with keys stands anywhere in `text`."""
    return _DICTIONARY.search(text) is not None


def parse_json(text: str) -> Any:
    """Parse JSON, forgiving comments, trailing commas and the ways of Python's print.

    Several objects, as a log has them among other text, give a list; or a mapping, if a label of
    its own stands before each.
    """
    try:
        try:
            return json.loads(text, object_pairs_hook=_object)
        except json.JSONDecodeError:
            strict = _as_strict(without_comments(text))
            return _values(strict) if "{" in strict else json.loads(strict)
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the JSON is malformed or cut short: {error}") from None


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


def _as_strict(text: str) -> str:
    closings: list[str] = []

    def strict(match: re.Match[str]) -> str:
        kind = match.lastgroup or ""
        if kind in ("single", "key"):
            return f'"{match[kind]}"'
        if kind == "parts":
            return '"' + " ".join(re.findall(r"""[^\s,'"]+""", match[kind])) + '"'
        if kind == "call" or match[0] == "(":
            closings.append("" if kind == "call" else "]")
            return "" if kind == "call" else "["
        if match[0] == ")":
            return closings.pop() if closings else ")"
        return "" if kind == "nothing" else _WORDS.get(match[0], match[0])

    return _LAXITY.sub(strict, _NUMPY_SCALAR.sub(r"\1", text))


def _values(text: str) -> Any:
    decoder, position = json.JSONDecoder(object_pairs_hook=_object), 0
    labels, values = [], []
    while (brace := text.find("{", position)) >= 0:
        before = text[position:brace].rstrip("[ \t\n")
        start = brace - len(text[position + len(before) : brace].lstrip())
        labels.append(before.rpartition("\n")[2].strip(' \t:=,;"->')[:80])
        value, position = decoder.raw_decode(text, start)
        values.append(value)
    if not values or "}" in text[position:]:
        raise ValueError("a brace is never opened")
    if all(re.search("[A-Za-z]", label) for label in labels):
        if len(set(labels)) == len(labels):
            return dict(zip(labels, values, strict=True))
        if len(set(labels)) > 1:
            return [{"label": k, "counts": v} for k, v in zip(labels, values, strict=True)]
    return values if len(values) > 1 else values[0]


def holds_numbers(value: list[Any]) -> bool:
    """Whether a list is meant as an array, and not as labels or records."""
    first: Any = value
    while isinstance(first, list) and first:
        first = first[0]
    if isinstance(first, dict):
        parts = _parts(first)
        return parts is not None and not isinstance(parts[0], list)
    if isinstance(first, str):
        if isinstance(value[0], list):
            return not are_bit_strings(value[0])
        is_label = re.match("0[0-9]", first) is not None or are_bit_strings(value)
        return not is_label and parse_number(first) is not None
    return not isinstance(first, list)


def are_bit_strings(value: Sequence[Any]) -> bool:
    """Whether a list starts with strings such as "0110", all of one length."""
    start = value[:100]
    are_bits = all(isinstance(own, str) and not own.strip("01") for own in start)
    return are_bits and len(lengths := set(map(len, start))) == 1 and min(lengths) > 1


def _parts(value: dict[str, Any]) -> tuple[Any, Any] | None:
    members = {str(key).lower(): member for key, member in value.items()}
    for real, imaginary in _PART_KEYS:
        if real in members and imaginary in members:
            return members[real], members[imaginary]
    return None


def _entries(value: Any, depth: int) -> Any:
    if depth > MAX_NESTING:
        raise InputError(TOO_DEEP)
    if isinstance(value, list):
        if set(map(type, value)) <= {int, float}:
            return value
        return [_entries(member, depth + 1) for member in value]
    if isinstance(value, Number) and not isinstance(value, bool):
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
