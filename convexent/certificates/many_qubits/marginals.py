"""The premise that some state fits the data, as far as it can be tested at this size.

These tests can only refuse a certificate, so they are made in doubles.
"""

import math

import numpy as np

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.arithmetic.work import spend
from convexent.certificates.many_qubits.failures import CountsTable, Failures, MeansTable
from convexent.certificates.many_qubits.floors import scan_points
from convexent.certificates.many_qubits.pauli_bits import PauliBits, members
from convexent.certificates.many_qubits.qubit_records import QubitInput

_SLACK = 1e-8
_CHUNK = 4096


class Marginals:
    """For each qubit and each of X, Y and Z, the means from `low` to `high` that chance allows.

    `beyond` lists how far each Pauli mean lies outside [−1, 1], if it does, with its support.
    `reach` counts the standard errors that chance explains.
    """

    def __init__(self, table: MeansTable | CountsTable, reach: float) -> None:
        data, n = table.data, table.data.qubits
        spend(len(data.labels) * (1e-4 + 1e-7 * n))
        self.low, self.high = np.full((n, 3), -1.0), np.full((n, 3), 1.0)
        self.beyond: list[tuple[float, int]] = []
        for source, label in enumerate(data.labels):
            if label[0] not in "IXYZ":
                continue
            letters = np.frombuffer(label.encode(), np.uint8).astype(int) - ord("X")
            qubits = np.flatnonzero(letters >= 0)
            if isinstance(table, CountsTable):
                means, shots = _local_means(table, source)
                means, band = means[qubits], reach / math.sqrt(shots)
            else:
                means, band = table.data.values[source], reach * table.data.errors[source]
                if (excess := float(abs(means) - band - 1)) > 0:
                    self.beyond.append((excess, PauliBits.of(label).support))
                if len(qubits) > 1:
                    continue
            at = qubits, letters[qubits]
            self.low[at] = np.maximum(self.low[at], means - band)
            self.high[at] = np.minimum(self.high[at], means + band)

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


def _local_means(table: CountsTable, source: int) -> tuple[np.ndarray, float]:
    rows, counts = table.rows_of(source), table.data.counts
    spend(3e-9 * len(rows) * table.data.qubits)
    chunks = np.split(rows, range(_CHUNK, len(rows), _CHUNK))
    ones, shots = sum(counts[chunk] @ table.bits(chunk) for chunk in chunks), counts[rows].sum()
    return 1 - 2 * ones / shots, float(shots)


def chance_reach(table: MeansTable | CountsTable, confidence: float | None) -> float:
    """A number of standard errors that chance exceeds nowhere, at the confidence."""
    if confidence is None:
        return 0.0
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
