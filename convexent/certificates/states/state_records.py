"""What a certificate about a state or an operator can hold."""

from dataclasses import dataclass

import numpy as np

from convexent.certificates.states.cap_records import Average, Cap
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import Partition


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
    With an `average`, the matrix is that of the vectors' projectors, summed over a group.
    """

    groups: tuple[Products, ...]
    noise: float = 0.0
    difference: tuple[np.ndarray, ...] = ()
    average: Average | None = None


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
