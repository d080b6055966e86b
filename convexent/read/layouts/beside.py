"""What stands beside values and bears on their errors: attributes, and numbers of runs or shots."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from convexent.errors import InputError
from convexent.read.formats.hdf5 import attributes_of
from convexent.read.formats.numerals import quoted
from convexent.read.layouts.column_roles import preference
from convexent.read.layouts.contents import (
    Means,
    ParityScan,
    Projections,
    are_measured,
    stated_errors,
)
from convexent.read.layouts.real_numbers import real_number

_Means = TypeVar("_Means", bound=Means | ParityScan | Projections)
# Only plurals, since a column named "run" numbers the rows.
_HOW_MANY = r"(?i)(?:n|num|no|number|#)?[ _.]*(?:of[ _])?"
_REPEATS = re.compile(_HOW_MANY + "(?:repeats|runs)")
_SHOTS = re.compile(_HOW_MANY + "shots")
SHOTS_NOT_APPLIED = (
    "the file's shots are not applied, and errors that were estimated from few shots can be far "
    "too small; give shots (--shots) to allow for that"
)


def names_repeats(name: str) -> bool:
    return _REPEATS.fullmatch(name) is not None


def names_shots(name: str) -> bool:
    return _SHOTS.fullmatch(name) is not None


def attribute_errors(array: Any, count: int) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """The errors of `count` values in an attribute of their array, or a notice if they misfit."""
    attributes = attributes_of(array)
    ranked = ((preference(name, ["error"]), name) for name in attributes)
    name = min((pair for pair in ranked if pair[0] is not None), default=(0, None))[1]
    if name is None:
        return None, ()
    errors = attributes[name]
    if errors is None or errors.size not in (1, count) or not (errors >= 0).all():
        return None, (
            f"the attribute {quoted(name)} is not applied: as standard errors it must be one "
            "number that is not negative, or one for each value",
        )
    return np.broadcast_to(errors.ravel().astype(float), count), ()


def stated_beside(holders: Iterable[Any]) -> list[tuple[str, Any]]:
    """The keys of the mappings among `holders`, and the attributes of the arrays."""
    return [
        (str(name), value)
        for holder in holders
        for name, value in (
            holder if isinstance(holder, Mapping) else attributes_of(holder)
        ).items()
    ]


def with_runs(data: _Means, stated: Iterable[tuple[str, Any]]) -> _Means:
    """`data` with the fewest repeats among these named numbers, if it has errors at all."""
    errors, pairs = stated_errors(data), list(stated)
    if not errors.any():
        return data
    notices, repeats = data.notices, []
    for name, value in pairs:
        if names_repeats(name):
            runs = _whole_numbers(value, len(errors))
            repeats += runs
            if not runs:
                notices += (
                    f"{quoted(name)} is not applied: repeats are one whole number, or one for "
                    "each value",
                )
    if 1 in repeats:
        notices += ("an error cannot be estimated from one run, so those errors count as known",)
        repeats = [runs for runs in repeats if runs > 1]
    if len(set(repeats)) > 1:
        notices += (f"the repeats differ, and the fewest, {min(repeats)}, count for all values",)
    # Shots that cannot be read may be as few as one.
    shots = [
        min(_whole_numbers(value, len(errors)), default=1)
        for name, value in pairs
        if names_shots(name)
    ]
    is_small = shots and errors[are_measured(data)].min(initial=1) < min(shots) ** -0.5
    if is_small and not isinstance(data, Projections):
        notices += (SHOTS_NOT_APPLIED,)
    fewest = min([*repeats, *[data.repeats] * bool(data.repeats)], default=0)
    return cast(_Means, replace(data, repeats=fewest, notices=tuple(dict.fromkeys(notices))))


def _whole_numbers(value: Any, count: int) -> list[int]:
    """The one positive whole number in `value`, or the `count` that it lists; otherwise none."""
    listed = value.ravel().tolist() if isinstance(value, np.ndarray) else value
    listed = list(listed.values()) if isinstance(listed, Mapping) else listed
    try:
        numbers = [
            real_number(n, "", 1) for n in (listed if isinstance(listed, list) else [listed])
        ]
    except InputError:
        return []
    fits = len(numbers) in (1, count) and all(n.is_integer() for n in numbers)
    return [int(n) for n in numbers] if fits else []
