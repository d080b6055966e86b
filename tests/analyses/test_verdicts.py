import numpy as np
import pytest

import convexent as ce
from convexent import states
from tests import reference as ref


def assert_proven(result, matrix, dims, rng):
    """Test what the result hands over, without the checker."""
    assert ce.verify(result.certificate, matrix).verdict == result.verdict
    if result.verdict == "entangled":
        excess = np.trace(result.witness @ matrix).real - result.witness_cap
        spread = np.ptp(np.linalg.eigvalsh(result.witness))
        assert 1e-8 < result.distance.lower == pytest.approx(excess / spread, rel=1e-5)
        kets = np.array([ref.product_ket(rng, dims) for _ in range(200)])
        means = np.einsum("ki,ij,kj->k", kets.conj(), result.witness, kets).real
        assert means.max() <= result.witness_cap + 1e-14
        return
    found = result.ensemble
    assert found.weights.min() > 0 and found.weights.sum() == pytest.approx(1)
    mixture = (found.vectors.T * found.weights) @ found.vectors.conj()
    assert np.abs(np.linalg.eigvalsh(mixture - matrix)).sum() / 2 <= 1e-8
    for vector, partition, factors in zip(
        found.vectors, found.partitions, found.factors, strict=True
    ):
        assert len(partition) >= result.certificate.claim.m
        order = [party for block in partition for party in block]
        assert np.allclose(vector.reshape(dims).transpose(order).ravel(), ref.kron(factors))


@pytest.mark.parametrize(
    ("state", "m", "verdict"),
    [
        (states.horodecki_2x4(0.4), 2, "entangled"),
        (states.horodecki_3x3(0.6), 2, "entangled"),
        (states.rho_alpha(3.02), 2, "entangled"),
        (states.rho_alpha(2.9), 2, "separable"),
        (states.tiles(0.13), 2, "entangled"),
        (states.tiles(0.14), 2, "separable"),
        (states.isotropic(4, 0.8 - 1e-6), 2, "entangled"),
        (states.isotropic(4, 0.801), 2, "separable"),
        (states.werner(-0.33, 3), 2, "separable"),
        (states.smolin(), 4, "entangled"),
        (states.smolin(), 2, "separable"),
        (states.w(3, 0.81), 3, "entangled"),
        (states.w(3, 0.83), 3, "separable"),
        (states.w(3, 0.51), 2, "entangled"),
        (states.w(3, 0.53), 2, "separable"),
        (states.ghz(3, 0.58), 2, "separable"),
        (states.ghz(4, 0.5), 3, "entangled"),
        (states.cluster(4, 0.6), 2, "entangled"),
        (states.ghz(7, 0.4), 2, "entangled"),
    ],
)
def test_known_families_in_a_random_local_basis(rng, state, m, verdict):
    matrix = ref.rotated(rng, state.matrix, state.dims)
    result = ce.check(matrix, state.dims, m)
    assert result.verdict == verdict, result.reason
    assert_proven(result, matrix, state.dims, rng)


@pytest.mark.parametrize("dims", [(2, 2), (2, 3), (3, 3), (2, 2, 2)])
def test_separable_mixtures_of_every_rank(rng, dims):
    for terms in range(1, np.prod(dims) + 3):
        matrix = ref.separable(rng, dims, terms)
        for test in (ce.triangle_test, ce.ppt_test):
            assert test(matrix, dims).verdict == "undecided"
        result = ce.check(matrix, dims)
        assert result.verdict == "separable", (terms, result.reason)
        assert_proven(result, matrix, dims, rng)


@pytest.mark.parametrize("dims", [(2, 2), (3, 2)])
def test_small_systems_agree_with_the_partial_transpose(rng, dims):
    verdicts = set()
    for _ in range(40):
        matrix = ref.noisy(ref.density(rng, np.prod(dims)), 0.2)
        npt = ref.least_transposed_eigenvalue(matrix, *dims) < 0
        verdicts.add(npt)
        assert ce.check(matrix, dims).verdict == ("entangled" if npt else "separable")
        assert ce.ppt_test(matrix, dims).verdict == ("entangled" if npt else "undecided")
    assert verdicts == {True, False}


def test_the_triangle_test_on_both_sides_of_its_threshold():
    above, below = (ce.triangle_test(states.rho_alpha(alpha)) for alpha in (3.27, 3.26))
    assert above.verdict == "entangled"
    assert above.purity == pytest.approx((37 + 2 * 3.27 * (3.27 - 5)) / 147)
    assert below.verdict == "undecided" and "provably fails" in below.reason
    assert ce.ppt_test(states.rho_alpha(3.27)).verdict == "undecided"


def test_the_triangle_test_says_when_its_bracket_is_too_wide():
    result = ce.triangle_test(states.w(3, 0.45), max_level=0)
    assert result.verdict == "undecided" and "still too wide" in result.reason
    assert ce.triangle_test(states.w(3, 0.45)).verdict == "entangled"


