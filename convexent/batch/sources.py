"""The inputs of a batch: a folder, a stack in a file, states in memory, or a family on a grid.

The imaginary part of a file may be in a second file.
"""

import inspect
import json
import math
import os
import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from joblib import wrap_non_picklable_objects

from convexent.batch.rows import is_result
from convexent.batch.store import CERTIFICATE_NAME
from convexent.batch.task import Item, Source, Task, content_of
from convexent.certificates.certificate import is_certificate
from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims
from convexent.hilbert.state import as_numbers, check_shape
from convexent.limits import MAX_FILE_BYTES
from convexent.options import ONLY_DATA, FileOptions, names_in
from convexent.read.formats.opening import check_size, reading
from convexent.read.states.objects import as_state, regrouped
from convexent.read.states.stack import is_stack, load_stack, stack_labels
from convexent.states.registry import named_family

IN_MEMORY = "states"


def as_source(source: Any, task: Task, own_files: Sequence[Path], imag: Any = None) -> Source:
    """`own_files` are those that the batch writes, which are never inputs."""
    if isinstance(source, str | os.PathLike):
        return _on_disk(source, task, own_files, imag)
    task.refuse(ONLY_DATA, "files of measured data")
    task.refuse(names_in(FileOptions), "files")
    if imag is not None:
        raise InputError("imag (--imag) applies only to files; leave it out")
    if isinstance(source, list | tuple):
        return _listed(source, task)
    if callable(source):
        raise InputError("a family needs a grid of parameters, such as grid={'p': [0.1, 0.2]}")
    if hasattr(source, "__dlpack__") and not isinstance(source, np.ndarray):  # of torch or JAX
        source = as_numbers(source)
    if not isinstance(source, np.ndarray) or source.ndim != 3 or source.dtype.kind not in "iufc":
        found = f"shape {source.shape}" if isinstance(source, np.ndarray) else type(source).__name__
        raise InputError(
            "expected a folder, an array of numbers of shape (n, D, D) or a list of states, "
            f"not {found}; give rows that are kets as list(rows)"
        )
    if task.analysis == "subspace":
        return _listed(list(source), task)
    _require_fit(source, None, task)
    return Source(len(source), lambda: _entries(IN_MEMORY, source, None, None))


def _on_disk(source: Any, task: Task, own_files: Sequence[Path], imag: Any) -> Source:
    if "\0" in str(source) or not os.path.lexists(os.path.expanduser(source)):
        raise InputError(
            f"{source}: no such folder or file; check the path, or give a grid (--grid) if this "
            "is a family"
        )
    path = Path(source).expanduser().absolute()
    if path.is_dir():
        folder, own = path.resolve(), set(map(str, own_files))
        found = (file for file in _walk(str(folder)) if file not in own and not _is_output(file))
        names = sorted(Path(file).relative_to(folder).as_posix() for file in found)
    else:
        folder, names = path.parent.resolve(), [path.name]
    pairs = paired(folder, names, imag)
    if pairs.names in ([], ["."]):
        raise InputError(f"found no input files in {folder}; check the path and its permissions")
    files = [_File(folder / name, name, pairs.partners.get(name), task) for name in pairs.names]
    if not path.is_dir() and files[0].is_stack:
        task.refuse(ONLY_DATA, "files of measured data")
        _require_fit(*files[0].stack(), task)
    return Source(
        sum(file.count() for file in files),
        lambda: (item for file in files for item in file.items()),
        path=path.resolve(),
    )


@dataclass(frozen=True)
class _File:
    """A file of the source, with the `partner` that holds its imaginary part."""

    path: Path
    name: str
    partner: Path | None
    task: Task

    @property
    def options(self) -> dict[str, Any]:
        return self.task.given("variable", "decimal")

    @cached_property
    def is_stack(self) -> bool:
        # The rows of such a file make one subspace together, or one set of counts.
        if self.task.analysis == "subspace" or self.task.given("settings", "columns"):
            return self.path.suffix in (".npy", ".npz") and is_stack(self.path, **self.options)
        return is_stack(self.path, **self.options)

    def stack(self) -> tuple[np.ndarray, Dims | None]:
        stack, dims = load_stack(self.path, **self.options)
        if self.partner is None:
            return stack, dims
        imag = load_stack(self.partner, **self.options)[0]
        if imag.shape != stack.shape or np.imag(stack).any() or np.imag(imag).any():
            raise InputError(
                f"{self.path} and its imaginary part must both be real and of one shape, but they "
                f"are {stack.dtype} {stack.shape} and {imag.dtype} {imag.shape}"
            )
        return stack + 1j * imag, dims

    def count(self) -> int:
        try:
            return len(self.stack()[0]) if self.is_stack else 1
        except InputError:
            return 1

    def items(self) -> Iterator[Item]:
        try:
            if self.is_stack:
                yield from _entries(
                    self.name, *self.stack(), stack_labels(self.path, **self.options)
                )
            else:
                imag = None if self.partner is None else _bytes_of(self.partner)
                yield Item(self.name, content=_bytes_of(self.path), imag=imag)
        except InputError as error:
            text = str(error).replace(str(self.path), self.name)
            yield Item(self.name, content=text.encode(errors="replace"), error=text)


