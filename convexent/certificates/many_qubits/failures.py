"""Well-formed data on many qubits, and how often they fail a parity check."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.arithmetic.work import spend
from convexent.certificates.data.significance import require_errors_of_shots
from convexent.certificates.data.tails import Failures, Terms
from convexent.certificates.many_qubits.qubit_records import (
    ParityCheck,
    QubitCounts,
    QubitInput,
    QubitMeans,
)
from convexent.hilbert.pauli import PauliBits, are_pauli_strings
from convexent.limits import MAX_QUBITS, MAX_SHOTS

MAX_PHASE = 1e4
_SETTING, _MEAN = re.compile("[IXYZ]+|E+"), re.compile("[IXYZ]+|E+|0+|1+")


class MeansTable:
    def __init__(self, data: QubitMeans) -> None:
        _require_labels(data, _MEAN)
        for column in (data.values, data.errors):
            require(_is_real(column, len(data.labels)), "the data differ in length")
        require(data.errors.min() >= 0, "an error is negative")
        require_errors_of_shots(data.errors, 2.0, data.shots)
        self.data, self.uncertain = data, int(np.count_nonzero(data.errors))

    def failures(self, check: ParityCheck) -> Failures:
        data, sources = self.data, list(check.sources)
        labels = [data.labels[source] for source in sources]
        value, error = (sum(map(Fraction, c[sources].tolist())) for c in (data.values, data.errors))
        if not check.strings:
            outcomes = sorted(label[0] for label in labels)
            require(outcomes == ["0", "1"], "a check has neither strings nor both populations")
            require(not data.shots, "two populations are not means of shots of their own")
            return Failures(Fraction(1 - value), Fraction(error), 2)
        require(
            len(labels) == 1 and [string[1:] for string in check.strings] == labels,
            "a check's string is not the one that was measured",
        )
        sign = -1 if check.strings[0][0] == "-" else 1
        shots = data.shots if error else 0
        return Failures(Fraction(1 - sign * value) / 2, Fraction(error) / 2, shots=shots)


class CountsTable:
    def __init__(self, data: QubitCounts) -> None:
        _require_labels(data, _SETTING)
        rows, words = sum(data.rows), -(-data.qubits // 32)
        require(len(data.rows) == len(data.labels) and min(data.rows) > 0, "a setting has no rows")
        require(_is_real(data.outcomes, rows, words), "the outcomes do not fit the settings")
        require(_is_whole(data.outcomes, 2**32 - 1), "an outcome is not a string of bits")
        require(_is_real(data.counts, rows), "the counts do not fit the outcomes")
        require(data.counts.min() > 0 and data.counts.sum() <= MAX_SHOTS, "a count is out of range")
        self.data, self.raw = data, _is_whole(data.counts, MAX_SHOTS)
        self.letters = letter_table(data.labels)
        self.starts = np.cumsum([0, *data.rows])
        self._words = np.ascontiguousarray(data.outcomes.T, dtype="<u4")

    def rows_of(self, *sources: int) -> np.ndarray:
        firsts, ends = self.starts[list(sources)], self.starts[np.add(sources, 1)]
        sizes = ends - firsts
        return np.repeat(ends - np.cumsum(sizes), sizes) + np.arange(sizes.sum())

    def totals(self, counts: np.ndarray) -> np.ndarray:
        """For each setting, the sum of `counts` over its rows."""
        return np.add.reduceat(counts, self.starts[:-1])

    def bits(self, rows: np.ndarray) -> np.ndarray:
        """These rows of outcomes, with one column of zeros and ones for each qubit."""
        packed = np.ascontiguousarray(self._words[:, rows].T).view(np.uint8)
        return np.unpackbits(packed, axis=1, count=self.data.qubits, bitorder="little")

    def odd(self, support: int, rows: np.ndarray) -> np.ndarray:
        """Whether each row has an odd number of ones among the qubits of `support`."""
        masks = np.frombuffer(support.to_bytes(4 * len(self._words), "little"), "<u4")
        used = np.flatnonzero(masks)
        spend((1e-5 + 3e-9 * len(rows)) * (len(used) + 2))
        total = np.zeros(len(rows), "<u4")
        for word in used:
            total ^= self._words[word].take(rows) & masks[word]
        return np.bitwise_count(total) & 1 == 1

    def test_shots(self, training: np.ndarray | None) -> np.ndarray:
        if training is None:
            return self.data.counts
        require(self.raw and _is_real(training, len(self.data.counts)), "bad training shots")
        left = self.data.counts - training
        require(
            _is_whole(training, MAX_SHOTS) and left.min() >= 0,
            "the shots are not split into two sets of whole counts",
        )
        return left

    def failures(self, check: ParityCheck, counts: np.ndarray | None = None) -> Failures:
        """Among all shots, or among `counts` of them in each row."""
        require(len(check.strings) > 0, "a check has no strings")
        settings, rows = self.letters[list(check.sources)], self.rows_of(*check.sources)
        spend(len(check.strings) * (2e-5 + 2e-9 * settings.size))
        failed = np.zeros(len(rows), bool)
        for string in check.strings:
            letters = letter_table([string[1:]])
            require(
                ((settings == letters) | (letters == ord("I"))).all(),
                "a setting does not measure a string that is read from it",
            )
            failed |= self.odd(PauliBits.of(string).support, rows) != (string[0] == "-")
        own = (self.data.counts if counts is None else counts)[rows]
        if not self.raw:
            # The margin covers the rounding of these two sums.
            return Failures(Fraction(math.fsum(own[failed])) / Fraction(math.fsum(own)))
        shots = int(own.sum())
        return Failures(Fraction(int(own[failed].sum()), max(shots, 1)), shots=shots)


def letter_table(labels: Sequence[str]) -> np.ndarray:
    """The character codes of labels of one length, with a row for each."""
    return np.frombuffer("".join(labels).encode(), np.uint8).reshape(len(labels), -1)


def table_of(data: QubitInput) -> MeansTable | CountsTable:
    return MeansTable(data) if isinstance(data, QubitMeans) else CountsTable(data)


def _require_labels(data: QubitInput, form: re.Pattern[str]) -> None:
    require(2 <= data.qubits <= MAX_QUBITS and len(data.labels) > 0, "too few or too many qubits")
    require(
        set(map(len, data.labels)) == {data.qubits}
        and (are_pauli_strings(data.labels) or all(map(form.fullmatch, data.labels))),
        "a label is not of a known form",
    )
    require(
        _is_real(data.phases, len(data.labels)) and np.abs(data.phases).max() <= MAX_PHASE,
        "the phases do not fit the labels",
    )


def _is_real(array: np.ndarray, *shape: int) -> bool:
    return array.shape == shape and np.isrealobj(array) and bool(np.isfinite(array).all())


def _is_whole(array: np.ndarray, most: int) -> bool:
    return bool(((array == np.rint(array)) & (array >= 0) & (array <= most)).all())


def choice_penalty(data: QubitInput, checks: Sequence[ParityCheck], terms: Terms) -> arb:
    """The factor that makes a betting tail on all shots hold however its witness was chosen.

    It is one over a prior probability of the `checks`, times the most by which the likelihood of
    a check's failures at their own rate can exceed their Dirichlet(½) mixture likelihood.
    """
    n, penalty = data.qubits, arb(4)
    for check in checks:
        penalty *= 2 * arb(2 * len(data.labels)) ** len(check.sources)
        penalty /= math.factorial(len(check.strings))
        for string in check.strings:
            penalty *= 4 * n * math.comb(n, PauliBits.of(string).support.bit_count())
    for _, seen in terms:
        penalty *= 2 * arb(seen.shots).sqrt()
    return penalty
