"""The rounding that numbers imply by their type and by the digits that they show.

Rounding is hidden, and no longer shows, if the numbers were then divided by their trace or norm.
Such numbers are short decimals times one factor near 1. Each guess at the digits of the largest
gives a factor, and the other numbers confirm or refute it.
"""

import math
from dataclasses import dataclass

import numpy as np

from convexent.certificates.claims import Origin
from convexent.hilbert.state import trace_of
from convexent.hilbert.tensors import largest_size
from convexent.read.parties import reduced

_STEPS = np.array([10.0**-places for places in range(13)])
# The most that two decimals are off by, for a complex entry and a trace a little below 1.
_TWO_DECIMALS = 0.0075
_SINGLE, _DOUBLE = float(np.finfo(np.float32).eps), float(np.finfo(float).eps)

# The decimal places at which hidden rounding is sought.
_PLACES = range(2, 10)
# How far from 1 the factor is sought: this share of it, and at most this many units of the last
# place, or one for each entry of the diagonal.
_MOST_SHARE, _MOST_UNITS = 0.04, 400
# Digits that all share a larger factor are rather those of exact fractions, such as ninths.
_MOST_COMMON_FACTOR = 4
# The greatest chance that unrounded numbers pass by accident.
_CHANCE = 1e-3
_SAMPLE = 24


def _precision(values: np.ndarray) -> float:
    """That of the real numbers' type. Single precision is often widened on its way here."""
    sizes = np.abs(values).astype(float)
    widened = np.array_equal(sizes.clip(max=1e38).astype(np.float32), sizes)
    return max(float(np.finfo(values.dtype).eps), _SINGLE * widened)


def rounding_errors(values: np.ndarray) -> np.ndarray:
    """How far each real number may be from what was rounded to it, going by its type and digits."""
    sizes = np.abs(values).astype(float)
    precision = float(np.finfo(values.dtype).eps)
    errors = _precision(values) * sizes
    nonzero = sizes[sizes > 0]
    if nonzero.size == 0:
        return errors
    decades = 10.0 ** np.floor(np.log10(np.maximum(sizes, 1e-200)) + 1e-7)
    # Either a fixed number of decimals or a fixed number of significant digits.
    for leading, unit in ((np.ones_like(nonzero), 1.0), (decades[sizes > 0], decades)):
        scaled = nonzero / leading
        # The first few numbers rule out most steps at once.
        few = scaled[:8, None] / _STEPS
        for step in _STEPS[(np.abs(few - np.rint(few)) <= 8 * precision * few).all(axis=0)]:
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
    """The rounding that the entries show as they stand."""
    return np.linalg.norm(rounding_errors(_parts(data)), axis=0)


def _parts(data: np.ndarray) -> np.ndarray:
    # The real part of a separable state is separable, so zero imaginary parts hide nothing.
    return np.stack([data.real, data.imag] if data.imag.any() else [data.real])


@dataclass(frozen=True, eq=False)
class Rounding:
    """How far rounding can have moved a state, or the part of one that is analysed.

    `distance` is a trace distance. `errors` bounds each entry, and is None if a ket was rounded.
    """

    distance: float
    errors: np.ndarray | None

    def shift(self, trace: float = 1.0) -> float:
        """The most by which a mean value can have moved, for a matrix that has this trace.

        The errors are those of the matrix divided by its trace, where that is positive.
        """
        size = self.distance if self.errors is None else float(np.linalg.norm(self.errors))
        return size * (trace if trace > 0 else 1)


def rounding_of(data: np.ndarray, origin: Origin | None = None) -> Rounding:
    """The rounding of a state's entries, also if it came before a division by the trace."""
    return _relative(data, _errors_before_division(data), origin)


def float_rounding(data: np.ndarray, origin: Origin | None = None) -> Rounding:
    """The part of the rounding that comes from the precision of floats, and not from decimals."""
    return _relative(data, _precision(_parts(data)) * np.abs(data).astype(float), origin)


def apparent_rounding(data: np.ndarray, origin: Origin | None = None) -> Rounding | None:
    """`rounding_of`, if the entries look rounded to two or more decimals.

    Shorter numbers and quarters, such as 1, 0.3 or 0.25, are likelier to be meant exactly.
    """
    scale = _scale(data)
    if _plainly_unrounded(data, scale):
        return None
    errors = _errors_before_division(data)
    if errors.max() <= 1e-14 * np.abs(data).max():
        return None
    if _are_multiples(data, 0.25 * scale):
        return None
    if _are_multiples(data, 0.1) and errors.max() > _TWO_DECIMALS * scale:
        return None
    return _relative(data, errors, origin)


def _plainly_unrounded(data: np.ndarray, scale: float) -> bool:
    """Whether one of the first entries rules every rounding out, as in most computed input."""
    if data.dtype not in (float, complex):
        return False
    top = max(largest_size(data.real), largest_size(data.imag))
    for size in map(abs, data.flat[:4].real.tolist()):
        if (
            1e-3 * top < size < top < 10
            and float(np.float32(size)) != size
            and abs(float(f"{size:.12e}") - size) > 16 * _DOUBLE * size
            and hides_no_rounding(size / scale, top / scale, len(data))
        ):
            return True
    return False


def shows_three_decimals(data: np.ndarray) -> bool:
    """Whether the entries show three or more places, yet fewer than a double holds."""
    short = _are_multiples(data, 0.01)
    return not short and bool(entry_errors(data).max() > 1e-14 * np.abs(data).max())


