"""Whatever is done to a certificate, it never verifies a false claim."""

import io
import json
import subprocess
import sys
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.state_records import FidelityCap, Products
from tests import reference as ref

W3 = ref.projector(ref.dicke(3, 1))
NOISY_BELL = ref.noisy(ref.BELL, 0.2)
# Each analysis, and the true value that its bracket is about.
KNOWN = {
    "radius": (lambda: ce.product_radius(W3, (2, 2, 2)), 4 / 9),
    "spectral": (lambda: ce.product_radius(W3, (2, 2, 2), 2), 2 / 3),
    "bloch": (lambda: ce.product_radius(ce.states.rho_alpha(3.3)), 11 / 63),
    "entangled": (lambda: ce.check(NOISY_BELL, (2, 2)), 0.35),
    "separable": (lambda: ce.check(ref.noisy(ref.BELL, 0.7), (2, 2)), 0),
    "measure": (lambda: ce.geometric_measure(NOISY_BELL, (2, 2)), (1 - 0.51**0.5) / 2),
    "threshold": (lambda: ce.noise_threshold(ref.BELL, (2, 2)), 2 / 3),
}


@pytest.fixture(params=KNOWN, scope="module")
def known(request):
    analysis, truth = KNOWN[request.param]
    return analysis().certificate, truth


def claiming(certificate, **changes):
    return replace(certificate, claim=replace(certificate.claim, **changes))


def members(certificate, path):
    certificate.save(path)
    with np.load(path, allow_pickle=False) as archive:
        return dict(archive)


def test_a_saved_certificate_gives_its_claim_back(known, tmp_path):
    certificate, truth = known
    certificate.save(tmp_path / "proof")
    claim = ce.verify(tmp_path / "proof", certificate.input.data)
    assert claim == certificate.claim
    assert claim.lower - 1e-12 <= truth <= claim.upper + 1e-12


def test_a_claim_stronger_by_one_bit_is_refused(known):
    certificate, _ = known
    claim = certificate.claim
    for change in (
        {"lower": np.nextafter(claim.lower, 9)},
        {"upper": np.nextafter(claim.upper, -9)},
    ):
        with pytest.raises(ce.InvalidCertificate, match="proves only"):
            ce.verify(claiming(certificate, **change))
    assert ce.verify(claiming(certificate, upper=claim.upper + 1)).upper == claim.upper + 1


def test_no_altered_evidence_proves_a_false_bracket(known, rng, tmp_path):
    certificate, truth = known
    changes = [
        lambda a: 0 * a,
        lambda a: 2 * a,
        lambda a: -a,
        lambda a: a[::-1],
        lambda a: a[:-1],
        lambda a: a[..., :1],
        lambda a: a + 1e-3 * ref.gaussian(rng, *a.shape),
        lambda a: a * np.nan,
        lambda a: a * 1e200,
    ]
    path = tmp_path / "proof.npz"
    for false in ({"lower": truth + 1e-9, "upper": 9.0}, {"lower": -9.0, "upper": truth - 1e-9}):
        arrays = members(claiming(certificate, **false), path)
        for name in (name for name in arrays if name.startswith("evidence")):
            for change in changes:
                np.savez(path, **{**arrays, name: change(arrays[name])})
                with pytest.raises(ce.InvalidCertificate):
                    ce.verify(path)


def test_a_damaged_file_is_refused_or_unchanged_in_meaning(known, rng, tmp_path):
    certificate, _ = known
    path = tmp_path / "proof.npz"
    certificate.save(path)
    content = path.read_bytes()
    for length in rng.integers(0, len(content), 15):
        path.write_bytes(content[:length])
        with pytest.raises(ce.InvalidCertificate):
            ce.verify(path)
    for place in rng.integers(0, len(content), 40):
        path.write_bytes(content[:place] + bytes([content[place] ^ 255]) + content[place + 1 :])
        with suppress(ce.InvalidCertificate):
            assert ce.verify(path) == certificate.claim


def test_a_missing_partition_is_noticed(rng):
    certificate = ce.product_radius(ref.density(rng, 8), (2, 2, 2), 2).certificate
    (evidence,) = certificate.evidence
    assert len(evidence.caps) == 3
    with pytest.raises(ce.InvalidCertificate, match="no evidence covers"):
        ce.verify(replace(certificate, evidence=(replace(evidence, caps=evidence.caps[1:]),)))


def test_evidence_for_one_m_does_not_serve_another():
    full, coarse = (ce.product_radius(W3, (2, 2, 2), m).certificate for m in (3, 2))
    with pytest.raises(ce.InvalidCertificate, match="no evidence covers"):
        ce.verify(claiming(full, m=2))
    with pytest.raises(ce.InvalidCertificate, match="that the claim allows"):
        ce.verify(claiming(coarse, m=3))


