"""A second checker of certificates, written from docs/certificates.md and sharing no code.

It favours plainness over speed. Every number is a rational, and NumPy only opens the archive and
moves entries around. `check(read(path))` returns the derived claim, or raises `Rejected`.
"""

import json
from collections import Counter
from functools import reduce
from itertools import combinations_with_replacement, product
from math import factorial, isqrt, prod
from types import SimpleNamespace

import numpy as np
from flint import arb, ctx, fmpq, fmpq_mat

BITS = 200
ZERO, ONE = fmpq(0), fmpq(1)


class Rejected(Exception):
    """The claim does not follow from the evidence."""


def require(condition, reason):
    if not condition:
        raise Rejected(reason)


# Numbers


def exact(number):
    return fmpq(*number.as_integer_ratio())


MARGIN = exact(1e-8)


def root_down(x):
    x = max(fmpq(x), ZERO)
    return fmpq(isqrt(int(x.p * x.q) << 2 * BITS), x.q << BITS)


def root_up(x):
    root = root_down(x)
    return root if root * root >= x else root + fmpq(1, fmpq(x).q << BITS)


def ball_top(ball):
    """A rational at or above a ball, and no less than 2⁻²⁰⁰⁰ so as to stay short."""
    mantissa, exponent = ball.upper().max(arb(2) ** -2000).upper().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def rationals(array):
    require(np.isrealobj(array), "these numbers must be real")
    return np.array([exact(x) for x in array.ravel().tolist()], object).reshape(array.shape)


class Matrix:
    """Real and imaginary parts, each an array of rationals. A vector becomes one column."""

    def __init__(self, re, im):
        self.re, self.im, self.shape = re, im, re.shape

    @staticmethod
    def of(array):
        require(array.ndim in (1, 2), "a matrix has two axes")
        array = array[:, None] if array.ndim == 1 else array
        return Matrix(rationals(array.real), rationals(array.imag))

    def moved(self, move):
        return Matrix(move(self.re), move(self.im))

    def __add__(self, other):
        require(self.shape == other.shape, "shapes differ")
        return Matrix(self.re + other.re, self.im + other.im)

    def __sub__(self, other):
        return self + other * -1

    def __mul__(self, scalar):
        return self.moved(lambda part: part * scalar)

    def combined(self, other, times):
        return Matrix(
            times(self.re, other.re) - times(self.im, other.im),
            times(self.re, other.im) + times(self.im, other.re),
        )

    def __matmul__(self, other):
        require(self.shape[1] == other.shape[0], "shapes differ")

        def times(a, b):
            both = fmpq_mat(*a.shape, list(a.flat)) * fmpq_mat(*b.shape, list(b.flat))
            return np.array(both.entries(), object).reshape(len(a), b.shape[1])

        return self.combined(other, times)

    def kron(self, other):
        return self.combined(other, np.kron)

    def dagger(self):
        return Matrix(self.re.T, -self.im.T)

    def gram(self):
        return self @ self.dagger()

    def trace(self):
        return sum(self.re.diagonal(), ZERO)

    def dot(self, other):
        """Re Tr A†B."""
        require(self.shape == other.shape, "shapes differ")
        return sum((self.re * other.re + self.im * other.im).flat, ZERO)

    def norm2(self):
        return self.dot(self)

    def norm(self):
        return root_up(self.norm2())


def identity(size):
    return Matrix.of(np.eye(size))


def total(matrices, size):
    return sum(matrices, identity(size) * 0)


class Operator:
    """A Hermitian `matrix`, and the `ket` whose projector it is if it was stored as one."""

    def __init__(self, matrix, ket=None):
        self.matrix, self.ket = matrix, ket

    @staticmethod
    def of(array, dims):
        size = prod(dims)
        require(array.shape in ((size,), (size, size)), "an operator does not fit the dims")
        stored = Matrix.of(array)
        if array.ndim == 1:
            return Operator(stored.gram(), stored)
        return Operator((stored + stored.dagger()) * fmpq(1, 2))


# The file


def read(path):
    """The claim, the input and the evidence, with records as namespaces."""
    with np.load(path, allow_pickle=False) as archive:
        require(archive["format_version"] in (1, 2), "unknown format version")

        def decode(fields):
            if set(fields) != {"array"}:
                return SimpleNamespace(**fields)
            array = archive[fields["array"]]
            require(array.dtype in (float, complex) and np.isfinite(array).all(), "not doubles")
            return array

        return json.loads(archive["manifest"].item(), object_hook=decode)


