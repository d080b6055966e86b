"""Vectors of two parties that are sums of several products, and so of bounded Schmidt rank.

Each function takes the two factors of a `Products` record, and its number of `terms`.
"""

from collections.abc import Sequence

import numpy as np

from convexent.certificates.states.state_records import Products
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import CUT

# A term lighter than this keeps one factor of this size, or no gradient could revive it.
_LEAST_ROOT = 1e-3


def as_matrices(factor: np.ndarray, terms: int) -> np.ndarray:
    """One (side × terms) matrix for each vector."""
    return factor.reshape(terms, len(factor) // terms, factor.shape[1]).transpose(2, 1, 0)


def as_factor(matrices: np.ndarray) -> np.ndarray:
    count, side, terms = matrices.shape
    return matrices.transpose(2, 1, 0).reshape(terms * side, count)


def summed_columns(factors: Sequence[np.ndarray], terms: int) -> np.ndarray:
    first, second = (as_matrices(factor, terms) for factor in factors)
    size = first.shape[1] * second.shape[1]
    return (first @ second.swapaxes(1, 2)).reshape(len(first), size).T


def truncated(columns: np.ndarray, dims: Dims, terms: int) -> Products:
    """The unit vectors of Schmidt rank at most `terms` nearest to these, with balanced factors."""
    left, values, right = np.linalg.svd(columns.T.reshape(-1, *dims), full_matrices=False)
    values = values[:, None, :terms]
    values = values / np.maximum(np.linalg.norm(values, axis=2, keepdims=True), 1e-300)
    roots = np.maximum(np.sqrt(values), _LEAST_ROOT)
    first, second = left[:, :, :terms] * roots, right[:, :terms].swapaxes(1, 2) * (values / roots)
    return Products(CUT, (as_factor(first), as_factor(second)), terms)


def normalised(group: Products) -> Products:
    dims = tuple(len(factor) // group.terms for factor in group.factors)
    return truncated(summed_columns(group.factors, group.terms), dims, group.terms)


def pulled_back(
    conjugates: Sequence[np.ndarray], terms: int, gradient: np.ndarray
) -> list[np.ndarray]:
    """The gradient in each factor, from the conjugate factors and the gradient in the columns."""
    first, second = (as_matrices(factor, terms) for factor in conjugates)
    slopes = gradient.T.reshape(len(first), first.shape[1], second.shape[1])
    return [as_factor(slopes @ second).ravel(), as_factor(slopes.swapaxes(1, 2) @ first).ravel()]


def tangent_rows(factors: Sequence[np.ndarray], terms: int) -> list[np.ndarray]:
    """For each factor, the derivatives of the columns by its entries, one to a row."""
    first, second = (as_matrices(factor, terms) for factor in factors)
    rows, columns = first.shape[1], second.shape[1]
    return [
        np.einsum("ia,cbt->ticab", np.eye(rows), second).reshape(-1, rows * columns),
        np.einsum("jb,cat->tjcab", np.eye(columns), first).reshape(-1, rows * columns),
    ]


def within_support(
    root: np.ndarray, factors: list[np.ndarray], terms: int, block: int
) -> np.ndarray:
    """The matrices B with `V†x = B†y`, for V the `root`, and y the factor `block` of each vector x.

    The factors are rewritten in place so that the other one is orthonormal, and then `‖x‖ = ‖y‖`.
    """
    basis, triangle = np.linalg.qr(as_matrices(factors[1 - block], terms))
    factors[1 - block] = as_factor(basis)
    factors[block] = as_factor(as_matrices(factors[block], terms) @ triangle.swapaxes(1, 2))
    tensor = root.reshape(*(len(factor) // terms for factor in factors), -1)
    fixed_first = (tensor if block else tensor.swapaxes(0, 1)).reshape(basis.shape[1], -1)
    return (basis.conj().swapaxes(1, 2) @ fixed_first).reshape(len(basis), len(factors[block]), -1)
