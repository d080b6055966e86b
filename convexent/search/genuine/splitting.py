"""Douglas–Rachford splitting for the genuine negativity, with Anderson acceleration.

Each cut's part X has two copies: `TXT`, which must be positive, and `X^Γ`, whose negative
eigenvalues are the cost. T is a power of the state, so in its eigenbasis the projection on
`Σ X = ρ` acts entry by entry, and a step takes two eigendecompositions for each orbit of cuts.
Parts stay within the state's support, and T evens out its spectrum, so that cold and low-rank
states converge about as fast as noisy ones.
"""

import math
from dataclasses import dataclass

import numpy as np

from convexent.limits import MAX_WORKING_BYTES
from convexent.search import costs
from convexent.search.budget import Steps
from convexent.search.genuine.mixture import Mixture, adjoint, positive_part, spectral

# Measured on thermal, random and noisy pure states of dimension 8 to 64.
_POWER = -0.25
_WEIGHT = 0.2
_FIRST_STEP = 4.0
_BALANCE = 1.5
_MEMORY = 20
_LEAST_PERIOD = 10
# The method ends once its bracket has not narrowed by a tenth in this many times its steps so far.
_PATIENCE = 3
_LEAST_PATIENCE = 600


def least_memory(mixture: Mixture) -> float:
    """Bytes, with the shortest history."""
    return 20 * _point_bytes(mixture)


def _point_bytes(mixture: Mixture) -> int:
    entries = len(mixture.orbits) * (mixture.size**2 + len(mixture.values) ** 2)
    return entries * mixture.vectors.itemsize


def step_cost(mixture: Mixture) -> float:
    size, rank = mixture.size, len(mixture.values)
    each = costs.eigh(size) + costs.eigh(rank) + 6 * costs.matmul(size, size, rank)
    return 1e-4 + len(mixture.orbits) * each / (2 if mixture.symmetry.real else 1)


def splitting_steps(mixture: Mixture) -> Steps:
    """Improve the mixture's ends for as long as they narrow."""
    method, cost = _Splitting(mixture), step_cost(mixture)
    memory = min(_MEMORY, MAX_WORKING_BYTES // (4 * _point_bytes(mixture)))
    history, point = _Anderson(memory, method.weights), method.start()
    period = max(_LEAST_PERIOD, math.ceil(3 * mixture.absorbing_cost / cost))
    narrowest, gained, balanced, earlier, step = math.inf, 0, _LEAST_PERIOD, None, 0
    while step < gained + max(_PATIENCE * gained, _LEAST_PATIENCE):
        step += 1
        yield cost
        found = method.step(point)
        if step % period == 0:
            yield mixture.absorbing_cost
            method.hand_over(found)
            if mixture.upper - mixture.lower < 0.9 * narrowest:
                narrowest, gained = mixture.upper - mixture.lower, step
        if step == balanced:
            balanced += max(25, step // 3)
            changed, earlier = earlier is not None and method.balance(earlier, found), found
            if changed:
                point = found.primal - method.length * found.dual
                history.forget()
                continue
        point = history.following(point, found.move)


@dataclass(frozen=True, eq=False)
class _Found:
    """Both copies of all parts as one vector, their multipliers, and the point's next move."""

    primal: np.ndarray
    dual: np.ndarray
    move: np.ndarray


class _Splitting:
    def __init__(self, mixture: Mixture) -> None:
        self._mixture, self._cuts = mixture, int(mixture.counts.sum())
        powers = (mixture.values / mixture.values.max()) ** _POWER
        self._scale = _WEIGHT * np.outer(powers, powers)
        self._state, self._back = np.diag(mixture.values), adjoint(mixture.vectors).copy()
        self.length = _FIRST_STEP / (mixture.size * self._cuts)
        # An orbit counts as all its cuts.
        doubles = mixture.vectors.itemsize // 8
        sizes = doubles * len(powers) ** 2, doubles * mixture.size**2
        self.weights = np.concatenate([np.repeat(np.sqrt(mixture.counts), n) for n in sizes])

    def start(self) -> np.ndarray:
        even = (self._state / self._cuts).astype(self._back.dtype)
        return self._copies(np.array([even] * len(self._mixture.orbits)))

    def _copies(self, parts: np.ndarray) -> np.ndarray:
        transposes = self._mixture.transposed(self._mixture.vectors @ parts @ self._back)
        return _joined(self._scale * parts, transposes)

    def _apart(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        orbits, (rank, size) = len(self._mixture.orbits), self._back.shape
        first, second = np.split(point.view(self._back.dtype), [orbits * rank**2])
        return first.reshape(orbits, rank, rank), second.reshape(orbits, size, size)

    def step(self, point: np.ndarray) -> _Found:
        mixture, (scaled, transposes) = self._mixture, self._apart(point)
        pushed = _joined(
            positive_part(-scaled), spectral(-transposes, lambda v: np.clip(v, 0, self.length))
        )
        primal = point + pushed
        scaled, transposes = self._apart(primal + pushed)
        pulled = self._back @ mixture.transposed(transposes) @ mixture.vectors
        parts = (self._scale * scaled + pulled) / (self._scale**2 + 1)
        parts += (self._state - mixture.total(parts)) / self._cuts
        return _Found(primal, pushed / self.length, self._copies(parts) - primal)

    def hand_over(self, found: _Found) -> None:
        mixture, (positive, bounded) = self._mixture, self._apart(found.dual)
        mixture.absorb_parts(self._apart(found.primal)[0] / self._scale)
        transposes = mixture.transposed(bounded)
        guesses = self._scale * positive + self._back @ transposes @ mixture.vectors
        mixture.absorb_witness(mixture.total(guesses) / self._cuts, transposes)

    def balance(self, earlier: _Found, found: _Found) -> bool:
        """Move the step's length toward the ratio of how far the parts and the multipliers went."""
        primal = np.linalg.norm(self.weights * (found.primal - earlier.primal))
        dual = np.linalg.norm(self.weights * (found.dual - earlier.dual))
        if min(primal, dual) < 1e-13:
            return False
        change = float(np.clip(math.sqrt(_BALANCE * primal / (dual * self.length)), 0.25, 4))
        if 0.7 < change < 1.4:
            return False
        self.length *= change
        return True


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.concatenate([first.ravel(), second.ravel()]).view(float)


class _Anderson:
    """Type II acceleration. A step that doubles the residual is taken back."""

    def __init__(self, memory: int, weights: np.ndarray) -> None:
        self._weights, self._gram = weights, np.zeros((memory, memory))
        self._residuals, self._images = np.empty((2, memory, len(weights)))
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def following(self, point: np.ndarray, move: np.ndarray) -> np.ndarray:
        residual, image, last = self._weights * move, point + move, self._last
        self._last = residual, image
        if last is None:
            return image
        if self._count and residual @ residual > 4 * (last[0] @ last[0]):
            self.forget()
            return last[1]
        slot, self._count = self._count % len(self._gram), self._count + 1
        used = min(self._count, len(self._gram))
        self._residuals[slot], self._images[slot] = residual - last[0], image - last[1]
        residuals, gram = self._residuals[:used], self._gram[:used, :used]
        gram[slot] = gram[:, slot] = residuals @ residuals[slot]
        damping = (1e-8 * np.trace(gram) + 1e-12 * (residual @ residual) + 1e-100) * np.eye(used)
        return image - np.linalg.solve(gram + damping, residuals @ residual) @ self._images[:used]
