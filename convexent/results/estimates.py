"""The value of a sum of terms on a state or on data, with its standard error."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np

# From coefficients by label to the value, and its standard error if it has one.
Estimate: TypeAlias = Callable[[Mapping[str, float]], tuple[float, float | None]]


@dataclass(frozen=True, eq=False)
class FromMeans:
    """Each label has a mean, and may have a standard error. Errors are taken as independent."""

    means: Mapping[str, float]
    errors: Mapping[str, float]

    def __call__(self, terms: Mapping[str, float]) -> tuple[float, float | None]:
        value = math.fsum(c * self.means[label] for label, c in terms.items())
        error = math.hypot(*(c * self.errors.get(label, 0.0) for label, c in terms.items()))
        return value, error or None


@dataclass(frozen=True, eq=False)
class FromOutcomes:
    """Each label is the probability of one outcome: `labels[s]` goes with `counts[s]`."""

    labels: Sequence[Sequence[str]]
    counts: Sequence[np.ndarray]

    def __call__(self, terms: Mapping[str, float]) -> tuple[float, float | None]:
        scores = [np.array([terms.get(label, 0.0) for label in own]) for own in self.labels]
        return _mean_score(scores, self.counts)


@dataclass(frozen=True, eq=False)
class FromPauliCounts:
    """Each label is a Pauli string, whose mean is pooled over the settings that measure it.

    With `reverse`, the labels have party 0 last. The settings have it first.
    """

    settings: Sequence[str]
    counts: Sequence[np.ndarray]
    reverse: bool = False

    @cached_property
    def _strings(self) -> list[list[str]]:
        """For each setting, the strings that it measures, with party 0 varying slowest."""
        choices = ([dict.fromkeys(("I", letter)) for letter in own] for own in self.settings)
        step = -1 if self.reverse else 1
        return [["".join(letters[::step]) for letters in product(*own)] for own in choices]

    @cached_property
    def _shots(self) -> Counter[str]:
        shots: Counter[str] = Counter()
        for strings, tally in zip(self._strings, self.counts, strict=True):
            shots.update(dict.fromkeys(strings, int(tally.sum())))
        return shots

    def __call__(self, terms: Mapping[str, float]) -> tuple[float, float | None]:
        scores = []
        for setting, strings, tally in zip(self.settings, self._strings, self.counts, strict=True):
            shares = [terms.get(string, 0.0) / max(self._shots[string], 1) for string in strings]
            # From the coefficient of each string to the score of each outcome.
            own = tally.sum() * np.array(shares)
            for _ in setting.replace("I", ""):
                first, second = own.reshape(2, -1)
                own = np.stack([first + second, first - second], axis=1).reshape(-1)
            scores.append(own)
        return _mean_score(scores, self.counts)


def _mean_score(
    scores: Sequence[np.ndarray], counts: Sequence[np.ndarray]
) -> tuple[float, float | None]:
    value = variance = 0.0
    for own, tally in zip(scores, counts, strict=True):
        if shots := tally.sum():
            value += float(own @ tally / shots)
            # One more shot, spread over the outcomes, keeps a run of equal scores from giving ± 0.
            seen = (tally + 1 / len(tally)) / (shots + 1)
            variance += float(seen @ (own - seen @ own) ** 2 / shots)
    return value, math.sqrt(variance) or None
