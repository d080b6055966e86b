"""Local phases: those that keep an operator, and those that give its entries chosen arguments.

Level 0 of each party gets no phase, and every other level an angle. The entry (a, b) then turns by
the angles times a row of whole numbers, and the rows of all nonzero entries span a lattice.

A continuous symmetry is a set of local phases in the bases that `conserving_bases` finds.
"""

import math
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np

from convexent.certificates.state_records import Charge
from convexent.certificates.states.local_maps import MAX_CHARGE, charge_sectors
from convexent.hilbert.dims import Dims
from convexent.hilbert.tensors import partial_trace
from convexent.solvers.program import unpack

# Of the entries not yet explained, this many are looked at for ones that differ in few parties.
_LOOKED_AT = 4096

_PROBES = 4
_DRAWS = 12
_EQUAL = 1e-9
_MOST_ENTRIES = 2**23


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


def conserving_bases(data: np.ndarray, dims: Dims, rng: np.random.Generator) -> list[np.ndarray]:
    """Eigenbases of a generic `h_1 + … + h_n` that commutes with the operator, if any."""
    size, unknowns = len(data), sum(d * d for d in dims)
    if unknowns * size * _PROBES > _MOST_ENTRIES or unknowns > 1200:
        return []
    # The commutator is tried on a few random vectors, which a nonzero one does not annihilate.
    probes = rng.standard_normal((size, max(_PROBES, 2 * unknowns // size)))

    def times(columns: np.ndarray) -> np.ndarray:
        return np.outer(data, data.conj() @ columns) if data.ndim == 1 else data @ columns

    images, rows = times(probes), []
    for party, d in enumerate(dims):
        basis = np.array([unpack(unit, d, False) for unit in np.eye(d * d)])[:, None]
        before, after = (
            (basis @ own.reshape(math.prod(dims[:party]), d, -1)).reshape(d * d, size, -1)
            for own in (probes, images)
        )
        moved = times(before.swapaxes(0, 1).reshape(size, -1)).reshape(size, d * d, -1)
        rows.append((after - moved.swapaxes(0, 1)).reshape(d * d, -1).view(float))
    triangle = np.linalg.qr(np.concatenate(rows).T, "r")
    values = np.linalg.svd(triangle, compute_uv=False)
    # Each party's identity commutes with everything.
    commuting = int(np.sum(values <= 1e-11 * values[0]))
    if commuting <= len(dims):
        return []
    draws = rng.standard_normal((_DRAWS, commuting)) @ np.linalg.svd(triangle)[2][-commuting:]
    ends = np.cumsum([d * d for d in dims])[:-1]
    options = [
        [unpack(p, d, False) for p, d in zip(np.split(draw, ends), dims, strict=True)]
        for draw in draws
    ]
    generators = max(options, key=lambda option: min(map(_least_gap, option)))
    return [_eigenbasis(own, _marginal(data, dims, party)) for party, own in enumerate(generators)]


def _least_gap(generator: np.ndarray) -> float:
    """The eigenvectors are the more accurate, the further apart unequal eigenvalues are."""
    gaps = np.diff(np.linalg.eigvalsh(generator))
    return float(gaps[gaps > _EQUAL].min(initial=np.inf))


def _eigenbasis(generator: np.ndarray, marginal: np.ndarray) -> np.ndarray:
    """By rising eigenvalue. Where those are equal, the marginal decides."""
    values, vectors = np.linalg.eigh(generator)
    for own in np.split(np.arange(len(values)), 1 + np.flatnonzero(np.diff(values) > _EQUAL)):
        space = vectors[:, own]
        vectors[:, own] = space @ np.linalg.eigh(space.conj().T @ marginal @ space)[1]
    return vectors


def _marginal(data: np.ndarray, dims: Dims, party: int) -> np.ndarray:
    if data.ndim == 2:
        return partial_trace(data, dims, party)
    split = data.reshape(math.prod(dims[:party]), dims[party], -1)
    return np.einsum("aib,ajb->ij", split, split.conj())
