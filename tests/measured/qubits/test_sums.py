"""Sums of correlators as witnesses: squeezing, energies, Mermin sums and pairs in shadows."""

import numpy as np
import pytest

import convexent as ce
from tests import spin_data as spins
from tests.spin_data import bonds, fields, ring

SUM = "sum of correlators"
SINGLETS = [(0, 7), (2, 3), (4, 11), (9, 15)]


def shown(result):
    assert (result.verdict, result.method) == ("entangled", SUM), result.reason
    assert ce.verify(result.certificate) == result.certificate.claim
    return ce.local_measurements(result)


def test_fifty_squeezed_spins(rng):
    ket = spins.squeezed(50, 0.4)
    result = ce.check(spins.symmetric_counts(ket, "XZ", 2000, rng))
    recipe, spin = shown(result), spins.collective_spin(50)
    # In a symmetric state, each string's mean follows from the moments of the collective spin.
    means = {own: ket @ spin[own] @ ket / 50 for own in "XZ"}
    means |= {own * 2: (ket @ spin[own] @ spin[own] @ ket - 50) / (50 * 49) for own in "XZ"}
    true = sum(c * means[string.replace("I", "")] for string, c in recipe.terms.items())
    assert true > recipe.cap and abs(result.witness_value - true) < 4 * result.witness_error


def test_a_mermin_sum_has_the_cap_one(rng):
    terms = spins.mermin_terms(12, 6, rng)
    recipe = shown(ce.check(spins.parity_counts({s: 0.35 * c for s, c in terms.items()}, 400, rng)))
    assert recipe.terms == terms and recipe.cap == pytest.approx(1, abs=1e-4)


def test_a_w_state(rng):
    shown(ce.check(spins.symmetric_counts(np.eye(13)[1], "XYZ", 4000, rng)))


def test_a_shadow_has_its_pairs_tested_and_mapped(rng):
    counts = spins.shadow(16, SINGLETS, 0.8, 2500, rng)
    shown(ce.check(counts))
    assert list(ce.entanglement_map(counts).edges) == SINGLETS
    mirrored = sorted((15 - j, 15 - i) for i, j in SINGLETS)
    assert list(ce.entanglement_map(counts, qiskit_order=True).edges) == mirrored


def test_an_energy_where_no_pair_is_entangled(rng):
    """A triangular lattice: products reach −1/6 for each correlator, and a pair −1/3."""
    energy = bonds(36, spins.torus(6, diagonals=True), X=1, Y=1, Z=1)
    for mean, verdict in ((-0.22, "entangled"), (-1 / 6, "undecided")):
        means = {string: mean + 0.003 * rng.normal() for string in energy}
        assert ce.check_expectations(means, 0.003).verdict == verdict
        assert not ce.entanglement_map(means, 0.003).edges


def test_a_hundred_spins_by_their_energy(rng):
    """In the critical Ising ring each mean is 2/π. Products reach 1.25 a spin."""
    terms = bonds(100, ring(100), Z=1) | fields(100, X=1)
    result = ce.check_expectations(dict.fromkeys(terms, 2 / np.pi), 0.002, witness=terms)
    assert shown(result).cap == pytest.approx(125, abs=1e-3)
    assert result.witness_value == pytest.approx(400 / np.pi)
    # Every mean may be off by twice the error of an outcome.
    assert 0.003 < result.tolerated_error < (400 / np.pi - 125) / 400
    shown(ce.check_expectations(dict.fromkeys(terms, 2 / np.pi), 0.002))


def test_a_given_sum_on_counts(rng):
    pairings = [ring(12)[::2], ring(12)[1::2]]
    counts, terms = (
        spins.singlet_counts(12, pairings, 0.8, 600, rng),
        bonds(12, ring(12), X=-1, Y=-1, Z=-1),
    )
    result = ce.check(counts, witness=terms)
    assert shown(result).terms == terms and result.witness_cap == pytest.approx(12, abs=1e-4)
    assert abs(result.witness_value - 36 * 0.4) < 4 * result.witness_error
    spoilt = ce.check(counts, witness=terms, measurement_error=(14.4 - 12) / 72)
    assert spoilt.verdict == "undecided"
    with pytest.raises(ce.InputError, match="do not measure the witness's term 'XYI"):
        ce.check(counts, witness=terms | {"XY" + "I" * 10: 1})


def test_no_sum_speaks_of_genuine_entanglement(rng):
    counts = spins.symmetric_counts(spins.squeezed(12, 0.4), "XZ", 1000, rng)
    shown(ce.check(counts))
    assert ce.check(counts, m=2).verdict == "undecided"


def test_values_that_no_state_has_show_nothing():
    """Neighbours that are all nearly singlets, and a pair whose three correlators are all high."""
    for edges, mean in (([(i, j) for j in range(14) for i in range(j)], -0.3), ([(0, 1)], 0.6)):
        result = ce.check_expectations(bonds(14, edges, X=mean, Y=mean, Z=mean), 0.001)
        assert result.verdict == "undecided" and result.misfit > 0.05


def separable_counts(kind, rng, n=12):
    axes = rng.normal(size=(20, 1, 3))
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    if kind == "Werner pairs":
        return spins.singlet_counts(n, [ring(n)[::2]], 1 / 3, 300, rng)
    mixture = {
        "coherent": np.tile([1.0, 0, 0], (1, n, 1)),
        "aligned": np.tile(axes, (1, n, 1)),
        "Néel": axes * (-1.0) ** np.arange(n)[:, None],
    }[kind]
    return spins.product_counts(mixture, [letter * n for letter in "XYZ"], 300, rng)


@pytest.mark.parametrize("kind", ["coherent", "aligned", "Néel", "Werner pairs"])
def test_states_on_the_edge_stay_within_the_rate(kind, rng):
    results = [ce.check(separable_counts(kind, rng), confidence=0.8, seed=k) for k in range(6)]
    assert sum(result.verdict == "entangled" for result in results) <= 2


def test_a_sum_that_is_left_out_is_named(rng, monkeypatch):
    counts = spins.symmetric_counts(spins.squeezed(12, 0.4), "XZ", 1000, rng)
    monkeypatch.setattr("convexent.measured.sums.families._MOST_TERMS", 50)
    result = ce.check(counts)
    assert result.verdict == "undecided" and not result.finished
    assert "sums of more than 50 correlators were skipped" in result.reason


def test_a_given_term_without_test_shots_is_undecided(rng):
    terms = spins.mermin_terms(12, 40, rng)
    result = ce.check(spins.parity_counts(terms, 1, rng), witness=terms)
    assert result.verdict == "undecided" and "none is left to test it" in result.reason


def test_a_constant_in_a_given_sum_is_not_dropped_unsaid():
    terms = bonds(14, ring(14), Z=1) | fields(14, X=1)
    result = ce.check_expectations(
        dict.fromkeys(terms, 0.64), 0.002, witness=terms | {"I" * 14: -5}
    )
    assert result.witness_cap == pytest.approx(17.5, abs=1e-3)
    assert any("constant term" in notice for notice in result.notices)
