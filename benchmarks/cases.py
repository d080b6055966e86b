"""States with known answers: from the named families, or from a folder of the user's."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import convexent as ce
from convexent import states


@dataclass(frozen=True)
class Case:
    name: str
    state: ce.State
    m: int
    verdict: str | None = None


def from_folder(folder: Path, group: str) -> list[Case]:
    """`cases.json` lists `key`, `dims`, `m` and any `verdict` by group, for `states.npz`."""
    matrices = np.load(folder / "states.npz")
    return [
        Case(c["key"], ce.State(matrices[c["key"]], c["dims"]), c["m"], c.get("verdict"))
        for c in json.loads((folder / "cases.json").read_text())[group]
    ]


def built_in(group: str) -> list[Case]:
    if group == "verdict":
        entangled = [
            Case("Horodecki 2×4, b = 0.5", states.horodecki_2x4(0.5), 2),
            Case("Horodecki 3×3, a = 0.3", states.horodecki_3x3(0.3), 2),
            Case("ρ_α at 3.1", states.rho_alpha(3.1), 2),
            Case("Tiles, 12% noise", states.tiles(0.12), 2),
            Case("isotropic 3×3, 74% noise", states.isotropic(3, 0.74), 2),
            Case("W, 81% noise, m = 3", states.w(3, 0.81), 3),
            Case("cluster, 60% noise, m = 2", states.cluster(4, 0.6), 2),
        ]
        separable = [
            Case("ρ_α at 2.5", states.rho_alpha(2.5), 2),
            Case("Tiles, 16% noise", states.tiles(0.16), 2),
            Case("isotropic 4×4, 81% noise", states.isotropic(4, 0.81), 2),
            Case("4 products in 3×3", states.random_separable((3, 3), 4), 2),
            Case("7 products in 3×3", states.random_separable((3, 3), 7), 2),
            Case("12 products in 2×4", states.random_separable((2, 4), 12), 2),
            Case("32 products in 4×4", states.random_separable((4, 4), 32), 2),
            Case("GHZ, 58% noise, m = 2", states.ghz(3, 0.58), 2),
        ]
        groups = {"entangled": entangled, "separable": separable}
        return [Case(c.name, c.state, c.m, name) for name, own in groups.items() for c in own]
    return [
        Case("random 2×2, rank 2", states.random((2, 2), 2), 2),
        Case("isotropic 3×3, 30% noise", states.isotropic(3, 0.3), 2),
        Case("random 3×3, rank 3", states.random((3, 3), 3), 2),
        Case("random 3×3", states.random((3, 3)), 2),
        Case("ρ_α at 3.5", states.rho_alpha(3.5), 2),
        Case("Tiles", states.tiles(), 2),
        Case("random 4×4, rank 4", states.random((4, 4), 4), 2),
        Case("three qubits, rank 2", states.random((2, 2, 2), 2), 3),
        Case("W, 30% noise", states.w(3, 0.3), 3),
    ]
