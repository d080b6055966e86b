"""The strings of any length in an HDF5 dataset.

On a damaged length or heap, libhdf5 allocates without bound or never returns. So these are looked
up here: a dataset has a record for each string, which points to an object in a heap.
"""

import math
import struct
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from convexent.errors import InputError
from convexent.limits import MAX_TEXT_LINES

_RECORD = np.dtype([("length", "<u4"), ("heap", "<u8"), ("index", "<u4")])
_HEADER_BYTES = 16  # of a heap, and of each object in it


def read_strings(dataset: Any, stream: IO[bytes], spend: Callable[[int], None]) -> np.ndarray:
    """An array of `bytes` objects. `spend` is told of every size before it is allocated."""
    if dataset.size > MAX_TEXT_LINES:
        raise InputError(f"it has more strings than the limit of {MAX_TEXT_LINES:,}")
    records = _records(dataset, stream, spend)
    spend(int(records["length"].sum()) + 64 * len(records))
    places = set(records["heap"][records["length"] > 0].tolist())
    heaps = {place: _heap(stream, place + dataset.file.userblock_size, spend) for place in places}
    strings = [
        heaps[heap][index][:length] if length else b"" for length, heap, index in records.tolist()
    ]
    return np.array(strings, object).reshape(dataset.shape)


def _records(dataset: Any, stream: IO[bytes], spend: Callable[[int], None]) -> np.ndarray:
    """They lie in one piece, or in chunks if the dataset can grow."""
    start = None if dataset.external else dataset.id.get_offset()
    is_chunked = dataset.chunks and not dataset.id.get_create_plist().get_nfilters()
    if (start is None and not is_chunked) or dataset.file.id.get_create_plist().get_sizes() != (
        8,
        8,
    ):
        raise InputError("its strings are compressed or scattered; save them with a fixed length")
    if start is not None:
        stream.seek(start)
        return np.frombuffer(stream.read(dataset.size * _RECORD.itemsize), _RECORD)
    records, size = np.zeros(dataset.shape, _RECORD), math.prod(dataset.chunks) * _RECORD.itemsize
    for chunk in map(dataset.id.get_chunk_info, range(dataset.id.get_num_chunks())):
        spend(size + 2**16)
        stream.seek(chunk.byte_offset)
        block = np.frombuffer(stream.read(size), _RECORD).reshape(dataset.chunks)
        place = records[
            tuple(map(slice, chunk.chunk_offset, np.add(chunk.chunk_offset, block.shape)))
        ]
        place[...] = block[tuple(map(slice, place.shape))]
    return records.ravel()


def _heap(stream: IO[bytes], place: int, spend: Callable[[int], None]) -> dict[int, bytes]:
    stream.seek(place)
    signature, size = struct.unpack("<4s4xQ", stream.read(_HEADER_BYTES))
    if signature != b"GCOL" or size < _HEADER_BYTES:
        raise ValueError("a string points to no heap")
    spend(size)
    body, position, objects = stream.read(size - _HEADER_BYTES), 0, {}
    while position + _HEADER_BYTES <= len(body):
        index, length = struct.unpack_from("<H6xQ", body, position)
        if index == 0:  # the free space
            break
        position += _HEADER_BYTES
        objects[index] = body[position : position + length]
        position += length + -length % 8
    return objects
