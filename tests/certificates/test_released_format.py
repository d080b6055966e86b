"""Certificates saved by any release must verify in every later one. Never rewrite the files."""

from pathlib import Path

import pytest

import convexent as ce
from tests.certificates.files import accepted_by_both, edited, refused_by_both

FOLDER = Path(__file__).parent / "format1"
LATER = sorted(FOLDER.parent.glob("format[2-9]/*.npz"))
# For each file: its kind, its verdict, and a value that its bracket holds.
EXPECTED = {
    "radius_extension": ("radius", None, (3.8 + 0.04 / 3) / 21),
    "radius_spectral": ("radius", None, 0.425),
    "radius_eigenvalue": ("radius", None, 3),
    "triangle_bloch": ("verdict", "entangled", None),
    "entangled_realignment": ("verdict", "entangled", None),
    "entangled_repaired": ("verdict", "entangled", None),
    "separable": ("verdict", "separable", 0),
    "measure": ("measure", None, None),
    "threshold": ("threshold", None, 2 / 3),
    "counts": ("counts", "entangled", None),
    "expectations": ("expectations", "entangled", None),
    "ten_numbers": ("ten_numbers", "entangled", -0.48),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_it_still_verifies(name):
    kind, verdict, value = EXPECTED[name]
    claim = accepted_by_both(FOLDER / f"{name}.npz")
    assert (claim.kind, claim.verdict) == (kind, verdict)
    assert value is None or claim.lower - 1e-12 <= value <= claim.upper + 1e-12


def test_a_users_own_operators_under_pauli_names_are_taken_on_trust():
    for name in ("own_basis", "own_observables"):
        claim = accepted_by_both(FOLDER / f"{name}.npz")
        assert claim.verdict == "entangled" and any("X'" in text for text in claim.trusted)
    ce.verify(FOLDER / "own_observables.npz", data={"XX": 0.22, "ZZ": 0.22})


@pytest.mark.parametrize(("name", "field"), [("counts", "settings"), ("expectations", "names")])
@pytest.mark.parametrize("relabel", [lambda own: own[::-1], lambda own: own[:1] * len(own)])
def test_the_names_of_other_pauli_operators_are_refused(tmp_path, name, field, relabel):
    def change(manifest):
        manifest["input"][field] = relabel(manifest["input"][field])

    refused_by_both(edited(FOLDER / f"{name}.npz", tmp_path / "c.npz", change), "label")


@pytest.mark.parametrize("path", LATER, ids=lambda path: path.stem)
def test_files_of_later_versions_still_verify(path):
    assert accepted_by_both(path).verdict != "undecided"
