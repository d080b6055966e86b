"""Moving a free vector into a subspace, far more precisely than its mean value can show."""

from collections.abc import Callable

import numpy as np

from convexent.bounds import costs
from convexent.bounds.budget import Budget
from convexent.bounds.ensembles.ansatz import Ansatz, columns_of, weighted
from convexent.certificates.states.state_records import Products
from convexent.hilbert.dims import Dims

_MOST_STEPS = 100
_CLOSE_ENOUGH = 1e-14


def nearest_vector(
    start: Products, dims: Dims, outside: Callable[[np.ndarray], np.ndarray], budget: Budget
) -> tuple[float, Products]:
    """A unit free vector near `start`, by Gauss–Newton steps, and the length of its part `outside`.

    `outside` takes columns to the coordinates of what the subspace lacks of them.
    """

    def distance(group: Products) -> float:
        return float(np.linalg.norm(outside(columns_of((group,), dims))))

    best = weighted(start, 1)
    least, damping = distance(best), 1.0
    parameters, size = sum(f.size for f in best.factors), len(columns_of((best,), dims))
    cost = 3 * costs.matmul(parameters, size, parameters) + costs.eigh(parameters)
    for _ in range(_MOST_STEPS):
        if (
            least < _CLOSE_ENOUGH
            or damping > 1e4
            or cost > max(budget.remaining(), costs.LATE_STEP)
        ):
            break
        ansatz = Ansatz((best,), dims)
        column, slopes = ansatz.columns(ansatz.start), ansatz.tangents(ansatz.start)[0].T
        # Shrinking the vector is no progress, so moves along it are given no effect.
        slopes = outside(slopes - column @ (column.conj().T @ slopes))
        left, values, right = np.linalg.svd(slopes, full_matrices=False)
        gains = values / (values**2 + damping * least**2 + 1e-30) * (values > 1e-13)
        move = right.conj().T @ (gains * (left.conj().T @ outside(column)[:, 0]))
        trial = weighted(ansatz.groups(ansatz.start - move.view(float))[0], 1)
        reached = distance(trial)
        damping = damping / 4 if reached < 0.99 * least else damping * 10
        if reached < least:
            best, least = trial, reached
    return least, best
