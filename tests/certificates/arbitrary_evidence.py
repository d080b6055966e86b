"""Certificates with random evidence. Every rule gives some bound for it, and no search is involved.

What searches find is too symmetric to show whether two checkers read an order of parties alike.
"""

from types import SimpleNamespace

import numpy as np

from convexent.certificates.checker import certify
from convexent.certificates.state_records import (
    Average,
    Charge,
    EigenvalueCap,
    EnsembleEvidence,
    ExtensionCap,
    LocalMap,
    MappedCap,
    PowerCap,
    ProductGrid,
    Products,
    RadiusEvidence,
    RealignmentCap,
    SchmidtWeightCap,
    SpectralCap,
    Subject,
    SupportCap,
    WedgeCap,
)
from convexent.certificates.states.state_claims import StateChecker
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.monomials import cut_size
from tests import reference as ref

CYCLE = (1, 2, 0)


class Forge:
    def __init__(self, dims, seed=0, **free):
        self.rng, self.dims, self.size = np.random.default_rng(seed), dims, int(np.prod(dims))
        self.free = FreeSet.of(dims, **free)
        self.finest = tuple((party,) for party in range(len(dims)))

    def array(self, *shape):
        return np.round(ref.gaussian(self.rng, *shape) * 64) / 256

    def frame(self):
        return tuple(self.array(d, d) for d in self.dims)

    def products(self, count):
        terms = self.free.rank
        return Products(self.finest, tuple(self.array(terms * d, count) for d in self.dims), terms)

    def grid(self, *counts):
        states = tuple(self.array(d, count) for d, count in zip(self.dims, counts, strict=True))
        return ProductGrid(states, self.rng.random(counts) / np.prod(counts))

    def squares(self, sides, copies, cuts):
        return tuple(self.array(cut_size(sides, copies, cut), 2) for cut in cuts)

    def claimed(self, kind, data, *evidence):
        checker = StateChecker(Subject(self.dims, data), self.free)
        return SimpleNamespace(certificate=certify(checker, kind, *evidence))

    def radius(self, cap, data=None):
        data = ref.density(self.rng, self.size) if data is None else data
        return self.claimed("radius", data, RadiusEvidence(self.products(2), (cap,)))


def swaps_of_blocks():
    forge, copies, cuts = Forge((2, 2, 2)), (2, 2, 2), ((0, 1, 2), (1, 0, 0))
    factors = forge.squares(forge.dims, copies, cuts)
    stages = (CYCLE, (0, 1, 2)), ((1, 0, 2),)
    return forge.radius(ExtensionCap(forge.finest, copies, cuts, factors, stages))


def swaps_within_a_block():
    forge, copies, cuts = Forge((2, 3, 2, 2)), (1, 1), ((0, 1),)
    factors = forge.squares((8, 3), copies, cuts)
    stages = (((2, 1, 3, 0), (0, 1, 2, 3)),)
    return forge.radius(ExtensionCap(((0, 2, 3), (1,)), copies, cuts, factors, stages))


def mapped_matrix():
    forge = Forge((3, 2))
    inner = RealignmentCap(forge.finest, None)
    return forge.radius(MappedCap((inner,), forge.array(6, 6), forge.frame(), -0.25))


def mapped_ket():
    forge = Forge((2, 2, 2))
    symmetric = forge.array(4)[[bin(index).count("1") for index in range(8)]]
    power = PowerCap(4, (1, 2), forge.squares((2,), (4,), ((1,), (2,))))
    return forge.radius(MappedCap((power,), symmetric, forge.frame()), forge.array(8))


def orbit_of_a_cut():
    forge = Forge((2, 2, 2), m=2)
    cube = forge.array(2, 2, 2)
    ket = (cube + cube.transpose(CYCLE) + cube.transpose(2, 0, 1)).ravel()
    one_cut = SpectralCap(None, None, (((0, 2), (1,)),), (None,))
    return forge.radius(MappedCap((one_cut,), symmetries=(CYCLE,)), ket)


def average():
    forge = Forge((2, 2, 2))
    flips = tuple(np.array(f) for f in ([[0, 1j], [1, 0]], [[1.0, 0], [0, -1]], [[0, 1.0], [1, 0]]))
    stages = (LocalMap(flips, CYCLE), LocalMap()), (LocalMap(forge.frame(), CYCLE), LocalMap(flips))
    charges = (Charge(((0, 1), (0, 2), (-1, 0)), 3),)
    piece = EnsembleEvidence((forge.products(3),), 0.25, average=Average(charges, stages))
    return forge.claimed("threshold", ref.density(forge.rng, 8), piece)


def grid():
    forge = Forge((2, 3, 2), m=2)
    piece = EnsembleEvidence((), 0.25, grid=forge.grid(5, 4, 3))
    return forge.claimed("threshold", ref.density(forge.rng, 12), piece)


def averaged_grid():
    forge = Forge((2, 2))
    stages = ((LocalMap(order=(1, 0)), LocalMap(forge.frame())),)
    piece = EnsembleEvidence((), average=Average(stages=stages), grid=forge.grid(1, 3))
    return forge.claimed("threshold", np.array([0.6, 0, 0, 0.8j]), piece)


def split_difference():
    forge = Forge((2, 2))
    vectors = Products(forge.finest, (np.eye(2)[:, [0, 1]], np.eye(2)[:, [0, 1]] * 0.7))
    piece = EnsembleEvidence((vectors,), difference=(forge.array(4, 1) / 4, forge.array(4, 2) / 4))
    return forge.claimed("verdict", np.diag([0.45, 0.05, 0.05, 0.45]), piece)


def rank_cap(build):
    forge = Forge((4, 3), schmidt_rank=2)
    return forge.radius(build(forge.array))


ARBITRARY = {
    "swaps of blocks": swaps_of_blocks,
    "swaps within a block": swaps_within_a_block,
    "mapped matrix": mapped_matrix,
    "mapped ket": mapped_ket,
    "orbit of a cut": orbit_of_a_cut,
    "average": average,
    "grid": grid,
    "averaged grid": averaged_grid,
    "split difference": split_difference,
    "weights": lambda: rank_cap(
        lambda a: SchmidtWeightCap(a(12, 2), a(12, 1), (a(3, 1), a(3, 0)), (a(3, 2), a(3, 1)))
    ),
    "support": lambda: rank_cap(
        lambda a: SupportCap(0, (*(a(12, 2) for _ in range(4)), a(3, 1)), a(12, 1), a(12, 2))
    ),
    "wedge, first side": lambda: rank_cap(lambda a: WedgeCap(0, a(72, 12), a(72, 2), a(72, 1))),
    "wedge, second side": lambda: rank_cap(lambda a: WedgeCap(1, a(36, 4), a(36, 2), None)),
    "rank by realignment": lambda: rank_cap(lambda a: RealignmentCap(((0,), (1,)), a(9, 2))),
    "rank by eigenvalue": lambda: rank_cap(lambda a: EigenvalueCap(a(12, 2))),
}
