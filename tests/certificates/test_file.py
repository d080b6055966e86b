"""What a certificate file may hold, and what saving one may replace."""

import zipfile
from pathlib import Path

import numpy as np
import pytest

import convexent as ce
from tests.certificates.files import accepted_by_both, claiming, edited, refused_by_both

FIRST = Path(__file__).parent / "format1"


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m["claim"].update(exact=False),
        lambda m: m["input"].update(noise=None),
        lambda m: m.update(origin=None),
        lambda m: (
            m.update(evidence=[], claim={"type": "Claim", "kind": "negativity", "m": 2})
            or m["claim"].update(lower=0, upper=9)
        ),
    ],
)
def test_version_one_holds_nothing_of_version_two(tmp_path, change):
    source = FIRST / "triangle_bloch.npz"
    refused_by_both(edited(source, tmp_path / "1.npz", change), "format version 1")
    accepted_by_both(edited(source, tmp_path / "2.npz", change, format_version=np.array(2)))


@pytest.mark.parametrize(
    "stated",
    [
        {"dims": [2, 2, 2]},
        {"trusted": []},
        {"uncertainty": 0.5},
        {"exact": True},
        {"sceptic_p_value": 0.5},
        {"confidence": 0.99},
        {"depth": 2},
        {"schmidt_rank": 2},
    ],
)
def test_a_file_cannot_add_to_its_claim(tmp_path, stated):
    ce.check(ce.states.bell(noise=0.1)).certificate.save(tmp_path / "c.npz")
    refused_by_both(
        edited(tmp_path / "c.npz", tmp_path / "d.npz", lambda m: m["claim"].update(stated))
    )


def test_what_describes_a_claim_is_derived_and_not_believed():
    certificate = ce.check(np.round(ce.states.random((2, 3), rank=1).matrix, 3), (2, 3)).certificate
    claim = ce.verify(claiming(certificate, dims=(6, 6), uncertainty=0.0, repair=None))
    assert claim == certificate.claim and claim.dims == (2, 3)
    given, state = certificate.input.given, certificate.input.data
    moved = np.abs(np.linalg.eigvalsh(given / given.trace() - state)).sum() / 2
    assert moved <= claim.repair < moved * 1.001 and claim.uncertainty > claim.repair


def test_neither_a_member_nor_a_field_may_have_a_twin(tmp_path):
    with np.load(FIRST / "separable.npz") as archive:
        arrays = dict(archive)
    text = arrays["manifest"].item().replace('"verdict":', '"verdict":"entangled","verdict":')
    np.savez(tmp_path / "field.npz", **arrays | {"manifest": np.array(text)})
    refused_by_both(tmp_path / "field.npz", "twice")
    np.savez(tmp_path / "member.npz", **arrays)
    with zipfile.ZipFile(tmp_path / "member.npz", "a") as archive:
        archive.writestr("input.data", archive.read("input.data.npy"))
    refused_by_both(tmp_path / "member.npz", "two members")


@pytest.mark.parametrize("blocks", [[[0], [0, 1]], [[0], [1]], [[0, 1], [2]], [[0], [1, -1]]])
def test_an_origin_must_fit_the_dims(tmp_path, blocks):
    ce.check_all(ce.states.ghz(3))["0|1,2"].certificate.save(tmp_path / "c.npz")
    assert accepted_by_both(tmp_path / "c.npz").origin.blocks == ((0,), (1, 2))
    change = lambda m: m["origin"].update(blocks=blocks)  # noqa: E731
    refused_by_both(edited(tmp_path / "c.npz", tmp_path / "d.npz", change), "do not fit")


def test_saving_replaces_only_a_certificate(tmp_path):
    certificate = ce.check(ce.states.bell()).certificate
    np.savez(tmp_path / "state.npz", rho=np.eye(4) / 4)
    (tmp_path / "notes").write_text("keep")
    for name in ("state.npz", "notes"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(ce.InputError, match="something else"):
            certificate.save(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
    (tmp_path / "proof").touch()
    ce.check(ce.states.bell(noise=0.9)).certificate.save(tmp_path / "proof")
    certificate.save(tmp_path / "proof")
    assert ce.verify(tmp_path / "proof") == certificate.claim
