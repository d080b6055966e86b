"""From weights on a form's groups to the evidence of a cap: a sparse Cholesky factor, in pieces."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.state_records import Square, StringCap
from convexent.hilbert.strings import written
from convexent.search.spins.forms import Form

# Beyond this, the exact check would need more memory than a search may use.
MOST_ENTRIES = 6_000_000
_FEWEST_COLUMNS = 32
_BITS = 50

NO_CAP = StringCap((), np.zeros((0, 2)), np.zeros(0), (), np.zeros(0), ())


@dataclass(frozen=True, eq=False)
class Factored:
    """`D − C = LLᵀ` for these weights, with the strings in `order`."""

    form: Form
    weights: np.ndarray
    order: np.ndarray
    lower: sparse.csc_array

    def cap(self) -> StringCap:
        form = self.form
        groups = np.split(np.argsort(form.group_of), np.cumsum(np.bincount(form.group_of))[:-1])
        return StringCap(
            tuple(map(written, form.strings)),
            form.pairs.astype(float),
            form.values,
            tuple(tuple(sorted(group.tolist())) for group in groups),
            self.weights,
            tuple(self._squares()),
        )

    def _squares(self) -> Iterator[Square]:
        for columns in _pieces(np.diff(self.lower.indptr)):
            piece = self.lower[:, columns]
            rows = np.unique(piece.indices)
            factor = piece.tocsr()[rows].toarray()
            yield Square(tuple(self.order[rows].tolist()), snap(factor, _BITS))


def _pieces(heights: np.ndarray) -> Iterator[slice]:
    """Runs of columns, each about as wide as its first is high. That needs the fewest entries."""
    first = 0
    while first < len(heights):
        end = first + max(int(heights[first]), min(_FEWEST_COLUMNS, len(heights) // 8), 1)
        yield slice(first, end)
        first = end


class Factoriser:
    """Tests weights for one form. `entries` estimates the size of its squares."""

    def __init__(self, form: Form) -> None:
        self.form = form
        # The identity meets many strings, so it goes last, and the others into a narrow band.
        band = reverse_cuthill_mckee(form.matrix[1:, 1:], symmetric_mode=True)
        self.order = np.append(band + 1, 0)
        self._matrix = form.matrix[self.order][:, self.order].tocsc()
        size, placed = len(self.order), self._matrix.tocoo()
        firsts = np.arange(size)
        np.minimum.at(firsts, placed.row, placed.col)
        # Row i of the factor can only be filled from its first entry to the diagonal.
        begun = np.cumsum(np.bincount(firsts, minlength=size))
        ends = ((own.start, min(own.stop, size)) for own in _pieces(begun - np.arange(size)))
        self.entries = sum(int(begun[end - 1] - first) ** 2 for first, end in ends)

    def factored(self, weights: np.ndarray) -> Factored | None:
        """None unless these weights make `D − C` positive."""
        weights = snap(np.maximum(weights, 0), _BITS + 10)
        diagonal = sparse.diags_array(weights[self.form.group_of[self.order]], format="csc")
        try:
            found = splu(diagonal - self._matrix, "NATURAL", 0, options={"SymmetricMode": True})
        except RuntimeError:
            return None
        pivots = found.U.diagonal()
        if not (pivots > 0).all() or (found.perm_r != found.perm_c).any():
            return None
        lower = sparse.csc_array(found.L @ sparse.diags_array(np.sqrt(pivots)))
        return Factored(self.form, weights, self.order[np.argsort(found.perm_c)], lower)