# Two matrix bounds


def row_sums(h):
    sizes = abs(h.re) + abs(h.im)
    return [h.re[i, i] + sum(row) - row[i] for i, row in enumerate(sizes)]


def top(h, slack):
    if slack is None:
        return min(max(row_sums(h)), h.norm())
    return max(row_sums(h + Matrix.of(slack).gram()))


def norm1(delta, parts):
    if not parts:
        return root_up(delta.shape[0] * delta.norm2())
    p, q = map(Matrix.of, parts)
    return p.norm2() + q.norm2() + norm1(delta - p.gram() + q.gram(), [])


# Partitions


def partitions(parties):
    if not parties:
        yield []
        return
    for rest in partitions(parties[1:]):
        yield [[parties[0]], *rest]
        for i, block in enumerate(rest):
            yield [[parties[0], *block], *rest[:i], *rest[i + 1 :]]


def layout(partition, dims):
    """The blocks' dimensions, and for each position in block order the one in party order."""
    parties = [party for block in partition for party in block]
    require(all(partition) and sorted(parties) == list(range(len(dims))), "not a partition")
    order = np.arange(prod(dims)).reshape(dims).transpose(parties).ravel()
    return [prod(dims[party] for party in block) for block in partition], order


def in_block_order(w, partition, dims):
    sizes, order = layout(partition, dims)
    return w.matrix.moved(lambda part: part[np.ix_(order, order)]), sizes


# Caps: each yields pairs of a partition and a bound


def eigenvalue_cap(proof, w, dims):
    yield [range(len(dims))], w.ket.norm2() if w.ket else top(w.matrix, proof.slack)


def spectral_cap(proof, w, dims):
    if proof.vectors is not None:
        v = Matrix.of(proof.vectors)
    else:
        v = w.ket or Matrix.of(np.zeros((prod(dims), 0)))
    rest = (w.ket - v).norm() if w.ket else top(w.matrix - v.gram(), proof.slack)

    def bound(s):
        return (root_up(s) + rest) ** 2 if w.ket else rest + s

    yield [range(len(dims))], bound(v.norm2())
    for cut, slacks in zip(proof.cuts, proof.cut_slacks, strict=True):
        (m, n), order = layout(cut, dims)
        places = order.reshape(m, n).T if m > n else order.reshape(m, n)
        s = ZERO
        for i in range(v.shape[1]):
            x = Matrix(v.re[places, i], v.im[places, i])
            s += top(x.gram(), None if slacks is None else slacks[i])
        yield cut, bound(s)


def sigma(matrix, m, n, slack):
    r = matrix.moved(lambda x: x.reshape(m, n, m, n).transpose(0, 2, 1, 3).reshape(m * m, n * n))
    return root_up(top((r.dagger() if m > n else r).gram(), slack))


def realignment_cap(proof, w, dims):
    matrix, (m, n) = in_block_order(w, proof.cut, dims)
    yield proof.cut, sigma(matrix, m, n, proof.slack)


def bloch_cap(proof, w, dims):
    matrix, (m, n) = in_block_order(w, proof.cut, dims)
    t = matrix.trace()
    a = matrix.moved(lambda x: x.reshape(m, n, m, n).trace(0, 1, 3)) * m - identity(m) * t
    b = matrix.moved(lambda x: x.reshape(m, n, m, n).trace(0, 0, 2)) * n - identity(n) * t
    c = matrix * (m * n) - identity(m * n) * t - a.kron(identity(n)) - identity(m).kron(b)
    x, y = root_up(1 - fmpq(1, m)), root_up(1 - fmpq(1, n))
    bound = t + x * a.norm() + y * b.norm() + x * y * sigma(c, m, n, proof.slack)
    yield proof.cut, bound / (m * n)


