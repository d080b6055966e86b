"""What a certificate about an amount can hold, beside the floors that claims about states use."""

from dataclasses import dataclass

import numpy as np

from convexent.certificates.data.data_records import BettingEvidence, LinearEvidence
from convexent.certificates.many_qubits.qubit_records import ParityCheck


@dataclass(frozen=True, eq=False)
class Observable:
    """A Hermitian matrix, or a ket that stands for the projector on it."""

    operator: np.ndarray


@dataclass(frozen=True, eq=False)
class GhzTarget:
    """The state (|0…0> + v|1…1>)/√2, where v is the first of `coherences`.

    If the phase is the `best` one, v is only a guess, and any further numbers are the corners of
    a polygon around the unit circle.
    """

    coherences: np.ndarray
    best: bool = False


@dataclass(frozen=True)
class StabiliserTarget:
    """The state in which each of these signed Pauli strings has the value +1."""

    generators: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class PauliSum:
    strings: tuple[str, ...]
    coefficients: np.ndarray


@dataclass(frozen=True, eq=False)
class NoiseRoot:
    """The noise AA†/‖A‖², as A."""

    root: np.ndarray


@dataclass(frozen=True, eq=False)
class PassRates:
    """A weight, of either sign, for the chance of passing each check.

    Unless they were `fixed` in advance, the weights were chosen from means.
    """

    checks: tuple[ParityCheck, ...]
    weights: np.ndarray
    allowance: float
    tilt: tuple[float, ...] = ()
    fixed: bool = True


@dataclass(frozen=True, eq=False)
class MeanBound:
    """The `test` rules out that its own operator W has a mean of `level` or less.

    W stands in for the floor's operator A at the position `of`, and `slack` is for W − A. The test
    has one part in `choices` of its end's error rate.
    """

    of: int
    level: float
    test: BettingEvidence | LinearEvidence | PassRates
    slack: np.ndarray | None = None
    choices: int = 1
