"""The inputs of a batch, from a family of states and a grid of its parameters."""

import inspect
import json
import math
import pickle
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from joblib import wrap_non_picklable_objects

from convexent.batch.items import Item, Source
from convexent.batch.task import Task
from convexent.errors import InputError
from convexent.io.states.objects import as_state
from convexent.options import ONLY_DATA, FileOptions, names_in
from convexent.states.registry import named_family


def grid_source(family: Any, grid: Any, task: Task) -> Source:
    """Every combination of the values in `grid`. The workers build the states."""
    task.refuse((*ONLY_DATA, *names_in(FileOptions)), "files")
    if not isinstance(family, str) and not callable(family):
        raise InputError("a grid needs a family: a name such as 'ghz:parties=3', or a function")
    if not isinstance(grid, Mapping) or not grid:
        raise InputError("grid must give the values of each parameter, as in {'p': [0.1, 0.2]}")
    function = named_family(family) if isinstance(family, str) else family
    label = family if isinstance(family, str) else getattr(family, "__name__", "function")
    axes = {name: _axis(name, values) for name, values in grid.items()}
    _check_parameters(function, label, list(axes))

    def items() -> Iterator[Item]:
        for point in product(*(axis.items() for axis in axes.values())):
            texts, values = zip(*point, strict=True)
            name = ",".join(map("{}={}".format, axes, texts))
            yield Item(name, parameters=dict(zip(axes, values, strict=True)))

    if isinstance(family, str):
        _require_a_state(function, items(), task)
    count = math.prod(map(len, axes.values()))
    return Source(count, items, _pickled(function), {"family": label, "grid": list(axes)})


def _axis(name: Any, values: Any) -> dict[str, Any]:
    """The distinct values of one parameter, by their text."""
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"the keys of grid must be names of parameters, not {name!r}")
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    axis = {}
    for given in values:
        value = given.item() if isinstance(given, np.generic) else given
        try:
            axis[json.dumps(value, separators=(",", ":"), allow_nan=False)] = value
        except (TypeError, ValueError):
            raise InputError(
                f"the grid gives {name} the value {given!r}, which a row cannot hold; use finite "
                "real numbers, text, or lists of them"
            ) from None
    if not axis:
        raise InputError(f"the grid gives no values for {name}; give at least one")
    return axis


def _check_parameters(function: Any, label: str, names: list[str]) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    try:
        signature.bind_partial(**dict.fromkeys(names))
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(
            f"the grid does not fit {label} ({error}); its parameters are "
            + ", ".join(signature.parameters)
        ) from None


def _require_a_state(function: Any, points: Iterator[Item], task: Task) -> None:
    """Refuse a grid that is wrong at every point, as it is with a misspelt parameter."""
    first = None
    for point in points:
        try:
            task.require_fit(as_state(function(**point.parameters), task.state_dims).dims)
            return
        except InputError as error:
            first = first or error
    raise InputError(str(first))


def _pickled(function: Any) -> bytes:
    """By value where need be, so that a lambda or a notebook's function reaches the workers."""
    try:
        return pickle.dumps(wrap_non_picklable_objects(partial(function), keep_wrapper=False))
    except Exception as error:  # Pickling runs the code of whatever the function refers to.
        raise InputError(
            f"the family cannot be sent to the workers ({error}); let it refer to no open file, "
            "lock or connection"
        ) from None
