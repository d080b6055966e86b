"""Families of witnesses with few parameters, since one with thousands would fit the noise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from convexent.hilbert.strings import String
from convexent.measured.sums.estimates import Estimates, Moments
from convexent.measured.sums.pairs import pair_witnesses

# More terms would take too long to check.
_MOST_TERMS = 150_000
_MOST_LONG_STRINGS, _MOST_FREE_COEFFICIENTS = 2000, 200
# Correlators of one kind share a coefficient within these shares of the largest.
_TIERS = (0.1, 0.3, 0.7)
_NEIGHBOURS = 2


@dataclass(frozen=True, eq=False)
class Family:
    """The combinations of some sums of `strings`, whose coefficients are the columns of `sums`.

    If there are several, no string is on more than two qubits. Picking the strings from the data
    may have fitted the noise as well as `picking` parameters would.
    """

    name: str
    strings: list[String]
    sums: sparse.csr_array
    picking: float = 0.0

    @staticmethod
    def single(name: str, terms: dict[String, float], picking: float = 0.0) -> "Family":
        column = sparse.csr_array(np.array([list(terms.values())]).T)
        return Family(name, list(terms), column, picking)


def families(estimates: Estimates, found: Sequence[String]) -> Iterator[Family]:
    """The quickest first. `found` are strings that the data nearly fix. Raises OutOfTime."""
    yield from _long_strings(estimates, found)
    moments = estimates.moments
    j, k = moments.measured
    if not (is_pair := k < 3 * moments.qubits).any():
        return
    yield from _disjoint_pairs(moments)
    # A kind is a pair of letters in either order, or a single letter.
    low, high = np.minimum(j % 3, k % 3), np.maximum(j % 3, k % 3)
    kinds, apart = np.where(is_pair, 3 * low + high, 9 + j % 3), (k // 3 - j // 3) * is_pair
    means, errors, ones = moments.means[j, k], moments.errors[j, k], np.ones(len(j))

    def family(name: str, *parts: tuple[np.ndarray, np.ndarray]) -> Iterator[Family]:
        """Each part has a class and a coefficient for every correlator. A class is one sum."""
        blocks = []
        for classes, coefficients in parts:
            rows = np.flatnonzero(coefficients)
            names, columns = np.unique(classes[rows], return_inverse=True)
            blocks += [
                sparse.csr_array((coefficients[rows], (rows, columns)), (len(j), len(names)))
            ]
        sums = sparse.hstack(blocks, format="csr")
        used = np.flatnonzero(np.diff(sums.indptr))
        if len(used) > _MOST_TERMS:
            estimates.budget.note(f"sums of more than {_MOST_TERMS:,} correlators were skipped")
        elif is_pair[used].any():
            yield Family(name, moments.strings(j[used], k[used]), sums[used])

    signs = np.sign(means) * _stands_out(means, errors)
    largest = np.zeros(12)
    np.maximum.at(largest, kinds, np.abs(means))
    tiers = np.searchsorted(_TIERS, np.abs(means) / (largest[kinds] + 1e-300))
    yield from family("the large correlators", (kinds + 12 * tiers, signs))

    around = np.minimum(apart, moments.qubits - apart)
    is_plain = (low == high) | ~is_pair
    near = (kinds + 12 * around, ones * (around <= _NEIGHBOURS) * is_plain)
    yield from family("the correlators of neighbours", near)
    yield from family("the collective spin's means and variances", (kinds, ones * is_plain))
    if not is_plain.all():
        yield from family("the collective spin's means and covariances", (kinds, ones))

    is_alike = is_plain & is_pair
    staggered = (kinds, ~is_pair * (-1.0) ** (j // 3))
    waves = _wave_numbers(np.bincount(apart, means * is_alike, moments.qubits))
    factors = [(kinds, is_alike * np.cos(wave * apart).round(12)) for wave in waves]
    yield from family("structure factors", (kinds, 1.0 * ~is_pair), staggered, *factors)

    if not estimates.is_raw or len(j) <= _MOST_FREE_COEFFICIENTS:
        yield from family("all correlators", (np.arange(len(j)), ones))


def _stands_out(means: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Chance makes about one of these means do so, or none."""
    return np.abs(means) > np.maximum(math.sqrt(2 * math.log(len(means) + 1)) * errors, 1e-3)


def _wave_numbers(by_distance: np.ndarray) -> list[float]:
    """0, π, and those at which the spin's structure factor is least and largest."""
    factor = np.fft.rfft(by_distance, 2 * len(by_distance)).real
    steps = sorted({0, len(by_distance), int(factor.argmin()), int(factor.argmax())})
    return [math.pi * step / len(by_distance) for step in steps]


def _long_strings(estimates: Estimates, found: Sequence[String]) -> Iterator[Family]:
    """Mermin sums and their kin: the parities of whole settings, each with the sign of its mean."""
    whole = estimates.labels if len(estimates.table.data.labels) <= _MOST_LONG_STRINGS else ()
    strings = list(dict.fromkeys([*whole, *found[:_MOST_LONG_STRINGS]]))
    if not any(len(string) > 2 for string in strings):
        return
    means, errors = estimates.of(strings)
    sizes = np.abs(means) * _stands_out(means, errors)
    is_long = np.array([len(string) > 2 for string in strings])
    if not (largest := sizes[is_long].max()):
        return
    is_likely = is_long & (np.abs(means) > np.maximum(errors, largest / 4))
    choices = is_long & (sizes > largest / 2), is_likely, sizes > largest / 2, sizes > 0
    for chosen in dict.fromkeys(tuple(np.flatnonzero(own).tolist()) for own in choices):
        if len(chosen) > 1:
            terms = {strings[k]: float(np.sign(means[k])) for k in chosen}
            picking = 2 * len(terms) * math.log(2 * len(strings) / len(terms))
            yield Family.single("the large parities", terms, picking)


def _disjoint_pairs(moments: Moments) -> Iterator[Family]:
    """The witnesses of pairs that share no qubit, each weighted by what it promises."""
    taken: set[int] = set()
    terms: dict[String, float] = {}
    for pair in pair_witnesses(moments):
        if taken.isdisjoint(pair.qubits):
            taken.update(pair.qubits)
            weight = pair.excess / pair.error**2 if pair.error else pair.excess
            terms |= {string: weight * c for string, c in pair.terms.items()}
            if not pair.error:
                break
    if terms:
        picking = len(taken) * math.log(len(moments.measured[0]))
        yield Family.single("the correlators of some pairs", terms, picking)
