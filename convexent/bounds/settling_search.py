"""A search on L that stops once it is known on which side of a value L lies."""

import math

from convexent.bounds.budget import Budget
from convexent.bounds.operator import Operator
from convexent.bounds.radius_search import RadiusSearch
from convexent.hilbert.free_sets import FreeSet


class SettlingSearch(RadiusSearch):
    """Goes on until L is capped by `value − doubt`, or attained above `value + doubt`.

    It also ends when neither can happen any more, or the bracket is only `finest` wide. With a
    `width`, it goes on until the bracket is that narrow too.
    """

    def __init__(
        self,
        operator: Operator,
        free: FreeSet,
        budget: Budget,
        value: float,
        doubt: float,
        finest: float,
        width: float | None,
    ) -> None:
        super().__init__(operator, free, budget, finest)
        self._ends, self._width = (value - doubt, value + doubt, math.inf), width or math.inf

    @property
    def target(self) -> float:
        settled = next(end for end in self._ends if end >= self.lower)
        return max(min(settled, self.lower + self._width), self.lower + self.tol)
