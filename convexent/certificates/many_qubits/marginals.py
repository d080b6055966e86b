"""The premise that some state fits the data, as far as it can be tested at this size.

These tests can only refuse a certificate, so they are made in doubles.
"""

import math

import numpy as np

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.arithmetic.work import spend
from convexent.certificates.data.significance import deviation
from convexent.certificates.data.tails import Failures
from convexent.certificates.many_qubits.failures import CountsTable, MeansTable, letter_table
from convexent.certificates.many_qubits.floors import scan_points
from convexent.certificates.many_qubits.qubit_records import QubitInput
from convexent.hilbert.pauli import PauliBits, members

_SLACK = 1e-8
_CHUNK = 4096


class Marginals:
    """For each qubit and each of X, Y and Z, the means from `low` to `high` that chance allows.

    `beyond` lists how far each Pauli mean lies outside [−1, 1], if it does, with its support.
    `reach` counts the standard errors that chance explains.
    """

    def __init__(self, table: MeansTable | CountsTable, reach: float) -> None:
        data, n = table.data, table.data.qubits
        spend(len(data.labels) * (1e-6 + 1e-7 * n))
        self.low, self.high = np.full((n, 3), -1.0), np.full((n, 3), 1.0)
        self.beyond: list[tuple[float, int]] = []
        for first in range(0, len(data.labels), _CHUNK):
            sources = slice(first, min(first + _CHUNK, len(data.labels)))
            letters = letter_table(data.labels[sources])
            if isinstance(table, CountsTable):
                means, shots = _local_means(table, sources)
                bands = reach / np.sqrt(shots)
            else:
                means, bands = table.data.values[sources], reach * table.data.errors[sources]
                excess = np.abs(means) - bands - 1
                self.beyond += [
                    (float(excess[at]), PauliBits.of(label).support)
                    for at in np.flatnonzero(excess > 0)
                    if (label := data.labels[first + at])[0] in "IXYZ"
                ]
                is_single = (letters >= ord("X")).sum(axis=1, keepdims=True) == 1
                means, letters = means[:, None], letters * is_single
            low, high = means - bands[:, None], means + bands[:, None]
            for axis, letter in enumerate(b"XYZ"):
                read = letters == letter
                self.low[:, axis] = np.maximum(self.low[:, axis], np.where(read, low, -1).max(0))
                self.high[:, axis] = np.minimum(self.high[:, axis], np.where(read, high, 1).min(0))

    def fit(self, allowance: float | np.ndarray) -> np.ndarray:
        """For each qubit, whether a state of it fits when each mean may move by 2·allowance."""
        shift = 2 * np.reshape(allowance, (-1, 1)) + _SLACK
        low, high = self.low - shift, self.high + shift
        nearest = np.maximum(0, np.maximum(low, -high))
        return (low <= high).all(1) & ((nearest**2).sum(1) <= 1)

    def require_fit(self, qubits: int, allowance: float) -> None:
        """The tests on the marginal of these qubits, which are given as bits."""
        spend(1e-4 + 3e-7 * len(self.beyond))
        within = [excess for excess, support in self.beyond if not support & ~qubits]
        require(
            self.fit(allowance)[members(qubits)].all()
            and max(within, default=0) <= 2 * allowance + _SLACK,
            "no state fits the data on the witness's qubits within the allowance",
        )


def _local_means(table: CountsTable, sources: slice) -> tuple[np.ndarray, np.ndarray]:
    """For each of these settings, the mean of each qubit, and the shots."""
    starts, counts = table.starts[sources.start : sources.stop + 1], table.data.counts
    spend(3e-9 * (starts[-1] - starts[0]) * table.data.qubits)
    ones = np.zeros((len(starts) - 1, table.data.qubits))
    for first in range(starts[0], starts[-1], _CHUNK):
        rows = np.arange(first, min(first + _CHUNK, starts[-1]))
        settings, firsts = np.unique(np.searchsorted(starts, rows, "right") - 1, return_index=True)
        ones[settings] += np.add.reduceat(counts[rows, None] * table.bits(rows), firsts)
    shots = np.add.reduceat(counts[: starts[-1]], starts[:-1])
    return 1 - 2 * ones / shots[:, None], shots


def chance_reach(table: MeansTable | CountsTable, confidence: float | None) -> float:
    """A number of standard errors that chance exceeds nowhere, at the confidence."""
    if confidence is None:
        return 0.0
    if isinstance(table, MeansTable) and table.data.repeats:
        return deviation((1 - confidence) / (2 * len(table.data.labels)), table.data.repeats)
    per_label = table.data.qubits if isinstance(table, CountsTable) else 1
    return math.sqrt(2 * math.log(2 * per_label * len(table.data.labels) / (1 - confidence)))


def chance_band(seen: Failures, reach: float) -> float:
    """How far chance may have moved a failure rate."""
    return reach * (0.5 / math.sqrt(seen.shots) if seen.shots else float(seen.error))


def scan_waves(data: QubitInput) -> np.ndarray:
    """`exp(iφ(n − 2j))`, with a row for each point of the scan and a column for each j ≤ n/2."""
    known = {"X": 0.0, "Y": math.pi / 2}
    phases = [known.get(data.labels[k][0], data.phases[k]) for k in scan_points(data)]
    return np.exp(1j * np.outer(phases, np.arange(data.qubits, -1, -2)))


def scan_fits(
    waves: np.ndarray, amplitudes: np.ndarray, rates: np.ndarray, bands: np.ndarray
) -> bool:
    """Whether a state with these coherences has the failure `rates`, to within `bands`.

    The scan's points come first, each for the sign +, and then the checks of the populations.
    """
    require(amplitudes.shape == waves.shape[1:], "there must be one amplitude for each frequency")
    points, sizes = len(waves), np.abs(amplitudes)
    low, high = rates - bands - _SLACK, rates + bands + _SLACK
    fitted = (1 - (waves @ amplitudes).real) / 2
    # The coherence of a pair of bit strings is at most its population.
    least_outside = max([sizes[1:].sum(), *low[points:]])
    most_outside = min(1 + _SLACK - sizes[0], high[points:].sum() if len(high) > points else 1)
    within = (low[:points] <= fitted) & (fitted <= high[:points])
    return bool(within.all() and least_outside <= most_outside)
