"""The arrays and strings in an HDF5 file, which is also what MATLAB's `save -v7.3` writes.

Only what lies in the file itself is read: no link, external or virtual storage or filter plugin is
followed. Sizes are checked before anything is unpacked.
"""

import math
import re
import struct
from collections import ChainMap
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from types import MappingProxyType
from typing import IO, Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.state import check_shape
from convexent.limits import MAX_FILE_BYTES, MAX_FILE_VARIABLES, MAX_NESTING, MAX_TEXT_LINES
from convexent.read.formats.complex_columns import complex_from
from convexent.read.formats.json_text import TOO_DEEP
from convexent.read.formats.matlab import char_rows, dense, matlab_object
from convexent.read.formats.opening import check_size, damaged
from convexent.read.formats.variables import Packed

# gzip, shuffle, checksum, szip, n-bit, scale-offset and LZF. Any other would load a plugin.
_BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}
_PART_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
_MOST_ATTRIBUTES, _LARGEST_ATTRIBUTE = 256, 2**16
_OF_PARTIES = ("dims", "qubits", "n_qubits", "num_qubits")
_ELSEWHERE = "which is never followed; save the array in the file itself"
_RECORD = np.dtype([("length", "<u4"), ("heap", "<u8"), ("index", "<u4")])
_HEADER_BYTES = 16  # of a heap, and of each object in it


class _Attributed(np.ndarray):
    """A dataset with its attributes, and those of its groups. One that is not numbers is None."""

    attributes: Mapping[str, np.ndarray | None] = MappingProxyType({})

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """What is computed from it is a plain array or number."""
        return np.asarray(array)[()] if return_scalar else np.asarray(array)


def attributes_of(value: Any) -> Mapping[str, np.ndarray | None]:
    return value.attributes if isinstance(value, _Attributed) else {}


@dataclass
class _Walk:
    """What is left of the limits, and the datasets still to be read, each with its place."""

    stream: IO[bytes]
    is_matlab: bool
    room: int = MAX_FILE_BYTES
    objects: int = 0
    waiting: list[tuple[Any, Any, Any, Any]] = field(default_factory=list)
    # The attributes of the groups that have been entered, the innermost first.
    around: ChainMap[str, np.ndarray | None] = field(default_factory=ChainMap)

    def spend(self, size: int) -> None:
        if size > self.room:
            raise InputError(f"it unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB")
        self.room -= size


def hdf5_tree(file: Path) -> dict[str, Any]:
    """Groups as mappings and datasets as arrays. One that may not be read is an InputError."""
    import h5py

    check_size(file.stat().st_size, MAX_FILE_BYTES)
    with damaged("HDF5 file"), file.open("rb") as stream:
        walk = _Walk(stream, is_matlab=stream.read(6) == b"MATLAB")
        with h5py.File(stream, "r") as root:
            tree = _group(root, walk, ())
            # The small ones first, so that a long trace leaves room for the state beside it.
            walk.waiting.sort(key=lambda entry: entry[2].size or 0)
            for holder, key, dataset, attributes in walk.waiting:
                try:
                    holder[key] = with_attributes(_dataset(dataset, walk), attributes)
                except InputError as error:
                    holder[key] = InputError(f"{dataset.name[:80]} is not read: {error}")
    return tree


def _group(group: Any, walk: _Walk, parents: tuple[Any, ...]) -> dict[str, Any]:
    import h5py

    attributes, outer = _attributes(group, walk), walk.around
    tree, walk.around = _about_parties(attributes), outer.new_child(attributes)
    _count(walk, len(group))
    # h5py gives a name as bytes if it is not UTF-8.
    stored = {n.decode("latin-1") if isinstance(n, bytes) else n: n for n in group}
    for key in sorted(stored, key=_in_natural_order):
        if walk.is_matlab and key.startswith("#"):  # what cells refer to, and bookkeeping
            continue
        raw = own if isinstance(own := stored[key], bytes) else own.encode()
        link = group.id.links.get_info(raw).type
        if link == h5py.h5l.TYPE_HARD:
            _place(tree, key, group[raw], walk, (*parents, group))
        elif link != h5py.h5l.TYPE_SOFT:  # whose target, if in this file, has a name of its own
            tree[key] = InputError(f"{key[:80]} is an external link, {_ELSEWHERE}")
    walk.around = outer
    return tree


