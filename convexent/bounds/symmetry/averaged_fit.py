"""Product vectors whose mean over a group is to match an invariant matrix."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from convexent.bounds.budget import Budget
from convexent.bounds.ensembles.ansatz import (
    Ansatz,
    Groups,
    columns_of,
    descend,
    merged,
    random_products,
    weighted,
)
from convexent.bounds.symmetry.space import InvariantSpace
from convexent.certificates.states.state_records import Products
from convexent.hilbert.partitions import Partition


def with_conjugates(groups: Groups) -> Groups:
    """Real coordinates see only the real part of an ensemble, which this makes twice the whole."""
    return merged([*groups, *(replace(g, factors=tuple(map(np.conj, g.factors))) for g in groups)])


class AveragedVectors:
    """Everything here is in the symmetry's frame, and a matrix is its few coordinates."""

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
