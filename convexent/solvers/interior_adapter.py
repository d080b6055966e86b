"""A primal–dual interior-point method for programs with few variables and many small blocks.

It is Mehrotra's predictor and corrector with Nesterov–Todd scaling, from an infeasible start. Such
programs are what symmetry leaves. Clarabel, CVXOPT and QICS were measured on them and are mostly
slower (benchmarks/interior_solvers.py): this one works on equal blocks at once, keeps complex
blocks complex, and factorises each cluster of variables apart.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from convexent.solvers.program import (
    ConicProgram,
    Request,
    Solution,
    Status,
    clusters,
    pack,
    packed_length,
    unpack,
)

_ENTRIES_AT_ONCE = 2**15

ACCURACY = 1e-9
_MOST_STEPS = 60
# The eigenvalues to start from: about those of a state on a few copies, and of its witness.
_START = 0.03
_STEPS_WITHOUT_GAIN = 4


@dataclass(frozen=True, eq=False)
class Stack:
    """Blocks of one `side` at these `rows` of a program, and its `matrix` for their `variables`."""

    rows: np.ndarray
    variables: np.ndarray
    matrix: np.ndarray
    side: int
    real: bool

    def unpacked(self, packed: np.ndarray) -> np.ndarray:
        length = packed_length(self.side, self.real)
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


class _Step(NamedTuple):
    """Changes of x and of the dual y, and of slacks and duals in the scaled form."""

    x: np.ndarray
    y: np.ndarray
    s: np.ndarray


def solve(program: ConicProgram, request: Request, variant: str | None) -> Solution:
    if program.cone.second_order:
        return Solution.failure("this method takes no second-order cone")
    deadline = (last := time.monotonic()) + request.seconds
    path: _Path = request.start.resume["path"] if request.start else _Path(program)
    going = True
    for _ in range(request.iterations):
        going = path.improve()
        taken, last = time.monotonic() - last, time.monotonic()
        if not going or last + taken > deadline or request.stopped():
            break
    if path.best is None:
        return Solution.failure("no step could be taken")
    return replace(
        path.best, status=Status.RUNNING if going else Status.FINISHED, resume={"path": path}
    )


def _stack(matrix: sparse.csr_matrix, rows: np.ndarray, side: int, real: bool) -> Stack:
    own = matrix[rows]
    variables = np.unique(own.indices)
    return Stack(rows, variables, own[:, variables].toarray(), side, real)


class _Path:
    """The current x, the slacks s, which are zero in the equations, and the duals y."""

    def __init__(self, program: ConicProgram) -> None:
        self.program, matrix, real = program, program.A.tocsr(), program.cone.real
        self.clusters = [
            (own.variables, [_stack(matrix, rows, side, real) for side, rows in own.rows.items()])
            for own in clusters(program)
        ]
        self.stacks = [stack for _, stacks in self.clusters for stack in stacks]
        self.equations = matrix[: program.cone.zero].toarray()
        in_blocks = np.concatenate([variables for variables, _ in self.clusters])
        self.free = np.setdiff1d(np.arange(len(program.c)), in_blocks)
        self.x, self.s = np.zeros(len(program.c)), np.zeros(len(program.b))
        for stack in self.stacks:
            self.s[stack.rows] = stack.identity
        self.degree, self.s = self.s.sum(), _START * self.s
        self.y = self.s.copy()
        self.best: Solution | None = None
        self._steps = self._fruitless = 0

    def improve(self) -> bool:
        """Take a step and keep the best point. The result is whether another could help."""
        try:
            self.advance()
        except np.linalg.LinAlgError:
            return False
        error, least = self.error(), self.best.error if self.best else math.inf
        self._steps += 1
        self._fruitless = 0 if error < 0.8 * least or error > 1e-4 else self._fruitless + 1
        if error < least:
            self.best = Solution(Status.RUNNING, self.x, self.y, error, "solved")
        stuck = self._fruitless == _STEPS_WITHOUT_GAIN or self._steps == _MOST_STEPS
        return ACCURACY < error < math.inf and not stuck

    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        program = self.program
        return program.b - program.A @ self.x - self.s, -program.c - program.A.T @ self.y

    def error(self) -> float:
        return float(max(*(np.abs(own).max() for own in self.residuals()), self.s @ self.y))

    def advance(self) -> None:
        scalings = {
            stack: (NumberScaling if stack.side == 1 else Scaling)(
                stack, self.s[stack.rows], self.y[stack.rows]
            )
            for stack in self.stacks
        }

        def each(function: Callable[..., np.ndarray], *vectors: np.ndarray) -> np.ndarray:
            result = np.zeros(len(self.s))
            for stack, scaling in scalings.items():
                result[stack.rows] = function(scaling, *(own[stack.rows] for own in vectors))
            return result

        def fall(step: np.ndarray) -> float:
            return max(own.fastest_fall(step[stack.rows]) for stack, own in scalings.items())

        newton = _Newton(self, {stack: own.scaled_matrix() for stack, own in scalings.items()})
        primal, dual = self.residuals()
        point, zero = each(lambda own: own.point), self.program.cone.zero
        scaled = each(lambda own, v: own.scaled(v), primal)
        scaled[:zero] = primal[:zero]
        guess = newton.step(scaled, dual, -point, 1)
        reached = np.dot(*(point + own / max(fall(own), 1) for own in (guess.s, guess.y)))
        shrink = min(max(reached / (point @ point), 0), 1) ** 2
        centre = shrink * (point @ point) / self.degree
        target = each(lambda own, ds, dz: own.correction(centre, ds, dz), guess.s, guess.y) - point
        step = newton.step(scaled, dual, target, 3 if centre < 1e-7 else 1)
        falls = fall(step.s), fall(step.y)
        share = 0.9 + 0.09 / max(*falls, 1)
        forward, backward = (share / max(own, share) for own in falls)
        dy = each(lambda own, v: own.unscaled(v), step.y)
        dy[:zero] = step.y[:zero]
        ds = primal - self.program.A @ step.x
        ds[:zero] = 0
        self.x, self.s = self.x + forward * step.x, self.s + forward * ds
        self.y = self.y + backward * dy


class _Newton:
    """Solves `Gx + s = primal`, `Gᵀy = dual`, `s + y = target`, with s = 0 in the equations."""

    def __init__(self, path: _Path, scaled: dict[Stack, np.ndarray]) -> None:
        self._path, self._scaled, self._factors = path, scaled, []
        zero, free = len(path.equations), path.equations[:, path.free]
        coupling = np.zeros((zero, zero))
        for variables, stacks in path.clusters:
            normal = np.zeros((len(variables),) * 2)
            for stack in stacks:
                own = np.searchsorted(variables, stack.variables)
                normal[np.ix_(own, own)] += scaled[stack].T @ scaled[stack]
            normal[np.diag_indices(len(variables))] *= 1 + 1e-14
            lower = linalg.cholesky(normal, lower=True, check_finite=False)
            half = _divided(lower, path.equations[:, variables].T)
            coupling += half.T @ half
            self._factors.append((variables, lower, half))
        coupling[np.diag_indices(zero)] *= 1 + 1e-14
        saddle = np.block([[-coupling, free], [free.T, np.zeros((len(path.free),) * 2)]])
        self._saddle = linalg.lu_factor(saddle, check_finite=False) if zero else None

    def step(self, primal: np.ndarray, dual: np.ndarray, target: np.ndarray, passes: int) -> _Step:
        zero = len(self._path.equations)
        x, y = np.zeros(len(dual)), target - primal
        y[:zero] = 0
        # The normal equations lose digits near the end, which solving for the rest wins back.
        for _ in range(passes):
            dx, dy = self._solved(dual - self._back(y), primal[:zero] - self._path.equations @ x)
            x += dx
            y[:zero] += dy
            for stack, matrix in self._scaled.items():
                y[stack.rows] += matrix @ dx[stack.variables]
        s = target - y
        s[:zero] = 0
        return _Step(x, y, s)

    def _back(self, y: np.ndarray) -> np.ndarray:
        result = self._path.equations.T @ y[: len(self._path.equations)]
        for stack, matrix in self._scaled.items():
            result[stack.variables] += y[stack.rows] @ matrix
        return result

    def _solved(self, dual: np.ndarray, equal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        path, x = self._path, np.zeros(len(dual))
        halves = [_divided(lower, dual[variables]) for variables, lower, _ in self._factors]
        pairs = list(zip(self._factors, halves, strict=True))
        y = equal - sum(half.T @ own for (_, _, half), own in pairs)
        if self._saddle is not None:
            both = linalg.lu_solve(self._saddle, np.r_[y, dual[path.free]], check_finite=False)
            y, x[path.free] = both[: len(y)], both[len(y) :]
        for (variables, lower, half), own in pairs:
            x[variables] = _divided(lower, own - half @ y, transposed=True)
        return x, y


def _divided(lower: np.ndarray, values: np.ndarray, transposed: bool = False) -> np.ndarray:
    return linalg.solve_triangular(
        lower, values, lower=True, trans=int(transposed), check_finite=False
    )


def check_variant(variant: str | None) -> list[str] | None:
    """None if `variant` is usable, otherwise the ones that are."""
    return None if variant is None else []
