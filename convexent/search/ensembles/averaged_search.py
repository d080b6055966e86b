"""Ensembles averaged over a state's symmetries, from a linear program that grows its columns.

The program takes the mixture of known vectors that lies furthest along the way from white noise to
the state. Its dual is an operator, and a product vector with a positive mean value of that operator
leads further. A fit from the mixture then tries to reach the very noise that is wanted.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from convexent.certificates.state_records import EnsembleEvidence, Products
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import Partition
from convexent.search import costs
from convexent.search.budget import Budget, Steps, yielding
from convexent.search.ensembles.ansatz import (
    Ansatz,
    Groups,
    column_count,
    columns_of,
    descend,
    merged,
    random_products,
    selected,
    snapped,
    weighted,
    weights_of,
)
from convexent.search.ensembles.fit import set_aside
from convexent.search.ensembles.seesaw import basis_products, reweighted
from convexent.search.operator import Operator
from convexent.search.symmetry.invariants import InvariantSpace

_MOST_COORDINATES = 400
_MOST_ORBITS = 300
_ROUNDS_WITHOUT_GAIN = 12


def with_conjugates(groups: Groups) -> Groups:
    """Real coordinates see only the real part of an ensemble, which this makes twice the whole."""
    return merged([*groups, *(replace(g, factors=tuple(map(np.conj, g.factors))) for g in groups)])


class AveragedVectors:
    """Product vectors whose mean over a group is to match an invariant matrix.

    Everything here is in the symmetry's frame, and a matrix is its few coordinates.
    """

    def __init__(self, space: InvariantSpace, budget: Budget) -> None:
        self.space, self.budget, self.dims = space, budget, space.symmetry.dims
        listed, size = space.basis.tocoo(), space.size
        row, column = np.divmod(listed.row, size)
        shape = (space.count * size, size)
        self._tall = sparse.csr_matrix((listed.data, (listed.col * size + row, column)), shape)

    def drawn(self, partitions: list[Partition], count: int, terms: int) -> list[Products]:
        """Random unit vectors: about `count` in all, but a quarter of that for each partition."""
        each, rng = math.ceil(count / min(len(partitions), 4)), self.budget.rng
        return [weighted(random_products(rng, self.dims, p, each, terms), 1) for p in partitions]

    def _images(self, columns: np.ndarray) -> np.ndarray:
        """`[i, :, c]` is the matrix of coordinate i times column c."""
        return (self._tall @ columns).reshape(self.space.count, *columns.shape)

    def coordinates(self, groups: Groups) -> np.ndarray:
        """One column for each vector."""
        columns = columns_of(groups, self.dims)
        return np.einsum("irc,rc->ic", self._images(columns), columns.conj()).real

    def ascended(self, operator: np.ndarray, starts: Groups, iterations: int) -> Groups:
        """Unit vectors, each moved uphill in the mean value of an operator, in coordinates."""
        matrix = self.space.framed(operator / np.linalg.norm(operator))
        if self.space.basis.nnz < matrix.size / 10:
            matrix = sparse.csr_matrix(matrix)

        def objective(columns: np.ndarray) -> tuple[float, np.ndarray]:
            image = (
                (matrix @ columns.view(float)).view(complex)
                if self.space.symmetry.real
                else matrix @ columns
            )
            weights = (columns.conj() * columns).real.sum(axis=0)
            means = (columns.conj() * image).real.sum(axis=0) / weights
            return -means.sum(), 2 * (means * columns - image) / weights

        found = descend(starts, self.dims, objective, iterations, self.budget)
        return tuple(weighted(group, 1) for group in found)

    def fitted(
        self, target: np.ndarray, start: Groups, goal: float, steps: int
    ) -> tuple[Groups, float]:
        """Vectors whose coordinates add up to nearly `target`, and the misfit.

        Levenberg–Marquardt ends at `goal`, after `steps`, or when a few steps in a row gain little.
        """
        ansatz = Ansatz(start, self.dims)

        def at(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            columns = ansatz.columns(point)
            images = self._images(columns)
            return images, target - np.einsum("irc,rc->i", images, columns.conj()).real

        point, damping, slow = ansatz.start, 1e-2, 0
        images, residual = at(point)
        for _ in range(steps):
            misfit = np.linalg.norm(residual)
            if misfit <= goal or slow == 4 or self.budget.expired():
                break
            tangents, owners = ansatz.tangents(point)
            slopes = np.empty((len(target), len(owners)), complex)
            for column in range(images.shape[2]):
                own = owners == column
                slopes[:, own] = 2 * images[:, :, column] @ tangents[own].conj().T
            slopes = slopes.view(float)
            values, vectors = np.linalg.eigh(slopes @ slopes.T)
            for _ in range(8):
                shifted = np.maximum(values, 1e-15 * values[-1]) + damping * misfit
                trial = point + slopes.T @ (vectors @ (vectors.T @ residual / shifted))
                found = at(trial)
                if np.linalg.norm(found[1]) < misfit:
                    point, (images, residual), damping = trial, found, damping / 4
                    break
                damping *= 5
            slow = slow + 1 if np.linalg.norm(residual) > 0.93 * misfit else 0
        return ansatz.groups(point), float(np.linalg.norm(residual))


class AveragedSearch:
    """`upper` is the least noise shown to make the state free, and `distance` how near it is."""

    def __init__(self, state: Operator, free: FreeSet, budget: Budget) -> None:
        self.state, self.free, self.budget = state, free, budget
        self.upper = self.distance = 1.0
        # Whether the state has enough symmetry, and whether the gains will not add up to the aim.
        self.applies = self._falls_short = False
        self._noisy: tuple[Groups, float] | None = None
        self._nearest: Groups = ()

    def steps(self, aim: Callable[[], float] | None = None) -> Steps:
        """Aim at the noise `aim()`, or without that at the state itself."""
        state, budget = self.state, self.budget
        if not state.has_matrix or state.size <= 4:
            return
        wait = costs.WAIT_FOR_PLAIN_FITS if state.size <= 16 else costs.LONG_WAIT
        yield wait + state.structure_cost
        if not budget.affords(2 * state.structure_cost, "looking for symmetries"):
            return
        space = state.invariants
        if space is None or space.count > min(_MOST_COORDINATES, state.size**2 / 4):
            return
        orbits = space.symmetry.representatives(self.free.partitions)
        if len(orbits) > _MOST_ORBITS:
            return
        self._space, self._orbits, self._vectors = space, orbits, AveragedVectors(space, budget)
        self._white = space.coordinates(np.eye(state.size) / state.size, in_frame=True)
        self._own = space.coordinates(state.matrix)
        # Whatever of the state is not invariant stays in every misfit.
        self._asymmetry = float(np.linalg.norm(space.operator(self._own) - state.matrix))
        self._checking = costs.exact_average(space.symmetry.average, state.size, space.basis.nnz)
        self.applies = True
        yield from yielding(self._rounds(aim), lambda: self._falls_short)

    def _rounds(self, aim: Callable[[], float] | None) -> Steps:
        space, vectors, budget = self._space, self._vectors, self.budget
        target = self._own
        if (
            aim is None
            and not self.state.is_ket
            and self.state.spectrum[0][0] > 2 * set_aside(space.size)
        ):
            # What an ensemble leaves of this much identity proves the state exactly free.
            target = target - set_aside(space.size) * space.size * self._white
        pool, reach, fruitless = merged([*self._first_vectors(), *self._within_range()]), -1.0, 0
        reached: list[float] = []
        while fruitless < _ROUNDS_WITHOUT_GAIN:
            yield (cost := self._round_cost(column_count(pool)))
            if not budget.affords(
                cost + (self not in budget.reserved) * 1.5 * self._checking, "an averaged ensemble"
            ):
                return
            solved = _furthest(
                space.size * vectors.coordinates(pool),
                space.size * self._white,
                space.size * target,
            )
            if solved is None:
                budget.note("the program for an averaged ensemble failed")
                return
            share, weights, dual, prices = solved
            fruitless = 0 if share > reach * (1 + 1e-6) + 1e-12 else fruitless + 1
            reach = max(reach, share)
            reached.append(reach)
            mixture = reweighted(pool, weights > 0, weights)
            wanted = 1.0 if aim is None else 1 - min(aim(), 1.0)
            gain = reach - reached[-min(len(reached), 4)]
            self._falls_short = len(reached) > 4 and wanted - reach > 3 * gain
            fits = [self._fit(mixture, target, own) for own in {share, max(share, wanted)}]
            starts = [*(weighted(g, 1) for g in mixture), *self._drawn(4 + 2 * fruitless)]
            found = vectors.ascended(dual, merged(starts), 40) if dual.any() else ()
            # Vectors that the program is furthest from using make room.
            kept = (weights > 0) | (prices <= np.sort(prices)[: 6 * space.count + 100][-1])
            fitted = [weighted(selected(g, weights_of(g) > 1e-30), 1) for own in fits for g in own]
            pool = merged([*reweighted(pool, kept, 1 + 0 * weights), *found, *fitted])
        budget.note("averaged ensembles came no nearer")

    def _round_cost(self, columns: int) -> float:
        space = self._space
        return costs.averaged_round(space.size, space.count, space.basis.nnz, columns, self._orbits)

    def _drawn(self, each: int) -> list[Products]:
        return self._vectors.drawn(self._orbits, 4 * each, self.free.rank)

    def _first_vectors(self) -> list[Products]:
        """A basis vector from each orbit, which together make white noise, and random ones."""
        dims, size = self.state.dims, self.state.size
        diagonal = self._space.basis[np.arange(size) * (size + 1)]
        first = np.unique(diagonal.indices[diagonal.indptr[:-1]], return_index=True)[1]
        basis = basis_products([np.eye(side) for side in dims])
        return [selected(basis, first), *self._drawn(4)]

    def _within_range(self) -> Groups:
        """Every vector of an ensemble lies in the state's range, if that is not everything."""
        values, vectors = self.state.spectrum
        inside = vectors[:, values > 1e-10]
        if not 1 < inside.shape[1] < self.state.size:
            return ()
        projector = self._space.coordinates(inside @ inside.conj().T)
        return self._vectors.ascended(projector, merged(self._drawn(self._space.count)), 200)

    def _fit(self, start: Groups, target: np.ndarray, share: float) -> Groups:
        """Fit `share` of the way from white noise to `target`, and keep what that proves."""
        size, white = self._space.size, self._white
        absorption = size / math.sqrt(self.free.ball_radius_squared)
        wanted = white + share * (target - white)
        groups, misfit = self._vectors.fitted(wanted, start, 1e-10 / absorption, 60)
        extra = absorption * (misfit + self._asymmetry + 1e-14)
        if (upper := (1 - share + extra) / (1 + extra)) < self.upper:
            self.upper, self._noisy = upper, (groups, 1 - share)
        rest = self._own - self._vectors.coordinates(groups).sum(axis=1)
        norm = float(np.linalg.norm(rest)) + self._asymmetry
        if (distance := (math.sqrt(size) * norm + size * abs(rest @ white)) / 2) < self.distance:
            self.distance, self._nearest = distance, groups
        self.budget.reserved[self] = self._checking + costs.exact_ensemble(
            size, column_count(groups), self.free.m
        )
        return groups

    def noise_evidence(self) -> tuple[EnsembleEvidence, ...]:
        return () if self._noisy is None else (self._evidence(*self._noisy),)

    def nearest_evidence(self) -> tuple[EnsembleEvidence, ...]:
        return (self._evidence(self._nearest, 0.0),) if self._nearest else ()

    def _evidence(self, groups: Groups, noise: float) -> EnsembleEvidence:
        symmetry = self._space.symmetry
        count = symmetry.finite_size * (1 + symmetry.real)
        groups = with_conjugates(groups) if symmetry.real else groups
        shrunk = tuple(snapped(weighted(g, weights_of(g) / count)) for g in groups)
        return EnsembleEvidence(shrunk, noise, average=symmetry.average)


def _furthest(
    columns: np.ndarray, start: np.ndarray, end: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray] | None:
    """The largest share s ≤ 1 with `columns @ weights = start + s·(end − start)`, weights ≥ 0.

    With it come the weights, the dual, and how far each column is from entering the mixture.
    """
    from scipy.optimize import linprog

    count = columns.shape[1]
    found = linprog(
        np.r_[np.zeros(count), -1],
        A_eq=np.column_stack([columns, start - end]),
        b_eq=start,
        bounds=[(0, None)] * count + [(0, 1)],
        options={"presolve": False},
    )
    if not found.success:
        return None
    weights = np.maximum(found.x[:-1], 0)
    return (
        float(np.clip(found.x[-1], 0, 1)),
        weights,
        found.eqlin.marginals,
        found.lower.marginals[:-1],
    )
