"""Members of each free set, and operators with known signs, built without convexent."""

import numpy as np

from tests import reference as ref


def maximally_entangled(side, rank=None):
    rank = rank or side
    return np.diag(np.arange(side) < rank).ravel() / np.sqrt(rank)


def isotropic(rng, side, noise):
    return ref.rotated(rng, ref.noisy(maximally_entangled(side), noise), (side, side))


def schmidt_coefficients(ket, dims):
    return np.linalg.svd(np.reshape(ket, dims), compute_uv=False)


def low_rank_ket(rng, dims, rank):
    matrix = ref.gaussian(rng, dims[0], rank) @ ref.gaussian(rng, rank, dims[1])
    return matrix.ravel() / np.linalg.norm(matrix)


def producible_ket(rng, parties, depth):
    """A product of random blocks of qubits, each of `depth` parties but the last."""
    sizes = [min(depth, parties - start) for start in range(0, parties, depth)]
    ket = ref.kron([ref.ket(rng, 2**size) for size in sizes])
    return ket.reshape((2,) * parties).transpose(rng.permutation(parties)).ravel()


def mixture(rng, draw, terms):
    return sum(weight * ref.projector(draw()) for weight in rng.dirichlet(np.ones(terms)))


def swap(side):
    return np.eye(side**2).reshape(side, side, -1).swapaxes(0, 1).reshape(side**2, -1)


def choi_matrix(action, side):
    units = np.eye(side**2).reshape(-1, side, side)
    return sum(np.kron(unit, action(unit)) for unit in units)


def choi_map(matrix):
    diagonal = np.diag(matrix)
    return np.diag(2 * diagonal + np.roll(diagonal, 1)) - matrix


def tiles():
    e, plus = np.eye(3), np.ones(3)
    pairs = [(e[0], e[0] - e[1]), (e[0] - e[1], e[2]), (e[2], e[1] - e[2]), (e[1] - e[2], e[0])]
    return np.array([np.kron(a, b) for a, b in [*pairs, (plus, plus)]])


def rotated_rows(rng, rows, dims):
    unitary = ref.kron([np.linalg.qr(ref.gaussian(rng, d, d))[0] for d in dims])
    return np.asarray(rows) @ unitary.T
