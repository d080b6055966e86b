"""The seesaw on Bloch vectors, which gives a product state with a large mean of a sum.

States are columns of length 3n, with the vector of qubit i in the rows 3i to 3i + 2.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import sparse

from convexent.hilbert.strings import String
from convexent.search.budget import Budget
from convexent.search.descent import Descent
from convexent.search.spins.forms import Terms


@dataclass(frozen=True, eq=False)
class _Turn:
    """Qubits that share no term, and so can move at once, with the places of their letters."""

    rows: np.ndarray
    places: np.ndarray
    to_field: sparse.csr_array


class BlochSeesaw:
    """The letters of all terms stand in one list, each term's in the order of their turns."""

    def __init__(self, terms: Terms, qubits: int, budget: Budget) -> None:
        self.terms, self.qubits, self.budget = terms, qubits, budget
        turn_of = _turns(terms, qubits)
        by_weight: dict[int, list[String]] = defaultdict(list)
        for string in terms:
            by_weight[len(string)].append(string)
        blocks = [np.array(own) for own in by_weight.values()]
        self._shapes = [block.shape for block in blocks]
        self._letters = np.concatenate(
            [np.take_along_axis(b, np.argsort(turn_of[b // 3], axis=1), 1).ravel() for b in blocks]
        )
        strings = [string for own in by_weight.values() for string in own]
        self._coefficients = np.array([terms[string] for string in strings])
        self._term_of = np.repeat(np.arange(len(strings)), list(map(len, strings)))
        places = np.arange(self.size)
        self._to_field = sparse.csr_array(
            (self._coefficients[self._term_of], (self._letters, places)), (3 * qubits, self.size)
        )
        self._turns = []
        for turn in range(turn_of.max() + 1):
            rows = np.flatnonzero(np.repeat(turn_of, 3) == turn)
            own = self._to_field[rows]
            places = own.indices
            packed = (own.data, np.arange(len(places)), own.indptr)
            self._turns.append(_Turn(rows, places, sparse.csr_array(packed, (len(rows), own.nnz))))

    @property
    def size(self) -> int:
        return len(self._letters)

    def spelled(self) -> np.ndarray:
        """A state that gives the largest terms their full size, as far as their letters agree."""
        vectors = np.zeros((self.qubits, 3))
        for string in sorted(self.terms, key=lambda own: -abs(self.terms[own])):
            qubits, axes = np.divmod(string, 3)
            is_free, signs = ~vectors[qubits].any(axis=1), vectors[qubits, axes]
            if is_free.any() and signs[~is_free].all():
                signs[is_free] = 1
                signs[is_free.argmax()] = np.sign(self.terms[string]) * signs.prod()
                vectors[qubits, axes] = signs
                if vectors.any(axis=1).all():
                    break
        return vectors.reshape(-1, 1)

    def swept(self, starts: np.ndarray, sweeps: int) -> np.ndarray:
        """The best state, after each qubit has turned so many times to the field of the others."""
        states = unit_vectors(starts + 1e-3 * self.budget.rng.normal(size=starts.shape))
        for _ in range(sweeps):
            later = self._products(states, -1)
            earlier = np.ones((len(self._coefficients), states.shape[1]))
            for turn in self._turns:
                terms = self._term_of[turn.places]
                field = turn.to_field @ (earlier[terms] * later[turn.places])
                states[turn.rows] = unit_vectors(field, states[turn.rows])
                earlier[terms] *= states[self._letters[turn.places]]
            if self.budget.expired():
                break
        return states[:, [(self._coefficients @ earlier).argmax()]]

    def polished(self, state: np.ndarray, steps: int) -> tuple[float, np.ndarray]:
        """L-BFGS, which finds a long spiral where sweeps would crawl."""
        sizes = abs(self._to_field).sum(axis=1).reshape(-1, 3).sum(axis=1, keepdims=True)
        whole = float(sizes.sum())

        def fall(point: np.ndarray) -> tuple[float, np.ndarray]:
            lengths = np.linalg.norm(point, axis=1, keepdims=True)
            vectors = point / lengths
            value, field = self._mean_and_field(vectors.reshape(-1, 1))
            along = (field * vectors).sum(axis=1, keepdims=True)
            return -value / whole, (along * vectors - field) / (lengths * whole)

        descent = Descent(np.sqrt(sizes / whole + 1e-12) * state.reshape(-1, 3))
        value = descent.run(fall, steps, self.budget)
        return -value * whole, unit_vectors(descent.point.reshape(-1, 1))

    def _mean_and_field(self, state: np.ndarray) -> tuple[float, np.ndarray]:
        others = self._products(state, 1) * self._products(state, -1)
        firsts = np.flatnonzero(np.diff(self._term_of, prepend=-1))
        value = self._coefficients @ (others[firsts] * state[self._letters[firsts]])
        return float(value[0]), (self._to_field @ others).reshape(-1, 3)

    def _products(self, states: np.ndarray, step: int) -> np.ndarray:
        """For each letter, the product of its term's letters before it, or for −1 after it."""
        entries, first = states[self._letters], 0
        products = np.ones_like(entries)
        for terms, weight in self._shapes:
            block, first = slice(first, first + terms * weight), first + terms * weight
            own, out = (a[block].reshape(terms, weight, -1)[:, ::step] for a in (entries, products))
            out[:, 1:] = own[:, :-1] if weight <= 2 else np.cumprod(own[:, :-1], axis=1)
        return products


def unit_vectors(states: np.ndarray, otherwise: np.ndarray | float = 3**-0.5) -> np.ndarray:
    """Each qubit's direction, or `otherwise` where it has none."""
    vectors = states.reshape(-1, 3, states.shape[1])
    lengths = np.sqrt(np.einsum("qas,qas->qs", vectors, vectors))[:, None]
    is_lost = np.repeat(lengths[:, 0] < 1e-150, 3, axis=0)
    return np.where(is_lost, otherwise, (vectors / (lengths + 1e-300)).reshape(states.shape))


def _turns(terms: Terms, qubits: int) -> np.ndarray:
    """A greedy colouring, in which the qubits of a term all differ."""
    neighbours = [0] * qubits
    for string in terms:
        support = sum(1 << letter // 3 for letter in string)
        for letter in string:
            neighbours[letter // 3] |= support
    taken: dict[int, int] = defaultdict(int)
    turns = []
    for qubit, own in enumerate(neighbours):
        turns.append(next(turn for turn in count() if not taken[turn] & own))
        taken[turns[-1]] |= 1 << qubit
    return np.array(turns)
