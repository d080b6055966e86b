"""What convexent writes is accepted by a checker that knows only the specification."""

from types import SimpleNamespace

import numpy as np
import pytest

import convexent as ce
from convexent import states
from convexent.certificates.checker import certify
from convexent.certificates.states.cap_records import SpectralCap
from convexent.certificates.states.state_claims import StateChecker
from convexent.certificates.states.state_records import Subject, WitnessEvidence
from convexent.hilbert.free_sets import FreeSet
from convexent.verification import second_checker


def ket(dims, seed=0):
    vector = np.random.default_rng(seed).normal(size=(np.prod(dims), 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def hermitian(size):
    matrix = np.random.default_rng(size).normal(size=(size, size, 2)) @ [1, 1j]
    return matrix + matrix.conj().T


def noisy(dims, noise):
    return states.random(dims, rank=1, seed=1, noise=noise)


def published(dims, rank):
    return np.round(states.random(dims, rank=rank, seed=2).matrix, 3)


def agreeing(same, different):
    return {"00": same, "01": different, "10": different, "11": same + 3}


def qubit_qutrit_counts():
    fourier = np.exp(2j * np.pi * np.outer(range(3), range(3)) / 3) / 3**0.5
    hadamard = np.array([[1, 1], [1, -1]]) / 2**0.5
    bases = {"A": np.eye(2), "B": hadamard, "C": np.eye(3), "F": fourier}
    state = np.array([1, 0, 0, 0, 1, 0]) / 2**0.5
    counts = {}
    for setting in ("AC", "BF"):
        amplitudes = np.kron(bases[setting[0]], bases[setting[1]]).conj() @ state
        shots = np.round(1500 * abs(amplitudes) ** 2).astype(int) + 2
        counts[setting] = {f"{o // 3}{o % 3}": int(n) for o, n in enumerate(shots)}
    return ce.check_counts(counts, bases=bases)


def coarse_ket():
    """The searches round a ket's cap like this only for kets too long for a quick test."""
    dims, vector = (3, 2, 2), ket((3, 2, 2))
    cuts = ((0,), (1, 2)), ((0, 1), (2,)), ((0, 2), (1,))
    cap = SpectralCap(np.round(vector, 2)[:, None], None, cuts, (None,) * 3)
    witness = WitnessEvidence(None, (cap,), None, None)
    checker = StateChecker(Subject(dims, vector), FreeSet(3, 2))
    return SimpleNamespace(certificate=certify(checker, "verdict", witness))


GHZ_VALUES = {"XXX": 0.9, "ZZI": 0.92, "IZZ": 0.88, "XYY": -0.9}
TEN_NUMBERS = ce.ten_numbers(noisy((2, 2), 0.05))
CASES = {
    "radius 2x3": lambda: ce.product_radius(hermitian(6), (2, 3)),
    "radius 3x2, uncertain": lambda: ce.product_radius(hermitian(6), (3, 2), uncertainty=1e-3),
    "radius, m=2 of 3": lambda: ce.product_radius(hermitian(12), (2, 3, 2), 2, max_level=1),
    "radius, m=3 of 4": lambda: ce.product_radius(noisy((2, 2, 2, 2), 0.2), m=3, max_level=1),
    "radius of a ket": lambda: ce.product_radius(ket((3, 2, 2)), (3, 2, 2), 2),
    "radius of a ket, m=3": lambda: ce.product_radius(ket((2, 2, 2)), (2, 2, 2), max_level=2),
    "radius of a noisy ket": lambda: ce.product_radius(noisy((3, 2, 2), 0.3), m=2),
    "radius of white noise": lambda: ce.product_radius(np.eye(6) / 6, (2, 3)),
    "Bloch bound 2x3": lambda: ce.bloch_bound(states.random((2, 3))),
    "Bloch bound, m=2 of 3": lambda: ce.bloch_bound(states.random((2, 3, 2)), m=2),
    "Bloch test": lambda: ce.bloch_test(noisy((2, 2), 0.05)),
    "realignment 3x2": lambda: ce.realignment_test(noisy((3, 2), 0.1)),
    "realignment 2x3": lambda: ce.realignment_test(noisy((2, 3), 0.1)),
    "purity": lambda: ce.purity_test(noisy((3, 2), 0.05)),
    "triangle, level 2": lambda: ce.triangle_test(states.rho_alpha(3.5)),
    "triangle of a ket": lambda: ce.triangle_test(ket((2, 3)), (2, 3)),
    "coarse ket": coarse_ket,
    "PPT": lambda: ce.ppt_test(noisy((3, 2), 0.4)),
    "PPT mixture": lambda: ce.ppt_test(states.w(3, noise=0.4), m=2),
    "undecided": lambda: ce.ppt_test(states.bell(noise=0.8)),
    "bound entangled": lambda: ce.check(states.horodecki_2x4(0.5)),
    "separable": lambda: ce.check(states.random_separable((3, 2), noise=0.2)),
    "biseparable": lambda: ce.check(states.ghz(3, noise=0.7), m=2),
    "product ket": lambda: ce.check(np.kron(ket((3,)), ket((2,))), (3, 2)),
    "repaired matrix": lambda: ce.check(published((2, 3), 2), (2, 3)),
    "repaired ket": lambda: ce.check(np.round(ket((2, 3)), 3), (2, 3)),
    "threshold": lambda: ce.noise_threshold(noisy((3, 2), 0.1), tol=0.02),
    "threshold of a ket, m=3": lambda: ce.noise_threshold(ket((2, 2, 2)), (2, 2, 2), tol=0.1),
    "threshold, repaired": lambda: ce.noise_threshold(published((2, 2), 1), (2, 2), tol=0.1),
    "measure": lambda: ce.geometric_measure(states.random((3, 2), rank=2), tol=1e-4),
    "measure, m=2 of 3": lambda: ce.geometric_measure(states.ghz(3, noise=0.2), m=2, tol=0.02),
    "measure of a ket": lambda: ce.geometric_measure(ket((2, 3)), (2, 3)),
    "measure, repaired": lambda: ce.geometric_measure(published((2, 2), 2), (2, 2), tol=0.3),
    "the paper's bounds": lambda: ce.triangle_bounds(noisy((2, 3), 0.02)),
    "counts": lambda: ce.check_counts({"XX": agreeing(90, 8), "ZZ": agreeing(70, 5)}),
    "counts, undecided": lambda: ce.check_counts({"XX": agreeing(9, 8), "ZZ": agreeing(7, 5)}),
    "counts 2x3": qubit_qutrit_counts,
    "exact values": lambda: ce.check_expectations({"XX": 0.6, "YZ": 0.65}),
    "values with errors": lambda: ce.check_expectations(GHZ_VALUES, 0.02, m=2),
    "values, undecided": lambda: ce.check_expectations({"XX": 0.52, "ZZ": 0.52}, 0.02),
    "ten numbers": lambda: ce.ten_number_test(TEN_NUMBERS, errors=1e-4),
    "ten numbers, undecided": lambda: ce.ten_number_test(TEN_NUMBERS, errors=0.05),
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Each case's certificate, saved once and read back by the second checker."""
    folder, known = tmp_path_factory.mktemp("certificates"), {}

    def certificate(name):
        if name not in known:
            path = folder / f"{len(known)}.npz"
            CASES[name]().certificate.save(path)
            known[name] = second_checker.read(path)
        return known[name]

    return certificate


def changed(record, **fields):
    return SimpleNamespace(**vars(record) | fields)


def stronger(claim):
    """Claims that each say a little more in one field."""
    for name, sign in (("lower", 1), ("upper", -1)):
        if (end := getattr(claim, name)) is not None:
            yield changed(claim, **{name: end + sign * 2e-9 * max(1, abs(end))})
    if claim.p_value is not None and claim.p_value > 1e-300:
        yield changed(claim, p_value=claim.p_value * 0.9999)
    for verdict in {"entangled", "separable"} - {claim.verdict}:
        yield changed(claim, verdict=verdict)


@pytest.mark.parametrize("name", CASES)
def test_the_stated_claim_follows_and_no_stronger_one(written, name):
    certificate = written(name)
    claim, found = certificate.claim, second_checker.check(certificate)
    assert found.verdict == claim.verdict
    if claim.lower is not None:
        ends = float(found.lower), float(found.upper)
        # The digits that convexent drops from AA† enter E_m under a square root.
        gap = 1e-9 if claim.kind == "measure" else 1e-12
        assert (claim.lower, claim.upper) == pytest.approx(ends, rel=1e-12, abs=gap)
    if claim.p_value is not None:
        assert claim.p_value == pytest.approx(float(found.p_value), rel=2**-18, abs=1e-300)
    for bolder in stronger(claim):
        with pytest.raises(second_checker.Rejected):
            second_checker.compare(bolder, found)


def test_a_partition_without_a_cap_is_rejected(written):
    certificate = written("PPT mixture")
    (witness,) = certificate.evidence
    caps = [proof for proof in witness.caps if proof.type == "ExtensionCap"]
    with pytest.raises(second_checker.Rejected, match="no cap covers"):
        second_checker.check(changed(certificate, evidence=[changed(witness, caps=caps[1:])]))


@pytest.mark.parametrize("name", ["PPT", "separable", "threshold", "measure"])
def test_evidence_for_another_state_is_rejected(written, name):
    certificate = written(name)
    other = changed(certificate.input, data=certificate.input.data.conj())
    with pytest.raises(second_checker.Rejected):
        second_checker.check(changed(certificate, input=other))


def test_the_cases_cover_the_format(written):
    certificates = [written(name) for name in CASES]
    pieces = [(c.claim.kind, piece) for c in certificates for piece in c.evidence]
    caps = [proof for _, piece in pieces for proof in getattr(piece, "caps", ())]
    repaired = [c.input for c in certificates if getattr(c.input, "given", None) is not None]
    assert {c.claim.kind for c in certificates} == set(second_checker.KINDS)
    assert {c.claim.verdict for c in certificates} == {"entangled", "separable", "undecided", None}
    assert {(kind, piece.type) for kind, piece in pieces} == {
        *second_checker.RULES,
        ("counts", "BettingEvidence"),
        ("expectations", "LinearEvidence"),
    }
    assert {proof.type for proof in caps} == set(second_checker.CAPS)
    assert any(max(proof.copies) > 1 for proof in caps if proof.type == "ExtensionCap")
    spectral = [proof for proof in caps if proof.type == "SpectralCap"]
    assert {proof.vectors is None for proof in spectral} == {True, False}
    assert {slacks is None for proof in spectral for slacks in proof.cut_slacks} == {True, False}
    assert {subject.given.ndim for subject in repaired} == {1, 2}
