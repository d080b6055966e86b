"""What must hold of the stored data before a verdict means what it says.

The measurements must fit their labels, and some state must fit the data. These checks can only
refuse a certificate. They use floating point, with tolerances far above it.
"""

import json
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import reduce

import numpy as np

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.arithmetic.work import cost, spend
from convexent.certificates.data.data_records import (
    CountData,
    ExpectationData,
    parts,
    probability_parts,
)
from convexent.certificates.data.grids import Grid, all_chances
from convexent.errors import InvalidCertificate
from convexent.hilbert.dims import Dims
from convexent.hilbert.pauli import PAULI

PAULI_EFFECTS = {
    name: np.array([PAULI["I"] + PAULI[name], PAULI["I"] - PAULI[name]]) / 2 for name in "XYZ"
}
SAME = 1e-9
# A laboratory may have given its own calibration, or its own order of outcomes, a Pauli's name.
_CALIBRATION = 0.05

STEADY_RATE = (
    "the source's rate was the same for the rows that are compared, apart from the stated times "
    "and intensities"
)

_NO_FIT = "no state is shown to fit the data: the stored one misses them beyond the allowances"
_SLACK = 1e-7
_REFUTING_STEPS = 300
_REFUTING_SECONDS = 2.0


class NoStateFits(InvalidCertificate):
    """The data rule out every state, so ruling out the free ones shows nothing."""


def checked_settings(data: CountData) -> list[str]:
    """Require measurements that fit their labels. Returns the names that the author defined."""
    if data.units is not None:
        _require_rows(data, data.units)
        return list(data.settings)
    spend(cost(0) * sum(map(len, data.effects)))
    named: dict[tuple[str, int], np.ndarray] = {}
    own: dict[str, None] = {}
    stacks: dict[int, np.ndarray] = {}
    for setting, effects, counts in zip(data.settings, data.effects, data.counts, strict=True):
        require(len(effects) == len(data.dims), "a setting does not have effects for each party")
        for effect, d in zip(effects, data.dims, strict=True):
            require(effect.shape[1:] == (d, d), "an effect does not fit dims")
            stacks[id(effect)] = effect
        require(counts.shape == (math.prod(map(len, effects)),), "counts do not fit their effects")
        names = parts(setting)
        if len(names) != len(effects):
            require(set(setting) - set("IXYZ "), f"the label {setting!r} does not fit dims")
            own[setting] = None
            continue
        for name, effect in zip(names, effects, strict=True):
            first = named.setdefault((name, effect.shape[1]), effect)
            is_same = first is effect or np.array_equal(first, effect)
            require(is_same, f"the label {name!r} has two different effects")
    measurements = {(own.shape, own.dtype, own.tobytes()): own for own in stacks.values()}
    for effect in measurements.values():
        _require_measurement(effect, np.ones(len(effect)))
    own |= {name: None for (name, _), effect in named.items() if not _is_standard(name, effect)}
    return list(own)


def _require_rows(data: CountData, units: np.ndarray) -> None:
    size = math.prod(data.dims)
    shapes = [[own.shape for own in effects] for effects in data.effects]
    require(
        len(data.settings) == 1
        and shapes == [[(len(units), size, size)]]
        and [own.shape for own in data.counts] == [units.shape] == [(len(units),)],
        "counts with units need one setting, with an effect and a unit for each count",
    )
    require(np.isrealobj(units) and 0 <= units.min() <= units.max() <= 1, "a unit is out of range")
    _require_measurement(data.effects[0][0], units)


def _require_measurement(effects: np.ndarray, units: np.ndarray) -> None:
    size = effects.shape[1]
    spend(len(effects) * eigenvalue_cost(size))
    gap = np.abs(np.tensordot(units, effects, 1) - np.eye(size)).max()
    require(gap < SAME, "effects do not sum to I")
    require(np.linalg.eigvalsh(hermitian(effects)).min() > -SAME, "an effect is not positive")


