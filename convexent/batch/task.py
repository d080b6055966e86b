"""What goes to a worker and comes back: the analysis and its options, checked once, and items."""

import hashlib
import math
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from convexent.catalogue import ANALYSES, analysis_named
from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims, is_whole, written_dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import block_dims
from convexent.hilbert.state import State, as_array
from convexent.options import OPTIONS, FileOptions, Given, names_in
from convexent.read.calibration import calibration_in
from convexent.read.layouts.qiskit_objects import pauli_sum
from convexent.read.operators import parse_noise, parse_witness
from convexent.read.parties import as_origin
from convexent.read.states.objects import as_state, carried_dims
from convexent.search.budget import start_budget

# The name and the index, which together tell an input from the others of its batch.
Key: TypeAlias = tuple[str, int | None]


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

    def refuse(self, names: Collection[str], meant_for: str) -> None:
        Given(self.options).refuse(names, meant_for)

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
    for option in options.keys() - OPTIONS:
        raise InputError(f"unknown option {option!r}; the options are {', '.join(sorted(OPTIONS))}")
    given = Given({key: value for key, value in options.items() if value is not False})
    start_budget(given)
    if m is not None and not (is_whole(m) and m >= 2):
        raise InputError(f"m must be a whole number from 2 to the number of parties, not {m!r}")
    _refuse_misplaced(name, Given(given.written, m=m))
    if (needed := ANALYSES[name].needs) and needed not in given.written:
        raise InputError(f"the analysis {name} needs {OPTIONS[needed]}")
    plain = {key: value for key in given.written if (value := _plain(key, given)) is not None}
    checked = None if dims is None else _checked_dims(dims)
    task = Task(name, checked, None if m is None else int(m), plain, certificates)
    if checked is not None:
        task.require_fit(task.state_dims or checked)
    return task


def _refuse_misplaced(analysis: str, given: Given) -> None:
    # With "all", m says which part gives the row its own columns. Reading suits every analysis.
    taken = {*ANALYSES[analysis].options, *names_in(FileOptions), *["m"] * (analysis == "all")}
    for name in (name for name in given.written if name not in taken):
        *others, last = (own.name for own in ANALYSES.values() if name in own.options)
        takers = f"analyses {', '.join(others)} and {last}" if others else f"analysis {last}"
        given.refuse((name,), f"the {takers}, not to {analysis}")
    if len(sets := given.among(("m", "depth", "schmidt_rank"))) > 1:
        raise InputError(f"{' and '.join(sorted(sets))} each name a set of states; give only one")


def _plain(name: str, given: Given) -> Any:
    """An option in a form that a worker can take, and that `_recorded` can write."""
    value = getattr(given, name)
    if name in ("witness", "noise", "target", "operator"):
        return _operator(name, value)
    if name == "readout":
        # Text that names no file is a key of each input.
        is_file = isinstance(value, str | os.PathLike) and os.path.isfile(value)
        return _recorded(_as_lists(calibration_in(value) if is_file else value), name)
    if isinstance(value, float):
        return value
    listed = _recorded(value.tolist() if isinstance(value, np.ndarray) else value, name)
    return [listed] if name == "cut" and is_whole(listed) else listed


def _as_lists(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _as_lists(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_lists, value))
    return value.tolist() if isinstance(value, np.ndarray) else value


def _operator(name: str, value: Any) -> Any:
    """A state or an operator. A file is read here, once, so that workers need no access to it."""
    if isinstance(value, str | os.PathLike) and (name, value) != ("target", "ghz"):
        text = os.fspath(value)
        value = parse_noise(text) if name == "noise" else parse_witness(text, name)
    if value is None or isinstance(value, str | State):
        return value
    if name != "noise":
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
    if (named := analysis_named(asked) if isinstance(asked, str) else None) is None:
        raise InputError(f"unknown analysis {analysis!r}; use one of {', '.join(ANALYSES)}")
    return named.name


def _checked_dims(dims: Any) -> Dims:
    listed = tuple(dims) if hasattr(dims, "__iter__") else (dims,)
    if len(listed) < 2 or not all(is_whole(d) and d >= 2 for d in listed):
        raise InputError(f"dims must be two or more whole numbers, each at least 2, not {dims!r}")
    return as_dims(listed, math.prod(map(int, listed)))


@dataclass(frozen=True, eq=False)
class Item:
    """One input: a file's bytes, an array, a point of a grid, or the `error` met in getting it.

    It holds no path, so a worker needs no access to the caller's files. `imag` is the bytes of a
    second file, with the imaginary part. With `digest_only`, the worker builds the state and does
    not analyse it.
    """

    name: str
    index: int | None = None
    content: bytes | np.ndarray | None = None
    dims: Dims | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    digest_only: bool = False
    imag: bytes | None = None

    @property
    def key(self) -> Key:
        return self.name, self.index

    @property
    def size(self) -> int:
        content = self.content
        own = content.nbytes if isinstance(content, np.ndarray) else len(content or b"")
        return own + len(self.imag or b"")

    def digest(self) -> str:
        """The SHA-256 of the content. For a file it is what `sha256sum` prints."""
        if isinstance(self.content, np.ndarray):
            layout = f"{self.content.dtype.str} {self.content.shape} {self.dims}\n"
            return hashlib.sha256(layout.encode() + self.content.tobytes()).hexdigest()
        if self.imag is not None:
            parts = (hashlib.sha256(part).digest() for part in (self.content or b"", self.imag))
            return hashlib.sha256(b"".join(parts)).hexdigest()
        return hashlib.sha256(self.content or b"").hexdigest()


@dataclass(frozen=True, eq=False)
class Outcome:
    """A row's `columns`, and its certificates: the main one under None, others by their part."""

    key: Key
    digest: str
    seconds: float
    columns: dict[str, Any]
    certificates: dict[str | None, bytes] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Reply:
    """A worker's word on a chunk of items. The `last` one frees the worker.

    `returned` items were not started. `lost` says how the worker died, if it did.
    """

    outcomes: list[Outcome] = field(default_factory=list)
    returned: list[Key] = field(default_factory=list)
    last: bool = True
    lost: str | None = None


@dataclass(frozen=True)
class Source:
    """The inputs of a batch. `items` makes them one at a time, anew on each call.

    A grid has a pickled `family`, and names it and its parameters in `recorded`. `path` is the
    folder or file that the inputs come from.
    """

    count: int
    items: Callable[[], Iterator[Item]]
    family: bytes | None = None
    recorded: dict[str, Any] = field(default_factory=dict)
    path: Path | None = None
