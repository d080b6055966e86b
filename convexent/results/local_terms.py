"""An operator as a sum of products of local observables."""

import math
from itertools import combinations

import numpy as np

from convexent.hilbert.dims import Dims
from convexent.hilbert.pauli import PAULI

QUDIT_LEGEND = "Pj = |j><j|,  Xj.k = |j><k| + |k><j|,  Yj.k = -i|j><k| + i|k><j|"


def term_labels(dims: Dims) -> tuple[str, ...]:
    """The products, each of norm 1: Pauli strings, or for qudits those of `QUDIT_LEGEND`."""
    labels, gap = [""], " " if max(dims) > 2 else ""
    for d in dims:
        names = list(_local_basis(d))
        labels = [f"{label}{gap}{name}".lstrip() for label in labels for name in names]
    return tuple(labels)


def term_coefficients(operator: np.ndarray, dims: Dims) -> np.ndarray:
    """The coefficient of each product in `operator`."""
    return _traced(operator, dims, is_dual=True)


def term_means(state: np.ndarray, dims: Dims) -> np.ndarray:
    """The mean of each product in the density matrix `state`."""
    return _traced(state, dims, is_dual=False)


def _traced(operator: np.ndarray, dims: Dims, is_dual: bool) -> np.ndarray:
    rest, size = operator[None], math.prod(dims)
    for d in dims:
        basis = np.array([b / np.vdot(b, b) if is_dual else b for b in _local_basis(d).values()])
        size //= d
        blocks = rest.reshape(-1, d, size, d, size)
        rest = np.einsum("aji,tirjs->tars", basis, blocks, optimize=True)
    return rest.reshape(-1).real


def _local_basis(d: int) -> dict[str, np.ndarray]:
    if d == 2:
        return PAULI
    basis = {f"P{j}": np.diag(np.arange(d) == j).astype(complex) for j in range(d)}
    for j, k in combinations(range(d), 2):
        for name in "XY":
            basis[f"{name}{j}.{k}"] = matrix = np.zeros((d, d), complex)
            matrix[np.ix_([j, k], [j, k])] = PAULI[name]
    return basis
