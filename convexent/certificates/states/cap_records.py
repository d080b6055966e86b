"""The caps that a certificate can hold.

A *slack* for a Hermitian matrix H is any matrix G. Since `H ⪯ H + GG†`, the row sums of the right
side bound the largest eigenvalue of H, and they are tight when `GG† = λmax·I − H`.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from convexent.certificates.states.rank_records import RankCap
from convexent.hilbert.monomials import Degrees
from convexent.hilbert.moves import Order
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
    """Caps one partition by a sum of squares, with one factor for each listed cut of `copies`.

    Each stage of `swaps` lists permutations of the parties, over which the squares are summed.
    """

    partition: Partition
    copies: Degrees
    cuts: tuple[Degrees, ...]
    factors: tuple[np.ndarray, ...]
    swaps: tuple[tuple[Order, ...], ...] = ()


@dataclass(frozen=True, eq=False)
class PowerCap:
    """Caps the finest partition for a symmetric ket, by a sum of squares in a single vector."""

    copies: int
    cuts: tuple[int, ...]
    factors: tuple[np.ndarray, ...]


PlainCap: TypeAlias = (
    EigenvalueCap | SpectralCap | BlochCap | RealignmentCap | ExtensionCap | PowerCap
)


@dataclass(frozen=True, eq=False)
class MappedCap:
    """Caps `W ≈ shift·I + F W₀ F†` by `caps` on W₀, where F is the product of the `frame`.

    W₀ is `operator`, or W if that is None. The permutations in `symmetries` must leave it as it is,
    and then a cap on one partition serves all that they take it to.
    """

    caps: tuple[PlainCap, ...]
    operator: np.ndarray | None = None
    frame: tuple[np.ndarray, ...] = ()
    shift: float = 0.0
    symmetries: tuple[Order, ...] = ()


Cap: TypeAlias = PlainCap | MappedCap | RankCap
