"""Ways to write a sum of Pauli strings as a quadratic form in the means of shorter strings."""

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
# A cut is also sought freely, while the long strings' labels have at most so many letters.
_LETTERS_TO_SHUFFLE = 200_000
# A set of strings is offered to at most so many groups, and all sets together to about so many.
_MOST_OFFERS, _OFFERS_IN_ALL = 40, 100_000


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
    yield split_form(terms)
    long = [string for string in terms if len(string) > 2]
    if not long:
        return
    if any(len(string) % 2 for string in long):
        yield split_form(terms, lambda own: own[: (len(own) + 1) // 2 * (len(own) > 1)])
    yield split_form(terms, lambda string: string[: len(string) == 2])
    # A cut of the qubits pays where it crosses most of the long strings.
    count = min(qubits - 1, max(_LETTERS_TO_CUT // sum(map(len, terms)), 1))
    cuts = np.linspace(0, qubits, count + 2)[1:-1].round()
    sides = list(np.arange(qubits) < cuts[:, None])
    if len(long) * qubits <= _LETTERS_TO_SHUFFLE:
        sides.insert(0, _telling_side(long, qubits))
    seen: set[tuple[String, ...]] = set()
    for side in sides:
        part = partial(_on_side, side.tolist())
        crossed = sum(len({side[letter // 3] for letter in string}) - 1 for string in long)
        if 2 * crossed >= len(long) and (parts := tuple(map(part, long))) not in seen:
            seen.add(parts)
            yield split_form(terms, part)


def _telling_side(strings: list[String], qubits: int) -> np.ndarray:
    """A side of a cut such that few strings agree on either side. Those that do weaken the cap."""
    codes = np.random.default_rng(0).integers(2**52, size=3 * qubits)
    table = np.zeros((qubits, len(strings)), np.int64)
    for k, string in enumerate(strings):
        table[np.array(string) // 3, k] = codes[list(string)]
    side, whole = np.arange(qubits) % 2 == 0, table.sum(axis=0)

    def agreements(part: np.ndarray) -> int:
        return sum(
            (np.unique(own, return_counts=True)[1] ** 2).sum() for own in (part, whole - part)
        )

    fewest = agreements(part := table[side].sum(axis=0))
    for qubit in [*range(qubits)] * 3:
        moved = part - table[qubit] if side[qubit] else part + table[qubit]
        if (count := agreements(moved)) < fewest:
            fewest, part, side[qubit] = count, moved, not side[qubit]
    return side


def _on_side(side: list[bool], string: String) -> String:
    part = tuple(letter for letter in string if side[letter // 3])
    return part if 0 < len(part) < len(string) else _first_half(string)


def _first_half(string: String) -> String:
    return string[: len(string) // 2]


def split_form(terms: Terms, part: Callable[[String], String] = _first_half) -> Form:
    """Each string is the product of its `part` and its other letters."""
    index: dict[String, int] = {(): 0}
    pairs = [
        [index.setdefault(half, len(index)) for half in (own, tuple(sorted({*string} - {*own})))]
        for string, own in zip(terms, map(part, terms), strict=True)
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
    most = min(_MOST_OFFERS, _OFFERS_IN_ALL // len(on_qubits) + 1)
    for qubits, own in sorted(on_qubits.items()):
        offers = list(dict.fromkeys(g for qubit in qubits[:8] for g in touching[qubit][-most:]))
        fitting = (
            g for g in offers[-most:] if all(bits[j].clash(bits[k]) for j in groups[g] for k in own)
        )
        if (group := next(fitting, len(groups))) == len(groups):
            groups.append([])
            for qubit in qubits:
                touching[qubit].append(group)
        groups[group] += own
        group_of[own] = group
    return group_of
