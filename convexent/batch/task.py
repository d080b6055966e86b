"""What a batch does with each input: the analysis and its options, checked once."""

import hashlib
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexent.batch.analysis_names import ANALYSES as ANALYSES
from convexent.batch.analysis_names import analysis_named
from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims, is_whole, written_dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import block_dims
from convexent.hilbert.state import State, as_array
from convexent.inputs.options import number_option, start_budget, whole_option
from convexent.inputs.parties import as_origin
from convexent.io.states.objects import as_state, carried_dims
from convexent.io.syntax.complex_columns import LAYOUTS
from convexent.io.syntax.numerals import check_decimal

SEARCH = ("time_limit", "solver", "seed", "max_level")
QUESTION = ("depth", "schmidt_rank", "parties", "qiskit_order")
FOR_STATES = ("tol", "uncertainty", "normalize", "noise", "cut", "margin", "complement")
DATA_READING = ("settings", "columns", "shots", "reverse_outcomes", "qubits")
FOR_DATA = ("confidence", "measurement_error", "witness", "repeats", *DATA_READING)
READING = ("variable", "layout", "decimal")

_NUMBERS = ("time_limit", "tol", "uncertainty", "confidence", "measurement_error", "margin")
_WHOLE = ("seed", "max_level", "depth", "schmidt_rank", "shots", "qubits", "repeats")
_SWITCHES = ("normalize", "qiskit_order", "reverse_outcomes", "complement")
_OWN = {"noise": "threshold", "cut": "negativity", "margin": "witness", "complement": "subspace"}
_WITHOUT_FREE_SET = ("negativity", "schmidt_number", "depth", "map")
_KNOWN = {*SEARCH, *QUESTION, *FOR_STATES, *FOR_DATA, *READING}


@dataclass(frozen=True)
class Task:
    """`family` is a pickled function from parameters to a state, which only workers open."""

    analysis: str
    dims: Dims | None
    m: int | None
    options: dict[str, Any]
    certificates: bool
    family: bytes | None = None

    @property
    def state_dims(self) -> Dims | None:
        """`dims` in the order of a state's Kronecker factors."""
        return written_dims(self.dims, "qiskit_order" in self.options)

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.options[name] for name in names if name in self.options}

    def recorded(self) -> dict[str, Any]:
        """Every option that can change a result, as plain JSON data."""
        listed = sorted({"dims": self.dims, "m": self.m, **self.options}.items())
        return {name: _recorded(value) for name, value in listed if value is not None}

    def require_fit(self, dims: Dims) -> None:
        """Refuse options that no state with these dims could take."""
        origin = as_origin(self.options.get("parties"), dims, "qiskit_order" in self.options)
        kept = dims if origin is None else block_dims(dims, origin.blocks)
        FreeSet.of(kept, self.m, **self.given("depth", "schmidt_rank"))


def content_of(value: Any, task: Task) -> tuple[np.ndarray, Dims | None]:
    """The array and the dims of one input in memory: a state, or the kets that span a subspace."""
    if task.analysis != "subspace":
        state = as_state(value, carried_dims(value) or task.state_dims)
        return state.data, state.dims
    if not np.iterable(value) or not len(rows := list(value)):
        raise InputError("a subspace is given as a list of kets, or as the rows of an array")
    kets = [as_state(row, carried_dims(row) or task.state_dims) for row in rows]
    if not all(ket.is_ket and ket.dims == kets[0].dims for ket in kets):
        raise InputError("a subspace is spanned by kets that all have the same dims")
    return np.array([ket.data for ket in kets]), kets[0].dims


def checked_task(
    analysis: Any, dims: Any, m: Any, options: dict[str, Any], certificates: bool
) -> Task:
    name = _analysis_name(analysis)
    for option in options.keys() - _KNOWN:
        listed = ", ".join(sorted({*_KNOWN, "imag"}))
        raise InputError(f"unknown option {option!r}; the options are {listed}")
    given: Any = {key: v for key, v in options.items() if v is not None and v is not False}
    searching: Any = {key: given.get(key) for key in SEARCH}
    start_budget(searching)
    if not 0 < number_option(given, "confidence", 0.5) < 1:
        raise InputError(f"confidence must lie between 0 and 1, not {given['confidence']!r}")
    check_decimal(given.get("decimal"))
    if "layout" in given and given["layout"] not in LAYOUTS:
        raise InputError(f"layout must be 'alternating' or 'blocks', not {given['layout']!r}")
    if m is not None and not (is_whole(m) and m >= 2):
        raise InputError(f"m must be a whole number from 2 to the number of parties, not {m!r}")
    _refuse_misplaced(name, given if m is None else {**given, "m": m})
    plain = {key: value for key in given if (value := _plain(key, given)) is not None}
    checked = None if dims is None else _checked_dims(dims)
    task = Task(name, checked, None if m is None else int(m), plain, certificates)
    if checked is not None:
        task.require_fit(task.state_dims or checked)
    return task


