"""Reading any input: first what it holds is decided, and then it is read as that."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.hilbert.state import State
from convexent.io.data.contents import Measurements
from convexent.io.data.in_memory import data_in_object
from convexent.io.data.request import as_request
from convexent.io.decide import StateOptions, content_of, finished, stored_with_imag
from convexent.io.descriptions import describe, source_words
from convexent.io.states.state_files import array_words
from convexent.io.syntax.complex_columns import LAYOUTS, arranged
from convexent.io.syntax.document import Document
from convexent.io.syntax.opening import PathLike, reading

__all__ = ["Reading", "describe", "load_array", "load_state", "read_data", "read_file"]


@dataclass(frozen=True, eq=False)
class Reading:
    """What an input holds, and one line that says so for the start of a report."""

    content: State | Measurements
    description: str


def read_file(
    path: PathLike,
    dims: Any = None,
    *,
    variable: str | None = None,
    columns: Any = None,
    settings: Any = None,
    shots: int | None = None,
    reverse_outcomes: bool = False,
    qubits: int | None = None,
    decimal: str | None = None,
    layout: str | None = None,
    imag: PathLike | None = None,
    asks_ket: bool = False,
) -> Reading:
    """The state or the measured data in a file. docs/files.md explains the options.

    `dims`, `layout` and `imag` are for a state. `shots` is applied only to a parity scan. With
    `asks_ket`, numbers that merely look like counts are a ket.
    """
    request = as_request(
        variable, columns, settings, shots, reverse_outcomes, qubits, decimal, dims
    )
    options = _state_options(dims, layout, imag)
    with reading(path, request.as_given() | vars(options)) as file:
        content = content_of(Document(file, decimal), request, options, asks_ket=asks_ket)
    return Reading(content, describe(content))


def load_state(
    path: PathLike,
    dims: Any = None,
    *,
    variable: str | None = None,
    imag: PathLike | None = None,
    layout: str | None = None,
    decimal: str | None = None,
) -> State:
    """Read a density matrix or a ket from .npy, .npz, .mat, HDF5, .xlsx, JSON, CSV or text.

    The numbers come back exactly as written: nothing is repaired or normalised. Numbers that the
    file names or labels as measured data are refused; `check_measurements` takes those.

    Args:
        dims: The local dimensions, unless the file has a `dims` entry.
        variable: The array, key, sheet or title to read, if the file holds several.
        imag: A second file, with the imaginary part.
        layout: How a real table holds complex numbers, if that is not evident: "alternating"
            (Re, Im, Re, Im) or "blocks" (all Re, then all Im).
        decimal: The decimal mark, "." or ",", if that is not evident.
    """
    request, options = as_request(variable, decimal=decimal), _state_options(dims, layout, imag)
    with reading(path, request.as_given() | vars(options)) as file:
        state = content_of(Document(file, decimal), request, options, "state", asks_ket=True)
    assert isinstance(state, State)
    return state


def read_data(
    source: Any,
    *,
    variable: str | None = None,
    columns: Any = None,
    settings: Any = None,
    shots: int | None = None,
    reverse_outcomes: bool = False,
    qubits: int | None = None,
    decimal: str | None = None,
    dims: Any = None,
) -> Measurements:
    """The measured data in a file, or in a mapping, a list, an array or a Qiskit result."""
    if not isinstance(source, str | os.PathLike):
        request = as_request(
            variable, columns, None, shots, reverse_outcomes, qubits, decimal, dims
        )
        return finished(*data_in_object(source, settings, request), request)
    request = as_request(
        variable, columns, settings, shots, reverse_outcomes, qubits, decimal, dims
    )
    with reading(source, request.as_given()) as file:
        data = content_of(Document(file, decimal), request, StateOptions(), "data")
    assert not isinstance(data, State)
    return data


def load_array(
    path: PathLike,
    *,
    variable: str | None = None,
    imag: PathLike | None = None,
    layout: str | None = None,
    decimal: str | None = None,
) -> tuple[np.ndarray, Dims | None, str]:
    """A vector or a matrix of any shape, the dims that its file carries, and words for it.

    A real table is taken as it stands, unless `layout` says that it holds complex numbers.
    """
    request, options = as_request(variable, decimal=decimal), _state_options(None, layout, imag)
    with reading(path, request.as_given() | vars(options)) as file:
        stored = stored_with_imag(Document(file, decimal), request, options)
        array = np.atleast_1d(stored.array.squeeze())
        if array.ndim > 2 or layout is not None:
            array = _complex_rows(array, layout)
        stored = replace(stored, array=array)
    return array, stored.dims, array_words(array) + source_words(stored.name)


def _complex_rows(array: np.ndarray, layout: str | None) -> np.ndarray:
    if array.dtype.kind not in "iuf":
        return arranged(array, layout)
    if array.ndim == 3 and array.shape[2] == 2 and layout != "blocks":
        return array[..., 0] + 1j * array[..., 1]
    if array.ndim == 2 and array.shape[1] > 2 and array.shape[1] % 2 == 0:
        parts = (array[:, ::2], array[:, 1::2]) if layout == "alternating" else np.hsplit(array, 2)
        return parts[0] + 1j * parts[1]
    return arranged(array, layout)


def _state_options(dims: Any, layout: str | None, imag: PathLike | None) -> StateOptions:
    if layout is not None and layout not in LAYOUTS:
        raise InputError(f"layout= (--layout) must be 'alternating' or 'blocks', not {layout!r}")
    if layout is not None and imag is not None:
        raise InputError("give imag= (--imag) or layout= (--layout), but not both")
    return StateOptions(dims, layout, imag)
