"""Complex arrays that were written as real ones: Re and Im in turn, or in two blocks."""

from typing import TypeAlias

import numpy as np

from convexent.errors import InputError

LAYOUTS = ("alternating", "blocks")

_Parts: TypeAlias = tuple[np.ndarray, np.ndarray]

_SMALLEST_STATE = 4
# How far, relative to its size, a reading may be from a Hermitian matrix or a unit ket and still
# be recognised. This only tells layouts apart; the analyses judge the state itself.
_SLACK = 0.02


class ShapeError(InputError):
    """Numbers that were read well, but are a state in no evident layout."""


def complex_from(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """`real + i imaginary`, exactly, and in single precision if both parts are."""
    if real.dtype.kind not in "iuf" or imaginary.dtype.kind not in "iuf":
        raise InputError("the real and the imaginary part must each hold real numbers only")
    real, imaginary = real.squeeze(), imaginary.squeeze()
    if real.shape != imaginary.shape:
        raise InputError(
            f"the real part has shape {real.shape}, but the imaginary part {imaginary.shape}"
        )
    is_single = real.dtype.char in "ef" and imaginary.dtype.char in "ef"
    joined = np.empty(real.shape, np.complex64 if is_single else complex)
    joined.real, joined.imag = real, imaginary
    return joined


def dimension_of(shape: tuple[int, ...]) -> int | None:
    """The dimension of the state that an array of this shape could hold, in any layout."""
    match sorted(length for length in shape if length != 1):
        case [size] | [2, size]:
            pass
        case [size, other] if other in (size, 2 * size):
            pass
        case [2, size, other] if other == size:
            pass
        case _:
            return None
    return size if size >= _SMALLEST_STATE else None


def is_real_and_imaginary(real: np.ndarray, imaginary: np.ndarray) -> bool:
    """Whether the two are the parts of something near a Hermitian matrix or a unit ket."""
    if real.shape != imaginary.shape or not {real.dtype.kind, imaginary.dtype.kind} <= set("iuf"):
        return False
    joined = complex_from(real, imaginary).astype(complex)
    with np.errstate(all="ignore"):
        norm = np.linalg.norm(joined.ravel())
        if joined.ndim == 1:
            return bool(abs(norm - 1) <= _SLACK)
        is_square = joined.ndim == 2 and len(joined) == joined.shape[1]
        return is_square and bool(np.linalg.norm(joined - joined.conj().T) < _SLACK * norm)


def arranged(array: np.ndarray, layout: str | None) -> np.ndarray:
    """The ket or matrix in `array`. Without `layout`, only one reading may make sense."""
    array = array.squeeze() if array.ndim > 2 else array
    readings = _readings(array)
    if layout is not None:
        if layout not in readings:
            raise InputError(
                f"layout={layout!r} (--layout) does not fit {array.dtype} data of shape "
                f"{array.shape}; it is for real numbers, twice as many as the state has entries"
            )
        return complex_from(*readings[layout])
    if not readings:
        if array.ndim == 3 and array.shape[1] == array.shape[2]:
            raise InputError(f"the array is a stack of {len(array)} matrices; use convexent batch")
        return array
    sensible = [complex_from(*p) for p in readings.values() if is_real_and_imaginary(*p)]
    if sensible and all(np.array_equal(sensible[0], other) for other in sensible):
        return sensible[0]
    raise ShapeError(
        f"expected a square matrix or a ket, but the input has shape {array.shape}; if it holds "
        "real and imaginary parts, give layout= (--layout) as 'alternating' (Re, Im, Re, Im) or "
        "'blocks' (all Re, then all Im)"
    )


def _readings(array: np.ndarray) -> dict[str, _Parts]:
    if array.dtype.kind not in "iuf" or dimension_of(array.shape) is None:
        return {}
    if array.ndim == 3:
        if array.shape[2] == 2:
            return {"alternating": (array[..., 0], array[..., 1])}
        return {"blocks": (array[0], array[1])} if len(array) == 2 else {}
    if array.ndim != 2 or 1 in array.shape or array.shape[0] == array.shape[1]:
        return {}
    rows, columns = array.shape
    if columns == 2:
        return dict.fromkeys(LAYOUTS, (array[:, 0], array[:, 1]))
    if rows == 2:
        return dict.fromkeys(LAYOUTS, (array[0], array[1]))
    if columns > rows:
        return {
            "alternating": (array[:, ::2], array[:, 1::2]),
            "blocks": (array[:, :rows], array[:, rows:]),
        }
    return {"alternating": (array[::2], array[1::2]), "blocks": (array[:columns], array[columns:])}
