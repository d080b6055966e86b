"""A true bound on a matrix that is no state is not a claim about a state."""

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.checker import certify
from convexent.certificates.state_records import EigenvalueCap, Subject, WitnessEvidence
from convexent.certificates.states.state_claims import StateChecker
from convexent.hilbert.free_sets import FreeSet
from tests import reference as ref
from tests.certificates.files import accepted_by_both, refused_by_both


def saved(path, matrix, dims, kind="verdict", *evidence):
    checker = StateChecker(Subject(dims, matrix), FreeSet.of(dims))
    certificate = certify(checker, kind, *evidence)
    certificate.save(path)
    return certificate.claim


def minus_projector(diagonal):
    """No state has a positive mean of it, but a matrix with these negative entries has."""
    return WitnessEvidence(-np.diag(1.0 * (diagonal < 0)), (EigenvalueCap(None),), None, None)


def with_spectrum(rng, spectrum):
    basis = np.linalg.qr(ref.gaussian(rng, len(spectrum), len(spectrum)))[0]
    matrix = (basis * spectrum) @ basis.conj().T
    return (matrix + matrix.conj().T) / 2


def test_a_negative_entry_does_not_pass_for_entanglement(tmp_path):
    diagonal, path = np.array([0.6, 0.401, 0, -0.001]), tmp_path / "c.npz"
    claim = saved(path, np.diag(diagonal), (2, 2), "verdict", minus_projector(diagonal))
    assert claim.verdict == "entangled"
    refused_by_both(path, "not a state")


def test_nor_do_many_that_are_each_within_rounding(tmp_path):
    diagonal, path = np.array([1 + 63 * 3e-10] + [-3e-10] * 63), tmp_path / "c.npz"
    claim = saved(path, np.diag(diagonal), (8, 8), "verdict", minus_projector(diagonal))
    assert claim.verdict == "entangled"
    refused_by_both(path, "together")


def test_a_slight_distance_is_accepted_if_the_negative_part_is_smaller_still(tmp_path):
    ket = np.zeros(64)
    ket[[0, 9]] = 1, 2e-8
    matrix = np.outer(ket, ket) + np.diag([0] * 62 + [4e-10, -4e-10])
    evidence = ce.ppt_test(np.outer(ket, ket), (8, 8)).certificate.evidence
    saved(tmp_path / "c.npz", matrix, (8, 8), "verdict", *evidence)
    assert accepted_by_both(tmp_path / "c.npz").verdict == "entangled"


@pytest.mark.parametrize("kind", ["verdict", "threshold", "measure", "negativity"])
@pytest.mark.parametrize("least", [0, -1e-10, -2e-9, -0.1])
def test_every_claim_about_a_state_needs_one(rng, tmp_path, kind, least):
    matrix = with_spectrum(rng, np.array([0.7 - least, 0.3, 0, 0, 0, least]))
    saved(tmp_path / "c.npz", matrix, (2, 3), kind)
    if least >= -1e-10:
        assert accepted_by_both(tmp_path / "c.npz").kind == kind
    else:
        refused_by_both(tmp_path / "c.npz", "negative eigenvalue")


def test_a_state_is_hermitian(tmp_path):
    matrix = np.eye(4) / 4
    matrix[0, 3], matrix[3, 0] = 5, -5
    saved(tmp_path / "c.npz", matrix, (2, 2))
    refused_by_both(tmp_path / "c.npz", "not Hermitian")


def test_a_radius_is_of_any_operator(tmp_path):
    ce.product_radius(np.diag([3.0, -1, -2, 0]), (2, 2)).certificate.save(tmp_path / "c.npz")
    assert accepted_by_both(tmp_path / "c.npz").upper == pytest.approx(3)
