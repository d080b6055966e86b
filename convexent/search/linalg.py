"""Factorisations that turn floating-point matrices into evidence."""

import numpy as np

from convexent.certificates.arithmetic.exact import snap

# Eigenvalues this far below the largest in size are rounding noise.
NOISE = 1e-14
_BLOCKED_FROM = 300


def eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As NumPy's, which leaves LAPACK too little room to transform complex vectors in blocks."""
    if matrix.dtype == complex and (size := len(matrix)) >= _BLOCKED_FROM:
        from scipy.linalg.lapack import zheevd

        values, vectors, failed = zheevd(matrix, lower=True, lwork=size * (size + 128))
        if not failed:
            return values, np.ascontiguousarray(vectors)
    values, vectors = np.linalg.eigh(matrix)
    return values, vectors


def factor_of(values: np.ndarray, vectors: np.ndarray, floor: float = 0.0) -> np.ndarray:
    """F with `FF† = Σ values_i v_i v_i†` over the values above `floor`."""
    kept = values > floor
    return vectors.compress(kept, 1) * np.sqrt(values[kept])


def positive_factor(matrix: np.ndarray) -> np.ndarray:
    """F with FF† the positive part of a Hermitian matrix."""
    values, vectors = eigh(matrix)
    return factor_of(values, vectors, NOISE * np.abs(values).max())


def signed_factors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P and Q with `matrix ≈ PP† − QQ†`."""
    values, vectors = eigh(matrix)
    return snap(factor_of(values, vectors), 30), snap(factor_of(-values, vectors), 30)


def slack_from(values: np.ndarray, vectors: np.ndarray, bits: int = 44) -> np.ndarray:
    """G with `GG† = λmax·I − H`, from the eigenvalues and eigenvectors of H."""
    listed = values.tolist()
    top, bottom = max(listed), min(listed)
    return snap(factor_of(top - values, vectors, NOISE * max(top, -bottom)), bits)


def top_with_slack(matrix: np.ndarray) -> tuple[float, np.ndarray]:
    values, vectors = eigh(matrix)
    return float(values[-1]), slack_from(values, vectors)


def random_columns(rng: np.random.Generator, size: int, count: int) -> np.ndarray:
    """Unit vectors, uniform on the complex sphere."""
    return unit_columns(rng.standard_normal((size, 2 * count)).view(complex))


def column_weights(columns: np.ndarray) -> np.ndarray:
    """The squared norm of each column."""
    return np.add.reduce((columns.conj() * columns).real)


def unit_columns(columns: np.ndarray) -> np.ndarray:
    return columns / np.maximum(np.sqrt(column_weights(columns)), 1e-300)
