"""From the options of a call to what its searches may spend."""

import numpy as np

from convexent.bounds.budget import Budget
from convexent.options import Given
from convexent.solvers.backends import Backend


def start_budget(given: Given) -> Budget:
    """The time limit runs from here."""
    backend, rng = Backend.named(given.solver), np.random.default_rng(given.seed)
    return Budget(given.time_limit, backend, rng, given.max_level, given.progress)
