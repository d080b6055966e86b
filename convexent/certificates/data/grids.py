"""Product settings without a matrix for each outcome.

Each party's effects are stacked, and the outcomes of many settings become cells of one tensor with
an axis for each party. Sums over outcomes, and their probabilities, then go one party at a time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from convexent.certificates.arithmetic.exact import Exact, require_room
from convexent.certificates.arithmetic.operand import exact_hermitian
from convexent.certificates.arithmetic.work import cost, spend
from convexent.hilbert.tensors import by_party, paired, unpaired

_MOST_CELLS = 2**23
# What one more grid costs, whatever its size, in cells.
_OVERHEAD = 2**13


@dataclass(frozen=True, eq=False)
class Grid:
    """The `outcomes` at these places in the list of all lie in these `cells` of the tensor."""

    stacks: tuple[np.ndarray, ...]
    outcomes: np.ndarray
    cells: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.stacks))

    @property
    def sides(self) -> tuple[int, ...]:
        return tuple(stack.shape[1] for stack in self.stacks)

    @property
    def work(self) -> int:
        return _work(self.shape, self.sides)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """The flat tensor that holds a value for each of all outcomes."""
        return np.bincount(self.cells, values[self.outcomes], math.prod(self.shape))

    def chances(self, state: np.ndarray) -> np.ndarray:
        """`Tr Eρ` for each of its outcomes."""
        maps = (stack.reshape(len(stack), -1).conj() for stack in self.stacks)
        return np.asarray(by_party(paired(state, self.sides), maps).real[self.cells])

    def summed(self, values: np.ndarray) -> np.ndarray:
        """`Σ value·E` over its outcomes."""
        maps = (stack.reshape(len(stack), -1).T for stack in self.stacks)
        return unpaired(by_party(self.spread(values), maps), self.sides)

    def exactly_summed(self, values: Exact) -> Exact:
        require_room(len(values.digits), (self.work, 2))
        term = values.summed(lambda digits: np.array([self.spread(own) for own in digits]))
        for stack in self.stacks:
            term = term.reshaped(len(stack), -1).rearranged(lambda t: t.swapaxes(1, 2))
            term = term @ exact_hermitian(stack).reshaped(len(stack), -1)
        return term.rearranged(lambda t: np.array([unpaired(own, self.sides) for own in t]))


def grids_of(effects: Sequence[Sequence[np.ndarray]]) -> list[Grid]:
    """Grids that hold every outcome once. `effects[s][i]` stacks those of party i in setting s."""
    spend(cost(0) * len(effects) * len(effects[0]) / 4)
    measurements, chosen = zip(*map(_distinct, zip(*effects, strict=True)), strict=True)
    choices = np.array(chosen).T
    lengths = [np.array([len(own) for own in listed]) for listed in measurements]
    sides = [listed[0].shape[1] for listed in measurements]
    shapes = np.stack([own[column] for own, column in zip(lengths, choices.T, strict=True)], 1)
    starts = np.cumsum(shapes.prod(axis=1)) - shapes.prod(axis=1)

    def used(settings: np.ndarray) -> list[np.ndarray]:
        return [np.unique(column) for column in choices[settings].T]

    def work(settings: np.ndarray) -> int:
        pairs = zip(lengths, used(settings), strict=True)
        return _work([int(own[kept].sum()) for own, kept in pairs], sides)

    def grid(settings: np.ndarray) -> Grid:
        # Each party in turn splits every row that was listed so far into one row for each outcome.
        rows, cells, places, stacks = settings, 0 * settings, 0 * settings, []
        for party, kept in enumerate(used(settings)):
            sizes = lengths[party][kept]
            firsts = (np.cumsum(sizes) - sizes)[np.searchsorted(kept, choices[rows, party])]
            split = shapes[rows, party]
            spend(cost(split.sum()))
            outcome = np.arange(split.sum()) - np.repeat(np.cumsum(split) - split, split)
            cells = np.repeat(cells * sizes.sum() + firsts, split) + outcome
            places, rows = np.repeat(places * split, split) + outcome, np.repeat(rows, split)
            stacks.append(np.concatenate([measurements[party][k] for k in kept]))
        return Grid(tuple(stacks), starts[rows] + places, cells)

    found, waiting = [], [np.arange(len(effects))]
    while waiting:
        spend(4 * len(sides) * cost(len(settings := waiting.pop())))
        party, kept = max(enumerate(used(settings)), key=lambda own: len(own[1]))
        is_low = choices[settings, party] < kept[len(kept) // 2]
        halves, whole = [settings[is_low], settings[~is_low]], work(settings)
        if len(kept) > 1 and whole > min(_MOST_CELLS, sum(map(work, halves)) + _OVERHEAD):
            waiting += halves
        else:
            found.append(grid(settings))
    return found


def _distinct(stacks: Sequence[np.ndarray]) -> tuple[list[np.ndarray], list[int]]:
    """One party's different measurements, and which of them each setting has."""
    by_content: dict[bytes, tuple[int, np.ndarray]] = {}
    numbers = {
        key: by_content.setdefault(stack.astype(complex).tobytes(), (len(by_content), stack))[0]
        for key, stack in {id(stack): stack for stack in stacks}.items()
    }
    return [stack for _, stack in by_content.values()], [numbers[id(stack)] for stack in stacks]


def _work(shape: Sequence[int], sides: Sequence[int]) -> int:
    """At least the cells of the largest tensor on the way."""
    return math.prod(max(length, side**2) for length, side in zip(shape, sides, strict=True))


def all_chances(grids: Sequence[Grid], state: np.ndarray) -> np.ndarray:
    """`Tr Eρ` for every outcome, setting by setting."""
    chances = np.empty(sum(len(grid.outcomes) for grid in grids))
    for grid in grids:
        spend(cost(3 * grid.work) + cost(0) * len(grid.stacks))
        chances[grid.outcomes] = grid.chances(state)
    return chances
