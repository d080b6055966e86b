"""Depth and Schmidt rank in every analysis, whole numbers, and exact separability."""

import numpy as np
import pytest

import convexent as ce
from tests import free_states as fs
from tests import reference as ref


@pytest.mark.parametrize(("side", "rank"), [(3, 1), (3, 2), (3, 3), (4, 2), (4, 3)])
def test_isotropic_thresholds(rng, side, rank):
    bracket = ce.noise_threshold(fs.isotropic(rng, side, 0), (side, side), schmidt_rank=rank)
    assert bracket.lower - 1e-12 <= side * (side - rank) / (side**2 - 1) <= bracket.upper
    assert bracket.width <= 1e-3


def test_the_wedge_level_closes_the_gap_that_the_first_leaves(rng):
    ket = ref.rotated(rng, np.diag([0.8, 0.5, 0.11**0.5]).ravel(), (3, 3))
    full = ce.noise_threshold(ket, (3, 3), schmidt_rank=2)
    assert full.width <= 1e-3
    assert type(full.certificate.evidence[0].caps[0]).__name__ == "WedgeCap"


def test_a_qutrit_pair_within_four_levels(rng):
    ket = ref.rotated(rng, fs.maximally_entangled(4, 3), (4, 4))
    bracket = ce.noise_threshold(ket, (4, 4), schmidt_rank=2, tol=0.03)
    assert 0.484 <= bracket.lower <= 0.517 and bracket.converged


@pytest.mark.parametrize(("dims", "rank"), [((3, 5), 2), ((5, 4), 3), ((3, 3), 3), ((60, 70), 9)])
def test_the_norm_of_a_ket_sums_its_largest_schmidt_weights(rng, dims, rank):
    ket = ref.ket(rng, np.prod(dims))
    truth = np.sum(fs.schmidt_coefficients(ket, dims)[:rank] ** 2)
    for given in [ket, ref.projector(ket)] if len(ket) < 100 else [ket]:
        bracket = ce.product_radius(given, dims, schmidt_rank=rank)
        assert truth - 1e-7 < bracket.lower <= bracket.upper < truth + 1e-7
        assert fs.schmidt_coefficients(bracket.vector, dims)[rank:].sum() < 1e-12
        assert abs(np.vdot(ket, bracket.vector)) ** 2 == pytest.approx(truth, abs=1e-7)
    measure = ce.geometric_measure(ket, dims, schmidt_rank=rank)
    assert measure.lower - 1e-12 <= 1 - truth <= measure.upper + 1e-12 and measure.converged


@pytest.mark.parametrize(("dims", "rank"), [((3, 4), 2), ((4, 3), 2), ((3, 9), 2)])
def test_no_vector_of_that_rank_exceeds_the_radius(rng, dims, rank):
    operator = ref.hermitian(rng, np.prod(dims))
    bracket = ce.product_radius(operator, dims, schmidt_rank=rank, tol=0.05, max_level=1)
    assert bracket.upper < np.linalg.eigvalsh(operator)[-1]
    assert np.vdot(bracket.vector, operator @ bracket.vector).real == pytest.approx(bracket.lower)
    assert fs.schmidt_coefficients(bracket.vector, dims)[rank] < 1e-12
    assert ce.verify(bracket.certificate, operator).schmidt_rank == rank


def test_the_measure_of_an_isotropic_state(rng):
    # The nearest state of Schmidt number 2 is the isotropic one with fidelity 2/3.
    own = 0.8 + 0.2 / 9
    truth = 1 - (np.sqrt(own * 2 / 3) + np.sqrt((1 - own) / 3)) ** 2
    bracket = ce.geometric_measure(fs.isotropic(rng, 3, 0.2), (3, 3), schmidt_rank=2, tol=1e-4)
    assert bracket.lower <= truth <= bracket.upper and bracket.converged


@pytest.mark.parametrize(("side", "noise"), [(3, 0.2), (3, 0.5), (3, 0.8), (4, 0.4), (6, 0.4)])
def test_schmidt_numbers_of_isotropic_states(rng, side, noise):
    state = fs.isotropic(rng, side, noise)
    bracket = ce.schmidt_number(state, (side, side))
    truth = int(np.ceil(side * (1 - noise + noise / side**2)))
    assert (bracket.lower, bracket.upper, bracket.exact) == (truth, truth, True)
    assert type(bracket.lower) is int and bracket.converged
    claim = ce.verify(bracket.certificate, state)
    assert (claim.kind, claim.lower, claim.upper) == ("schmidt_number", truth, truth)


@pytest.mark.parametrize("faint", [0.1, 1e-6])
def test_the_schmidt_number_of_a_ket_counts_faint_coefficients(rng, faint):
    ket = np.diag([0.8, 0.6, faint, 0]).ravel()
    bracket = ce.schmidt_number(ref.rotated(rng, ket / np.linalg.norm(ket), (4, 4)), (4, 4))
    assert (bracket.lower, bracket.upper, bracket.exact) == (3, 3, False)
    assert "within 1e-08" in bracket.reason
    ensemble = bracket.upper_proof.ensemble
    first, second = ensemble.factors[0]
    assert np.allclose((first @ second.T).ravel(), ensemble.vectors[0])


