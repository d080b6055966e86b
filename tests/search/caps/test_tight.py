"""The cap that meets a product vector, against a radius computed another way."""

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.arithmetic.operand import Operand
from convexent.certificates.state_records import Products
from convexent.certificates.states.caps import partition_bounds
from convexent.search.caps.solver_free import tight_cap
from convexent.search.operator import Operator
from tests import reference as ref


@pytest.mark.parametrize("seed", range(5))
def test_it_meets_the_best_vector(seed):
    matrix = ref.hermitian(np.random.default_rng(seed), 6)
    bracket = ce.product_radius(matrix, (2, 3), solver="scs")
    found = tight_cap(
        Operator(matrix, (2, 3)), bracket.certificate.evidence[0].attained, bracket.lower
    )
    ((_, bound),) = partition_bounds(Operand.of(matrix, (2, 3)), found.evidence)
    assert float(bound) == pytest.approx(ref.qubit_radius(matrix), abs=1e-7)


def test_a_lesser_maximum_gives_no_cap():
    first = np.array([[1.0], [0]])
    operator = Operator(np.diag([0.5, 0, 0, 1]), (2, 2))
    assert tight_cap(operator, Products(((0,), (1,)), (first, first)), 0.5) is None
