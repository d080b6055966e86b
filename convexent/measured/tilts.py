"""What the searches need to know of the tail bounds, in floating point."""

import math
from fractions import Fraction

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtri

from convexent.certificates.data.tails import BOUNDS, Sampling, Terms, observed


def joint_reach(sampling: Sampling, confidence: float) -> float:
    """About the Euclidean length, in standard errors, that independent errors do not exceed."""
    return math.sqrt(chdtri(sampling.values, (1 - confidence) / BOUNDS))


def best_tilt(terms: Terms, floor: Fraction) -> tuple[float, ...]:
    """The (λ, μ) with the least betting tail."""
    used = [(float(weight), seen.shots) for weight, seen in terms if weight]
    rate, bound = float(observed(terms)), float(floor)
    if rate >= bound or not used or not all(shots for _, shots in used):
        return ()
    weights, shots = np.array(used).T

    def tail(log_stake: float) -> tuple[float, float]:
        """The logarithm of the tail, and the μ at which the worst rates just meet the floor."""
        stake = math.exp(log_stake)
        u = -np.expm1(-stake * weights / shots)
        # The checks with the least of these are the first that the worst state fails.
        starts = shots * u / weights
        order = np.argsort(starts)
        room = np.cumsum((weights / u)[order]) - bound
        multiplier = float((np.cumsum(shots[order]) / np.maximum(room, 1e-20)).min())
        y = np.maximum(multiplier / starts, 1)
        return stake * rate - multiplier * bound + float(shots @ (y - 1 - np.log(y))), multiplier

    scale = math.log((shots / weights).min())
    found = minimize_scalar(
        lambda x: tail(x)[0], bounds=(scale - 18, scale + 5), options={"xatol": 1e-3}
    )
    return math.exp(found.x), min(tail(found.x)[1], 1e29)