def extension_cap(proof, w, dims):
    matrix, sizes = in_block_order(w, proof.partition, dims)
    k = proof.copies
    require(min(k) >= 1, "each block needs a copy")

    def monomials(degrees):
        pairs = zip(sizes, degrees, strict=True)
        return list(product(*(combinations_with_replacement(range(d), j) for d, j in pairs)))

    def orderings(monomial):
        repeats = [count for indices in monomial for count in Counter(indices).values()]
        return prod(map(factorial, map(len, monomial))) // prod(map(factorial, repeats))

    z = monomials(k)
    position = {monomial: i for i, monomial in enumerate(z)}

    def split(j):
        """The entries of z_{k−j}, and the table T_j."""
        require(all(0 <= part <= whole for part, whole in zip(j, k, strict=True)), "bad degrees")
        left = monomials([whole - part for part, whole in zip(j, k, strict=True)])

        def times(a, b):
            return position[tuple(tuple(sorted(x + y)) for x, y in zip(a, b, strict=True))]

        return left, np.array([[times(a, b) for b in monomials(j)] for a in left])

    r = identity(len(z)) * 0

    def add(rows, columns, term):
        np.add.at(r.re, (rows, columns), term.re)
        np.add.at(r.im, (rows, columns), term.im)

    for mu, places in zip(*split([1] * len(k)), strict=True):
        add(places[:, None], places[None, :], matrix * orderings(mu))
    for j, factor in zip(proof.cuts, proof.factors, strict=True):
        table = split(j)[1]
        require(len(factor) == table.size, "a factor does not fit its cut")
        a, b = np.divmod(np.arange(table.size), table.shape[1])
        add(table[a[:, None], b[None, :]], table[a[None, :], b[:, None]], Matrix.of(factor).gram())
    yield proof.partition, max(s / orderings(x) for s, x in zip(row_sums(r), z, strict=True))


CAPS = {
    "EigenvalueCap": eigenvalue_cap,
    "SpectralCap": spectral_cap,
    "RealignmentCap": realignment_cap,
    "BlochCap": bloch_cap,
    "ExtensionCap": extension_cap,
}


def cap(proofs, w, dims, m):
    pairs = [pair for proof in proofs for pair in CAPS[proof.type](proof, w, dims)]

    def least(partition):
        bounds = [
            bound
            for coarse, bound in pairs
            if all(any(set(block) <= set(whole) for whole in coarse) for block in partition)
        ]
        require(bounds, f"no cap covers {partition}")
        return min(bounds)

    return max(least(p) for p in partitions(range(len(dims))) if len(p) == m)


# Product vectors


def columns(groups, dims, m):
    def times(a, b):
        require(a.shape[1] == b.shape[1], "factors differ in their number of columns")
        return (a[:, None] * b[None, :]).reshape(len(a) * len(b), a.shape[1])

    found = []
    for group in groups:
        sizes, order = layout(group.partition, dims)
        require(len(sizes) >= m, "too few blocks")
        require([len(factor) for factor in group.factors] == sizes, "factors do not fit the blocks")
        a = reduce(lambda x, y: x.combined(y, times), map(Matrix.of, group.factors))
        back = np.argsort(order)
        found.append(Matrix(a.re[back], a.im[back]))
    require(found, "no product vectors")
    return Matrix(np.hstack([a.re for a in found]), np.hstack([a.im for a in found]))


def dist(rho, a, parts=()):
    t = rho.matrix.trace()
    require(a.norm2() > 0, "the vectors are all zero")
    if rho.ket and a.shape[1] == 1:
        return root_up(1 - (rho.ket.dagger() @ a).norm2() / (t * a.norm2()))
    return (norm1(rho.matrix - a.gram(), parts) + abs(t - a.norm2())) / (2 * t)


# Claims about a state or operator


