"""What a certificate about measured data can hold."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from convexent.certificates.states.cap_records import Cap
from convexent.hilbert.dims import Dims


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


DataInput: TypeAlias = CountData | ExpectationData | TenNumberData
DataEvidence: TypeAlias = BettingEvidence | LinearEvidence
