"""Floors: inequalities that bound an amount by the mean of an operator, in every state."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from convexent.verification.second_checker.arithmetic import (
    ONE,
    ZERO,
    Dims,
    Ends,
    Matrix,
    Number,
    Operator,
    Record,
    ball_ends,
    exact,
    require,
    root_down,
    root_up,
    top,
    zeros,
)
from convexent.verification.second_checker.caps import cap, last_transposed
from convexent.verification.second_checker.free_sets import Free
from convexent.verification.second_checker.roofs import bounded, genuine_witness
from convexent.verification.second_checker.spectra import log2, norm_entropy
from convexent.verification.second_checker.states import Subject, derived, require_unnamed

TWO_SIDED = ("fidelity", "expectation")


class Floor(NamedTuple):
    """The operators A_j, in a form that the tests of this input understand, and φ."""

    operators: Sequence[Any]
    phi: Callable[[Number], Number] = fmpq
    widest: Ends = (ZERO, ONE)  # of a fidelity or an expectation value
    target: str = ""


def clipped(x: Number, ends: Ends = (ZERO, ONE)) -> Number:
    return min(max(x, ends[0]), ends[1])


def observable_floor(kind: str, piece: Record, dims: Dims) -> Floor:
    """The operators are pairs of a sign and the observable."""
    o = Operator.of(piece.operator, dims)
    text = f"the {'ket' if o.ket else 'matrix'}\n{piece.operator}"
    if o.ket:
        require(o.trace() > 0, "the target is zero")
        return Floor([(1, o), (-1, o)], lambda x: x / o.trace(), target=text)
    require(kind == "expectation", "a fidelity is with a ket")
    return Floor([(1, o), (-1, o)], widest=(-top(o.matrix * -1), top(o.matrix)), target=text)


def ghz_floor(piece: Record, dims: Dims) -> Floor:
    """The operators are the pairs (u, v) of G(u, v)."""
    listed = piece.coherences
    require(set(dims) == {2} and listed.ndim == 1 and 1 <= len(listed) <= 65, "a bad GHZ target")
    v, *corners = map(complex, listed)
    x, y = exact(v.real), exact(v.imag)
    require(1 - exact(1e-9) <= x * x + y * y <= 1, "a coherence is not a phase")
    if not piece.best:
        require(not corners, "only the best phase has corners")
        return Floor([(1, v), (-1, -v)], target=f"|0...0> + {v}|1...1>")
    points = [(exact(z.real), exact(z.imag)) for z in corners]
    for (ax, ay), (bx, by) in zip(points, points[1:] + points[:1], strict=True):
        area = ax * by - ay * bx
        encloses = area > 0 and area**2 >= (ax - bx) ** 2 + (ay - by) ** 2
        require(encloses, "the corners do not enclose the unit circle")
    above = [(-1, -z) for z in corners] or [(-2, 0j)]
    return Floor([(1, v), *above], target="the GHZ state with the best phase")


def ghz_matrix(u: int, v: complex, size: int) -> Matrix:
    block, g = Matrix.of(np.array([[u, v.conjugate()], [v, u]])), zeros(size)
    ends = np.ix_([0, -1], [0, -1])
    g.re[ends], g.im[ends] = block.re, block.im
    return Matrix(g.re, g.im, 2 * block.scale)


def vectors_floor(kind: str, piece: Record, dims: Dims) -> Floor:
    size, d = prod(dims), min(dims)
    v = bounded(piece.vectors, size, size)
    operators = [last_transposed(v.gram(), dims[1]) * -1]
    if kind == "negativity" or (kind == "formation" and size > 4):
        c = top(v.dagger().gram())
        require(c > 0, "the vectors are all zero")
        if kind == "negativity":
            return Floor(operators, lambda x: x / c)
        return Floor(operators, lambda x: norm_entropy(1 + 2 * x / c, d)[0])
    require(v.shape == (4, 1), "this floor is for two qubits, and one vector")
    det = (v[[0]] @ v[[3]] - v[[1]] @ v[[2]]).norm()
    require(det > 0, "the vector is a product")
    of_concurrence: Callable[[Number], Number] = {
        "concurrence": lambda c: c,
        "measure": lambda c: (1 - root_up(1 - c * c)) / 2,
        "formation": lambda c: norm_entropy(1 + c, 2)[0],
    }[kind]
    return Floor(operators, lambda x: of_concurrence(clipped(x / det)))


def witness_floor(kind: str, piece: Record, free: Free, noise: Matrix | None) -> Floor:
    w = Operator.of(piece.operator, free.dims)
    bound, lo, hi = cap(piece.caps, w, free), ZERO, w.trace()
    if not w.ket:
        lo, hi = -top(w.matrix * -1, piece.bottom_slack), top(w.matrix, piece.top_slack)

    def measure(x: Number) -> Number:
        if min(x, hi) <= bound:
            return ZERO
        a, b = (min(x, hi) - lo) / (hi - lo), (bound - lo) / (hi - lo)
        return max(root_down(a * (1 - b)) - root_up(b * (1 - a)), ZERO) ** 2

    if kind == "measure":
        return Floor([w.matrix], measure)
    nu = lo if kind == "threshold_any_noise" else w.trace() / prod(free.dims)
    if noise is not None:
        nu = w.mean(noise) / noise.norm2()
    return Floor([w.matrix], lambda x: (x - bound) / (x - min(nu, bound)) if x > bound else ZERO)


# The records that may be the floor of each kind, on dense input.
DENSE_FLOORS = {
    "fidelity": ("Observable", "GhzTarget"),
    "expectation": ("Observable",),
    "negativity": ("NegativeVectors",),
    "concurrence": ("NegativeVectors",),
    "formation": ("NegativeVectors",),
    "genuine_negativity": ("GenuineWitness",),
    "measure": ("WitnessEvidence", "NegativeVectors"),
    "threshold": ("WitnessEvidence",),
    "threshold_given_noise": ("WitnessEvidence",),
    "threshold_any_noise": ("WitnessEvidence",),
}


def dense_floor(claim: Record, piece: Record, free: Free, noise: Matrix | None) -> Floor:
    """The operators are matrices."""
    kind, dims = claim.kind, free.dims
    require(piece.type in DENSE_FLOORS[kind], "the floor does not fit the claim")
    if piece.type == "Observable":
        floor = observable_floor(kind, piece, dims)
        return floor._replace(operators=[o.matrix * sign for sign, o in floor.operators])
    if piece.type == "GhzTarget":
        floor = ghz_floor(piece, dims)
        return floor._replace(operators=[ghz_matrix(u, v, prod(dims)) for u, v in floor.operators])
    if piece.type == "GenuineWitness":
        w, shift, scale = genuine_witness(piece, dims)
        return Floor([w.matrix * -1], lambda x: (x - shift) / scale)
    if piece.type == "WitnessEvidence":
        return witness_floor(kind, piece, free, noise)
    require_unnamed(claim, 2)
    require(len(dims) == 2, "not a cut")
    return vectors_floor(kind, piece, dims)


def widest_ends(claim: Record, dims: Dims, floor: Floor) -> Ends:
    """Also requires the parties and the free set that the kind is defined for."""
    kind, d = claim.kind, min(dims)
    if kind != "measure" and not kind.startswith("threshold"):
        require_unnamed(claim, 2 if kind == "genuine_negativity" else len(dims))
    require(kind not in ("negativity", "formation") or len(dims) == 2, "not a cut")
    require(kind != "concurrence" or dims == [2, 2], "not two qubits")
    if kind.endswith("negativity"):
        return ZERO, fmpq(d - 1, 2)
    return (ZERO, ball_ends(log2(d))[1]) if kind == "formation" else floor.widest


def mean_claim(claim: Record, subject: Subject, evidence: Sequence[Record]) -> Record:
    """A fidelity or an expectation value in a state."""
    subject.require_nearly_positive()
    (piece,), rho = evidence, subject.rho
    require(piece.type in DENSE_FLOORS[claim.kind], "the target does not fit the claim")
    if piece.type == "Observable":
        floor = observable_floor(claim.kind, piece, subject.dims)
        low = high = floor.phi(floor.operators[0][1].overlap(rho) / subject.t)
    else:
        floor = ghz_floor(piece, subject.dims)
        require(piece.best, "a GHZ target in a state has the best phase")
        block = rho.ket[[0, -1]].gram() if rho.ket else rho.matrix[np.ix_([0, -1], [0, -1])]
        roots = (root(block[:1, 1:].norm2()) for root in (root_down, root_up))
        low, high = ((block.trace() / 2 + root) / subject.t for root in roots)
    ends = widest_ends(claim, subject.dims, floor)
    reach = subject.u * (ends[1] - ends[0])
    lower, upper = clipped(low - reach, ends), clipped(high + reach, ends)
    return derived(lower=lower, upper=upper, about={"target": floor.target})
