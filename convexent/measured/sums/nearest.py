"""The best witness of a family: it points from the data to the nearest values that the cap allows.

Those values are quadratic in a factor like that of `search/spins/relaxation.py`, so L-BFGS finds
them. The distance counts in units of what chance and systematic errors could do to each sum.
"""

import numpy as np
from scipy import linalg, sparse

from convexent.measured.sums.estimates import Sample
from convexent.search.budget import Budget
from convexent.search.descent import Descent
from convexent.search.spins.forms import split_form

_STEPS, _MOST_RANK = 300, 64
# A score's range costs a bet about as much as this share of it in standard error.
_RANGE = 1.5
# A form with more entries than this share of all is worked with as a dense matrix.
_DENSE = 0.02


def best_combination(
    sample: Sample, sums: sparse.csr_array, bands: np.ndarray, budget: Budget
) -> np.ndarray:
    """A weight for each column of `sums`. Each string's mean may be off by its entry of `bands`."""
    target, sizes, slack = sample.means @ sums, abs(sums).sum(axis=0), bands @ abs(sums)
    if sample.estimates.is_raw:
        residuals = sample.residuals(sums) * np.sqrt(sample.weights)[:, None]
        ranges = _RANGE * len(sizes) ** 0.25 * (sample.shares @ abs(sums))
        covariance = residuals.T @ residuals + np.diag(ranges**2 + slack**2)
        metric, slack = linalg.pinvh(covariance, rtol=1e-14), 0 * slack
    else:
        metric = sparse.diags_array(1 / (slack + 0.01 * sizes) ** 2)

    form = split_form(dict.fromkeys(sample.strings, 1.0))
    (j, k), size, groups = form.pairs.T, len(form.strings), len(form.sizes)
    is_dense = len(j) > _DENSE * size**2
    # A spare row in each group but the identity's takes up what its strings leave of 1.
    group_of = np.append(form.group_of, np.delete(np.arange(groups), form.group_of[0]))
    pattern = sparse.csr_array((np.arange(1.0, len(j) + 1), (j, k)), (size, size))
    order, by_sum = pattern.data.astype(int) - 1, sparse.csr_array(sums.T)
    scale, weights = 1.0, np.zeros(len(sizes))

    def distance(point: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal weights
        inverse = np.bincount(group_of, np.einsum("kr,kr->k", point, point))[group_of, None] ** -0.5
        whole = point * inverse
        factor, field = whole[:size], np.zeros_like(whole)
        means = (
            (factor @ factor.T)[j, k] if is_dense else np.einsum("pr,pr->p", factor[j], factor[k])
        )
        apart = target - by_sum @ means
        apart -= np.clip(apart, -slack, slack)
        weights = metric @ apart
        pattern.data = (sums @ weights)[order]
        half = pattern.toarray() if is_dense else pattern
        field[:size] = half @ factor + half.T @ factor
        along = np.bincount(group_of, np.einsum("kr,kr->k", whole, field))[group_of, None]
        return float(apart @ weights) / scale, (along * whole - field) * (2 / scale * inverse)

    rank = min(int(np.sqrt(2 * (len(sizes) + groups))) + 2, _MOST_RANK, size)
    descent = Descent(budget.rng.normal(size=(len(group_of), rank)))
    scale = distance(descent.point)[0] + 1e-300
    descent.run(distance, _STEPS, budget)
    distance(descent.point)
    return weights
