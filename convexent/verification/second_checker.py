"""A second checker of convexent's certificates, in one file.

    pip install numpy python-flint
    python THIS_FILE CERTIFICATE.npz

The exit status is 0 if the certificate proves its claim, 1 if it does not, and 2 for bad usage.

It is written from the format pages, docs/certificates*.md, and shares no code with convexent. It
favours plainness over speed. Every number in a proof is a rational or an enclosure. NumPy opens the
archive and moves entries around, and its floating point only proposes matrices that are then
checked. From Python, `check(read(path))` returns the derived claim or raises `Rejected`.
"""

import argparse
import json
import os
import re
import sys
import time
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, cached_property, reduce
from itertools import accumulate, combinations, combinations_with_replacement, product
from math import comb, factorial, inf, isfinite, isqrt, lcm, log, prod, sqrt
from statistics import NormalDist
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from flint import acb, arb, ctx, fmpq, fmpz_mat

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

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> "Matrix":
        """The image under a linear map with whole coefficients."""
        return Matrix(move(self.re), move(self.im), self.scale)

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


# The file

# For each type of record: the fields that it must have, and the defaults of the others.
RECORDS: dict[str, tuple[str, dict[str, Any]]] = {
    "Certificate": ("claim input evidence", {"origin": None}),
    "Origin": ("dims blocks", {}),
    "Claim": (
        "kind m",
        dict.fromkeys(["lower", "upper", "verdict", "p_value", "confidence"])
        | {"depth": None, "schmidt_rank": None, "exact": False, "sceptic_p_value": None}
        | {"edges": []},
    ),
    "Subject": ("dims data", {"uncertainty": 0.0, "given": None, "repair": [], "noise": None}),
    "CountData": ("dims settings effects counts", {"reading": "", "rates": False}),
    "ExpectationData": (
        "dims names observables values errors",
        {"whole_names": [], "reading": "", "rates": False, "repeats": 0},
    ),
    "TenNumberData": ("values errors", {}),
    "Products": ("partition factors", {"terms": 1}),
    "EigenvalueCap": ("slack", {}),
    "SpectralCap": ("vectors slack cuts cut_slacks", {}),
    "BlochCap": ("cut slack", {}),
    "RealignmentCap": ("cut slack", {}),
    "ExtensionCap": ("partition copies cuts factors", {"swaps": []}),
    "RadiusEvidence": ("attained caps", {}),
    "WitnessEvidence": ("operator caps top_slack bottom_slack", {}),
    "EnsembleEvidence": ("groups", {"noise": 0.0, "difference": [], "average": None}),
    "FidelityCap": ("outer inner caps", {}),
    "FidelityOverlap": ("groups purification", {}),
    "BettingEvidence": (
        "seed training scores stakes caps",
        {"shares": [], "step": 0.0, "allowance": 0.0, "state": None},
    ),
    "LinearEvidence": ("coefficients allowances caps", {"fixed": False, "state": None}),
    "QubitCounts": ("qubits labels phases rows outcomes counts", {"reading": ""}),
    "QubitMeans": ("qubits labels phases values errors", {"reading": "", "repeats": 0}),
    "QubitEvidence": ("trials", {"fixed": False, "training": None, "seed": 0}),
    "QubitTrial": ("witness allowance", {"tilt": [], "sceptic_tilt": []}),
    "LinkWitness": ("checks links", {}),
    "ScanWitness": ("coefficients checks weight amplitudes", {}),
    "ParityCheck": ("sources strings", {}),
    "LocalMap": ("", {"factors": [], "order": []}),
    "Charge": ("levels", {"modulus": 0}),
    "Average": ("", {"charges": [], "stages": []}),
    "MappedCap": ("caps", {"operator": None, "frame": [], "shift": 0.0, "symmetries": []}),
    "PowerCap": ("copies cuts factors", {}),
    "SchmidtWeightCap": ("vectors slack heads head_slacks", {}),
    "SupportCap": ("side factors state_slack support_slack", {}),
    "WedgeCap": ("side multiplier factor slack", {}),
    "DominatingEnsemble": ("groups slack", {}),
    "LevelEvidence": ("level piece", {}),
    "SignEvidence": ("negated margin", {}),
    "Span": ("dims kets", {"complement": False, "uncertainty": 0.0}),
    "SpanBasis": ("basis coefficients radius", {}),
    "NegativeVectors": ("vectors", {}),
    "TransposeSplit": ("positive negative", {}),
    "SchmidtFactors": ("left right polar", {}),
}
# Version 1 has these types, with the fields that they must have and these others.
FIRST_RECORDS = dict.fromkeys(
    "Certificate CountData ExpectationData TenNumberData Products EigenvalueCap SpectralCap "  # noqa: SIM905
    "BlochCap RealignmentCap ExtensionCap RadiusEvidence WitnessEvidence FidelityCap "
    "FidelityOverlap BettingEvidence LinearEvidence".split(),
    "",
) | {
    "Claim": "lower upper verdict p_value confidence",
    "Subject": "uncertainty given repair",
    "EnsembleEvidence": "noise difference",
}
FIRST_KINDS = ("radius", "verdict", "threshold", "measure", "counts", "expectations", "ten_numbers")

MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
DAMAGED = (*MALFORMED, EOFError, MemoryError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error)


def read(path: str | os.PathLike[str]) -> Record:
    """The claim, the input and the evidence, well formed but not yet checked."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            names = [member.filename.removesuffix(".npy") for member in members]
            require(len(set(names)) == len(names), "two members have one name")
            require(sum(member.file_size for member in members) <= MAX_BYTES, "it is too large")
            arrays = {}
            for name, member in zip(names, members, strict=True):
                with archive.open(member) as stream:
                    arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
        version, text = arrays["format_version"].item(), arrays["manifest"].item()
        require(type(version) is int and version in (1, 2, 3), "unknown format version")
        manifest = json.loads(text, object_pairs_hook=unique_fields)
        certificate = decoded({**manifest, "type": "Certificate"}, arrays, version)
        require(version > 1 or certificate.claim.kind in FIRST_KINDS, "no such claim in version 1")
        if version == 1:
            prime_own_names(certificate.input)
        certificate.version = version
    except DAMAGED as error:
        raise Rejected(f"the file cannot be read: {error!r}") from error
    return certificate


def unique_fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "a record names a field twice")
    return dict(pairs)


def decoded(entry: Any, arrays: dict[str, np.ndarray], version: int) -> Any:
    if isinstance(entry, list):
        return [decoded(item, arrays, version) for item in entry]
    if not isinstance(entry, dict):
        require(not isinstance(entry, float) or isfinite(entry), "a number is not finite")
        return entry
    if "array" in entry:
        array = arrays[entry["array"]]
        afford(array.size)
        doubles = array.dtype.kind in "fc" and array.real.dtype.itemsize == 8
        require(doubles and array.ndim and np.isfinite(array).all(), "an array is not of doubles")
        return array
    name = entry["type"]
    needed, defaults = RECORDS[name]
    others = defaults if version > 1 else FIRST_RECORDS[name].split()
    fits = {*needed.split()} <= set(entry) <= {"type", *needed.split(), *others}
    fits = fits and (version > 2 or "repeats" not in entry)
    require(fits, f"a {name} has missing or unknown fields")
    fields = {key: decoded(value, arrays, version) for key, value in entry.items()}
    return SimpleNamespace(**defaults | fields)


def records(entry: Any) -> Iterator[Record]:
    """Every record within `entry`."""
    if isinstance(entry, SimpleNamespace):
        yield entry
        entry = list(vars(entry).values())
    if isinstance(entry, list):
        for item in entry:
            yield from records(item)


def whole(*numbers: Any) -> bool:
    return all(type(number) is int for number in numbers)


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


# Partitions and free sets


def partitions(parties: Sequence[int], blocks: int) -> Iterator[Blocks]:
    """Into exactly this many blocks."""
    if not parties or not 0 < blocks <= len(parties):
        yield from [[]] * (not parties and not blocks)
        return
    first, *others = parties
    yield from ([[first], *rest] for rest in partitions(others, blocks - 1))
    for rest in partitions(others, blocks):
        yield from ([[first, *b], *rest[:i], *rest[i + 1 :]] for i, b in enumerate(rest))


def bounded_partitions(parties: Sequence[int], most: int, least: int = 1) -> Iterator[Blocks]:
    """Into blocks of at most `most` parties, no two of which could be merged within that size."""
    if not parties:
        yield []
    for size in range(least, min(most, len(parties)) + 1):
        left_over, smallest = len(parties) - size, max(least, most - size + 1)
        if 0 < left_over < smallest:
            continue
        afford(comb(len(parties) - 1, size - 1))
        for others in combinations(parties[1:], size - 1):
            left = [party for party in parties[1:] if party not in others]
            for rest in bounded_partitions(left, most, smallest):
                yield [[parties[0], *others], *rest]


def unordered(partition: Blocks) -> frozenset[frozenset[int]]:
    return frozenset(map(frozenset, partition))


def layout(partition: Blocks, dims: Dims) -> tuple[list[int], np.ndarray]:
    """The blocks' dimensions, and for each position in block order the one in party order."""
    parties = [party for block in partition for party in block]
    require(all(partition) and sorted(parties) == list(range(len(dims))), "not a partition")
    require(partition == sorted(map(sorted, partition)), "a partition is out of order")
    order = np.arange(prod(dims)).reshape(dims).transpose(parties).ravel()
    return [prod(dims[party] for party in block) for block in partition], order


def in_block_order(w: Operator, partition: Blocks, dims: Dims) -> tuple[Matrix, list[int]]:
    sizes, order = layout(partition, dims)
    return w.matrix[np.ix_(order, order)], sizes


