"""The negativities and the concurrence, of every state near the subject."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np
from flint import fmpq

from convexent.verification.second_checker.arithmetic import (
    ZERO,
    Blocks,
    Dims,
    Ends,
    Matrix,
    Number,
    Operator,
    Record,
    identity,
    norm1,
    require,
    root_up,
    top,
    total,
)
from convexent.verification.second_checker.free_sets import dist, layout, unordered
from convexent.verification.second_checker.states import (
    Subject,
    bracket,
    derived,
    overlap,
    require_unnamed,
)


def negativity_ends(subject: Subject, evidence: Sequence[Record]) -> Ends:
    plain = subject.t, root_up(subject.size * subject.rho.overlap(subject.rho))
    norms, d = bracket(subject, "negativity", evidence, plain), min(subject.dims)
    low, high = ((norm / subject.t - 1) / 2 for norm in norms)
    return max(low - d * subject.u, ZERO), min(high + d * subject.u, max(high, fmpq(d - 1, 2)))


def negativity_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    subject.require_nearly_positive()
    require(len(subject.dims) == 2 and claim.depth is claim.schmidt_rank is None, "not a cut")
    lower, upper = negativity_ends(subject, evidence)
    return derived(lower=lower, upper=upper)


def bounded(array: np.ndarray, rows: int, most: int, least: int = 1) -> Matrix:
    """A matrix with these rows, and from `least` to `most` columns."""
    fits = array.ndim == 2 and len(array) == rows and least <= array.shape[1] <= most
    require(fits, "a matrix has the wrong shape")
    return Matrix.of(array)


def amplitudes(ket: Matrix, parties: Sequence[int], dims: Dims) -> Matrix:
    """With a row for each level of these parties, and a column for each level of the others."""
    order = [*parties, *(k for k in range(len(dims)) if k not in parties)]
    rows = prod(dims[k] for k in parties)
    return ket.moved(lambda x: x.reshape(dims).transpose(order).reshape(rows, -1))


def reduced(rho: Operator, parties: Sequence[int], dims: Dims) -> Matrix:
    """The partial trace that keeps these parties."""
    if rho.ket:
        return amplitudes(rho.ket, parties, dims).gram()
    index = np.arange(prod(dims))
    places = amplitudes(Matrix(index, index), parties, dims).re
    return rho.matrix.moved(lambda x: x[places[:, None], places[None, :]].sum(axis=2))


def narrow_side(cut: Blocks, dims: Dims) -> tuple[Sequence[int], int]:
    """The block with the smaller dimension, or else the first, and that width."""
    (first, second), _ = layout(cut, dims)
    return cut[first > second], min(first, second)


def cut_transposed(h: Matrix, cut: Blocks, dims: Dims) -> Matrix:
    n, (_, second) = len(dims), cut
    order = [(k + n) % (2 * n) if k % n in second else k for k in range(2 * n)]
    return h.moved(lambda x: x.reshape([*dims, *dims]).transpose(order).reshape(x.shape))


def require_cuts(cuts: Sequence[Blocks], dims: Dims, every: bool) -> None:
    listed = set(map(unordered, cuts))
    require(cuts and len(listed) == len(cuts), "there is no cut, or one is listed twice")
    for cut in cuts:
        narrow_side(cut, dims)
    require(not every or len(cuts) == 2 ** (len(dims) - 1) - 1, "a cut is missing")


def genuine_witness(piece: Record, dims: Dims) -> tuple[Operator, Number, Number]:
    """W, the shift and the scale."""
    w, size = Operator.of(piece.operator, dims), prod(dims)
    require(not w.ket, "a witness of the genuine negativity is a matrix")
    require_cuts(piece.cuts, dims, every=True)
    factors = [bounded(factor, size, size, 0) for factor in piece.factors]
    listed = zip(piece.cuts, factors, piece.slacks, strict=True)
    shift = max(
        top(cut_transposed(g.gram(), cut, dims) - w.matrix, slack) for cut, g, slack in listed
    )
    return w, shift, max([fmpq(1), *(top(g.dagger().gram()) for g in factors if g.shape[1])])


class Nearby:
    """The states within δ of a subject, with one method per type of evidence."""

    def __init__(self, subject: Subject, evidence: Sequence[Record]) -> None:
        self.rho, self.t, self.dims, self.size = subject.rho, subject.t, subject.dims, subject.size
        self.d = min(self.dims)
        self.g = root_up(2 - fmpq(2, self.d))
        self.pieces = [piece for piece in evidence if piece.type != "StateSplit"]
        nus = [subject.nu]
        for split in (piece for piece in evidence if piece.type == "StateSplit"):
            p, q = Matrix.of(split.positive), Matrix.of(split.negative)
            nus.append((q.norm2() + norm1(self.rho.matrix - p.gram() + q.gram())) / self.t)
        self.delta = subject.u + min(nus)

    def portion(self, piece: Record) -> tuple[Matrix, Number, Number]:
        """F, the weight and the drift."""
        require(piece.type == "Portion", "not a portion")
        f = bounded(piece.root, self.size, self.size)
        h = fmpq((self.delta * self.t * 2**100).ceil(), 2**100)
        if piece.steering is None:
            over = top(f.gram() + identity(self.size) * h - self.rho.matrix, piece.slack)
            return f, 1 / self.t if over <= 0 else ZERO, ZERO
        s, ket = Matrix.of(piece.steering), self.rho.ket
        steered = ket @ (ket.dagger() @ s) if ket else self.rho.matrix @ s
        k = top(s.dagger() @ (steered + s * h), piece.slack)
        require(k > 0, "the steering is zero")
        e = (steered - f).norm() + h * s.norm()
        return f, 1 / (k * self.t), e * (2 * f.norm() + e)

    def smaller(self, rho: Operator) -> Matrix:
        return reduced(rho, narrow_side([[0], [1]], self.dims)[0], self.dims)

    def c(self, x: Matrix) -> Number:
        part = self.smaller(Operator(x, is_ket=True))
        return root_up(2 * (part.trace() ** 2 - part.norm2()))

    def concurrence_by_vector(self, piece: Record) -> Ends:
        y = bounded(piece.vector, self.size, 1)
        part = self.smaller(Operator(y, is_ket=True))
        mean = (self.rho.mean(y) - part.dot(self.smaller(self.rho))) / self.t
        return 2 * (mean - self.delta * top(part)) / self.c(y) - self.delta * self.g, None

    def concurrence_by_portion(self, piece: Record) -> Ends:
        (f, w, eta), g = self.portion(piece), self.g
        summed = sum(self.c(f[:, [i]]) for i in range(f.shape[1]))
        return ZERO, g - w * (g * f.norm2() - summed - 2 * g * eta)

    def negativity_by_witness(self, piece: Record) -> Ends:
        w, shift, scale = genuine_witness(piece, self.dims)
        spread = top(w.matrix, piece.top_slack) + top(w.matrix * -1, piece.bottom_slack)
        return (-w.overlap(self.rho) / self.t - self.delta * spread - shift) / scale, None

    def negativity_by_parts(self, piece: Record) -> Ends:
        (f, w, eta), d = self.portion(piece.portion), self.d
        require_cuts(piece.cuts, self.dims, every=False)
        shares, s = list(map(Matrix.of, piece.shares)), ZERO
        for cut, share, split in zip(piece.cuts, shares, piece.splits, strict=True):
            require(split.type == "TransposeSplit", "not a split")
            x, parts = (f @ share).gram(), [split.positive, split.negative]
            s += d * x.trace() - norm1(cut_transposed(x, cut, self.dims), parts)
        k = top(total((share.gram() for share in shares), f.shape[1]))
        b = max(narrow_side(cut, self.dims)[1] for cut in piece.cuts)
        return ZERO, fmpq(d - 1, 2) - w * (s / k - (d + b) * eta) / 2

    def negativity_by_ket(self, piece: Record) -> Ends:
        def factored(record: Record) -> tuple[Matrix, Matrix, Matrix]:
            side, width = narrow_side(record.cut, self.dims)
            m, a = amplitudes(v, side, self.dims), bounded(record.left, width, width)
            return m, a, bounded(record.right, m.shape[1], a.shape[1], a.shape[1])

        if piece.ket is None:
            require(self.rho.ket, "a matrix needs a ket that is near to it")
            v, tau = self.rho.stored, self.delta
        else:
            v = bounded(piece.ket, self.size, 1)
            tau = self.delta + dist(self.rho, v)
        m, a, b = factored(piece.least)
        rest = root_up(m.shape[0] * (m - a @ b.dagger()).norm2())
        norm = (root_up(a.norm2() * b.norm2()) + rest) ** 2 / v.norm2()
        upper = (norm - 1) / 2 + m.shape[0] * tau
        if not piece.leading:
            return ZERO, upper
        require_cuts([record.cut for record in piece.leading], self.dims, every=True)
        least = min(
            a.dot(m @ b) ** 2 / (top(a.dagger().gram()) * top(b.dagger().gram()))
            for m, a, b in map(factored, piece.leading)
        )
        rank = max(record.left.shape[1] for record in piece.leading)
        return (least / v.norm2() - rank * root_up(tau) - 1) / 2, upper

    def bracket(self, kind: str) -> Ends:
        widest = ZERO, self.g if kind == "concurrence" else fmpq(self.d - 1, 2)
        return overlap(widest, *(ROOF_RULES[kind, p.type](self, p) for p in self.pieces))


ROOF_RULES: dict[tuple[str, str], Callable[[Nearby, Record], Ends]] = {
    ("concurrence", "ReductionVector"): Nearby.concurrence_by_vector,
    ("concurrence", "Portion"): Nearby.concurrence_by_portion,
    ("genuine_negativity", "GenuineWitness"): Nearby.negativity_by_witness,
    ("genuine_negativity", "CutParts"): Nearby.negativity_by_parts,
    ("genuine_negativity", "KetCuts"): Nearby.negativity_by_ket,
}


def roof_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    subject.require_nearly_positive()
    require_unnamed(claim, 2)
    require(claim.kind != "concurrence" or len(subject.dims) == 2, "not a cut")
    lower, upper = Nearby(subject, evidence).bracket(claim.kind)
    return derived(lower=lower, upper=upper)
