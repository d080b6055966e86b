"""States held by QuTiP, Qiskit and SciPy, recognised without importing any of them."""

import math
import operator
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims, format_dims, product_of
from convexent.hilbert.state import State, as_array, check_shape
from convexent.read.states.flattened import unflattened


def as_state(value: Any, dims: Any = None) -> State:
    """`value` as a State: an array, a QuTiP or Qiskit object, a sparse matrix, or a State.

    Party 0 is the leftmost Kronecker factor. Qiskit counts subsystems from the right, so its
    matrix is kept and its `dims()` is reversed: party 0 is Qiskit's last subsystem.

    `dims` may merge neighbouring parties of those that `value` carries, or split them.
    """
    if type(value) is np.ndarray:
        matrix = unflattened(value, product_of(dims))
        return State(value if matrix is None else matrix, dims)
    if isinstance(value, State):
        if dims is None:
            return value
        return replace(value, dims=regrouped(value.dims, as_dims(dims, len(value.data))))
    carried = carried_dims(value)
    data = _entries(value)
    if carried is not None and dims is not None:
        data = as_array(data)
        carried = regrouped(carried, as_dims(dims, len(data)))
    return State(data, carried or dims, from_qiskit=_is_qiskit(value))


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
    if _is_qutip(value):
        check_shape(tuple(value.shape))
        return value.full().conj() if value.type == "bra" else value.full()
    if _is_pauli_sum(value):
        check_shape((2**value.num_qubits,) * 2)
        try:
            return value.to_matrix()
        except TypeError:
            raise InputError("the operator has unbound parameters; assign them first") from None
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
    dims = tuple(columns if value.type == "bra" else rows)
    if math.prod(dims) != max(value.shape):
        raise InputError(
            f"the Qobj has dims {list(dims)} but dimension {max(value.shape)}, so its space is "
            "restricted, as by enr_fock, and is no product of parties; embed it in the full space"
        )
    return dims


def _is_qiskit(value: Any) -> bool:
    return hasattr(type(value), "num_qubits") and hasattr(type(value), "tensor")


def _is_pauli_sum(value: Any) -> bool:
    return _is_qiskit(value) and type(value).__name__ in ("SparsePauliOp", "Pauli")


def _qiskit_dims(value: Any) -> Dims:
    kinds = {kind.__name__ for kind in type(value).__mro__}
    if kinds & {"DensityMatrix", "Statevector"}:
        return tuple(value.dims())
    if "Operator" not in kinds and not _is_pauli_sum(value):
        raise InputError(
            f"a Qiskit {type(value).__name__} is not read as it is; "
            "give a DensityMatrix, a Statevector, an Operator or a SparsePauliOp"
        )
    rows, columns = value.output_dims(), value.input_dims()
    if rows != columns:
        raise InputError(f"the Operator maps dims {columns} to {rows}; they must be equal")
    return tuple(rows)
