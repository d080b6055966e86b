"""Sets of up to five qubits whose parity is nearly constant over the shots of one setting.

One and two qubits are found from all correlations. For more, each qubit's outcomes in a few shots
form a hash, and a set that keeps its parity in those shots has hashes that add up to zero. Sets of
up to four collide in a table of the sums of two hashes; for five, sums of three are looked up.
"""

import math
from collections import Counter
from collections.abc import Iterable
from functools import reduce
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

Support = tuple[int, ...]

# The least mean parity that counts, for one or two qubits and for more.
_LEAST_PAIR, _LEAST_SET = 0.35, 0.45
# Beyond this many look-ups, sets of five are sought only where they overlap known sets.
_EXHAUSTIVE = 2**22
_MOST_MATCHES = 2**19


def chance_level(sets: float, shots: int) -> float:
    """A mean parity that none of this many random sets is likely to reach."""
    return math.sqrt(2 * math.log(100 * sets) / shots)


class ParitySearch:
    """`found` grows with each call of `sweep`. `bits` has a row per shot and a column per qubit."""

    def __init__(self, label: str, bits: np.ndarray, rng: np.random.Generator) -> None:
        self.label, self.shots, self._rng = label, len(bits), rng
        measured = np.array([qubit for qubit, letter in enumerate(label) if letter != "I"])
        # One more column, of zeros, stands for no qubit and fills up smaller sets.
        self._none = len(label)
        padded = np.pad(bits, ((0, -len(bits) % 64), (0, 1)))
        self._columns = np.ascontiguousarray(np.packbits(padded, axis=0).T).view(np.uint64)
        self.found: dict[Support, float] = {}
        self.classes = self._correlate(np.append(measured, self._none), padded[: self.shots])
        self._class_of = {qubit: own for own in self.classes for qubit in own}
        # Equal columns would match each other endlessly, so one stands for each class.
        self._kept = np.array([*(own[0] for own in self.classes), self._none])
        self._level = max(_LEAST_SET, chance_level(math.comb(len(measured) + 5, 5), self.shots))
        self._seen: set[Support] = set()
        self.offer(measured.tolist())

    @property
    def size(self) -> int:
        """The number of columns that a sweep combines, or 0 if it can find nothing."""
        return len(self._kept) if len(self._kept) > 3 and self._level < 1 else 0

    def mean(self, support: Iterable[int]) -> float:
        parity = np.bitwise_xor.reduce(self._columns[list(support)])
        return 1 - 2 * int(np.bitwise_count(parity).sum()) / self.shots

    def offer(self, qubits: Iterable[int]) -> None:
        """Try one set, of any size."""
        support = tuple(sorted(qubits))
        measured = all(self.label[qubit] != "I" for qubit in support)
        if measured and abs(mean := self.mean(support)) > chance_level(1, self.shots):
            self.found[support] = mean

    def _correlate(self, columns: np.ndarray, bits: np.ndarray) -> list[list[int]]:
        """Find a forest of the strongest pairs. Returns its trees, except for constant bits."""
        signs = 1 - 2 * bits[:, columns].astype(np.float32)
        means = signs.T @ signs / self.shots
        sizes = np.abs(means).astype(float)
        # Where chance alone would decide, prefer one qubit, a graph's generator, and neighbours.
        turned = np.array([(self.label + "I")[column] in "XY" for column in columns])
        usual = (turned[:, None] != turned) + 0.9 * (np.abs(columns[:, None] - columns) == 1)
        usual[-1], usual[:, -1] = 2, 2
        chance = np.sqrt((1 - np.minimum(sizes, 1) ** 2 + 4 / self.shots) / self.shots)
        strong = sizes > max(_LEAST_PAIR, chance_level(len(columns) ** 2, self.shots))
        forest = minimum_spanning_tree(np.triu((9 - sizes - 4 * usual * chance) * strong, 1))
        for i, j in zip(*forest.nonzero(), strict=True):
            pair = sorted(int(columns[at]) for at in (i, j) if columns[at] != self._none)
            self.found[tuple(pair)] = float(means[i, j])
        count, trees = connected_components(forest, directed=False)
        return [columns[trees == tree].tolist() for tree in range(count) if tree != trees[-1]]

    def sweep(self, known: Iterable[Support], fives: bool) -> None:
        """Look with one fresh hash. `known` are the sets found so far in any setting."""
        size = len(self._kept)
        table = _PairTable(self._hashes(self._width(fives)), self._width(fives))
        self._record(table.collisions())
        if not fives:
            return
        if size**3 // 2 <= _EXHAUSTIVE:
            self._look_up(table, set(combinations(range(size - 1), 2)))
            return
        # Every set is sought that holds one of two qubits not yet explained.
        lonely = np.setdiff1d(self._kept[:-1], [q for own in self.found for q in own[:5]])
        seeds = self._rng.choice(lonely if len(lonely) else self._kept[:-1], 2)
        starts = np.flatnonzero(np.isin(self._kept, seeds)).tolist()
        anchors = {(other, start) for start in starts for other in range(size - 1)}
        # Linked generators share two qubits, so a pair that only one known set has leads on.
        place = {qubit: at for at, own in enumerate(self.classes) for qubit in own}
        tried: set[tuple[int, int]] = set()
        while True:
            places = (
                sorted({place[q] for q in own if q in place}) for own in known if len(own) < 6
            )
            pairs = Counter(pair for own in places for pair in combinations(own, 2))
            anchors |= {pair for pair, n in pairs.items() if n == 1 or self._rng.random() < 0.1}
            if not (anchors := anchors - tried):
                return
            known = self._look_up(table, anchors)
            tried |= anchors

    def chance_to_find(self, fives: bool, mean: float) -> float:
        """That one sweep finds a set with this mean parity, if it looks in the right place."""
        return ((1 + mean) / 2) ** (self._width(fives) + 1)

    def _width(self, fives: bool) -> int:
        """A wider hash gives fewer false matches, but is more often spoilt by noise."""
        pairs = len(self._kept) ** 2 / 2
        return min(max(math.ceil(math.log2(pairs * (16 if fives else 1))), 10), self.shots - 1)

    def _hashes(self, width: int) -> np.ndarray:
        bits = np.unpackbits(self._columns.view(np.uint8), axis=1, count=self.shots)
        # A shot that keeps the known parities is more likely to keep the others.
        faults = self._rng.random(self.shots)
        for support, mean in list(self.found.items())[:64]:
            faults += np.bitwise_xor.reduce(bits[list(support)]) != (mean < 0)
        cleaner = np.argsort(faults)[: max(self.shots // 2, width + 1)]
        rows = bits[self._kept][:, self._rng.choice(cleaner, width + 1, replace=False)]
        # Differences from one shot have even parity, whatever a set's sign.
        return ((rows[:, 1:] ^ rows[:, :1]) @ (1 << np.arange(width))).astype(np.int32)

    def _look_up(self, table: "_PairTable", anchors: set[tuple[int, int]]) -> list[Support]:
        """Record and return the new sets that consist of an anchor and three more qubits."""
        parts = np.array_split(sorted(anchors), 1 + len(anchors) * len(self._kept) // 2**20)
        return [support for part in parts for support in self._record(table.completions(part))]

    def _record(self, matches: np.ndarray) -> list[Support]:
        """Test rows of positions on a few shots, and then on all. Returns the new sets."""
        sets, new = self._kept[matches], []
        for words, level in ((2, self._level / 2), (self._columns.shape[1], self._level)):
            columns, shots = self._columns[:, :words], min(64 * words, self.shots)
            parity = reduce(np.bitwise_xor, (columns[qubits] for qubits in sets.T))
            ones = np.bitwise_count(parity).sum(axis=1, dtype=int)
            sets = np.sort(sets[np.abs(1 - 2 * ones / shots) > level], axis=1)
            repeated = (sets[:, 1:] == sets[:, :-1]) & (sets[:, 1:] != self._none)
            sets = sets[~repeated.any(axis=1)][: 200 * len(self._kept)]
        for row in sorted(set(map(tuple, sets.tolist()))):
            support = tuple(qubit for qubit in row if qubit != self._none)
            if support and support not in self._seen:
                self._seen.add(support)
                new.append(self._most_usual(support))
                self.found[new[-1]] = self.mean(new[-1])
        return new

    def _most_usual(self, support: Support) -> Support:
        """The set, with each qubit exchanged for the most plausible member of its class."""
        mean = abs(self.mean(support))
        least = mean - 4 * math.sqrt((1 - mean**2 + 4 / self.shots) / self.shots)
        for qubit in support:
            rest = [other for other in support if other != qubit]
            options = [tuple(sorted([*rest, other])) for other in self._class_of[qubit]]
            good = [own for own in options if own == support or abs(self.mean(own)) >= least]
            support = min(good, key=self._oddness)
        return support

    def _oddness(self, support: Support) -> tuple[bool, int]:
        """A graph's generator has one letter other than Z, and its qubits tend to be close."""
        return sum(self.label[qubit] != "Z" for qubit in support) != 1, support[-1] - support[0]


class _PairTable:
    """The sums of two hashes, in order. Its methods return positions whose hashes sum to zero."""

    def __init__(self, hashes: np.ndarray, width: int) -> None:
        first, second = np.triu_indices(len(hashes), 1)
        sums = hashes[first] ^ hashes[second]
        order = np.argsort(sums)
        self._hashes, self._sums = hashes, sums[order]
        self._pairs = np.stack([first[order], second[order]], axis=1)
        self._occurs = np.zeros(2**width, bool)
        self._occurs[sums] = True

    def collisions(self) -> np.ndarray:
        rows = []
        for step in (1, 2, 3):
            at = np.flatnonzero(self._sums[step:] == self._sums[:-step])[:_MOST_MATCHES]
            rows.append(np.column_stack([self._pairs[at], self._pairs[at + step]]))
        return np.concatenate(rows)

    def completions(self, anchors: np.ndarray) -> np.ndarray:
        sums = np.bitwise_xor.reduce(self._hashes[anchors], axis=1)
        # An anchor that sums to one hash matches with every third qubit, and shows nothing.
        useful = ~np.isin(sums, self._hashes)
        anchors, triples = anchors[useful], sums[useful, None] ^ self._hashes
        anchor, third = np.nonzero(self._occurs[triples])
        order = np.argsort(triples[anchor, third])
        anchor, third = anchor[order], third[order]
        sought = triples[anchor, third]
        start = np.searchsorted(self._sums, sought)
        counts = np.searchsorted(self._sums, sought, "right") - start
        counts = np.minimum(counts, max(1, _MOST_MATCHES // max(len(counts), 1)))
        query = np.repeat(np.arange(len(counts)), counts)
        at = start[query] + np.arange(len(query)) - (np.cumsum(counts) - counts)[query]
        return np.column_stack([anchors[anchor[query]], third[query], self._pairs[at]])
