"""By how much the mean values of the best state leave their bands."""

from functools import partial

import numpy as np

from convexent.bounds.data.state_fit import StateFit

# Below this, a misfit is the search's own.
NEGLIGIBLE_MISFIT = 5e-7
_ROUNDS = 30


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
