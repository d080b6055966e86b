"""Claims about a state, an operator or a subspace."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod
from types import SimpleNamespace
from typing import Any

import numpy as np
from flint import fmpq

from convexent.verification.second_checker.arithmetic import (
    MARGIN,
    ONE,
    ZERO,
    Ends,
    Matrix,
    Number,
    Operator,
    Record,
    exact,
    identity,
    negative_part,
    norm1,
    require,
    root_down,
    root_up,
    top,
)
from convexent.verification.second_checker.caps import cap, last_transposed
from convexent.verification.second_checker.free_sets import (
    Free,
    columns,
    dist,
    free_set,
    mixture,
    near,
)


class Subject:
    """The input, with one method per pair of a kind of claim and a type of evidence."""

    def __init__(self, record: Record, free: Free) -> None:
        require(record.type == "Subject", "the input does not fit the claim")
        self.record, self.free, self.dims, self.size = record, free, record.dims, prod(record.dims)
        self.rho = Operator.of(record.data, self.dims)
        self.t, self.u = self.rho.trace(), exact(record.uncertainty)
        require(self.u >= 0, "negative uncertainty")
        self.repair = None
        if record.given is not None:
            self.repair = self.distance_to(Operator.of(record.given, self.dims), record.repair)
            require(self.repair <= self.u, "the repair exceeds the uncertainty")
        self.exactly_free = {ONE}  # the shares of given noise at which nothing is left to 10⁻⁸

    @cached_property
    def noise(self) -> "Subject":
        record = self.record.noise
        require(record.dims == self.dims and record.noise is None, "the noise does not fit")
        return Subject(record, self.free)

    @cached_property
    def nu(self) -> Number:
        """The bound on ν that the entries alone give."""
        if self.rho.ket:
            return ZERO
        data = self.record.data
        column = Matrix.of(data[:, [int(data.diagonal().real.argmax())]])
        s, t = column.norm2(), self.t
        apart = norm1(self.rho.matrix * s - column.gram() * t) / (2 * s * t)
        return min(exact(1e-9) * self.size, apart)

    def distance_to(self, given: Operator, parts: Sequence[np.ndarray]) -> Number:
        s, t = given.trace(), self.t
        require(s > 0 and abs(t - 1) < MARGIN, "a repair needs a positive trace, and ends at 1")
        require(bool(given.ket) == bool(self.rho.ket), "a repair keeps the shape")
        if given.ket:
            return dist(self.rho, given.ket)
        return norm1(given.matrix * t - self.rho.matrix * s, parts) / (2 * s * t)

    def require_state(self) -> Number:
        """Returns ν."""
        data = self.record.data
        require(data.ndim == 1 or abs(data - data.conj().T).max() <= 1e-9, "not Hermitian")
        return negative_part(self.rho)

    def require_nearly_positive(self) -> None:
        require(self.require_state() < MARGIN, "not a state: negative eigenvalues add up")

    def radius(self, piece: Record) -> Ends:
        a = columns([piece.attained], self.free)
        return self.rho.mean(a) / a.norm2(), cap(piece.caps, self.rho, self.free)

    def witness(self, piece: Record) -> tuple[Operator, Number, Number, Number]:
        """W, w, U and the spread."""
        w = self.rho if piece.operator is None else Operator.of(piece.operator, self.dims)
        if w.ket:
            spread = w.ket.norm2()
        else:
            spread = top(w.matrix, piece.top_slack) + top(w.matrix * -1, piece.bottom_slack)
        return w, w.overlap(self.rho) / self.t, cap(piece.caps, w, self.free), spread

    def radius_of_operator(self, piece: Record) -> Ends:
        lower, upper = self.radius(piece)
        return lower - self.u, upper + self.u

    def distance_by_witness(self, piece: Record) -> Ends:
        _, mean, bound, spread = self.witness(piece)
        return (mean - bound) / spread if spread > 0 else ZERO, ONE

    def distance_by_ensemble(self, piece: Record) -> Ends:
        return ZERO, near(self.rho, piece, self.free, ZERO)

    def threshold_by_witness(self, piece: Record) -> Ends:
        w, mean, bound, spread = self.witness(piece)
        mean -= self.u * spread
        return (mean - bound) / (mean - w.trace() / self.size) if mean > bound else ZERO, ONE

    def threshold_by_ensemble(self, piece: Record) -> Ends:
        q = exact(piece.noise)
        require(0 <= q <= 1, "noise lies in [0, 1]")
        noisy = self.rho.matrix * (1 - q) + identity(self.size) * (q * self.t / self.size)
        residual = (noisy - mixture(piece, self.free)).norm() / self.t
        residual += (1 - q) * root_up(2) * self.u
        e = self.size * root_up(1 / self.free.r2) * residual
        return ZERO, (q + e) / (1 + e)

    def given_noise_by_witness(self, piece: Record) -> Ends:
        w, mean, bound, spread = self.witness(piece)
        a = mean - bound - (self.u + MARGIN) * spread
        b = w.overlap(self.noise.rho) / self.noise.t - bound - (self.noise.u + MARGIN) * spread
        return a / (a - min(b, ZERO)) if a > 0 else ZERO, ONE

    def given_noise_by_ensemble(self, piece: Record) -> Ends:
        q, noise = exact(piece.noise), self.noise
        require(0 <= q <= 1, "noise lies in [0, 1]")
        mixed = Operator(self.rho.matrix * ((1 - q) * noise.t) + noise.rho.matrix * (q * self.t))
        distance = near(mixed, piece, self.free, (1 - q) * self.u + q * noise.u)
        if distance == 0:
            self.exactly_free.add(q)
        return ZERO, q if distance <= MARGIN else ONE

    def any_noise_by_witness(self, piece: Record) -> Ends:
        w, mean, bound, spread = self.witness(piece)
        mean -= self.u * spread
        b = ZERO if w.ket else top(w.matrix * -1, piece.bottom_slack)
        return (mean - bound) / (mean + b) if mean > bound else ZERO, ONE

    def any_noise_by_ensemble(self, piece: Record) -> Ends:
        a = columns(piece.groups, self.free)
        short = max(top(self.rho.matrix - a.gram(), piece.slack) + self.u * self.t, ZERO)
        return ZERO, 1 - self.t / (a.norm2() + self.size * short)

    def widened(self, lower: Number, upper: Number, delta: Number) -> Ends:
        shift = root_up(2 * (2 * delta + self.u))
        return max(lower - shift, ZERO) ** 2, (upper + shift) ** 2

    def measure_by_radius(self, piece: Record) -> Ends:
        attained, bound = self.radius(piece)
        w = 2 * self.nu
        mixedness = root_up(1 - self.rho.overlap(self.rho) / self.t**2 + w * (2 + w))
        lower = root_down(1 - bound / self.t - w) - mixedness
        return self.widened(lower, root_up(1 - attained / self.t + w), ZERO)

    def measure_by_cap(self, piece: Record) -> Ends:
        c, b = Matrix.of(piece.outer), Matrix.of(piece.inner)
        require(b.shape[1] == self.size, "a factor does not fit the dims")
        bound = cap(piece.caps, Operator(b.dagger().gram()), self.free)
        lower = root_down(1 - c.norm2() * bound / (c @ b).norm2())
        return self.widened(lower, ONE, dist(self.rho, (c @ b).dagger()))

    def measure_by_overlap(self, piece: Record) -> Ends:
        psi, a = Matrix.of(piece.purification), columns(piece.groups, self.free)
        upper = root_up(1 - psi.dot(a) ** 2 / (psi.norm2() * a.norm2()))
        return self.widened(ZERO, upper, dist(self.rho, psi))

    # These three bracket T = ‖ρ^Γ‖₁.

    def transposed(self) -> Matrix:
        return last_transposed(self.rho.matrix, self.dims[1])

    def norm_by_vectors(self, piece: Record) -> Ends:
        v = Matrix.of(piece.vectors)
        return self.t - 2 * v.dot(self.transposed() @ v) / top(v.dagger().gram()), None

    def norm_by_split(self, piece: Record) -> Ends:
        return self.t, norm1(self.transposed(), [piece.positive, piece.negative])

    def norm_by_factors(self, piece: Record) -> Ends:
        require(self.rho.ket, "Schmidt factors are for a ket")
        m = self.rho.stored.moved(lambda x: x.reshape(self.dims))
        a, b, x = map(Matrix.of, (piece.left, piece.right, piece.polar))
        c = top((x if self.dims[0] <= self.dims[1] else x.dagger()).gram())
        rest = root_up(min(self.dims) * (m - a @ b.dagger()).norm2())
        return x.dot(m) ** 2 / c, (root_up(a.norm2() * b.norm2()) + rest) ** 2


RULES: dict[tuple[str, str], Callable[[Subject, Record], Ends]] = {
    ("radius", "RadiusEvidence"): Subject.radius_of_operator,
    ("verdict", "WitnessEvidence"): Subject.distance_by_witness,
    ("verdict", "EnsembleEvidence"): Subject.distance_by_ensemble,
    ("threshold", "WitnessEvidence"): Subject.threshold_by_witness,
    ("threshold", "EnsembleEvidence"): Subject.threshold_by_ensemble,
    ("threshold_given_noise", "WitnessEvidence"): Subject.given_noise_by_witness,
    ("threshold_given_noise", "EnsembleEvidence"): Subject.given_noise_by_ensemble,
    ("threshold_any_noise", "WitnessEvidence"): Subject.any_noise_by_witness,
    ("threshold_any_noise", "DominatingEnsemble"): Subject.any_noise_by_ensemble,
    ("measure", "RadiusEvidence"): Subject.measure_by_radius,
    ("measure", "FidelityCap"): Subject.measure_by_cap,
    ("measure", "FidelityOverlap"): Subject.measure_by_overlap,
    ("negativity", "NegativeVectors"): Subject.norm_by_vectors,
    ("negativity", "TransposeSplit"): Subject.norm_by_split,
    ("negativity", "SchmidtFactors"): Subject.norm_by_factors,
}


def derived(**fields: Any) -> Record:
    """A derived claim. `about` says what of, and `trusted` lists what no checker can see."""
    empty: dict[str, Any] = dict.fromkeys(
        ["lower", "upper", "verdict", "p_value", "confidence", "sceptic_p_value"]
    )
    empty = {**empty, "replaces_bracket": False, "about": {}}
    return SimpleNamespace(
        **empty | {"exact": False, "edges": [], "repair": None, "trusted": []} | fields
    )


def require_unnamed(claim: Record, m: int) -> None:
    require(claim.m == m and claim.depth is claim.schmidt_rank is None, "it names another free set")


def overlap(*brackets: Ends) -> Ends:
    """An upper end of None says nothing."""
    lower = max(ends[0] for ends in brackets)
    upper = min(ends[1] for ends in brackets if ends[1] is not None)
    require(lower <= upper, "the bracket is empty")
    return lower, upper


def bracket(subject: Subject, kind: str, evidence: Sequence[Record], *known: Ends) -> Ends:
    return overlap(*known, *(RULES[kind, piece.type](subject, piece) for piece in evidence))


def radius_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    lower, upper = bracket(subject, "radius", evidence)
    return derived(lower=lower, upper=upper)


def share_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    """A threshold or a measure, which lie between 0 and 1."""
    subject.require_state()
    lower, upper = bracket(subject, claim.kind, evidence, (ZERO, ONE))
    return derived(lower=lower, upper=upper)


def noise_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    given = claim.kind == "threshold_given_noise"
    for state in [subject, subject.noise] if given else [subject]:
        state.require_nearly_positive()
    lower, upper = bracket(subject, claim.kind, evidence, (ZERO, ONE))
    return derived(lower=lower, upper=upper, exact=given and upper in subject.exactly_free)


def verdict_on(lower: Number, upper: Number, u: Number) -> Record:
    """From a bracket on a distance."""
    inside = "separable" if upper <= MARGIN else "undecided"
    return derived(lower=lower, upper=upper, verdict="entangled" if lower > MARGIN + u else inside)


def verdict_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    negative = subject.require_state()
    found = verdict_on(*bracket(subject, "verdict", evidence, (ZERO, ONE)), subject.u)
    found.exact = found.upper == 0
    explained = found.verdict == "entangled" and negative >= found.lower - subject.u
    require(not explained, "not a state: its negative eigenvalues could explain the distance")
    return found


def whole_number_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    dims, of_rank = subject.dims, claim.kind == "schmidt_number"
    subject.require_nearly_positive()
    require_unnamed(claim, len(dims))
    require(len(evidence) <= 2 and (len(dims) == 2 or not of_rank), "the claim does not fit")
    lower, uppers = 1, [(min(dims) if of_rank else len(dims), False)]
    for record in evidence:
        k = record.level
        free = Free(dims, 2, rank=k) if of_rank else Free(dims, -(-len(dims) // k), depth=k)
        ends = bracket(Subject(subject.record, free), "verdict", [record.piece], (ZERO, ONE))
        verdict = verdict_on(*ends, subject.u).verdict
        lower = max(lower, k + 1) if verdict == "entangled" else lower
        uppers += [(k, ends[1] > 0)] if verdict == "separable" else []
    upper, inexact = min(uppers)
    require(lower <= upper, "the bracket is empty")
    return derived(lower=fmpq(lower), upper=fmpq(upper), exact=not inexact)


def witness_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    (piece,), w, free = evidence, subject.rho, subject.free
    a, margin = columns([piece.negated.attained], free), exact(piece.margin)
    require(subject.record.given is None and margin >= 0, "a repaired witness, or a bad margin")
    lower = -cap(piece.negated.caps, Operator(w.matrix * -1), free) - subject.u
    return sign_verdict(lower, w.mean(a) / a.norm2() + subject.u, piece.margin)


def sign_verdict(lower: Number, upper: Number, margin: float) -> Record:
    """From a bracket on the least mean of a witness."""
    least = -exact(margin)
    verdict = "valid" if lower >= least else "invalid" if upper < least else "undecided"
    trusted = [f"that mean values down to -{margin:.3g} count as not negative"]
    return derived(lower=lower, upper=upper, verdict=verdict, trusted=trusted)


def subspace_claim(claim: Record, span: Record, evidence: Sequence[Record]) -> Record:
    (piece,), free, size = evidence, free_set(claim, span.dims), prod(span.dims)
    largest = np.maximum(abs(span.kets.real), abs(span.kets.imag)).max(axis=1)
    require(((largest >= 0.5) & (largest < 1)).all(), "the kets are not in scale")
    k, b, c = map(Matrix.of, (span.kets.T, piece.basis, piece.coefficients))
    n, count, u = k.shape[1], b.shape[1], exact(span.uncertainty)
    require(k.shape[0] == size and 1 <= count <= min(n, size) and u >= 0, "the span does not fit")
    delta = (b.dagger().gram() - identity(count)).norm()
    require(delta < exact(1e-9), "the basis is not orthonormal")
    eta = (b - k @ c).norm() / (1 - delta)
    require(eta < MARGIN and c.norm2() <= 10**16, "the basis is not made of the kets")
    require(count == n or (k - b @ (b.dagger() @ k)).norm() <= exact(1e-9), "a ket is left out")
    x = columns([piece.radius.attained], free)
    require(x.shape[1] == 1, "there must be one free vector")
    if span.complement:
        require(count < size, "the complement is empty")
        w = Operator(identity(size) - b.gram())
        least = (1 - cap(piece.radius.caps, w, free)) / (1 + delta)
        reached = (b.dagger() @ x).norm2() / (1 - delta)
    else:
        w = Operator(b, is_ket=True) if count == 1 else Operator(b.gram())
        least = 1 - cap(piece.radius.caps, w, free) / (1 - delta)
        reached = (x - b @ (b.dagger() @ x)).norm2()
    upper = min(root_up(reached / x.norm2()) + eta, ONE)
    found = verdict_on(max(root_down(least) - eta, ZERO), upper, u)
    found.trusted = [f"that the kets span only {count} dimensions"] * (count < n)
    return found
