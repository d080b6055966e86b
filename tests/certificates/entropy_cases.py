"""Entropies whose certificates, between them, hold every field of the records for them."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

import convexent as ce
from convexent import states
from convexent.certificates.checker import certify
from convexent.certificates.states.state_claims import StateChecker
from convexent.hilbert.free_sets import FreeSet

relative, formation = ce.relative_entropy_of_entanglement, ce.entanglement_of_formation


def mixed(dims, rank=None, noise=0):
    return states.random(dims, rank=rank, seed=3, noise=noise)


def ket(dims):
    vector = np.random.default_rng(5).normal(size=(math.prod(dims), 2)) @ [1, 1j]
    return ce.State(vector / np.linalg.norm(vector), dims)


def rootless():
    """A root is left out only where a large matrix leaves no time for one."""
    made = ce.entanglement_entropy(mixed((2, 3), 2), cut=1).certificate
    checker = StateChecker(made.input, FreeSet(2, 2))
    return SimpleNamespace(
        certificate=certify(checker, "entropy", replace(made.evidence[0], root=None))
    )


ENTROPY_CASES = {
    "entropy of a ket": lambda: ce.entanglement_entropy(ket((2, 3, 2)), cut=(0, 2)),
    "entropy, low rank": lambda: ce.entanglement_entropy(states.w(5), cut=(1, 2), alpha=0.1),
    "entropy, uncertain": lambda: ce.entanglement_entropy(ket((4, 2)), alpha=0.5, uncertainty=1e-3),
    "entropy of a matrix": lambda: ce.entanglement_entropy(mixed((2, 2, 2), 3), cut=1, alpha=2),
    "entropy, no root": rootless,
    "min-entropy, repaired": lambda: ce.entanglement_entropy(
        mixed((3, 2), 1).matrix.round(3), (3, 2), alpha=math.inf
    ),
    "relative 2x3": lambda: relative(mixed((2, 3), 3)),
    "relative, uncertain": lambda: relative(mixed((2, 2), 2), uncertainty=1e-4),
    "relative of a ket": lambda: relative(ket((3, 4))),
    "relative of a long ket": lambda: relative(states.ghz(6)),
    "relative of W": lambda: relative(states.w(3), tol=1e-3),
    "relative, m=2 of 3": lambda: relative(states.ghz(3, noise=0.2), m=2, tol=1e-2),
    "relative, depth": lambda: relative(states.ghz(4), depth=2, tol=1e-2),
    "relative, rank": lambda: relative(states.isotropic(3, noise=0.1), schmidt_rank=2, tol=1e-2),
    "relative, coherent": lambda: relative(mixed((3, 3), 1, 0.001), tol=0.1),
    "formation of two qubits": lambda: formation(mixed((2, 2), 2)),
    "formation of a ket": lambda: formation(ket((2, 3)), uncertainty=1e-4),
    "formation, isotropic": lambda: formation(states.isotropic(3, noise=0.05), tol=1e-2),
    "formation 2x3": lambda: formation(mixed((2, 3), 2), uncertainty=1e-6),
    "formation, wide": lambda: formation(mixed((3, 3), 3), max_level=1),
}
