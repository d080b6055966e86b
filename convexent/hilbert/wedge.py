"""The wedge product, whose kernel describes the vectors of bounded Schmidt rank."""

from functools import lru_cache
from itertools import combinations

import numpy as np


@lru_cache(maxsize=8)
def wedge_map(side: int, rank: int) -> np.ndarray:
    """The matrix L of `v ⊗ p ↦ v ∧ p`, for v of dimension `side` and p a form of degree `rank`.

    Forms have one entry per rising index tuple, in lexicographic order. If p is the wedge of a
    basis of some subspace, `v ∧ p` vanishes just for the v in that subspace.
    """
    forms = {indices: i for i, indices in enumerate(combinations(range(side), rank))}
    longer = list(combinations(range(side), rank + 1))
    signs = np.zeros((len(longer), side, len(forms)))
    for row, indices in enumerate(longer):
        for place, index in enumerate(indices):
            signs[row, index, forms[indices[:place] + indices[place + 1 :]]] = (-1) ** place
    return signs.reshape(len(longer), side * len(forms))
