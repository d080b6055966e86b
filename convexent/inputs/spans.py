"""From the kets that a user gave to a subspace, with an orthonormal basis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.subspaces import NEGLIGIBLE, Span, in_scale
from convexent.errors import InputError
from convexent.inputs.apparent_rounding import apparent_rounding
from convexent.io.read import Rows
from convexent.io.states.kets import as_kets
from convexent.limits import MAX_MATRIX_DIMENSION

# Singular values of the kets. Between NEGLIGIBLE and this, the dimension of the span is in doubt.
_CLEAR = 1e-6
_FAINT = 1e-3
_BITS = 56


@dataclass(frozen=True, eq=False)
class Subspace:
    """A span, with orthonormal columns `basis = ketsᵀ · coefficients`.

    `rounding` bounds the sine of the angle by which the kets' apparent rounding can have turned it.
    """

    span: Span
    basis: np.ndarray
    coefficients: np.ndarray
    rounding: float
    notices: tuple[str, ...]
    read: str

    @property
    def dimension(self) -> int:
        size, count = self.basis.shape
        return size - count if self.span.complement else count


def as_subspace(value: Any, dims: Any, complement: Any, uncertainty: float) -> Subspace:
    if not isinstance(complement, bool | np.bool_):
        raise InputError(f"complement must be True or False, not {complement!r}")
    source = ""
    if isinstance(value, Rows):
        value, dims, source = value.array, dims or value.dims, f", from {value.read}"
    given, dims = as_kets(value, dims)
    kets = in_scale(given)
    if len(kets) == 0:
        raise InputError("every ket is zero, so they span nothing")
    size = kets.shape[1]
    if size > MAX_MATRIX_DIMENSION and (complement or len(kets) > 1):
        raise InputError(
            f"a subspace within dimension {size} exceeds the limit {MAX_MATRIX_DIMENSION}"
        )
    columns = kets.T if kets.imag.any() else kets.T.real
    left, values, right = np.linalg.svd(columns, full_matrices=False)
    count = int(np.sum(values >= _CLEAR))
    if np.linalg.norm(values[count:]) > NEGLIGIBLE / 10:
        raise InputError(
            f"the kets are dependent to within {values[count]:.1g}, but not exactly, so they may "
            f"be meant to span {count} dimensions or more; leave out the dependent ones, or give "
            "them to full precision"
        )
    if complement and count == size:
        raise InputError("the kets span the whole space, so nothing is orthogonal to them")
    return Subspace(
        Span(dims, kets, bool(complement), uncertainty),
        snap(left[:, :count], _BITS),
        snap(right[:count].conj().T / values[:count], _BITS),
        _rounding(given, kets) / float(values[count - 1]),
        _notices(len(given), values[:count]),
        f"{len(given)} ket{'s' * (len(given) > 1)}{source}",
    )


def _rounding(given: np.ndarray, kets: np.ndarray) -> float:
    """The Frobenius norm of the apparent rounding, for the kets in scale."""
    rows = (row for row in given if row.any())
    found = [apparent_rounding(row) if 1e-60 < np.abs(row).max() < 1e60 else None for row in rows]
    relative = np.array([0.0 if own is None else own.distance for own in found])
    return float(np.linalg.norm(relative * np.linalg.norm(kets, axis=1)))


def _notices(rows: int, values: Sequence[float] | np.ndarray) -> tuple[str, ...]:
    notices = []
    if len(values) < rows:
        notices.append(
            f"dependent: the {rows} kets span {len(values)} dimensions, to within {NEGLIGIBLE:g}"
        )
    if values[-1] < _FAINT:
        notices.append(
            f"nearly dependent: one direction of the kets' span has a weight of only "
            f"{values[-1]:.1g}, and was kept; if it is rounding, leave out the dependent kets"
        )
    return tuple(notices)
