"""The best cap that a form can give, found by an ascent on a thin factor (Burer and Monteiro).

Each mean z_k becomes a row of a matrix V, and each group's rows have squares that add up to 1. The
largest `Tr VᵀCV` is the least cap, and the multipliers of the groups there are its weights.
"""

import math

import numpy as np

from convexent.search.budget import Budget
from convexent.search.descent import Descent
from convexent.search.spins.forms import Form

_FIRST_RANK, _LAST_RANK = 8, 48


class Relaxation:
    """`value` rises towards the form's least cap, as `factor` moves."""

    def __init__(self, form: Form, budget: Budget) -> None:
        self.form, self.budget = form, budget
        self.factor = np.zeros((len(form.strings), 0))
        self._start(_FIRST_RANK, 1.0)

    def _start(self, rank: int, spread: float) -> None:
        form, old, self.value = self.form, self.factor, -math.inf
        added = spread * self.budget.rng.normal(size=(len(old), rank - old.shape[1]))
        self.factor = self._normalised(np.hstack([old, added]))[0]
        # With these lengths, weak and strong couplings give the ascent the same curvature.
        lengths = np.sqrt(form.sizes / form.sizes.sum())[form.group_of, None]
        self._descent = Descent(lengths * self.factor)

    def climb(self, steps: int) -> None:
        value = self._descent.run(self._fall, steps, self.budget)
        self.value = -value * float(self.form.sizes.sum())
        self.factor = self._normalised(self._descent.point)[0]

    def widen(self) -> bool:
        """Add columns, if the best factor could need more."""
        rank = self.factor.shape[1]
        enough = min(math.isqrt(2 * len(self.form.sizes)) + 2, _LAST_RANK)
        if rank < enough:
            self._start(min(2 * rank, enough), 0.02)
        return rank < enough

    def _normalised(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lengths = np.sqrt(self.form.by_group(np.einsum("kr,kr->k", point, point)))
        inverse = 1 / lengths[self.form.group_of, None]
        return point * inverse, inverse

    def _fall(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        form, (factor, inverse) = self.form, self._normalised(point)
        field, size = form.matrix @ factor, form.sizes.sum()
        weights = form.by_group(np.einsum("kr,kr->k", factor, field))
        slope = (weights[form.group_of, None] * factor - field) * (2 / size * inverse)
        return -float(weights.sum() / size), slope


def weights_at(form: Form, factor: np.ndarray) -> np.ndarray:
    """The groups' weights for a cap that this factor would meet, if it were the best."""
    return form.by_group(np.einsum("kr,kr->k", factor, form.matrix @ factor))
