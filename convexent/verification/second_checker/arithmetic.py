"""Exact numbers and matrices, within a limit on work."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from math import inf, isqrt, lcm, prod
from typing import Any, TypeAlias

import numpy as np
from flint import arb, fmpq, fmpz_mat

Number: TypeAlias = Any  # an fmpq
Record: TypeAlias = Any  # an object of the manifest, with its fields as attributes
Ends: TypeAlias = tuple[Number, Number]
Dims: TypeAlias = Sequence[int]
Blocks: TypeAlias = Sequence[Sequence[int]]
Pairs: TypeAlias = Iterator[tuple[Blocks, Number]]

BITS = 200
ZERO, ONE = fmpq(0), fmpq(1)


class Rejected(Exception):
    """The file is damaged, a premise is false, or the claim does not follow from the evidence."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


# Work

SECONDS, SECONDS_PER_BYTE = 30.0, 2e-3
MAX_BYTES = 2**30
MAX_ENTRIES = 2**24
deadlines = [inf]


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    deadlines.append(time.process_time() + seconds)
    try:
        yield
    finally:
        deadlines.pop()


def afford(entries: float) -> None:
    """Give up unless there is time to handle this many numbers."""
    in_time = time.process_time() + 1e-6 * entries <= deadlines[-1]
    require(in_time, "checking would take too much work; if you trust the source, raise --seconds")


def room_for(entries: int) -> None:
    require(entries <= MAX_ENTRIES, "a matrix is too large for this checker")
    afford(entries)


# Numbers


def whole(*numbers: Any) -> bool:
    return all(type(number) is int for number in numbers)


def exact(number: float) -> Number:
    return fmpq(*number.as_integer_ratio())


MARGIN = exact(1e-8)


def root_down(x: Number) -> Number:
    """Like `root_up`, it is exact where the root is rational, and 0 for a negative number."""
    x = max(fmpq(x), ZERO)
    return fmpq(isqrt(int(x.p * x.q) << 2 * BITS), x.q << BITS)


def root_up(x: Number) -> Number:
    root = root_down(x)
    return root if root * root >= x else root + fmpq(1, fmpq(x).q << BITS)


def ball_top(ball: Any) -> Number:
    """A rational at or above a ball, and within 2^±2000 so as to stay short."""
    require(ball.is_finite(), "a number is out of range")
    top = ball.upper().max(arb(2) ** -2000).min(arb(2) ** 2000)
    mantissa, exponent = top.upper().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def ball_ends(ball: Any) -> Ends:
    """Rationals on either side of a ball, which are equal to it if it is exact."""
    require(abs(ball) < arb(2) ** 2000, "a number is out of range")
    tiny = fmpq(1, 2**2000)
    ends = ((end.man_exp(), out) for end, out in ((ball.lower(), -tiny), (ball.upper(), tiny)))
    low, high = (
        m * fmpq(2) ** int(e) if e + m.bit_length() > -2000 else out for (m, e), out in ends
    )
    return low, high


def rationals(array: np.ndarray) -> np.ndarray:
    require(np.isrealobj(array), "these numbers must be real")
    room_for(array.size)
    return np.array([exact(x) for x in array.ravel().tolist()], object).reshape(array.shape)


