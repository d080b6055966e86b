"""Nested keys and lists, as JSON, HDF5 and MATLAB files have them, and names such as `run.rho`.

The members of a list are numbered from 1.
"""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.limits import MAX_FILE_VARIABLES, MAX_NESTING
from convexent.read.formats.json_text import TOO_DEEP, holds_numbers, json_array, json_dims
from convexent.read.formats.numerals import quoted
from convexent.read.formats.opening import OptionsNeeded
from convexent.read.formats.variables import Packed, Variables, add_variable


def members(node: Any) -> Iterator[tuple[str, Any]]:
    """The keys and values directly under `node`. A leaf has none."""
    if isinstance(node, Mapping):
        yield from ((key_text(key), value) for key, value in node.items())
    elif isinstance(node, list | tuple):
        yield from ((str(number), value) for number, value in enumerate(node, 1))


def lowered(node: Any) -> dict[str, Any]:
    """The members of a small mapping under keys in small letters. Anything else has none."""
    is_small = isinstance(node, Mapping) and len(node) <= MAX_FILE_VARIABLES
    return {key.lower(): value for key, value in members(node)} if is_small else {}


def key_text(key: Any) -> str:
    if isinstance(key, tuple):
        return " ".join(str(int(own) if isinstance(own, bool | np.bool_) else own) for own in key)
    return str(key).strip()


def joined(name: str, key: str) -> str:
    return f"{name}.{key}" if name else key


def path_to(node: Any, variable: str, depth: int = 0) -> list[tuple[str, Any]] | None:
    """The keys and nodes that lead to `variable`, whose keys are parted by dots or slashes.

    A key may itself hold dots. Where that leaves a choice, the longest key wins.
    """
    fitting = [
        (key, member)
        for key, member in members(node)
        if variable.startswith(key) and variable[len(key) :][:1] in ("", ".", "/")
    ]
    for key, member in sorted(fitting, key=lambda pair: -len(pair[0])):
        rest = variable[len(key) + 1 :]
        if not rest:
            return [(key, member)]
        if depth < MAX_NESTING and (path := path_to(member, rest, depth + 1)):
            return [(key, member), *path]
    return None


def outline(node: Any, most: int = 12) -> str:
    """The first keys under `node`, each with the kind of its value, for a message."""
    shown = [f"{key[:40]} ({_kind(value)})" for key, value in islice(members(node), most + 1)]
    return ", ".join(shown[:most]) + (" and more" if shown[most:] else "")


def tree_variables(tree: Any) -> Variables:
    """The numeric arrays in `tree`, each named by its keys joined with dots."""
    found: Variables = {}
    _collect(tree, "", found, 0)
    return found


def as_tree(found: dict[str, Any]) -> dict[str, Any]:
    """The tree of variables whose names have dots only between keys, as MATLAB's do."""
    tree: dict[str, Any] = {}
    for name, value in found.items():
        *parents, last = name.split(".")
        node = tree
        for key in parents:
            if not isinstance(node.get(key), dict):
                node[key] = {}
            node = node[key]
        node[last] = value
    return {key: _with_lists(value) for key, value in tree.items()}


def _with_lists(node: Any) -> Any:
    if isinstance(node, np.ndarray) and node.dtype.kind == "U":
        return str(node[0]) if len(node) == 1 else node.tolist()
    if not isinstance(node, dict):
        return node
    if list(node) == [str(number + 1) for number in range(len(node))]:
        return list(map(_with_lists, node.values()))
    return {key: _with_lists(value) for key, value in node.items()}


def _kind(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return "x".join(map(str, value.shape)) or "a number"
    if isinstance(value, Mapping):
        keys = [key[:20] for key, _ in islice(members(value), 5)]
        return f"keys {', '.join(keys[:4])}{', ...' * (len(keys) > 4)}" if keys else "empty"
    if isinstance(value, list | tuple):
        is_nested = value and isinstance(value[0], list | tuple | Mapping)
        return f"a list of {len(value)}" + (
            f", the first with {_size(value[0])}" if is_nested else ""
        )
    if isinstance(value, Packed):
        return value.what
    if value is None or isinstance(value, InputError):
        return "not read"
    return "a number" if isinstance(value, int | float) else "text"


def _size(value: Any) -> str:
    return _kind(value) if isinstance(value, Mapping) else f"{len(value)} entries"


def _collect(value: Any, name: str, found: Variables, depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(TOO_DEEP)
    if isinstance(value, np.ndarray | InputError):
        if isinstance(value, InputError) or value.dtype.kind in "iufc":
            add_variable(found, name, value)
        return
    try:
        if name.rpartition(".")[2].lower() == "dims":
            found[name] = np.array(json_dims(value) or [1])
            return
        if isinstance(value, list) and is_array(value):
            add_variable(found, name, json_array(value))
            return
    except InputError as error:
        add_variable(found, name, InputError(f"in {name}, {error}") if name else error)
        return
    for key, member in members(value):
        _collect(member, joined(name, key), found, depth + 1)


def is_array(value: list[Any]) -> bool:
    """A list that holds arrays is a MATLAB cell, and not itself an array."""
    first: Any = value
    while isinstance(first, list) and first:
        if any(isinstance(member, np.ndarray | InputError) for member in first):
            return False
        first = first[0]
    return holds_numbers(value)


def no_such_variable(tree: Any, variable: str) -> InputError:
    """The error that lists the keys at the last step of `variable` that exists."""
    name, node = "", tree
    for end in (i for i, letter in enumerate(variable[:400]) if letter in "./"):
        if path := path_to(tree, variable[:end].lstrip("/")):
            name, node = ".".join(key for key, _ in path), path[-1][1]
    text = f"there is no variable {quoted(variable)}; {name or 'the input'} has {outline(node)}"
    return OptionsNeeded(
        text, *({"variable": joined(name, k)} for k, _ in islice(members(node), 12))
    )
