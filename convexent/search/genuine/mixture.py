"""A state as a sum of parts, one for each cut: the best ends so far, and their evidence.

A solver's point is feasible only in the limit. It is mended here, in the metric of the state, which
costs little where the state has little weight. Parts become `√ρ·C·√ρ` with `Σ C = I`, and the
witness is raised by whatever has the least mean in ρ.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.arithmetic.operand import Operand
from convexent.certificates.states.genuine_negativity import CutParts, GenuineWitness
from convexent.certificates.states.measures import TransposeSplit
from convexent.certificates.states.nearby import Portion
from convexent.hilbert.moves import Shuffle, moved_partition
from convexent.hilbert.partitions import Partition, block_dims, partitions
from convexent.hilbert.tensors import hermitian_part, partial_transpose, party_source
from convexent.search import costs
from convexent.search.linalg import factor_of, positive_factor, slack_from
from convexent.search.portions import inner_portion, inner_root, steered, steered_portion
from convexent.search.symmetry.group import Symmetry, applied, stage_means

# Smaller eigenvalues are taken for zero: floats know too few of their digits.
_KERNEL = 1e-13
# About how far from the states the floats of a state are.
FLOAT_DISTANCE = 2e-15
# Evidence is rounded to two digits of the checker, where its entries are at most 1.
_BITS = 38


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def spectral(matrices: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """A function of a Hermitian matrix, or of each of a stack of them."""
    values, vectors = np.linalg.eigh(matrices)
    weights = function(values)
    used = np.flatnonzero(weights.reshape(-1, weights.shape[-1]).any(axis=0))
    vectors = vectors[..., used]
    return (vectors * weights[..., None, used]) @ adjoint(vectors)


def positive_part(matrices: np.ndarray) -> np.ndarray:
    return spectral(matrices, lambda values: np.maximum(values, 0))


@dataclass(frozen=True, eq=False)
class Orbit:
    """Cuts that the symmetry makes of the first, with the order of the parties that gives each."""

    cut: Partition
    orders: dict[Partition, tuple[int, ...]]


def cut_orbits(symmetry: Symmetry) -> list[Orbit]:
    parties, found, seen = len(symmetry.dims), [], set[Partition]()
    generators = symmetry.permutations.generators
    for first in partitions(parties, 2):
        if first not in seen:
            orders, waiting = {first: tuple(range(parties))}, [first]
            for cut in waiting:
                for move in generators:
                    if (image := moved_partition(cut, move)) not in orders:
                        orders[image] = tuple(move[party] for party in orders[cut])
                        waiting.append(image)
            seen.update(orders)
            found.append(Orbit(first, orders))
    return found


class Mixture:
    """The search's state. Matrices are in the symmetry's frame, and one cut stands for its orbit.

    `target` is the state with a little white noise, which keeps the witness flat enough for the
    `distance` that the claim must allow for. `lower` and `upper` are for that.
    """

    def __init__(self, matrix: np.ndarray, symmetry: Symmetry, tol: float, distance: float) -> None:
        self.symmetry, self.dims, self.size = symmetry, symmetry.dims, len(matrix)
        self.distance, self.orbits = distance, cut_orbits(symmetry)
        self.counts = np.array([len(orbit.orders) for orbit in self.orbits])
        framed = hermitian_part(symmetry.into_frame(matrix))
        self._spectrum, self._basis = np.linalg.eigh(framed.real if symmetry.real else framed)
        weights = np.maximum(self._spectrum, 0) + min(distance, 1) / self.size
        self._weights = weights / weights.sum()
        self._kept = self._weights > _KERNEL
        # The support of the target.
        self.values, self.vectors = self._weights[self._kept], self._basis[:, self._kept]
        # On the kernel the witness is about 1/√ε, and that costs about √ε.
        roots = np.sqrt(self._weights + np.clip((tol / 100) ** 2, 1e-15, 1e-10))
        self._metric = np.outer(roots, roots)
        self.lower, self.upper = 0.0, (min(self.dims) - 1) / 2
        self._witness: tuple[np.ndarray, np.ndarray] | None = None
        # Either one cut that takes all, or the shares of the orbits.
        self._shares: Partition | np.ndarray | None = None

    @cached_property
    def target(self) -> np.ndarray:
        return (self.vectors * self.values) @ adjoint(self.vectors)

    @property
    def absorbing_cost(self) -> float:
        each = costs.eigh(self.size) + 3 * costs.matmul(self.size, self.size, self.size)
        return each * (int(self.counts.sum()) + 3 * len(self.orbits))

    def transposed(self, matrices: np.ndarray) -> np.ndarray:
        """The partial transpose of one matrix for each orbit."""
        return matrices.ravel().take(self._transposition)

    @cached_property
    def _transposition(self) -> np.ndarray:
        places = np.arange(len(self.orbits) * self.size**2).reshape(-1, self.size, self.size)
        pairs = zip(places, self.orbits, strict=True)
        return np.array([partial_transpose(own, self.dims, orbit.cut[1]) for own, orbit in pairs])

    def total(self, matrices: np.ndarray) -> np.ndarray:
        """The sum over all cuts, of one matrix on the support for each orbit."""
        summed, vectors = np.tensordot(self.counts, matrices, 1), self.vectors
        if self.symmetry.permutations.size == 1:
            return summed
        mean = stage_means(vectors @ summed @ adjoint(vectors), self.symmetry.action.swaps)
        return adjoint(vectors) @ mean @ vectors

    def _each_cut(self, matrices: np.ndarray) -> Iterator[tuple[Partition, np.ndarray]]:
        """For every cut, the matrix of its orbit with the parties moved there."""
        for orbit, matrix in zip(self.orbits, matrices, strict=True):
            for cut, order in orbit.orders.items():
                source = party_source(self.dims, np.argsort(order).tolist())
                yield cut, Shuffle.of(source).conjugating(matrix)

    def try_alone(self, cut: Partition) -> None:
        """Put the whole state on one cut."""
        if (value := _negativity(partial_transpose(self.target, self.dims, cut[1]))) < self.upper:
            self.upper, self._shares = value, cut

    def absorb_parts(self, parts: np.ndarray) -> None:
        """Take up parts on the support, which are nearly positive and nearly `total` the target."""
        roots = np.sqrt(self.values)
        shares = positive_part(parts / np.outer(roots, roots))
        # Where the parts leave a direction out, scaling would magnify their rounding.
        shares += 1e-12 * max(np.abs(shares).max(), 1) * np.eye(len(roots))
        scaling = spectral(self.total(shares), lambda values: np.maximum(values, 1e-12) ** -0.5)
        shares, root = scaling @ shares @ scaling, self.vectors * roots
        transposes = self.transposed(root @ shares @ adjoint(root))
        if (value := float(self.counts @ [*map(_negativity, transposes)])) < self.upper:
            self.upper, self._shares = value, shares

    def absorb_witness(self, guess: np.ndarray, transposes: np.ndarray) -> None:
        """Take up Q^Γ for each orbit, with `0 ⪯ Q ⪯ I`, and W on the support, nearly above all."""
        basis, metric = self._basis, self._metric
        witness = adjoint(basis) @ np.average(transposes, 0, self.counts) @ basis
        witness[np.ix_(self._kept, self._kept)] = guess
        witness *= metric
        for _, own in self._each_cut(transposes):
            witness += positive_part(adjoint(basis) @ own @ basis * metric - witness)
        # The rounding of this sum is magnified on the kernel, so it is given room there.
        witness = (witness + 1e-15 * np.eye(self.size)) / metric
        rounding = 1e-16 * self.size * np.abs(witness).max()
        if (value := -float(self._weights @ np.diagonal(witness).real) - rounding) > self.lower:
            self.lower, self._witness = value, (basis @ witness @ adjoint(basis), transposes)

    def witness_evidence(self) -> GenuineWitness | None:
        if self._witness is None:
            return None
        witness = hermitian_part(self.symmetry.out_of_frame(self._witness[0]))
        bits = _BITS + max(math.frexp(np.abs(witness).max())[1], 0)
        witness, listed = snap(witness, bits), []
        for cut, own in self._each_cut(self._witness[1]):
            own = self.symmetry.out_of_frame(own)
            values, vectors = np.linalg.eigh(partial_transpose(own, self.dims, cut[1]))
            factor = snap(factor_of(np.minimum(values, 1), vectors, 1e-11), _BITS)
            listed.append((cut, factor, slack_from(*np.linalg.eigh(own - witness), bits)))
        cuts, factors, slacks = zip(*listed, strict=True)
        if self.distance * np.abs(witness).sum() < 1e-10:
            return GenuineWitness(witness, cuts, factors, slacks)
        values, vectors = np.linalg.eigh(witness)
        ends = (slack_from(sign * values, vectors, _BITS) for sign in (1, -1))
        return GenuineWitness(witness, cuts, factors, slacks, *ends)

    def parts_evidence(self, exact: Operand) -> CutParts | None:
        """`exact` is the state, whose eigenvectors the shares are written in."""
        if self._shares is None:
            return None
        vectors = self.vectors
        if isinstance(self._shares, tuple):
            shares = {self._shares: np.eye(len(self.values))}
        else:
            spread = self._each_cut(vectors @ self._shares @ adjoint(vectors))
            shares = {cut: adjoint(vectors) @ own @ vectors for cut, own in spread}
        portion = self._best_portion(exact, shares)
        rank = portion.root.shape[1]
        factors = {cut: positive_factor(own[-rank:, -rank:]) for cut, own in shares.items()}
        summed = sum(own @ adjoint(own) for own in factors.values())
        scaling = spectral(np.asarray(summed), lambda values: np.maximum(values, 1e-3) ** -0.5)
        listed = []
        for cut, factor in factors.items():
            if factor.size:
                share = snap(scaling @ factor, _BITS)
                values, own = np.linalg.eigh(self._part(portion.root @ share, cut))
                split = (snap(factor_of(sign * values, own, 1e-15), _BITS - 4) for sign in (1, -1))
                listed.append((cut, share, TransposeSplit(*split)))
        return CutParts(portion, *zip(*listed, strict=True))

    def _part(self, root: np.ndarray, cut: Partition) -> np.ndarray:
        return partial_transpose(root @ adjoint(root), self.dims, cut[1])

    def _best_portion(self, exact: Operand, shares: dict[Partition, np.ndarray]) -> Portion:
        """Room below the state is best. Without it, small eigenvalues may not be worth having."""
        values, distance = np.maximum(self._spectrum[self._kept], 0), self.distance
        vectors = applied(list(self.symmetry.frame), self.vectors)
        if self._kept.all() and (root := inner_root(values, vectors, distance)) is not None:
            return inner_portion(root)
        steering = vectors / np.sqrt(values + distance + 1e-15)
        least, widest = min(self.dims), max(min(block_dims(self.dims, cut)) for cut in shares)

        def loss(rank: int) -> float:
            root = (steering * values)[:, -rank:]
            value = (least + widest) * distance * float(np.linalg.norm(steering[:, -rank:]))
            for cut, own in shares.items():
                part = root @ own[-rank:, -rank:] @ adjoint(root)
                value += _negativity(partial_transpose(part, self.dims, cut[1]))
            return value - (least - 1) / 2 * float(np.linalg.norm(root)) ** 2

        if distance > FLOAT_DISTANCE:
            ranks = {max(int((values > distance * 4**k).sum()), 1) for k in range(-1, 6)}
            steering = steering[:, -min(sorted(ranks), key=loss) :]
        overlaps = steered(exact, snap(steering, 80), distance)[1]
        scaling = spectral(overlaps, lambda sizes: np.maximum(sizes, 0.25) ** -0.5)
        return steered_portion(exact, steering @ scaling, distance, _BITS)


def _negativity(transpose: np.ndarray) -> float:
    return -float(np.minimum(np.linalg.eigvalsh(transpose), 0).sum())
