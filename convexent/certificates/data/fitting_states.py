"""The premise that some state fits the data. Like the others, it can only refuse a certificate."""

import math

import numpy as np

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.arithmetic.work import cost, spend
from convexent.certificates.data.data_records import CountData, ExpectationData
from convexent.certificates.data.error_bars import deviation
from convexent.certificates.data.premises import NoStateFits, eigenvalue_cost, hermitian

_NO_FIT = "no state is shown to fit the data: the stored one misses them beyond the allowances"
_SLACK = 1e-7
_REFUTING_STEPS = 300
_REFUTING_SECONDS = 2.0


def density(root: np.ndarray, size: int) -> np.ndarray:
    """The state AA†/‖A‖², which is one whatever A is."""
    require(root.ndim == 2 and len(root) == size >= root.shape[1], "the state does not fit dims")
    require(1e-100 < np.abs(root).max(initial=0) < 1e100, "the stored state is zero or too large")
    spend(cost(size**2, 4 * size**3))
    return root @ root.conj().T / np.vdot(root, root).real


def require_fits_counts(data: CountData, root: np.ndarray, allowance: float) -> None:
    """By Pinsker's inequality the sum is at most the likelihood-ratio χ² of the true state."""
    state = density(root, math.prod(data.dims))
    spend(len(data.counts) * (cost(4 * state.size) + cost(0) * len(data.dims)))
    total = 0.0
    for effects, counts in zip(data.effects, data.counts, strict=True):
        if shots := counts.sum():
            variation = np.abs(counts / shots - _chances(state, effects)).sum() / 2
            total += 4 * shots * max(variation - allowance, 0) ** 2
    if not total <= 2 * sum(len(counts) - 1 for counts in data.counts) + 30:
        raise NoStateFits(_NO_FIT)


def _chances(state: np.ndarray, effects: tuple[np.ndarray, ...]) -> np.ndarray:
    rest = state[None]
    for effect in effects:
        d = effect.shape[1]
        size = rest.shape[1] // d
        rest = np.einsum("oji,tirjs->tors", effect, rest.reshape(-1, d, size, d, size))
        rest = rest.reshape(-1, size, size)
    return rest.real.reshape(-1)


def reach(data: ExpectationData, confidence: float | None) -> float:
    """The number of standard errors within which all the values lie, at this confidence."""
    uncertain = int(np.count_nonzero(data.errors))
    if confidence is None or not uncertain:
        return 0.0
    return deviation((1 - confidence) / uncertain, data.repeats)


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
