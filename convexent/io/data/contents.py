"""What a file of measured data holds. Party 0 is the leftmost in every label."""

from dataclasses import dataclass

import numpy as np

from convexent.hilbert.dims import Dims


@dataclass(frozen=True, eq=False)
class CountsFile:
    """`counts[setting][outcome]`, with labels as they were written.

    `bases` maps each basis name other than X, Y and Z to a matrix whose rows are the kets of the
    outcomes 0, 1, ... `notices` tell of anything in the file that was not applied.
    """

    counts: dict[str, dict[str, float]]
    bases: dict[str, np.ndarray] | None = None
    dims: Dims | None = None
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ExpectationsFile:
    """Mean values, their standard errors, and the matrices of any observables that are named."""

    values: dict[str, float]
    errors: dict[str, float] | None = None
    observables: dict[str, np.ndarray] | None = None
    dims: Dims | None = None
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ProjectionsFile:
    """Counts behind one product projector a row, as one detector a side records them.

    `kets` has shape (rows, parties, 2) and holds unit vectors. `counts` and `exposures`, which is
    time × intensity, have shape (rows,).
    """

    kets: np.ndarray
    counts: np.ndarray
    exposures: np.ndarray
    notices: tuple[str, ...] = ()