def _is_standard(name: str, effects: np.ndarray) -> bool:
    if name == "I":
        require(len(effects) == 1, "a party labelled I has more than one outcome")
        return True
    if name not in PAULI_EFFECTS or effects.shape[1] != 2:
        return False
    fault = f"the effects under the label {name} are not those of the Pauli measurement"
    require(len(effects) == 2, fault)
    gaps = [np.abs(effects[::order] - PAULI_EFFECTS[name]).max() for order in (1, -1)]
    require(min(gaps) < _CALIBRATION, fault)
    return bool(gaps[0] < SAME)


def checked_observables(data: ExpectationData) -> list[str]:
    """Require observables that fit their Pauli labels. Returns the other names."""
    spend(cost(4 * data.observables.size) + 2 * cost(0) * len(data.names) * len(data.dims))
    own = []
    for name, observable in zip(data.names, data.observables, strict=True):
        meant = pauli_operator(name, data.dims)
        if meant is None:
            own.append(name)
        else:
            fault = f"the observable under the label {name} is not that Pauli operator"
            require(np.abs(observable - meant).max() < SAME, fault)
    return own


def least_outcomes(data: ExpectationData) -> np.ndarray:
    """Each observable must have the outcome 1, and one other: −1, or 0 for a projector."""
    named = zip(data.names, data.observables, strict=True)
    least = [-1.0 if is_pauli(parts(name), data.dims) else least_outcome(o) for name, o in named]
    require(None not in least, "an observable of shots does not have the two outcomes")
    return np.array(least, float)


def least_outcome(observable: np.ndarray) -> float | None:
    spend(cost(4 * observable.size, 4 * len(observable) ** 3))
    square = (matrix := hermitian(observable)) @ matrix
    options = ((-1.0, np.eye(len(matrix))), (0.0, matrix))
    return next((least for least, own in options if np.abs(square - own).max() < SAME), None)


def pauli_operator(label: str, dims: Dims) -> np.ndarray | None:
    """What a Pauli string, or an outcome of a Pauli setting, stands for. None for other labels."""
    outcomes, names = probability_parts(label) or (None, parts(label))
    if not is_pauli(names, dims):
        return None
    factors = [np.eye(d) if n == "I" else PAULI[n] for n, d in zip(names, dims, strict=True)]
    if outcomes is not None:
        factors = [
            factor if name == "I" else PAULI_EFFECTS[name][int(outcome)]
            for factor, name, outcome in zip(factors, names, outcomes, strict=True)
        ]
    return reduce(np.kron, factors)


def is_pauli(names: Sequence[str], dims: Dims) -> bool:
    return len(names) == len(dims) and all(
        name == "I" or (name in PAULI and d == 2) for name, d in zip(names, dims, strict=True)
    )


def largest_eigenvalue(matrix: np.ndarray) -> Fraction:
    spend(eigenvalue_cost(len(matrix)))
    return Fraction(float(np.linalg.eigvalsh(hermitian(matrix))[-1]))


def eigenvalue_cost(size: int) -> float:
    return cost(4 * size**2, 12 * size**3)


def hermitian(matrices: np.ndarray) -> np.ndarray:
    return (matrices + matrices.conj().swapaxes(-1, -2)) / 2


def require_telling(beyond_free: Fraction, beyond_all: Fraction, rejects_all: bool) -> None:
    """A witness whose mean is too high for every state must be much more so for the free ones."""
    if rejects_all and 3 * beyond_all > 2 * beyond_free:
        raise NoStateFits(
            "no state fits the data within the allowances: the witness rules out entangled states "
            "about as much as the others"
        )


def defined_trust(names: Iterable[str], what: str) -> tuple[str, ...]:
    listed = [repr(name[:40]) for name in names]
    shown = ", ".join(listed[:4]) + (", …" if len(listed) > 4 else "")
    return (f"the stored {what} of {shown} are what was measured",) if listed else ()