def _place(holder: Any, key: Any, item: Any, walk: _Walk, parents: tuple[Any, ...]) -> None:
    import h5py

    if len(parents) > MAX_NESTING:
        raise InputError(TOO_DEEP)
    if item in parents:
        return
    try:
        if isinstance(item, h5py.Group) and "MATLAB_sparse" in item.attrs:
            holder[key] = _sparse(item, walk)
        elif isinstance(item, h5py.Dataset) and walk.is_matlab and h5py.check_ref_dtype(item.dtype):
            holder[key] = _cell(item, walk, parents)
    except InputError as error:
        holder[key] = error
        return
    if isinstance(item, h5py.Group) and "MATLAB_sparse" not in item.attrs:
        holder[key] = _group(item, walk, parents)
    elif isinstance(item, h5py.Dataset) and not h5py.check_ref_dtype(item.dtype):
        holder[key], attributes = None, _attributes(item, walk)
        walk.waiting.append((holder, key, item, walk.around.new_child(attributes)))
        if isinstance(holder, dict):
            _hand_up(holder, _about_parties(attributes))


def _hand_up(group: dict[str, Any], attributes: dict[str, Any]) -> None:
    """A dataset's attribute stands beside it. Datasets that disagree leave the group with none."""
    for name, value in attributes.items():
        if not np.array_equal(group.setdefault(name, value), value):
            group[name] = None


def _count(walk: _Walk, objects: int) -> None:
    walk.objects += objects
    if walk.objects > MAX_FILE_VARIABLES:
        raise InputError(f"the file has more arrays than the limit of {MAX_FILE_VARIABLES:,}")


def _in_natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split("([0-9]+)", name)]


def _attributes(item: Any, walk: _Walk) -> dict[str, np.ndarray | None]:
    found: dict[str, np.ndarray | None] = {}
    for name in dict.fromkeys([*_OF_PARTIES, *islice(item.attrs, _MOST_ATTRIBUTES)]):
        if isinstance(name, str) and name in item.attrs:
            found[name] = None
            # An attribute that cannot be read must not keep the arrays from being read.
            with suppress(InputError, OSError, TypeError, ValueError):
                declared = item.attrs.get_id(name)
                size = 0 if declared.shape is None else math.prod(declared.shape)
                if declared.dtype.kind in "iuf" and 0 < size <= _LARGEST_ATTRIBUTE:
                    walk.spend(8 * size)
                    found[name] = np.asarray(item.attrs[name])
    return found


def _about_parties(attributes: dict[str, np.ndarray | None]) -> dict[str, Any]:
    named = ((name, attributes.get(name)) for name in _OF_PARTIES)
    return {name: value for name, value in named if value is not None and value.size <= 128}


def with_attributes(value: Any, attributes: Mapping[str, np.ndarray | None]) -> Any:
    if not attributes or not isinstance(value, np.ndarray):
        return value
    marked = value.view(_Attributed)
    marked.attributes = attributes
    return marked