class Matrix:
    """(re + i·im)/scale, for arrays of Python integers. A vector becomes one column."""

    def __init__(self, re: np.ndarray, im: np.ndarray, scale: int = 1) -> None:
        afford(re.size)
        self.re, self.im, self.scale, self.shape = re, im, scale, re.shape

    @staticmethod
    def of(array: np.ndarray) -> "Matrix":
        require(array.ndim in (1, 2), "a matrix has two axes")
        room_for(array.size)
        array = array[:, None] if array.ndim == 1 else array
        parts = np.array([array.real, array.imag])
        ratios = [x.as_integer_ratio() for x in parts.ravel().tolist()]
        scale = max((q for _, q in ratios), default=1)
        re, im = np.array([p * (scale // q) for p, q in ratios], object).reshape(parts.shape)
        return Matrix(re, im, scale)

    @staticmethod
    def of_rationals(array: np.ndarray) -> "Matrix":
        scale = lcm(*(int(x.q) for x in array.flat))
        re = np.array([int(x * scale) for x in array.flat], object).reshape(array.shape)
        return Matrix(re, re * 0, scale)

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> "Matrix":
        """The image under a linear map with whole coefficients."""
        return Matrix(move(self.re), move(self.im), self.scale)

    def reshaped(self, *shape: int) -> "Matrix":
        return self.moved(lambda part: part.reshape(shape))

    def over(self, scale: int) -> "Matrix":
        """The same matrix, written over a multiple of its scale."""
        factor = scale // self.scale
        return self if factor == 1 else Matrix(self.re * factor, self.im * factor, scale)

    def __getitem__(self, index: Any) -> "Matrix":
        return self.moved(lambda part: part[index])

    def __add__(self, other: "Matrix") -> "Matrix":
        require(self.shape == other.shape, "shapes differ")
        a, b = (term.over(lcm(self.scale, other.scale)) for term in (self, other))
        return Matrix(a.re + b.re, a.im + b.im, a.scale)

    def __sub__(self, other: "Matrix") -> "Matrix":
        return self + other.moved(np.negative)

    def __mul__(self, scalar: Number) -> "Matrix":
        p, q = int(fmpq(scalar).p), int(fmpq(scalar).q)
        return Matrix(self.re * p, self.im * p, self.scale * q)

    def combined(self, other: "Matrix", times: Callable[[Any, Any], np.ndarray]) -> "Matrix":
        """The complex product that goes with the real product `times`."""
        re, scale = times(self.re, other.re), self.scale * other.scale
        if not (self.im.any() or other.im.any()):
            return Matrix(re, np.zeros(re.shape, object), scale)
        im = times(self.re, other.im) + times(self.im, other.re)
        return Matrix(re - times(self.im, other.im), im, scale)

    def __matmul__(self, other: "Matrix") -> "Matrix":
        require(self.shape[1] == other.shape[0], "shapes differ")
        room_for(self.shape[0] * other.shape[1])
        afford(self.re.size * other.shape[1] / 100)

        def times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            if min(*a.shape, *b.shape) <= 8:
                return a @ b
            entries = (fmpz_mat(a.tolist()) * fmpz_mat(b.tolist())).entries()
            return np.array(list(map(int, entries)), object).reshape(len(a), -1)

        return self.combined(other, times)

    def kron(self, other: "Matrix") -> "Matrix":
        room_for(self.re.size * other.re.size)
        return self.combined(other, np.kron)

    def dagger(self) -> "Matrix":
        return Matrix(self.re.T, -self.im.T, self.scale)

    def gram(self) -> "Matrix":
        return self @ self.dagger()

    def trace(self) -> Number:
        return fmpq(self.re.trace(), self.scale)

    def dot(self, other: "Matrix") -> Number:
        """Re Tr A†B."""
        require(self.shape == other.shape, "shapes differ")
        return fmpq((self.re * other.re + self.im * other.im).sum(), self.scale * other.scale)

    def norm2(self) -> Number:
        return self.dot(self)

    def norm(self) -> Number:
        return root_up(self.norm2())

    def floats(self) -> np.ndarray:
        """Only for proposals."""
        return (self.re / self.scale).astype(float) + 1j * (self.im / self.scale).astype(float)


def zeros(size: int) -> Matrix:
    room_for(size * size)
    return Matrix(np.zeros((size, size), object), np.zeros((size, size), object))


def identity(size: int) -> Matrix:
    matrix = zeros(size)
    np.fill_diagonal(matrix.re, 1)
    return matrix


def side_by_side(matrices: Sequence[Matrix]) -> Matrix:
    scale = lcm(*(matrix.scale for matrix in matrices))
    alike = [matrix.over(scale) for matrix in matrices]
    return Matrix(np.hstack([a.re for a in alike]), np.hstack([a.im for a in alike]), scale)


def total(matrices: Iterable[Matrix], size: int) -> Matrix:
    return sum(matrices, zeros(size))


class Operator:
    """A Hermitian matrix, or a column `ket` that stands for its projector."""

    def __init__(self, stored: Matrix, is_ket: bool = False) -> None:
        self.stored, self.ket = stored, stored if is_ket else None

    @staticmethod
    def of(array: np.ndarray, dims: Dims) -> "Operator":
        size = prod(dims)
        require(array.shape in ((size,), (size, size)), "an operator does not fit the dims")
        stored = Matrix.of(array)
        if array.ndim == 1:
            return Operator(stored, is_ket=True)
        return Operator((stored + stored.dagger()) * fmpq(1, 2))

    @cached_property
    def matrix(self) -> Matrix:
        return self.ket.gram() if self.ket else self.stored

    def trace(self) -> Number:
        return self.ket.norm2() if self.ket else self.stored.trace()

    def mean(self, a: Matrix) -> Number:
        """Tr A†WA."""
        return (self.ket.dagger() @ a).norm2() if self.ket else a.dot(self.stored @ a)

    def overlap(self, other: "Operator") -> Number:
        """Tr WW′."""
        return self.mean(other.ket) if other.ket else self.matrix.dot(other.stored)


# Two matrix bounds, and what makes a matrix a state


def row_sums(h: Matrix) -> list[Number]:
    sizes = abs(h.re) + abs(h.im)
    return [fmpq(x, h.scale) for x in h.re.diagonal() + sizes.sum(axis=1) - sizes.diagonal()]


def top(h: Matrix, slack: np.ndarray | None = None) -> Number:
    if slack is None:
        return min(max(row_sums(h)), h.norm())
    return max(row_sums(h + Matrix.of(slack).gram()))


def norm1(delta: Matrix, parts: Sequence[np.ndarray] = ()) -> Number:
    if not parts:
        return root_up(delta.shape[0] * delta.norm2())
    p, q = map(Matrix.of, parts)
    return p.norm2() + q.norm2() + norm1(delta - p.gram() + q.gram())


def negative_part(rho: Operator) -> Number:
    """Require a state up to rounding, and bound the sum of its negative eigenvalues' sizes."""
    require(abs(rho.trace() - 1) < MARGIN, "not a state: the trace is not 1")
    if rho.ket:
        return ZERO
    # For any P and Q, and R = ρ − PP† + QQ†:  ρ ⪰ −QQ† + R.
    values, vectors = np.linalg.eigh(rho.matrix.floats())
    scaled = np.round(vectors * np.sqrt(abs(values)) * 2.0**56) / 2.0**56
    p, q = Matrix.of(scaled * (values > 0)), Matrix.of(scaled * (values < 0))
    rest = rho.matrix - p.gram() + q.gram()
    least = top(q.dagger().gram()) + rest.norm()
    require(least <= exact(1e-9), "not a state: it has a negative eigenvalue")
    return (q.norm2() + norm1(rest)) / rho.trace()
