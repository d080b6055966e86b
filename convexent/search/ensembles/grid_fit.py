"""Non-negative weights on all products of a few local states, and moves of those states.

The map from weights to a matrix is a Kronecker product, and so is the projection on the weights
that give one matrix. A Douglas–Rachford step (Lions and Mercier, SIAM J. Numer. Anal. 16, 964)
therefore costs a few operations for each weight. The least-norm weights that it starts from are
those of Braunstein et al., Phys. Rev. Lett. 83, 1054.

Each party's states are scaled so that their projectors add up to I/d. Weights of 1 then give white
noise, and adding it lifts negative weights to zero.
"""

import math
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from convexent.hilbert.dims import Dims
from convexent.hilbert.local_terms import by_term
from convexent.hilbert.pauli import PAULI
from convexent.hilbert.tensors import by_party, paired, unpaired
from convexent.search.linalg import random_columns, unit_columns
from convexent.solvers.program import pack, unpack

_RELAXATION = 1.6
# Projections that go only this far solve a least-squares problem, whose dual stays bounded.
_PARTLY = 0.95
_MOMENTUM = 0.7
# Neighbouring parties are mapped at once while they have at most so many products.
_CHUNK = 40
ALIGNING_SWEEPS = 8
SPREADING_STEPS = 200


class GridFit:
    """Seeks weights for `I/D + share·(matrix − I/D)`, on a grid of the columns of `states`."""

    def __init__(self, matrix: np.ndarray, dims: Dims, states: Sequence[np.ndarray]) -> None:
        self._direction = _coordinates(matrix - np.eye(len(matrix)) / len(matrix), dims)
        self._velocities = [0 * own for own in states]
        self._place(states)
        # Its positive part is the weights, and its negative part the dual.
        self._point = np.ones(math.prod(own.shape[1] for own in states), np.float32)

    def _place(self, states: Sequence[np.ndarray]) -> None:
        self.states = [_balanced(own) for own in states]
        factored = [np.linalg.qr(_projectors(own)) for own in self.states]
        self._bases = [basis.astype(np.float32) for basis, _ in factored]
        self._whiteners = [np.linalg.inv(triangle.T) for _, triangle in factored]
        self._chunks = _chunks(self._bases)
        self._white = reduce(np.kron, [basis.sum(axis=0) for basis in self._bases])
        self._slope = by_party(self._direction, self._whiteners).astype(np.float32)

    def _seen(self, weights: np.ndarray) -> np.ndarray:
        """The matrix of these weights, in coordinates that make the map to it an isometry."""
        return by_party(weights, [chunk.T for chunk in self._chunks])

    def _target(self, share: float) -> np.ndarray:
        return np.asarray(self._white + np.float32(share) * self._slope)

    def _correction(self, weights: np.ndarray, target: np.ndarray, part: float = 1) -> np.ndarray:
        """A part of the least that must be taken from the weights for them to give the target."""
        excess = self._seen(weights)
        excess -= target
        excess *= part
        return by_party(excess, self._chunks)

    def iterate(self, share: float, steps: int, partly: bool = False) -> None:
        point, spare, target = self._point, np.empty_like(self._point), self._target(share)
        part = _RELAXATION * (_PARTLY if partly else 1)
        for _ in range(steps):
            step = self._correction(np.abs(point, out=spare), target, part)
            # This scales the negative entries alone.
            np.maximum(point, np.multiply(point, 1 - _RELAXATION, out=spare), out=point)
            point -= step

    def reached(self, share: float) -> tuple[float, np.ndarray]:
        """A share that the grid holds, as near to this one as found so far, and its weights."""
        weights = np.maximum(self._point, 0)
        weights -= self._correction(weights, self._target(share))
        lift = max(-float(weights.min()), 0.0)
        return share / (1 + lift), (weights + lift) / (1 + lift)

    def estimate(self) -> float:
        """The share beyond which the dual, if it has settled, shows that the grid holds nothing."""
        dual = self._seen(np.minimum(self._point, 0))
        start, slope = -float(dual @ self._white), float(dual @ self._slope)
        return start / slope if start > 0 and slope > 0 else math.inf

    def move(self, angle: float) -> None:
        """Turn the states by about this much, down the gradient of the least-squares misfit."""
        slopes = self._gradients()
        size = math.sqrt(sum(np.vdot(own, own).real for own in slopes) / len(slopes))
        if size > 0:
            pairs = zip(self._velocities, slopes, strict=True)
            self._velocities = [_MOMENTUM * v + (1 - _MOMENTUM) * own / size for v, own in pairs]
            self._place([s - angle * v for s, v in zip(self.states, self._velocities, strict=True)])

    def _gradients(self) -> list[np.ndarray]:
        """For each party, the dual contracted with the weights over all the others."""
        duals = [-self._seen(np.minimum(self._point, 0))]
        for basis in self._bases[:0:-1]:
            duals.append(basis @ duals[-1].reshape(-1, basis.shape[1]).T)
        weights, slopes = np.maximum(self._point, 0), []
        for states, basis, whitener in zip(self.states, self._bases, self._whiteners, strict=True):
            rows = weights.reshape(len(basis), -1)
            packed = rows @ duals.pop().reshape(-1, basis.shape[1]) @ whitener
            slope = np.einsum("kab,bk->ak", unpack(packed, len(states), False), states)
            # What would only unbalance the states is left out.
            overlap = slope @ states.conj().T
            slopes.append(slope - len(states) * (overlap + overlap.conj().T) / 2 @ states)
            weights = rows.T @ basis
        return slopes


