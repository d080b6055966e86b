"""What a certificate about a state or an operator can hold: maps, caps, and the evidence they form.

Each map sends free states to multiples of free states. For a cap on vectors of bounded Schmidt
rank, the bound k itself is the claim's.

A *slack* for a Hermitian matrix H is any matrix G. Since `H ⪯ H + GG†`, the row sums of the right
side bound the largest eigenvalue of H, and they are tight when `GG† = λmax·I − H`.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from convexent.hilbert.dims import Dims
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


@dataclass(frozen=True, eq=False)
class Square:
    """The matrix FFᵀ, on these rows and columns of a larger one."""

    rows: tuple[int, ...]
    factor: np.ndarray


@dataclass(frozen=True, eq=False)
class StringCap:
    """Caps the finest partition of qubits, through a quadratic form in the means of `strings`.

    Each of the `pairs` of strings has one of the `values` in that form, and each of the `groups`
    one of the `weights`. The `squares` add up to the diagonal of those weights, less the form.
    """

    strings: tuple[str, ...]
    pairs: np.ndarray
    values: np.ndarray
    groups: tuple[tuple[int, ...], ...]
    weights: np.ndarray
    squares: tuple[Square, ...]


PlainCap: TypeAlias = (
    EigenvalueCap | SpectralCap | BlochCap | RealignmentCap | ExtensionCap | PowerCap | StringCap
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


@dataclass(frozen=True, eq=False)
class Subject:
    """The operator or state that a claim is about: a ket ψ for ψψ†, or a matrix.

    `given` is the user's input where it had to be repaired or normalised to become `data`, and
    `repair` splits their difference into a positive and a negative part. `noise` is the state that
    a threshold mixes in, where the user gave one.
    """

    dims: Dims
    data: np.ndarray
    uncertainty: float = 0.0
    given: np.ndarray | None = None
    repair: tuple[np.ndarray, ...] = ()
    noise: "Subject | None" = None


@dataclass(frozen=True, eq=False)
class Products:
    """Unnormalised vectors, each a product over `partition`: one matrix of columns per block.

    With several `terms`, each vector is a sum of that many products of two blocks, and each factor
    holds the matrices of the terms one below the other.
    """

    partition: Partition
    factors: tuple[np.ndarray, ...]
    terms: int = 1


@dataclass(frozen=True, eq=False)
class ProductGrid:
    """A few columns for each party, and a tensor with a weight for every product of them."""

    states: tuple[np.ndarray, ...]
    weights: np.ndarray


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
    """A separable matrix near the state, with the share `noise` of noise mixed in.

    `difference` is empty, or splits the state minus that matrix by the sign of its eigenvalues.
    A `grid` takes the place of the `groups`. With an `average`, the matrix is that of the vectors'
    projectors, summed over a group.
    """

    groups: tuple[Products, ...]
    noise: float = 0.0
    difference: tuple[np.ndarray, ...] = ()
    average: Average | None = None
    grid: ProductGrid | None = None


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
class DominatingEnsemble:
    """Free vectors A with `AA† ⪰ ρ`, or nearly so, and a slack for `ρ − AA†`."""

    groups: tuple[Products, ...]
    slack: np.ndarray | None


@dataclass(frozen=True, eq=False)
class LevelEvidence:
    """Evidence for a verdict on the free set of Schmidt rank, or of depth, at most `level`."""

    level: int
    piece: WitnessEvidence | EnsembleEvidence


@dataclass(frozen=True, eq=False)
class SignEvidence:
    """A bracket on L of minus the subject, and how far below zero still counts as not negative."""

    negated: RadiusEvidence
    margin: float
