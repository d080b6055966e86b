"""Rounding that no longer shows, because the numbers were then divided by their trace or norm.

Such numbers are short decimals times one factor near 1. Each guess at the digits of the largest
gives a factor, and the other numbers confirm or refute it.
"""

import math

import numpy as np

_PLACES = range(2, 10)
# How far from 1 the factor is sought: this share of it, and at most this many units of the last
# place, or one for each entry of the diagonal.
_MOST_SHARE, _MOST_UNITS = 0.04, 400
# Digits that all share a larger factor are rather those of exact fractions, such as ninths.
_MOST_COMMON_FACTOR = 4
# The greatest chance that unrounded numbers pass by accident.
_CHANCE = 1e-3
_SAMPLE = 24
_EPS = float(np.finfo(float).eps)


def hidden_rounding(sizes: np.ndarray, errors: np.ndarray, dimension: int) -> np.ndarray | None:
    """How far each of the `sizes`, known to within `errors`, is from the number first rounded."""
    top = float(sizes.max())
    if not 1e-6 < top <= 1.1:
        return None
    ratios = sizes.ravel() / top
    slack = (errors.ravel() + ratios * errors.ravel()[ratios.argmax()]) / top + 4 * _EPS * ratios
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
    return not _unrefuted(_guesses(top, dimension), size / top, 16 * _EPS * size / top).size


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
