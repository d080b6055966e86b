"""Many states in one .npy or .npz file, for batch work."""

import zipfile
from io import BytesIO
from pathlib import Path
from typing import IO

import numpy as np

from convexent.certificates.archive import read_npz
from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims
from convexent.hilbert.state import check_shape
from convexent.io.syntax.opening import PathLike, damaged, kind_of, reading
from convexent.io.syntax.variables import dims_entry
from convexent.limits import MAX_STACK_BYTES


def is_stack(path: PathLike, variable: str | None = None, decimal: str | None = None) -> bool:
    """Whether the file, or its `variable`, holds an array of shape (n, D, D). Reads only headers.

    A file that cannot be read is no stack; `load_state` says what is wrong with it.
    """
    try:
        with reading(path) as file:
            return bool(_stack_names(file, variable))
    except InputError:
        return False


def load_stack(
    path: PathLike, *, variable: str | None = None, decimal: str | None = None
) -> tuple[np.ndarray, Dims | None]:
    """An array of shape (n, D, D), and the dims that the file carries.

    A .npy file is mapped into memory, read-only, so it may be of any size. The entries are not
    checked, so that one bad matrix does not stop the others.
    """
    with reading(path) as file:
        names = _stack_names(file, variable)
        if not names:
            wanted = "no array" if variable is None else f"no array {variable!r}"
            raise InputError(f"found {wanted} of shape (n, D, D); save one as .npy or .npz")
        if len(names) > 1:
            raise InputError(
                "the file holds several stacks; choose one with variable= (--variable): "
                + ", ".join(names[:12])
            )
        if kind_of(file) == "npy":
            with damaged(".npy file"):
                stack, dims = np.load(file, mmap_mode="r", allow_pickle=False), None
        else:
            arrays = read_npz(file, MAX_STACK_BYTES)
            stack, dims = arrays[names[0]], dims_entry(dict(arrays))
        if not len(stack):
            raise InputError("the stack is empty")
        check_shape(stack.shape[1:])
        return stack, None if dims is None else as_dims(dims, stack.shape[1])


def stack_labels(
    path: PathLike, *, variable: str | None = None, decimal: str | None = None
) -> tuple[str, ...] | None:
    """The name of each state of a stack, if the file has names."""
    return None


def _stack_names(file: Path, variable: str | None) -> list[str]:
    kind = kind_of(file)
    with damaged(f".{kind} file"):
        if kind == "npy":
            with file.open("rb") as stream:
                return [file.name] if _declares_stack(stream) else []
        if kind != "npz":
            return []
        names = []
        with zipfile.ZipFile(file) as archive:
            for member in archive.namelist():
                name = member.removesuffix(".npy")
                with archive.open(member) as packed:
                    if variable in (None, name) and _declares_stack(packed):
                        names.append(name)
        return names


def _declares_stack(stream: IO[bytes]) -> bool:
    header = BytesIO(stream.read(2**14))  # however long the header claims to be
    if np.lib.format.read_magic(header) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(header)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(header)
    return len(shape) == 3 and shape[1] == shape[2] > 1 and dtype.kind in "iufc"