def reading_trust(reading: str) -> tuple[str, ...]:
    """What a reader must accept about how the source was read."""
    if not reading:
        return ()
    try:
        options = json.loads(reading)
    except (ValueError, RecursionError):
        options = None
    require(isinstance(options, dict) and len(options) <= 16, "the reading options are malformed")
    listed = [f"{ascii(name)[1:-1]}={json.dumps(value)}" for name, value in options.items()]
    shown = ", ".join(entry[:80] + "…" * (len(entry) > 80) for entry in listed)
    return (f"the source is rightly read with {shown}",)


def density(root: np.ndarray, size: int) -> np.ndarray:
    """The state AA†/‖A‖², which is one whatever A is."""
    require(root.ndim == 2 and len(root) == size >= root.shape[1], "the state does not fit dims")
    require(1e-100 < np.abs(root).max(initial=0) < 1e100, "the stored state is zero or too large")
    spend(cost(size**2, 4 * size**3))
    return root @ root.conj().T / np.vdot(root, root).real


def require_fits_counts(
    data: CountData, grids: Sequence[Grid], root: np.ndarray, allowance: float
) -> None:
    """By Pinsker's inequality the sum is at most the likelihood-ratio χ² of the true state."""
    chances = all_chances(grids, density(root, math.prod(data.dims)))
    if data.units is not None:
        chances /= chances.sum()
    total, ends = 0.0, np.cumsum([len(own) for own in data.counts])
    for own, counts in zip(np.split(chances, ends[:-1]), data.counts, strict=True):
        if shots := counts.sum():
            variation = np.abs(counts / shots - own).sum() / 2
            total += 4 * shots * max(variation - allowance, 0) ** 2
    if not total <= 2 * sum(len(counts) - 1 for counts in data.counts) + 30:
        raise NoStateFits(_NO_FIT)


def require_fits_means(
    data: ExpectationData, root: np.ndarray | None, bands: np.ndarray, sizes: np.ndarray
) -> None:
    """Each mean of some state must lie within its band. `sizes` set the scale of the tolerance."""
    size, units = math.prod(data.dims), np.where(sizes > 0, sizes, 1)
    spend(cost(6 * data.observables.size))
    flat = (hermitian(data.observables).reshape(len(units), -1) / units[:, None]).astype(complex)
    values, bands = data.values / units, bands / units + _SLACK
    if root is not None:
        means = (flat @ density(root, size).conj().reshape(-1)).real
        if not (np.abs(means - values) <= bands).all():
            raise NoStateFits(_NO_FIT)
    elif _is_refuted(flat, values, bands, size):
        raise NoStateFits("no state fits the data within the allowances")


def _is_refuted(flat: np.ndarray, values: np.ndarray, bands: np.ndarray, size: int) -> bool:
    """Whether some c is found with `Σ c·value − Σ |c|·band > λmax(Σ c·O)`.

    Accelerated descent on the squared excess over the bands proposes c. If it ends without one, as
    it does whenever a state fits, nothing is refuted.
    """
    each = 2 * eigenvalue_cost(size) + cost(4 * flat.size) + 10 * cost(0)
    steps = min(_REFUTING_STEPS, int(_REFUTING_SECONDS / each))
    squares = float(np.vdot(flat, flat).real)
    state = previous = np.eye(size) / size
    for step in range(steps):
        spend(each)
        ahead = state + step / (step + 3) * (state - previous)
        gaps = values - (flat @ ahead.conj().reshape(-1)).real
        c = gaps - np.clip(gaps, -bands, bands)
        pull = (c @ flat).reshape(size, size)
        if c @ values - np.abs(c) @ bands > np.linalg.eigvalsh(pull)[-1] + 1e-9 * np.abs(c).sum():
            return True
        spectrum, vectors = np.linalg.eigh(ahead + pull / max(squares, 1))
        shift = ((np.cumsum(spectrum[::-1]) - 1) / np.arange(1, size + 1)).max()
        previous, state = state, (vectors * np.maximum(spectrum - shift, 0)) @ vectors.conj().T
        if not c.any() and np.abs(state - ahead).max() < 1e-12:
            break
    return False
