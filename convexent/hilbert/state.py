"""An array together with its local dimensions."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims
from convexent.hilbert.tensors import hermitian_part
from convexent.limits import MAX_KET_DIMENSION, MAX_MATRIX_DIMENSION


@dataclass(frozen=True, eq=False)
class State:
    """A ket or a square matrix, exactly as it was given, and the dimensions of its parties.

    Party 0 is the leftmost Kronecker factor. Nothing is repaired here: an analysis decides whether
    the matrix is near enough to a state, and reports what it changed.

    `read` says for reports where the array came from, as in "a 4×4 matrix, from rho.npy".
    `computed` marks entries that come from a formula, so that short ones do not count as rounded.
    `from_qiskit` marks one whose owner may count the parties from the right. `notices` tell of
    doubts about how it was read.
    """

    data: np.ndarray
    dims: Dims
    read: str = field(default="", kw_only=True, repr=False)
    computed: bool = field(default=False, kw_only=True, repr=False)
    from_qiskit: bool = field(default=False, kw_only=True, repr=False)
    notices: tuple[str, ...] = field(default=(), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        data = as_array(self.data)
        object.__setattr__(self, "data", data)
        object.__setattr__(self, "dims", as_dims(self.dims, len(data)))

    @property
    def is_ket(self) -> bool:
        return self.data.ndim == 1

    @property
    def matrix(self) -> np.ndarray:
        """The density matrix. For a ket it is formed on each request."""
        if not self.is_ket:
            return self.data
        check_shape((len(self.data),) * 2)
        return np.outer(self.data, self.data.conj())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.matrix, dtype=dtype, copy=copy)


def check_shape(shape: tuple[int, ...]) -> None:
    """Raise InputError unless `shape` is that of a ket or a square matrix within the limits."""
    is_ket = len(shape) == 1 or (len(shape) == 2 and 1 in shape)
    if not is_ket and (len(shape) != 2 or shape[0] != shape[1]):
        raise InputError(f"expected a square matrix or a ket, but the input has shape {shape}")
    if 0 in shape:
        raise InputError("the input is empty")
    if is_ket and max(shape) > MAX_KET_DIMENSION:
        raise InputError(f"a ket of dimension {max(shape)} exceeds the limit {MAX_KET_DIMENSION}")
    if not is_ket and shape[0] > MAX_MATRIX_DIMENSION:
        raise InputError(
            f"a matrix of dimension {shape[0]} exceeds the limit {MAX_MATRIX_DIMENSION}; "
            f"a pure state can be given as a ket, up to dimension {MAX_KET_DIMENSION}"
        )


def off_device(value: Any) -> Any:
    """A torch tensor as a NumPy array, wherever it lies and whatever it tracks. Else `value`."""
    if isinstance(value, list | tuple) and any(hasattr(own, "resolve_conj") for own in value[:1]):
        return list(map(off_device, value))
    if not hasattr(value, "resolve_conj"):
        return value
    try:
        return value.detach().cpu().resolve_conj().resolve_neg().numpy()
    except (TypeError, RuntimeError) as error:
        raise InputError(f"NumPy cannot hold this tensor: {error}") from None


def as_numbers(value: Any) -> np.ndarray:
    """`value` as an array of any shape, with integer, real or complex entries."""
    try:
        array = np.asarray(off_device(value))
        if array.dtype == object and array.ndim and None not in array.flat:
            array = array.astype(complex)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"the input is not a rectangular array of numbers, in rows of one length: {error}"
        ) from None
    if array.dtype.kind not in "iufc":
        entries = f" with entries of the type {array.dtype}" * bool(array.ndim)
        raise InputError(f"expected an array of numbers, not {type(value).__name__} data{entries}")
    return array


def as_array(value: Any) -> np.ndarray:
    """A read-only copy of `value` as a finite ket (1-D) or square matrix.

    Half and single precision keep their type, because it says how the entries were rounded.
    """
    array = as_numbers(value)
    check_shape(array.shape)
    if array.dtype.char in "efF":
        array = array.astype(array.dtype.char, order="C")
    else:
        array = array.astype(complex if array.dtype.kind == "c" else float, order="C")
    if 1 in array.shape:
        array = array.reshape(-1)
    if np.count_nonzero(np.isfinite(array)) < array.size:
        where = ", ".join(str(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"entry [{where}] is NaN or infinite; every entry must be a finite number")
    array.flags.writeable = False
    return array


def trace_of(data: np.ndarray) -> float:
    """The trace of a matrix, or of a ket's projector."""
    return float(np.vdot(data, data).real if data.ndim == 1 else data.trace().real)


def normalized(data: np.ndarray) -> np.ndarray:
    return data / trace_of(data) ** (data.ndim / 2)


def nearest_state(data: np.ndarray) -> np.ndarray:
    """The state nearest to `normalized(data)`, in both trace and Frobenius norm."""
    if data.ndim == 1:
        return normalized(data)
    # Project the spectrum on the probability simplex.
    values, vectors = np.linalg.eigh(hermitian_part(normalized(data)))
    excess = (np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1)
    return hermitian_part((vectors * np.maximum(values - excess.max(), 0)) @ vectors.conj().T)
