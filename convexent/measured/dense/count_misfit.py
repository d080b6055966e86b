"""Whether some state fits counts within their noise and, if not, the systematic error it needs."""

import copy
import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import chdtri, xlogy

from convexent.measured.dense.effects import Effects, ProductEffects
from convexent.measured.dense.state_fit import StateFit
from convexent.search import costs
from convexent.search.budget import Budget, OutOfTime

# Counts from a true state are said to fit none about this often.
_FALSE_MISFIT = 1e-3
_REFITS = 4


@dataclass(frozen=True, eq=False)
class CountFit:
    """A state AA† with A = `root`, its outcomes' `chances`, and the total variation it is off."""

    root: np.ndarray
    chances: np.ndarray
    misfit: float


class _Likelihood:
    """The counts as one row for each setting, padded with zeros."""

    def __init__(self, counts: tuple[np.ndarray, ...]) -> None:
        lengths = np.array([len(own) for own in counts])
        self.used = np.arange(lengths.max()) < lengths[:, None]
        self.counts = self.padded(np.concatenate(counts))
        self.shots = self.counts.sum(axis=1, keepdims=True)
        self.frequencies = self.counts / np.maximum(self.shots, 1)
        # Most outcomes of many qubits never occur, and add nothing to the plain likelihood.
        self._seen = np.flatnonzero(self.counts[self.used])
        self._seen_counts = self.counts[self.counts > 0]
        self._shares = self.frequencies[self.counts > 0]
        self._seen_shots = self._seen_counts / self._shares
        self.cells = int(((lengths - 1) * (self.shots[:, 0] > 0)).sum())

    def padded(self, flat: np.ndarray) -> np.ndarray:
        rows = np.zeros(self.used.shape)
        rows[self.used] = flat
        return rows

    def ratios(self, means: np.ndarray, error: float) -> np.ndarray:
        """Frequency over probability, after `error` of each setting's probability is best moved.

        It goes from the outcomes with the least ratios to those with the largest, levelling both.
        """
        chances = np.maximum(self.padded(means), 1e-30)
        ratios = self.frequencies / chances
        if not error:
            return ratios
        order = np.argsort(ratios, axis=1)
        seen, due = (np.take_along_axis(part, order, 1) for part in (self.frequencies, chances))
        high = (seen[:, ::-1].cumsum(1) / (due[:, ::-1].cumsum(1) + error)).max(1, keepdims=True)
        room = due.cumsum(1) - error
        low = np.where(room > 0, seen.cumsum(1) / np.maximum(room, 1e-30), 1).min(1, keepdims=True)
        return np.clip(ratios, np.minimum(low, 1), np.maximum(high, 1))

    def loss(self, means: np.ndarray, error: float = 0.0) -> tuple[float, np.ndarray]:
        """The likelihood-ratio χ², and its gradient."""
        if not error:
            ratios, slopes = self._shares / np.maximum(means[self._seen], 1e-30), 0 * means
            slopes[self._seen] = -2 * self._seen_shots * ratios
            return 2 * float(self._seen_counts @ np.log(ratios)), slopes
        ratios = self.ratios(means, error)
        return 2 * float(xlogy(self.counts, ratios).sum()), -2 * (self.shots * ratios)[self.used]

    def slope(self, means: np.ndarray, error: float) -> float:
        """How fast the χ² falls as `error` grows."""
        ratios = np.where(self.used, self.ratios(means, error), 1)
        return 2 * float(self.shots[:, 0] @ np.ptp(ratios, axis=1))

    def _chances(self, means: np.ndarray) -> np.ndarray:
        chances = np.maximum(self.padded(means), 0)
        return chances / chances.sum(axis=1, keepdims=True)

    def simulated(self, means: np.ndarray, rng: np.random.Generator) -> "_Likelihood":
        drawn = rng.multinomial(self.shots[:, 0].astype(np.int64), self._chances(means))
        return _Likelihood(tuple(row[used] for row, used in zip(drawn, self.used, strict=True)))

    def noise(self, means: np.ndarray) -> tuple[float, float]:
        """The mean χ² of simulated counts, and the share of the shots in well-filled outcomes."""
        chances = self._chances(means)
        due, runs = self.shots * chances, int(np.clip(2e5 // chances.size, 2, 200))
        shots = self.shots[:, 0].astype(np.int64)
        drawn = np.random.default_rng(0).multinomial(shots, chances, (runs, len(shots)))
        mean = 2 * xlogy(drawn, drawn / np.maximum(due, 1e-300)).sum() / runs
        return float(mean), float(due[due >= 3].sum() / max(due.sum(), 1))


def count_fit(
    effects: Effects, counts: tuple[np.ndarray, ...], budget: Budget, in_proportion: bool = False
) -> CountFit:
    """The likeliest state, with a misfit of 0, unless a χ² test rejects it. Raises OutOfTime.

    If the chances are only `in_proportion` to the means, a filter makes the effects sum to I.
    """
    if in_proportion:
        values, vectors = np.linalg.eigh(effects.stack.sum(axis=0))
        filtering = vectors / np.sqrt(values) @ vectors.conj().T
        found = count_fit(Effects(filtering @ effects.stack @ filtering), counts, budget)
        root = filtering @ found.root
        return replace(found, root=root / np.linalg.norm(root))
    fit, likelihood = StateFit(effects, budget), _Likelihood(counts)
    chi_squared = fit.improve(likelihood.loss, 1e-3, enough=min(1e-5 * likelihood.cells**2, 10))
    typical = _typical_chi_squared(fit, likelihood, chi_squared)
    if chi_squared > chdtri(typical, _FALSE_MISFIT):
        chi_squared = fit.improve(likelihood.loss, 1e-6, enough=typical)
    if chi_squared > chdtri(typical, _FALSE_MISFIT):
        typical = _refitted_chi_squared(fit, likelihood, chi_squared, typical)
    if chi_squared <= chdtri(typical, _FALSE_MISFIT):
        return CountFit(fit.root, fit.means, 0.0)
    # Newton's method on √χ², which falls about linearly, for the error that leaves a typical χ².
    error, left = 0.0, chi_squared
    while left > 1.2 * typical and error < 1:
        step = 2 * (left - math.sqrt(left * typical)) / likelihood.slope(fit.means, error)
        error += max(step, 0.01 * error, 1e-12)
        left = fit.improve(partial(likelihood.loss, error=error), 1e-3, enough=typical / 100)
    # That subtracts the noise from the misfit, though independent errors add in quadrature.
    noise = math.sqrt(typical / chi_squared)
    return CountFit(fit.root, fit.means, min(error * math.sqrt((1 + noise) / (1 - noise)), 1.0))


def _typical_chi_squared(fit: StateFit, likelihood: _Likelihood, found: float) -> float:
    """The χ² that shot noise leaves after a fit: that of the true state, less one a parameter."""
    mean, filled = likelihood.noise(fit.means)
    rank = int(np.sum(np.linalg.svd(fit.root, compute_uv=False) > 1e-2))
    parameters = min(2 * fit.size * rank - rank**2 - 1, likelihood.cells)
    if found > chdtri(max(mean - filled * parameters, 2), _FALSE_MISFIT):
        # The settings may see fewer parameters than the state has, which is dearer to find out.
        parameters = min(parameters, _span(fit) - 1)
    return max(mean - filled * parameters, 2)


def _refitted_chi_squared(
    fit: StateFit, likelihood: _Likelihood, found: float, counted: float
) -> float:
    """The typical χ² of fits to simulated counts, where it is plainly above the `counted` one.

    A nearly pure state cannot follow the noise in every direction, as it must stay positive.
    """
    means = fit.means
    if found > chdtri(max(likelihood.noise(means)[0], 2), _FALSE_MISFIT):
        return counted  # even the true state would fit better
    rng, left = np.random.default_rng(0), []
    for _ in range(_REFITS):
        trial = copy.copy(fit)
        trial.restart()
        left.append(trial.improve(likelihood.simulated(means, rng).loss, 1e-3, enough=counted / 2))
    mean = float(np.mean(left))
    return mean if mean > counted + 2 * math.sqrt(2 * counted / _REFITS) else counted


def _span(fit: StateFit) -> int:
    """The number of independent effects, or for very many a bound on it."""
    if isinstance(effects := fit.effects, ProductEffects) and not effects.has_matrices:
        stacks = (own.reshape(len(own), -1) for own in effects.local_stacks)
        return math.prod(int(np.linalg.matrix_rank(own, rtol=1e-6)) for own in stacks)
    flat = effects.flat if fit.count < effects.flat.shape[1] else effects.flat.T
    seconds = costs.matmul(len(flat), *flat.shape) / 2 + costs.eigh(len(flat)) / 4
    if not fit.budget.affords(seconds, "fitting a state to the data"):
        raise OutOfTime
    values = np.linalg.eigvalsh(flat @ flat.T)
    return int(np.sum(values > 1e-9 * values[-1]))
