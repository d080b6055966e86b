"""States and quantities computed without convexent, to compare it with."""

from functools import reduce
from itertools import product

import numpy as np

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)


def kron(factors):
    return reduce(np.kron, factors)


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def ket(rng, size):
    vector = gaussian(rng, size)
    return vector / np.linalg.norm(vector)


def projector(vector):
    return np.outer(vector, np.conj(vector))


def density(rng, size, rank=None):
    root = gaussian(rng, size, rank or size)
    return root @ root.conj().T / np.linalg.norm(root) ** 2


def hermitian(rng, size):
    matrix = gaussian(rng, size, size)
    return matrix + matrix.conj().T


def product_ket(rng, dims):
    return kron([ket(rng, d) for d in dims])


def separable(rng, dims, terms):
    return sum(w * projector(product_ket(rng, dims)) for w in rng.dirichlet(np.ones(terms)))


def rotated(rng, state, dims):
    """The same state in a random local basis."""
    unitary = kron([np.linalg.qr(gaussian(rng, d, d))[0] for d in dims])
    return unitary @ state if state.ndim == 1 else unitary @ state @ unitary.conj().T


def permuted(matrix, dims, order):
    axes = [*order, *(len(dims) + party for party in order)]
    moved = matrix.reshape(*dims, *dims).transpose(axes).reshape(matrix.shape)
    return moved, tuple(dims[party] for party in order)


def noisy(state, p):
    matrix = projector(state) if state.ndim == 1 else state
    return (1 - p) * matrix + p * np.eye(len(matrix)) / len(matrix)


def dicke(parties, ones):
    vector = np.array([i.bit_count() == ones for i in range(2**parties)], dtype=float)
    return vector / np.linalg.norm(vector)


def ghz(parties):
    return (dicke(parties, 0) + dicke(parties, parties)) / np.sqrt(2)


def least_transposed_eigenvalue(matrix, first, second):
    flipped = matrix.reshape(first, second, first, second).swapaxes(1, 3).reshape(matrix.shape)
    return np.linalg.eigvalsh(flipped)[0]


def qubit_radius(matrix):
    """L on 2×d, by a search over the qubit's Bloch sphere."""
    from scipy.optimize import minimize

    tensor = matrix.reshape(2, len(matrix) // 2, 2, -1)

    def negated(angles):
        qubit = np.array([np.cos(angles[0]), np.exp(1j * angles[1]) * np.sin(angles[0])])
        return -np.linalg.eigvalsh(np.einsum("i,iajb,j->ab", qubit.conj(), tensor, qubit))[-1]

    grid = sorted(product(np.linspace(0, 1.6, 15), np.linspace(0, 6.3, 25)), key=negated)
    options = {"xatol": 1e-9, "fatol": 1e-14}
    return -min(minimize(negated, x, method="Nelder-Mead", options=options).fun for x in grid[:4])


def two_qubit_measure(matrix):
    """E from Wootters's concurrence."""
    values, vectors = np.linalg.eigh(matrix)
    root = vectors * np.sqrt(values.clip(0))
    spectrum = np.linalg.svd(root.T @ np.kron(PAULI["Y"], PAULI["Y"]) @ root, compute_uv=False)
    return (1 - np.sqrt(1 - max(0, spectrum[0] - spectrum[1:].sum()) ** 2)) / 2


PAULI_BASES = {name: np.linalg.eigh(PAULI[name])[1][:, ::-1].T for name in "XYZ"}


def counts(rng, matrix, settings, shots, bases=PAULI_BASES):
    """A simulated experiment. The rows of each basis are the kets of its outcomes."""
    drawn = {}
    for setting in settings:
        kets = kron([bases[name] for name in setting])
        chances = np.einsum("oi,ij,oj->o", kets.conj(), matrix, kets).real.clip(0)
        outcomes = product(*(map(str, range(len(bases[name]))) for name in setting))
        numbers = rng.multinomial(shots, chances / chances.sum()).tolist()
        drawn["".join(setting)] = dict(zip(map("".join, outcomes), numbers, strict=True))
    return drawn
