"""The entanglement entropy, the relative entropy of entanglement, and that of formation."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from math import prod

import numpy as np
from flint import arb

from convexent.verification.second_checker.arithmetic import (
    ONE,
    ZERO,
    Ends,
    Matrix,
    Number,
    Operator,
    Record,
    afford,
    ball_ends,
    exact,
    identity,
    rationals,
    require,
    root_up,
    whole,
)
from convexent.verification.second_checker.caps import cap
from convexent.verification.second_checker.free_sets import columns, dist
from convexent.verification.second_checker.roofs import (
    Nearby,
    amplitudes,
    bounded,
    negativity_ends,
    reduced,
)
from convexent.verification.second_checker.spectra import (
    Tails,
    amplitude_tails,
    diagonal,
    entropy,
    hermitian_tails,
    ln,
    log2,
    near_isometry,
    norm_entropy,
    root_tails,
)
from convexent.verification.second_checker.states import Subject, derived, overlap, require_unnamed


def marginal_tails(subject: Subject, piece: Record) -> tuple[Tails, Tails]:
    """Those of the part, and of the whole."""
    rho, u, dims, parties = subject.rho, subject.u, subject.dims, piece.parties
    rising = whole(*parties) and parties == sorted(set(parties) & set(range(len(dims))))
    require(rising and 0 < len(parties) < len(dims), "a marginal has some of the parties")
    part, size = Tails(prod(dims[k] for k in parties)), subject.size
    if rho.ket:
        require(piece.root is None, "a ket has no root")
        if piece.spectrum is not None:
            part = amplitude_tails(piece.spectrum, amplitudes(rho.ket, parties, dims))
        return part.widened(u), Tails(size, most=[(1, u)])
    if piece.spectrum is not None:
        part = hermitian_tails(piece.spectrum, reduced(rho, parties, dims))
    if piece.root is None:
        return part.widened(u + subject.nu), Tails(size)
    root = bounded(piece.root, size, size)
    e = dist(rho, root)
    return part.widened(u + e), root_tails(root).widened(u + 2 * e)


def entropy_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    subject.require_nearly_positive()
    require_unnamed(claim, len(subject.dims))
    (piece,) = evidence
    require(piece.type == "Marginal", "an entropy needs a marginal")
    (part, _), alpha = marginal_tails(subject, piece), piece.alpha
    require(alpha is None or alpha > 0, "an order is positive")
    upper = min(part.above(alpha), ball_ends(log2(part.size))[1])
    about = {"parties": piece.parties, "alpha": "inf" if alpha is None else alpha}
    return derived(lower=part.below(alpha), upper=upper, about=about)


def most_bits(subject: Subject) -> Number:
    """K."""
    free, dims = subject.free, subject.dims
    if free.depth == len(dims) or free.rank == min(dims):
        return ZERO
    return ball_ends(log2(subject.size // max(dims)))[1]


def continuity(subject: Subject, x: Number) -> Number:
    """g(x)."""
    x = min(x, ONE)
    return x * most_bits(subject) + (1 + x) * entropy([(x / (1 + x), 1), (1 / (1 + x), 1)])[1]


def bits_by_marginal(subject: Subject, piece: Record) -> Ends:
    require(piece.alpha == 1, "only an entropy has another order than 1")
    (part, everything), free, n = marginal_tails(subject, piece), subject.free, len(subject.dims)
    lower = part.below() - everything.above() - ball_ends(log2(free.rank))[1]
    cut = [piece.parties, [k for k in range(n) if k not in piece.parties]]
    return lower if free.m == n else ZERO, part.above() if free.admits(cut) else None


def log_gradient(mu: np.ndarray, y: Matrix) -> tuple[Matrix, Number]:
    """Γ ∘ Y with Γ rounded, and a bound on the norm of what that changes."""
    afford(20 * len(mu) ** 2)
    gamma, error = np.zeros(y.shape, object), ZERO
    for (i, a), (j, b) in combinations_with_replacement(enumerate(mu), 2):
        low, high = ball_ends(arb(1 / a) if a == b else ln(a / b) / (a - b))
        gamma[i, j] = gamma[j, i] = low
        error = max(error, high / low - 1)
    rounded = y.combined(Matrix.of_rationals(gamma), np.multiply)
    return rounded, error * rounded.norm()


def bits_by_reference(subject: Subject, piece: Record) -> Ends:
    def apart(y: Matrix, t: Matrix, is_root: bool) -> Number:
        """For T, or for TT† if `is_root`."""
        if is_root and t.shape[1] > t.shape[0]:
            t, is_root = t.gram(), False
        seen, gy = v.dagger() @ t, v.dagger().gram() @ y
        inside, own = (seen.gram(), t.dagger().gram()) if is_root else (seen @ v, t)
        square = gy.dagger().dot(gy) - 2 * y.dot(inside) + own.norm2()
        return root_up(square) + delta * (2 + delta) * y.norm()

    v, delta = near_isometry(piece.basis, subject.size)
    size, f = v.shape[1], exact(piece.floor)
    tau, mu, c = (
        diagonal(piece.weights, size),
        rationals(piece.weights),
        bounded(piece.root, size, size),
    )
    require(min(mu) > 0 and f >= 0, "a weight is not positive, or the floor is negative")
    require(piece.operator is not None or not piece.caps, "caps need an operator")
    tails, s = root_tails(c), c.norm2()
    cross = -sum(log2(mu[i]) * (c[[i]].norm2() / s) for i in range(size))
    shift = continuity(subject, subject.u + 2 * (dist(subject.rho, v @ c) + delta))
    lower, upper = ZERO, None
    if piece.groups:
        a = columns(piece.groups, subject.free)
        eta = f + apart(tau - identity(size) * f, a, is_root=True)
        upper = ball_ends(cross + log2(a.norm2() + subject.size * eta))[1] - tails.below() + shift
    if piece.operator is not None:
        w, (y, error) = Operator.of(piece.operator, subject.dims), log_gradient(mu, c.gram())
        bound = cap(piece.caps, w, subject.free) + apart(y, w.stored, bool(w.ket)) + error
        lower = ball_ends(cross - log2(bound / s))[0] - tails.above() - shift
    return lower, upper


def formation_by_reference(subject: Subject, piece: Record) -> Ends:
    require(not piece.groups, "free vectors do not bound the entanglement of formation")
    return bits_by_reference(subject, piece)


def formation_by_negativity(subject: Subject, piece: Record) -> Ends:
    d = min(subject.dims)
    return norm_entropy(1 + 2 * (negativity_ends(subject, [piece])[0] - d * subject.nu), d)[0], None


def formation_by_decomposition(subject: Subject, piece: Record) -> Ends:
    count = len(piece.spectra)
    psi, summed = bounded(piece.vectors, subject.size, count, count), ZERO
    for j, spectrum in enumerate(piece.spectra):
        m = amplitudes(psi[:, [j]], [0], subject.dims)
        summed += m.norm2() * amplitude_tails(spectrum, m).above()
    x = min(subject.u + 2 * dist(subject.rho, psi), ONE)
    return ZERO, summed / psi.norm2() + continuity(subject, root_up(x * (2 - x)))


BIT_RULES: dict[tuple[str, str], Callable[[Subject, Record], Ends]] = {
    ("relative_entropy", "Marginal"): bits_by_marginal,
    ("relative_entropy", "Reference"): bits_by_reference,
    ("formation", "Marginal"): bits_by_marginal,
    ("formation", "Reference"): formation_by_reference,
    ("formation", "NegativeVectors"): formation_by_negativity,
    ("formation", "Decomposition"): formation_by_decomposition,
}


def bits_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    subject.require_nearly_positive()
    own = [piece for piece in evidence if (claim.kind, piece.type) in BIT_RULES]
    others = [piece for piece in evidence if (claim.kind, piece.type) not in BIT_RULES]
    brackets = [(ZERO, most_bits(subject))]
    if claim.kind == "formation":
        require_unnamed(claim, 2)
        require(len(subject.dims) == 2, "not a cut")
    if others:
        require(claim.kind == "formation" and subject.dims == [2, 2], "the evidence does not fit")
        low, high = Nearby(subject, others).bracket("concurrence")
        brackets.append((norm_entropy(1 + low, 2)[0], norm_entropy(1 + high, 2)[1]))
    lower, upper = overlap(*brackets, *(BIT_RULES[claim.kind, p.type](subject, p) for p in own))
    return derived(lower=lower, upper=upper)