def projected(
    weights: np.ndarray, states: Sequence[np.ndarray], matrix: np.ndarray, dims: Dims
) -> np.ndarray:
    """The nearest weights, of any sign, that give the matrix to double precision."""
    maps = [_projectors(own).T for own in states]
    excess = by_party(weights, maps) - _coordinates(matrix, dims)
    return np.asarray(weights - by_party(excess, [np.linalg.pinv(own) for own in maps]))


def matrix_of(weights: np.ndarray, states: Sequence[np.ndarray], dims: Dims) -> np.ndarray:
    coordinates = by_party(weights, [_projectors(own).T for own in states])
    return unpaired(by_party(coordinates, [_basis(side).T for side in dims]), dims)


def octahedra(matrix: np.ndarray, parties: int) -> list[np.ndarray]:
    """For each qubit, the eigenvectors along three axes in which the correlations are sparse.

    The axes raise the sum of the fourth powers of the correlations, as a quartimax rotation does.
    """
    paulis = np.array([PAULI[letter] for letter in "XYZ"])
    tensor = by_term(matrix, (2,) * parties, is_dual=False)
    tensor[0] = 0
    axes = [np.eye(3) for _ in range(parties)]
    for _ in range(ALIGNING_SWEEPS):
        for own in axes:
            rows = tensor.reshape(4, -1)
            for pair in ([0, 1], [1, 2], [2, 0]):
                # The best turn in one plane has a closed form (Kaiser, Psychometrika 23, 187).
                plane = rows[1 + pair[0]] + 1j * rows[1 + pair[1]]
                phase = np.exp(0.25j * np.angle((plane * plane) @ (plane * plane)))
                turn = np.array([[phase.real, phase.imag], [-phase.imag, phase.real]])
                rows[1:][pair], own[pair] = turn @ rows[1:][pair], turn @ own[pair]
            tensor = rows.T
    return [np.hstack([*np.linalg.eigh(np.tensordot(own, paulis, 1))[1]]) for own in axes]


def spread_states(rng: np.random.Generator, side: int, count: int) -> np.ndarray:
    """Unit columns that repel each other, by descent on the frame potential `Σ |<s|t>|⁴`."""
    states = random_columns(rng, side, count)
    for _ in range(SPREADING_STEPS):
        overlaps = states.conj().T @ states - np.eye(count)
        push = states @ (np.abs(overlaps) ** 2 * overlaps)
        states = unit_columns(states - side**2 / (6 * count) * push)
    return states


def with_more(rng: np.random.Generator, states: np.ndarray, count: int) -> np.ndarray:
    """The states as unit columns, and further ones in the widest gaps between them."""
    missing = count - states.shape[1]
    columns, candidates = [unit_columns(states)], random_columns(rng, len(states), 80 * missing)
    nearest = np.abs(columns[0].conj().T @ candidates).max(axis=0)
    for _ in range(missing):
        columns.append(candidates[:, [nearest.argmin()]])
        nearest = np.maximum(nearest, np.abs(columns[-1].conj().T @ candidates)[0])
    return np.hstack(columns)


@cache
def _basis(side: int) -> np.ndarray:
    """Orthonormal Hermitian matrices, one in each row."""
    return unpack(np.eye(side**2), side, False).reshape(side**2, -1)


def _coordinates(matrix: np.ndarray, dims: Dims) -> np.ndarray:
    return by_party(paired(matrix, dims), [_basis(side).conj() for side in dims]).real.copy()


def _projectors(states: np.ndarray) -> np.ndarray:
    """A row of coordinates for each column."""
    return pack(states.T[:, :, None] * states.T.conj()[:, None], False)


def _balanced(states: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(states, full_matrices=False)
    return np.asarray(left @ right / math.sqrt(len(states)))


def _chunks(bases: Sequence[np.ndarray]) -> list[np.ndarray]:
    chunks = [bases[0]]
    for basis in bases[1:]:
        if len(chunks[-1]) * len(basis) <= _CHUNK:
            basis = np.kron(chunks.pop(), basis)
        chunks.append(basis)
    return chunks