def test_the_triangle_test_gives_the_papers_bounds():
    result = ce.triangle_test(states.isotropic(3, 0.1), tol=1e-9)
    radius, purity = 0.1 / 9 + 0.3, 1 - 0.19 * 8 / 9
    assert result.measure.upper == pytest.approx(1 - radius)
    assert result.measure.lower == pytest.approx(((1 - radius) ** 0.5 - (1 - purity) ** 0.5) ** 2)
    assert ce.verify(result.measure.certificate).kind == "measure"


@pytest.mark.parametrize(("noise", "verdict"), [(0.515, "entangled"), (0.525, "undecided")])
def test_ppt_mixtures(noise, verdict):
    assert ce.ppt_test(states.w(3, noise), m=2).verdict == verdict


@pytest.mark.parametrize("level", [0, 1])
def test_passing_a_test_is_not_separability(rng, level, ticks):
    """These are PPT and of low rank, and at these levels nothing shows them entangled."""
    matrix = ref.rotated(rng, states.horodecki_2x4(0.5).matrix, (2, 4))
    result = ce.check(matrix, (2, 4), max_level=level, time_limit=0.5)
    assert result.verdict == "undecided" and "try a longer time_limit" in result.reason
    assert result.distance.lower == 0 < result.distance.upper < 0.1
    assert result.ensemble is None and result.witness is None


def test_tiles_is_entangled_however_it_is_filtered_or_embedded(rng):
    for first, second in ((3, 3), (3, 3), (4, 3)):
        local = np.kron(*(np.eye(d, 3) + 0.2 * ref.gaussian(rng, d, 3) for d in (first, second)))
        matrix = local @ states.tiles().matrix @ local.conj().T
        assert ce.check(matrix / np.trace(matrix), (first, second)).verdict == "entangled"


@pytest.mark.parametrize("dims", [(3, 3), (4, 2), (2, 3, 2), (6, 7)])
def test_products_of_mixed_and_pure_states(rng, dims):
    first, *others = (np.eye(d) / d for d in dims)
    candidates = [
        [first, *others],
        [first, *(np.diag(np.arange(d) == 0) for d in dims[1:])],
        [ref.density(rng, d, 2) for d in dims],
    ]
    for factors in candidates:
        result = ce.check(ref.kron(factors), dims)
        assert result.verdict == "separable"
        assert_proven(result, ref.kron(factors), dims, rng)


@pytest.mark.parametrize("terms", [3, 5, 12])
def test_a_separable_state_is_so_in_either_party_order(rng, terms):
    matrix = ref.separable(rng, (4, 2), terms)
    assert ce.check(matrix, (4, 2)).verdict == "separable"
    assert ce.check(*ref.permuted(matrix, (4, 2), (1, 0))).verdict == "separable"


@pytest.mark.parametrize("other", range(1, 6))
@pytest.mark.parametrize("dims", [(2, 3), (3, 2)])
def test_party_zero_is_the_leftmost_factor(dims, other):
    ket = (np.eye(6)[0] + np.eye(6)[other]) / np.sqrt(2)
    verdict = "entangled" if np.linalg.matrix_rank(ket.reshape(dims)) == 2 else "separable"
    assert ce.check(ket, dims).verdict == ce.check(ref.projector(ket), dims).verdict == verdict


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize(("weight", "verdict"), [(1e-6, "entangled"), (1e-10, "separable")])
def test_barely_entangled_kets_and_the_margin(rng, m, weight, verdict):
    ket = ref.rotated(rng, ref.dicke(3, 0) + weight * ref.dicke(3, 3), (2, 2, 2))
    for given in (ket, ref.projector(ket)):
        assert ce.check(given, (2, 2, 2), m).verdict == verdict


def test_kets_too_large_for_a_matrix(rng):
    dims = (2,) * 12
    assert ce.check(ref.ghz(12), dims).verdict == "entangled"
    assert ce.check(ref.product_ket(rng, dims), dims).verdict == "separable"
    assert "did not finish" in ce.ppt_test(ref.ghz(12), dims).reason


def test_uncertainty_raises_the_bar():
    state = states.bell(0.4)  # At trace distance 0.2 from the separable states.
    assert ce.check(state, uncertainty=0.19).verdict == "entangled"
    result = ce.check(state, uncertainty=0.21, time_limit=5)
    assert result.verdict == "undecided"
    assert result.distance.lower - 1e-12 <= 0.2 <= result.distance.upper + 1e-12


def test_every_m_and_every_cut(rng):
    pair = np.einsum("ac,b->abc", ref.BELL.reshape(2, 2), ref.ket(rng, 3)).ravel()
    verdicts = {name: result.verdict for name, result in ce.check_all(pair, (2, 3, 2)).items()}
    assert [name for name in verdicts if verdicts[name] == "separable"] == ["m=2", "0,2|1"]
    assert [*verdicts.values()].count("entangled") == 3


def test_a_result_has_no_truth_value():
    with pytest.raises(TypeError, match="verdict"):
        bool(ce.check(states.bell()))
