"""Arrays of complex dyadic rationals, with arithmetic that never rounds.

A number is held as digits in base 2^20, each of size at most 2^19 + 2^14. The digits sit in
doubles, where sums and products of integers are exact while they stay below 2^53. Every operation
keeps under that limit and then carries, so matrix products run at the speed of BLAS whatever order
it adds in.

Square roots, and conversions of single numbers to floats, err in a known direction.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from convexent.certificates.arithmetic.work import cost, spend
from convexent.errors import InputError

DIGIT_BITS = 20
_BASE = float(2**DIGIT_BITS)

# One product of complex digits is below 2^39.1 in each part, so 2^13 of them sum exactly.
_MAX_TERMS = 2**13
_MAX_DIGIT_COUNT = 2**27
_CARRIED_AT_ONCE = 4096

_ROOT_BITS = 80


@dataclass(frozen=True, eq=False)
class Exact:
    """The array `Σ_l digits[l] · 2^(20 (low + l))`."""

    digits: np.ndarray
    low: int

    @staticmethod
    def of(values: np.ndarray) -> "Exact":
        """The very numbers that an array of floats (or of integers below 2^53) holds."""
        spend(cost(values.size))
        dtype = complex if np.iscomplexobj(values) and values.imag.any() else float
        rest = _parts(np.array(values if dtype is complex else values.real, dtype, order="C"))
        largest = float(np.abs(rest).max(initial=0))
        if not largest < 2.0**1000:
            raise ValueError("a number is not finite, or too large")
        place = math.frexp(largest)[1] // DIGIT_BITS
        digits: list[np.ndarray] = []
        while True:
            spend(cost(rest.size))
            digits.insert(0, np.rint(np.ldexp(rest, -DIGIT_BITS * place)))
            rest -= np.ldexp(digits[0], DIGIT_BITS * place)
            if not rest.any():
                return Exact(np.array(digits).view(dtype), place)
            require_room(len(digits), rest.shape)
            place -= 1

    @staticmethod
    def number(value: Fraction | int, ndim: int = 2) -> "Exact":
        """A dyadic rational, shaped to multiply arrays of `ndim` axes."""
        places = -(-(value.denominator.bit_length() - 1) // DIGIT_BITS)
        rest, remainder = divmod(value.numerator << (DIGIT_BITS * places), value.denominator)
        if remainder:
            raise ValueError("not a dyadic rational")
        half = 2 ** (DIGIT_BITS - 1)
        digits: list[int] = []
        while rest or not digits:
            rest, digit = divmod(rest + half, 2 * half)
            digits.append(digit - half)
        return Exact(np.array(digits, dtype=float).reshape(-1, *(1,) * ndim), -places)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.digits.shape[1:]

    @property
    def adjoint(self) -> "Exact":
        return Exact(self.digits.swapaxes(-1, -2).conj(), self.low)

    @property
    def rounded(self) -> np.ndarray:
        """The array in floating point, for tests that can only refuse a certificate."""
        places = DIGIT_BITS * (self.low + np.arange(len(self.digits)))
        return np.tensordot(np.ldexp(1.0, places), self.digits, 1)

    def rearranged(self, move: Callable[[np.ndarray], np.ndarray]) -> "Exact":
        """Apply a map that only moves or copies entries. It must carry a leading axis along."""
        spend(cost(_doubles(self.digits) / 4))
        return Exact(move(self.digits), self.low)

    def reshaped(self, *shape: int) -> "Exact":
        return Exact(self.digits.reshape(len(self.digits), *shape), self.low)

    def summed(self, combine: Callable[[np.ndarray], np.ndarray]) -> "Exact":
        """Apply a linear map with integer weights whose sizes total at most 2^32 per entry."""
        return _carried(combine(self.digits), self.low)

    def split(self, kept: int) -> tuple["Exact", "Exact"]:
        """The leading `kept` digits and the rest."""
        dropped = len(self.digits) - kept
        if dropped <= 0:
            return self, Exact(np.zeros((1, *self.shape)), 0)
        head = Exact(self.digits[dropped:], self.low + dropped)
        return head, Exact(self.digits[:dropped], self.low)

    def __neg__(self) -> "Exact":
        return Exact(-self.digits, self.low)

    def __add__(self, other: "Exact") -> "Exact":
        return total([self, other])

    def __sub__(self, other: "Exact") -> "Exact":
        return total([self, -other])

    def __mul__(self, other: "Exact") -> "Exact":
        """The entrywise product, broadcast between arrays with equally many axes."""
        return _long_product(self, other, np.multiply)

    def __matmul__(self, other: "Exact") -> "Exact":
        if self.shape[-1] != other.shape[-2]:
            raise ValueError(f"cannot multiply shapes {self.shape} and {other.shape}")
        step = _MAX_TERMS // min(len(self.digits), len(other.digits))
        return total(
            [
                _long_product(
                    Exact(self.digits[..., start : start + step], self.low),
                    Exact(other.digits[..., start : start + step, :], other.low),
                    np.matmul,
                )
                for start in range(0, max(self.shape[-1], 1), step)
            ]
        )

    def gram(self) -> "Exact":
        """`A A†`."""
        return self @ self.adjoint

    def inner(self, other: "Exact") -> Fraction:
        """`Re Σ conj(a) b` over all entries: `Tr AB` for Hermitian matrices."""
        if self.shape != other.shape:
            raise ValueError(f"shapes {self.shape} and {other.shape} differ")
        both_complex = np.iscomplexobj(self.digits) and np.iscomplexobj(other.digits)
        left, right = (
            (_parts(np.ascontiguousarray(d)) if both_complex else d.real).reshape(len(d), -1)
            for d in (self.digits, other.digits)
        )
        spend(
            cost((left.size + right.size) / 4 + 30 * len(left) * len(right), left.size * len(right))
        )
        value = 0
        for start in range(0, left.shape[1], _MAX_TERMS):
            chunk = slice(start, start + _MAX_TERMS)
            for i, row in enumerate((left[:, chunk] @ right[:, chunk].T).tolist()):
                value += sum(int(x) << (DIGIT_BITS * (i + j)) for j, x in enumerate(row))
        return value * _unit(self.low + other.low)

    def norm_squared(self) -> Fraction:
        return self.inner(self)

    def trace(self) -> Fraction:
        """The real part of the trace."""
        sums = np.einsum("lii->l", self.digits.real).tolist()
        return sum(int(x) << (DIGIT_BITS * i) for i, x in enumerate(sums)) * _unit(self.low)

    def largest_row_bound(self, weights: np.ndarray | None = None) -> Fraction:
        """`max_i (Re A_ii + Σ_{j≠i} (|Re A_ij| + |Im A_ij|)) / weights_i`."""
        size = self.shape[0]
        spend(2 * cost(_doubles(self.digits) / 2))
        parts = _parts(np.ascontiguousarray(self.digits)).reshape(len(self.digits), size, size, -1)
        # The leading nonzero digit outweighs all below it, so it has the number's sign.
        sign = np.sign(parts[0])
        for digit in parts[1:]:
            np.sign(digit + 0.5 * sign, out=sign)
        sign[np.arange(size), np.arange(size)] = [1, 0][: parts.shape[-1]]
        sums = np.einsum("lijp,ijp->li", parts, sign).astype(np.int64).astype(object)
        rows = np.array([1 << DIGIT_BITS * i for i in range(len(sums))], dtype=object) @ sums
        if weights is None:
            return max(rows) * _unit(self.low)
        by_weight = (Fraction(max(rows[weights == w]), int(w)) for w in np.unique(weights))
        return max(by_weight) * _unit(self.low)


def total(terms: list[Exact]) -> Exact:
    """The sum of arrays of one shape."""
    if len(terms) == 1:
        return terms[0]
    if len({term.shape for term in terms}) != 1:
        raise ValueError(f"cannot add shapes {sorted({term.shape for term in terms})}")
    low = min(term.low for term in terms)
    high = max(term.low + len(term.digits) for term in terms)
    dtype = complex if any(np.iscomplexobj(term.digits) for term in terms) else float
    require_room(high - low, (*terms[0].shape, 2))
    spend(cost(sum(_doubles(term.digits) for term in terms) / 4))
    digits = np.zeros((high - low, *terms[0].shape), dtype)
    for term in terms:
        digits[term.low - low :][: len(term.digits)] += term.digits
    return _carried(digits, low)


def side_by_side(parts: list[Exact]) -> Exact:
    """The arrays joined along their last axis."""
    low = min(part.low for part in parts)
    high = max(part.low + len(part.digits) for part in parts)
    ends = np.cumsum([part.shape[-1] for part in parts]).tolist()
    shape = (*parts[0].shape[:-1], ends[-1])
    require_room(high - low, (*shape, 2))
    digits = np.zeros((high - low, *shape), np.result_type(*{p.digits.dtype for p in parts}))
    for part, end in zip(parts, ends, strict=True):
        digits[part.low - low :][: len(part.digits), ..., end - part.shape[-1] : end] = part.digits
    return Exact(digits, low)


def require_room(digits: int, shape: tuple[int, ...]) -> None:
    if digits * math.prod(shape) > _MAX_DIGIT_COUNT:
        raise InputError(
            "exact arithmetic would need too much memory: a matrix is too large for the range of "
            "magnitudes in it; set negligible entries to zero"
        )


def snap(values: np.ndarray, bits: int = 44) -> np.ndarray:
    """Round to whole digits, keeping at least `bits` bits of the largest entry.

    Searches pass their evidence through this, since fewer digits are quicker to check.
    """
    values = np.array(values, complex if np.iscomplexobj(values) else float, order="C")
    parts = _parts(values)
    exponent = math.frexp(float(np.abs(parts).max(initial=0)))[1]
    grid = DIGIT_BITS * ((exponent - bits) // DIGIT_BITS)
    parts[...] = np.ldexp(np.rint(np.ldexp(parts, -grid)), grid)
    return values


def _long_product(
    left: Exact, right: Exact, multiply: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> Exact:
    if len(left.shape) != len(right.shape):
        raise ValueError(f"cannot multiply shapes {left.shape} and {right.shape}")
    shape = (
        np.broadcast_shapes(left.shape, right.shape)
        if multiply is np.multiply
        else (*left.shape[:-1], right.shape[-1])
    )
    require_room(len(left.digits) + len(right.digits), (*shape, 2))
    # Each pair of digits gives one array, of complex entries if either is complex.
    widths = left.digits.itemsize // 8, right.digits.itemsize // 8
    entries = len(left.digits) * len(right.digits) * math.prod(shape)
    terms = left.shape[-1] if multiply is np.matmul else 1
    read = len(right.digits) * _doubles(left.digits) + len(left.digits) * _doubles(right.digits)
    spend(cost(entries * max(widths) / 3 + read / 10, entries * terms * max(widths) ** 2))
    first = multiply(left.digits[0], right.digits)
    digits = np.zeros((len(left.digits) + len(first) - 1, *first.shape[1:]), first.dtype)
    digits[: len(first)] = first
    for place in range(1, len(left.digits)):
        digits[place : place + len(first)] += multiply(left.digits[place], right.digits)
    return _carried(digits, left.low + right.low)


def _carried(digits: np.ndarray, low: int) -> Exact:
    """Restore the size of digits that have grown, to below 2^53, and drop zero ones at the ends."""
    spend(2 * cost(_doubles(digits) * (1 + 2 / len(digits)) / 3))
    result = np.zeros((len(digits) + 2, *digits.shape[1:]), digits.dtype)
    result[:-2] = digits
    parts = _parts(result).reshape(len(result), -1)
    # The passes are bound by memory, so they go over one piece at a time, while it is in the cache.
    for start in range(0, parts.shape[1], _CARRIED_AT_ONCE):
        piece = parts[:, start : start + _CARRIED_AT_ONCE]
        if start and not piece.any():
            continue
        # The first pass leaves digits below 2^19 + 2^33, the second below 2^19 + 2^14.
        for end in (len(digits), len(digits) + 1):
            carry = piece[:end] * (1 / _BASE)
            np.rint(carry, out=carry)
            piece[1 : end + 1] += carry
            carry *= _BASE
            piece[:end] -= carry
    used = np.flatnonzero(parts.any(axis=1))
    if len(used) == 0:
        return Exact(result[:1], low)
    return Exact(result[used[0] : used[-1] + 1], low + int(used[0]))


def _parts(values: np.ndarray) -> np.ndarray:
    """A view of a contiguous array with real and imaginary parts side by side."""
    return values.view(float)


def _doubles(values: np.ndarray) -> int:
    return values.nbytes // 8


def _unit(place: int) -> Fraction:
    shift = DIGIT_BITS * place
    return Fraction(1 << shift) if shift >= 0 else Fraction(1, 1 << -shift)


def float_below(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def float_above(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)


def root_below(value: Fraction | int) -> Fraction:
    """A rational at most `√max(value, 0)`, and within a relative 2^-80 of it."""
    if value <= 0:
        return Fraction(0)
    root = math.isqrt(value.numerator * value.denominator << 2 * _ROOT_BITS)
    return Fraction(root, value.denominator << _ROOT_BITS)


def root_above(value: Fraction | int) -> Fraction:
    """A rational at least `√max(value, 0)`, and within a relative 2^-80 of it."""
    return value / root_below(value) if value > 0 else Fraction(0)
