"""No evidence, however it was chosen, gives a cap below a value that a free vector attains.

Random evidence alone gives loose caps, so it is also nudged downhill, as a forger would.
"""

from dataclasses import fields, is_dataclass, replace
from itertools import product
from typing import get_args

import numpy as np
import pytest

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.arithmetic.operand import Operand
from convexent.certificates.state_records import (
    BlochCap,
    Cap,
    EigenvalueCap,
    ExtensionCap,
    MappedCap,
    PowerCap,
    RealignmentCap,
    SchmidtWeightCap,
    SpectralCap,
    Square,
    StringCap,
    SupportCap,
    WedgeCap,
)
from convexent.certificates.states.caps import radius_cap
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.monomials import cut_size
from tests import free_states as fs
from tests import reference as ref

PAIR, TRIPLE = ((0,), (1,)), ((0,), (1,), (2,))
LETTERS = {"": "II", "X0": "XI", "Y0": "YI", "Z0": "ZI", "X1": "IX", "Y1": "IY", "Z1": "IZ"}


def seesaw(rng, matrix, dims, rank):
    """The best mean of a free vector, by one eigenproblem for each party in turn."""
    best = -np.inf
    for _ in range(4):
        factors = [ref.gaussian(rng, d, rank) for d in dims]
        for _, party in product(range(15), range(len(dims))):
            terms = [
                ref.kron(
                    [np.eye(len(f)) if i == party else f[:, [j]] for i, f in enumerate(factors)]
                )
                for j in range(rank)
            ]
            basis = np.linalg.qr(np.hstack(terms))[0]
            values, vectors = np.linalg.eigh(basis.conj().T @ matrix @ basis)
            weights = np.linalg.lstsq(np.hstack(terms), basis @ vectors[:, -1])[0]
            factors[party] = np.linalg.qr(weights.reshape(rank, -1).T)[0]
        best = max(best, values[-1])
    return best


def squares(a, sides, copies, cuts):
    return tuple(a(cut_size(sides, copies, cut), 2) for cut in cuts)


def extension(a, dims, partition, copies, cuts, swaps=()):
    return ExtensionCap(partition, copies, cuts, squares(a, dims, copies, cuts), swaps)


def near(a, w):
    """The leading vector of an operator, with its weight, and a little off."""
    values, vectors = np.linalg.eigh(ref.projector(w) if w.ndim == 1 else w)
    return vectors[:, -1:] * abs(values[-1]) ** 0.5 + a(len(w), 1)


def mapped(a, w):
    frame = np.eye(2) + a(2, 2), np.eye(3) + a(3, 3)
    inverse = np.linalg.inv(ref.kron(frame))
    inner = inverse @ (w + np.eye(6) / 8) @ inverse.conj().T + a(6, 6)
    return MappedCap((BlochCap(PAIR, a(4, 1)),), inner, frame, -1 / 8)


def strings(a, w):
    """Every term of two qubits as a pair of letters, with the form's own weights and square."""
    letters = [ref.kron([ref.PAULI[own] for own in label]) for label in LETTERS.values()]
    pairs = [(0, k) for k in range(1, 7)] + list(product((1, 2, 3), (4, 5, 6)))
    values = np.array([np.trace(w @ letters[j] @ letters[k]).real / 4 for j, k in pairs])
    form = np.zeros((7, 7))
    form[tuple(np.array(pairs).T)] = values / 2
    spectrum, vectors = np.linalg.eigh(form + form.T)
    root = snap(vectors * (spectrum[-1] - spectrum) ** 0.5)
    square = Square(tuple(range(7)), root + a(7, 7))
    groups, weights = ((0,), (1, 2, 3), (4, 5, 6)), spectrum[-1] + a(3)
    return StringCap(tuple(LETTERS), np.array(pairs), values + a(15), groups, weights, (square,))


