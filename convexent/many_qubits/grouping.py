"""Which generators are checked together, and in which settings. No outcome has a say in it."""

from collections.abc import Sequence

import numpy as np

from convexent.certificates.many_qubits.qubit_records import ParityCheck
from convexent.many_qubits.candidates import Candidate

# Generators that are checked together fail less often in all, which is worth this much variance.
_WORTH_OF_GROUPS = 4


def as_checks(chosen: Sequence[Candidate], shots: np.ndarray | None) -> tuple[ParityCheck, ...]:
    """`shots` has the number in each setting, or is None for means."""
    if shots is None:
        return tuple(ParityCheck(own.sources[:1], (own.string,)) for own in chosen)
    readers: dict[int, set[int]] = {}
    for position, candidate in enumerate(chosen):
        for source in candidate.sources:
            readers.setdefault(source, set()).add(position)

    def variance(checks: tuple[ParityCheck, ...]) -> float:
        return sum(1 / shots[list(own.sources)].sum() if own.sources else np.inf for own in checks)

    together, apart = _together(chosen, dict(readers), shots), _apart(chosen, readers, shots)
    return together if variance(together) <= _WORTH_OF_GROUPS * variance(apart) else apart


def _together(
    chosen: Sequence[Candidate], readers: dict[int, set[int]], shots: np.ndarray
) -> tuple[ParityCheck, ...]:
    """As few checks as hold all the strings, each with every other setting that serves it."""
    left, groups = set(range(len(chosen))), {}
    while left:
        best = max(readers, key=lambda source: (len(readers[source] & left), shots[source]))
        groups[best] = readers.pop(best) & left
        left -= groups[best]
    checks = []
    for source, group in groups.items():
        more = [other for other in readers if group <= readers[other]]
        for other in more:
            del readers[other]
        strings = tuple(chosen[position].string for position in sorted(group))
        checks.append(ParityCheck(tuple(sorted([source, *more])), strings))
    return tuple(checks)


def _apart(
    chosen: Sequence[Candidate], readers: dict[int, set[int]], shots: np.ndarray
) -> tuple[ParityCheck, ...]:
    """A check for each string, with the settings dealt out evenly, as suits random bases."""
    sources: list[list[int]] = [[] for _ in chosen]
    dealt = [0.0] * len(chosen)
    for source in sorted(readers):
        poorest = min(sorted(readers[source]), key=dealt.__getitem__)
        sources[poorest].append(source)
        dealt[poorest] += shots[source]
    pairs = zip(sources, chosen, strict=True)
    return tuple(ParityCheck(tuple(own), (candidate.string,)) for own, candidate in pairs)
