"""Brackets on entropies, in bits: of a part, relative to the free states, and of formation.

Each holds for every state within `u + ν` of `ρ/t`, where u is the uncertainty, and ν the distance
from `ρ/t` to the states. docs/certificates-entropies.md gives the rules and their proofs.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from convexent.certificates.arithmetic.exact import Exact
from convexent.certificates.arithmetic.logarithms import log2
from convexent.certificates.arithmetic.operand import exact_factor, require
from convexent.certificates.claims import Claim, Rule
from convexent.certificates.states.ensembles import distance_to
from convexent.certificates.states.relative_entropy import Reference, ceiling, reference_ends
from convexent.certificates.states.spectra import (
    Spectrum,
    Tails,
    ket_tails,
    matrix_tails,
    root_tails,
)
from convexent.certificates.states.state_claims import ZERO, Ends, StateChecker, overlap
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import Partition
from convexent.hilbert.tensors import block_order


@dataclass(frozen=True, eq=False)
class Marginal:
    """The state of some `parties`, and the order `alpha` of its entropy, with None for infinity.

    `spectrum` is that of the reduced matrix, or for a ket that of its amplitudes with a row for
    each level of these parties. `root` is a matrix R with `ρ ≈ RR†`, which a ket does not need.
    """

    parties: tuple[int, ...]
    alpha: float | None = 1.0
    spectrum: Spectrum | None = None
    root: np.ndarray | None = None


def _cut(dims: Dims, parties: tuple[int, ...]) -> Partition:
    """These parties, and then the others."""
    others = tuple(party for party in range(len(dims)) if party not in parties)
    own = tuple(party for party in range(len(dims)) if party in parties)
    require(own == parties and own and others, "a marginal must list some parties, in rising order")
    return parties, others


def levels_across(dims: Dims, parties: tuple[int, ...]) -> np.ndarray:
    """The indices of a vector's entries, with a row for each level of `parties`."""
    rows = math.prod(dims[party] for party in _cut(dims, parties)[0])
    return block_order(dims, _cut(dims, parties)).reshape(rows, -1)


def _marginal_tails(checker: StateChecker, piece: Marginal) -> tuple[Tails, Tails]:
    """Those of the parties' state and of the whole, for every state that the claim covers."""
    state, u, levels = (
        checker.operator,
        checker.uncertainty,
        levels_across(checker.dims, piece.parties),
    )
    part, whole = Tails(len(levels), [], {}), Tails(state.size, [], {})
    if state.ket is not None:
        require(piece.root is None, "a ket is its own root")
        if piece.spectrum is not None:
            part = ket_tails(checker.subject.data[levels], piece.spectrum)
        return part.within(u), replace(whole, most={1: u})
    if piece.root is None:
        negative = checker.negative if piece.spectrum is not None else ZERO
    else:
        root = exact_factor(piece.root, state.size)
        negative = distance_to(state, root)
        whole = root_tails(root).within(u + 2 * negative)
    if piece.spectrum is not None:
        blocks = state.matrix.rearranged(lambda d: d[:, levels[:, None], levels[None]])
        reduced: Exact = blocks.summed(lambda digits: digits.sum(axis=-1))
        part = matrix_tails(reduced, piece.spectrum).within(u + negative)
    return part, whole


def _entropy_claim(checker: StateChecker, evidence: tuple[Marginal, ...]) -> Claim:
    require(checker.free == FreeSet.of(checker.dims), "an entropy names no free set")
    require(len(evidence) == 1, "a claim about an entropy has one piece of evidence")
    (piece,) = evidence
    alpha = math.inf if piece.alpha is None else piece.alpha
    require(alpha > 0, "the order of an entropy must be above zero")
    tails, _ = _marginal_tails(checker, piece)
    upper = min(tails.entropy_above(alpha), log2(tails.size, 1))
    claim = checker.claim("entropy", tails.entropy_below(alpha), upper)
    name = "party" if len(piece.parties) == 1 else "parties"
    subject = f"the entropy is that of {name} {','.join(map(str, piece.parties))}"
    return replace(claim, notices=(f"{subject}, of order alpha = {alpha!r}",))


ENTROPY = Rule(
    kind="entropy",
    evidence=(Marginal,),
    derive=_entropy_claim,
    true_as_written=True,
    quantity="entropy in bits",
    title="entropy",
    meaning="the {order} of {side}, in bits",
    names_free_set=False,
)


def _marginal_ends(checker: StateChecker, piece: Marginal) -> Ends:
    """What a marginal says of the relative entropy of entanglement, and of formation."""
    require(piece.alpha == 1, "only an entropy of order 1 bounds this quantity")
    (part, whole), free = _marginal_tails(checker, piece), checker.free
    lower, upper = ZERO, ceiling(checker)
    if free.m == free.parties:
        # The coherent information. A free σ is below k·σ_A ⊗ I, for the Schmidt rank k.
        lower = part.entropy_below() - whole.entropy_above() - log2(free.rank, 1)
    if free.admits(_cut(checker.dims, piece.parties)):
        # A ket has S(ρ_A) of either. Both are convex, and that entropy is concave.
        upper = part.entropy_above()
    return lower, upper


def _relative_claim(checker: StateChecker, evidence: tuple[Marginal | Reference, ...]) -> Claim:
    brackets = [
        _marginal_ends(checker, own) if isinstance(own, Marginal) else reference_ends(checker, own)
        for own in evidence
    ]
    return checker.claim("relative_entropy", *overlap([(ZERO, ceiling(checker)), *brackets]))


RELATIVE_ENTROPY = Rule(
    kind="relative_entropy",
    evidence=(Marginal, Reference),
    derive=_relative_claim,
    true_as_written=True,
    quantity="relative entropy of entanglement in bits",
    title="relative entropy of entanglement",
    meaning="the least Tr ρ(log₂ρ − log₂σ), in bits, where σ is a {free}",
)

RULES: tuple[Rule, ...] = (ENTROPY, RELATIVE_ENTROPY)