def _stored(dataset: Any, walk: _Walk) -> np.ndarray:
    """The entries as the file has them."""
    if dataset.is_virtual or dataset.external:
        raise InputError(f"its entries are stored in other files, {_ELSEWHERE}")
    properties = dataset.id.get_create_plist()
    filters = {properties.get_filter(index)[0] for index in range(properties.get_nfilters())}
    if not filters <= _BUILT_IN_FILTERS:
        raise InputError("it is compressed by a plugin; save it with gzip, or uncompressed")
    size, entry = dataset.size or 0, dataset.dtype.itemsize
    if dataset.chunks:
        chunks = math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True))
        # Each chunk is unpacked whole, and costs the library some memory of its own.
        size = max(size, chunks * (math.prod(dataset.chunks) + 2**8 // entry))
    walk.spend(size * max(entry, 4))
    return np.asarray(dataset[()])


def _dataset(dataset: Any, walk: _Walk) -> Any:
    import h5py

    if not dataset.size or "MATLAB_empty" in dataset.attrs:
        return None
    if "MATLAB_object_decode" in dataset.attrs:
        return matlab_object(_matlab_class(dataset).decode("latin-1"))
    if h5py.check_string_dtype(dataset.dtype) is not None:
        return _strings(dataset, walk)
    kind = _matlab_class(dataset) if walk.is_matlab else b""
    if dataset.dtype.hasobject:
        return None
    array = _with_complex(_stored(dataset, walk))
    array = array != 0 if kind == b"logical" else array
    if kind == b"char" and array.ndim == 2:
        rows = char_rows(array.T).tolist()
        return rows[0] if len(rows) == 1 else rows
    return array.T if walk.is_matlab else array


def _strings(dataset: Any, walk: _Walk) -> Any:
    """A string, or lists of them. Those that may not be read are no state, so they stop nothing."""
    try:
        is_fixed = dataset.dtype.kind == "S" and dataset.size <= MAX_TEXT_LINES
        raw = _stored(dataset, walk) if is_fixed else None
        if dataset.dtype.kind == "O":
            raw = _read_strings(dataset, walk.stream, walk.spend)
    except InputError as error:
        return Packed("text that is not read", str(error))
    texts = [] if raw is None else [own.decode("utf-8", "replace") for own in raw.flat]
    return np.array(texts, object).reshape(dataset.shape).tolist() if texts else None


def _matlab_class(dataset: Any) -> bytes:
    is_fixed = (
        "MATLAB_class" in dataset.attrs and dataset.attrs.get_id("MATLAB_class").dtype.kind == "S"
    )
    return np.asarray(dataset.attrs["MATLAB_class"]).tobytes().strip(b"\0") if is_fixed else b""


def _with_complex(array: np.ndarray) -> np.ndarray:
    fields = {name.lower(): name for name in array.dtype.names or ()}
    for real, imaginary in _PART_FIELDS:
        if fields.keys() == {real, imaginary}:
            parts = array[fields[real]].ravel(), array[fields[imaginary]].ravel()
            return complex_from(*parts).reshape(array.shape)
    return array


def _cell(dataset: Any, walk: _Walk, parents: tuple[Any, ...]) -> list[Any]:
    _count(walk, dataset.size)
    references = _stored(dataset, walk).ravel()
    cell: list[Any] = [None] * len(references)
    for index, reference in enumerate(references):
        _place(cell, index, dataset.file[reference], walk, (*parents, dataset))
    return cell


def _sparse(group: Any, walk: _Walk) -> np.ndarray:
    import h5py

    def part(name: str) -> np.ndarray:
        if not group.id.links.exists(name.encode()):  # a matrix of zeros has no entries
            return np.zeros(0, int)
        if group.id.links.get_info(name.encode()).type != h5py.h5l.TYPE_HARD:
            raise InputError(f"{group.name[:80]} holds a link, {_ELSEWHERE}")
        if group[name].dtype.hasobject:
            raise ValueError("a sparse matrix holds no numbers")
        return _with_complex(_stored(group[name], walk)).ravel()

    starts = part("jc")
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    check_shape(shape)
    walk.spend(16 * math.prod(shape))
    return dense(shape, part("ir").astype(int), starts, part("data"))


def _read_strings(dataset: Any, stream: IO[bytes], spend: Callable[[int], None]) -> np.ndarray:
    """An array of `bytes` objects. `spend` is told of every size before it is allocated.

    On a damaged length or heap, libhdf5 allocates without bound or never returns. So these are
    looked up here: a dataset has a record for each string, which points to an object in a heap.
    """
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
