"""Dataclasses to and from JSON plus named arrays, checked against their annotations."""

import math
from dataclasses import MISSING, Field, fields, is_dataclass
from enum import StrEnum
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from convexent.certificates.arithmetic.work import cost, spend
from convexent.errors import InvalidCertificate


def saved_fields(record: Any) -> list[Field[Any]]:
    """The fields of a record, or of its class, that files hold."""
    return [f for f in fields(record) if not f.metadata.get("derived")]


def encode(value: Any, arrays: dict[str, np.ndarray], name: str) -> Any:
    """`value` as JSON data. Its arrays are put in `arrays`, each named by its path from `name`."""
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    if is_dataclass(value):
        listed = {
            f.name: encode(getattr(value, f.name), arrays, f"{name}.{f.name}")
            for f in saved_fields(value)
        }
        return {"type": type(value).__name__, **listed}
    if isinstance(value, tuple):
        return [encode(item, arrays, f"{name}.{i}") for i, item in enumerate(value)]
    return value


def decode(data: Any, expected: Any, arrays: dict[str, np.ndarray]) -> Any:
    """The inverse of `encode`, for a value annotated `expected`."""
    for option in get_args(expected) if _is_union(expected) else (expected,):
        if get_origin(option) is tuple:
            if isinstance(data, list):
                return tuple(decode(item, get_args(option)[0], arrays) for item in data)
        elif option is np.ndarray:
            if isinstance(data, dict) and isinstance(data.get("array"), str):
                return _array(arrays, data["array"])
        elif is_dataclass(option):
            if isinstance(data, dict) and data.get("type") == option.__name__:  # type: ignore[union-attr]
                return _instance(data, option, arrays)
        elif issubclass(option, StrEnum):
            if data in list(option):
                return option(data)
        elif option is float:
            if type(data) in (int, float) and math.isfinite(data):
                return float(data)
        elif type(data) is option and option in (int, str, bool, NoneType):
            return data
    raise InvalidCertificate(f"the manifest has a malformed entry: {str(data)[:60]}")


def _is_union(annotation: Any) -> bool:
    # A union with a quoted name in it, as in a record that nests, is a typing.Union.
    return get_origin(annotation) in (UnionType, Union)


def _instance(data: dict[str, Any], kind: Any, arrays: dict[str, np.ndarray]) -> Any:
    hints = _hints(kind)
    needed = {f.name for f in fields(kind) if f.default is MISSING}
    if not needed <= set(data) <= {"type", *hints}:
        raise InvalidCertificate(f"a {kind.__name__} in the manifest has missing or unknown fields")
    return kind(
        **{name: decode(data[name], hint, arrays) for name, hint in hints.items() if name in data}
    )


@cache
def _hints(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {f.name: hints[f.name] for f in saved_fields(kind)}


def _array(arrays: dict[str, np.ndarray], name: str) -> np.ndarray:
    if name not in arrays:
        raise InvalidCertificate(f"the array {name} is missing")
    array = arrays[name]
    spend(cost(array.size / 4))
    if array.dtype.kind not in "fc" or array.real.dtype.itemsize != 8 or array.ndim == 0:
        raise InvalidCertificate(f"the array {name} does not hold doubles")
    if not np.isfinite(array).all():
        raise InvalidCertificate(f"the array {name} holds NaN or infinity")
    return array
