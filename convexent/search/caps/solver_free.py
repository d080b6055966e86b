"""Caps that need no solver.

The spectral caps come from the leading eigenvectors: `W ⪯ cI + VV†`, and each column's Schmidt
weight per cut. The realigned operator gives the paper's Bloch bound and the plain realignment
bound. The tight cap is the PPT cap that meets a given product vector.
"""

import math

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.state_records import (
    BlochCap,
    Cap,
    ExtensionCap,
    Products,
    RealignmentCap,
    SchmidtWeightCap,
    SpectralCap,
)
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import Partition, block_dims, partitions, standard
from convexent.hilbert.tensors import (
    across_cut,
    in_block_order,
    partial_trace,
    partial_transpose,
    realign,
)
from convexent.limits import MAX_CERTIFICATE_BYTES
from convexent.search import costs
from convexent.search.budget import Budget
from convexent.search.caps.extensions import FloatCap
from convexent.search.linalg import NOISE, factor_of, slack_from, top_with_slack
from convexent.search.operator import Operator

_MOST_VECTORS = 6
_COARSE_SHARE = 0.8
# Any one cut covers the finest partition, so only this many of the most even are tried for it.
_MOST_CUTS_FOR_FINEST = 256
_SHUFFLED_CUTS = 64

# For the tight cap, eigenvalues are pushed up to this share of their mean, with this step and this
# momentum.
_MARGIN, _STEP, _MOMENTUM = 0.006, 1.15, 0.75
_MOST_PUSHES = 60
_PATIENCE = 10


def cuts_to_try(dims: Dims, free: FreeSet) -> list[Partition]:
    """Bipartitions, the most even first."""
    parties = len(dims)
    if parties > 12 and free.m > 2:
        # Here the limit on partitions leaves only fine ones, which a few even cuts cover.
        orders = [np.roll(np.arange(parties), shift) for shift in range(parties)]
        shuffle = np.random.default_rng(0).permutation
        orders += [shuffle(parties) for _ in range(_SHUFFLED_CUTS * (free.m < parties))]
        cuts = sorted({standard(half.tolist() for half in np.array_split(o, 2)) for o in orders})
    else:
        cuts = list(partitions(parties, 2))
    if free.depth is not None and not free.is_fully_separable:
        cuts = [cut for cut in cuts if len(free.covered_by(cut))]
    cuts.sort(key=lambda cut: -min(block_dims(dims, cut)))
    return cuts[:_MOST_CUTS_FOR_FINEST] if free.m == parties else cuts


def ceiling_checking_cost(operator: Operator) -> float:
    """Estimated seconds to check `W ⪯ cI + VV†`. Noise on a few pure states needs little slack."""
    if operator.is_ket:
        return 0.0
    values = operator.spectrum[0]
    ceiling = values[-min(len(values), _MOST_VECTORS + 1)]
    filled = int(np.sum(values < ceiling - NOISE * np.abs(values).max()))
    return costs.exact_gram(operator.size, filled + _MOST_VECTORS)


