"""L-BFGS that can pause, and keeps what it has learnt of the curvature when the function shifts."""

from collections import deque
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from convexent.search.budget import Budget

# Maps an array x, real or complex, to a value f and the array G with `df = Re <G, dx>`.
Function: TypeAlias = Callable[[np.ndarray], tuple[float, np.ndarray]]

_MEMORY = 10
_MOST_BACKTRACKS = 25
_ROUNDING = 1e-14
# A step that promises less is at rest.
_AT_REST = 1e-22


class Descent:
    """Moves `point` downhill, over several calls of `run`."""

    def __init__(self, start: np.ndarray) -> None:
        self.point = np.ascontiguousarray(start)
        # Each holds a move, the change of the gradient along it, and their inner product.
        self._pairs: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_MEMORY)

    def run(self, function: Function, steps: int, budget: Budget) -> float:
        """The value after so many steps, or after fewer if it stops falling or time runs out."""
        shape, dtype = self.point.shape, self.point.dtype

        def flat(x: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = function(x.view(dtype).reshape(shape))
            return value, gradient.ravel().view(float)

        x = self.point.ravel().view(float)
        value, gradient = flat(x)
        for _ in range(steps):
            move = self._move(x, gradient)
            for _ in range(_MOST_BACKTRACKS):
                (reached, turned), slope = flat(x + move), gradient @ move
                # Where rounding hides the fall of the value, the slopes still show it.
                is_level = reached < value + _ROUNDING and turned @ move < -0.8 * slope
                if reached <= value + 1e-4 * slope or is_level:
                    break
                # Go to the bottom of the parabola through both values, within limits.
                move *= min(0.5, max(0.1, slope / (2 * (slope + value - reached))))
            else:
                break
            change = turned - gradient
            if (curvature := move @ change) > 0:
                self._pairs.append((move, change, curvature))
            x, value, gradient = x + move, reached, turned
            if slope > -_AT_REST or budget.expired():
                break
        self.point = x.view(dtype).reshape(shape)
        return value

    def _move(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Nocedal's two loops."""
        move, shares = -gradient, []
        if not self._pairs:
            return move * min(1, 0.1 * np.linalg.norm(x) / (np.linalg.norm(move) + 1e-300))
        for step, change, curvature in reversed(self._pairs):
            shares.append(step @ move / curvature)
            move -= shares[-1] * change
        _, change, curvature = self._pairs[-1]
        move *= curvature / (change @ change)
        for step, change, curvature in self._pairs:
            move += (shares.pop() - change @ move / curvature) * step
        return move
