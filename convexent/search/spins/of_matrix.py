"""The search for sums, as a first step on a matrix that has few Pauli terms."""

import math

import numpy as np

from convexent.certificates.state_records import Products
from convexent.hilbert.local_terms import by_term
from convexent.hilbert.strings import String
from convexent.search.caps.extensions import FloatCap
from convexent.search.radius_ends import RadiusEnds
from convexent.search.spins.cap_search import CapSearch
from convexent.search.spins.sum_search import SumSearch

# Few terms are at most so many, and at most a quarter of all.
_MOST_TERMS = 1024
# Relative to the largest term: what is rounding, and the norm of all that may be left out.
_NOISE, _MOST_LEFT_OUT = 1e-14, 1e-3
# Estimated seconds: to find and check the terms, for each entry, and to check a term.
_PER_ENTRY, _PER_TERM = 4e-7, 5e-4
# The other searches may do better, so this one does not wait for a slow ascent.
_MOST_ROUNDS = 12


def try_strings(ends: RadiusEnds) -> None:
    """Narrow the bracket, if it is one on three qubits or more, against products of them all."""
    operator, budget, qubits = ends.operator, ends.budget, ends.free.parties
    suits = set(operator.dims) == {2} and qubits > 2 and ends.free.is_fully_separable
    if not suits or operator.is_ket or _PER_ENTRY * operator.size**2 > budget.remaining():
        return
    coefficients = by_term(operator.matrix, operator.dims, is_dual=True)
    sizes = np.abs(coefficients[1:])
    kept = np.flatnonzero(sizes > _NOISE * np.abs(coefficients).max())
    if len(kept) > (few := min(_MOST_TERMS, len(coefficients) // 4)):
        kept = kept[np.argpartition(-sizes[kept], few)[:few]]
    left_out = math.sqrt(operator.size) * float(np.linalg.norm(np.delete(sizes, kept)))
    if not len(kept) or left_out > _MOST_LEFT_OUT * sizes.max():
        return
    terms = {_string(at, qubits): float(coefficients[at]) for at in [0, *(kept + 1).tolist()]}
    search = SumSearch(terms, qubits, budget, ends.tol)
    for _ in zip(range(_MOST_ROUNDS), search.rounds(), strict=False):
        kets = product_kets(search.bloch_vectors())
        ends.attain(search.lower, Products(ends.partitions[0], kets))
        if search.upper + left_out <= ends.target or budget.expired():
            break
    del budget.reserved[CapSearch]
    # Without a form, the checker would bound all the terms by their Frobenius norm.
    if (cap := search.caps.cap()).strings:
        found = FloatCap(search.upper + left_out, cap)
        ends.offer([ends.partitions[0]], found, _PER_TERM * len(terms))


def _string(position: int, qubits: int) -> String:
    """The digits of the position, in base 4, stand for I, X, Y and Z."""
    digits = (position >> 2 * (qubits - 1 - qubit) & 3 for qubit in range(qubits))
    return tuple(3 * qubit + digit - 1 for qubit, digit in enumerate(digits) if digit)


def product_kets(bloch_vectors: np.ndarray) -> tuple[np.ndarray, ...]:
    """A column for each qubit."""
    x, y, z = bloch_vectors.T
    kets = np.where(z >= 0, [1 + z, x + 1j * y], [x - 1j * y, 1 - z])
    return tuple((kets / np.linalg.norm(kets, axis=0)).T[:, :, None])
