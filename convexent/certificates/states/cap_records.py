"""The caps that a certificate can hold.

A *slack* for a Hermitian matrix H is any matrix G. Since `H ⪯ H + GG†`, the row sums of the right
side bound the largest eigenvalue of H, and they are tight when `GG† = λmax·I − H`.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from convexent.hilbert.monomials import Degrees
from convexent.hilbert.partitions import Partition


@dataclass(frozen=True, eq=False)
class EigenvalueCap:
    """Caps every partition by the largest eigenvalue."""

    slack: np.ndarray | None


@dataclass(frozen=True, eq=False)
class SpectralCap:
    """Caps each cut through `W ⪯ cI + VV†`. For a ket, V is a column near it, or None for itself.

    `cut_slacks` has, for each cut, the slacks of the columns' reduced matrices stacked, or None.
    """

    vectors: np.ndarray | None
    slack: np.ndarray | None
    cuts: tuple[Partition, ...]
    cut_slacks: tuple[np.ndarray | None, ...]


@dataclass(frozen=True, eq=False)
class BlochCap:
    """Caps one cut by the paper's Bloch bound."""

    cut: Partition
    slack: np.ndarray | None


@dataclass(frozen=True, eq=False)
class RealignmentCap:
    """Caps one cut by the largest singular value of the realigned operator."""

    cut: Partition
    slack: np.ndarray | None


@dataclass(frozen=True, eq=False)
class ExtensionCap:
    """Caps one partition by a sum of squares, with one factor for each listed cut of `copies`."""

    partition: Partition
    copies: Degrees
    cuts: tuple[Degrees, ...]
    factors: tuple[np.ndarray, ...]


Cap: TypeAlias = EigenvalueCap | SpectralCap | BlochCap | RealignmentCap | ExtensionCap
