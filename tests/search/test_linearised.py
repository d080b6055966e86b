"""The linearised map of a fit, against differences of AA†."""

import math

import numpy as np
import pytest

from convexent.search.ensembles.ansatz import Ansatz, random_products
from convexent.search.ensembles.linearised import as_real, linearised


@pytest.mark.parametrize("count", [1, 12])
@pytest.mark.parametrize(
    ("dims", "partitions", "terms"),
    [
        ((2, 2), [((0,), (1,))], 1),
        ((2, 2), [((0, 1),)], 1),
        ((3, 3), [((0,), (1,))], 2),
        ((2, 3, 2), [((0,), (1,), (2,))], 1),
        ((2, 3, 2), [((0, 2), (1,)), ((0,), (1, 2))], 1),
    ],
)
def test_a_move_is_the_damped_least_squares_one(rng, dims, partitions, terms, count):
    ansatz = Ansatz([random_products(rng, dims, own, count, terms) for own in partitions], dims)

    def square(point):
        columns = ansatz.columns(point)
        return as_real(columns @ columns.conj().T)

    # AA† is quadratic in each parameter, so central differences are exact.
    point, steps = ansatz.start, np.eye(len(ansatz.start))
    slopes = np.array([square(point + step) - square(point - step) for step in steps]) / 2
    residual = rng.standard_normal(math.prod(dims) ** 2)
    linear = linearised(ansatz, point, ansatz.columns(point))
    damped = linear.normal + np.eye(len(linear.normal))
    move = linear.move(lambda right: np.linalg.solve(damped, right), residual)
    assert np.allclose(move, np.linalg.solve(slopes @ slopes.T + steps, slopes @ residual))
