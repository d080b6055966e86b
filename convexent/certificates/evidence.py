"""What a certificate can hold. docs/certificates.md gives the inequality behind each type.

Class and field names here are the file format: renaming one breaks saved certificates.

A *slack* for a Hermitian matrix H is any matrix G. Since `H ⪯ H + GG†`, the row sums of the right
side bound the largest eigenvalue of H, and they are tight when `GG† = λmax·I − H`.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from convexent.hilbert.dims import Dims
from convexent.hilbert.monomials import Degrees
from convexent.hilbert.partitions import Partition


@dataclass(frozen=True, eq=False)
class Subject:
    """The operator or state that a claim is about: a ket ψ for ψψ†, or a matrix.

    `given` is the user's input where it had to be repaired or normalised to become `data`, and
    `repair` splits their difference into a positive and a negative part.
    """

    dims: Dims
    data: np.ndarray
    uncertainty: float = 0.0
    given: np.ndarray | None = None
    repair: tuple[np.ndarray, ...] = ()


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


@dataclass(frozen=True, eq=False)
class Products:
    """Unnormalised vectors, each a product over `partition`: one matrix of columns per block."""

    partition: Partition
    factors: tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class RadiusEvidence:
    """Both ends of a bracket on L_m of the subject."""

    attained: Products
    caps: tuple[Cap, ...]


@dataclass(frozen=True, eq=False)
class WitnessEvidence:
    """An operator (None for the subject itself), its caps, and slacks for it and its negative."""

    operator: np.ndarray | None
    caps: tuple[Cap, ...]
    top_slack: np.ndarray | None
    bottom_slack: np.ndarray | None


@dataclass(frozen=True, eq=False)
class EnsembleEvidence:
    """A separable matrix near the state with white noise `noise` mixed in.

    `difference` is empty, or splits the state minus that matrix by the sign of its eigenvalues.
    """

    groups: tuple[Products, ...]
    noise: float = 0.0
    difference: tuple[np.ndarray, ...] = ()


@dataclass(frozen=True, eq=False)
class FidelityCap:
    """Matrices with `ρ ≈ (outer·inner)†(outer·inner)`, and caps on `inner† inner`."""

    outer: np.ndarray
    inner: np.ndarray
    caps: tuple[Cap, ...]


@dataclass(frozen=True, eq=False)
class FidelityOverlap:
    """Product vectors, and a matrix Ψ with as many columns and `ΨΨ† ≈ ρ`."""

    groups: tuple[Products, ...]
    purification: np.ndarray


@dataclass(frozen=True, eq=False)
class CountData:
    """Counts per setting. `effects[s][i]` stacks the effects of party i's outcomes in setting s.

    `counts[s]` lists the joint outcomes with party 0 varying slowest.
    """

    dims: Dims
    settings: tuple[str, ...]
    effects: tuple[tuple[np.ndarray, ...], ...]
    counts: tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class BettingEvidence:
    """Scores per setting and outcome, chosen from the `training` shots alone, and their caps."""

    seed: int
    training: tuple[np.ndarray, ...]
    scores: tuple[np.ndarray, ...]
    stakes: tuple[float, ...]
    caps: tuple[Cap, ...]


@dataclass(frozen=True, eq=False)
class ExpectationData:
    """Measured means of stacked observables, with standard errors (zero where there are none)."""

    dims: Dims
    names: tuple[str, ...]
    observables: np.ndarray
    values: np.ndarray
    errors: np.ndarray


@dataclass(frozen=True, eq=False)
class LinearEvidence:
    """A combination of the observables, its caps, and how far each value may be off regardless."""

    coefficients: np.ndarray
    allowances: np.ndarray
    caps: tuple[Cap, ...]


@dataclass(frozen=True, eq=False)
class TenNumberData:
    """T1 T2 T3 G1 G2 P1+ P1− P2+ P2− F12 of a two-qubit state, and bounds on their errors."""

    values: np.ndarray
    errors: np.ndarray


Input: TypeAlias = Subject | CountData | ExpectationData | TenNumberData
Evidence: TypeAlias = (
    RadiusEvidence
    | WitnessEvidence
    | EnsembleEvidence
    | FidelityCap
    | FidelityOverlap
    | BettingEvidence
    | LinearEvidence
)
