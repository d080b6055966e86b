"""What was measured, as a linear map from states to means and from coefficients to operators."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from convexent.certificates.data.data_records import CountData
from convexent.certificates.data.grids import Grid, all_chances, grids_of
from convexent.hilbert.tensors import by_party
from convexent.limits import MAX_DATA_ENTRIES
from convexent.measured.dense.records import joint_effects
from convexent.solvers.program import pack

_LEAST_FOR_KETS = 32


class Effects:
    """A matrix for each outcome or observable, which the semidefinite programs need."""

    has_matrices = True

    def __init__(self, stack: np.ndarray) -> None:
        self.count, self.size, _ = stack.shape
        self.stack = stack

    @cached_property
    def packed(self) -> np.ndarray:
        return pack(self.stack, False)

    @cached_property
    def flat(self) -> np.ndarray:
        return np.ascontiguousarray(self.stack, complex).reshape(self.count, -1).view(float)

    @cached_property
    def _kets(self) -> np.ndarray | None:
        return _kets_of(self.stack) if self.size >= _LEAST_FOR_KETS else None

    def means(self, state: np.ndarray) -> np.ndarray:
        return self.flat @ np.ascontiguousarray(state, complex).reshape(-1).view(float)

    def summed(self, coefficients: np.ndarray) -> np.ndarray:
        return (coefficients @ self.flat).view(complex).reshape(self.size, self.size)

    def means_of_root(self, root: np.ndarray) -> np.ndarray:
        """The means in AA†."""
        if self._kets is None:
            return self.means(root @ root.conj().T)
        return np.square((self._kets.conj() @ root).view(float)).sum(axis=1)

    def pull(self, coefficients: np.ndarray, root: np.ndarray) -> np.ndarray:
        """The sum with these coefficients, times `root`."""
        if self._kets is None:
            return self.summed(coefficients) @ root
        return self._kets.T @ (coefficients[:, None] * (self._kets.conj() @ root))


class ProductEffects(Effects):
    """The outcomes of product settings, taken one party at a time."""

    def __init__(self, data: CountData) -> None:
        self.count, self.size = sum(map(len, data.counts)), math.prod(data.dims)
        self.data, self.grids = data, grids_of(data.effects)
        self.has_matrices = self.count * self.size**2 <= MAX_DATA_ENTRIES

    @cached_property
    def stack(self) -> np.ndarray:  # type: ignore[override]
        return joint_effects(self.data)

    @cached_property
    def _local_kets(self) -> list[list[np.ndarray]] | None:
        """Amplitudes are quicker than chances where there are few outcomes, and all are kets."""
        cells = sum(math.prod(grid.shape) for grid in self.grids)
        if cells * math.isqrt(self.count) > sum(grid.work for grid in self.grids):
            return None
        kets = [[_kets_of(stack) for stack in grid.stacks] for grid in self.grids]
        found = [[own for own in listed if own is not None] for listed in kets]
        return found if sum(map(len, found)) == sum(map(len, kets)) else None

    @cached_property
    def local_stacks(self) -> list[np.ndarray]:
        """For each party, all the effects that it has in any setting."""
        parties = zip(*(grid.stacks for grid in self.grids), strict=True)
        return [np.unique(np.concatenate(stacks), axis=0) for stacks in parties]

    def unmixed(self, values: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The chances that a perfect readout would give; or coefficients, from those for one."""
        if not self.data.readout:
            return values
        stacks = {id(own): own for effects in self.data.effects for own in effects}
        maps = {
            key: _unmixing(own).T if transposed else _unmixing(own) for key, own in stacks.items()
        }
        parts = np.split(values, np.cumsum([len(own) for own in self.data.counts])[:-1])
        pairs = zip(parts, self.data.effects, strict=True)
        return np.concatenate([by_party(own, [maps[id(e)] for e in each]) for own, each in pairs])

    def means(self, state: np.ndarray) -> np.ndarray:
        return all_chances(self.grids, state)

    def summed(self, coefficients: np.ndarray) -> np.ndarray:
        return np.asarray(sum(grid.summed(coefficients) for grid in self.grids), complex)

    def means_of_root(self, root: np.ndarray) -> np.ndarray:
        if self._local_kets is None:
            return self.means(root @ root.conj().T)
        means = np.empty(self.count)
        for grid, kets in zip(self.grids, self._local_kets, strict=True):
            means[grid.outcomes] = (np.abs(_amplitudes(kets, root)) ** 2).sum(axis=0)[grid.cells]
        return means

    def pull(self, coefficients: np.ndarray, root: np.ndarray) -> np.ndarray:
        if self._local_kets is None:
            return self.summed(coefficients) @ root
        pairs = zip(self.grids, self._local_kets, strict=True)
        return np.asarray(sum(_pulled(grid, kets, coefficients, root) for grid, kets in pairs))


def effects_of(data: CountData) -> Effects:
    if data.units is None and math.prod(data.dims) >= _LEAST_FOR_KETS:
        return ProductEffects(data)
    is_small = sum(map(len, data.counts)) * math.prod(data.dims) ** 2 <= MAX_DATA_ENTRIES
    return Effects(joint_effects(data)) if is_small else ProductEffects(data)


def _unmixing(stack: np.ndarray) -> np.ndarray:
    """The inverse of a party's confusion matrix, from the basis that its effects share."""
    if len(stack) != stack.shape[1]:
        return np.eye(len(stack))
    basis = np.linalg.eigh(np.tensordot(np.random.default_rng(0).random(len(stack)), stack, 1))[1]
    return np.linalg.pinv(np.einsum("it,sij,jt->st", basis.conj(), stack, basis).real)


def _amplitudes(kets: Sequence[np.ndarray], root: np.ndarray) -> np.ndarray:
    """A row for each column of `root`, with its amplitude in each cell."""
    return by_party(root, [own.conj() for own in kets]).reshape(root.shape[1], -1)


def _pulled(
    grid: Grid, kets: Sequence[np.ndarray], coefficients: np.ndarray, root: np.ndarray
) -> np.ndarray:
    weighted = (_amplitudes(kets, root) * grid.spread(coefficients)).T
    return by_party(weighted, [own.T for own in kets]).reshape(root.shape[1], -1).T


def _kets_of(operators: np.ndarray) -> np.ndarray | None:
    """Rows v with vv† the operators, if all are such. Large ones are far quicker in this form."""
    kets = np.zeros(operators.shape[:2], complex)
    for ket, operator in zip(kets, operators, strict=True):
        top = int(operator.diagonal().real.argmax())
        if not (largest := operator[top, top].real) > 0:
            return None
        ket[:] = operator[:, top] / math.sqrt(largest)
        if np.abs(np.outer(ket, ket.conj()) - operator).max() > 1e-13 * largest:
            return None
    return kets