def _are_multiples(data: np.ndarray, step: float) -> bool:
    tolerance = max(1e-15, 4 * float(np.finfo(data.dtype).eps))
    return _all_whole(np.abs(_parts(data), dtype=float).ravel() / step, tolerance)


def _scale(data: np.ndarray) -> float:
    """What the entries of a state are divided by. An operator of no positive trace has none."""
    trace = trace_of(data.astype(complex))
    return trace ** (data.ndim / 2) if trace > 0 else 1.0


def _errors_before_division(data: np.ndarray) -> np.ndarray:
    parts, scale = _parts(data), _scale(data)
    errors = rounding_errors(parts)
    hidden = hidden_rounding(np.abs(parts, dtype=float) / scale, errors / scale, len(data))
    return np.linalg.norm(errors if hidden is None else errors + hidden * scale, axis=0)


def _relative(data: np.ndarray, errors: np.ndarray, origin: Origin | None) -> Rounding:
    errors = errors / _scale(data)
    if data.ndim == 1:
        return Rounding(float(np.linalg.norm(errors)), None)
    # Tracing parties out adds their errors up, yet never lengthens a trace distance.
    views = [errors] if origin is None else [errors, reduced(errors, origin).data]
    return Rounding(min(math.sqrt(len(v)) * float(np.linalg.norm(v)) for v in views) / 2, views[-1])


def hidden_rounding(sizes: np.ndarray, errors: np.ndarray, dimension: int) -> np.ndarray | None:
    """How far each of the `sizes`, known to within `errors`, is from the number first rounded."""
    top = float(sizes.max())
    if not 1e-6 < top <= 1.1:
        return None
    ratios = sizes.ravel() / top
    slack = (errors.ravel() + ratios * errors.ravel()[ratios.argmax()]) / top + 4 * _DOUBLE * ratios
    some = np.flatnonzero((ratios > slack) & (ratios < 1 - slack))[: 64 * _SAMPLE]
    _, first = np.unique(ratios[some].round(12), return_index=True)
    sample = some[first[::-1][:_SAMPLE]]
    if sample.size == 0:
        return None
    guesses = _guesses(top, dimension)
    guesses_left = _unrefuted(guesses, ratios[sample[0]], slack[sample[0]])
    if guesses_left.size == 0:
        return None

    def last_places(significant: bool) -> np.ndarray | None:
        survivors = _survivors(guesses_left, ratios[sample], slack[sample], significant)
        for digits in survivors[:_SAMPLE]:
            units = _units(digits, ratios, significant)
            windows = np.minimum(2 * digits * slack[sample] / units[sample], 1)
            shown = np.rint(digits * ratios[sample] / units[sample]).astype(np.int64)
            if (
                np.count_nonzero(guesses <= digits) * windows.prod() < _CHANCE
                and np.gcd.reduce([int(digits), *shown]) <= _MOST_COMMON_FACTOR
                and _fit(digits, ratios, slack, significant).all()
            ):
                return np.asarray(units * top / digits)
        return None

    # Either a fixed number of decimals or a fixed number of significant digits.
    found = [places for places in map(last_places, (False, True)) if places is not None]
    return np.max(found, axis=0).reshape(sizes.shape) / 2 if found else None


def hides_no_rounding(size: float, top: float, dimension: int) -> bool:
    """Whether one number in double precision, beside the largest, refutes every guess."""
    if not 1e-6 < top <= 1.1:
        return True
    return not _unrefuted(_guesses(top, dimension), size / top, 16 * _DOUBLE * size / top).size


def _unrefuted(guesses: np.ndarray, ratio: float, slack: float) -> np.ndarray:
    """One number, allowed the finest last place that it can have, refutes most guesses at once."""
    finest = 10.0 ** math.ceil(-math.log10(ratio))
    counts = guesses * (finest * ratio)
    return guesses[np.abs(counts - np.rint(counts)) <= guesses * (finest * slack)]


def _guesses(top: float, dimension: int) -> np.ndarray:
    """The whole numbers that the digits of the largest number can have formed, rising."""
    ranges = []
    for places in _PLACES:
        centre = top * 10**places
        reach = min(_MOST_SHARE * centre, max(_MOST_UNITS * top, dimension))
        ranges.append(np.arange(math.ceil(max(centre - reach, 2)), centre + reach, dtype=float))
    return np.concatenate(ranges)


def _survivors(
    guesses: np.ndarray, ratios: np.ndarray, slack: np.ndarray, significant: bool
) -> np.ndarray:
    for ratio, own in zip(ratios, slack, strict=True):
        guesses = guesses[_fit(guesses, ratio, own, significant)]
        if guesses.size == 0:
            break
    return guesses


def _fit(
    digits: np.ndarray, ratios: np.ndarray, slack: np.ndarray, significant: bool
) -> np.ndarray:
    units = np.maximum(_units(digits, ratios, significant), 1e-300)
    counts = digits * ratios / units
    return np.abs(counts - np.rint(counts)) * units <= digits * slack


def _units(digits: np.ndarray, ratios: np.ndarray, significant: bool) -> np.ndarray:
    """The last place of each number, where that of the largest is 1."""
    values = digits * ratios
    if not significant:
        return np.ones_like(values)
    decades = [np.floor(np.log10(np.maximum(v, 1e-200)) + 1e-7) for v in (values, digits)]
    return 10.0 ** (decades[0] - decades[1])