class SpectralCaps:
    """`bounds[cut]` caps that cut. Cuts that there was no time for are left out.

    For a Schmidt rank k, the weight of a column is the sum of its k largest Schmidt weights.
    """

    def __init__(self, operator: Operator, free: FreeSet, budget: Budget) -> None:
        self._operator, self._rank = operator, free.rank
        values, vectors = operator.spectrum
        falling = values[::-1][: _MOST_VECTORS + 1]
        most = int(np.sum(falling > falling[-1] + NOISE * np.abs(values).max()))
        # Per cut and vector: the Schmidt weight, and the checker's bound on it without a slack.
        self._weights: dict[Partition, np.ndarray] = {}
        self._rough: dict[Partition, np.ndarray] = {}
        # Cuts of a large ket that are so far below another that a few digits settle them.
        self._coarse: set[Partition] = set()
        if most:
            self._weigh(vectors[:, ::-1][:, :most].T, free, budget)
        # With r vectors, c is eigenvalue r + 1. Take the r that is best for the worst partition.
        table = np.array([*self._weights.values()]).reshape(len(self._weights), most)
        gains = [np.maximum(falling[:most] - c, 0) for c in falling[: most + 1]]
        options = [c + table @ gain for c, gain in zip(falling, gains, strict=False)]
        rank = most if operator.is_ket else _best_option(np.array(options), [*self._weights], free)
        self._ceiling, self._gains = float(falling[rank]), gains[rank][:rank]
        self._vectors = vectors[:, ::-1][:, :rank] * np.sqrt(self._gains)
        self.bounds = dict(zip(self._weights, options[rank].tolist(), strict=True))

    def _weigh(self, leading: np.ndarray, free: FreeSet, budget: Budget) -> None:
        operator, checking, highest = self._operator, 0.0, 0.0
        cuts = cuts_to_try(operator.dims, free)
        may_be_coarse = (
            operator.is_ket and free == FreeSet(free.parties, 2) and operator.size > 1024
        )
        for cut in reversed(cuts) if free.m == 2 else cuts:
            reduced = self._reduced(leading, cut)
            self._weights[cut] = self._rough[cut] = _bound_without_slack(reduced)
            if may_be_coarse and self._rough[cut][0] < _COARSE_SHARE * highest:
                self._coarse.add(cut)
            else:
                self._weights[cut] = np.linalg.eigvalsh(reduced)[:, -self._rank :].sum(axis=1)
                highest = max(highest, self._weights[cut][0])
            # One cut covers the finest partition. Otherwise each may have to be checked.
            checking = self.checking_cost(cut, len(leading)) + checking * (
                free.m < len(operator.dims)
            )
            if not budget.affords(checking, "the spectral cap of some cuts"):
                return

    def _reduced(self, rows: np.ndarray, cut: Partition) -> np.ndarray:
        reshaped = across_cut(rows, self._operator.dims, cut)
        return reshaped @ reshaped.conj().swapaxes(1, 2)

    def checking_cost(self, cut: Partition, vectors: int | None = None) -> float:
        small, large = sorted(block_dims(self._operator.dims, cut))
        digits = 1 if cut in self._coarse else 4
        each = costs.exact_spectral_cut(small, large, digits)
        real = self._operator.is_ket and self._operator.is_real
        each += 2 * costs.exact_gram(small, small) * (self._rank > 1)
        return each * (len(self._gains) if vectors is None else vectors) / (3 if real else 1)

    def evidence(self, cuts: list[Partition], needed: float) -> tuple[Cap, ...]:
        """Evidence for `cuts`, with slacks only where the cap would exceed `needed` without."""
        operator = self._operator
        vectors = operator.data[:, None] if operator.is_ket else snap(self._vectors)
        if self._rank > 1:
            return (self._rank_evidence(vectors, *cuts),)
        coarse = tuple(cut for cut in cuts if cut in self._coarse)
        fine = tuple(cut for cut in cuts if cut not in self._coarse)
        slacks: list[np.ndarray | None] = []
        room = MAX_CERTIFICATE_BYTES * 3 // 4
        for cut in fine:
            rough = self._ceiling + self._rough[cut][: len(self._gains)] @ self._gains
            if rough <= needed + NOISE * abs(needed) or room < 0:
                slacks.append(None)
                continue
            values, bases = np.linalg.eigh(self._reduced(vectors.T, cut))
            gaps = values[:, -1:] - values[:, :-1]
            slacks.append(snap(bases[:, :, :-1] * np.sqrt(gaps)[:, None]))
            room -= bases.nbytes
        if operator.is_ket:
            whole = SpectralCap(None, None, fine, tuple(slacks))
            short = SpectralCap(snap(vectors, 10), None, coarse, (None,) * len(coarse))
            return (whole, short) if coarse else (whole,)
        return (SpectralCap(vectors, self._ceiling_slack(), fine, tuple(slacks)),)

    def _ceiling_slack(self) -> np.ndarray:
        values, basis = self._operator.spectrum
        return snap(factor_of(self._ceiling - values, basis, NOISE * np.abs(values).max()))

    def _rank_evidence(self, vectors: np.ndarray, cut: Partition) -> SchmidtWeightCap:
        values, bases = np.linalg.eigh(self._reduced(vectors.T, cut))
        above = values - values[:, -self._rank, None]
        heads, slacks = (
            tuple(snap(factor_of(sign * own, b)) for own, b in zip(above, bases, strict=True))
            for sign in (1, -1)
        )
        if self._operator.is_ket:
            return SchmidtWeightCap(None, None, heads, slacks)
        return SchmidtWeightCap(vectors, self._ceiling_slack(), heads, slacks)


def _best_option(options: np.ndarray, cuts: list[Partition], free: FreeSet) -> int:
    """The row, of one bound for each cut, that leaves the lowest cap on the worst partition."""
    if not cuts:
        return 0
    caps = np.full((len(options), len(free.partitions)), np.inf)
    for cut, bounds in zip(cuts, options.T, strict=True):
        covered = free.covered_by(cut)
        caps[:, covered] = np.minimum(caps[:, covered], bounds[:, None])
    return int(np.where(caps < np.inf, caps, -np.inf).max(axis=1).argmin())


def eigenvalue_slack(operator: Operator, sign: int = 1, bits: int = 44) -> np.ndarray | None:
    """The slack that makes the bound on the largest eigenvalue of `sign · operator` tight."""
    if operator.is_ket:
        return None
    values, vectors = operator.spectrum
    return slack_from(sign * values, vectors, bits)


