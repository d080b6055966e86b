"""States by name, as the commands take them: `tiles`, or `ghz:parties=3,noise=1/2`."""

import inspect
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from convexent import states
from convexent.errors import InputError
from convexent.hilbert.state import State

FAMILIES: dict[str, Callable[..., State]] = {name: getattr(states, name) for name in states.__all__}

_WHOLE = re.compile(r"[+-]?[0-9]{1,40}")
_EDGE = re.compile(r"([0-9]{1,40}) *[-−–] *([0-9]{1,40})")
_DECIMAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


def is_named(text: str) -> bool:
    """Whether `text` starts with the name of a family."""
    return _name(text) in FAMILIES


def named_state(text: str) -> State | None:
    """The state that `text` names, or None if it does not start with the name of a family."""
    return named_family(text)() if is_named(text) else None


def named_family(text: str) -> Callable[..., State]:
    """The family that `text` names, with its parameters bound. Pass the others by keyword."""
    name = _name(text)
    if name not in FAMILIES:
        raise InputError(f"there is no family {name!r}; the families are {', '.join(FAMILIES)}")
    bound = _parameters(name, text.partition(":")[2])

    def family(**free: Any) -> State:
        _require_known(name, free)
        for key in free.keys() & bound.keys():
            raise InputError(f"{key} is to vary, but {text!r} fixes it; leave it out there")
        for key, parameter in inspect.signature(FAMILIES[name]).parameters.items():
            if parameter.default is parameter.empty and key not in bound | free:
                raise InputError(f"{name} needs a value for {key}; write {usage(name)}")
        state = FAMILIES[name](**bound, **free)
        return replace(state, read=f"the named state {text}")

    return family


def usage(name: str) -> str:
    """A family's parameters as they are written, with the optional ones in brackets."""
    parameters = inspect.signature(FAMILIES[name]).parameters.values()
    needed = [f"{p.name}={p.name.upper()}" for p in parameters if p.default is p.empty]
    optional = [
        f"{p.name}={p.name.upper() if p.default is None else p.default}"
        for p in parameters
        if p.default is not p.empty
    ]
    start = f"{name}:{','.join(needed)}[," if needed else f"{name}[:"
    return f"{start}{','.join(optional)}]"


def parse_number(name: str, text: str) -> int | float:
    """A whole number, a decimal, or one divided by another. Nothing is evaluated."""
    parts = [part.strip() for part in text.replace("−", "-").split("/")]
    if len(parts) == 1 and _WHOLE.fullmatch(parts[0]):
        return int(parts[0])
    if len(parts) <= 2 and all(_DECIMAL.fullmatch(part) for part in parts):
        divisor = float(parts[1]) if len(parts) == 2 else 1.0
        if divisor != 0:
            return float(parts[0]) / divisor
    raise InputError(f"{name} must be a number such as 3, 0.25 or 11/3, not {text!r}")


def _name(text: str) -> str:
    return text.partition(":")[0].strip().lower().replace("-", "_")


def _parameters(name: str, text: str) -> dict[str, Any]:
    """Each `key=value`. A list is written `3x3`, or runs on: `weights=0.7,0.3`, `edges=0-1,1-2`."""
    listed: dict[str, list[str]] = {}
    key = None
    for item in text.split(",") if text.strip() else []:
        before, equals, value = item.rpartition("=")
        if equals:
            key = before.strip()
            _require_known(name, [key])
            if key in listed:
                raise InputError(f"{name} is given {key} twice; keep one")
        elif key not in ("dims", "weights", "edges"):
            raise InputError(f"{item.strip()!r} is not of the form key=value; write {usage(name)}")
        assert key is not None
        listed.setdefault(key, []).extend(re.split("[x×]", value) if key == "dims" else [value])
    return {key: _value(key, items) for key, items in listed.items()}


def _value(key: str, items: list[str]) -> Any:
    if key == "edges":
        return [_edge(item) for item in items]
    numbers = tuple(parse_number(key, item) for item in items)
    return numbers[0] if len(numbers) == 1 else numbers


def _edge(text: str) -> tuple[int, int]:
    found = _EDGE.fullmatch(text.strip())
    if found is None:
        raise InputError(f"each of edges must join two vertices, as in 0-1,1-2, not {text!r}")
    return int(found[1]), int(found[2])


def _require_known(name: str, keys: Iterable[str]) -> None:
    for key in keys:
        if key not in inspect.signature(FAMILIES[name]).parameters:
            raise InputError(f"{name} has no parameter {key!r}; write {usage(name)}")
