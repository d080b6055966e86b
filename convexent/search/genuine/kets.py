"""The genuine negativity of a ket, which is its least negativity across any cut."""

import math

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.genuine_negativity import CutVectors, KetCuts
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import Partition, block_dims, partitions
from convexent.hilbert.tensors import across_cut
from convexent.search import costs
from convexent.search.budget import Budget
from convexent.search.linalg import NOISE
from convexent.search.operator import Operator
from convexent.search.portions import leading_vector


def ket_evidence(state: Operator, budget: Budget) -> KetCuts | None:
    """For a ket, or a matrix that is nearly one. Short of time, it bounds from above alone."""
    dims = state.dims
    comparing = 0.0 if state.is_ket else 3 * costs.exact_gram(state.size, 1, 8)
    if not budget.allows(comparing, "the state's ket"):
        return None
    ket = state.data if state.is_ket else snap(leading_vector(state.matrix))
    # A small side is quickest, and mostly the least entangled.
    cuts = sorted(partitions(len(dims), 2), key=lambda cut: min(block_dims(dims, cut)))
    seconds = sum(_seconds(dims, cut, 2) for cut in cuts)
    is_quick = seconds < costs.LATE_DECOMPOSITION
    both_ends = is_quick or budget.affords(2 * seconds, f"the lower end, over {len(cuts)} cuts,")
    least, norm, leading = None, math.inf, []
    budget.reserved[KetCuts] = comparing + seconds * both_ends
    for cut in cuts:
        if not is_quick and not budget.affords(_svd_seconds(dims, cut), "the SVD of a cut"):
            break
        left, values, right = np.linalg.svd(across_cut(ket, dims, cut), False)
        right, sums = right.conj().T, np.cumsum(values)
        if sums[-1] < norm:
            roots, norm = np.sqrt(values), sums[-1]
            least = CutVectors(cut, snap(left * roots), snap(right * roots))
        budget.report("negativity", 0, (norm**2 - 1) / 2)
        if both_ends:
            # So many vectors show that this cut is no less entangled than the best so far.
            rank = 1 + int(np.argmax(sums >= norm * (1 - NOISE)))
            leading.append(CutVectors(cut, snap(left[:, :rank]), snap(right[:, :rank])))
            budget.reserved[KetCuts] += _seconds(dims, cut, rank) - _seconds(dims, cut, 2)
    del budget.reserved[KetCuts]
    if least is None:
        return None
    is_whole = len(leading) == len(cuts)
    return KetCuts(None if state.is_ket else ket[:, None], least, tuple(leading) * is_whole)


def _svd_seconds(dims: Dims, cut: Partition) -> float:
    """To decompose one cut, and to check it if it is the least."""
    small, large = sorted(block_dims(dims, cut))
    return costs.eigh(small) + 30 * costs.matmul(small, small, large) + 1e-6 * small * large


def _seconds(dims: Dims, cut: Partition, rank: int) -> float:
    """To check so many leading vectors of one cut."""
    small, large = sorted(block_dims(dims, cut))
    return 1e-3 + 4e-8 * small * large + 3e-7 * large * rank + 12 * costs.matmul(small, large, rank)
