"""Bounds on the tails of a spectrum, and the entropies that they allow."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq

from convexent.verification.second_checker.arithmetic import (
    ONE,
    ZERO,
    Ends,
    Matrix,
    Number,
    Record,
    afford,
    ball_ends,
    exact,
    identity,
    rationals,
    require,
    root_down,
    root_up,
)
from convexent.verification.second_checker.roofs import bounded


def ln(x: Number) -> Any:
    """An enclosure that is narrow for its size, even next to 1."""
    return arb(x - 1).log1p() if 2 * x > 1 else arb(x).log()


def log2(x: Number) -> Any:
    """An enclosure, which is exact for a power of two."""
    x = fmpq(x)
    require(x > 0, "a logarithm is out of range")
    if int(x.p * x.q).bit_count() == 1:
        return arb(x.p.bit_length() - x.q.bit_length())
    return ln(x) / arb(2).log()


def entropy(shares: Iterable[tuple[Number, int]], alpha: float | None = 1) -> Ends:
    """H_α of a list that holds each share so many times."""
    listed = [(p, times) for p, times in shares if p]
    afford(10 * len(listed))
    if alpha == 1:
        return ball_ends(-sum(log2(p) * (p * times) for p, times in listed))
    most = max(p for p, _ in listed)
    if alpha is None:
        return ball_ends(-log2(most))
    a = exact(alpha)
    rest = sum(((ln(p / most) * a).exp() * times for p, times in listed), arb(0))
    return ball_ends((log2(most) * a + rest.log() / arb(2).log()) / (1 - a))


def norm_entropy(norm: Number, d: int) -> Ends:
    """F_d."""
    norm = min(norm, fmpq(d))
    if norm <= 1:
        return ZERO, ZERO
    if norm > fmpq(4 * (d - 1), d):
        return ball_ends(log2(d) - log2(d - 1) * ((d - norm) / (d - 2)))
    y = (d - 1) * (d - norm)
    gammas = (min((norm + y + 2 * root(norm * y)) / d**2, ONE) for root in (root_up, root_down))
    low, high = (entropy([(gamma, 1), ((1 - gamma) / (d - 1), d - 1)]) for gamma in gammas)
    return low[0], high[1]


class Tails(NamedTuple):
    """Bounds on the tails of a state of this size. `least` starts at tail 1."""

    size: int
    least: Sequence[Number] = ()
    most: Sequence[tuple[int, Number]] = ()

    def widened(self, w: Number) -> "Tails":
        return Tails(self.size, [x - w for x in self.least], [(k, x + w) for k, x in self.most])

    def below(self, alpha: float | None = 1) -> Number:
        steps = [a - b for a, b in pairwise([ONE, *(x for x in self.least if x > 0), ZERO])]
        require(min(steps) >= 0, "the tails do not fall")
        return max(entropy(((p, 1) for p in steps), alpha)[0], ZERO)

    def above(self, alpha: float | None = 1) -> Number:
        def fall(a: Any, b: Any) -> Number:
            return (a[1] - b[1]) / (b[0] - a[0])

        hull = [(0, ONE)]
        for point in sorted([*((k, x) for k, x in self.most if k < self.size), (self.size, ZERO)]):
            if point[0] > hull[-1][0]:
                while len(hull) > 1 and fall(hull[-2], hull[-1]) <= fall(hull[-1], point):
                    hull.pop()
                hull.append(point)
        return entropy(((fall(a, b), b[0] - a[0]) for a, b in pairwise(hull)), alpha)[1]


def list_tails(numbers: Sequence[Number]) -> list[Number]:
    """Tails 1 to r of r numbers."""
    return list(accumulate(sorted(numbers)[:-1], initial=ZERO))[::-1]


def near_isometry(array: np.ndarray, rows: int) -> tuple[Matrix, Number]:
    """A basis V, and δ(V)."""
    v = bounded(array, rows, rows)
    return v, (v.dagger().gram() - identity(v.shape[1])).norm()


def diagonal(values: np.ndarray, size: int) -> Matrix:
    require(values.shape == (size,) and np.isrealobj(values), "each column needs one real number")
    return Matrix.of(values).moved(lambda x: np.diag(x.ravel()))


def singular_values(spectrum: Record, m: Matrix) -> tuple[list[Number], Number]:
    """d and ε."""
    require(spectrum.type == "Spectrum", "not a spectrum")
    left, a = right, b = near_isometry(spectrum.left, m.shape[0])
    if spectrum.right is not None:
        right, b = near_isometry(spectrum.right, m.shape[1])
    rest = m - left @ diagonal(spectrum.values, left.shape[1]) @ right.dagger()
    d = list(rationals(spectrum.values))
    require(min(d) >= 0, "a singular value is negative")
    return d, rest.norm() + max(d) * (a + b + a * b)


def hermitian_tails(spectrum: Record, m: Matrix) -> Tails:
    require(spectrum.right is None, "a Hermitian matrix has one basis")
    (d, epsilon), n, t = singular_values(spectrum, m), m.shape[0], m.trace()
    known = [x / t for x in list_tails(d)]
    return Tails(n, known, list(enumerate(known, 1))).widened(root_up(n) * epsilon / t)


def amplitude_tails(spectrum: Record, m: Matrix) -> Tails:
    require(spectrum.right is not None, "amplitudes have two bases")
    (d, epsilon), s = singular_values(spectrum, m), m.norm2()
    known = list_tails([x * x for x in d])
    least = [max(root_down(x) - epsilon, ZERO) ** 2 / s for x in known]
    most = [(k, (root_up(x) + epsilon) ** 2 / s) for k, x in enumerate(known, 1)]
    sides = (np.hstack([side.re, side.im]).tolist() for side in (m, m.dagger()))
    rank = min(len({tuple(row) for row in rows if any(row)}) for rows in sides)
    return Tails(m.shape[0], least, [*most, (rank, ZERO)])


def root_tails(root: Matrix) -> Tails:
    (n, r), s = root.shape, root.norm2()
    c = [root[:, [i]].norm2() for i in range(r)]
    skew = root_up(r * (root.dagger().gram().norm2() - sum(x * x for x in c)))
    known = list_tails(c)
    return Tails(n, [(x - skew) / s for x in known], [(k, x / s) for k, x in enumerate(known, 1)])
