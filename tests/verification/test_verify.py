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
