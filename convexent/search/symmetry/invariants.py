"""The Hermitian matrices that a group leaves unchanged: their coordinates, and their blocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.state_records import MappedCap, PlainCap
from convexent.hilbert.moves import Shuffle
from convexent.hilbert.tensors import hermitian_part
from convexent.search.symmetry.group import Action, Symmetry
from convexent.solvers.program import pack, pack_rows, packed_length

_RANDOM_WORDS = 6
_ENTRIES_AT_ONCE = 2**22


def invariant_basis(action: Action, real: bool) -> sparse.csr_matrix:
    """An orthonormal basis over the reals: one flattened matrix to a column."""
    size = len(action.sectors)
    rows, columns = np.nonzero(action.sectors[:, None] == action.sectors)
    entries = rows * size + columns
    place = np.zeros(size * size, np.int32)
    place[entries] = np.arange(len(entries))

    def pulled(shuffle: Shuffle) -> tuple[np.ndarray, np.ndarray]:
        source = place.take((shuffle.source * size).take(rows) + shuffle.source.take(columns))
        if (shuffle.phases == 1).all():
            return source, np.ones(1)
        return source, shuffle.phases[rows] * shuffle.phases[columns].conj()

    # An invariant matrix has, at each entry, `phase` times its value at the first of the orbit.
    first, phase = np.arange(len(entries)), np.ones(len(entries), float if real else complex)
    for stage in action.stages:
        before, carried, first, phase = first, phase, first.copy(), phase.copy()
        for source, turn in map(pulled, stage[1:]):
            other = before.take(source)
            if action.shifts:
                np.copyto(phase, turn * carried.take(source), where=other < first)
            np.minimum(first, other, out=first)
    if action.shifts:
        # An orbit that comes back to an entry with another phase is zero.
        dead = np.zeros(len(entries), bool)
        for source, turn in (pulled(own) for stage in action.stages for own in stage[1:]):
            dead[first[np.abs(turn * phase[source] - phase) > 1e-6]] = True
        phase[dead[first]] = 0

    # An orbit C and its mirror image give C + C† and i(C − C†).
    mirror = place[columns * size + rows]
    own = (first <= first[mirror]) & (phase != 0)
    where = np.concatenate([entries[own], entries[mirror[own]]]), np.tile(first[own], 2)
    shape = (size * size, len(entries))
    parts = [
        sparse.csc_matrix((np.concatenate([values, values.conj()]), where), shape)
        for values in (phase[own], 1j * phase[own])[: 1 if real else 2]
    ]
    norms = np.array([np.sqrt(np.ravel(abs(part).power(2).sum(axis=0))) for part in parts])
    # Where an orbit is its own mirror image, the two are multiples of one matrix.
    lesser = np.arange(len(parts))[:, None] != norms.argmax(axis=0)
    norms = np.where(lesser & (first == first[mirror]), 0, norms).ravel()
    kept = np.flatnonzero(norms > 1e-6)
    return (sparse.hstack(parts, "csc")[:, kept] @ sparse.diags(1 / norms[kept])).tocsr()


@dataclass(frozen=True, eq=False)
class Blocks:
    """Subspaces of one size on some `rows`, each kept by all invariant matrices.

    `bases[i]` has orthonormal columns, and stands for `copies[i]` subspaces that are alike.
    None stands for one subspace: all of the rows.
    """

    rows: np.ndarray
    bases: np.ndarray | None
    copies: np.ndarray

    @property
    def side(self) -> int:
        return len(self.rows) if self.bases is None else self.bases.shape[2]

    def restricted(self, matrices: sparse.csr_matrix, real: bool) -> sparse.csr_matrix:
        """The packed blocks, one below the other, of columns that are flat matrices on `rows`."""
        size = len(self.rows)
        if self.bases is None:
            return pack_rows(matrices, size, real)
        listed = matrices.tocoo()
        used, variable = np.unique(listed.col, return_inverse=True)
        row, column = np.divmod(listed.row, size)
        tall = sparse.csr_matrix(
            (listed.data, (variable * size + row, column)), (len(used) * size, size)
        )
        side_by_side = self.bases.swapaxes(0, 1).reshape(size, -1)
        adjoints, parts = self.bases.conj().swapaxes(1, 2), []
        step = size * max(1, _ENTRIES_AT_ONCE // side_by_side.size)
        for start in range(0, max(tall.shape[0], 1), step):
            images = (tall[start : start + step] @ side_by_side).reshape(
                -1, size, *adjoints.shape[:2]
            )
            count = len(images)
            blocks = adjoints @ images.transpose(2, 1, 0, 3).reshape(len(adjoints), size, -1)
            blocks = blocks.reshape(len(adjoints), self.side, count, self.side).swapaxes(1, 2)
            packed = pack(np.ascontiguousarray(blocks), real).swapaxes(1, 2)
            packed = packed.reshape(len(packed) * packed.shape[1], count)
            parts.append(sparse.csr_matrix(np.where(np.abs(packed) > 1e-13, packed, 0)))
        joined = sparse.hstack(parts, "csr")
        shape = (joined.shape[0], matrices.shape[1])
        return sparse.csr_matrix((joined.data, used[joined.indices], joined.indptr), shape)


def charge_classes(action: Action) -> list[np.ndarray]:
    """The rows of each set of sectors that the group moves into one another."""
    count = int(action.sectors.max()) + 1
    images = [action.sectors[own.source] for stage in action.stages for own in stage]
    pairs = np.tile(action.sectors, len(images) + 1), np.concatenate([action.sectors, *images])
    graph = sparse.csr_matrix((np.ones(len(pairs[0])), pairs), (count, count))
    labels = connected_components(graph, directed=False)[1][action.sectors]
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def one_sector(action: Action, rows: np.ndarray) -> Blocks:
    """The first sector of a class, whole, which keeps a program sparse."""
    own = rows[action.sectors[rows] == action.sectors[rows[0]]]
    return Blocks(own, None, np.array([len(rows) // len(own)]))


def within(shuffle: Shuffle, rows: np.ndarray) -> Shuffle:
    """A shuffle on rising `rows` that it keeps together."""
    source = np.searchsorted(rows, shuffle.source[rows])
    return Shuffle(np.minimum(source, len(rows) - 1), shuffle.phases[rows])


def irreducible_blocks(
    action: Action, rows: np.ndarray, generic: np.ndarray, rng: np.random.Generator
) -> Iterator[Blocks]:
    """The smallest blocks of a class. `generic` is a random matrix of those to be split.

    Invariant matrices commute with a random Hermitian combination of the group's members, and so
    keep its eigenspaces. Of those on which `generic` has the same spectrum, one is enough.
    """
    stages = [[within(own, rows) for own in stage] for stage in action.stages]
    members = [own for stage in stages for own in stage[1:]]
    for _ in range(_RANDOM_WORDS):
        word = Shuffle.of(np.arange(len(rows)))
        for stage in stages:
            word = word @ stage[rng.integers(len(stage))]
        members.append(word)
    sectors = np.unique(action.sectors[rows], return_inverse=True)[1]
    mixed = np.diag(rng.standard_normal(sectors.max() + 1)[sectors]).astype(generic.dtype)
    for own in members:
        weights = rng.standard_normal((sectors.max() + 1, 2))
        weights = weights @ [1, 1j] if np.iscomplexobj(generic) else weights[:, 0]
        mixed[np.arange(len(rows)), own.source] += weights[sectors] * own.phases
    values, vectors = np.linalg.eigh(mixed + mixed.conj().T)
    spaces = np.split(np.arange(len(rows)), 1 + np.flatnonzero(np.diff(values) > 1e-8))
    if len(spaces) == 1:
        yield Blocks(rows, None, np.ones(1))
        return
    images = generic @ vectors
    for side in sorted({len(space) for space in spaces}):
        chosen = np.array([space for space in spaces if len(space) == side])
        bases = vectors[:, chosen].swapaxes(0, 1)
        spectra = np.linalg.eigvalsh(bases.conj().swapaxes(1, 2) @ images[:, chosen].swapaxes(0, 1))
        marks = spectra @ rng.uniform(1, 2, side)
        order = np.argsort(marks)
        starts = np.flatnonzero(np.diff(marks[order], prepend=-np.inf) > 1e-9 * side)
        yield Blocks(rows, bases[order[starts]], np.diff(starts, append=len(order)))


def split_matrices(
    action: Action, on_rows: Callable[[np.ndarray], sparse.csr_matrix], real: bool, finely: bool
) -> tuple[list[Blocks], sparse.csr_matrix]:
    """The blocks of some invariant matrices, and the map from their coefficients to those, packed.

    `on_rows` gives the matrices on some rows, flat, one to a column. Each block is scaled by the
    root of its number of copies, so that the map preserves norms.
    """
    rng, found, packed = np.random.default_rng(0), [], []
    for rows in charge_classes(action):
        if finely and action.stages and len(rows) > 1:
            matrices = on_rows(rows)
            generic = (matrices @ rng.standard_normal(matrices.shape[1])).reshape(len(rows), -1)
            listed = list(irreducible_blocks(action, rows, generic, rng))
        else:
            listed = [one_sector(action, rows)]
            matrices = on_rows(listed[0].rows)
        for blocks in listed:
            weights = np.repeat(np.sqrt(blocks.copies), packed_length(blocks.side, real))
            packed.append(sparse.diags(weights) @ blocks.restricted(matrices, real))
        found += listed
    return found, sparse.vstack(packed, "csr")


class InvariantSpace:
    """Column i of `basis` is the flat matrix of coordinate i, in the symmetry's frame."""

    def __init__(self, symmetry: Symmetry) -> None:
        self.symmetry, self.size = symmetry, len(symmetry.action.sectors)
        self.basis = invariant_basis(symmetry.action, symmetry.real)
        self.count = self.basis.shape[1]
        self._adjoint = self.basis.conj().T.tocsr()

    def coordinates(self, matrix: np.ndarray, in_frame: bool = False) -> np.ndarray:
        """Those of the matrix's mean over the group. They preserve `Tr AB`."""
        return (
            self._adjoint @ (matrix if in_frame else self.symmetry.into_frame(matrix)).ravel()
        ).real

    def framed(self, coordinates: np.ndarray) -> np.ndarray:
        return (self.basis @ coordinates).reshape(self.size, self.size)

    def operator(self, coordinates: np.ndarray) -> np.ndarray:
        return self.symmetry.out_of_frame(self.framed(coordinates))

    @cached_property
    def positivity(self) -> tuple[sparse.csr_matrix, tuple[int, ...]]:
        """The map to packed blocks that are positive just when the operator is, and their sizes."""
        real, split = self.symmetry.real, self.count * self.size <= 2**20
        blocks, packed = split_matrices(
            self.symmetry.action,
            lambda rows: self.basis[np.add.outer(rows * self.size, rows).ravel()],
            real,
            split,
        )
        return packed, tuple(own.side for own in blocks for _ in own.copies)

    def capped(
        self, coordinates: np.ndarray, bound: float, caps: tuple[PlainCap, ...]
    ) -> MappedCap:
        """The cap on an operator, from `caps` that hold in the frame for one partition an orbit."""
        framed = self.framed(coordinates) - bound * np.eye(self.size)
        # The checker asks for exact invariance, which copying from one entry of each orbit gives.
        exact = snap(hermitian_part(framed)).ravel()[self._first_of_orbit]
        symmetry = self.symmetry
        return MappedCap(caps, exact, symmetry.frame, bound, symmetry.permutations.generators)

    @cached_property
    def _first_of_orbit(self) -> np.ndarray:
        first = np.arange(self.size**2, dtype=np.int32).reshape(self.size, self.size)
        for stage in self.symmetry.action.swaps:
            first = np.minimum.reduce([own.conjugating(first) for own in stage])
        return first
