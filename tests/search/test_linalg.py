"""Factorisations in floating point."""

import numpy as np
import pytest

from convexent.search.linalg import eigh
from tests import reference as ref


@pytest.mark.parametrize("size", [1, 5, 300])
@pytest.mark.parametrize("real", [False, True])
def test_a_spectrum_rises_and_gives_the_matrix_back(rng, size, real):
    root = ref.gaussian(rng, size, size)
    matrix = (root + root.conj().T).real if real else root + root.conj().T
    values, vectors = eigh(matrix)
    assert np.allclose(values, np.linalg.eigvalsh(matrix)) and vectors.dtype == matrix.dtype
    assert np.allclose(vectors * values @ vectors.conj().T, matrix)
