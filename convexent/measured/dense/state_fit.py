"""The state whose mean values are best by a convex loss, found by L-BFGS on ρ = AA†/‖A‖²."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import minimize

from convexent.measured.dense.effects import Effects
from convexent.search.budget import Budget, OutOfTime, still_searching

# From the means of the operators to a loss and its gradient.
Loss: TypeAlias = Callable[[np.ndarray], tuple[float, np.ndarray]]

# Below this, a misfit of means is the search's own.
NEGLIGIBLE_MISFIT = 5e-7
_ROUNDS = 30
_MOST_STEPS = 3000
_WINDOW = 6


class StateFit:
    """A state `root`, which each call of `improve` takes further."""

    def __init__(self, effects: Effects, budget: Budget) -> None:
        self.effects, self.budget = effects, budget
        self.count, self.size = effects.count, effects.size
        self.restart()

    def restart(self) -> None:
        # Any means that a state has, a state of this rank has too.
        rank = min(self.size, math.isqrt(self.count + 1) + 2)
        noise = np.random.default_rng(0).standard_normal((self.size, 2 * rank)).view(complex)
        root = noise if rank < self.size else np.eye(rank) + 0.1 * noise / math.sqrt(rank)
        self.root: np.ndarray = root / np.linalg.norm(root)

    @property
    def means(self) -> np.ndarray:
        return self.effects.means_of_root(self.root)

    def improve(self, loss: Loss, tolerance: float, enough: float = 0.0) -> float:
        """Lower the loss until it is `enough`, or falls by less than `tolerance` of itself."""
        history: list[float] = []

        def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
            if self.budget.expired():
                raise OutOfTime
            norm = np.linalg.norm(x)
            root = (x / norm).view(complex).reshape(self.size, -1)
            means = self.effects.means_of_root(root)
            value, slopes = loss(means)
            gradient = 2 * (self.effects.pull(slopes, root) - (slopes @ means) * root) / norm
            return value, gradient.reshape(-1).view(float)

        def watch(intermediate_result: Any) -> None:
            history.append(value := intermediate_result.fun)
            if len(history) % 20 == 0:
                still_searching(self.budget)
            stalled = len(history) > _WINDOW and history[-1 - _WINDOW] - value < tolerance * value
            if stalled or value <= enough:
                raise StopIteration

        found = minimize(
            evaluate,
            self.root.reshape(-1).view(float),
            jac=True,
            method="L-BFGS-B",
            callback=watch,
            options={"maxiter": _MOST_STEPS, "ftol": 0, "gtol": 0, "maxcor": 20, "maxls": 40},
        )
        self.root = (found.x / np.linalg.norm(found.x)).view(complex).reshape(self.size, -1)
        return loss(self.means)[0]


def least_excess(fit: StateFit, values: np.ndarray, bands: np.ndarray) -> float:
    """The largest excess over a band, of the state that `fit` is left with: about the least.

    Raises OutOfTime.
    """

    def gaps(means: np.ndarray, widening: float) -> np.ndarray:
        return means - np.clip(means, values - bands - widening, values + bands + widening)

    def loss(means: np.ndarray, widening: float) -> tuple[float, np.ndarray]:
        beyond = gaps(means, widening)
        return float(beyond @ beyond), 2 * beyond

    # The least norm of the gaps is convex in the widening, so Newton's method nears its zero from
    # below, while each state found gives an excess from above.
    widening, best, root = 0.0, np.inf, fit.root
    for _ in range(_ROUNDS):
        fit.improve(partial(loss, widening=widening), 1e-4, max(1e-10, 0.01 * widening) ** 2)
        beyond = np.abs(gaps(fit.means, widening))
        if (excess := float(np.abs(gaps(fit.means, 0)).max())) < best:
            best, root = excess, fit.root
        if best <= max(1.03 * widening, NEGLIGIBLE_MISFIT) or not beyond.any():
            break
        widening += float(beyond @ beyond / beyond.sum())
    fit.root = root
    return float(best)
