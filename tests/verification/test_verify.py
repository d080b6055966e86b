"""Tying a certificate to the reader's own input, and saying what it is about."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import convexent as ce
from convexent.cli import main
from tests import reference as ref
from tests.certificates.files import accepted_by_both, claiming, refused_by_both

DIMS = 2, 3, 2


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.mark.parametrize("form", ["ket", "matrix", "rounded"])
def test_each_cut_verifies_against_the_whole_state(rng, form):
    ket, other = ref.ket(rng, 12), ref.ket(rng, 12)
    data = {"ket": ket, "matrix": ref.projector(ket), "rounded": ref.projector(ket).round(3)}[form]
    cuts = {"0|1,2": ((0,), (1, 2)), "0,1|2": ((0, 1), (2,)), "0,2|1": ((0, 2), (1,))}
    results = ce.check_all(data, DIMS)
    for name, blocks in cuts.items():
        named = results[name].certificate
        assert ce.verify(named, data) == named.claim
        assert ce.verify(named, ce.State(named.input.data, named.input.dims)).origin is None
        for certificate in (named, replace(named, origin=None)):
            claim = ce.verify(certificate, ce.State(data, DIMS))
            assert (claim.origin.dims, claim.origin.blocks) == (DIMS, blocks)
            with pytest.raises(ce.InvalidCertificate, match="another state"):
                ce.verify(certificate, ce.State(other, DIMS))


def test_a_cut_cannot_pose_as_another(rng):
    state = ce.State(ref.ket(rng, 8), (2, 2, 2))
    results = ce.check_all(state)
    forged = replace(results["0,1|2"].certificate, origin=results["0,2|1"].certificate.origin)
    with pytest.raises(ce.InvalidCertificate, match="another state"):
        ce.verify(forged, state)


def test_some_parties_verify_against_the_whole_state(rng):
    ket = ref.ket(rng, 12)
    ce.check(ket, DIMS, parties=(2, 0)).certificate.save("c.npz")
    np.save("whole.npy", ket)
    assert ce.verify("c.npz", ref.projector(ket)).origin.blocks == ((2,), (0,))
    assert "2|0 of a system with dims 2×3×2, with the others" in run(
        "verify c.npz --state whole.npy"
    )
    with pytest.raises(ce.InvalidCertificate, match="another state"):
        ce.verify("c.npz", ref.ket(rng, 12))


def test_the_report_shows_dims_uncertainty_and_repair():
    ket = np.kron(ref.BELL, [1, 0])
    np.save("rounded.npy", ket.round(3))
    result = ce.check(ket.round(3), (2, 4))
    result.certificate.save("c.npz")
    printed = run("verify c.npz")
    assert "dims 2×4" in printed and "the input had trace 0.999698" in printed
    assert f"uncertainty: {result.certificate.input.uncertainty:.3g}" in printed
    assert "compare with --state" in printed and "genuine" not in printed
    printed = run("verify c.npz --state rounded.npy --dims 2,2,2")
    assert "cut: 0|1,2" in printed and "compare with --state" not in printed
    record = json.loads(run("verify c.npz --json"))
    assert record["dims"] == [2, 4] and record["uncertainty"] > record["repair"] >= 0


def test_the_second_checker_runs_without_convexent(tmp_path):
    run("verify --write-checker checker.py")
    ce.product_radius(ce.states.w(4), m=3).certificate.save("good.npz")
    (tmp_path / "bad.npz").write_bytes((tmp_path / "good.npz").read_bytes()[:-99])
    script = (
        "import runpy, sys; sys.modules['convexent'] = sys.modules['scipy'] = None;"
        "runpy.run_path('checker.py', run_name='__main__')"
    )
    for name, status, words in (
        ("good.npz", 0, "valid certificate\ndims: [2, 2, 2, 2]"),
        ("bad.npz", 1, "Invalid certificate"),
        ("none.npz", 2, "no file"),
    ):
        done = subprocess.run([sys.executable, "-c", script, name], capture_output=True, text=True)
        assert done.returncode == status and words in done.stdout + done.stderr


def test_the_second_checker_replaces_only_its_own_copy(tmp_path):
    (tmp_path / "mine.py").write_text("print(1)")
    assert "something else" in run("verify --write-checker mine.py", 2)
    assert (tmp_path / "mine.py").read_text() == "print(1)"
    assert run("verify --write-checker c.py") == run("verify --write-checker c.py")
    assert "CERTIFICATE" in run("verify", 2)


def test_a_threshold_shows_its_noise_and_can_be_tied_to_it():
    noise = np.diag([0.7, 0.1, 0.1, 0.1])
    np.save("noise.npy", noise)
    ce.noise_threshold(ref.BELL, (2, 2), noise=noise, tol=0.1).certificate.save("c.npz")
    printed = run("verify c.npz")
    assert "purity 0.52" in printed and " 0.7 " in printed and "compare with --noise" in printed
    assert "matches the noise" in run("verify c.npz --noise noise.npy")
    with pytest.raises(ce.InvalidCertificate, match="another noise"):
        ce.verify("c.npz", noise=np.eye(4) / 4)
    with pytest.raises(ce.InvalidCertificate, match="not about a noise"):
        ce.verify(ce.noise_threshold(ref.BELL, (2, 2), tol=0.1).certificate, noise=noise)


def test_the_noise_must_be_a_state():
    noise = np.diag([0.7, 0.1, 0.1, 0.1])
    certificate = ce.noise_threshold(ref.BELL, (2, 2), noise=noise, tol=0.1).certificate
    stored = replace(certificate.input.noise, data=np.diag([1.2, -0.2, 0, 0]))
    claim = replace(certificate.claim, lower=0.0, upper=1.0)
    replace(certificate, claim=claim, input=replace(certificate.input, noise=stored)).save("c.npz")
    refused_by_both("c.npz", "the noise is not a state")


def test_data_are_tied_to_their_file(rng, tmp_path):
    ours, other = (ref.counts(rng, ref.noisy(ref.BELL, 0.1), ["XX", "ZZ"], 500) for _ in range(2))
    (tmp_path / "both.json").write_text(json.dumps({"ours": ours, "other": other}))
    certificate = ce.check_counts(ours).certificate
    certificate.save("c.npz")
    assert ce.verify("c.npz", data=ours) == certificate.claim
    assert ce.verify("c.npz", None, "both.json", variable="ours") == certificate.claim
    printed = run("verify c.npz --data both.json --variable ours --expect entangled")
    assert "matches the data" in printed and "sceptic's p-value" in printed
    assert "taken on trust: the split" in printed and "assumption: the shots" in printed
    assert "other data" in run("verify c.npz --data both.json --variable other", 1)
    assert "how to read --data" in run("verify c.npz --shots 5", 2)
    with pytest.raises(ce.InvalidCertificate, match="about measured data"):
        ce.verify(certificate, ref.projector(ref.BELL))
    with pytest.raises(ce.InvalidCertificate, match="about a state"):
        ce.verify(ce.check(ref.BELL, (2, 2)).certificate, data=ours)
    with pytest.raises(ce.InputError, match="variable"):
        ce.verify(certificate, variable="ours")


def test_a_map_may_list_fewer_edges_but_no_others():
    certificate = ce.entanglement_map({"XZI": 0.9, "ZXZ": 0.9, "IZX": 0.05}, 0.02).certificate
    certificate.save("c.npz")
    assert "edges: 0-1\n" in run("verify c.npz")
    claiming(certificate, edges=()).save("fewer.npz")
    assert accepted_by_both("fewer.npz").edges == ()
    claiming(certificate, edges=((0, 1), (1, 2))).save("more.npz")
    refused_by_both("more.npz", "an edge")


def test_a_subspace_is_tied_to_its_kets(rng):
    kets = ref.gaussian(rng, 2, 9)
    np.save("kets.npy", kets)
    ce.check_subspace(kets, (3, 3), complement=True).certificate.save("c.npz")
    assert "orthogonal to the span of 2 kets" in run("verify c.npz --state kets.npy")
    for other in (kets.conj(), kets[:1], np.eye(4)):
        with pytest.raises(ce.InvalidCertificate, match="other kets"):
            ce.verify("c.npz", other)
    assert "about a subspace" in run("verify c.npz --data kets.npy", 1)


def test_a_valid_witness_shows_its_margin():
    witness = np.eye(4) / 2 - ref.projector(ref.BELL)
    np.save("w.npy", witness)
    ce.check_witness(witness, (2, 2)).certificate.save("c.npz")
    assert "count as not negative" in run("verify c.npz --state w.npy --expect valid")
