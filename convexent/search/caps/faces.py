"""Witnesses for a state of low rank, from the face that its extensions are confined to.

An extension of ρ lives where the kernel of ρ, lifted to the copies, vanishes. If the marginals of
that face do not fill the range of ρ, then ρ has no extension. This needs eigenvalues and no solver,
so it reaches far more copies than a program does.
"""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.state_records import ExtensionCap
from convexent.hilbert import monomials
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import Partition, block_dims
from convexent.hilbert.tensors import in_party_order
from convexent.search import costs
from convexent.search.budget import Budget, Steps
from convexent.search.caps.extensions import Extension, FloatCap
from convexent.search.caps.witnesses import Witness, as_witness
from convexent.search.linalg import factor_of
from convexent.search.operator import Operator

_ZERO = 1e-10
# The most entries in the lifted matrices of one level together.
_MOST_ENTRIES = 2**23


def face_witnesses(
    state: Operator, free: FreeSet, budget: Budget, offer: Callable[[Witness], None]
) -> Steps:
    """Try ever more copies, up to those at which a face holds product vectors alone."""
    if state.is_ket or free.rank > 1 or free.m == 1 or state.size <= 6:
        return
    # The tests in closed form go first.
    yield costs.WAIT_FOR_CLOSED_FORMS + 20 * costs.eigh(state.size)
    if state.spectrum_cost > budget.remaining():
        return
    values, vectors = state.spectrum
    inside, kernel = vectors[:, values > _ZERO], vectors[:, values <= _ZERO]
    if not kernel.size:
        return
    for extensions, seconds, checking in _affordable_levels(state, free.partitions, budget):
        yield seconds
        if seconds + 1.5 * checking > budget.remaining():
            return
        if found := _witness(state, inside, kernel, extensions, checking):
            offer(found)


def lifted_caps(
    operator: Operator,
    partition: Partition,
    budget: Budget,
    offer: Callable[[FloatCap, float], None],
) -> Steps:
    """The same for the top eigenspace of an operator: caps just below its eigenvalue."""
    for (extension,), seconds, checking in _affordable_levels(operator, (partition,), budget):
        yield seconds / 2
        if seconds / 2 + 1.5 * checking > budget.remaining():
            return
        offer(_Lift(extension).cap(operator.matrix), checking)


def _affordable_levels(
    operator: Operator, listed: tuple[Partition, ...], budget: Budget
) -> Iterator[tuple[list[Extension], float, float]]:
    """Each level that fits in memory, with the estimated seconds to try it and to check it."""
    cheaper = 3 if operator.is_real else 1
    for extensions in _levels(operator.dims, listed, budget.max_level):
        sizes = [extension.blocks[0] for extension in extensions]
        too_large = sum(size**2 for size in sizes) > _MOST_ENTRIES
        if too_large or not all(extension.is_checkable for extension in extensions):
            return
        seconds = sum(costs.face(size, cheaper) for size in sizes)
        yield extensions, seconds, sum(costs.exact_gram(size, size) / cheaper for size in sizes)


def _levels(
    dims: Dims, listed: tuple[Partition, ...], max_level: int | None
) -> Iterator[list[Extension]]:
    """By falling dimension, a block needs one copy more than those before have freedom."""
    enough = []
    for partition in listed:
        sides = np.array(block_dims(dims, partition))
        order = np.argsort(-sides, kind="stable")
        enough.append((2 + np.cumsum(sides[order] - 1) - sides[order])[np.argsort(order)])
    for level in count(2):
        if level > max(own.max() for own in enough) or (
            max_level is not None and level > max_level
        ):
            return
        yield [
            Extension(dims, partition, tuple(np.minimum(own, level).tolist()), ((0,) * len(own),))
            for partition, own in zip(listed, enough, strict=True)
        ]


class _Lift:
    """An operator on the parties as one on the copies, and the way back."""

    def __init__(self, extension: Extension) -> None:
        self.extension, self.root = extension, extension.cut_scale(extension.cuts[0])
        weights, positions = monomials.marginal_positions(extension.sides, extension.copies)
        self._positions = in_party_order(positions, extension.dims, extension.partition)
        self._weights = (
            weights[:, None, None] / np.outer(self.root, self.root).ravel()[self._positions]
        )

    def up(self, operator: np.ndarray) -> np.ndarray:
        lifted = np.zeros(len(self.root) ** 2, operator.dtype)
        np.add.at(lifted, self._positions.ravel(), (self._weights * operator).ravel())
        return lifted.reshape(len(self.root), -1)

    def cap(self, operator: np.ndarray) -> FloatCap:
        """The largest eigenvalue on the copies."""
        values, vectors = np.linalg.eigh(self.up(operator))
        own = self.extension
        slack = snap(self.root[:, None] * factor_of(values[-1] - values, vectors))
        # The checker's row sums add up the digits that the slack lacks.
        bound = values[-1] + 1e-13 * len(values) * np.ptp(values)
        return FloatCap(float(bound), ExtensionCap(own.partition, own.copies, own.cuts, (slack,)))

    def down(self, matrix: np.ndarray) -> np.ndarray:
        return (self._weights * matrix.ravel()[self._positions]).sum(axis=0)


def _witness(
    state: Operator,
    inside: np.ndarray,
    kernel: np.ndarray,
    extensions: list[Extension],
    checking: float,
) -> Witness | None:
    lifts, outside = list(map(_Lift, extensions)), _projector(kernel)
    spectra = [np.linalg.eigh(lift.up(outside)) for lift in lifts]
    faces = (_projector(vectors[:, values <= _ZERO]) for values, vectors in spectra)
    reached = sum(map(_Lift.down, lifts, faces))
    values, vectors = np.linalg.eigh(inside.conj().T @ reached @ inside)
    if values[0] > _ZERO:
        return None
    # The part P of the range that is missed vanishes on every face, so `P ⪯ penalty·outside` there.
    missed, penalty = _projector(inside @ vectors[:, values <= _ZERO]), 1.0
    for lift, (values, vectors) in zip(lifts, spectra, strict=True):
        scaled = vectors[:, values > _ZERO] / np.sqrt(values[values > _ZERO])
        penalty = max(penalty, np.linalg.eigvalsh(scaled.conj().T @ lift.up(missed) @ scaled)[-1])
    witness = as_witness(missed / penalty - outside, state)
    found = [lift.cap(witness.matrix) for lift in lifts]
    bound, caps = max(own.bound for own in found), tuple(own.evidence for own in found)
    return Witness("range", witness, state.mean(witness.matrix), bound, lambda: caps, checking)


def _projector(columns: np.ndarray) -> np.ndarray:
    return columns @ columns.conj().T