def _require_fit(stack: np.ndarray, carried: Dims | None, task: Task) -> None:
    if not len(stack):
        raise InputError("the stack is empty")
    check_shape(stack.shape[1:])
    dims = as_dims(task.state_dims or carried, max(stack.shape[1:]))
    task.require_fit(regrouped(carried or dims, dims))


def _entries(
    name: str, stack: np.ndarray, carried: Dims | None, labels: Sequence[str] | None
) -> Iterator[Item]:
    for index, entry in enumerate(np.asarray(stack)):
        own = name if labels is None else f"{name}:{labels[index]}"
        yield Item(own, index, entry.copy(), carried)


def _listed(states: Sequence[Any], task: Task) -> Source:
    if not states:
        raise InputError("the list of states is empty")
    if all(isinstance(state, str | os.PathLike) for state in states):
        raise InputError("this is a list of paths; give their folder, or load_state of each")
    if task.dims is None and all(isinstance(state, np.ndarray | list) for state in states):
        raise InputError("the states do not carry their local dimensions; give dims")

    def items() -> Iterator[Item]:
        for index, value in enumerate(states):
            try:
                yield Item(IN_MEMORY, index, *content_of(value, task))
            except InputError as error:
                yield Item(IN_MEMORY, index, str(error).encode(), error=str(error))

    return Source(len(states), items)


def _walk(folder: str) -> Iterator[str]:
    """The files at any depth but hidden ones, and the folders that cannot be listed."""
    failures: list[OSError] = []
    for parent, folders, files in os.walk(folder, onerror=failures.append):
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from (os.path.join(parent, name) for name in files if not name.startswith("."))
    yield from (failure.filename for failure in failures)


def _is_output(path: str) -> bool:
    """Whether the file is a certificate, or the result of any batch."""
    if CERTIFICATE_NAME.search(path):
        return True
    try:
        with reading(path) as file, file.open("rb") as stream:
            start = stream.read(32)
            if not start.startswith(b"PK"):
                return is_result(start)
            return is_certificate(file)
    except Exception:  # Whatever is wrong with the file, its row will say.
        return False


def _bytes_of(path: Path) -> bytes:
    with reading(path) as file:
        check_size(file.stat().st_size, MAX_FILE_BYTES)
        return file.read_bytes()


@dataclass(frozen=True)
class Pairs:
    """The `names` that are inputs, and the file with the imaginary part of each that has one."""

    names: list[str]
    partners: dict[str, Path]


def paired(folder: Path, names: list[str], imag: Any) -> Pairs:
    """Pair the files `names` of `folder` as `imag` says.

    It is a folder with the same names, a file where there is one input, or REAL=IMAG, which
    changes that text in a name. A file without its partner fails, since a real part alone is
    another state.
    """
    if imag is None:
        return Pairs(names, {})
    if not isinstance(imag, str | os.PathLike) or "\0" in str(imag):
        raise InputError(f"imag must be a folder, a file or REAL=IMAG, not {imag!r}")
    place = Path(imag).expanduser().resolve()
    real, _, other = os.fspath(imag).partition("=")
    if place.is_dir() and place != folder:
        if place.is_relative_to(folder):
            names = [name for name in names if not (folder / name).is_relative_to(place)]
        return Pairs(names, {name: place / name for name in names})
    if place.is_file():
        names = [name for name in names if (folder / name).resolve() != place]
        if len(names) == 1:
            return Pairs(names, {names[0]: place})
    elif real and other and real != other:
        return _by_name(folder, names, real, other)
    raise InputError(
        f"imag (--imag) cannot pair each input with {os.fspath(imag)}; give a second folder with "
        "the same file names, the text that differs between the names, as in _real=_imag, or a "
        "second file for a single one"
    )


def _by_name(folder: Path, names: list[str], real: str, imag: str) -> Pairs:
    partners = {name: imag.join(name.rsplit(real, 1)) for name in names if real in name}
    taken = set(partners.values())
    inputs = [name for name in names if name not in taken]
    if not any((folder / name).is_file() for name in taken):
        raise InputError(f"imag (--imag) is {real}={imag}, but no two files' names differ so")
    # An imaginary part on its own is not an input, but its row should say that it is alone.
    lone = {name: real.join(name.rsplit(imag, 1)) for name in inputs if imag in name}
    return Pairs(inputs, {n: folder / p for n, p in (lone | partners).items() if n not in taken})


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
