"""Stacks of equal PSD blocks, and their Nesterov–Todd scaling at a primal and a dual point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from convexent.solvers.packing import pack, unpack

_ENTRIES_AT_ONCE = 2**15


@dataclass(frozen=True, eq=False)
class Stack:
    """Blocks of one `side` at these `rows` of a program, and its `matrix` for their `variables`."""

    rows: np.ndarray
    variables: np.ndarray
    matrix: np.ndarray
    side: int
    real: bool

    def unpacked(self, packed: np.ndarray) -> np.ndarray:
        length = self.side * (self.side + 1) // 2 if self.real else self.side**2
        return unpack(packed.reshape(*packed.shape[:-1], -1, length), self.side, self.real)

    def packed(self, blocks: np.ndarray) -> np.ndarray:
        return pack(blocks, self.real).reshape(*blocks.shape[:-3], -1)

    @cached_property
    def columns(self) -> np.ndarray:
        """For each block, the matrices of all variables one below the other."""
        blocks = self.unpacked(self.matrix.T).swapaxes(0, 1)
        return np.ascontiguousarray(blocks).reshape(len(blocks), -1, self.side)

    @cached_property
    def identity(self) -> np.ndarray:
        one = pack(np.eye(self.side), self.real)
        return np.tile(one, len(self.rows) // len(one))


class Scaling:
    """T with `T S T† = T^−† Z T^−1 = diag(λ)`. Vectors are packed, and scaled unless said."""

    def __init__(self, stack: Stack, s: np.ndarray, z: np.ndarray) -> None:
        self._stack = stack
        first, second = (np.linalg.cholesky(stack.unpacked(own)) for own in (s, z))
        left, self._values, _ = np.linalg.svd(_adjoint(second) @ first)
        self._to = _adjoint(second @ left) / np.sqrt(self._values)[:, :, None]
        self.point = stack.packed(self._values[:, :, None] * np.eye(stack.side))

    def scaled_matrix(self) -> np.ndarray:
        stack, side = self._stack, self._stack.side
        scaled = np.empty((len(stack.variables), len(self._to), len(stack.rows) // len(self._to)))
        # A few blocks at a time stay in the cache.
        step = max(1, _ENTRIES_AT_ONCE // stack.columns[0].size)
        for some in (slice(i, i + step) for i in range(0, len(self._to), step)):
            to = self._to[some]
            half = (stack.columns[some] @ _adjoint(to)).reshape(len(to), -1, side, side)
            scaled[:, some] = pack(to[:, None] @ half, stack.real).swapaxes(0, 1)
        return scaled.reshape(len(scaled), -1).T

    def scaled(self, primal: np.ndarray) -> np.ndarray:
        return self._stack.packed(self._to @ self._stack.unpacked(primal) @ _adjoint(self._to))

    def unscaled(self, dual: np.ndarray) -> np.ndarray:
        return self._stack.packed(_adjoint(self._to) @ self._stack.unpacked(dual) @ self._to)

    def correction(self, centre: float, ds: np.ndarray, dz: np.ndarray) -> np.ndarray:
        """The U with `λ∘U = centre·I − dS∘dZ`, where `A∘B = (AB + BA)/2`."""
        stack, values = self._stack, self._values
        product = stack.unpacked(ds) @ stack.unpacked(dz)
        target = 2 * centre * np.eye(stack.side) - product - _adjoint(product)
        return stack.packed(target / (values[:, :, None] + values[:, None, :]))

    def fastest_fall(self, step: np.ndarray) -> float:
        """One over the length of `step` at which the point leaves the cone."""
        roots = np.sqrt(self._values)
        relative = self._stack.unpacked(step) / (roots[:, :, None] * roots[:, None, :])
        return -float(np.linalg.eigvalsh(relative).min())


class NumberScaling(Scaling):
    """The same for blocks of side one, without the cost of matrix routines."""

    def __init__(self, stack: Stack, s: np.ndarray, z: np.ndarray) -> None:
        self._stack, self._ratio, self.point = stack, np.sqrt(z / s), np.sqrt(z * s)

    def scaled_matrix(self) -> np.ndarray:
        return self._ratio[:, None] * self._stack.matrix

    def scaled(self, primal: np.ndarray) -> np.ndarray:
        return self._ratio * primal

    def unscaled(self, dual: np.ndarray) -> np.ndarray:
        return self._ratio * dual

    def correction(self, centre: float, ds: np.ndarray, dz: np.ndarray) -> np.ndarray:
        return (centre - ds * dz) / self.point

    def fastest_fall(self, step: np.ndarray) -> float:
        return -float((step / self.point).min())


def _adjoint(blocks: np.ndarray) -> np.ndarray:
    return blocks.conj().swapaxes(-1, -2)
