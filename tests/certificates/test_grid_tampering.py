"""A grid's matrix is the sum that it stands for, and no changed grid proves a false claim."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

from convexent.certificates.arithmetic.exact import Exact, total
from convexent.certificates.state_records import EnsembleEvidence, ProductGrid, Products
from convexent.certificates.states.ensembles import grid_matrix
from tests import reference as ref
from tests.certificates.arbitrary_evidence import Forge
from tests.certificates.files import accepted_by_both, refused_by_both

OCTAHEDRON = np.array([[1, 0, 1, 1, 1, 1], [0, 1, 1, -1, 1j, -1j]]) / np.sqrt([1, 1, 2, 2, 2, 2])


def bell_grid(noise):
    """Weights that give a noisy Bell state. They are all non-negative from a noise of 2/3 on."""
    agreement = np.kron(np.diag([1, 1, -1]), [[1, -1], [-1, 1]])
    in_pairs = np.kron(np.eye(3), np.ones((2, 2)))
    return ProductGrid((OCTAHEDRON,) * 2, (in_pairs + 3 * (1 - noise) * agreement) / 12)


@pytest.fixture
def honest():
    grid = bell_grid(0.7)
    piece = EnsembleEvidence((), grid=replace(grid, weights=grid.weights * (1 - 1e-9)))
    return Forge((2, 2)).claimed("verdict", ref.noisy(ref.BELL, 0.7), piece).certificate


def saved(certificate, tmp_path, **changes):
    replace(certificate, **changes).save(path := tmp_path / "proof.npz")
    return path


def with_grid(certificate, **changes):
    (piece,) = certificate.evidence
    return (replace(piece, grid=replace(piece.grid, **changes)),)


@pytest.mark.parametrize("seed", range(3))
def test_the_matrix_is_within_its_error_of_the_sum_over_all_products(seed):
    rng, dims, counts = np.random.default_rng(seed), (2, 3, 2), (3, 2, 4)
    states = tuple(9 * ref.gaussian(rng, *shape) for shape in zip(dims, counts, strict=True))
    weights = rng.random(counts)
    terms = []
    for place in np.ndindex(counts):
        columns = (Exact.of(own[:, [k]]) for own, k in zip(states, place, strict=True))
        vector = reduce(lambda x, y: (x * y.reshaped(1, -1)).reshaped(-1, 1), columns)
        terms.append(Exact.of(np.array([[weights[place]]])) * vector.gram())
    matrix, error = grid_matrix(ProductGrid(states, weights), dims)
    missed = np.linalg.norm((matrix - total(terms)).rounded, "nuc")
    assert 0 < missed <= error < 1e-14 * matrix.trace()


def test_a_grid_proves_a_state_exactly_separable(honest, tmp_path):
    claim = accepted_by_both(saved(honest, tmp_path))
    assert claim.verdict == "separable" and claim.exact


def test_negative_weights_that_give_an_entangled_state_are_refused(honest, tmp_path):
    entangled = replace(honest.input, data=ref.noisy(ref.BELL, 0.6))
    weights = bell_grid(0.6).weights * (1 - 1e-9)
    for forged, words in ((weights, "negative"), (np.maximum(weights, 0), "evidence")):
        evidence = with_grid(honest, weights=forged)
        refused_by_both(saved(honest, tmp_path, input=entangled, evidence=evidence), words)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda w: np.where(w == 0, -5e-324, w), "negative"),
        (lambda w: w + 1e-30j, "complex"),
        (lambda w: w.ravel(), "do not fit"),
        (lambda w: w[:, :5], "do not fit"),
        (lambda w: w.reshape(4, 9), "do not fit"),
        (lambda w: w[..., None], "do not fit"),
        (lambda w: 0 * w, "zero"),
        (lambda w: w[::-1], "evidence"),
        (lambda w: 1.001 * w, "evidence"),
    ],
)
def test_changed_weights_are_refused(honest, tmp_path, change, words):
    evidence = with_grid(honest, weights=change(honest.evidence[0].grid.weights))
    refused_by_both(saved(honest, tmp_path, evidence=evidence), words)


@pytest.mark.parametrize(
    ("states", "words"),
    [
        ((OCTAHEDRON, OCTAHEDRON.conj()), "evidence"),
        ((OCTAHEDRON, OCTAHEDRON + 1e-6), "evidence"),
        ((OCTAHEDRON, np.vstack([OCTAHEDRON] * 2)), "wrong shape"),
        ((OCTAHEDRON, OCTAHEDRON[0]), "wrong shape"),
        ((OCTAHEDRON,), "each party"),
        ((OCTAHEDRON,) * 3, "each party"),
    ],
)
def test_changed_local_states_are_refused(honest, tmp_path, states, words):
    refused_by_both(saved(honest, tmp_path, evidence=with_grid(honest, states=states)), words)


def test_an_entangled_vector_cannot_pose_as_one_party(honest, tmp_path):
    evidence = with_grid(honest, states=(ref.BELL[:, None],), weights=np.ones(1))
    bell = replace(honest.input, data=ref.projector(ref.BELL))
    refused_by_both(saved(honest, tmp_path, input=bell, evidence=evidence), "each party")


def test_a_grid_stands_alone_even_for_a_product_ket(honest, tmp_path):
    vector = Products(((0,), (1,)), (np.eye(2, 1),) * 2)
    piece = replace(honest.evidence[0], groups=(vector,))
    ket = replace(honest.input, data=np.eye(4)[0])
    refused_by_both(saved(honest, tmp_path, input=ket, evidence=(piece,)), "both")
