"""How much work a certificate asks for, judged from its shapes, and how much its size earns it.

The estimate is on the low side, and serves to refuse at once. What it misses, the meter in
arithmetic/work.py stops on the way.
"""

import math
from collections.abc import Iterator
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from convexent.certificates.arithmetic.operand import MAX_PROOF_SIZE
from convexent.certificates.arithmetic.work import cost
from convexent.certificates.certificate import Certificate
from convexent.certificates.codec import saved_fields
from convexent.certificates.states.cap_records import (
    BlochCap,
    EigenvalueCap,
    ExtensionCap,
    RealignmentCap,
    SpectralCap,
)
from convexent.certificates.states.state_records import Products
from convexent.hilbert.dims import Dims
from convexent.hilbert.monomials import monomial_count
from convexent.hilbert.partitions import block_dims, is_partition
from convexent.limits import MAX_KET_DIMENSION, MAX_MATRIX_DIMENSION

BASE_SECONDS = 10.0
SECONDS_PER_MEGABYTE = 40.0
# A ket takes little room, but a claim about it may need its whole density matrix.
_SECONDS_PER_MATRIX_ENTRY = 1.5e-5
_MATRIX_SECONDS_PER_BYTE = 1.5e-3


def earned_seconds(size: int) -> float:
    """The limit on work for a file of `size` bytes."""
    # Honest work grows faster than the file: a ket is worked through once for each listed cut.
    megabytes = size / 1e6
    return BASE_SECONDS + SECONDS_PER_MEGABYTE * megabytes * (1 + megabytes)


def matrix_seconds(certificate: Certificate, size: int) -> float:
    """What is added to that limit for work on matrices of the input's dimension."""
    dimension = math.prod(_dims(certificate))
    if dimension > MAX_MATRIX_DIMENSION:
        return 0.0
    return min(_SECONDS_PER_MATRIX_ENTRY * dimension**2, _MATRIX_SECONDS_PER_BYTE * size)


def file_size(certificate: Certificate) -> int:
    """About the bytes that a file needs for the certificate, with shared arrays written once."""
    size, seen = 0, set()
    for entry in _entries(certificate):
        if not isinstance(entry, np.ndarray):
            size += 16
        elif id(entry) not in seen:
            seen.add(id(entry))
            size += 500 + entry.nbytes
    return size


def estimated_seconds(certificate: Certificate) -> float:
    dims = _dims(certificate)
    return sum(_seconds(entry, dims) for entry in _entries(certificate.evidence))


def _dims(certificate: Certificate) -> Dims:
    """The input's dims, or none if rules refuse them or form nothing of their size."""
    dims = vars(certificate.input).get("dims", ())
    few = len(dims) <= MAX_KET_DIMENSION.bit_length()
    return dims if few and 0 < math.prod(dims) <= MAX_KET_DIMENSION else ()


def _entries(value: Any) -> Iterator[Any]:
    """`value` and everything in it."""
    waiting = [value]
    while waiting:
        yield (entry := waiting.pop())
        if isinstance(entry, tuple):
            waiting += entry
        elif is_dataclass(entry):
            waiting += [getattr(entry, f.name) for f in saved_fields(entry)]


def _seconds(entry: Any, dims: Dims) -> float:
    size = math.prod(dims)
    one_pass = cost(size**2 if size <= MAX_MATRIX_DIMENSION else size)
    match entry:
        case np.ndarray():
            return cost(entry.size)
        case Products():
            return sum(cost(4 * size * math.prod(f.shape[1:])) for f in entry.factors[:1])
        case EigenvalueCap():
            return _gram(entry.slack)
        case SpectralCap():
            columns = 1 if entry.vectors is None else math.prod(entry.vectors.shape[1:])
            sides = [min(_sides(cut, dims), default=1) for cut in entry.cuts]
            each = sum(8 * cost(size / 8 + side**2 / 2, size * side / 2) for side in sides)
            return _gram(entry.slack) + columns * each
        case BlochCap() | RealignmentCap():
            side = min(_sides(entry.cut, dims), default=1)
            return 4 * one_pass + cost(0, (size * side) ** 2) + _gram(entry.slack)
        case ExtensionCap():
            sides, rows = list(_sides(entry.partition, dims)), 0
            if len(sides) == len(entry.copies) and all(1 <= k <= 30 for k in entry.copies):
                rows = min(monomial_count(tuple(sides), entry.copies), MAX_PROOF_SIZE)
            sums = (1 + len(entry.factors)) * 3 * cost(rows**2)
            return one_pass + sums + sum(map(_gram, entry.factors))
    return cost(0) if is_dataclass(entry) else 0.0


def _sides(partition: Any, dims: Dims) -> Dims:
    return block_dims(dims, partition) if is_partition(partition, len(dims)) else ()


def _gram(factor: np.ndarray | None) -> float:
    """The work of GG† for a factor G with a single real digit."""
    if factor is None or factor.ndim != 2:
        return 0.0
    return 4 * cost(len(factor) ** 2, len(factor) * factor.size)
