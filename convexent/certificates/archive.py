"""Array files: read with sizes checked first and pickles refused, and written whole or not."""

import math
import os
import re
import tokenize
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from convexent.errors import InputError

MAX_MEMBERS = 200_000
_MAX_HEADER_BYTES = 10_000
_NUMPY_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)

_DAMAGE = (
    ValueError,
    TypeError,
    OSError,
    IndexError,
    MemoryError,
    EOFError,
    SyntaxError,
    RuntimeError,
    OverflowError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
    Warning,  # where the caller has made warnings errors
)


def read_npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether the order is Fortran's, and the type. Raises what NumPy raises."""
    major, _ = npy.read_magic(stream)
    length = int.from_bytes(stream.read(2 if major == 1 else 4), "little")
    if length > _MAX_HEADER_BYTES:
        raise ValueError(f"its header claims {length} bytes")
    # NumPy warns of Python 2's `4L`, and to filter a warning would disturb other threads.
    header = re.sub(rb"(?<=[0-9])L(?=[,)])", b" ", stream.read(length))
    return npy.read_array_header_1_0(BytesIO(length.to_bytes(2, "little") + header))


def read_npy(stream: IO[bytes], max_bytes: int) -> np.ndarray:
    """The array in an open .npy stream. Raises InputError if it is damaged or too large."""
    try:
        shape, fortran_order, dtype = read_npy_header(stream)
        if dtype.hasobject:
            raise InputError(
                "the file holds pickled Python objects, which are never loaded; "
                "save a plain numeric array instead"
            )
        size = math.prod(shape) * max(dtype.itemsize, 1)
        if not 0 <= size <= max_bytes or any(not 0 <= n <= max_bytes for n in shape):
            raise InputError(
                f"the file declares an array of shape {shape}, beyond the limit of "
                f"{max_bytes} bytes"
            )
        content = stream.read(size)
        if len(content) != size:
            raise InputError("the file is truncated: it ends before its array does")
        return np.frombuffer(content, dtype).reshape(shape, order="F" if fortran_order else "C")
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"not a readable NumPy array: {error}") from None


def read_npz(path: str | os.PathLike[str], max_bytes: int) -> dict[str, np.ndarray]:
    """All arrays of a .npz file, which may unpack to at most `max_bytes` together."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if len(members) > MAX_MEMBERS or sum(m.file_size for m in members) > max_bytes:
                raise InputError(
                    f"the archive unpacks to more than the limit of {max_bytes} bytes "
                    f"or {MAX_MEMBERS} arrays"
                )
            if any(m.compress_type not in _NUMPY_COMPRESSIONS for m in members):
                raise InputError("the archive is compressed in a way that NumPy does not write")
            arrays = {}
            for member in members:
                name = member.filename.removesuffix(".npy")
                if name in arrays:  # readers differ in which of the two they show
                    raise InputError(f"the archive has two members named {name[:80]!r}")
                with archive.open(member) as stream:
                    arrays[name] = read_npy(stream, max_bytes)
            return arrays
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"not a readable .npz archive: {error}") from None


@contextmanager
def replacing(target: Path) -> Iterator[IO[bytes]]:
    """A stream whose content takes the place of `target` only once it is complete."""
    partial = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        with partial.open("wb") as stream:
            yield stream
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
