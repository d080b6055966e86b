"""Caps on a ket that all permutations keep, whose best product is a power of one vector."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from convexent.bounds.caps.extensions import Extension, FloatCap
from convexent.bounds.caps.rungs import Rung
from convexent.bounds.linalg import random_columns
from convexent.bounds.operator import Operator
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.cap_records import ExtensionCap, MappedCap, PowerCap
from convexent.certificates.states.state_records import Products
from convexent.hilbert import monomials
from convexent.hilbert.partitions import finest_partition

_FURTHER_COPIES = (0, 2, 4, 8, 12)
_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class SymmetricKet:
    """An operator `floor·I + ψψ†`, where ψ is `entries` (one a monomial) seen through `frame`."""

    side: int
    parties: int
    entries: np.ndarray
    frame: tuple[np.ndarray, ...]
    floor: float

    @staticmethod
    def within(operator: Operator) -> "SymmetricKet | None":
        dims, (values, vectors) = operator.dims, operator.spectrum
        if len(dims) < 3 or len(set(dims)) > 1 or np.ptp(values[:-1]) >= 1e-13 * operator.spread:
            return None
        floor = float(values[:-1].mean())
        ket = (
            operator
            if operator.is_ket
            else Operator(vectors[:, -1] * math.sqrt(values[-1] - floor), dims)
        )
        symmetry = ket.symmetry
        if symmetry is None or symmetry.permutations.size < math.factorial(len(dims)):
            return None
        data, places = (
            symmetry.into_frame(ket.data),
            monomials.monomial_of_index(dims[0], len(dims)),
        )
        entries = snap(data[np.unique(places, return_index=True)[1]], 60)
        if np.linalg.norm(entries[places] - data) > 1e-9 * np.linalg.norm(data):
            return None  # The permutations keep the ket only up to a sign.
        return SymmetricKet(dims[0], len(dims), entries, symmetry.frame, floor)

    @property
    def form(self) -> Operator:
        """ψ in the orthonormal basis of the symmetric subspace."""
        lengths = np.sqrt(monomials.multinomials((self.side,), (self.parties,)))
        return Operator(lengths * self.entries, (len(lengths),))

    def seeds(self, rng: np.random.Generator) -> Products:
        """The best few of many random powers of one vector, as starts for a seesaw."""
        vectors = random_columns(rng, self.side, _DRAWS)
        powers = vectors[monomials.index_tuples(self.side, self.parties)].prod(axis=1)
        orderings = monomials.multinomials((self.side,), (self.parties,))
        best = vectors[:, np.argsort(-np.abs((orderings * self.entries).conj() @ powers))[:4]]
        frame = self.frame or (np.eye(self.side),) * self.parties
        return Products(finest_partition(self.parties), tuple(own @ best for own in frame))

    def rungs(self, max_level: int | None) -> Iterator[Rung]:
        """One block with a copy for each party, and then more. The even cut does all the work."""
        for level, further in enumerate(_FURTHER_COPIES[:max_level], 1):
            copies = self.parties + further
            cuts = ((0,), (copies // 2,))
            own = Extension((self.side,), ((0,),), (copies,), cuts, (self.parties,))
            if own.is_checkable:
                yield Rung.of(level, [own])

    def cap(self, found: FloatCap) -> FloatCap:
        """The cap on the operator, from one on `form`."""
        squares = found.evidence
        assert isinstance(squares, ExtensionCap)
        power = PowerCap(squares.copies[0], tuple(cut for (cut,) in squares.cuts), squares.factors)
        ket = self.entries[monomials.monomial_of_index(self.side, self.parties)]
        return FloatCap(self.floor + found.bound, MappedCap((power,), ket, self.frame, self.floor))
