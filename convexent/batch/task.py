"""What a batch does with each input: the analysis and its options, checked once."""

import math
from dataclasses import dataclass
from typing import Any

from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims, is_whole
from convexent.hilbert.partitions import as_block_count
from convexent.inputs.options import number_option, start_budget
from convexent.io.syntax.complex_columns import LAYOUTS
from convexent.io.syntax.numerals import check_decimal

# The name of an analysis in a row, and its public function, which only workers import.
ANALYSES = {
    "check": "check",
    "triangle": "triangle_test",
    "ppt": "ppt_test",
    "all": "check_all",
    "radius": "product_radius",
    "measure": "geometric_measure",
    "threshold": "noise_threshold",
    "compare": "compare",
}

SEARCH = ("time_limit", "solver", "seed", "max_level")
FOR_STATES = ("tol", "uncertainty", "normalize")
FOR_DATA = ("confidence", "qiskit_order")
READING = ("variable", "layout", "decimal")

_TYPES = {
    **dict.fromkeys(("time_limit", "tol", "uncertainty", "confidence"), float),
    **dict.fromkeys(("seed", "max_level"), int),
    **dict.fromkeys(("normalize", "qiskit_order"), bool),
    **dict.fromkeys(("solver", *READING), str),
}


@dataclass(frozen=True)
class Task:
    """`family` is a pickled function from parameters to a state, which only workers open."""

    analysis: str
    dims: Dims | None
    m: int | None
    options: dict[str, Any]
    certificates: bool
    family: bytes | None = None

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.options[name] for name in names if name in self.options}

    def recorded(self) -> dict[str, Any]:
        """Every option that can change a result, as plain JSON data."""
        shape = {"dims": self.dims and list(self.dims), "m": self.m}
        listed = sorted({**shape, **self.options}.items())
        return {name: "inf" if v == math.inf else v for name, v in listed if v is not None}


def checked_task(
    analysis: Any, dims: Any, m: Any, options: dict[str, Any], certificates: bool
) -> Task:
    name = _analysis_name(analysis)
    for option in options.keys() - _TYPES.keys():
        raise InputError(f"unknown option {option!r}; the options are {', '.join(sorted(_TYPES))}")
    given: Any = {key: v for key, v in options.items() if v is not None and v is not False}
    searching: Any = {key: given.get(key) for key in SEARCH}
    start_budget(searching)
    number_option(given, "tol", 0.0)
    number_option(given, "uncertainty", 0.0)
    if not 0 < number_option(given, "confidence", 0.5) < 1:
        raise InputError(f"confidence must lie between 0 and 1, not {given['confidence']!r}")
    if name != "check":
        refuse_options(given, FOR_DATA, "the analysis check, on files of measured data")
    check_decimal(given.get("decimal"))
    if "layout" in given and given["layout"] not in LAYOUTS:
        raise InputError(f"layout must be 'alternating' or 'blocks', not {given['layout']!r}")
    if m is not None and not (is_whole(m) and m >= 2):
        raise InputError(f"m must be a whole number from 2 to the number of parties, not {m!r}")
    if dims is not None:
        dims = _checked_dims(dims)
        as_block_count(m, len(dims))
    plain = {key: _TYPES[key](value) for key, value in given.items()}
    return Task(name, dims, None if m is None else int(m), plain, certificates)


def refuse_options(options: dict[str, Any], names: tuple[str, ...], meant_for: str) -> None:
    for name in names:
        if name in options:
            flag = name.replace("_", "-")
            raise InputError(f"{name} (--{flag}) applies only to {meant_for}; leave it out")


def _analysis_name(analysis: Any) -> str:
    is_ours = str(getattr(analysis, "__module__", "")).startswith("convexent.")
    asked = getattr(analysis, "__name__", None) if is_ours else analysis
    for name, function in ANALYSES.items():
        if isinstance(asked, str) and asked in (name, function):
            return name
    raise InputError(f"unknown analysis {analysis!r}; use one of {', '.join(ANALYSES)}")


def _checked_dims(dims: Any) -> Dims:
    listed = tuple(dims) if hasattr(dims, "__iter__") else (dims,)
    if len(listed) < 2 or not all(is_whole(d) and d >= 2 for d in listed):
        raise InputError(f"dims must be two or more whole numbers, each at least 2, not {dims!r}")
    return as_dims(listed, math.prod(map(int, listed)))