def _bound_without_slack(matrices: np.ndarray) -> np.ndarray:
    rows = (np.abs(matrices.real) + np.abs(matrices.imag)).sum(axis=2).max(axis=1)
    return np.minimum(rows, np.linalg.norm(matrices, axis=(1, 2)))


def bloch_cap(operator: Operator, cut: Partition) -> tuple[float, BlochCap]:
    """The Bloch bound across `cut`, written without a basis."""
    sides = first, second = block_dims(operator.dims, cut)
    matrix = in_block_order(operator.matrix, operator.dims, cut)
    trace = float(np.trace(matrix).real)
    a = first * partial_trace(matrix, sides, 0) - trace * np.eye(first)
    b = second * partial_trace(matrix, sides, 1) - trace * np.eye(second)
    c = operator.size * matrix - trace * np.eye(operator.size)
    c -= np.kron(a, np.eye(second)) + np.kron(np.eye(first), b)
    norm, slack = _realigned_norm(c, sides)
    x, y = math.sqrt(1 - 1 / first), math.sqrt(1 - 1 / second)
    bound = trace + x * np.linalg.norm(a) + y * np.linalg.norm(b) + x * y * norm
    return float(bound) / operator.size, BlochCap(cut, slack)


def realignment_cap(operator: Operator, cut: Partition) -> tuple[float, RealignmentCap]:
    matrix = in_block_order(operator.matrix, operator.dims, cut)
    norm, slack = _realigned_norm(matrix, block_dims(operator.dims, cut))
    return norm, RealignmentCap(cut, slack)


def _realigned_norm(matrix: np.ndarray, sides: Dims) -> tuple[float, np.ndarray]:
    realigned = realign(matrix, sides)
    smaller = realigned if sides[0] <= sides[1] else realigned.conj().T
    top, slack = top_with_slack(smaller @ smaller.conj().T)
    return math.sqrt(max(top, 0)), slack


def tight_cap(operator: Operator, best: Products, value: float) -> FloatCap | None:
    """A cap of about `value`, the mean in the unit vector `best` of two blocks, if one is found.

    If `a ⊗ b` attains the cap U, then `U·I − W = Y + Z^Γ` with `Y, Z ⪰ 0`, where Y annihilates
    `a ⊗ b` and Z annihilates `a ⊗ conj(b)`. In bases that start with a and b this fixes some
    entries of Z. The others have room to spare, so pushing both matrices into the cone ends after a
    few steps.
    """
    first, second = (np.linalg.svd(factor)[0] for factor in best.factors)
    size, sides = operator.size, (len(first), len(second))
    matrix = in_block_order(operator.matrix, operator.dims, best.partition)
    basis = _kron(first, second)
    gap = value * np.eye(size) - basis.conj().T @ matrix @ basis
    transposed = partial_transpose(np.arange(size * size).reshape(size, size), sides, [1])
    edge = np.zeros((size, size), bool)
    edge[0] = edge[:, 0] = True
    free = ~edge & ~edge.take(transposed)
    z = previous = gap.take(transposed) * np.where(free, 0.5, ~edge)
    margin = _MARGIN * np.trace(gap).real / size
    pushes, shortfalls = np.zeros((2, size, size), complex), []
    for _ in range(_MOST_PUSHES):
        ahead, previous = z + _MOMENTUM * (z - previous), z
        values, vectors = np.linalg.eigh(np.array([ahead, gap - ahead.take(transposed)])[:, 1:, 1:])
        shortfalls.append(-values[:, 0].min())
        if shortfalls[-1] <= 0:
            factor = _kron(first, second.conj())[:, 1:] @ factor_of(values[0], vectors[0])
            values, vectors = np.linalg.eigh(matrix + (factor @ factor.conj().T).take(transposed))
            factors = slack_from(values, vectors), snap(factor)
            return FloatCap(
                float(values[-1]), ExtensionCap(best.partition, (1, 1), ((0, 0), (0, 1)), factors)
            )
        if len(shortfalls) > _PATIENCE and shortfalls[-1] > 0.7 * shortfalls[-1 - _PATIENCE]:
            break
        lifted = vectors * np.maximum(margin - values, 0)[:, None]
        pushes[:, 1:, 1:] = lifted @ vectors.conj().swapaxes(1, 2)
        z = ahead + _STEP * free * (pushes[0] - pushes[1].take(transposed))
    return None


def _kron(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`np.kron` for square matrices, which is several times quicker at these sizes."""
    return (first[:, None, :, None] * second[None, :, None, :]).reshape(
        len(first) * len(second), -1
    )
