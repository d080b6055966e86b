"""Whether an operator is a valid witness, and whether a subspace holds a free vector."""

import numpy as np
import pytest

import convexent as ce
from tests import free_states as fs
from tests import reference as ref

CHOI = fs.choi_matrix(fs.choi_map, 3)


@pytest.mark.parametrize("witness", [fs.swap(3), CHOI], ids=["swap", "choi"])
@pytest.mark.parametrize("scale", [1, 1e-12, 1e9])
def test_positive_maps_that_are_not_two_positive(rng, witness, scale):
    witness = scale * ref.rotated(rng, witness, (3, 3))
    valid = ce.check_witness(witness, (3, 3))
    assert valid.verdict == "valid" and valid.lower >= -valid.margin >= -1e-7 * scale
    assert ce.verify(valid.certificate, witness).margin == valid.margin
    invalid = ce.check_witness(witness, (3, 3), schmidt_rank=2)
    assert invalid.verdict == "invalid" and invalid.upper < -0.5 * scale
    assert np.vdot(invalid.vector, witness @ invalid.vector).real == pytest.approx(invalid.upper)
    assert fs.schmidt_coefficients(invalid.vector, (3, 3))[2] < 1e-12


@pytest.mark.parametrize(("free", "least"), [({}, 4 / 9), ({"m": 2}, 2 / 3), ({"depth": 2}, 2 / 3)])
def test_fidelity_witnesses_are_valid_down_to_the_radius(rng, free, least):
    target = ref.projector(ref.rotated(rng, ref.dicke(3, 1), (2, 2, 2)))
    for shift, verdict in ((1e-5, "valid"), (-1e-5, "invalid")):
        result = ce.check_witness((least + shift) * np.eye(8) - target, (2, 2, 2), **free)
        assert result.verdict == verdict and result.lower - 1e-12 <= shift <= result.upper + 1e-12


def test_the_margin_the_uncertainty_and_the_width():
    witness = fs.swap(2) - 1e-4 * np.eye(4)
    assert ce.check_witness(witness, (2, 2), margin=2e-4).verdict == "valid"
    doubtful = ce.check_witness(witness, (2, 2), uncertainty=1e-3)
    assert doubtful.verdict == "undecided" and "uncertainty" in doubtful.reason
    assert ce.check_witness(np.eye(9) + CHOI, (3, 3), tol=1e-6).width <= 1e-6
    with pytest.raises(TypeError, match="no truth value"):
        bool(doubtful)


def test_notices_on_a_witness(rng):
    assert "detects nothing" in ce.check_witness(ref.density(rng, 4), (2, 2)).notices[0]
    rounded = ref.rotated(rng, fs.swap(2), (2, 2)).round(3)
    assert "look rounded" in ce.check_witness(rounded, (2, 2)).notices[0]
    assert ce.check_witness(np.zeros((4, 4)), (2, 2)).verdict == "valid"


@pytest.mark.parametrize(
    ("witness", "options", "words"),
    [
        (ref.BELL, {}, "not a ket"),
        (np.triu(np.ones((4, 4))), {}, "not Hermitian"),
        (np.eye(4), {"normalize": True}, "as written"),
        (np.eye(4), {"margin": -1}, "margin"),
    ],
)
def test_bad_witnesses(witness, options, words):
    with pytest.raises(ce.InputError, match=words):
        ce.check_witness(witness, (2, 2), **options)


def test_tiles_is_unextendible_and_is_not_without_a_member(rng):
    tiles = fs.rotated_rows(rng, fs.tiles(), (3, 3))
    result = ce.check_subspace(tiles, (3, 3), complement=True)
    assert (result.verdict, result.dimension) == ("entangled", 4)
    assert ce.verify(result.certificate, tiles).kind == "subspace"
    for member in range(5):
        rest = np.delete(tiles, member, axis=0)
        result = ce.check_subspace(rest, (3, 3), complement=True)
        assert result.verdict == "separable" and not result.exact
        assert np.abs(rest.conj() @ result.vector).max() < 1e-8
        assert fs.schmidt_coefficients(result.vector, (3, 3))[1] < 1e-12


