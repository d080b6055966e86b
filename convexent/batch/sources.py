"""The inputs of a batch, from a folder, a stack in a file, or states in memory."""

import os
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from convexent.batch.items import Item, Source
from convexent.batch.proofs import CERTIFICATE_NAME
from convexent.batch.read import is_result
from convexent.batch.task import FOR_DATA, READING, Task, refuse_options
from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims
from convexent.hilbert.partitions import as_block_count
from convexent.hilbert.state import check_shape
from convexent.io.states.objects import as_state, carried_dims, regrouped
from convexent.io.states.stack import is_stack, load_stack
from convexent.io.syntax.source import check_size, reading
from convexent.limits import MAX_FILE_BYTES

IN_MEMORY = "states"


def as_source(source: Any, task: Task, own_files: Sequence[Path]) -> Source:
    """`own_files` are those that the batch writes, which are never inputs."""
    is_path = isinstance(source, str | os.PathLike)
    if is_path and os.path.isdir(os.path.expanduser(source)):
        return _folder(Path(source).expanduser().resolve(), task, own_files)
    refuse_options(task.options, (*FOR_DATA, "layout", "decimal"), "the files of a folder")
    if is_path:
        if not os.path.lexists(os.path.expanduser(source)):
            raise InputError(
                f"{source}: no such folder or file; check the path, or give a grid (--grid) if "
                "this is a family"
            )
        return _stack(Path(source).name, *load_stack(source, **task.given("variable")), task)
    refuse_options(task.options, READING, "files")
    if isinstance(source, list | tuple):
        return _listed(source, task)
    if callable(source):
        raise InputError("a family needs a grid of parameters, such as grid={'p': [0.1, 0.2]}")
    if not isinstance(source, np.ndarray) or source.ndim != 3 or source.dtype.kind not in "iufc":
        found = f"shape {source.shape}" if isinstance(source, np.ndarray) else type(source).__name__
        raise InputError(
            "expected a folder, an array of numbers of shape (n, D, D) or a list of states, "
            f"not {found}; give rows that are kets as list(rows)"
        )
    return _stack(IN_MEMORY, source, None, task)


def _stack(name: str, stack: np.ndarray, carried: Dims | None, task: Task) -> Source:
    if not len(stack):
        raise InputError("the stack is empty")
    check_shape(stack.shape[1:])
    dims = as_dims(task.dims or carried, max(stack.shape[1:]))
    as_block_count(task.m, len(regrouped(carried or dims, dims)))
    return Source(len(stack), lambda: _entries(name, stack, carried))


def _entries(name: str, stack: np.ndarray, carried: Dims | None) -> Iterator[Item]:
    for index, entry in enumerate(np.asarray(stack)):
        yield Item(name, index, entry.copy(), carried)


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
                state = as_state(value, carried_dims(value) or task.dims)
            except InputError as error:
                yield Item(IN_MEMORY, index, str(error).encode(), error=str(error))
            else:
                yield Item(IN_MEMORY, index, state.data, state.dims)

    return Source(len(states), items)


def _folder(folder: Path, task: Task, own_files: Sequence[Path]) -> Source:
    own = set(map(str, own_files))
    names = sorted(
        Path(path).relative_to(folder).as_posix()
        for path in _walk(str(folder))
        if path not in own and not _is_output(path)
    )
    if names in ([], ["."]):
        raise InputError(f"found no input files in {folder}; check the path and its permissions")
    variable = task.options.get("variable")
    stacks = {name for name in names if is_stack(folder / name, variable)}

    def items() -> Iterator[Item]:
        for name in names:
            try:
                if name in stacks:
                    yield from _entries(name, *load_stack(folder / name, variable=variable))
                else:
                    yield Item(name, content=_bytes_of(folder / name))
            except InputError as error:
                text = str(error).replace(str(folder / name), name)
                yield Item(name, content=text.encode(errors="replace"), error=text)

    count = len(names) + sum(_stack_length(folder / name, variable) - 1 for name in stacks)
    return Source(count, items)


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
            return {"format_version.npy", "manifest.npy"} <= set(zipfile.ZipFile(stream).namelist())
    except Exception:  # Whatever is wrong with the file, its row will say.
        return False


def _stack_length(path: Path, variable: str | None) -> int:
    try:
        return len(load_stack(path, variable=variable)[0])
    except InputError:
        return 1


def _bytes_of(path: Path) -> bytes:
    with reading(path) as file:
        check_size(file.stat().st_size, MAX_FILE_BYTES)
        return file.read_bytes()
