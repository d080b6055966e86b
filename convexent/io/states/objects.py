"""States held by QuTiP, Qiskit and SciPy, recognised without importing any of them."""

import operator
from itertools import accumulate
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims, format_dims
from convexent.hilbert.state import State, as_array, check_shape


def as_state(value: Any, dims: Any = None) -> State:
    """`value` as a State: an array, a QuTiP or Qiskit object, a sparse matrix, or a State.

    Party 0 is the leftmost Kronecker factor. Qiskit counts subsystems from the right, so its
    matrix is kept and its `dims()` is reversed: party 0 is Qiskit's last subsystem.

    `dims` may merge neighbouring parties of those that `value` carries, or split them.
    """
    if type(value) is np.ndarray:
        return State(value, dims)
    if isinstance(value, State) and dims is None:
        return value
    carried = carried_dims(value)
    data = _entries(value)
    if carried is None or dims is None:
        return State(data, carried or dims)
    data = as_array(data)
    return State(data, regrouped(carried, as_dims(dims, len(data))))


def carried_dims(value: Any) -> Dims | None:
    """The dimensions of the two or more parties that `value` names, party 0 first, or None."""
    if isinstance(value, State):
        return value.dims
    if _is_qutip(value):
        listed = _qutip_dims(value)
    elif _is_qiskit(value):
        listed = _qiskit_dims(value)[::-1]
    else:
        return None
    parties = tuple(int(d) for d in listed if d != 1)
    return parties if len(parties) > 1 else None


def regrouped(carried: Dims, wanted: Dims) -> Dims:
    """Return `wanted` if it only merges, or only splits, the parties of `carried`.

    Doing both at once is refused: 4,2 against 2,4 is far more often a slip in the order.
    """
    old, new = (set(accumulate(dims, operator.mul)) for dims in (carried, wanted))
    if not (old <= new or new <= old):
        raise InputError(
            f"dims {format_dims(wanted)} contradict the dims {format_dims(carried)} that the input "
            "carries (party 0, the leftmost Kronecker factor, first); leave dims (--dims) out, or "
            "use it only to merge neighbouring parties or to split them"
        )
    return wanted


def _entries(value: Any) -> Any:
    if isinstance(value, State):
        return value.data
    if _is_qutip(value):
        check_shape(tuple(value.shape))
        return value.full().conj() if value.type == "bra" else value.full()
    if _is_qiskit(value):
        return value.data
    if hasattr(value, "toarray") and hasattr(value, "nnz"):
        check_shape(tuple(value.shape))
        return value.toarray()
    return value


def _is_qutip(value: Any) -> bool:
    return all(hasattr(type(value), name) for name in ("full", "dag", "ptrace"))


def _qutip_dims(value: Any) -> Dims:
    if value.type not in ("ket", "bra", "oper", "scalar"):
        raise InputError(
            f"a Qobj of type {value.type!r} is not a state; give a ket or a density matrix"
        )
    rows, columns = value.dims
    if value.type == "oper" and rows != columns:
        raise InputError(f"the Qobj maps dims {columns} to {rows}; a state has equal dims on both")
    return tuple(columns if value.type == "bra" else rows)


def _is_qiskit(value: Any) -> bool:
    return hasattr(type(value), "num_qubits") and hasattr(type(value), "tensor")


def _qiskit_dims(value: Any) -> Dims:
    kinds = {kind.__name__ for kind in type(value).__mro__}
    if kinds & {"DensityMatrix", "Statevector"}:
        return tuple(value.dims())
    if "Operator" not in kinds:
        raise InputError(
            f"a Qiskit {type(value).__name__} is not read as it is; "
            "give a DensityMatrix, a Statevector or an Operator"
        )
    rows, columns = value.output_dims(), value.input_dims()
    if rows != columns:
        raise InputError(f"the Operator maps dims {columns} to {rows}; they must be equal")
    return tuple(rows)
