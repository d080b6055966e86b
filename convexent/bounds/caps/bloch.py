"""Caps from the realigned operator: the paper's Bloch bound, and the plain realignment bound."""

import math

import numpy as np

from convexent.bounds.linalg import top_with_slack
from convexent.bounds.operator import Operator
from convexent.certificates.states.cap_records import BlochCap, RealignmentCap
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import Partition, block_dims
from convexent.hilbert.tensors import in_block_order, partial_trace, realign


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
