"""The array of a file that is its state, once it is known to be no list of measured values."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from convexent.errors import InputError, abridged
from convexent.hilbert.dims import Dims, as_dims, format_dims, product_of, splittings
from convexent.hilbert.state import State, as_array
from convexent.read.formats.complex_columns import ShapeError, arranged
from convexent.read.formats.numerals import quoted
from convexent.read.formats.opening import OptionsNeeded
from convexent.read.formats.tally_signs import is_named_state, kind_named, tally_kind
from convexent.read.formats.variables import Variables, choose, dims_entry, with_parts_joined
from convexent.read.states.flattened import (
    folded,
    is_clearly_mixed,
    is_near_hermitian,
    is_near_state,
    is_near_unit,
    unflattened,
)
from convexent.read.states.objects import regrouped
from convexent.read.states.state_rows import StateRows

_FEWEST_COUNTS = 20


class NoState(InputError):
    """An array that has the shape of a state, but looks like measured values."""


@dataclass(frozen=True, eq=False)
class Stored:
    """An array as its file has it, its name there, and the dims beside it."""

    name: str
    array: np.ndarray
    dims: Dims | None = None
    order: Literal["C", "F"] = "C"


def stored_array(found: Variables, variable: str | None, size: int | None) -> Stored:
    carried = dims_entry(found, variable)
    name, array = choose(found, variable, size or product_of(carried))
    return Stored(name, array, dims_entry(found, name) or carried)


def stored_row(rows: StateRows, variable: str | None) -> Stored:
    """The only state of a table, or the one that `variable` names or numbers."""
    labels = rows.labels or tuple(str(number + 1) for number in range(len(rows.states)))
    if variable is None and len(labels) == 1:
        variable = labels[0]
    if labels.count(variable or "") != 1 or variable is None:
        raise OptionsNeeded(
            f"the file holds {len(labels):,} states, one to a row; use convexent batch for all of "
            f"them, or choose one with variable= (--variable): {abridged(labels)}",
            *({"variable": label} for label in labels[:3]),
        )
    return Stored(variable, rows.states[labels.index(variable)], only_dims(rows.states.shape[1]))


def only_dims(size: int) -> Dims | None:
    """The dims of a dimension that can be split in one way only: the square of a prime."""
    root = math.isqrt(size)
    return (root, root) if root**2 == size > 1 and all(root % d for d in range(2, root)) else None


def evident_states(found: Variables, kets: Literal["none", "named", "unit"]) -> Variables:
    """The arrays that are plainly states, though measured data stand beside them; and any dims.

    `kets` says which vectors count: none, those named as a state, or any of unit norm as well.
    """
    states: Variables = {}
    for name, array in with_parts_joined(found).items():
        if not isinstance(array, np.ndarray) or {"observables", "bases"} & set(name.split(".")):
            continue
        try:
            shaped = as_array(arranged(array, None))
        except InputError:
            continue
        if shaped.ndim == 2:
            is_state = is_near_state(shaped) or (is_named_state(name) and is_near_hermitian(shaped))
        else:
            is_ket = is_named_state(name) or (kets == "unit" and is_near_unit(shaped))
            is_state = kets != "none" and is_ket and not kind_named(name)
        if is_state and len(shaped) >= 4:
            states[name] = array
    dims = {name: value for name, value in found.items() if name.lower().endswith("dims")}
    return states and states | dims


def as_stored_state(
    stored: Stored, dims: Any, layout: str | None, asks_ket: bool = False, kind: str | None = None
) -> State:
    """The ket or matrix in `stored`, with `read` saying which it is.

    Numbers that merely look like measured data are a ket if they fit the dims, and the user asks
    for a ket, or the file names them so, or they are a unit vector. A `kind` leaves no doubt.
    """
    if layout is None and kind is None and stored.array.ndim == 2 and stored.array.shape[1] == 2:
        _refuse_counts_with_errors(stored.array)
    array, carried = arranged(stored.array, layout), stored.dims
    stored, notices = replace(stored, array=array), tuple[str, ...]()
    if kind is not None:
        matrix = _matrix_of_kind(stored, kind)
    elif (matrix := _matrix_in(stored, product_of(dims) or product_of(carried))) is None:
        is_meant = (
            asks_ket or is_named_state(stored.name) or (dims is not None and is_near_unit(array))
        )
        fits = array.size in (product_of(dims), product_of(carried))
        notices = _ket_notices(stored.name, array, is_meant and fits)
    array = as_array(array if matrix is None else matrix)
    if carried is not None and math.prod(carried) != len(array):
        if dims is None:
            raise InputError(
                f"the file gives dims {format_dims(carried)}, but the state has dimension "
                f"{len(array)}; correct the file, or give dims (--dims)"
            )
        carried = None
    if carried is not None and dims is not None:
        dims = regrouped(carried, as_dims(dims, len(array)))
    read = array_words(array)
    if matrix is not None:
        read += f", flattened {'column by column' if stored.order == 'F' else 'row by row'}"
    elif dims is carried is kind is None and array.ndim == 1 and not is_near_unit(array):
        raise InputError(
            f"found {len(array)} numbers whose squares do not sum to 1, as a ket's do; if they are "
            "counts, probabilities or means, label them with settings= (--settings). A ket needs "
            "its local dimensions"
        )
    try:
        dims = as_dims(carried if dims is None else dims, len(array))
    except InputError as error:
        choices = _dims_choices(len(array)) if dims is None else []
        raise OptionsNeeded(str(error), *choices, lists_them=True) from None
    return State(array, dims, read=read, notices=notices)


def _dims_choices(size: int) -> list[dict[str, Dims]]:
    """Every way to split a dimension, if they are few."""
    found = splittings(size)
    return [{"dims": dims} for dims in found[::-1] if len(found) <= 3]


def _matrix_of_kind(stored: Stored, kind: str) -> np.ndarray | None:
    """The matrix, if the array has to be folded to be of the `kind` that the user named."""
    array, side = stored.array, math.isqrt(stored.array.size)
    is_vector = array.size == max(array.shape, default=1)
    if kind == "matrix" and is_vector and side**2 == array.size:
        return array.reshape(side, side, order=stored.order)
    if is_vector != (kind == "ket"):
        shape = "x".join(map(str, array.shape))
        raise InputError(f"kind (--kind) is {kind!r}, but the array has the shape {shape}")
    return None


def array_words(array: np.ndarray) -> str:
    if array.ndim == 1:
        return f"a ket of {len(array):,} amplitudes"
    rows = str(len(array))
    article = "an" if rows[0] == "8" or (rows[:2] in ("11", "18") and len(rows) % 3 == 2) else "a"
    return f"{article} {'×'.join(map(str, array.shape))} matrix"


def _matrix_in(stored: Stored, size: int | None) -> np.ndarray | None:
    """The matrix that a vector is by `size`. One that plainly is a matrix may not pass as a ket."""
    if (matrix := unflattened(stored.array, size, stored.order)) is not None:
        return matrix
    matrix = folded(stored.array, stored.order)
    if matrix is None or not is_near_state(matrix):
        return None
    words = stored.name.rpartition(".")[2].lower()
    is_named = any(word in words for word in ("rho", "ρ", "dens", "matrix", "flat"))
    if not is_named and not is_clearly_mixed(matrix) and size is not None:
        return None  # a pure state's matrix is a unit vector too, and dims ask for that
    side = len(matrix)
    ket = "" if is_named or is_clearly_mixed(matrix) else f", or to {side**2} if they are a ket"
    raise OptionsNeeded(
        f"the {side**2} numbers are a flattened {side}×{side} density matrix; give dims (--dims) "
        f"that multiply to {side}{ket}",
        *_dims_choices(side),
    )


def _refuse_counts_with_errors(array: np.ndarray) -> None:
    if array.dtype.kind in "iuf" and len(array) >= 4 and "counts" in map(tally_kind, array.T):
        raise ShapeError(f"the {len(array)} pairs of numbers look like counts, which are no state")


def _square_kind(table: np.ndarray, named: str | None) -> str | None:
    """What a square table is, if its name or its asymmetry shows that it is no matrix."""
    if named in ("counts", "probabilities") and not is_near_state(table):
        return named
    if not table.min() >= 0 or np.array_equal(table, table.T):
        return None
    if table.max() >= _FEWEST_COUNTS and (table == table.round()).all():
        return "counts"
    are_frequencies = np.allclose(table.sum(axis=1), 1, atol=0.02)
    return "probabilities" if are_frequencies and not is_near_hermitian(table) else None


def _ket_notices(name: str, array: np.ndarray, is_asked: bool) -> tuple[str, ...]:
    """Refuse what may be measured values, or else say that it was taken as a ket."""
    if array.dtype.kind not in "iuf" or array.size < 4 or array.ndim > 2:
        return ()
    kind = kind_named(name)
    if array.size == max(array.shape):
        array = array.ravel()
        if kind is None and is_asked and (alike := tally_kind(array)):
            return (
                f"taken as a ket: the {array.size} numbers could also be {alike}, which are no "
                "state, and the answer would then mean nothing; check those with settings= "
                "(--settings)",
            )
        kind = kind or tally_kind(array)
    else:
        kind = _square_kind(array, kind) if array.shape[0] == array.shape[1] else None
    if kind is None:
        return ()
    what = f"the {array.size} numbers" + (f" of {quoted(name)}" if name.strip("0123456789") else "")
    text = f"{what} look like {kind}, which are no state"
    if kind == "eigenvalues":
        raise InputError(text)
    raise NoState(
        f"{text}; say what was measured with settings= (--settings): Pauli settings such as ZZ or "
        "XX,ZZ, XYZ for all products of those letters, or polarisations such as HVDARL. If they "
        "are a state after all, say so with kind= (--kind)"
    )
