"""The keyword options that all analyses share."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, TypedDict

import numpy as np

from convexent.bounds.budget import Budget, Progress
from convexent.errors import InputError
from convexent.hilbert.dims import is_whole
from convexent.solvers.backends import Backend

DEFAULT_TIME_LIMIT = 60.0


class SearchOptions(TypedDict, total=False):
    """How hard to search. An option that is None takes its default."""

    time_limit: float | None
    solver: str | None
    seed: int | None
    max_level: int | None
    progress: Callable[[Progress], object] | None


class Options(SearchOptions, total=False):
    """The options of an analysis of a state.

    `depth` and `schmidt_rank` name the free set in place of `m`. `parties` keeps those parties, in
    the order given, and traces out the rest; an entry that is itself a sequence becomes one party.
    With `qiskit_order`, party 0 is the rightmost Kronecker factor.
    """

    depth: int | None
    schmidt_rank: int | None
    parties: Sequence[int | Sequence[int]] | None
    qiskit_order: bool | None
    tol: float | None
    uncertainty: float | None
    normalize: bool | None


def start_budget(options: SearchOptions, known: type = Options) -> Budget:
    """Check the options, and start the clock."""
    for name in options.keys() - known.__annotations__.keys():
        listed = ", ".join(sorted(known.__annotations__))
        raise TypeError(f"unexpected keyword argument {name!r}; the options are {listed}")
    seconds = number_option(options, "time_limit", DEFAULT_TIME_LIMIT)
    progress, solver = options.get("progress"), options.get("solver")
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of one argument, not {progress!r}")
    return Budget(
        seconds,
        Backend.named(solver),
        np.random.default_rng(whole_option(options, "seed") or 0),
        whole_option(options, "max_level"),
        progress,
    )


def number_option(options: Any, name: str, default: float) -> float:
    value = options.get(name)
    if value is None:
        return default
    usable = isinstance(value, Real) and not isinstance(value, bool) and float(value) >= 0
    if not usable or (math.isinf(value) and name != "time_limit"):
        raise InputError(f"{name} must be a finite number, zero or more, not {value!r}")
    if value == 0 and name == "tol":
        raise InputError("tol must be above zero")
    return float(value)


def whole_option(options: Any, name: str) -> int | None:
    value = options.get(name)
    if value is not None and not (is_whole(value) and value >= 0):
        raise InputError(f"{name} must be a whole number, zero or more, not {value!r}")
    return None if value is None else int(value)
