"""From caps on single partitions to a cap on a whole free set."""

from fractions import Fraction

import numpy as np

from convexent.certificates.arithmetic.operand import Operand, require
from convexent.certificates.states.cap_records import Cap
from convexent.certificates.states.caps import partition_bounds
from convexent.certificates.states.rank_caps import rank_bound
from convexent.errors import InvalidCertificate
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import format_partition


def radius_cap(operator: Operand, free: FreeSet, caps: tuple[Cap, ...]) -> Fraction:
    """An upper bound on L: the worst partition, each with the best bound that covers it."""
    if free.rank > 1:
        require(caps, "no evidence covers the vectors of this Schmidt rank")
        return min(rank_bound(operator, free.rank, cap) for cap in caps)
    uncovered = np.ones(len(free.partitions), dtype=bool)
    proven = [pair for cap in caps for pair in partition_bounds(operator, cap)]
    for partition, bound in sorted(proven, key=lambda pair: pair[1]):
        # A product over a partition is also a product over every coarser one.
        uncovered[free.covered_by(partition)] = False
        if not uncovered.any():
            return bound
    missing = format_partition(free.partitions[int(uncovered.argmax())])
    raise InvalidCertificate(f"no evidence covers the partition {missing}")