# The dims, the Schmidt rank, what the operator must be, and evidence from random arrays.
EVIDENCE = {
    "eigenvalue": ((2, 3), 1, "matrix", lambda a, w: EigenvalueCap(a(6, 3))),
    "spectral": (
        (2, 3),
        1,
        "matrix",
        lambda a, w: SpectralCap(near(a, w), a(6, 2), (PAIR,), (a(1, 2, 1),)),
    ),
    "spectral, ket": (
        (3, 2),
        1,
        "ket",
        lambda a, w: SpectralCap(near(a, w), None, (PAIR,), (None,)),
    ),
    "Bloch": ((2, 3), 1, "matrix", lambda a, w: BlochCap(PAIR, a(4, 2))),
    "realignment": ((3, 2), 1, "matrix", lambda a, w: RealignmentCap(PAIR, a(4, 2))),
    "PPT": ((2, 2), 1, "matrix", lambda a, w: extension(a, (2, 2), PAIR, (1, 1), ((0, 0), (0, 1)))),
    "extension": (
        (2, 2),
        1,
        "matrix",
        lambda a, w: extension(a, (2, 2), PAIR, (2, 1), ((1, 0), (0, 1))),
    ),
    "swaps": (
        (2, 2, 2),
        1,
        "matrix",
        lambda a, w: extension(
            a, (2, 2, 2), TRIPLE, (1, 1, 1), ((0, 0, 1),), (((1, 2, 0), (0, 1, 2)),)
        ),
    ),
    "power": (
        (2, 2, 2),
        1,
        "symmetric",
        lambda a, w: PowerCap(4, (1, 2), squares(a, (2,), (4,), ((1,), (2,)))),
    ),
    "strings": ((2, 2), 1, "matrix", strings),
    "mapped": ((2, 3), 1, "matrix", mapped),
    "weights": (
        (3, 3),
        2,
        "matrix",
        lambda a, w: SchmidtWeightCap(near(a, w), a(9, 1), (a(3, 1),), (a(3, 1),)),
    ),
    "weights, ket": (
        (3, 4),
        2,
        "ket",
        lambda a, w: SchmidtWeightCap(None, None, (a(3, 1),), (a(3, 1),)),
    ),
    "support": (
        (3, 3),
        2,
        "matrix",
        lambda a, w: SupportCap(1, (*(a(9, 1) for _ in range(4)), a(3, 1)), a(9, 1), None),
    ),
    "wedge": ((3, 3), 2, "matrix", lambda a, w: WedgeCap(1, a(27, 3), a(27, 1), None)),
    "rank by realignment": ((3, 3), 2, "matrix", lambda a, w: RealignmentCap(PAIR, a(9, 1))),
}


def operators(rng, dims, rank, form):
    """Generic ones, and ones on which the caps are tight, so that a slip has no room to hide."""
    size = int(np.prod(dims))
    if form == "symmetric":
        ones = [bin(index).count("1") for index in range(size)]
        return [ref.gaussian(rng, 4)[ones], np.eye(size)[0], ref.ghz(3)]
    spread = np.eye(dims[0], size // dims[0]).ravel() / min(dims) ** 0.5
    kets = [ref.ket(rng, size), np.eye(size)[1], spread]
    if form == "ket":
        return kets
    free = ref.product_ket(rng, dims) if rank == 1 else fs.low_rank_ket(rng, dims, rank)
    return [ref.hermitian(rng, size), -np.eye(size), *map(ref.projector, [*kets[1:], free])]


def nudged(rng, entry, step):
    if isinstance(entry, np.ndarray):
        return entry + step * rng.integers(2) * np.round(16 * ref.gaussian(rng, *entry.shape)) / 16
    if isinstance(entry, tuple):
        return tuple(nudged(rng, item, step) for item in entry)
    if isinstance(entry, StringCap):
        (square,) = nudged(rng, entry.squares, step)
        values, weights = nudged(rng, (entry.values, entry.weights), step)
        real = (replace(square, factor=square.factor.real),)
        own = {"values": values.real, "weights": abs(weights), "squares": real}
        return replace(entry, pairs=entry.pairs.astype(float), **own)
    if is_dataclass(entry):
        return replace(
            entry, **{f.name: nudged(rng, getattr(entry, f.name), step) for f in fields(entry)}
        )
    return entry


@pytest.mark.parametrize("name", EVIDENCE)
def test_no_cap_falls_below_a_seesaw(rng, name):
    dims, rank, form, build = EVIDENCE[name]
    free = FreeSet.of(dims, schmidt_rank=rank) if rank > 1 else FreeSet.of(dims)
    for w in operators(rng, dims, rank, form):
        operator = Operand.of(w.astype(complex), dims)
        attained = seesaw(rng, ref.projector(w) if w.ndim == 1 else w, dims, rank)
        for scale in (0, 2.0**-6, 2.0**-2):

            def draw(*shape, scale=scale):
                return scale * np.round(16 * ref.gaussian(rng, *shape)) / 16

            best, lowest = build(draw, w), np.inf
            for step in (0, *2.0 ** -rng.integers(3, 8, 12)):
                cap = radius_cap(operator, free, (trial := nudged(rng, best, step),))
                assert cap >= attained - 1e-12
                best, lowest = (trial, cap) if cap < lowest else (best, lowest)


def test_every_kind_of_cap_is_offered():
    def zeros(*shape):
        return np.zeros(shape)

    offered = {type(build(zeros, np.eye(np.prod(dims)))) for dims, *_, build in EVIDENCE.values()}
    assert offered == set(get_args(Cap))