class Free:
    """The free set that m, or a depth, or a Schmidt rank names."""

    def __init__(self, dims: Dims, m: int, depth: Any = None, rank: Any = None) -> None:
        self.dims, self.m, self.depth, self.rank = dims, m, depth, 1 if rank is None else rank
        self.r2 = fmpq(1, 2 ** max(min(m, len(dims)) - 2, 0))  # the separable ball's squared radius
        n = len(dims)
        require(whole(m, self.rank, *dims) and n >= 2 and min(dims) >= 2, "bad dims or m")
        if depth is not None:
            require(rank is None and whole(depth) and 1 <= depth <= n, "bad depth")
            require(m == -(-n // depth), "m does not fit the depth")
        else:
            require(2 <= m <= n, "m does not fit the dims")
            require(rank is None or (n == 2 and 1 <= rank <= min(dims)), "bad Schmidt rank")

    def partitions(self) -> Iterator[Blocks]:
        parties = range(len(self.dims))
        if self.depth is None:
            return partitions(parties, self.m)
        return bounded_partitions(parties, self.depth)

    def admits(self, partition: Blocks) -> bool:
        if self.depth is None:
            return len(partition) >= self.m
        return max(map(len, partition)) <= self.depth


# Local maps and averages


def permuted(order: Sequence[int], dims: Dims) -> np.ndarray:
    """The indices i with Px = x[i]."""
    require(sorted(order) == list(range(len(dims))), "not an order of the parties")
    require([dims[k] for k in order] == list(dims), "an order exchanges unequal parties")
    return np.arange(prod(dims)).reshape(dims).transpose(order).ravel()


def applied(factors: Sequence[np.ndarray], x: Matrix, dims: Dims) -> Matrix:
    """(F_0 ⊗ … ⊗ F_{n−1})·X. No factors stand for the identity."""
    if not factors:
        return x
    require([f.shape for f in factors] == [(d, d) for d in dims], "a map does not fit the dims")

    def step(x: Matrix, factor: np.ndarray) -> Matrix:
        # The party in front is mapped and goes to the back. In the end the columns are in front.
        return (Matrix.of(factor) @ x.moved(lambda a: a.reshape(len(factor), -1))).moved(
            np.transpose
        )

    return reduce(step, factors, x).moved(lambda a: a.reshape(x.shape[::-1]).T)


def conjugated(
    h: Matrix, factors: Sequence[np.ndarray], order: Sequence[int], dims: Dims
) -> Matrix:
    """gHg† for a Hermitian H."""
    if order:
        h = h[np.ix_(permuted(order, dims), permuted(order, dims))]
    return applied(factors, applied(factors, h, dims).dagger(), dims) if factors else h


def averaged(h: Matrix, average: Record, dims: Dims) -> Matrix:
    for charge in average.charges:
        require([len(levels) for levels in charge.levels] == list(dims), "a charge does not fit")
        require(whole(charge.modulus, *(q for levels in charge.levels for q in levels)), "charge")
        require(charge.modulus >= 0, "a modulus is negative")
        sums = np.array([sum(levels) for levels in product(*charge.levels)], object)
        sums = sums % charge.modulus if charge.modulus else sums
        same = sums[:, None] == sums
        h = Matrix(np.where(same, h.re, 0), np.where(same, h.im, 0), h.scale)
    for stage in average.stages:
        require(stage, "a stage is empty")
        h = total([conjugated(h, g.factors, g.order, dims) for g in stage], prod(dims))
    return h


# Caps on products: each yields pairs of a partition and a bound


def eigenvalue_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    yield [range(len(dims))], w.ket.norm2() if w.ket else top(w.matrix, proof.slack)


def spectral_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    v = w.ket if proof.vectors is None and w.ket else Matrix.of(proof.vectors)
    rest = (w.ket - v).norm() if w.ket else top(w.matrix - v.gram(), proof.slack)

    def bound(s: Number) -> Number:
        return s + 2 * rest * root_up(s) + rest**2 if w.ket else rest + s

    yield [range(len(dims))], bound(v.norm2())
    require(len(set(map(unordered, proof.cuts))) == len(proof.cuts), "a cut is listed twice")
    for cut, slacks in zip(proof.cuts, proof.cut_slacks, strict=True):
        (m, n), order = layout(cut, dims)
        places = order.reshape(m, n).T if m > n else order.reshape(m, n)
        s = ZERO
        for i in range(v.shape[1]):
            s += top(v[places, i].gram(), None if slacks is None else slacks[i])
        yield cut, bound(s)


def sigma(matrix: Matrix, m: int, n: int, slack: np.ndarray | None) -> Number:
    r = matrix.moved(lambda x: x.reshape(m, n, m, n).transpose(0, 2, 1, 3).reshape(m * m, n * n))
    return root_up(top((r.dagger() if m > n else r).gram(), slack))


def realignment_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    matrix, (m, n) = in_block_order(w, proof.cut, dims)
    yield proof.cut, sigma(matrix, m, n, proof.slack)


def bloch_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    matrix, (m, n) = in_block_order(w, proof.cut, dims)
    t = matrix.trace()
    a = matrix.moved(lambda x: x.reshape(m, n, m, n).trace(0, 1, 3)) * m - identity(m) * t
    b = matrix.moved(lambda x: x.reshape(m, n, m, n).trace(0, 0, 2)) * n - identity(n) * t
    c = matrix * (m * n) - identity(m * n) * t - a.kron(identity(n)) - identity(m).kron(b)
    x, y = 1 - fmpq(1, m), 1 - fmpq(1, n)
    local = root_up(x * a.norm2()) + root_up(y * b.norm2())
    yield proof.cut, (t + local + root_up(x * y) * sigma(c, m, n, proof.slack)) / (m * n)


class Monomials:
    """The vector z_k, each entry a sorted index tuple per block."""

    def __init__(self, sizes: Dims, k: Sequence[int]) -> None:
        require(all(1 <= j <= 30 for j in k), "a block has no copies, or too many")
        self.sizes, self.k = sizes, k
        self.z = self.listed(k)
        self.position = {monomial: i for i, monomial in enumerate(self.z)}

    def listed(self, degrees: Sequence[int]) -> list[Any]:
        pairs = list(zip(self.sizes, degrees, strict=True))
        room_for(prod(comb(d + j - 1, j) for d, j in pairs) ** 2)
        return list(product(*(combinations_with_replacement(range(d), j) for d, j in pairs)))

    def split(self, j: Sequence[int]) -> tuple[list[Any], np.ndarray]:
        """The entries of z_{k−j}, and the table T_j."""
        require(all(0 <= a <= b for a, b in zip(j, self.k, strict=True)), "bad degrees")
        left, right = self.listed([b - a for a, b in zip(j, self.k, strict=True)]), self.listed(j)
        room_for(len(left) * len(right))

        def times(a: Any, b: Any) -> int:
            return self.position[tuple(tuple(sorted(x + y)) for x, y in zip(a, b, strict=True))]

        return left, np.array([[times(a, b) for b in right] for a in left])

    def squares(self, cuts: Sequence[Sequence[int]], factors: Sequence[np.ndarray]) -> Matrix:
        """The part S of R that comes from the cuts."""
        require(len(set(map(tuple, cuts))) == len(cuts), "a cut is listed twice")
        s = zeros(len(self.z))
        for j, factor in zip(cuts, factors, strict=True):
            table = self.split(j)[1]
            require(len(factor) == table.size, "a factor does not fit its cut")
            square = Matrix.of(factor).gram()
            a, b = np.divmod(np.arange(table.size), table.shape[1])
            s = added(s, table[a[:, None], b[None, :]], table[a[None, :], b[:, None]], square)
        return s

    def least_cap(self, r: Matrix, form: Matrix, degrees: Sequence[int]) -> Number:
        """U, after the part from a form of these degrees is added to R."""
        below, table = self.split(degrees)
        room_for(len(below) * form.re.size // 2)
        weights = np.array([orderings(mu) for mu in below], object)[:, None, None]
        r = added(r, table[:, :, None], table[:, None, :], form.moved(lambda x: weights * x))
        return max(s / orderings(x) for s, x in zip(row_sums(r), self.z, strict=True))


def orderings(monomial: Any) -> int:
    repeats = [count for indices in monomial for count in Counter(indices).values()]
    return prod(map(factorial, map(len, monomial))) // prod(map(factorial, repeats))


def added(r: Matrix, rows: np.ndarray, columns: np.ndarray, term: Matrix) -> Matrix:
    """R, with each entry of `term` added in at its row and column."""
    placed = zeros(r.shape[0])
    np.add.at(placed.re, (rows, columns), term.re)
    np.add.at(placed.im, (rows, columns), term.im)
    return r + Matrix(placed.re, placed.im, term.scale)


def swap_source(order: Sequence[int], proof: Record, z: Monomials, dims: Dims) -> list[int]:
    """The indices i with z(Px) = z(x)[i]."""
    permuted(order, dims)
    origins, entries = [], []
    for block in proof.partition:
        old = [order[k] for k in block]
        origins.append(proof.partition.index(sorted(old)))
        places = np.arange(prod(dims[k] for k in old)).reshape([dims[k] for k in sorted(old)])
        entries.append(places.transpose([sorted(old).index(k) for k in old]).ravel().tolist())
    require([proof.copies[i] for i in origins] == proof.copies, "a swap changes the copies")

    def source(monomial: Any) -> int:
        moved = zip(origins, entries, monomial, strict=True)
        old = {origin: tuple(sorted(entry[i] for i in indices)) for origin, entry, indices in moved}
        return z.position[tuple(old[block] for block in range(len(origins)))]

    return [source(monomial) for monomial in z.z]


def extension_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    matrix, sizes = in_block_order(w, proof.partition, dims)
    z = Monomials(sizes, proof.copies)
    s = z.squares(proof.cuts, proof.factors)
    for stage in proof.swaps:
        require(stage, "a stage is empty")
        sources = (swap_source(order, proof, z, dims) for order in stage)
        s = total([s[np.ix_(i, i)] for i in sources], len(z.z))
    yield proof.partition, z.least_cap(s, matrix, [1] * len(sizes))


def power_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    n, d, ket = len(dims), dims[0], w.stored
    require(w.ket and set(dims) == {d}, "a power cap is for a ket of equal parties")
    # A cycle and one exchange generate all permutations.
    for order in ([*range(1, n), 0], [1, 0, *range(2, n)]):
        require((ket[permuted(order, dims)] - ket).norm2() == 0, "the ket is not symmetric")
    z = Monomials([d], [proof.copies])
    terms = z.listed([n])
    places = [np.ravel_multi_index(indices, dims) for (indices,) in terms]
    c = ket[places].moved(lambda x: x * np.array([[orderings(a)] for a in terms], object))
    s = z.squares([[j] for j in proof.cuts], proof.factors)
    yield [[k] for k in range(n)], z.least_cap(s, c.gram(), [n])


def mapped_cap(proof: Record, w: Operator, dims: Dims) -> Pairs:
    c, frame = exact(proof.shift), proof.frame
    require(proof.operator is not None or not (frame or c), "a frame or shift needs an operator")
    require(all(inner.type != "MappedCap" for inner in proof.caps), "mapped caps do not nest")
    w0 = w if proof.operator is None else Operator.of(proof.operator, dims)
    for order in proof.symmetries:
        i = permuted(order, dims)
        image = w0.stored[i if w0.ket else np.ix_(i, i)]
        require((image - w0.stored).norm2() == 0, "a symmetry changes the operator")
    kets = w.ket and w0.ket and c == 0
    if w0 is w:
        rest = ZERO
    elif kets:
        rest = (w.stored - applied(frame, w0.stored, dims)).norm()
    else:
        rest = (w.matrix - identity(prod(dims)) * c - conjugated(w0.matrix, frame, [], dims)).norm()
    f = prod(max(row_sums(Matrix.of(factor).gram())) for factor in frame)
    for partition, bound in product_pairs(proof.caps, w0, dims):
        s = f * max(bound, ZERO) if frame else bound
        bound = max(s, ZERO) + 2 * rest * root_up(s) + rest**2 if kets else c + s + rest
        yield from ((image, bound) for image in orbit(partition, proof.symmetries))


def orbit(partition: Blocks, orders: Sequence[Sequence[int]]) -> list[Any]:
    found = [unordered(partition)]
    seen = set(found)
    for known in found:
        afford(len(orders))
        images = {unordered([[order[k] for k in block] for block in known]) for order in orders}
        found += images - seen
        seen |= images
    return found


CAPS: dict[str, Callable[[Record, Operator, Dims], Pairs]] = {
    "EigenvalueCap": eigenvalue_cap,
    "SpectralCap": spectral_cap,
    "RealignmentCap": realignment_cap,
    "BlochCap": bloch_cap,
    "ExtensionCap": extension_cap,
    "PowerCap": power_cap,
    "MappedCap": mapped_cap,
}


def product_pairs(proofs: Sequence[Record], w: Operator, dims: Dims) -> list[tuple[Blocks, Number]]:
    on_products = (proof for proof in proofs if proof.type not in RANK_CAPS)
    return [pair for proof in on_products for pair in CAPS[proof.type](proof, w, dims)]


# Caps on vectors of Schmidt rank at most k: each gives one bound


def schmidt_weight_cap(proof: Record, w: Operator, dims: Dims, k: int) -> Number:
    require(bool(w.ket) == (proof.vectors is None), "only a matrix has vectors")
    v = w.ket or Matrix.of(proof.vectors)
    bound = ZERO if w.ket else top(w.matrix - v.gram(), proof.slack)
    places = np.arange(prod(dims)).reshape(dims)
    for i, head, slack in zip(range(v.shape[1]), proof.heads, proof.head_slacks, strict=True):
        x, f = v[places.T if dims[0] > dims[1] else places, i], Matrix.of(head)
        bound += f.norm2() + k * top(x.gram() - f.gram(), slack)
    return bound


def with_side_last(w: Operator, dims: Dims, side: int) -> tuple[Matrix, int, int]:
    require(side in (0, 1), "a side is 0 or 1")
    order = np.arange(prod(dims)).reshape(dims).transpose(1 - side, side).ravel()
    return w.matrix[np.ix_(order, order)], dims[1 - side], dims[side]


def last_transposed(h: Matrix, last: int) -> Matrix:
    return h.moved(
        lambda x: x.reshape(-1, last, len(x) // last, last).swapaxes(1, 3).reshape(x.shape)
    )


def support_cap(proof: Record, w: Operator, dims: Dims, k: int) -> Number:
    matrix, a, b = with_side_last(w, dims, proof.side)
    require([len(f) for f in proof.factors] == [a * b] * 4 + [a], "the factors do not fit")
    p, q, r, s, h = (Matrix.of(factor).gram() for factor in proof.factors)
    q, r = last_transposed(q, b), last_transposed(r, b)
    traced = s.moved(lambda x: x.reshape(a, b, a, b).trace(0, 1, 3))
    m = matrix - p + q - r + (traced + h * k).kron(identity(b))
    n = p * k + q + r - s - h.kron(identity(b))
    return top(m, proof.state_slack) + k * top(n, proof.support_slack)


def wedge_cap(proof: Record, w: Operator, dims: Dims, k: int) -> Number:
    matrix, a, d = with_side_last(w, dims, proof.side)
    require(k < d, "the rank must be below the dimension")
    room_for((a * d * comb(d, k)) ** 2)
    forms = list(combinations(range(d), k))
    wedge = np.zeros((comb(d, k + 1), d, len(forms)))
    for row, indices in zip(wedge, combinations(range(d), k + 1), strict=True):
        for j, index in enumerate(indices):
            row[index, forms.index(indices[:j] + indices[j + 1 :])] = (-1) ** j
    gl = Matrix.of(proof.multiplier) @ identity(a).kron(Matrix.of(wedge.reshape(len(wedge), -1)))
    square = last_transposed(Matrix.of(proof.factor).gram(), len(forms))
    return top(matrix.kron(identity(len(forms))) + square + gl + gl.dagger(), proof.slack)


RANK_CAPS: dict[str, Callable[[Record, Operator, Dims, int], Number]] = {
    "SchmidtWeightCap": schmidt_weight_cap,
    "SupportCap": support_cap,
    "WedgeCap": wedge_cap,
}


def rank_cap(proof: Record, w: Operator, dims: Dims, k: int) -> Number:
    if proof.type in RANK_CAPS:
        return RANK_CAPS[proof.type](proof, w, dims, k)
    pairs = product_pairs([proof], w, dims)
    if proof.type == "RealignmentCap":
        return k * pairs[0][1]
    bounds = [bound for partition, bound in pairs if len(partition) == 1]
    require(bounds, "a cap on products does not bound a higher Schmidt rank")
    return min(bounds)


# The cap over a whole free set


def cap(proofs: Sequence[Record], w: Operator, free: Free) -> Number:
    """At least the largest mean value of W in a free state."""
    if free.rank > 1:
        return min(rank_cap(proof, w, free.dims, free.rank) for proof in proofs)
    best: dict[Any, Number] = {}
    for partition, bound in sorted(product_pairs(proofs, w, free.dims), key=lambda pair: pair[1]):
        best.setdefault(unordered(partition), bound)
    coarser = {n: [p for p in best if len(p) < n] for n in range(1, len(free.dims) + 1)}

    def least(partition: Any) -> Number:
        afford(len(coarser[len(partition)]))
        above = (
            p for p in coarser[len(partition)] if all(any(b <= a for a in p) for b in partition)
        )
        bounds = [best[p] for p in (partition, next(above, None)) if p in best]
        require(bounds, f"no cap covers {sorted(map(sorted, partition))}")
        return min(bounds)

    return max(least(unordered(partition)) for partition in free.partitions())


# Free vectors


def columns(groups: Sequence[Record], free: Free) -> Matrix:
    def times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        require(a.shape[1] == b.shape[1], "factors differ in their number of columns")
        room_for(len(a) * b.size)
        return (a[:, None] * b[None, :]).reshape(len(a) * len(b), a.shape[1])

    found = []
    for group in groups:
        require(group.type == "Products", "an ensemble is made of products")
        sizes, order = layout(group.partition, free.dims)
        require(free.admits(group.partition), "products over this partition are not free")
        require(whole(group.terms) and 1 <= group.terms <= free.rank, "too many terms")
        rows = [len(factor) for factor in group.factors]
        require(rows == [group.terms * size for size in sizes], "factors do not fit the blocks")
        terms = zip(*(np.split(factor, group.terms) for factor in group.factors), strict=True)
        products = (reduce(lambda x, y: x.combined(y, times), map(Matrix.of, t)) for t in terms)
        found.append(reduce(Matrix.__add__, products)[np.argsort(order)])
    require(found, "no product vectors")
    return side_by_side(found)


def mixture(piece: Record, free: Free) -> Matrix:
    """The free matrix of an EnsembleEvidence."""
    h = columns(piece.groups, free).gram()
    return h if piece.average is None else averaged(h, piece.average, free.dims)


def matrix_dist(rho: Operator, other: Matrix, parts: Sequence[np.ndarray] = ()) -> Number:
    t, s = rho.trace(), other.trace()
    require(s > 0, "the vectors are all zero")
    return (norm1(rho.matrix - other, parts) + abs(t - s)) / (2 * t)


def dist(rho: Operator, a: Matrix, parts: Sequence[np.ndarray] = ()) -> Number:
    if rho.ket and a.shape[1] == 1:
        return root_up(1 - rho.mean(a) / (rho.trace() * a.norm2()))
    return matrix_dist(rho, a.gram(), parts)


def near(rho: Operator, piece: Record, free: Free, v: Number) -> Number:
    """At least the trace distance to the free set of any state within v of ρ."""
    if rho.ket and piece.average is None and (a := columns(piece.groups, free)).shape[1] == 1:
        return dist(rho, a) + v
    h = mixture(piece, free)
    require(h.trace() > 0, "the vectors are all zero")
    delta, size, e = rho.matrix - h, prod(free.dims), root_up(2) * v * rho.trace()
    traceless = delta.norm2() - delta.trace() ** 2 / size
    reach = traceless + 2 * e * root_up(traceless) + e**2
    if delta.trace() >= 0 and size * (size - free.r2) * reach <= free.r2 * delta.trace() ** 2:
        return ZERO
    return matrix_dist(rho, h, piece.difference) + v


# Claims about a state or operator


class Subject:
    """The input, with one method per pair of a kind of claim and a type of evidence."""

    def __init__(self, record: Record, free: Free) -> None:
        require(record.type == "Subject", "the input does not fit the claim")
        self.record, self.free, self.dims, self.size = record, free, record.dims, prod(record.dims)
        self.rho = Operator.of(record.data, self.dims)
        self.t, self.u = self.rho.trace(), exact(record.uncertainty)
        require(self.u >= 0, "negative uncertainty")
        self.repair = None
        if record.given is not None:
            self.repair = self.distance_to(Operator.of(record.given, self.dims), record.repair)
            require(self.repair <= self.u, "the repair exceeds the uncertainty")
        self.exactly_free = {ONE}  # the shares of given noise at which nothing is left to 10⁻⁸

    @cached_property
    def noise(self) -> "Subject":
        record = self.record.noise
        require(record.dims == self.dims and record.noise is None, "the noise does not fit")
        return Subject(record, self.free)

    @cached_property
    def nu(self) -> Number:
        """The bound on ν that the entries alone give."""
        if self.rho.ket:
            return ZERO
        data = self.record.data
        column = Matrix.of(data[:, [int(data.diagonal().real.argmax())]])
        s, t = column.norm2(), self.t
        apart = norm1(self.rho.matrix * s - column.gram() * t) / (2 * s * t)
        return min(exact(1e-9) * self.size, apart)

    def distance_to(self, given: Operator, parts: Sequence[np.ndarray]) -> Number:
        s, t = given.trace(), self.t
        require(s > 0 and abs(t - 1) < MARGIN, "a repair needs a positive trace, and ends at 1")
        require(bool(given.ket) == bool(self.rho.ket), "a repair keeps the shape")
        if given.ket:
            return dist(self.rho, given.ket)
        return norm1(given.matrix * t - self.rho.matrix * s, parts) / (2 * s * t)

    def require_state(self) -> Number:
        """Returns ν."""
        data = self.record.data
        require(data.ndim == 1 or abs(data - data.conj().T).max() <= 1e-9, "not Hermitian")
        return negative_part(self.rho)

    def radius(self, piece: Record) -> Ends:
        a = columns([piece.attained], self.free)
        return self.rho.mean(a) / a.norm2(), cap(piece.caps, self.rho, self.free)

    def witness(self, piece: Record) -> tuple[Operator, Number, Number, Number]:
        """W, w, U and the spread."""
        w = self.rho if piece.operator is None else Operator.of(piece.operator, self.dims)
        if w.ket:
            spread = w.ket.norm2()
        else:
            spread = top(w.matrix, piece.top_slack) + top(w.matrix * -1, piece.bottom_slack)
        return w, w.overlap(self.rho) / self.t, cap(piece.caps, w, self.free), spread

    def radius_of_operator(self, piece: Record) -> Ends:
        lower, upper = self.radius(piece)
        return lower - self.u, upper + self.u

    def distance_by_witness(self, piece: Record) -> Ends:
        _, mean, bound, spread = self.witness(piece)
        return (mean - bound) / spread if spread > 0 else ZERO, ONE

    def distance_by_ensemble(self, piece: Record) -> Ends:
        return ZERO, near(self.rho, piece, self.free, ZERO)

    def threshold_by_witness(self, piece: Record) -> Ends:
        w, mean, bound, spread = self.witness(piece)
        mean -= self.u * spread
        return (mean - bound) / (mean - w.trace() / self.size) if mean > bound else ZERO, ONE

    def threshold_by_ensemble(self, piece: Record) -> Ends:
        q = exact(piece.noise)
        require(0 <= q <= 1, "noise lies in [0, 1]")
        noisy = self.rho.matrix * (1 - q) + identity(self.size) * (q * self.t / self.size)
        residual = (noisy - mixture(piece, self.free)).norm() / self.t
        residual += (1 - q) * root_up(2) * self.u
        e = self.size * root_up(1 / self.free.r2) * residual
        return ZERO, (q + e) / (1 + e)

    def given_noise_by_witness(self, piece: Record) -> Ends:
        w, mean, bound, spread = self.witness(piece)
        a = mean - bound - (self.u + MARGIN) * spread
        b = w.overlap(self.noise.rho) / self.noise.t - bound - (self.noise.u + MARGIN) * spread
        return a / (a - min(b, ZERO)) if a > 0 else ZERO, ONE

    def given_noise_by_ensemble(self, piece: Record) -> Ends:
        q, noise = exact(piece.noise), self.noise
        require(0 <= q <= 1, "noise lies in [0, 1]")
        mixed = Operator(self.rho.matrix * ((1 - q) * noise.t) + noise.rho.matrix * (q * self.t))
        distance = near(mixed, piece, self.free, (1 - q) * self.u + q * noise.u)
        if distance == 0:
            self.exactly_free.add(q)
        return ZERO, q if distance <= MARGIN else ONE

    def any_noise_by_witness(self, piece: Record) -> Ends:
        w, mean, bound, spread = self.witness(piece)
        mean -= self.u * spread
        b = ZERO if w.ket else top(w.matrix * -1, piece.bottom_slack)
        return (mean - bound) / (mean + b) if mean > bound else ZERO, ONE

    def any_noise_by_ensemble(self, piece: Record) -> Ends:
        a = columns(piece.groups, self.free)
        short = max(top(self.rho.matrix - a.gram(), piece.slack) + self.u * self.t, ZERO)
        return ZERO, 1 - self.t / (a.norm2() + self.size * short)

    def widened(self, lower: Number, upper: Number, delta: Number) -> Ends:
        shift = root_up(2 * (2 * delta + self.u))
        return max(lower - shift, ZERO) ** 2, (upper + shift) ** 2

    def measure_by_radius(self, piece: Record) -> Ends:
        attained, bound = self.radius(piece)
        w = 2 * self.nu
        mixedness = root_up(1 - self.rho.overlap(self.rho) / self.t**2 + w * (2 + w))
        lower = root_down(1 - bound / self.t - w) - mixedness
        return self.widened(lower, root_up(1 - attained / self.t + w), ZERO)

    def measure_by_cap(self, piece: Record) -> Ends:
        c, b = Matrix.of(piece.outer), Matrix.of(piece.inner)
        require(b.shape[1] == self.size, "a factor does not fit the dims")
        bound = cap(piece.caps, Operator(b.dagger().gram()), self.free)
        lower = root_down(1 - c.norm2() * bound / (c @ b).norm2())
        return self.widened(lower, ONE, dist(self.rho, (c @ b).dagger()))

    def measure_by_overlap(self, piece: Record) -> Ends:
        psi, a = Matrix.of(piece.purification), columns(piece.groups, self.free)
        upper = root_up(1 - psi.dot(a) ** 2 / (psi.norm2() * a.norm2()))
        return self.widened(ZERO, upper, dist(self.rho, psi))

    # These three bracket T = ‖ρ^Γ‖₁.

    def transposed(self) -> Matrix:
        return last_transposed(self.rho.matrix, self.dims[1])

    def norm_by_vectors(self, piece: Record) -> Ends:
        v = Matrix.of(piece.vectors)
        return self.t - 2 * v.dot(self.transposed() @ v) / top(v.dagger().gram()), None

    def norm_by_split(self, piece: Record) -> Ends:
        return self.t, norm1(self.transposed(), [piece.positive, piece.negative])

    def norm_by_factors(self, piece: Record) -> Ends:
        require(self.rho.ket, "Schmidt factors are for a ket")
        m = self.rho.stored.moved(lambda x: x.reshape(self.dims))
        a, b, x = map(Matrix.of, (piece.left, piece.right, piece.polar))
        c = top((x if self.dims[0] <= self.dims[1] else x.dagger()).gram())
        rest = root_up(min(self.dims) * (m - a @ b.dagger()).norm2())
        return x.dot(m) ** 2 / c, (root_up(a.norm2() * b.norm2()) + rest) ** 2


RULES: dict[tuple[str, str], Callable[[Subject, Record], Ends]] = {
    ("radius", "RadiusEvidence"): Subject.radius_of_operator,
    ("verdict", "WitnessEvidence"): Subject.distance_by_witness,
    ("verdict", "EnsembleEvidence"): Subject.distance_by_ensemble,
    ("threshold", "WitnessEvidence"): Subject.threshold_by_witness,
    ("threshold", "EnsembleEvidence"): Subject.threshold_by_ensemble,
    ("threshold_given_noise", "WitnessEvidence"): Subject.given_noise_by_witness,
    ("threshold_given_noise", "EnsembleEvidence"): Subject.given_noise_by_ensemble,
    ("threshold_any_noise", "WitnessEvidence"): Subject.any_noise_by_witness,
    ("threshold_any_noise", "DominatingEnsemble"): Subject.any_noise_by_ensemble,
    ("measure", "RadiusEvidence"): Subject.measure_by_radius,
    ("measure", "FidelityCap"): Subject.measure_by_cap,
    ("measure", "FidelityOverlap"): Subject.measure_by_overlap,
    ("negativity", "NegativeVectors"): Subject.norm_by_vectors,
    ("negativity", "TransposeSplit"): Subject.norm_by_split,
    ("negativity", "SchmidtFactors"): Subject.norm_by_factors,
}


def derived(**fields: Any) -> Record:
    """A derived claim. `trusted` lists what no checker can see."""
    empty: dict[str, Any] = dict.fromkeys(
        ["lower", "upper", "verdict", "p_value", "confidence", "sceptic_p_value"]
    )
    empty = {**empty, "replaces_bracket": False}
    return SimpleNamespace(
        **empty | {"exact": False, "edges": [], "repair": None, "trusted": []} | fields
    )


def bracket(subject: Subject, kind: str, evidence: Sequence[Record], *known: Ends) -> Ends:
    """Where the brackets from all pieces overlap. An upper end of None says nothing."""
    brackets = [*known, *(RULES[kind, piece.type](subject, piece) for piece in evidence)]
    lower = max(ends[0] for ends in brackets)
    upper = min(ends[1] for ends in brackets if ends[1] is not None)
    require(lower <= upper, "the bracket is empty")
    return lower, upper


def radius_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    lower, upper = bracket(subject, "radius", evidence)
    return derived(lower=lower, upper=upper)


def share_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    """A threshold or a measure, which lie between 0 and 1."""
    subject.require_state()
    lower, upper = bracket(subject, claim.kind, evidence, (ZERO, ONE))
    return derived(lower=lower, upper=upper)


def noise_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    given = claim.kind == "threshold_given_noise"
    for state in [subject, subject.noise] if given else [subject]:
        require(state.require_state() < MARGIN, "not a state: negative eigenvalues add up")
    lower, upper = bracket(subject, claim.kind, evidence, (ZERO, ONE))
    return derived(lower=lower, upper=upper, exact=given and upper in subject.exactly_free)


def verdict_on(lower: Number, upper: Number, u: Number) -> Record:
    """From a bracket on a distance."""
    inside = "separable" if upper <= MARGIN else "undecided"
    return derived(lower=lower, upper=upper, verdict="entangled" if lower > MARGIN + u else inside)


def verdict_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    negative = subject.require_state()
    found = verdict_on(*bracket(subject, "verdict", evidence, (ZERO, ONE)), subject.u)
    found.exact = found.upper == 0
    explained = found.verdict == "entangled" and negative >= found.lower - subject.u
    require(not explained, "not a state: its negative eigenvalues could explain the distance")
    return found


def whole_number_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    dims, of_rank = subject.dims, claim.kind == "schmidt_number"
    require(subject.require_state() < MARGIN, "not a state: negative eigenvalues add up")
    require(claim.m == len(dims) and claim.depth is claim.schmidt_rank is None, "it names no set")
    require(len(evidence) <= 2 and (len(dims) == 2 or not of_rank), "the claim does not fit")
    lower, uppers = 1, [(min(dims) if of_rank else len(dims), False)]
    for record in evidence:
        k = record.level
        free = Free(dims, 2, rank=k) if of_rank else Free(dims, -(-len(dims) // k), depth=k)
        ends = bracket(Subject(subject.record, free), "verdict", [record.piece], (ZERO, ONE))
        verdict = verdict_on(*ends, subject.u).verdict
        lower = max(lower, k + 1) if verdict == "entangled" else lower
        uppers += [(k, ends[1] > 0)] if verdict == "separable" else []
    upper, inexact = min(uppers)
    require(lower <= upper, "the bracket is empty")
    return derived(lower=fmpq(lower), upper=fmpq(upper), exact=not inexact)


def witness_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    (piece,), w, free = evidence, subject.rho, subject.free
    a, margin = columns([piece.negated.attained], free), exact(piece.margin)
    require(subject.record.given is None and margin >= 0, "a repaired witness, or a bad margin")
    lower = -cap(piece.negated.caps, Operator(w.matrix * -1), free) - subject.u
    upper = w.mean(a) / a.norm2() + subject.u
    verdict = "valid" if lower >= -margin else "invalid" if upper < -margin else "undecided"
    trusted = [f"that mean values down to -{piece.margin:.3g} count as not negative"]
    return derived(lower=lower, upper=upper, verdict=verdict, trusted=trusted)


def subspace_claim(claim: Record, span: Record, evidence: Sequence[Record]) -> Record:
    (piece,), free, size = evidence, free_set(claim, span.dims), prod(span.dims)
    largest = np.maximum(abs(span.kets.real), abs(span.kets.imag)).max(axis=1)
    require(((largest >= 0.5) & (largest < 1)).all(), "the kets are not in scale")
    k, b, c = map(Matrix.of, (span.kets.T, piece.basis, piece.coefficients))
    n, count, u = k.shape[1], b.shape[1], exact(span.uncertainty)
    require(k.shape[0] == size and 1 <= count <= min(n, size) and u >= 0, "the span does not fit")
    delta = (b.dagger().gram() - identity(count)).norm()
    require(delta < exact(1e-9), "the basis is not orthonormal")
    eta = (b - k @ c).norm() / (1 - delta)
    require(eta < MARGIN and c.norm2() <= 10**16, "the basis is not made of the kets")
    require(count == n or (k - b @ (b.dagger() @ k)).norm() <= exact(1e-9), "a ket is left out")
    x = columns([piece.radius.attained], free)
    require(x.shape[1] == 1, "there must be one free vector")
    if span.complement:
        require(count < size, "the complement is empty")
        w = Operator(identity(size) - b.gram())
        least = (1 - cap(piece.radius.caps, w, free)) / (1 + delta)
        reached = (b.dagger() @ x).norm2() / (1 - delta)
    else:
        w = Operator(b, is_ket=True) if count == 1 else Operator(b.gram())
        least = 1 - cap(piece.radius.caps, w, free) / (1 - delta)
        reached = (x - b @ (b.dagger() @ x)).norm2()
    upper = min(root_up(reached / x.norm2()) + eta, ONE)
    found = verdict_on(max(root_down(least) - eta, ZERO), upper, u)
    found.trusted = [f"that the kets span only {count} dimensions"] * (count < n)
    return found


def negativity_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    require(subject.require_state() < MARGIN, "not a state: negative eigenvalues add up")
    require(len(subject.dims) == 2 and claim.depth is claim.schmidt_rank is None, "not a cut")
    plain = subject.t, root_up(subject.size * subject.rho.overlap(subject.rho))
    low, high = (
        (norm / subject.t - 1) / 2 for norm in bracket(subject, claim.kind, evidence, plain)
    )
    d = min(subject.dims)
    upper = min(high + d * subject.u, max(high, fmpq(d - 1, 2)))
    return derived(lower=max(low - d * subject.u, ZERO), upper=upper)


# Statistics

INDEPENDENT = "that the witness was chosen without the shots or values that it is tested on"
STATED_ERRORS = "that the values are right within their stated errors, which are normal"


def vector(array: np.ndarray, length: int) -> np.ndarray:
    require(array.shape == (length,), "a list of numbers has the wrong length")
    return rationals(array)


def is_significant(p_value: Number, confidence: float) -> bool:
    return confidence > 0.5 and p_value <= 1 - exact(confidence)


def tested(p_value: Number, confidence: float, **fields: Any) -> Record:
    require(confidence is not None and 0 < confidence < 1, "a confidence lies in (0, 1)")
    verdict = "entangled" if is_significant(p_value, confidence) else "undecided"
    return derived(verdict=verdict, p_value=min(p_value, ONE), confidence=confidence, **fields)


def freedom(data: Record) -> int:
    """The degrees of freedom of estimated errors, or 0 for known ones."""
    require(whole(data.repeats) and (data.repeats == 0 or data.repeats >= 2), "bad repeats")
    return min(data.repeats, 10**6) - 1 if data.repeats else 0


def error_tail(excess: Number, error: Number, nu: int) -> Number:
    """tail(z), for z = excess/error > 0."""
    if not error:
        return ZERO
    z = excess / error
    if not nu:
        return ball_top((arb(min(z, fmpq(100))) / arb(2).sqrt()).erfc())
    afford(min(nu, 10**4))
    tail = arb(nu / (nu + z * z)).beta_lower(arb(nu) / 2, arb(0.5), regularized=True)
    return exact(1e-320) if tail < 1e-320 else ball_top(tail)


@cache
def error_quantile(chance: float, nu: int) -> float:
    """The z with tail(z) = chance."""
    if not nu:
        return -NormalDist().inv_cdf(chance / 2)
    low, high = 1e-20, 1e30
    for _ in range(50):
        z = sqrt(low * high)
        low, high = (z, high) if error_tail(exact(z), ONE, nu) > exact(chance) else (low, z)
    return high


def binomial_tail(wins: int, shots: int, chance: Number) -> Number:
    """At least the probability of that many wins or more, if shots win at `chance` on average."""
    if chance <= 0 or wins < shots * chance + 1:
        return ONE

    def term(k: int) -> Any:
        ways = arb(shots + 1).lgamma() - arb(k + 1).lgamma() - arb(shots - k + 1).lgamma()
        return (ways + arb(chance).log() * k + arb(1 - chance).log() * (shots - k)).exp()

    afford(5000)
    last = min(wins + 200, shots)
    ratio = chance / (1 - chance) * (shots - last) / (last + 1)
    return ball_top(sum(map(term, range(wins, last)), term(last) / arb(1 - ratio)))


# Premises of measured data. They can only refuse, and are evaluated in floating point.

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def hermitian(matrices: np.ndarray) -> np.ndarray:
    return (matrices + matrices.conj().swapaxes(-1, -2)) / 2


def largest_eigenvalue(h: Matrix) -> Number:
    return exact(float(np.linalg.eigvalsh(h.floats())[-1]))


def label_parts(label: str) -> list[str]:
    return label.split(" ") if " " in label else list(label)


def pauli_effects(name: str) -> np.ndarray:
    return np.array([PAULI["I"] + PAULI[name], PAULI["I"] - PAULI[name]]) / 2


def require_measurements(data: Record) -> bool:
    """Returns whether they are all plain Pauli measurements."""
    named: dict[Any, np.ndarray] = {}
    plain = True
    for setting, stacks in zip(data.settings, data.effects, strict=True):
        for stack, d in zip(stacks, data.dims, strict=True):
            require(stack.shape[1:] == (d, d), "an effect does not fit its party")
            require(abs(stack.sum(axis=0) - np.eye(d)).max() < 1e-9, "effects must sum to I")
            require(np.linalg.eigvalsh(hermitian(stack)).min() > -1e-9, "an effect is negative")
        if len(label_parts(setting)) != len(stacks):
            require(set(setting) - set("IXYZ "), "a label does not fit the dims")
            plain = False
            continue
        for name, stack, d in zip(label_parts(setting), stacks, data.dims, strict=True):
            same = np.array_equal(named.setdefault((name, d), stack), stack)
            require(same and (name != "I" or len(stack) == 1), "a label does not fit its effects")
            if name in ("X", "Y", "Z") and d == 2:
                require(len(stack) == 2, "a Pauli measurement has two effects")
                gaps = [abs(own - pauli_effects(name)).max() for own in (stack, stack[::-1])]
                require(min(gaps) < 0.05, "a Pauli label does not fit its effects")
                plain &= gaps[0] < 1e-9
            else:
                plain &= name == "I"
    return plain


def named_operator(name: str, dims: Dims) -> np.ndarray | None:
    """What a Pauli string or an outcome of a Pauli setting stands for, or None for other names."""
    outcome = re.fullmatch(r"P\(([0-9,]+) \| (.+)\)", name)
    parts = label_parts(outcome[2] if outcome else name)
    if len(parts) != len(dims):
        return None
    pairs = list(zip(parts, dims, strict=True))
    if not all(part == "I" or (part in PAULI and d == 2) for part, d in pairs):
        return None
    factors = [np.eye(d) if part == "I" else PAULI[part] for part, d in pairs]
    if outcome:
        listed = zip(parts, factors, map(int, outcome[1].split(",")), strict=True)
        factors = [f if part == "I" else pauli_effects(part)[o] for part, f, o in listed]
    return reduce(np.kron, factors)


def prime_own_names(data: Record) -> None:
    """In version 1, a user's own X, Y or Z kept that name."""
    if data.type == "ExpectationData" and len(set(data.names)) == len(data.names):
        for i, (name, stored) in enumerate(zip(data.names, data.observables, strict=True)):
            units = (abs(stored[..., None] - [0, 1, -1, 1j, -1j]).min(axis=-1) < 1e-9).all()
            if not units and set(name) <= set("IXYZ ") and len(label_parts(name)) == len(data.dims):
                data.names[i] += "'"
    if data.type == "CountData":
        paulis = [pauli_effects(name)[::order] for name in "XYZ" for order in (1, -1)]
        own: dict[str, bool] = {}
        for s, stacks in enumerate(data.effects):
            parts = label_parts(data.settings[s])
            for i, stack in enumerate(stacks if len(parts) == len(stacks) else []):
                if parts[i] in ("X", "Y", "Z") and stack.shape == (2, 2, 2):
                    if own.setdefault(parts[i], min(abs(stack - p).max() for p in paulis) >= 0.05):
                        parts[i] += "'"
                    data.settings[s] = " ".join(parts)


def fitted_state(root: np.ndarray, size: int) -> np.ndarray:
    require(root.ndim == 2 and len(root) == size >= root.shape[1] and root.any(), "a bad state")
    root = root / abs(root).max()
    return root @ root.conj().T / np.vdot(root, root).real


def is_refuted(operators: np.ndarray, values: np.ndarray, bands: np.ndarray) -> bool:
    """Whether a short search shows that no state has these means, each within its band."""
    size = operators.shape[-1]
    norms = np.maximum(np.linalg.norm(operators, axis=(1, 2)), 1e-300)
    rows, values, bands = (
        operators.reshape(len(norms), -1) / norms[:, None],
        values / norms,
        bands / norms,
    )
    step = 1 / max(float(np.linalg.norm(rows, 2)) ** 2, 1)
    state = ahead = np.eye(size) / size
    # Accelerated descent over the states, on the squares of the misses d.
    for i in range(min(1000, 1 + 10**9 // (rows.size + 10 * size**3))):
        miss = values - (rows.conj() @ ahead.ravel()).real
        d = np.sign(miss) * np.maximum(abs(miss) - bands, 0)
        if abs(d).max() < 1e-12 and ahead is state:
            break
        witness = (d @ rows).reshape(size, size)
        if d @ values - abs(d) @ (bands + 1e-12) > np.linalg.eigvalsh(witness)[-1]:
            return True
        weights, basis = np.linalg.eigh(ahead + step * witness)
        weights -= ((np.cumsum(weights[::-1]) - 1) / np.arange(1, size + 1)).max()
        previous, state = state, (basis * np.maximum(weights, 0)) @ basis.conj().T
        ahead = state + i / (i + 3) * (state - previous) if d.any() else state
    return False


def require_telling(beyond_free: Number, beyond_all: Number) -> None:
    require(3 * beyond_all <= 2 * beyond_free, "no state fits: the witness rules them all out")


# Claims about counts and means

OWN_OPERATORS = "that the stored operators which are not Pauli's are what was measured"
UNFITTED = "that some state fits the data: none is stored"


class Bet:
    """Scores on counts. Each list has an entry per setting."""

    def __init__(self, data: Record, bet: Record) -> None:
        require(bet.type == "BettingEvidence", "the evidence does not fit counts")
        sizes = [prod(map(len, stacks)) for stacks in data.effects]
        self.counts, training, self.scores = (
            [vector(array, size) for array, size in zip(arrays, sizes, strict=True)]
            for arrays in (data.counts, bet.training, bet.scores)
        )
        self.test = [c - used for c, used in zip(self.counts, training, strict=True)]
        counted = np.concatenate([*training, *self.test])
        require(all(x >= 0 and x.q == 1 for x in counted), "counts must be whole")
        self.stakes, self.shares = list(map(exact, bet.stakes)), list(map(exact, bet.shares))
        self.step, allowance = exact(bet.step), exact(bet.allowance)
        require(min(self.step, allowance, *self.stakes, *self.shares) >= 0, "a number is negative")
        require(len(self.stakes) <= 16 and sum(self.shares) <= 1, "too many stakes or shares")
        require(len(self.shares) in (0, len(self.stakes)), "each stake needs a share")
        self.shots = [sum(test) for test in self.test]
        self.n = max(sum(self.shots), ONE)
        self.w, self.extra = zeros(prod(data.dims)), ZERO
        for stacks, stored, x, n in zip(
            data.effects, bet.scores, self.scores, self.shots, strict=True
        ):
            self.w += scored(stored, stacks) * n
            self.extra += n * (MARGIN * sum(abs(x)) + allowance * (max(x) - min(x)))

    def p_value(self, bound: Number) -> Number:
        if self.step:
            wins = played = lowest = ZERO
            for x, test, n in zip(self.scores, self.test, self.shots, strict=True):
                winning = x >= min(x) + self.step
                wins, played = wins + sum(test[winning]), played + (n if winning.any() else 0)
                lowest += n * min(x)
            expected = (self.n * bound - lowest) / self.step
            return binomial_tail(int(wins), int(played), expected / max(played, ONE))
        shares = self.shares or [fmpq(1, len(self.stakes)) for _ in self.stakes]
        x, test = np.concatenate(self.scores), np.concatenate(self.test)
        logs = [log_capital(stake, x - bound, test) for stake in self.stakes]
        capitals = [g.exp() * s for g, s in zip(logs, shares, strict=True) if s and g is not None]
        return ball_top(1 / sum(capitals, arb(0))) if capitals else ONE

    def sceptic_p_value(self, bound: Number) -> Number:
        settings = [
            row for row in zip(self.counts, self.scores, self.shots, strict=True) if any(row[0])
        ]
        if not settings:
            return ONE
        counts, half = np.concatenate([c for c, _, _ in settings]), arb(fmpq(1, 2))
        y = np.concatenate([x * (n * sum(counts) / (sum(c) * self.n)) for c, x, n in settings])
        penalty = arb(0)  # ln(ML/KT)
        for own, _, _ in settings:
            shots = sum(own)
            penalty += (half * len(own) + shots).lgamma() - (half * len(own)).lgamma()
            for c in filter(None, own):
                penalty += arb(c / shots).log() * c - (half + c).lgamma() + half.lgamma()
        logs = (log_capital(stake, y - bound, counts) for stake in self.stakes)
        return min([ONE, *(ball_top((penalty - g).exp()) for g in logs if g is not None)])


def scored(scores: np.ndarray, stacks: Sequence[np.ndarray]) -> Matrix:
    """Σ_o scores[o]·E[o], with party 0 varying slowest."""
    if not stacks:
        return Matrix.of(scores)
    first, *others = stacks
    size = prod(stack.shape[1] for stack in stacks)
    pairs = zip(first, scores.reshape(len(first), -1), strict=True)
    terms = (Operator.of(e, [len(e)]).matrix.kron(scored(x, others)) for e, x in pairs if x.any())
    return total(terms, size)


def log_capital(stake: Number, gains: np.ndarray, counts: np.ndarray) -> Any:
    """None if the stake is not safe."""
    afford(10 * len(gains))
    if 1 + stake * min(gains) <= 0:
        return None
    pairs = zip(gains, counts, strict=True)
    return sum((arb(stake * gain).log1p() * count for gain, count in pairs if count), arb(0))


def require_counts_fit(data: Record, root: np.ndarray, allowance: float) -> None:
    state, misfit = fitted_state(root, prod(data.dims)), 0.0
    for stacks, counts in zip(data.effects, data.counts, strict=True):
        if shots := counts.sum():
            effects = reduce(np.kron, map(hermitian, stacks))
            variation = abs(counts / shots - np.einsum("oij,ji->o", effects, state).real).sum() / 2
            misfit += 4 * shots * max(variation - allowance, 0) ** 2
    freedom = sum(len(counts) - 1 for counts in data.counts)
    require(misfit <= 2 * freedom + 30, "no state fits: the stored one misses the counts")


def counts_claim(claim: Record, data: Record, evidence: Sequence[Record]) -> Record:
    free = free_set(claim, data.dims)
    room_for(sum(counts.size for counts in data.counts) * prod(data.dims) ** 2 // 2)
    if not evidence:
        return tested(ONE, claim.confidence, sceptic_p_value=ONE)
    (piece,), plain = evidence, require_measurements(data)
    bet = Bet(data, piece)
    bound = (cap(piece.caps, Operator(bet.w), free) + bet.extra) / bet.n
    least = min(map(min, bet.scores))
    require(all(1 + stake * (least - bound) > 0 for stake in bet.stakes), "a stake risks ruin")
    found = tested(bet.p_value(bound), claim.confidence, sceptic_p_value=bet.sceptic_p_value(bound))
    if found.verdict == "entangled":
        if piece.state is not None:
            require_counts_fit(data, piece.state, piece.allowance)
        ceiling = (largest_eigenvalue(bet.w) + bet.extra) / bet.n
        mean = sum(np.concatenate(bet.test) * np.concatenate(bet.scores)) / bet.n
        if is_significant(bet.p_value(ceiling), claim.confidence):
            require_telling(mean - bound, mean - ceiling)
    found.trusted = [
        "that the shots are independent, all on one state, and all that were taken",
        f"that the measurements were as stored, up to a systematic error of {piece.allowance:.3g}",
        INDEPENDENT,
        *[OWN_OPERATORS] * (not plain),
        *[UNFITTED] * (piece.state is None),
    ]
    return found


def expectations_claim(claim: Record, data: Record, evidence: Sequence[Record]) -> Record:
    free, size, count = free_set(claim, data.dims), prod(data.dims), len(data.names)
    values, errors = vector(data.values, count), vector(data.errors, count)
    require(data.observables.shape == (count, size, size), "an observable does not fit the dims")
    k, nu = sum(error != 0 for error in errors), freedom(data)
    if not evidence:
        return tested(ONE, claim.confidence) if k else derived(verdict="undecided")
    (line,) = evidence
    require(line.type == "LinearEvidence", "the evidence does not fit means")
    c, allowances = vector(line.coefficients, count), vector(line.allowances, count)
    require(min(*errors, *allowances) >= 0, "a negative error or allowance")
    meant = [named_operator(name, data.dims) for name in data.names]
    for stored, pauli in zip(data.observables, meant, strict=True):
        require(pauli is None or abs(stored - pauli).max() < 1e-9, "a label does not fit")
    sizes = np.maximum(abs(data.observables.real), abs(data.observables.imag)).max((1, 2))
    terms = zip(data.observables, c, strict=True)
    w = total((Operator.of(o, data.dims).matrix * x for o, x in terms if x), size)
    value = sum(c * values) - sum(abs(c) * (allowances + rationals(sizes) * MARGIN))

    def judged(excess: Number) -> Record:
        if not k:
            return derived(verdict="entangled" if excess > 0 else "undecided")
        if excess <= 0:
            return tested(ONE, claim.confidence)
        tail = error_tail(excess, sum(abs(c) * errors), nu)
        return tested(tail / 2 if line.fixed else tail * k, claim.confidence)

    excess = value - cap(line.caps, Operator(w), free)
    found = judged(excess)
    if found.verdict == "entangled":
        reach = error_quantile((1 - claim.confidence) / k, nu) if k else 0
        bands, operators = (
            line.allowances + reach * data.errors + 1e-7 * sizes,
            hermitian(data.observables),
        )
        if line.state is None:
            require(not is_refuted(operators, data.values, bands), "no state fits the values")
        else:
            means = np.einsum("oij,ji->o", operators, fitted_state(line.state, size)).real
            require(
                (abs(means - data.values) <= bands).all(), "no state fits: the stored one misses"
            )
        if judged(beyond := value - largest_eigenvalue(w)).verdict == "entangled":
            require_telling(excess, beyond)
    found.trusted = [
        f"that the observables were as stored, up to an error of {line.allowances.max():.3g}",
        STATED_ERRORS if k else "that the values are exact",
        *[INDEPENDENT] * line.fixed,
        *[OWN_OPERATORS] * any(pauli is None for pauli in meant),
        *[UNFITTED] * (line.state is None),
    ]
    return found


# Claims about the ten numbers of two qubits


class Interval:
    def __init__(self, low: Number, high: Number) -> None:
        require(low <= high, "an interval is empty")
        self.low, self.high = low, high

    def __add__(self, other: Any) -> "Interval":
        other = other if isinstance(other, Interval) else Interval(other, other)
        return Interval(self.low + other.low, self.high + other.high)

    def __sub__(self, other: Any) -> "Interval":
        return self + other * -1

    def __mul__(self, other: Any) -> "Interval":
        ends = (other.low, other.high) if isinstance(other, Interval) else (other,)
        products = [x * y for x in (self.low, self.high) for y in ends]
        return Interval(min(products), max(products))

    def meet(self, other: Any) -> "Interval":
        return Interval(max(self.low, other.low), min(self.high, other.high))

    def at_least(self, floor: Number) -> "Interval":
        return Interval(max(self.low, floor), max(self.high, floor))

    def cut_off(self) -> "Interval":
        return Interval(max(self.low, ZERO), self.high)

    def square(self) -> "Interval":
        nearest, farthest = max(self.low, -self.high, ZERO), max(-self.low, self.high)
        return Interval(nearest**2, farthest**2)

    def root(self) -> "Interval":
        return Interval(root_down(self.low), root_up(self.high))

    def g(self) -> "Interval":
        """The range of √t − t, which is concave and peaks at t = 1/4."""
        peak = min(max(fmpq(1, 4), self.low), self.high)
        return Interval(min(root_down(t) - t for t in (self.low, self.high)), root_up(peak) - peak)


def require_possible(p: Sequence[Interval], gram: Sequence[Sequence[Interval]]) -> None:
    """Some state must have the Bloch vector p, and this Gram matrix of q and two columns."""
    ends = [np.array([[float(x.low), float(x.high)] for x in row]) for row in (p, *gram)]
    middles, halves = np.mean(ends, axis=2), np.diff(ends)[:, :, 0] / 2
    delta, gamma = np.linalg.norm(halves[0]), np.linalg.norm(halves[1:])
    values, basis = np.linalg.eigh(middles[1:])
    require(values[0] >= -gamma - 1e-12, "no state fits: no vectors have these inner products")
    root = (basis * np.sqrt(np.maximum(values, 0))) @ basis.T
    names = ["IX", "IY", "IZ", *(a + b for a in "XYZ" for b in "IXY")]
    paulis = np.array([np.kron(PAULI[a], PAULI[b]) for a, b in map(tuple, names)])
    # If no eigenvalue of ρ is below −τ, then (ρ + τI)/(1 + 4τ) is a state.
    shrunk = 1 + delta + 3 * np.sqrt(2 * gamma + 1e-12)
    means = (np.concatenate([middles[0], sign * root.ravel()]) / shrunk for sign in (1, -1))
    require(not all(is_refuted(paulis, x, 0 * x) for x in means), "no state fits the ten numbers")


def ten_number_claim(claim: Record, data: Record, evidence: Sequence[Record]) -> Record:
    plain = claim.m == 2 and claim.depth is claim.schmidt_rank is None
    require(plain and not evidence, "the ten numbers need m = 2 and no evidence")
    errors = vector(data.errors, 10)
    require(all(error >= 0 for error in errors), "a negative error")
    t1, t2, t3, g1, g2, plus1, minus1, plus2, minus2, f12 = (
        Interval(value - width, value + width).meet(Interval(ZERO, ONE))
        for value, width in zip(rationals(data.values), errors + fmpq(1, 2**48), strict=True)
    )
    p1, p2, p3 = (t * 2 - 1 for t in (t1, t2, t3))
    sum1, sum2 = (plus1 + minus1) * 2, (plus2 + minus2) * 2
    qq = (sum1 + g1 * 4 - 1).meet(sum2 + g2 * 4 - 1).cut_off()
    pp = p1.square() + p2.square() + p3.square()
    c11, c22 = (sum1 - g1 * 4 - p1.square()).cut_off(), (sum2 - g2 * 4 - p2.square()).cut_off()
    c12 = f12 * 8 - 1 - p1 * p2 - qq - (plus1 - minus1) * 2 - (plus2 - minus2) * 2
    s1, s2 = (plus1 - minus1) * 2 - p1, (plus2 - minus2) * 2 - p2
    require_possible([p1, p2, p3], [[qq, s1, s2], [s1, c11, c12], [s2, c12, c22]])
    middle = (c11 + c22) * fmpq(1, 2)
    gap = ((c11 - c22).square() * fmpq(1, 4) + c12.square()).root()
    x = qq.g() + pp.g() + (middle + gap).at_least(fmpq(1, 4)).g() - (middle - gap).cut_off()
    return derived(
        lower=x.low, upper=x.high, verdict="entangled" if x.high / 4 < -MARGIN else "undecided"
    )


# Claims about many qubits. A set of qubits is an integer, with bit i for qubit i.


def places(letters: str, wanted: str) -> int:
    return sum(1 << i for i, letter in enumerate(letters) if letter in wanted)


def clash(first: str, second: str) -> int:
    afford(len(first) / 10)
    pairs = enumerate(zip(first, second, strict=True))
    return sum(1 << i for i, (a, b) in pairs if a != b and "I" not in (a, b))


def remainder(vector: int, basis: Sequence[int]) -> int:
    """What is left of a vector over GF(2), after reduction by a basis from `spanning`."""
    afford(len(basis) / 10)
    for member in basis:
        vector = min(vector, vector ^ member)
    return vector


def spanning(vectors: Iterable[int]) -> list[int]:
    basis: list[int] = []
    for vector in vectors:
        if left := remainder(vector, basis):
            basis.append(left)
    return basis


def generators(checks: Sequence[Record]) -> list[str]:
    """The letters of the checks' strings, which must commute and be independent."""
    listed = [string[1:] for check in checks for string in check.strings]
    require(all(check.strings for check in checks), "a check has no string")
    require(all(set(letters) <= set("IXYZ") for letters in listed), "not a Pauli string")
    afford(len(listed) ** 2)
    parts = [(places(letters, "XY"), places(letters, "YZ")) for letters in listed]
    for (x, z), (other_x, other_z) in combinations(parts, 2):
        require((x & other_z ^ z & other_x).bit_count() % 2 == 0, "two strings anticommute")
    both = (x << len(letters) | z for (x, z), letters in zip(parts, listed, strict=True))
    require(len(spanning(both)) == len(listed), "the strings are not independent")
    return listed


class Qubits:
    """Counts or means, and the failure rates of checks on them."""

    def __init__(self, data: Record, training: np.ndarray | None) -> None:
        self.data, self.n, self.labels = data, data.qubits, data.labels
        require(whole(self.n) and 2 <= self.n <= 1000 and self.labels, "no qubits or no labels")
        self.counted, self.raw = data.type == "QubitCounts", False
        others = [{"E"}] if self.counted else [{"E"}, {"0"}, {"1"}]
        for label in self.labels:
            known = set(label) <= set("IXYZ") or set(label) in others
            require(type(label) is str and len(label) == self.n and known, "a label is unknown")
        self.phases = vector(data.phases, len(self.labels))
        require(max(abs(self.phases)) <= 10**4, "a phase is too large")
        if not self.counted:
            self.values = vector(data.values, len(self.labels))
            self.errors = vector(data.errors, len(self.labels))
            require(min(self.errors) >= 0, "an error is negative")
            self.nu = freedom(data)
        else:
            self.read_counts(training)
        require(self.raw or training is None, "only raw counts can be split")
        self.uncertain = self.raw if self.counted else any(self.errors)

    def read_counts(self, training: np.ndarray | None) -> None:
        rows, words = self.data.rows, self.data.outcomes
        require(whole(*rows) and min(rows) >= 1 and len(rows) == len(self.labels), "bad rows")
        require(words.shape == (sum(rows), -(-self.n // 32)), "the outcomes do not fit")
        require(((words >= 0) & (words < 2**32) & (words % 1 == 0)).all(), "bad outcomes")
        self.ones = [sum(int(x) << 32 * i for i, x in enumerate(row)) for row in words.tolist()]
        self.counts = self.tested = vector(self.data.counts, sum(rows))
        require(min(self.counts) > 0 and sum(self.counts) <= 2**48, "bad counts")
        self.raw = all(count.q == 1 for count in self.counts)
        ends = list(accumulate(rows))
        self.rows = [range(end - size, end) for size, end in zip(rows, ends, strict=True)]
        if training is not None:
            used = vector(training, sum(rows))
            self.tested = self.counts - used
            require(all(x >= 0 and x.q == 1 for x in [*used, *self.tested]), "a bad split")

    def rate(self, check: Record, all_shots: bool = False) -> tuple[Number, int, Number]:
        """r, k, and either N or e."""
        require(check.sources and min(check.sources) >= 0, "a check has no source")
        labels, strings = [self.labels[s] for s in check.sources], check.strings
        require(all(s[0] in "+-" and len(s) == self.n + 1 for s in strings), "a bad string")
        if not self.counted:
            value, error = (sum(x[check.sources]) for x in (self.values, self.errors))
            if not strings:
                require(sorted(labels) == ["0" * self.n, "1" * self.n], "not the two populations")
                return 1 - value, 2, error
            (string,), (label,) = strings, labels
            require(string[1:] == label and label[0] not in "01", "a string is not its label")
            return (1 - value if string[0] == "+" else 1 + value) / 2, 1, error / 2
        require(strings, "a check of counts has no string")
        for string, label in product(strings, labels):
            fits = all(a in ("I", b) for a, b in zip(string[1:], label, strict=True))
            require(fits, "a setting does not measure a string")
        tests = [(places(string[1:], "XYZE"), string[0] == "-") for string in strings]
        rows = [row for source in check.sources for row in self.rows[source]]
        afford(len(rows) * len(tests))
        counts, failed = self.counts if all_shots else self.tested, ZERO
        for row in rows:
            if any((self.ones[row] & support).bit_count() % 2 != odd for support, odd in tests):
                failed += counts[row]
        shots = sum(counts[rows])
        return failed / shots if shots else ZERO, 1, shots

    def points(self) -> list[tuple[int, Any]]:
        """The position and phase of each point of a scan."""
        fixed = {"X" * self.n: arb(0), "Y" * self.n: arb.pi() / 2}
        listed = enumerate(zip(self.labels, self.phases, strict=True))
        scanned = (
            (s, label, phase) for s, (label, phase) in listed if label in fixed or "E" in label
        )
        return [(s, fixed.get(label, arb(phase))) for s, label, phase in scanned]

    def point_check(self, source: int, sign: str) -> Record:
        return SimpleNamespace(sources=[source], strings=[sign + self.labels[source]])

    @cached_property
    def singles(self) -> list[list[tuple[str, float, float]]]:
        """For each qubit: the letter, mean and standard error of each measurement of it alone."""
        found: list[list[tuple[str, float, float]]] = [[] for _ in range(self.n)]
        for s, label in enumerate(self.labels):
            used = [i for i, letter in enumerate(label) if letter in "XYZ"]
            if self.counted:
                counts = [(self.ones[row], float(self.counts[row])) for row in self.rows[s]]
                shots = sum(count for _, count in counts)
                afford(len(used) * len(counts) / 5)
                for i in used:
                    mean = 1 - 2 * sum(count for ones, count in counts if ones >> i & 1) / shots
                    found[i].append((label[i], mean, shots**-0.5))
            elif len(used) == 1:
                found[used[0]].append(
                    (label[used[0]], float(self.values[s]), float(self.errors[s]))
                )
        return found


def link_floor(witness: Record, data: Qubits, free: Free) -> tuple[list[Any], Number]:
    """The checks with their weights, and b."""
    listed = generators(witness.checks)
    require(len(witness.links) <= data.n, "there are too many links")
    require(all(min(link) >= 0 for link in witness.links), "a link names no string")
    basis = spanning(clash(listed[g], listed[h]) for g, h in witness.links)
    shown = len(basis) > data.n - free.m
    if free.depth is not None:
        # {i, j} is in the span if and only if i and j leave the same remainder.
        shown |= max(Counter(remainder(1 << i, basis) for i in range(data.n)).values()) > free.depth
    return [(check, ONE) for check in witness.checks], fmpq(1, 2) if shown else ZERO


def scan_floor(witness: Record, data: Qubits, free: Free) -> tuple[list[Any], Number]:
    n, points, own, w = data.n, data.points(), witness.checks, exact(witness.weight)
    terms = list(zip(points, vector(witness.coefficients, len(points)), strict=True))
    require(w >= 0 and (own or w == 0), "a bad weight")
    if own and (len(own) > 1 or own[0].strings):
        strings = [string for check in own for string in check.strings]
        even = all(set(s[1:]) <= {"I", "Z"} and s.count("Z") % 2 == 0 for s in strings)
        plus = all(string[0] == "+" for string in strings)
        require(len(generators(own)) == n - 1 and even and plus, "the checks miss some outcomes")
    afford(10 * len(terms) * n)
    f = [
        ball_top(abs(sum((acb(0, phi * (n - 2 * j)).exp() * c for (_, phi), c in terms), acb(0))))
        for j in range(n // 2 + 1)
    ]
    k, others = 2 ** min(free.m - 1, 64), max(f[1:]) - w
    bound = max(ZERO, others, (f[0] + (k - 1) * others) / k)
    checks = [(data.point_check(s, "-" if c < 0 else "+"), 2 * abs(c)) for (s, _), c in terms]
    return checks + [(check, w) for check in own], sum(abs(c) for _, c in terms) - bound


FLOORS = {"LinkWitness": link_floor, "ScanWitness": scan_floor}


def require_qubits_fit(data: Qubits, checks: Sequence[Record], z: float, slack: float) -> None:
    strings = (string[1:] for check in checks for string in check.strings)
    used = reduce(int.__or__, (places(letters, "XYZE") for letters in strings), 0)
    for i in (i for i in range(data.n) if used >> i & 1):
        length = 0.0
        for letter in "XYZ":
            seen = [(mean, z * error) for own, mean, error in data.singles[i] if own == letter]
            lower = max([-1, *(mean - band for mean, band in seen)]) - slack
            upper = min([1, *(mean + band for mean, band in seen)]) + slack
            require(lower <= upper, f"no state fits: the settings disagree about qubit {i}")
            length += max(0, lower, -upper) ** 2
        require(length <= 1, f"no state fits: the Bloch vector of qubit {i} is too long")
    if not data.counted:
        afford(len(data.labels) * data.n / 10)
        for label, value, error in zip(data.labels, data.values, data.errors, strict=True):
            support = places(label, "XYZ")
            possible = abs(float(value)) - z * float(error) <= 1 + slack
            require(
                possible or not support or support & ~used, "no state fits: a mean is too large"
            )


def require_scan_fits(data: Qubits, witness: Record, z: float, allowance: float) -> None:
    def reach(check: Record) -> tuple[float, float]:
        r, k, spread = map(float, data.rate(check, all_shots=True))
        h = (z / (2 * spread**0.5) if data.counted else z * spread) + allowance * k + 1e-8
        return r - h, r + h

    a = witness.amplitudes
    require(a.shape == (data.n // 2 + 1,), "the amplitudes do not fit")
    for source, phase in data.points():
        low, high = reach(data.point_check(source, "+"))
        parity = (a @ np.exp(1j * float(phase) * (data.n - 2 * np.arange(len(a))))).real
        require(low <= (1 - parity) / 2 <= high, "no state fits: the amplitudes miss a point")
    own = [reach(check) for check in witness.checks]
    least = max([abs(a[1:]).sum(), *(low for low, _ in own)])
    most = min(1 + 1e-8 - abs(a[0]), sum(high for _, high in own) if own else 1)
    require(least <= most, "no state fits: the amplitudes exceed the populations")


def betting_tail(tilt: Sequence[float], terms: Sequence[Any], floor: Number) -> Any:
    """An enclosure. `terms` holds w, r and N of each check with a weight."""
    if not tilt or any(shots == 0 for _, _, shots in terms):
        return arb(1)
    lam, mu = map(exact, tilt)
    require(0 < lam < 10**30 and 0 < mu < 10**30, "a tilt is out of range")
    exponent = arb(lam * sum(w * r for w, r, _ in terms) - mu * floor)
    for w, _, shots in terms:
        y = (arb(mu * w / shots) / -arb(-lam * w / shots).expm1()).max(arb(1))
        exponent += (y - 1 - y.log()) * shots
    return exponent.min(arb(0)).exp()


def counting_tail(terms: Sequence[Any], floor: Number) -> Number:
    ratios = {shots / w for w, _, shots in terms}
    if len(ratios) != 1 or 0 in ratios:
        return ONE
    shots, failed = sum(n for _, _, n in terms), sum(r * n for _, r, n in terms)
    return binomial_tail(int(shots - failed), int(shots), 1 - ratios.pop() * floor / shots)


def choice_factor(data: Qubits, checks: Sequence[Record]) -> Number:
    """What the sceptic charges for the choice of the checks and their weights."""
    factor = fmpq(4)
    for check in checks:
        sizes = (data.n - string.count("I") for string in check.strings)
        factor *= fmpq(
            2 * (2 * len(data.labels)) ** len(check.sources), factorial(len(check.strings))
        )
        factor *= prod(4 * data.n * comb(data.n, size) for size in sizes)
        factor *= 2 * root_up(data.rate(check, all_shots=True)[2])
    return factor


def trial_p_values(
    trial: Record, evidence: Record, data: Qubits, claim: Record
) -> tuple[Number, Number] | None:
    """The p-value and the sceptic's, or None if the data do not fall below the floor."""
    free = Free([2] * data.n, claim.m, claim.depth)
    weighted, floor = FLOORS[trial.witness.type](trial.witness, data, free)
    checks, allowance = [check for check, _ in weighted], exact(trial.allowance)
    sources = [source for check in checks for source in check.sources]
    require(whole(*sources) and len(set(sources)) == len(sources), "a source is used twice")
    require(0 <= allowance <= 1, "an allowance lies in [0, 1]")
    rates = [(w, *data.rate(check)) for check, w in weighted]
    floor -= (allowance + MARGIN) * sum(w * k for w, _, k, _ in rates)
    gap = floor - sum(w * r for w, r, _, _ in rates)
    if gap <= 0:
        return None
    tests = len(data.labels) * (data.n if data.counted else 1)
    z = sqrt(2 * log(2 * tests / (1 - claim.confidence))) if data.uncertain else 0.0
    if data.uncertain and not data.counted and data.nu:
        z = error_quantile((1 - claim.confidence) / (2 * tests), data.nu)
    require_qubits_fit(data, checks, z, 2 * trial.allowance + 1e-8)
    if trial.witness.type == "ScanWitness":
        require_scan_fits(data, trial.witness, z, trial.allowance)
    if not data.uncertain:
        return ZERO, ONE
    if not data.counted:
        tail = error_tail(gap, sum(w * error for w, _, _, error in rates), data.nu)
        return tail / 2 if evidence.fixed else tail * sum(e > 0 for e in data.errors), ONE
    terms = [(w, r, shots) for w, r, _, shots in rates if w]
    p_value = min(ball_top(betting_tail(trial.tilt, terms, floor)), counting_tail(terms, floor))
    terms = [(w, *data.rate(check, all_shots=True)[::2]) for check, w in weighted if w]
    sceptic = betting_tail(trial.sceptic_tilt, terms, floor) * choice_factor(data, checks)
    return p_value * len(evidence.trials), ball_top(sceptic)


def qubits_claim(claim: Record, record: Record, evidence: Sequence[Record]) -> Record:
    (piece,) = evidence
    require(
        piece.type == "QubitEvidence" and claim.schmidt_rank is None, "it does not fit the data"
    )
    data, is_map = Qubits(record, piece.training), claim.kind == "map"
    Free([2] * data.n, claim.m, claim.depth)
    require(data.uncertain == (claim.confidence is not None), "a confidence needs statistics")
    require(not data.uncertain or 0 < claim.confidence < 1, "a confidence lies in (0, 1)")
    if is_map:
        require(claim.m == data.n and claim.depth is None, "a map has m = n")
        require(data.raw or not piece.fixed, "the witnesses of a map of means are not fixed")
    require(is_map or len(piece.trials) <= 1, "there are too many trials")
    edges, found, passed = [], [], []
    for trial in piece.trials:
        if is_map:
            ((g, h),), listed = trial.witness.links, generators(trial.witness.checks)
            pair = clash(listed[g], listed[h])
            require(pair.bit_count() == 2, "an edge has two ends")
        if (p_values := trial_p_values(trial, piece, data, claim)) is None:
            continue
        found.append(p_values)
        if not data.uncertain or is_significant(p_values[0], claim.confidence):
            passed.append(p_values)
            edges += [[i for i in range(data.n) if pair >> i & 1]] if is_map else []
    reported = (passed if is_map else found) or [(ONE, ONE)]
    p_value, sceptic = (min(max(column), ONE) for column in zip(*reported, strict=True))
    allowance = max((trial.allowance for trial in piece.trials), default=0)
    return derived(
        verdict="entangled" if passed else "undecided",
        confidence=claim.confidence,
        p_value=p_value if data.uncertain else None,
        sceptic_p_value=sceptic if data.raw else None,
        edges=edges,
        trusted=[
            f"that the measurements were as labelled, up to a systematic error of {allowance:.3g}",
            *[INDEPENDENT] * (data.raw or piece.fixed),
            *[STATED_ERRORS] * (not data.raw),
        ],
    )


# The whole certificate

Rule: TypeAlias = Callable[[Record, Any, Sequence[Record]], Record]
KINDS: dict[tuple[str, str], Rule] = {
    ("radius", "Subject"): radius_claim,
    ("verdict", "Subject"): verdict_claim,
    ("threshold", "Subject"): share_claim,
    ("measure", "Subject"): share_claim,
    ("threshold_given_noise", "Subject"): noise_claim,
    ("threshold_any_noise", "Subject"): noise_claim,
    ("schmidt_number", "Subject"): whole_number_claim,
    ("entanglement_depth", "Subject"): whole_number_claim,
    ("witness", "Subject"): witness_claim,
    ("subspace", "Span"): subspace_claim,
    ("negativity", "Subject"): negativity_claim,
    ("counts", "CountData"): counts_claim,
    ("expectations", "ExpectationData"): expectations_claim,
    ("ten_numbers", "TenNumberData"): ten_number_claim,
    ("counts", "QubitCounts"): qubits_claim,
    ("expectations", "QubitMeans"): qubits_claim,
    ("map", "QubitCounts"): qubits_claim,
    ("map", "QubitMeans"): qubits_claim,
}


def dims_of(certificate: Record) -> Dims:
    qubits = getattr(certificate.input, "qubits", 2)
    require(qubits <= 1000, "there are too many qubits")
    return getattr(certificate.input, "dims", [2] * qubits)


def free_set(claim: Record, dims: Dims) -> Free:
    require(len(dims) <= 18 and prod(dims) <= 2**18, "the dims are too large")
    return Free(dims, claim.m, claim.depth, claim.schmidt_rank)


def derive(certificate: Record) -> Record:
    """The claim that follows from the input and the evidence."""
    claim, data = certificate.claim, certificate.input
    require((claim.kind, data.type) in KINDS, "the input does not fit the claim")
    rule = KINDS[claim.kind, data.type]
    sums_of_squares = (r for r in records(certificate) if r.type in ("ExtensionCap", "PowerCap"))
    afford(sum(len(factor) ** 2 for proof in sums_of_squares for factor in proof.factors))
    if (origin := certificate.origin) is not None:
        parties = [party for block in origin.blocks for party in block]
        require(whole(*origin.dims) and min(origin.dims) >= 2, "the origin has bad dims")
        require(len(set(parties) & set(range(len(origin.dims)))) == len(parties), "bad origin")
        merged = [prod(origin.dims[party] for party in block) for block in origin.blocks]
        require(merged == dims_of(certificate), "the origin does not fit the dims")
    if data.type != "Subject":
        return rule(claim, data, certificate.evidence)
    require((data.noise is None) != (claim.kind == "threshold_given_noise"), "misplaced noise")
    subject = Subject(data, free_set(claim, data.dims))
    if claim.kind == "measure" and certificate.version < 3:
        nu, subject.nu = min(subject.nu, subject.require_state()), ZERO
        compare(claim, rule(claim, subject, certificate.evidence))
        subject.nu = nu
        found = rule(claim, subject, certificate.evidence)
        found.lower, found.upper = (
            min(found.lower, exact(claim.lower)),
            max(found.upper, exact(claim.upper)),
        )
        found.replaces_bracket = True
    else:
        found = rule(claim, subject, certificate.evidence)
    found.repair = subject.repair
    return found


def compare(claim: Record, found: Record) -> None:
    """Require that the stated claim says no more than the derived one."""
    allowed = (found.verdict, "undecided" if found.verdict else None)
    require(claim.verdict in allowed, f"the evidence gives {found.verdict}, not {claim.verdict}")
    require(claim.confidence == found.confidence, "a confidence does not fit the kind of claim")
    require(not claim.exact or (found.exact and claim.verdict == found.verdict), "it is not exact")
    require(all(edge in found.edges for edge in claim.edges), "an edge is not shown")
    for name, sign in (("lower", -1), ("upper", 1), ("p_value", 1), ("sceptic_p_value", 1)):
        stated, proven = getattr(claim, name), getattr(found, name)
        if stated is None and name == "sceptic_p_value":
            continue
        require((stated is None) == (proven is None), f"{name} does not fit the kind of claim")
        require(stated is None or sign * (exact(stated) - proven) >= 0, f"{name} is too strong")


def check(certificate: Record) -> Record:
    """The derived claim, once the stated one is seen to follow from it."""
    precision, ctx.prec = ctx.prec, BITS
    try:
        found = derive(certificate)
        if not found.replaces_bracket:
            compare(certificate.claim, found)
    except MALFORMED as error:
        raise Rejected(f"malformed evidence: {error!r}") from error
    finally:
        ctx.prec = precision
    return found


def report(certificate: Record, found: Record) -> Iterator[str]:
    """The claim, field by field, and what it rests on."""
    data, origin = certificate.input, certificate.origin
    yield f"dims: {list(dims_of(certificate))}"
    if origin is not None:
        yield f"said to be the parties {origin.blocks} of a system with dims {origin.dims}"
    stated = vars(certificate.claim).copy()
    if found.sceptic_p_value is not None:
        stated["sceptic_p_value"] = max(float(found.sceptic_p_value), 1e-300)
    if found.replaces_bracket:
        stated |= {"lower": float(found.lower), "upper": float(found.upper)}
    for name, value in stated.items():
        if (
            name != "type"
            and value not in (None, [])
            and (value is not False or found.verdict == "separable")
        ):
            yield f"{name}: {value}"
    if data.type in ("Subject", "Span"):
        yield f"uncertainty: {data.uncertainty}"
    if data.type == "Span":
        yield "subspace: " + ("orthogonal to" if data.complement else "spanned by") + " the kets"
        count = certificate.evidence[0].basis.shape[1]
        yield f"dimension: {prod(data.dims) - count if data.complement else count}"
    if data.type == "Subject":
        if data.noise is not None:
            yield f"noise, with uncertainty {data.noise.uncertainty}:\n{data.noise.data}"
        yield "repair: " + ("none" if found.repair is None else f"{float(found.repair):.3g}")
    if getattr(data, "repeats", 0):
        yield f"errors estimated from: {data.repeats} runs"
    if getattr(data, "reading", ""):
        yield f"said to be read with the options {data.reading!a}"
    for text in [*found.trusted, "that the stored input is the one in question"]:
        yield f"taken on trust: {text}"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Check a certificate of convexent, without it.")
    parser.add_argument("certificate", help="the .npz file")
    parser.add_argument("--seconds", type=float, help="most time to take; grows with the file")
    options = parser.parse_args(arguments)
    if not os.path.isfile(options.certificate):
        parser.error(f"there is no file {options.certificate}")
    earned = SECONDS + SECONDS_PER_BYTE * os.path.getsize(options.certificate)
    try:
        with limited(options.seconds or earned):
            certificate = read(options.certificate)
            found = check(certificate)
    except Rejected as error:
        print(f"Invalid certificate: {ascii(str(error))[1:-1]}", file=sys.stderr)
        return 1
    print("valid certificate", *report(certificate, found), sep="\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
