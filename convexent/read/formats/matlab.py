"""The arrays and strings in a MATLAB file of level 5, which `save -v6` and `save -v7` write.

`scipy.io.loadmat` trusts the sizes and type codes that a file declares: a damaged file can make it
allocate without bound or crash the interpreter. Here every array is a view of bytes that exist.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.state import check_shape
from convexent.limits import MAX_FILE_BYTES, MAX_FILE_VARIABLES, MAX_NESTING
from convexent.read.formats.complex_columns import complex_from
from convexent.read.formats.opening import check_size, damaged
from convexent.read.formats.variables import Packed, add_variable

_Element: TypeAlias = tuple[int, memoryview]

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STORAGE = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "bBhHiIfdqQ", strict=True))
_CELL, _STRUCT, _CHAR, _SPARSE, _SINGLE, _LAST_NUMERIC, _OBJECT = 1, 2, 4, 5, 7, 15, 17
_LETTERS = {2: "B", 4: "H", 16: "B", 17: "H", 18: "I"}
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800


def mat_variables(file: Path) -> dict[str, Any]:
    """The arrays in `file`. Those in structs and cells are named `data.rho` and `runs.2`."""
    check_size(file.stat().st_size, MAX_FILE_BYTES)
    raw = memoryview(file.read_bytes())
    order = "<" if raw[126:128] == b"IM" else ">"
    found: dict[str, Any] = {}
    room = [MAX_FILE_BYTES]
    with damaged("MATLAB file"):
        for code, body in _elements(raw[_HEADER_BYTES:], order):
            if code == _COMPRESSED:
                code, body = next(_elements(_inflated(body, room), order))
            if code != _MATRIX:
                raise ValueError(f"unknown element of type {code}")
            for name, value in _arrays(body, order, None, room, 0):
                add_variable(found, name, value)
    return found


def _spend(room: list[int], size: int) -> None:
    """Take `size` bytes from `room`, the one allowance for all that the file unpacks to."""
    room[0] -= size
    if room[0] < 0:
        raise InputError(f"the file unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB")


def _inflated(body: memoryview, room: list[int]) -> memoryview:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(body, room[0] + 1)
    _spend(room, len(inflated))
    if not inflater.eof:
        raise ValueError("a compressed variable ends early")
    return memoryview(inflated)


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    position = 0
    for _ in range(MAX_FILE_VARIABLES):
        if position >= len(data):
            return
        code, size = struct.unpack_from(order + "II", data, position)
        if code >> 16:  # up to four bytes, packed into the tag
            code, size, start, following = code & 0xFFFF, code >> 16, position + 4, position + 8
        else:
            start = position + 8
            following = start + size + (0 if code == _COMPRESSED else -size % 8)
        if start + size > min(len(data), following):
            raise ValueError("an element runs past the end")
        yield code, data[start : start + size]
        position = following
    raise InputError(f"the file has more arrays than the limit of {MAX_FILE_VARIABLES:,}")


def _numbers(element: _Element, order: str) -> np.ndarray:
    return np.frombuffer(element[1], order + _STORAGE[element[0]])


def _arrays(
    body: memoryview, order: str, name: str | None, room: list[int], depth: int
) -> Iterator[tuple[str, np.ndarray | InputError | Packed]]:
    if depth > MAX_NESTING:
        raise InputError(f"structs or cells are nested beyond the limit of {MAX_NESTING}")
    _spend(room, 2**10)
    parts = list(_elements(body, order))
    if not parts:
        return
    flags = int(_numbers(parts[0], order)[0])
    kind = flags & 0xFF
    if kind == _OBJECT and parts[3:]:
        own, _, of_class = (bytes(part[1]).decode("latin-1") for part in parts[1:4])
        yield name or own, matlab_object(of_class)
    is_logical = bool(flags & _LOGICAL_FLAG)
    is_numeric = _SPARSE + is_logical <= kind <= _LAST_NUMERIC
    if kind not in (_CELL, _STRUCT, _CHAR) and not is_numeric:
        return
    shape = tuple(_numbers(parts[1], order)[:32].tolist())
    name = name or bytes(parts[2][1]).decode("latin-1")
    if not name:  # MATLAB's own bookkeeping
        return
    if kind in (_CELL, _STRUCT):
        for key, member in _members(kind, parts[3:], order):
            yield from _arrays(member, order, f"{name}.{key}", room, depth + 1)
        return
    if kind == _CHAR:
        code, letters = parts[3] if parts[3:] else (0, b"")
        codes = np.frombuffer(letters, order + _LETTERS[code]) if code in _LETTERS else np.empty(0)
        if len(shape) == 2 and 0 < codes.size == math.prod(shape):
            _spend(room, 4 * codes.size)
            yield name, char_rows(codes.reshape(shape, order="F"))
        return
    is_sparse = kind == _SPARSE
    stored = [_numbers(part, order) for part in parts[5 if is_sparse else 3 :]]
    if len(stored) != 1 + bool(flags & _COMPLEX_FLAG) or min(shape) < 0:
        raise ValueError(f"{name} is incomplete")
    # MATLAB stores whole numbers in the narrowest type that holds them.
    _spend(room, sum(part.size * (8 - part.itemsize) for part in stored))
    stored = [part.astype("f" if kind == _SINGLE else "d") for part in stored]
    values = complex_from(*stored).ravel() if len(stored) == 2 else stored[0]
    if not is_sparse:
        yield name, (values != 0 if is_logical else values).reshape(shape, order="F")
        return
    try:
        check_shape(shape)
    except InputError as error:
        yield name, error
        return
    _spend(room, math.prod(shape) * values.itemsize)
    yield name, dense(shape, _numbers(parts[3], order), _numbers(parts[4], order), values)


def matlab_object(of_class: str) -> Packed:
    mends = {"table": "table2struct or writetable", "string": "cellstr"}
    return Packed(
        f"a MATLAB {of_class[:40]}",
        f"only MATLAB can open that; load it there, and save what {mends.get(of_class, 'struct')} "
        "makes of it",
    )


def _members(kind: int, parts: list[_Element], order: str) -> Iterator[tuple[str, memoryview]]:
    if kind == _CELL:
        yield from ((str(number), body) for number, (_, body) in enumerate(parts, 1))
        return
    length, names = int(_numbers(parts[0], order)[0]), parts[1][1]
    for index, (_, body) in enumerate(parts[2:]):
        record, place = divmod(index, len(names) // length)
        key = bytes(names[place * length :][:length]).split(b"\0")[0].decode("latin-1")
        yield (key if len(parts) - 2 == len(names) // length else f"{record + 1}.{key}"), body


def dense(
    shape: tuple[int, ...], rows: np.ndarray, starts: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """A matrix from compressed sparse columns."""
    count = int(starts[-1])
    if starts[0] != 0 or not 0 <= starts.min() <= starts.max() <= len(values) or (rows < 0).any():
        raise ValueError("a sparse matrix has indices out of range")
    columns = np.repeat(np.arange(shape[1]), np.diff(starts.astype(int)))
    matrix = np.zeros(shape, values.dtype)
    matrix[rows[:count], columns] = values[:count]
    return matrix


def char_rows(codes: np.ndarray) -> np.ndarray:
    """The strings in the rows of a matrix of character codes."""
    letters = np.where(codes < 0xD800, codes, ord("?")).astype("=u4", order="C")
    return letters.view(f"U{codes.shape[1]}").ravel()
