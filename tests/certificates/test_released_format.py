"""Certificates saved in format version 1 must verify in every release. Never rewrite the files."""

from pathlib import Path

import pytest

import convexent as ce

FOLDER = Path(__file__).parent / "format1"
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
    claim = ce.verify(FOLDER / f"{name}.npz")
    assert (claim.kind, claim.verdict) == (kind, verdict)
    assert value is None or claim.lower - 1e-12 <= value <= claim.upper + 1e-12