@pytest.mark.parametrize(
    ("dims", "free", "most"),
    [((3, 3), {}, 4), ((2, 2, 2), {}, 4), ((3, 4), {"schmidt_rank": 2}, 2)],
)
def test_random_subspaces_are_entangled_up_to_the_largest_dimension(rng, dims, free, most):
    kets = ref.gaussian(rng, most + 1, np.prod(dims))
    assert ce.check_subspace(kets[:most], dims, **free).verdict == "entangled"
    result = ce.check_subspace(kets, dims, **free)
    assert result.verdict == "separable"
    assert np.linalg.lstsq(kets.T, result.vector)[1].sum() < 1e-16


def test_completely_but_not_genuinely_entangled(rng):
    kets = [np.kron(ref.BELL, [1, 0]), ref.dicke(3, 1)]
    assert ce.check_subspace(kets, (2, 2, 2)).verdict == "entangled"
    result = ce.check_subspace(kets, (2, 2, 2), 2)
    assert (result.verdict, result.partition) == ("separable", ((0, 1), (2,)))
    assert ce.check_subspace([ref.ghz(3), kets[1]], (2, 2, 2), 2).verdict == "entangled"


def test_the_distance_of_the_antisymmetric_subspace():
    # Its nine rows are dependent, and three are zero.
    result = ce.check_subspace(np.eye(9) - fs.swap(3), (3, 3), tol=1e-8)
    assert result.dimension == 3 and "span 3 dimensions" in result.notices[0]
    assert result.distance.lower <= 0.5**0.5 <= result.distance.upper < 0.5**0.5 + 1e-8


def test_rows_of_any_size_count_and_rounding_in_a_sum_does_not(rng):
    kets = ref.gaussian(rng, 5, 9)
    dependent = np.vstack([kets[:4], kets[0] / 3 + kets[1]])
    assert ce.check_subspace(dependent, (3, 3)).verdict == "entangled"
    scaled = kets * np.array([1e200, 1, 1, 1, 1e-200])[:, None]
    assert ce.check_subspace(scaled, (3, 3)).verdict == "separable"
    with pytest.raises(ce.InputError, match="dependent to within"):
        ce.check_subspace(dependent.round(7), (3, 3))
    assert "nearly dependent" in ce.check_subspace(dependent.round(4), (3, 3)).notices[0]


def test_a_product_vector_lost_to_rounding_is_noticed(rng):
    kets = np.array([ref.product_ket(rng, (3, 3)), ref.ket(rng, 9)]).round(3)
    result = ce.check_subspace(kets, (3, 3))
    assert result.verdict == "entangled" and "look rounded" in result.notices[0]
    assert ce.check_subspace(kets, (3, 3), uncertainty=0.01, time_limit=1).verdict == "undecided"


def test_kets_in_other_forms():
    state = ce.State(ref.BELL, (2, 2))
    for given, dims in (
        (state, None),
        ([state], None),
        (ref.BELL, (2, 2)),
        (ref.BELL[:, None], (2, 2)),
    ):
        assert ce.check_subspace(given, dims).distance.lower == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(
    ("kets", "options", "words"),
    [
        (np.zeros((2, 4)), {}, "span nothing"),
        (np.ones((4, 2)), {}, "transpose"),
        (np.ones((2, 5)), {}, "multiply to 4"),
        ([[1, 0, 0, 0], [1, 0]], {}, "one length"),
        ([[np.nan, 0, 0, 1]], {}, "NaN"),
        (np.eye(4), {"complement": True}, "whole space"),
        (np.eye(4), {"complement": "no"}, "True or False"),
        (np.eye(4), {"parties": (0, 1)}, "parties"),
        ([ce.State(np.eye(4), (2, 2))], {}, "is a matrix"),
    ],
)
def test_bad_subspaces(kets, options, words):
    with pytest.raises(ce.InputError, match=words):
        ce.check_subspace(kets, (2, 2), **options)