class Subject:
    """The input, with one method per pair of a kind of claim and a type of evidence."""

    def __init__(self, record, m):
        self.dims, self.m, self.size = record.dims, m, prod(record.dims)
        self.rho = Operator.of(record.data, self.dims)
        self.t, self.u = self.rho.matrix.trace(), exact(record.uncertainty)
        require(self.u >= 0, "negative uncertainty")
        if record.given is not None:
            moved = self.distance_to(Operator.of(record.given, self.dims), record.repair)
            require(moved <= self.u, "the repair exceeds the uncertainty")

    def distance_to(self, given, parts):
        s, t = given.matrix.trace(), self.t
        require(s > 0 and abs(t - 1) * 10**8 < 1, "a repair needs a positive trace, and ends at 1")
        require(bool(given.ket) == bool(self.rho.ket), "a repair keeps the shape")
        if given.ket:
            return dist(self.rho, given.ket)
        return norm1(given.matrix * t - self.rho.matrix * s, parts) / (2 * s * t)

    def radius(self, piece):
        a = columns([piece.attained], self.dims, self.m)
        attained = a.dot(self.rho.matrix @ a) / a.norm2()
        return attained, cap(piece.caps, self.rho, self.dims, self.m)

    def witness(self, piece):
        """w, U, the spread, and the mean value in white noise."""
        w = self.rho if piece.operator is None else Operator.of(piece.operator, self.dims)
        if w.ket:
            spread = w.ket.norm2()
        else:
            spread = top(w.matrix, piece.top_slack) + top(w.matrix * -1, piece.bottom_slack)
        mean = w.matrix.dot(self.rho.matrix) / self.t
        return mean, cap(piece.caps, w, self.dims, self.m), spread, w.matrix.trace() / self.size

    def radius_of_operator(self, piece):
        lower, upper = self.radius(piece)
        return lower - self.u, upper + self.u

    def distance_by_witness(self, piece):
        mean, bound, spread, _ = self.witness(piece)
        return (mean - bound) / spread if spread > 0 else ZERO, ONE

    def distance_by_ensemble(self, piece):
        return ZERO, dist(self.rho, columns(piece.groups, self.dims, self.m), piece.difference)

    def threshold_by_witness(self, piece):
        mean, bound, spread, white = self.witness(piece)
        mean -= self.u * spread
        return (mean - bound) / (mean - white) if mean > bound else ZERO, ONE

    def threshold_by_ensemble(self, piece):
        q, a = exact(piece.noise), columns(piece.groups, self.dims, self.m)
        require(0 <= q <= 1, "noise lies in [0, 1]")
        noisy = self.rho.matrix * (1 - q) + identity(self.size) * (q * self.t / self.size)
        residual = (noisy - a.gram()).norm() / self.t + (1 - q) * root_up(2) * self.u
        e = self.size * root_up(fmpq(2) ** (self.m - 2)) * residual
        return ZERO, (q + e) / (1 + e)

    def widened(self, lower, upper, delta):
        shift = root_up(2 * (2 * delta + self.u))
        return max(lower - shift, ZERO) ** 2, (upper + shift) ** 2

    def measure_by_radius(self, piece):
        attained, bound = self.radius(piece)
        mixedness = root_up(1 - self.rho.matrix.norm2() / self.t**2)
        lower = root_down(1 - bound / self.t) - mixedness
        return self.widened(lower, root_up(1 - attained / self.t), ZERO)

    def measure_by_cap(self, piece):
        c, b = Matrix.of(piece.outer), Matrix.of(piece.inner)
        bound = cap(piece.caps, Operator(b.dagger().gram()), self.dims, self.m)
        lower = root_down(1 - c.norm2() * bound / (c @ b).norm2())
        return self.widened(lower, ONE, dist(self.rho, (c @ b).dagger()))

    def measure_by_overlap(self, piece):
        psi, a = Matrix.of(piece.purification), columns(piece.groups, self.dims, self.m)
        upper = root_up(1 - psi.dot(a) ** 2 / (psi.norm2() * a.norm2()))
        return self.widened(ZERO, upper, dist(self.rho, psi))


RULES = {
    ("radius", "RadiusEvidence"): Subject.radius_of_operator,
    ("verdict", "WitnessEvidence"): Subject.distance_by_witness,
    ("verdict", "EnsembleEvidence"): Subject.distance_by_ensemble,
    ("threshold", "WitnessEvidence"): Subject.threshold_by_witness,
    ("threshold", "EnsembleEvidence"): Subject.threshold_by_ensemble,
    ("measure", "RadiusEvidence"): Subject.measure_by_radius,
    ("measure", "FidelityCap"): Subject.measure_by_cap,
    ("measure", "FidelityOverlap"): Subject.measure_by_overlap,
}


def derived(lower=None, upper=None, verdict=None, p_value=None):
    return SimpleNamespace(lower=lower, upper=upper, verdict=verdict, p_value=p_value)


