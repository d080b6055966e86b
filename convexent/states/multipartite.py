"""Families on any number of parties."""

import numpy as np

from convexent.hilbert.state import State
from convexent.states.graphs import chain
from convexent.states.parameters import equal_parties, noisy, whole


def ghz(parties: int = 3, noise: float = 0, d: int = 2) -> State:
    """The even superposition of |0…0> to |d−1…d−1>."""
    dims = equal_parties(parties, whole("d", d, 2), noise)
    ket = np.zeros(dims)
    ket[(np.arange(dims[0]),) * len(dims)] = 1
    return noisy(ket.reshape(-1), dims, noise)


def w(parties: int = 3, noise: float = 0) -> State:
    """Qubits that share one excitation evenly."""
    return dicke(parties, 1, noise)


def dicke(parties: int = 4, excitations: int | None = None, noise: float = 0) -> State:
    """Qubits that share several excitations evenly; by default parties // 2."""
    dims = equal_parties(parties, 2, noise)
    count = len(dims)
    ones = count // 2 if excitations is None else whole("excitations", excitations, 0, count)
    return noisy((np.bitwise_count(np.arange(2**count)) == ones).astype(float), dims, noise)


def cluster(parties: int = 4, noise: float = 0) -> State:
    """The linear cluster state: qubits in |+>, with CZ between neighbours."""
    return chain(parties, noise)