def _refuse_misplaced(analysis: str, given: dict[str, Any]) -> None:
    if analysis not in ("check", "map"):
        refuse_options(given, FOR_DATA, "the analyses check and map, on files of measured data")
    for option, own in _OWN.items():
        if analysis != own:
            refuse_options(given, (option,), f"the analysis {own}")
    if analysis in (*_WITHOUT_FREE_SET, "all"):
        unused = ("depth", "schmidt_rank", *["m"] * (analysis != "all"))
        refuse_options(given, unused, f"analyses that take a set of states, unlike {analysis}")
    if analysis == "map":
        refuse_options(given, FOR_STATES, "states")
    if len(sets := [name for name in ("m", "depth", "schmidt_rank") if name in given]) > 1:
        raise InputError(f"{' and '.join(sets)} each name a set of states; give only one")


def refuse_options(options: dict[str, Any], names: tuple[str, ...], meant_for: str) -> None:
    for name in names:
        if name in options:
            flag = "-m" if name == "m" else f"--{name.replace('_', '-')}"
            raise InputError(f"{name} ({flag}) applies only to {meant_for}; leave it out")


def _plain(name: str, given: dict[str, Any]) -> Any:
    """An option in a form that a worker can take, and that `_recorded` can write."""
    value = given[name]
    if name in _NUMBERS:
        return number_option(given, name, 0.0)
    if name in _WHOLE:
        return whole_option(given, name)
    if name in _SWITCHES:
        return bool(value)
    if name in ("witness", "noise"):
        return _operator(name, value)
    if name in ("solver", *READING):
        return str(value)
    listed = _recorded(value.tolist() if isinstance(value, np.ndarray) else value, name)
    return [listed] if name == "cut" and is_whole(listed) else listed


def _operator(name: str, value: Any) -> Any:
    """A witness or a noise. A file is read here, once, so that workers need no access to it."""
    from convexent.inputs.noise_text import parse_noise
    from convexent.inputs.witness_text import parse_witness
    from convexent.io.data.qiskit_objects import pauli_sum

    if isinstance(value, str | os.PathLike):
        value = (parse_noise if name == "noise" else parse_witness)(os.fspath(value))
    if value is None or isinstance(value, str | State):
        return value
    if name == "witness":
        value = pauli_sum(value) or value
        is_listed = isinstance(value, list | tuple) and all(isinstance(v, str) for v in value)
        if is_listed or isinstance(value, Mapping):
            return _recorded(value, name)
    dims = carried_dims(value)
    return as_array(value) if dims is None else as_state(value, dims)


def _recorded(value: Any, name: str = "") -> Any:
    """JSON data that differs whenever the value does. An array is known by its digest."""
    if isinstance(value, State | np.ndarray):
        array = np.asarray(value.data if isinstance(value, State) else value, complex)
        return "sha256:" + hashlib.sha256(str(array.shape).encode() + array.tobytes()).hexdigest()
    if isinstance(value, Mapping):
        return {str(key): _recorded(item, name) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_recorded(item, name) for item in value]
    plain = value.item() if isinstance(value, np.generic) else value
    if isinstance(plain, str | int) or (isinstance(plain, float) and math.isfinite(plain)):
        return plain
    if plain == math.inf and not name:
        return "inf"
    raise InputError(f"{name} must hold text or finite real numbers, not {value!r}")


def _analysis_name(analysis: Any) -> str:
    is_ours = str(getattr(analysis, "__module__", "")).startswith("convexent.")
    asked = getattr(analysis, "__name__", None) if is_ours else analysis
    if (name := analysis_named(asked) if isinstance(asked, str) else None) is None:
        raise InputError(f"unknown analysis {analysis!r}; use one of {', '.join(ANALYSES)}")
    return name


def _checked_dims(dims: Any) -> Dims:
    listed = tuple(dims) if hasattr(dims, "__iter__") else (dims,)
    if len(listed) < 2 or not all(is_whole(d) and d >= 2 for d in listed):
        raise InputError(f"dims must be two or more whole numbers, each at least 2, not {dims!r}")
    return as_dims(listed, math.prod(map(int, listed)))
