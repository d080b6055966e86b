"""Measured data, whatever held them. Party 0 is the leftmost in every label.

Counts and means are kept by label, so that nothing grows with the dimension of the state. `read`
says for reports what was read, as in "counts in 9 settings, from results.device_a". `repeats` is
the number of runs from which each standard error was estimated, or 0 if nothing says so.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from convexent.hilbert.dims import Dims


@dataclass(frozen=True, eq=False)
class Written:
    """Counts or means as one file spells them. Other files may show that it meant something else.

    `entries` are labels, each with its counts or its value. `matrices` and `qubits` are what the
    file says of them, and `notices` how they were understood from this file alone.
    """

    entries: list[tuple[str, Any]]
    matrices: dict[str, np.ndarray] | None = None
    qubits: int | None = None
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Counts:
    """`counts[setting][outcome]`. An outcome has one number for each party, counted from 0.

    `bases` maps each basis name other than X, Y and Z to a matrix whose rows are the kets of the
    outcomes 0, 1, ... `notices` tell of anything in the file that was not applied. `calibration` is
    what it held under the key that `readout` names.
    """

    counts: dict[str, dict[str, float]]
    bases: dict[str, np.ndarray] | None = None
    dims: Dims | None = None
    notices: tuple[str, ...] = ()
    read: str = ""
    written: Written | None = None
    calibration: Any = None


@dataclass(frozen=True, eq=False)
class Means:
    """Mean values, their standard errors, and the matrices of any observables that are named."""

    values: dict[str, float]
    errors: dict[str, float] | None = None
    observables: dict[str, np.ndarray] | None = None
    dims: Dims | None = None
    notices: tuple[str, ...] = ()
    read: str = ""
    repeats: int = 0
    written: Written | None = None


@dataclass(frozen=True, eq=False)
class Projections:
    """Counts behind one product projector a row: about rate × exposure × tr(ρ × effect) each.

    Attributes:
        kets: Unit vectors, of shape (rows, qubits, 2).
        counts: Of shape (rows,), as are `exposures` and `errors`.
        exposures: The weight of each row: its time or intensity, times its detectors' efficiency.
        errors: The standard errors of `counts`, which are then rates and not raw counts, even if
            they are whole. All zero if they are unknown. None for raw counts.
        crosstalk: Of shape (rows, 2^qubits), if a row also counts the other projectors of its
            basis: their weights, with 0 for a qubit's ket and 1 for the orthogonal one.
        weighed_by: Which of "time" and "intensity" the exposures hold.
    """

    kets: np.ndarray
    counts: np.ndarray
    exposures: np.ndarray
    notices: tuple[str, ...] = ()
    errors: np.ndarray | None = None
    crosstalk: np.ndarray | None = None
    read: str = ""
    repeats: int = 0
    weighed_by: tuple[str, ...] = ()

    def effects(self) -> np.ndarray:
        """The operator that each row measures, of shape (rows, 2^qubits, 2^qubits)."""
        rows, qubits, _ = self.kets.shape
        others = np.stack([-self.kets[..., 1], self.kets[..., 0]], axis=-1).conj()
        local = np.stack([self.kets] if self.crosstalk is None else [self.kets, others], axis=2)
        bases = reduce(_row_kron, (local[:, qubit] for qubit in range(qubits)))
        weights = np.ones((rows, 1)) if self.crosstalk is None else self.crosstalk
        return (bases * weights[:, :, None]).transpose(0, 2, 1) @ bases.conj()


@dataclass(frozen=True, eq=False)
class ParityScan:
    """A parity scan: the mean of (cos φ X + sin φ Y) on each of `qubits` qubits, against φ.

    `phases` are in radians and may repeat. `errors` are standard errors, or None if unknown.
    The phases were written as multiples of `unit` radians.
    """

    qubits: int
    phases: np.ndarray
    parities: np.ndarray
    errors: np.ndarray | None = None
    notices: tuple[str, ...] = ()
    read: str = ""
    repeats: int = 0
    unit: float = 1.0


Measurements: TypeAlias = Counts | Means | Projections | ParityScan


def stated_errors(data: Measurements) -> np.ndarray:
    """The standard errors that come with the data, in the order of their values, or none."""
    if isinstance(data, Counts) or data.errors is None:
        return np.zeros(0)
    if isinstance(data, Means):
        return np.array([data.errors[label] for label in data.values], float)
    return data.errors


def are_measured(data: Means | Projections | ParityScan) -> np.ndarray:
    """Which values are not that of the identity, which needs no error."""
    if isinstance(data, Means):
        return np.array([bool(str(label).strip("I ")) for label in data.values])
    return np.ones(len(data.phases if isinstance(data, ParityScan) else data.counts), bool)


def _row_kron(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    joint = left[:, :, None, :, None] * right[:, None, :, None, :]
    return joint.reshape(len(left), left.shape[1] * right.shape[1], -1)


def are_whole(data: Counts) -> bool:
    return all(float(n).is_integer() for tally in data.counts.values() for n in tally.values())


def is_of_kind(data: Measurements, kind: str | None) -> bool:
    return kind is None or (kind == "counts") == isinstance(data, Counts | Projections)
