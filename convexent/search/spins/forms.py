"""Ways to write a sum of Pauli strings as a quadratic form in the means of shorter strings."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
from scipy import sparse

from convexent.hilbert.strings import String, bits_of

Terms: TypeAlias = Mapping[String, float]

# Every cut of the qubits is tried while there are at most so many letters to cut in all.
_LETTERS_TO_CUT = 20_000
# A set of strings is offered to at most so many groups.
_MOST_OFFERS = 40


@dataclass(frozen=True, eq=False)
class Form:
    """`Σ values·z_j·z_k` over the `pairs` (j, k), in the means z of `strings`.

    String 0 is the identity. `group_of` parts the strings into groups that have `Σ z² ≤ 1`.
    """

    strings: list[String]
    pairs: np.ndarray
    values: np.ndarray
    group_of: np.ndarray

    @cached_property
    def matrix(self) -> sparse.csr_array:
        half = sparse.csr_array((self.values / 2, tuple(self.pairs.T)), (len(self.strings),) * 2)
        return half + half.T

    @cached_property
    def sizes(self) -> np.ndarray:
        """The size of each group's part in the form. They add up to about `Σ |values|`."""
        return self.by_group(abs(self.matrix).sum(axis=1)) + 1e-12 * np.abs(self.values).max()

    def by_group(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.group_of, values)


def forms_of(terms: Terms, qubits: int) -> Iterator[Form]:
    """The likeliest first. Terms on one or two qubits have only one that is worth trying."""
    yield split_form(terms, lambda string: len(string) // 2)
    long = [string for string in terms if len(string) > 2]
    if not long:
        return
    if any(len(string) % 2 for string in long):
        yield split_form(terms, lambda string: (len(string) + 1) // 2 * (len(string) > 1))
    yield split_form(terms, lambda string: int(len(string) == 2))
    # A cut of the qubits pays where it crosses most of the long strings.
    count = min(qubits - 1, max(_LETTERS_TO_CUT // sum(map(len, terms)), 1))
    seen: set[tuple[int, ...]] = set()
    for cut in np.linspace(0, qubits, count + 2)[1:-1].round().astype(int).tolist():
        crossed = sum(string[0] < 3 * cut <= string[-1] for string in long)
        places = tuple(_at_cut(cut, string) for string in long)
        if 2 * crossed >= len(long) and places not in seen:
            seen.add(places)
            yield split_form(terms, partial(_at_cut, cut))


def _at_cut(cut: int, string: String) -> int:
    place = bisect_left(string, 3 * cut)
    return place if 0 < place < len(string) else len(string) // 2


def split_form(terms: Terms, place: Callable[[String], int]) -> Form:
    """Each string is the product of its first `place(string)` letters and the others."""
    index: dict[String, int] = {(): 0}
    pairs = [
        [index.setdefault(half, len(index)) for half in (string[:at], string[at:])]
        for string, at in zip(terms, map(place, terms), strict=True)
    ]
    strings = list(index)
    return Form(strings, np.array(pairs), np.array(list(terms.values())), _grouped(strings))


def _grouped(strings: list[String]) -> np.ndarray:
    """Strings on the same qubits always clash. Such sets then join a group, where all pairs do."""
    on_qubits = defaultdict(list)
    for k, string in enumerate(strings):
        on_qubits[tuple(letter // 3 for letter in string)].append(k)
    bits, group_of = list(map(bits_of, strings)), np.zeros(len(strings), int)
    groups: list[list[int]] = []
    touching: dict[int, list[int]] = defaultdict(list)
    for qubits, own in sorted(on_qubits.items()):
        offers = list(dict.fromkeys(g for qubit in qubits[:8] for g in touching[qubit]))
        fitting = (
            g
            for g in offers[-_MOST_OFFERS:]
            if all(bits[j].clash(bits[k]) for j in groups[g] for k in own)
        )
        if (group := next(fitting, len(groups))) == len(groups):
            groups.append([])
            for qubit in qubits:
                touching[qubit].append(group)
        groups[group] += own
        group_of[own] = group
    return group_of
