"""Local phases: those that keep an operator, and those that give its entries chosen arguments.

Level 0 of each party gets no phase, and every other level an angle. The entry (a, b) then turns by
the angles times a row of whole numbers, and the rows of all nonzero entries span a lattice.
"""

import math
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np

from convexent.certificates.states.local_maps import MAX_CHARGE, charge_sectors
from convexent.certificates.states.map_records import Charge
from convexent.hilbert.dims import Dims

# Of the entries not yet explained, this many are looked at for ones that differ in few parties.
_LOOKED_AT = 4096


class Lattice:
    """The whole-number combinations of `rows`, in echelon form."""

    def __init__(self, rows: np.ndarray) -> None:
        # Each row carries the combination of the original rows that it is.
        width = rows.shape[1]
        work = np.hstack([rows, np.eye(len(rows))])
        basis, self._pivots = [], []
        for column in range(width):
            while len(active := np.flatnonzero(work[:, column])):
                pivot = active[np.abs(work[active, column]).argmin()]
                row = work[pivot].copy()
                if len(active) == 1:
                    basis.append(row)
                    self._pivots.append(column)
                    work[pivot] = 0
                    break
                work[active] -= np.outer(np.rint(work[active, column] / row[column]), row)
                work[pivot] = row
        stacked = np.array(basis).reshape(len(basis), work.shape[1])
        self._basis, self._combinations = stacked[:, :width], stacked[:, width:]

    @cached_property
    def solver(self) -> np.ndarray:
        """S such that `rows @ S @ turns = turns` modulo 2π, wherever some angles achieve that."""
        solver = np.zeros((self._basis.shape[1], self._combinations.shape[1]))
        solver[self._pivots] = np.linalg.solve(self._basis[:, self._pivots], self._combinations)
        return solver

    def annihilators(self) -> list[tuple[list[int], int]]:
        """Whole vectors q and moduli: the members are the rows with every `q·row ≡ 0`."""
        width, found = self._basis.shape[1], []
        whole = [[int(entry) for entry in row] for row in self._basis]
        for column in range(width):
            is_free = column not in self._pivots
            if not is_free and abs(whole[self._pivots.index(column)][column]) == 1:
                continue
            q = [Fraction(is_free and i == column) for i in range(width)]
            for row, pivot in zip(whole[::-1], self._pivots[::-1], strict=True):
                rest = sum(entry * own for entry, own in zip(row, q, strict=True) if entry)
                q[pivot] = Fraction((pivot == column) - rest) / row[pivot]
            scale = math.lcm(*(own.denominator for own in q))
            found.append(([int(own * scale) for own in q], 0 if is_free else scale))
        return found


class Support:
    """What the nonzero entries `(rows[i], columns[i])` of an operator say about local phases.

    `charges` are conserved by them all, and `spanning` are a few of them that fix the lattice.
    """

    def __init__(self, dims: Dims, rows: np.ndarray, columns: np.ndarray) -> None:
        self.dims = dims
        self.spanning = np.zeros((2, 0), dtype=np.int64)
        self.sectors = np.arange(math.prod(dims))
        self.lattice = Lattice(self.turns(*self.spanning))
        self.charges: tuple[Charge, ...] | None = None
        while (open_ := self.sectors[rows] != self.sectors[columns]).any():
            rows, columns = rows[open_], columns[open_]
            pairs = np.stack([rows[:_LOOKED_AT], columns[:_LOOKED_AT]])
            simplest = np.argsort(np.abs(self.turns(*pairs)).sum(axis=1), kind="stable")
            self.spanning = np.hstack([self.spanning, pairs[:, simplest[: 2 * sum(dims)]]])
            self.lattice = Lattice(self.turns(*self.spanning))
            self._conserve()
        if self.charges is None:
            self._conserve()

    def _conserve(self) -> None:
        self.charges = tuple(
            Charge(tuple((0, *map(int, own)) for own in self._by_party(np.array(q))), modulus)
            for q, modulus in self.lattice.annihilators()
            if max(modulus, *map(abs, q)) <= MAX_CHARGE
        )
        self.sectors = charge_sectors(self.charges, self.dims) if self.charges else 0 * self.sectors

    def turns(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """For each entry, how often each angle enters its argument."""
        return self._occupied(rows) - self._occupied(columns)

    def _occupied(self, indices: np.ndarray) -> np.ndarray:
        levels = np.unravel_index(indices, self.dims)
        pairs = zip(levels, self.dims, strict=True)
        return np.hstack([own[:, None] == np.arange(1, d) for own, d in pairs]).astype(float)

    def phases(self, angles: np.ndarray) -> list[np.ndarray]:
        """The phases of each party's levels. Near powers of i become exact ones."""
        phases = [np.exp(1j * np.r_[0, own]) for own in self._by_party(angles)]
        exact = [np.where(np.abs(own - own.round()) < 1e-11, own.round(), own) for own in phases]
        return [own if own.imag.any() else own.real for own in exact]

    def _by_party(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, np.cumsum([d - 1 for d in self.dims])[:-1])


def rephased(data: np.ndarray, phases: list[np.ndarray]) -> np.ndarray:
    """A ket or a matrix after these local phases."""
    diagonal = reduce(np.kron, phases)
    return diagonal * data if data.ndim == 1 else np.outer(diagonal, diagonal.conj()) * data