def state_claim(claim, record, evidence):
    subject = Subject(record, claim.m)
    brackets = []
    if claim.kind != "radius":
        require(abs(subject.t - 1) < MARGIN, "the trace is not 1")
        brackets.append((ZERO, ONE))
    brackets += [RULES[claim.kind, piece.type](subject, piece) for piece in evidence]
    lower, upper = max(ends[0] for ends in brackets), min(ends[1] for ends in brackets)
    require(lower <= upper, "the bracket is empty")
    if claim.kind != "verdict":
        return derived(lower, upper)
    if lower > MARGIN + subject.u:
        return derived(lower, upper, "entangled")
    return derived(lower, upper, "separable" if upper <= MARGIN else "undecided")


# Claims about measured data


def tested(p_value, confidence):
    require(confidence is not None and 0 < confidence < 1, "a confidence lies in (0, 1)")
    significant = p_value <= 1 - exact(confidence)
    return derived(verdict="entangled" if significant else "undecided", p_value=min(p_value, ONE))


def joint_effects(stacks, dims):
    parties = []
    for stack, d in zip(stacks, dims, strict=True):
        require(stack.shape[1:] == (d, d), "an effect does not fit its party")
        parties.append([Operator.of(effect, [d]).matrix for effect in stack])
        error = total(map(Matrix.of, stack), d) - identity(d)
        require(max((error.re**2 + error.im**2).flat) < exact(1e-9) ** 2, "effects must sum to I")
    return [reduce(Matrix.kron, effects) for effects in product(*parties)]


def counts_claim(claim, data, evidence):
    (bet,) = evidence
    terms, shots, allowance, outcomes = [], ZERO, ZERO, []
    for stacks, *arrays in zip(data.effects, data.counts, bet.training, bet.scores, strict=True):
        counts, training, scores = map(rationals, arrays)
        require(counts.shape == training.shape == scores.shape, "shapes differ")
        test = counts - training
        require(all(x >= 0 and x.q == 1 for x in [*test, *training]), "counts must be whole")
        n = sum(test)
        effects = joint_effects(stacks, data.dims)
        terms += [effect * (n * score) for effect, score in zip(effects, scores, strict=True)]
        shots += n
        allowance += MARGIN * n * sum(abs(scores))
        outcomes += zip(scores, test, strict=True)
    w = Operator(total(terms, prod(data.dims)))
    bound = (cap(bet.caps, w, data.dims, claim.m) + allowance) / max(shots, ONE)
    capitals = []
    for stake in rationals(np.asarray(bet.stakes, float)):
        factors = [(1 + stake * (score - bound), count) for score, count in outcomes]
        require(stake >= 0 and all(factor > 0 for factor, _ in factors), "a stake risks ruin")
        capitals.append(sum(arb(factor).log() * arb(count) for factor, count in factors).exp())
    return tested(ball_top(len(capitals) / sum(capitals)) if capitals else ONE, claim.confidence)


def expectations_claim(claim, data, evidence):
    (line,) = evidence
    c, allowances = rationals(line.coefficients), rationals(line.allowances)
    values, errors = rationals(data.values), rationals(data.errors)
    require(c.shape == allowances.shape == values.shape == errors.shape, "shapes differ")
    require(all(x >= 0 for x in [*errors, *allowances]), "a negative error or allowance")
    observables = [Operator.of(o, data.dims).matrix for o in data.observables]
    sizes = rationals(
        np.maximum(abs(data.observables.real), abs(data.observables.imag)).max((1, 2))
    )
    w = Operator(total((o * x for o, x in zip(observables, c, strict=True)), prod(data.dims)))
    excess = sum(c * values) - cap(line.caps, w, data.dims, claim.m)
    excess -= sum(abs(c) * (allowances + sizes * MARGIN))
    k, scale = sum(error > 0 for error in errors), sum(abs(c) * errors)
    if k == 0:
        require(claim.confidence is None, "exact values have no confidence")
        return derived(verdict="entangled" if excess > 0 else "undecided")
    if excess <= 0 or scale == 0:
        return tested(ONE if excess <= 0 else ZERO, claim.confidence)
    return tested(ball_top(k * (arb(excess / scale) / arb(2).sqrt()).erfc()), claim.confidence)


