"""Many states in one file, for batch work: an array of matrices, or a table with one to a row."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from convexent.certificates.archive import read_npy_header, read_npz
from convexent.errors import InputError, abridged
from convexent.hilbert.dims import Dims, as_dims
from convexent.hilbert.state import check_shape
from convexent.limits import MAX_STACK_BYTES
from convexent.read.formats.document import Document
from convexent.read.formats.opening import PathLike, damaged, reading
from convexent.read.formats.variables import dims_entry, is_under, with_parts_joined
from convexent.read.states.flattened import is_near_hermitian, is_near_state
from convexent.read.states.state_files import only_dims
from convexent.read.states.state_rows import state_rows


def is_stack(path: PathLike, variable: str | None = None, decimal: str | None = None) -> bool:
    """Whether the file, or its `variable`, holds many states. Of NumPy's, only headers are read.

    A file that cannot be read is no stack; `load_state` says what is wrong with it.
    """
    try:
        with reading(path) as file:
            document = Document(file, decimal)
            if document.kind in ("npy", "npz"):
                return bool(_numpy_names(document, variable))
            rows = state_rows(document, variable)
            if rows is not None:
                return len(rows.states) > 1 and variable not in (rows.labels or ())
            return bool(_other_stacks(document, variable))
    except InputError:
        return False


def load_stack(
    path: PathLike, *, variable: str | None = None, decimal: str | None = None
) -> tuple[np.ndarray, Dims | None]:
    """An array of shape (n, D, D), or (n, D, 1) for kets, and the dims that the file implies.

    A .npy file is mapped into memory, read-only, so it may be of any size. The entries are not
    checked, so that one bad matrix does not stop the others.
    """
    with reading(path) as file:
        document = Document(file, decimal)
        if document.kind == "npy":
            _only(_numpy_names(document, variable), variable)
            with damaged(".npy file"):
                stack, dims = np.load(file, mmap_mode="r", allow_pickle=False), None
        elif document.kind == "npz":
            name = _only(_numpy_names(document, variable), variable)
            arrays = read_npz(file, MAX_STACK_BYTES)
            stack, dims = arrays[name], dims_entry(dict(arrays))
        elif (rows := state_rows(document, variable)) is not None:
            stack, dims = rows.states, only_dims(rows.states.shape[1])
        else:
            stacks = _other_stacks(document, variable)
            name = _only(list(stacks), variable)
            stack, dims = stacks[name], dims_entry(document.variables(), name)
        if not len(stack):
            raise InputError("the stack is empty")
        check_shape(stack.shape[1:])
        return stack, None if dims is None else as_dims(dims, stack.shape[1])


def stack_labels(
    path: PathLike, *, variable: str | None = None, decimal: str | None = None
) -> tuple[str, ...] | None:
    """The name of each state of a stack, if the file has names."""
    with reading(path) as file:
        rows = state_rows(Document(file, decimal), variable)
    return None if rows is None else rows.labels


def _only(names: list[str], variable: str | None) -> str:
    if not names:
        wanted = "no array" if variable is None else f"no array {variable!r}"
        raise InputError(f"found {wanted} of shape (n, D, D), and no table with a state to a row")
    if len(names) > 1:
        raise InputError(
            "the file holds several stacks; choose one with variable= (--variable): "
            + abridged(names)
        )
    return names[0]


def _other_stacks(document: Document, variable: str | None) -> dict[str, np.ndarray]:
    """Stacks in .mat and HDF5 files. MATLAB counts the matrices along the last axis."""
    if document.kind not in ("mat", "hdf5"):
        return {}
    stacks: dict[str, np.ndarray] = {}
    has_single = False
    for name, array in with_parts_joined(document.variables()).items():
        if not isinstance(array, np.ndarray) or not is_under(name, variable) or not array.size:
            continue
        has_single |= array.ndim == 2 and len(array) == array.shape[1] > 3 and is_near_state(array)
        for stack in (array, np.moveaxis(array, -1, 0)) if array.ndim == 3 else ():
            is_shaped = len(stack) > 1 and stack.shape[1] == stack.shape[2] > 3
            # Of a real and an imaginary part, the second is not Hermitian.
            if is_shaped and sum(map(is_near_hermitian, stack[:9])) > max(1, len(stack[:9]) // 2):
                stacks.setdefault(name, stack)
    # Samples for error bars often stand beside the one state that is meant.
    return {} if has_single else stacks


def _numpy_names(document: Document, variable: str | None) -> list[str]:
    file: Path = document.file
    with damaged(f".{document.kind} file"):
        if document.kind == "npy":
            with file.open("rb") as stream:
                return [file.name] if _declares_stack(stream) else []
        names = []
        with zipfile.ZipFile(file) as archive:
            for member in archive.namelist():
                name = member.removesuffix(".npy")
                with archive.open(member) as packed:
                    if variable in (None, name) and _declares_stack(packed):
                        names.append(name)
        return names


def _declares_stack(stream: IO[bytes]) -> bool:
    shape, _, dtype = read_npy_header(stream)
    return len(shape) == 3 and shape[1] == shape[2] > 1 and dtype.kind in "iufc"
