"""The means of Pauli strings, as measured means give them or as some of the shots do."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from convexent.certificates.many_qubits.failures import CountsTable, MeansTable
from convexent.certificates.many_qubits.sum_trials import Parities
from convexent.hilbert.strings import String, string_of
from convexent.search.budget import Budget, OutOfTime

# Fewer shots tell nothing of a string.
_FEWEST_SHOTS = 8
_ROWS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Moments:
    """The mean of the product of each two letters on different qubits, and its standard error.

    Rows and columns are the 3n letters and then the identity. What was not measured has the mean 0
    and an infinite error. For shots the error is the largest possible.
    """

    means: np.ndarray
    errors: np.ndarray

    @property
    def qubits(self) -> int:
        return len(self.means) // 3

    @cached_property
    def measured(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions j < k that were measured. For a single letter, k is the identity's."""
        j, k = np.nonzero(np.triu(np.isfinite(self.errors), 1))
        return j, k

    def strings(self, j: np.ndarray, k: np.ndarray) -> list[String]:
        identity = 3 * self.qubits
        pairs = zip(j.tolist(), k.tolist(), strict=True)
        return [(first,) if second == identity else (first, second) for first, second in pairs]

    def tables(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and errors for these pairs of qubits, in 4 × 4 tables of X, Y, Z and I."""
        identity = np.full((len(first), 1), 3 * self.qubits)
        j, k = (np.hstack([3 * own[:, None] + np.arange(3), identity]) for own in (first, second))
        places = j[:, :, None], k[:, None, :]
        return self.means[places], self.errors[places]


class Estimates:
    """From the measured means, or else from `counts` of the shots in each row of outcomes.

    `test_shots` are those that a witness would be tested on. Only their numbers are used.
    """

    def __init__(
        self,
        table: MeansTable | CountsTable,
        counts: np.ndarray | None,
        test_shots: np.ndarray | None,
        budget: Budget,
    ) -> None:
        self.table, self.qubits, self.budget = table, table.data.qubits, budget
        self.is_raw = isinstance(table, CountsTable) and table.raw
        if isinstance(table, CountsTable):
            self.counts = table.data.counts if counts is None else counts
            self.test_shots = self.counts if test_shots is None else test_shots
            self.rows = np.flatnonzero(self.counts)

    @property
    def row_count(self) -> int:
        """The different outcomes of all the shots."""
        return len(self.counts) if isinstance(self.table, CountsTable) else 0

    @cached_property
    def labels(self) -> dict[String, int]:
        """The first label that spells each string."""
        listed = reversed(list(enumerate(self.table.data.labels)))
        return {own: source for source, label in listed if (own := string_of(label))}

    @cached_property
    def moments(self) -> Moments:
        """Raises OutOfTime."""
        size = 3 * self.qubits + 1
        means, errors = np.zeros((size, size)), np.full((size, size), np.inf)
        if isinstance(self.table, MeansTable):
            short = [string for string in self.labels if len(string) <= 2]
            j, k = np.array([(*string, size - 1)[:2] for string in short], int).reshape(-1, 2).T
            means[j, k], errors[j, k] = means[k, j], errors[k, j] = self.of(short)
            return Moments(means, errors)
        read = self.table.letters[:, :, None] == np.arange(3) + ord("X")
        letters = np.flatnonzero(read.any(axis=0))
        parities = Parities(self.table, [(letter,) for letter in letters.tolist()])
        sums, shots = self._sums_of_products(parities)
        letters = np.append(letters, size - 1)
        is_known = (shots > (_FEWEST_SHOTS - 1) * self.is_raw) & ~np.eye(len(letters), dtype=bool)
        shots[~is_known] = 1
        means[np.ix_(letters, letters)] = np.where(is_known, sums / shots, 0)
        errors[np.ix_(letters, letters)] = np.where(is_known, self.is_raw / np.sqrt(shots), np.inf)
        return Moments(means, errors)

    def _sums_of_products(self, parities: Parities) -> np.ndarray:
        """Over the shots, for each two letters: the product of their signs, and of their sizes."""
        sums = np.zeros((2, parities.size + 1, parities.size + 1))
        for first in range(0, len(self.rows), _ROWS_AT_ONCE):
            if self.budget.expired():
                raise OutOfTime
            rows = self.rows[first : first + _ROWS_AT_ONCE]
            signs = np.vstack([parities.signs(rows), np.ones(len(rows), np.int8)])
            used = np.flatnonzero(signs.any(axis=1))
            weighted = signs[used] * np.sqrt(self.counts[rows])
            for own, factor in zip(sums, (weighted, np.abs(weighted)), strict=True):
                own[np.ix_(used, used)] += factor @ factor.T
        return sums

    def of(self, strings: Sequence[String]) -> tuple[np.ndarray, np.ndarray]:
        """Means and errors, as in `Moments`."""
        if isinstance(self.table, MeansTable):
            sources, data = [self.labels.get(own, -1) for own in strings], self.table.data
            return np.append(data.values, 0)[sources], np.append(data.errors, np.inf)[sources]
        parities, sums = Parities(self.table, strings), np.zeros(len(strings))
        for own, run, signs in parities.pieces(self.rows):
            sums[own] += signs @ self.counts[self.rows[run]]
        shots = parities.shots(self.counts)
        is_known = shots > 0
        shots[~is_known] = 1
        return sums / shots, np.where(is_known, self.is_raw / np.sqrt(shots), np.inf)


class Sample:
    """Some strings in the estimates, with what is needed to judge any sum of them.

    For counts, `test_shots` is how many of those read each string, and `shares` turn a coefficient
    into the score of one of them.
    """

    def __init__(self, estimates: Estimates, strings: Sequence[String]) -> None:
        self.estimates, self.strings = estimates, strings
        self.means, self.errors = estimates.of(strings)
        self.is_usable = np.isfinite(self.errors)
        if isinstance(table := estimates.table, CountsTable):
            self.parities = Parities(table, strings)
            self.test_shots = shots = self.parities.shots(estimates.test_shots)
            self.is_usable &= shots > 0
            self.shares = self.is_usable / np.where(self.is_usable, shots, 1)
            # Each shot of the estimates stands for this many test shots.
            ratio = estimates.test_shots.sum() / max(estimates.counts.sum(), 1e-300)
            self.weights = ratio * estimates.counts[estimates.rows]
        self.errors[~self.is_usable] = 0

    def residuals(self, sums: sparse.csr_array) -> np.ndarray:
        """For each row of outcomes, and each column of coefficients: its score less the mean."""
        rows = self.estimates.rows
        scores, residuals = sums * self.shares[:, None], np.zeros((sums.shape[1], len(rows)))
        scores = sparse.csr_array(scores)
        for own, run, signs in self.parities.pieces(rows):
            residuals[:, run] += scores[own].T @ (signs - self.means[own, None] * np.abs(signs))
        return residuals.T

    def spread(self, coefficients: np.ndarray) -> tuple[np.ndarray, float]:
        """The residuals of one sum, and the variance of its estimate from the test shots."""
        residuals = self.residuals(sparse.csr_array(coefficients[:, None]))[:, 0]
        return residuals, float(self.weights @ residuals**2)
