"""The maps in a certificate. Each sends free states to multiples of free states."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class LocalMap:
    """The parties put in `order`, and then a square matrix on each. Either may be left empty."""

    factors: tuple[np.ndarray, ...] = ()
    order: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Charge:
    """A whole number per party and level. Sums are taken modulo `modulus`, unless that is 0."""

    levels: tuple[tuple[int, ...], ...]
    modulus: int = 0


@dataclass(frozen=True, eq=False)
class Average:
    """Entries between unequal charges become zero. Then each stage gives `M ↦ Σ_g g M g†`."""

    charges: tuple[Charge, ...] = ()
    stages: tuple[tuple[LocalMap, ...], ...] = ()
