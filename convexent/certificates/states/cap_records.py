"""The caps that a certificate can hold, and the maps that they and ensembles use.

Each map sends free states to multiples of free states. For a cap on vectors of bounded Schmidt
rank, the bound k itself is the claim's.

A *slack* for a Hermitian matrix H is any matrix G. Since `H ⪯ H + GG†`, the row sums of the right
side bound the largest eigenvalue of H, and they are tight when `GG† = λmax·I − H`.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from convexent.hilbert.monomials import Degrees
from convexent.hilbert.moves import Order
from convexent.hilbert.partitions import Partition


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


@dataclass(frozen=True, eq=False)
class SchmidtWeightCap:
    """Caps through `W ⪯ cI + VV†`, and the sum of the k largest Schmidt weights of each column.

    For a ket, `vectors` is None. Each column has a head F and a slack for its reduced matrix less
    FF†, and F is tight if FF† is the part of that matrix above its k-th eigenvalue.
    """

    vectors: np.ndarray | None
    slack: np.ndarray | None
    heads: tuple[np.ndarray, ...]
    head_slacks: tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class SupportCap:
    """Caps through operators that are positive for `Z = ρ_A ⊗ Π`, with Π the support on B.

    B is the party `side`. There is one factor for each of the operators, and a slack each for what
    then multiplies ρ and Z.
    """

    side: int
    factors: tuple[np.ndarray, ...]
    state_slack: np.ndarray | None
    support_slack: np.ndarray | None


@dataclass(frozen=True, eq=False)
class WedgeCap:
    """Caps through the products `x ⊗ p` with `x ∧ p = 0`, where p is a form on the party `side`.

    `multiplier` goes with that equation, and `factor` with the partial transpose on p.
    """

    side: int
    multiplier: np.ndarray
    factor: np.ndarray
    slack: np.ndarray | None


RankCap: TypeAlias = SchmidtWeightCap | SupportCap | WedgeCap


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
