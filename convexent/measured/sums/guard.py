"""Misfits that could pass for a violated sum: values that no state has, entangled or not."""

import math
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from convexent.certificates.states.spin_sums import SpinSum
from convexent.measured.sums.estimates import Estimates, Sample
from convexent.search.spins.forms import split_form
from convexent.search.spins.relaxation import Relaxation

_STEPS = 400

# The 15 sets of three commuting strings on two qubits, as places in a table of X, Y, Z and I, and
# the sign of their product.
_TRIPLES = [
    *((((a, 3), (3, b), (a, b)), 1) for a, b in product(range(3), repeat=2)),
    *((tuple(enumerate(p)), -1 if (p[1] - p[0]) % 3 == 1 else 1) for p in permutations(range(3))),
]


def sum_misfit(
    whole: Estimates, operator: SpinSum, confidence: float | None, reach: float
) -> float:
    """The least systematic error with which all the data obey both tests. Raises OutOfTime."""
    return max(0.0, _of_pairs(whole, operator, confidence, reach), _of_sum(whole, operator, reach))


def _of_pairs(whole: Estimates, operator: SpinSum, confidence: float | None, reach: float) -> float:
    """On each pair that the sum joins, commuting strings have outcomes of no negative chance."""
    joined = {(own[0] // 3, own[1] // 3) for own in operator.terms if len(own) == 2}
    if not joined:
        return 0.0
    means, errors = whole.moments.tables(*np.array(list(joined)).T)
    if whole.is_raw and confidence is not None:
        reach = math.sqrt(2 * math.log(4 * len(_TRIPLES) * len(joined) / (1 - confidence)))
    worst = 0.0
    for places, sign in _TRIPLES:
        rows, columns = np.array(places).T
        known = np.isfinite(errors[:, rows, columns]).all(axis=1)
        values, own = means[known][:, rows, columns], errors[known][:, rows, columns]
        bands = reach * (np.linalg.norm(own, axis=1) if whole.is_raw else own.sum(axis=1))
        signs = np.array([(a, b, sign * a * b) for a, b in product((1, -1), repeat=2)])
        worst = max(worst, float((-1 - (values @ signs.T).min(axis=1) - bands).max(initial=0)))
    return worst / 6


def _of_sum(whole: Estimates, operator: SpinSum, reach: float) -> float:
    """With each string in a group of its own, the ascent bounds the sum in every state."""
    terms = {string: float(c) for string, c in operator.terms.items()}
    form = split_form(terms)
    relaxation = Relaxation(replace(form, group_of=np.arange(len(form.strings))), whole.budget)
    relaxation.climb(_STEPS // 8)
    sample, coefficients = Sample(whole, list(terms)), operator.coefficients
    error = float(np.abs(coefficients) @ sample.errors)
    if whole.is_raw:
        error = math.sqrt(sample.spread(coefficients)[1])
    least = float(coefficients @ sample.means) - reach * error
    while relaxation.value < least:
        relaxation.climb(_STEPS)
        if relaxation.value >= least or not relaxation.widen():
            break
    return (least - relaxation.value) / (2 * float(np.abs(coefficients).sum()))
