"""The rounding that numbers imply by their type and by the digits that they show."""

import math

import numpy as np

from convexent.certificates.states.reduction import Origin, reduced
from convexent.hilbert.state import trace_of

_MOST_DECIMALS = 12
_SINGLE = float(np.finfo(np.float32).eps)


def rounding_errors(values: np.ndarray) -> np.ndarray:
    """How far each real number may be from what was rounded to it, going by its type and digits."""
    sizes = np.abs(values).astype(float)
    precision = float(np.finfo(values.dtype).eps)
    # Single precision is often widened, or printed, on its way here.
    widened = np.array_equal(sizes.clip(max=1e38).astype(np.float32), sizes)
    errors = max(precision, _SINGLE * widened) * sizes
    nonzero = sizes[sizes > 0]
    if nonzero.size == 0:
        return errors
    decades = 10.0 ** np.floor(np.log10(np.maximum(sizes, 1e-200)) + 1e-7)
    # Either a fixed number of decimals or a fixed number of significant digits.
    for leading, unit in ((np.ones_like(nonzero), 1.0), (decades[sizes > 0], decades)):
        for places in range(_MOST_DECIMALS + 1):
            step = 10.0**-places
            if _all_whole(nonzero / (leading * step), 4 * precision):
                errors = np.maximum(errors, unit * step / 2 + _SINGLE * sizes)
                break
    return errors


def _all_whole(values: np.ndarray, tolerance: float) -> bool:
    return all(
        bool((np.abs(part - np.rint(part)) <= tolerance * part).all())
        for part in (values[:64], values)
    )


def entry_errors(data: np.ndarray) -> np.ndarray:
    # The real part of a separable state is separable, so zero imaginary parts hide nothing.
    parts = np.stack([data.real, data.imag] if data.imag.any() else [data.real])
    return np.linalg.norm(rounding_errors(parts), axis=0)


def rounding_distance(data: np.ndarray, origin: Origin | None = None) -> float:
    """The trace distance that rounding the entries can have moved the state, or a part of it."""
    errors, trace = entry_errors(data), trace_of(data)
    if data.ndim == 1:
        return float(np.linalg.norm(errors)) / math.sqrt(trace)
    # Tracing parties out adds their errors up, yet never lengthens a trace distance.
    views = [errors] if origin is None else [errors, reduced(errors, origin).data]
    return min(math.sqrt(len(view)) * float(np.linalg.norm(view)) for view in views) / trace / 2


def looks_rounded(data: np.ndarray) -> bool:
    """Whether the entries show three or more places, yet fewer than a double holds.

    Shorter numbers, such as 1 or 0.25, are likelier to be meant exactly.
    """
    short = _all_whole(100 * np.abs([data.real, data.imag], dtype=float).ravel(), 1e-15)
    return not short and bool(entry_errors(data).max() > 1e-14 * np.abs(data).max())
