"""What a certificate about data on many qubits can hold.

A label has one letter per qubit: I, X, Y and Z; or E throughout, for `cos φ X + sin φ Y` on every
qubit; or, among means, 0 or 1 throughout, for the probability of that outcome in the Z basis.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from convexent.certificates.state_records import StringCap
from convexent.certificates.states.spin_sums import SpinSum
from convexent.hilbert.dims import Dims


@dataclass(frozen=True, eq=False)
class QubitCounts:
    """The outcomes that occurred. Setting s has the next `rows[s]` rows of `outcomes` and `counts`.

    Qubit i is bit i % 32 of column i // 32 of `outcomes`. `phases[s]` is the φ of a label of E's.
    """

    qubits: int
    labels: tuple[str, ...]
    phases: np.ndarray
    rows: tuple[int, ...]
    outcomes: np.ndarray
    counts: np.ndarray
    reading: str = ""

    @property
    def dims(self) -> Dims:
        return (2,) * self.qubits


@dataclass(frozen=True, eq=False)
class QubitMeans:
    """Measured means, with standard errors (zero where there are none).

    `repeats` is the number of runs from which each error was estimated, or 0 if they are known.
    `independent` values may each be the mean of so many `shots`.
    """

    qubits: int
    labels: tuple[str, ...]
    phases: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    reading: str = ""
    repeats: int = 0
    independent: bool = False
    shots: int = 0

    @property
    def dims(self) -> Dims:
        return (2,) * self.qubits


@dataclass(frozen=True)
class ParityCheck:
    """Signed strings, such as "-XZI", read from the labels at the positions `sources`.

    A shot *fails* unless every string has the value +1. With no strings, the sources are the
    probabilities of all zeros and of all ones, and any other outcome fails.
    """

    sources: tuple[int, ...]
    strings: tuple[str, ...]


@dataclass(frozen=True)
class LinkWitness:
    """Checks, and pairs of their strings. Strings are numbered through all the checks in turn."""

    checks: tuple[ParityCheck, ...]
    links: tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class ScanWitness:
    """A coefficient for each point of a parity scan, and a weight for checks of the populations.

    `amplitudes` are the coherences of a state that fits the scan.
    """

    coefficients: np.ndarray
    checks: tuple[ParityCheck, ...]
    weight: float
    amplitudes: np.ndarray


@dataclass(frozen=True, eq=False)
class SumWitness:
    """A sum of Pauli strings, with its cap in fully separable states.

    Raw counts need the `stake` of a bet, and for each setting the score that the bet expects.
    """

    operator: SpinSum
    cap: StringCap
    stake: float = 0.0
    centres: np.ndarray | None = None


QubitWitness: TypeAlias = LinkWitness | ScanWitness | SumWitness


@dataclass(frozen=True, eq=False)
class QubitTrial:
    """A witness, and the systematic error allowed for, as a total variation per setting.

    The tilts are the two free numbers of a tail bound, for the test shots and for all shots.
    """

    witness: QubitWitness
    allowance: float
    tilt: tuple[float, ...] = ()
    sceptic_tilt: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class QubitEvidence:
    """Trials that were `fixed` in advance, or chosen from the `training` shots or the means.

    A fixed witness of means may be one of so many `choices`.
    """

    trials: tuple[QubitTrial, ...]
    fixed: bool = False
    training: np.ndarray | None = None
    seed: int = 0
    choices: int = 1


QubitInput: TypeAlias = QubitCounts | QubitMeans