def test_an_entangled_vector_cannot_pose_as_a_product():
    certificate = ce.product_radius(ref.BELL, (2, 2)).certificate
    for partition in (((0, 1),), ((0, 1), ()), ((0, 1), (0,))):
        factors = (ref.BELL[:, None], np.ones((1, 1)))[: len(partition)]
        forged = replace(certificate.evidence[0], attained=Products(partition, factors))
        with pytest.raises(ce.InvalidCertificate, match="partition"):
            ce.verify(replace(claiming(certificate, lower=0.9, upper=1.1), evidence=(forged,)))


@pytest.mark.parametrize(("noise", "false"), [(0.2, "separable"), (0.7, "entangled")])
def test_a_swapped_verdict_is_refused(noise, false):
    for analysis in (ce.check, ce.triangle_test, ce.ppt_test):
        certificate = analysis(ref.noisy(ref.BELL, noise), (2, 2)).certificate
        with pytest.raises(ce.InvalidCertificate, match="the evidence gives"):
            ce.verify(claiming(certificate, verdict=ce.Verdict(false)))


def test_another_state_is_refused(rng):
    state = ref.density(rng, 6, 2)
    certificate = ce.check(state, (2, 3)).certificate
    for other in (ref.noisy(state, 1e-11), ce.State(state, (3, 2)), np.eye(4) / 4):
        with pytest.raises(ce.InvalidCertificate, match="is about"):
            ce.verify(certificate, other)
    with pytest.raises(ce.InvalidCertificate):
        ce.verify(replace(certificate, input=replace(certificate.input, data=np.eye(6) / 6)))


def test_a_ket_matches_its_projector_and_its_phases(rng):
    ket = ref.ket(rng, 6)
    certificate = ce.check(ket, (2, 3)).certificate
    assert ce.verify(certificate, 1j * ket) == certificate.claim
    for same in (ref.projector(ket), np.exp(1j) * ket):
        claim = ce.verify(certificate, same)
        assert claim.verdict == "entangled" and 0 < claim.uncertainty < 1e-14


def test_a_stored_input_must_be_the_one_that_was_repaired():
    bell = ref.projector(ref.BELL)
    white = ce.check(np.eye(4) / 4, (2, 2)).certificate
    for uncertainty, fault in ((1.0, "nearest"), (0.0, "further from the input")):
        forged = replace(white, input=replace(white.input, given=bell, uncertainty=uncertainty))
        with pytest.raises(ce.InvalidCertificate, match=fault):
            ce.verify(forged, bell)
    scaled = ce.product_radius(128 * bell, (2, 2), normalize=True).certificate
    with pytest.raises(ce.InvalidCertificate, match="normalised"):
        ce.verify(scaled, 128 * bell)


def test_malformed_manifests_are_refused(tmp_path):
    path = tmp_path / "proof.npz"
    arrays = members(ce.product_radius(ref.BELL, (2, 2)).certificate, path)
    good = json.loads(arrays["manifest"].item())
    claims = [
        {"m": 1},
        {"m": True},
        {"kind": "x"},
        {"lower": float("nan")},
        {"verdict": "entangled"},
    ]
    texts = [json.dumps({**good, "claim": good["claim"] | change}) for change in claims]
    texts += ["[" * 100_000, "[]", "", json.dumps({**good, "evidence": []})]
    changes = [{"manifest": np.array(text)} for text in texts]
    changes += [{"format_version": np.array(4)}, {"input.data": np.array([{}], dtype=object)}]
    for change in changes:
        np.savez(path, **arrays | change)
        with pytest.raises(ce.InvalidCertificate):
            ce.verify(path)


def test_small_files_that_ask_for_huge_arrays_are_refused(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("input.data.npy", header.getvalue())
    with pytest.raises(ce.InvalidCertificate, match="limit"):
        ce.verify(tmp_path / "huge.npz")
    certificate = ce.geometric_measure(ref.ghz(14), (2,) * 14).certificate
    forged = FidelityCap(np.zeros((2**29, 0)), np.zeros((0, 2**14)), ())
    with pytest.raises(ce.InvalidCertificate, match="memory"):
        ce.verify(replace(certificate, evidence=(forged,)))


def test_verifying_loads_no_solver_and_no_search(tmp_path):
    ce.triangle_test(ce.states.rho_alpha(3.9)).certificate.save(tmp_path / "proof.npz")
    script = (
        "import sys, convexent as ce; assert 'numpy' not in sys.modules;"
        "print(ce.verify(sys.argv[1]).verdict, *sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "proof.npz"])
    verdict, *modules = printed.decode().split()
    assert verdict == "entangled"
    assert not {"scs", "cvxpy", "picos", "convexent.solvers", "convexent.search"} & {*modules}
