"""Analyses of amounts, whose certificates between them hold every field of their records."""

import numpy as np

import convexent as ce
from convexent import states


def drawn(dims, rank, noise=0.0):
    return states.random(dims, rank=rank, seed=3, noise=noise)


def ket(dims):
    vector = np.random.default_rng(4).normal(size=(np.prod(dims), 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def projector(dims):
    return np.outer(ket(dims), ket(dims).conj())


def genuine(*arguments, **options):
    return ce.negativity(*arguments, m=2, tol=1e-3, **options)


AMOUNT_CASES = {
    "concurrence, rank 2": lambda: ce.concurrence(drawn((2, 2), 2)),
    "concurrence, separable": lambda: ce.concurrence(drawn((2, 2), 1, 0.8)),
    "concurrence, uncertain": lambda: ce.concurrence(drawn((2, 2), 1, 0.2), uncertainty=1e-3),
    "concurrence, repaired": lambda: ce.concurrence(np.round(projector((2, 2)), 3), (2, 2)),
    "concurrence, short of positive": lambda: ce.concurrence(
        np.round(drawn((2, 2), 2).matrix, 12), (2, 2)
    ),
    "concurrence of a ket": lambda: ce.concurrence(ket((4, 3)), (4, 3), uncertainty=1e-4),
    "concurrence of a pure matrix": lambda: ce.concurrence(projector((3, 2)), (3, 2)),
    "genuine negativity, rank 2": lambda: genuine(drawn((2, 3, 2), 2)),
    "genuine negativity, symmetric": lambda: genuine(states.w(3, noise=0.2)),
    "genuine negativity, uncertain": lambda: genuine(drawn((2, 2, 2), 1, 0.1), uncertainty=1e-3),
    "genuine negativity, repaired": lambda: genuine(
        np.round(drawn((2, 2, 2), 2).matrix, 5), (2, 2, 2)
    ),
    "genuine negativity, one cut": lambda: genuine(drawn((3, 2, 2), 3), max_level=0),
    "genuine negativity of a ket": lambda: genuine(
        ket((3, 2, 2, 2)), (3, 2, 2, 2), uncertainty=1e-6
    ),
    "genuine negativity of a pure matrix": lambda: genuine(projector((3, 2, 2)), (3, 2, 2)),
}
