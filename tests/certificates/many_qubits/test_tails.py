"""The tail bounds, against exact sums over all numbers of failures."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.stats import binom

from convexent.certificates.data.tails import Failures, betting_tail, counting_tail
from convexent.measured.tilts import best_tilt

FLOOR = Fraction(1, 2)


def terms_of(weights, shots, failed):
    return [
        (Fraction(w), Failures(Fraction(f, n), shots=n))
        for w, n, f in zip(weights, shots, failed, strict=True)
    ]


def worst_tail(weights, shots, failed):
    """The largest chance of so low a statistic, over true rates that just meet the floor."""
    steps = np.divide(weights, shots)
    grids = np.meshgrid(*(np.arange(n + 1) for n in shots), indexing="ij")
    low = steps[0] * grids[0] + steps[1] * grids[1] <= steps @ failed + 1e-12
    rates = [
        (share / 2 / weights[0], (1 - share) / 2 / weights[1]) for share in np.linspace(0, 1, 21)
    ]
    return max(
        (binom.pmf(grids[0], shots[0], q) * binom.pmf(grids[1], shots[1], r))[low].sum()
        for q, r in rates
    )


@pytest.mark.parametrize(
    ("weights", "shots"), [((1, 1), (40, 40)), ((1, 1), (15, 70)), ((2, 1), (30, 50))]
)
def test_the_betting_tail_bounds_the_true_one_closely(weights, shots, rng):
    for failed in product((0, 2), (0, 3, 8)):
        terms, true = terms_of(weights, shots, failed), worst_tail(weights, shots, failed)
        assert true <= float(betting_tail(terms, FLOOR, best_tilt(terms, FLOOR))) * 1.001
        assert float(betting_tail(terms, FLOOR, best_tilt(terms, FLOOR))) < 40 * true
        for tilt in np.exp(rng.uniform(0, 7, (6, 2))):
            assert true <= float(betting_tail(terms, FLOOR, tuple(tilt))) * 1.001


def test_the_counting_tail_is_the_true_one_for_equal_settings():
    terms = terms_of((1, 1), (40, 40), (2, 7))
    assert float(counting_tail(terms, FLOOR)) == pytest.approx(binom.cdf(9, 80, 0.25))
    assert float(counting_tail(terms, FLOOR)) == pytest.approx(worst_tail((1, 1), (40, 40), (2, 7)))
    assert counting_tail(terms_of((1, 1), (40, 41), (2, 7)), FLOOR) == 1