class Interval:
    def __init__(self, low, high):
        require(low <= high, "an interval is empty")
        self.low, self.high = low, high

    def __add__(self, other):
        other = other if isinstance(other, Interval) else Interval(other, other)
        return Interval(self.low + other.low, self.high + other.high)

    def __sub__(self, other):
        return self + other * -1

    def __mul__(self, other):
        ends = (other.low, other.high) if isinstance(other, Interval) else (other,)
        products = [x * y for x in (self.low, self.high) for y in ends]
        return Interval(min(products), max(products))

    def meet(self, other):
        return Interval(max(self.low, other.low), min(self.high, other.high))

    def at_least(self, floor):
        return Interval(max(self.low, floor), max(self.high, floor))

    def cut_off(self):
        return Interval(max(self.low, ZERO), self.high)

    def square(self):
        nearest, farthest = max(self.low, -self.high, ZERO), max(-self.low, self.high)
        return Interval(nearest**2, farthest**2)

    def root(self):
        return Interval(root_down(self.low), root_up(self.high))

    def g(self):
        """The range of √t − t, which is concave and peaks at t = 1/4."""
        peak = min(max(fmpq(1, 4), self.low), self.high)
        return Interval(min(root_down(t) - t for t in (self.low, self.high)), root_up(peak) - peak)


def ten_number_claim(claim, data, evidence):
    require(claim.m == 2 and not evidence, "the ten numbers need m = 2 and no evidence")
    errors = rationals(data.errors)
    require(all(error >= 0 for error in errors), "a negative error")
    t1, t2, t3, g1, g2, plus1, minus1, plus2, minus2, f12 = (
        Interval(value - width, value + width).meet(Interval(ZERO, ONE))
        for value, width in zip(rationals(data.values), errors + fmpq(1, 2**48), strict=True)
    )
    p1, p2, p3 = (t * 2 - 1 for t in (t1, t2, t3))
    sum1, sum2 = (plus1 + minus1) * 2, (plus2 + minus2) * 2
    qq = (sum1 + g1 * 4 - 1).meet(sum2 + g2 * 4 - 1).cut_off()
    pp = p1.square() + p2.square() + p3.square()
    c11, c22 = (sum1 - g1 * 4 - p1.square()).cut_off(), (sum2 - g2 * 4 - p2.square()).cut_off()
    c12 = f12 * 8 - 1 - p1 * p2 - qq - (plus1 - minus1) * 2 - (plus2 - minus2) * 2
    middle = (c11 + c22) * fmpq(1, 2)
    gap = ((c11 - c22).square() * fmpq(1, 4) + c12.square()).root()
    x = qq.g() + pp.g() + (middle + gap).at_least(fmpq(1, 4)).g() - (middle - gap).cut_off()
    return derived(x.low, x.high, "entangled" if x.high / 4 < -MARGIN else "undecided")


KINDS = {
    "radius": ("Subject", state_claim),
    "verdict": ("Subject", state_claim),
    "threshold": ("Subject", state_claim),
    "measure": ("Subject", state_claim),
    "counts": ("CountData", counts_claim),
    "expectations": ("ExpectationData", expectations_claim),
    "ten_numbers": ("TenNumberData", ten_number_claim),
}


def derive(certificate):
    """The claim that follows from the input and the evidence."""
    claim, data = certificate.claim, certificate.input
    precision, ctx.prec = ctx.prec, BITS
    try:
        input_type, rule = KINDS[claim.kind]
        require(data.type == input_type, "the input does not fit the claim")
        require(2 <= claim.m <= len(getattr(data, "dims", (2, 2))), "m does not fit the dims")
        return rule(claim, data, certificate.evidence)
    except (AttributeError, LookupError, TypeError, ValueError, ZeroDivisionError) as error:
        raise Rejected(f"malformed evidence: {error!r}") from error
    finally:
        ctx.prec = precision


def compare(claim, found):
    """Require that the stated claim says no more than the derived one."""
    require(claim.verdict in (found.verdict, "undecided" if found.verdict else None), "verdict")
    for name, sign in (("lower", -1), ("upper", 1), ("p_value", 1)):
        stated, proven = getattr(claim, name), getattr(found, name)
        require((stated is None) == (proven is None), f"{name} does not fit the kind of claim")
        require(stated is None or sign * (exact(stated) - proven) >= 0, f"{name} is too strong")


def check(certificate):
    found = derive(certificate)
    compare(certificate.claim, found)
    return found