@pytest.mark.parametrize("as_matrix", [False, True])
def test_a_ghz_state_beside_a_bell_pair_has_depth_three(rng, as_matrix):
    ket = ref.rotated(rng, np.kron(ref.ghz(3), ref.BELL), (2,) * 5)
    bracket = ce.entanglement_depth(ref.projector(ket) if as_matrix else ket, (2,) * 5)
    assert (bracket.lower, bracket.upper) == (3, 3)
    assert ce.verify(bracket.certificate, ket).kind == "entanglement_depth"


def test_the_depth_of_some_parties():
    ket = np.kron(ref.ghz(3), ref.BELL)
    bracket = ce.entanglement_depth(ket, (2,) * 5, parties=(0, 3, 4))
    assert (bracket.lower, bracket.upper) == (2, 2)
    assert ce.verify(bracket.certificate, ket).origin.blocks == ((0,), (3,), (4,))


def test_noisy_ghz_against_depth_two(rng):
    bracket = ce.noise_threshold(ref.rotated(rng, ref.ghz(4), (2,) * 4), (2,) * 4, depth=2)
    assert bracket.lower - 1e-12 <= 8 / 11 <= bracket.upper and bracket.converged


def test_depth_covers_partitions_with_more_blocks_than_the_fewest(rng):
    # Three pairs are free at depth 3, though a product over no two triples.
    pairs = ref.rotated(rng, ref.kron([ref.BELL] * 3), (2,) * 6)
    assert ce.product_radius(pairs, (2,) * 6, depth=3).lower > 1 - 1e-9


def test_without_time_a_whole_number_is_only_bracketed(rng):
    bracket = ce.schmidt_number(fs.isotropic(rng, 3, 0.5), (3, 3), time_limit=0)
    assert (bracket.lower, bracket.upper, bracket.converged) == (1, 3, False)
    assert "time limit" in bracket.reason


@pytest.mark.parametrize("terms", [1, 2, 5, 30])
def test_mixtures_of_free_vectors_are_never_entangled(rng, terms):
    cases = [
        (lambda: fs.low_rank_ket(rng, (3, 4), 2), (3, 4), {"schmidt_rank": 2}),
        (lambda: fs.producible_ket(rng, 4, 2), (2,) * 4, {"depth": 2}),
        (lambda: ref.ket(rng, 8), (2,) * 3, {"depth": 3}),
        (lambda: ref.ket(rng, 6), (2, 3), {"schmidt_rank": 2}),
    ]
    for draw, dims, free in cases:
        result = ce.check(fs.mixture(rng, draw, terms), dims, time_limit=0.5, **free)
        assert result.verdict != "entangled" and result.distance.lower < 1e-12


@pytest.mark.parametrize(
    ("dims", "free"),
    [((2, 2), {}), ((2, 2, 2), {}), ((2, 2, 2), {"depth": 2}), ((3, 3), {"schmidt_rank": 2})],
)
def test_interior_states_are_separable_exactly(rng, dims, free):
    state = ref.noisy(ref.density(rng, np.prod(dims)), 0.7)
    result = ce.check(state, dims, **free)
    assert result.exact and ce.verify(result.certificate, state).exact
    vectors = result.ensemble.vectors
    rebuilt = (vectors.T * result.ensemble.weights) @ vectors.conj()
    assert np.abs(np.linalg.eigvalsh(rebuilt - state)).sum() / 2 <= 1e-8


def test_states_just_outside_are_never_exact(rng):
    basis = np.linalg.qr(fs.tiles().T)[0]
    squeeze = np.kron(*[np.diag([1, 0.03, 0.0009])] * 2)
    filtered = squeeze @ (np.eye(9) - basis @ basis.T) @ squeeze
    result = ce.check(filtered / np.trace(filtered), (3, 3), time_limit=1)
    assert not result.exact
    barely = ce.check(fs.isotropic(rng, 2, 2 / 3 - 1e-9), (2, 2))
    assert barely.verdict == "separable" and not barely.exact


@pytest.mark.parametrize(
    ("call", "dims", "options", "words"),
    [
        (ce.check, (2, 2, 2), {"m": 2, "depth": 2}, "only one"),
        (ce.check, (2, 4), {"schmidt_rank": 2, "depth": 1}, "only one"),
        (ce.product_radius, (2, 2, 2), {"schmidt_rank": 2}, "two parties"),
        (ce.noise_threshold, (2, 4), {"schmidt_rank": 3}, "from 1 to 2"),
        (ce.geometric_measure, (2, 4), {"depth": 1.5}, "whole number"),
        (ce.schmidt_number, (2, 2, 2), {}, "two parties"),
        (ce.schmidt_number, (2, 4), {"schmidt_rank": 2}, "takes no schmidt_rank"),
        (ce.entanglement_depth, (2, 2, 2), {"depth": 2}, "takes no depth"),
    ],
)
def test_bad_combinations(call, dims, options, words):
    with pytest.raises(ce.InputError, match=words):
        call(np.eye(8) / 8, dims, **options)
