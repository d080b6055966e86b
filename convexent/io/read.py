"""Reading any input: a file, an object, a name or a Pauli sum. Every door leads here."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from convexent.catalogue import Takes, documented
from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.hilbert.pauli import pauli_matrix, pauli_terms
from convexent.hilbert.state import State, check_shape
from convexent.io.data.contents import Measurements
from convexent.io.data.hints import Hints
from convexent.io.data.in_memory import data_in_object
from convexent.io.decide import StateOptions, content_of, finished, stored_with_imag
from convexent.io.descriptions import source_words
from convexent.io.states.objects import as_state
from convexent.io.states.state_files import array_words
from convexent.io.syntax.complex_columns import arranged
from convexent.io.syntax.document import Document
from convexent.io.syntax.opening import PathLike, reading
from convexent.options import FileOptions, Given, names_in
from convexent.states.registry import named_state


@dataclass(frozen=True, eq=False)
class Rows:
    """A vector or a matrix of any shape, the dims that its file carries, and words for it."""

    array: np.ndarray
    dims: Dims | None
    read: str


def read(source: Any, given: Given, takes: Takes) -> Any:
    """A State, measured data, or for "kets" a file's Rows. What was read already passes through."""
    hints, is_file = Hints(given.written), isinstance(source, str | os.PathLike)
    if isinstance(source, Rows | Measurements):
        return source
    if takes == "kets":
        return load_array(source, given) if is_file else source
    if isinstance(source, str) and takes != "data" and not os.path.exists(source):
        terms = pauli_terms(source) if takes == "operator" else None
        if (named := _operator(terms) if terms else named_state(source)) is not None:
            return as_state(named, hints.state_dims)
    if not is_file:
        if takes == "data" or (takes == "state or data" and isinstance(source, Mapping)):
            return finished(*data_in_object(source, hints), hints)
        return as_state(source, hints.state_dims)
    wanted: Any = {"data": "data", "state or data": None}.get(takes, "state")
    with reading(source, hints.as_given()) as file:
        document, asks_ket = Document(file, hints.decimal), wanted == "state" or hints.normalize
        return content_of(document, hints, _state_options(hints), wanted, asks_ket)


def _operator(terms: Mapping[str, float]) -> State:
    qubits = len(next(iter(terms)))
    check_shape((2**qubits,) * 2)
    return State(pauli_matrix(terms), (2,) * qubits, read=f"a sum of {len(terms)} Pauli strings")


@documented
def load_state(path: PathLike, dims: Any = None, **options: Unpack[FileOptions]) -> State:
    """Read a density matrix or a ket from .npy, .npz, .mat, HDF5, .xlsx, JSON, CSV or text.

    The numbers come back exactly as written: nothing is repaired or normalised. Numbers that the
    file names or labels as measured data are refused; `check_measurements` takes those.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__} data")
    state: State = read(path, Given(options, names_in(FileOptions), dims=dims), "state")
    return state


def load_array(path: PathLike, given: Given) -> Rows:
    """A real table is taken as it stands, unless `layout` says that it holds complex numbers."""
    hints = Hints(given.among(names_in(FileOptions)))
    with reading(path, hints.as_given()) as file:
        stored = stored_with_imag(Document(file, hints.decimal), hints, _state_options(hints))
        array = np.atleast_1d(stored.array.squeeze())
        if array.ndim > 2 or hints.layout is not None:
            array = _complex_rows(array, hints.layout)
    return Rows(array, stored.dims, array_words(array) + source_words(stored.name))


def _state_options(hints: Hints) -> StateOptions:
    if hints.layout is not None and hints.imag is not None:
        raise InputError("give imag= (--imag) or layout= (--layout), but not both")
    return StateOptions(hints.state_dims, hints.layout, hints.imag)


def _complex_rows(array: np.ndarray, layout: str | None) -> np.ndarray:
    if array.dtype.kind not in "iuf":
        return arranged(array, layout)
    if array.ndim == 3 and array.shape[2] == 2 and layout != "blocks":
        return array[..., 0] + 1j * array[..., 1]
    if array.ndim == 2 and array.shape[1] > 2 and array.shape[1] % 2 == 0:
        parts = (array[:, ::2], array[:, 1::2]) if layout == "alternating" else np.hsplit(array, 2)
        return parts[0] + 1j * parts[1]
    return arranged(array, layout)
