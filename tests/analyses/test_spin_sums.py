"""The product radius and witnesses of sums of Pauli strings, against closed forms and matrices."""

import json
import math

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.states.string_caps import sum_cap
from convexent.hilbert.strings import string_of
from convexent.options import Given
from convexent.read.sums import spin_sum
from convexent.search.budget import start_budget
from convexent.search.spins.cap_search import CapSearch
from tests import reference as ref
from tests.spin_data import bonds, fields, label, mermin_terms, ring, torus


def mean_in(terms, bloch_vectors):
    table = np.hstack([np.ones((len(bloch_vectors), 1)), bloch_vectors])
    return sum(
        c * math.prod(row["IXYZ".index(own)] for row, own in zip(table, string, strict=True))
        for string, c in terms.items()
    )


def matrix_of(terms):
    return sum(c * ref.kron([ref.PAULI[own] for own in string]) for string, c in terms.items())


def random_terms(rng, n, count, heaviest):
    terms = {}
    for _ in range(count):
        places = rng.choice(n, rng.integers(1, heaviest + 1), replace=False)
        terms[label(n, {i: rng.choice(list("XYZ")) for i in places})] = rng.normal()
    return terms


def all_pairs(n):
    return [(i, j) for j in range(n) for i in range(j)]


CLOSED_FORMS = {
    "Ising ring in a weak field": (bonds(40, ring(40), Z=1) | fields(40, X=1.2), 40 * 1.36),
    "Ising ring in a strong field": (bonds(40, ring(40), Z=1) | fields(40, X=3), 120),
    "XXZ ring": (bonds(30, ring(30), X=-1, Y=-1, Z=-1.5), 45),
    "odd ring": (bonds(21, ring(21), X=-1, Y=-1, Z=-1), 21 * math.cos(math.pi / 21)),
    "square lattice": (bonds(36, torus(6), X=-1, Y=-1, Z=-1), 72),
    "triangular lattice": (bonds(36, torus(6, diagonals=True), X=-1, Y=-1, Z=-1), 54),
    "all pairs": (bonds(15, all_pairs(15), X=-1, Y=-1, Z=-1), 7.5),
    "fields alone": (fields(20, X=3, Y=-4) | {"I" * 20: -7}, 93),
    "one long string": ({"XYZ" * 20: -2.5}, 2.5),
    "a constant": ({"I" * 13: -2}, -2),
    "Mermin sum": (mermin_terms(16, 12, np.random.default_rng(0)), 1),
    "in tiny units": (bonds(20, ring(20), X=1e-24, Z=2e-24), 4e-23),
    "in huge units": (bonds(20, ring(20), X=1e12, Z=2e12), 4e13),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    terms, value = CLOSED_FORMS[name]
    found, slack = ce.product_radius(terms), 1e-13 * abs(value)
    assert found.lower - slack <= value <= found.upper + slack
    assert found.converged and found.width <= 1e-6 * abs(value)
    assert mean_in(terms, found.bloch_vectors) == pytest.approx(found.lower, rel=1e-12, abs=0)
    assert ce.verify(found.certificate, state=terms) == found.certificate.claim


@pytest.mark.parametrize("seed", range(16))
def test_the_cap_is_never_below_what_a_matrix_attains(seed):
    rng = np.random.default_rng(seed)
    n = 3 + seed % 4
    terms = random_terms(rng, n, rng.integers(2, 5 * n), heaviest=rng.integers(2, n + 1))
    floats = {string_of(string): c for string, c in terms.items()}
    caps = CapSearch(floats, n, start_budget(Given()), 1e-9)
    for _ in range(4):
        caps.climb()
        caps.tighten(0)
    cap = float(sum_cap(spin_sum(terms).terms, n, caps.cap()))
    assert cap == pytest.approx(caps.upper, abs=1e-8)
    # Turned at random, the matrix has too many terms for the dense search to use any string.
    turned = ref.rotated(rng, matrix_of(terms), (2,) * n)
    assert ce.product_radius(turned, (2,) * n, max_level=0).lower <= cap + 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_idle_qubits_change_nothing(seed):
    terms = random_terms(np.random.default_rng(seed), 4, 10, heaviest=4)
    small, large = (
        ce.product_radius(terms),
        ce.product_radius({"I" * 9 + s: c for s, c in terms.items()}),
    )
    assert large.lower == pytest.approx(small.lower, abs=1e-7) and large.upper >= small.lower
    assert mean_in(terms, small.bloch_vectors) == pytest.approx(small.lower, abs=1e-9)
    rest = large.vector.reshape(-1, 16)
    assert np.vdot(rest, rest @ matrix_of(terms).T).real == pytest.approx(large.lower, abs=1e-9)


def test_a_matrix_with_few_terms_gets_the_cap():
    matrix = matrix_of(bonds(8, ring(8), Z=1) | fields(8, X=1))
    found = ce.product_radius(matrix, (2,) * 8, max_level=0)
    assert found.lower - 1e-12 <= 10 <= found.upper < 10 + 1e-6


def test_only_a_product_of_qubits_has_bloch_vectors():
    assert ce.product_radius(ce.states.w(3), m=2).bloch_vectors is None
    assert ce.product_radius(np.eye(6), (2, 3)).bloch_vectors is None


def test_frustration_leaves_a_true_bracket_and_says_why():
    found = ce.product_radius(bonds(36, torus(6, diagonals=True), Z=-1))
    assert found.lower == pytest.approx(36) and 36 < found.upper < 54.1
    assert not found.converged and "competing terms" in found.reason


def test_no_time_leaves_a_true_bracket():
    found = ce.product_radius(bonds(40, ring(40), Z=1) | fields(40, X=1.2), time_limit=0)
    assert found.lower <= 54.4 < found.upper and "time limit" in found.reason


@pytest.mark.parametrize(("shift", "verdict"), [(30, "valid"), (31, "valid"), (29.99, "invalid")])
def test_an_energy_witness(shift, verdict):
    terms = bonds(30, ring(30), X=1, Y=1, Z=1) | {"I" * 30: shift}
    found = ce.check_witness(terms)
    assert found.verdict == verdict and found.lower <= shift - 30 + 1e-12 <= found.upper + 2e-12
    assert mean_in(terms, found.bloch_vectors) == pytest.approx(found.upper, abs=1e-9)
    assert found.vector is None and ("bloch_vectors" in str(found)) == (verdict == "invalid")


@pytest.mark.parametrize(
    "options",
    [{"m": 2}, {"depth": 2}, {"schmidt_rank": 1}, {"parties": (0, 1)}, {"uncertainty": 0.1}],
    ids=str,
)
@pytest.mark.parametrize("analysis", [ce.product_radius, ce.check_witness])
def test_what_needs_a_matrix_is_refused(analysis, options):
    with pytest.raises(ce.InputError, match=f"{next(iter(options))}.*matrix|matrix.*leave"):
        analysis(fields(20, X=1), **options)


def test_a_certificate_is_not_about_another_sum():
    certificate = ce.product_radius(fields(20, X=1)).certificate
    for other in (fields(20, X=1.001), fields(21, X=1), fields(20, Y=1), ce.states.bell()):
        with pytest.raises(ce.InvalidCertificate):
            ce.verify(certificate, state=other)


def test_the_command_and_a_batch(run, saved, quick_workers):
    terms = bonds(20, ring(20), X=1, Z=2)
    saved(terms, "h.json")
    record = json.loads(run("radius h.json --json --certificate c.npz").output)
    assert mean_in(terms, np.array(record["bloch_vectors"])) == pytest.approx(40)
    assert "matches" in run("verify c.npz --state h.json").output
    run("batch h.json --analysis radius --output rows.csv")
    (row,) = ce.read_batch("rows.csv")
    assert row["lower"] <= 40 <= row["upper"] < 40.001
