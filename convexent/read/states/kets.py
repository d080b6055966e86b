"""Several kets at once: the rows of an array, or a list of states."""

from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims, format_dims, product_of
from convexent.hilbert.state import State, as_numbers
from convexent.limits import MAX_KET_DIMENSION, MAX_MATRIX_DIMENSION
from convexent.read.states.objects import as_state, carried_dims

_MAX_ENTRIES = 2 * MAX_MATRIX_DIMENSION**2


def as_kets(value: Any, dims: Any = None) -> tuple[np.ndarray, Dims]:
    """A finite matrix with one ket to a row, and the dims of each ket."""
    if carried_dims(value) is not None:
        state = as_state(value, dims)
        return np.atleast_2d(state.data), state.dims
    if isinstance(value, list | tuple) and any(map(_is_object, value)):
        return _from_objects(value, dims)
    rows = _as_rows(value)
    if dims is not None and rows.shape[1] != len(rows) == product_of(dims):
        if rows.shape[1] > 1:
            raise InputError(
                f"the kets must be the rows, but the {len(rows)}×{rows.shape[1]} array has columns "
                "that fit dims; transpose it, without conjugating"
            )
        rows = rows.T
    return rows, as_dims(dims, rows.shape[1])


def _is_object(item: Any) -> bool:
    return isinstance(item, State) or hasattr(item, "dims")


def _from_objects(listed: Any, dims: Any) -> tuple[np.ndarray, Dims]:
    default = dims or next(filter(None, map(carried_dims, listed)), None)
    states = [as_state(item, dims if carried_dims(item) else default) for item in listed]
    for index, state in enumerate(states):
        if not state.is_ket:
            raise InputError(f"entry {index} of the kets is a matrix; a subspace is given by kets")
        if state.dims != states[0].dims:
            raise InputError(
                f"ket {index} has dims {format_dims(state.dims)}, but the first has "
                f"{format_dims(states[0].dims)}"
            )
    return _as_rows([state.data for state in states]), states[0].dims


def _as_rows(value: Any) -> np.ndarray:
    array = as_numbers(value.toarray() if hasattr(value, "nnz") else value)
    if array.ndim == 3 and array.shape[2] == 1:
        array = array[:, :, 0]
    if array.ndim not in (1, 2) or array.size == 0:
        raise InputError(f"expected one ket to a row, but the input has shape {array.shape}")
    if array.size > _MAX_ENTRIES or array.shape[-1] > MAX_KET_DIMENSION:
        raise InputError(f"kets of shape {array.shape} exceed the limit of {_MAX_ENTRIES} entries")
    if not np.isfinite(array).all():
        raise InputError("a ket holds NaN or infinity; every entry must be a finite number")
    # Half and single precision keep their type, because it says how the entries were rounded.
    kind = array.dtype.char if array.dtype.char in "efF" else complex
    return np.atleast_2d(array).astype(kind)
