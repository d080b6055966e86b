"""The cap on a sum of measured operators that no program proposed."""

from dataclasses import replace

import numpy as np

from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.measured.dense.data_witness import Combination
from convexent.measured.dense.effects import Effects
from convexent.search.budget import Budget, OutOfTime
from convexent.search.operator import Operator
from convexent.search.radius_search import RadiusSearch


def capped(
    dims: Dims,
    free: FreeSet,
    effects: Effects,
    coefficients: np.ndarray,
    budget: Budget,
    weights: np.ndarray | float = 1.0,
) -> tuple[Combination, Operator]:
    """The cap on the sum with `weights * coefficients`, and that operator. Raises OutOfTime."""
    operator = Operator(effects.summed(weights * coefficients), dims)
    search = radius_of(operator, free, budget, with_programs=effects.has_matrices)
    return Combination(coefficients, search.upper, search.caps()), operator


def radius_of(
    operator: Operator, free: FreeSet, budget: Budget, with_programs: bool
) -> RadiusSearch:
    """A finished search. Raises OutOfTime."""
    if not budget.affords(operator.spectrum_cost, "the spectrum"):
        raise OutOfTime
    own = replace(budget, watched="radius")
    if not with_programs:
        own.max_level, own.max_level_is_obstacle = 0, False
    tol = (1e-5 if with_programs else 1e-2) * (operator.spread or 1)
    search = RadiusSearch(operator, free, own, tol)
    search.run()
    budget.level = own.level
    if not np.isfinite(search.upper):
        raise OutOfTime
    return search
