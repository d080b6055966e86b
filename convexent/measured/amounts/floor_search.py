"""Floors that suit an estimate of the state. Any of them is true; the estimate only picks them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import eig
from scipy.optimize import minimize

from convexent.certificates.amounts.amount_claims import Amount, amount_of
from convexent.certificates.amounts.amount_records import GhzTarget, NoiseRoot
from convexent.certificates.amounts.floors import THRESHOLDS
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.state_records import Cap, WitnessEvidence
from convexent.certificates.states.measures import NegativeVectors
from convexent.errors import InputError
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.tensors import hermitian_part, partial_transpose
from convexent.measured.data_job import Job
from convexent.measured.dense.effects import Effects
from convexent.measured.dense.given_witness import radius_of
from convexent.measured.dense.measured_part import (
    DESIGN_NOISE,
    LARGEST_PROGRAM,
    NotMeasured,
    measured_directions,
    measured_part,
    with_noise,
)
from convexent.measured.phases import FINER, corners_around, nearest_phase
from convexent.search.caps.solver_free import eigenvalue_slack
from convexent.search.genuine.mixed import genuine_witness
from convexent.search.operator import Operator
from convexent.solvers.program import pack, unpack

AGAINST_FREE = ("measure", *THRESHOLDS)
# With `vᵀ·_DETERMINANT·v = det v`, for v as a 2×2 matrix.
_DETERMINANT = np.fliplr(np.diag([1.0, -1, -1, 1])) / 2
# Noise keeps a floor from following the errors of the estimate.
_STEADYING = 0.1
_LARGEST_SPANNED = 16


def amount_with(job: Job[Any], *floor: object) -> Amount:
    """The job's quantity, with this record as its floor."""
    asked = job.question.asked
    noise = () if asked.noise is None else (NoiseRoot(asked.noise),)
    return amount_of(asked.kind, job.record, job.free, job.confidence, (*floor, *noise))


def are_complete(effects: Effects) -> bool:
    """Whether they determine the state. For a large one, their number must tell."""
    if effects.size > _LARGEST_SPANNED or effects.count < effects.size**2 - 1:
        return effects.count >= effects.size**2 - 1
    return len(measured_directions(effects)) == effects.size**2


def plainest(root: np.ndarray, effects: Effects) -> np.ndarray:
    """The state AA† or, if the effects leave it open, the least pure one with nearly its means.

    A fit puts what it likes where nothing was measured, and a floor must not rest on that.
    """
    state = root @ root.conj().T
    if not effects.has_matrices or effects.size > LARGEST_PROGRAM or are_complete(effects):
        return state
    directions = measured_directions(effects)
    means = directions @ pack(with_noise(state, DESIGN_NOISE), False)

    def positive_part(weights: np.ndarray) -> np.ndarray:
        values, vectors = np.linalg.eigh(unpack(weights @ directions, effects.size, False))
        return pack((vectors * values.clip(0)) @ vectors.conj().T, False)

    def dual(weights: np.ndarray) -> tuple[float, np.ndarray]:
        own = positive_part(weights)
        return own @ own / 2 - weights @ means, directions @ own - means

    found = minimize(dual, means, jac=True, method="L-BFGS-B", options={"maxiter": 200})
    return unpack(positive_part(found.x), effects.size, False)


def chosen_floors(job: Job[Any], state: np.ndarray, with_programs: bool) -> Iterator[object]:
    """For the estimate itself, and for its leading vector, whose floor needs fewer shots."""
    kind = job.question.asked.kind
    leading = snap(np.linalg.eigh(state)[1][:, -1])
    if kind in AGAINST_FREE:
        yield free_floor(job, Operator(leading, job.dims), with_programs)
        if job.free != FreeSet(2, 2):
            return
    steadied = with_noise(np.outer(leading, leading.conj()), _STEADYING)
    for own in (steadied, with_noise(state, _STEADYING * (kind != "negativity")), state)[::-1]:
        if job.budget.expired():
            return
        if kind == "genuine_negativity":
            if own is not state:
                yield _genuine_floor(job, own)
        elif kind not in AGAINST_FREE or (kind, job.dims) == ("measure", (2, 2)):
            yield from closed_floors(kind, job.dims, own)
        elif len(own) <= LARGEST_PROGRAM and own is state:
            lowest = np.linalg.eigh(partial_transpose(own, job.dims, [1]))[1][:, :1]
            operator = -partial_transpose(lowest @ lowest.conj().T, job.dims, [1])
            yield free_floor(job, Operator(snap(operator), job.dims), with_programs)


def _genuine_floor(job: Job[Any], state: np.ndarray) -> object:
    budget = job.budget
    own = replace(budget, seconds=budget.seconds - 2 * budget.remaining() / 3, obstacles={})
    own.reserved, own.watched = dict(budget.reserved), ""
    found = genuine_witness(state, job.dims, own, 3e-3, distance=0.01)
    if own.obstacles and not found.operator.any():
        budget.note("the search for a witness on every cut would not fit in the time limit")
    return found


def closed_floors(kind: str, dims: tuple[int, ...], state: np.ndarray) -> Iterator[NegativeVectors]:
    """The floor of a negativity, a concurrence or a formation that is tight for this state.

    A plainer one follows, which may need fewer shots.
    """
    transposed = partial_transpose(state, dims, [1])
    values, vectors = np.linalg.eigh(transposed)
    if kind == "negativity" or dims != (2, 2):
        for share in dict.fromkeys(max(int(np.sum(values < s * values[0])), 1) for s in (0, 0.25)):
            yield NegativeVectors(snap(vectors[:, :share]))
        return
    # The ratio <v|ρ^Γ|v>/Re det v is stationary at the eigenvectors of this pencil.
    real = np.block([[transposed.real, -transposed.imag], [transposed.imag, transposed.real]])
    found = eig(real, np.kron(np.diag([1, -1]), _DETERMINANT))[1].real
    left, _, right = np.linalg.svd(vectors[:, 0].reshape(2, 2))
    options, balanced = [*(found[:4] + 1j * found[4:]).T], (left @ right).reshape(-1)

    def ratio(v: np.ndarray) -> float:
        size = abs(v @ _DETERMINANT @ v)
        return (
            float((v.conj() @ transposed @ v).real / size)
            if size > 1e-4 * (v.conj() @ v).real
            else math.inf
        )

    for own in (min([*options, balanced], key=ratio), balanced):
        yield NegativeVectors(snap(own[:, None] / abs(own @ _DETERMINANT @ own) ** 0.5))


def free_floor(
    job: Job[Any], operator: Operator, with_programs: bool, caps: tuple[Cap, ...] = ()
) -> WitnessEvidence:
    """Raises OutOfTime."""
    caps = caps or radius_of(operator, job.free, job.budget, with_programs).caps()
    slacks = (eigenvalue_slack(operator, sign) for sign in (1, -1))
    return WitnessEvidence(operator.data, caps, *slacks)


def fixed_floor(job: Job[Any], with_programs: bool) -> object:
    """The floor that the option `witness` stands for."""
    witness, kind = job.witness, job.question.asked.kind
    if kind in AGAINST_FREE:
        return free_floor(job, Operator(snap(witness.data), job.dims), with_programs)
    values = witness.spectrum[0]
    if values[0] < -1e-9 or abs(values.sum() - 1) > 1e-6:
        raise InputError(
            "for this quantity, witness must be the state that was aimed for; leave it out to "
            "have the floor chosen from the data"
        )
    if kind == "genuine_negativity":
        return _genuine_floor(job, with_noise(witness.matrix, _STEADYING))
    return next(closed_floors(kind, job.dims, with_noise(witness.matrix, DESIGN_NOISE)))


def best_ghz(
    job: Job[Any], effects: Effects, root: np.ndarray, error: float
) -> tuple[GhzTarget, list[int]]:
    """The GHZ state nearest to the fit, and the choices behind each operator of its floor."""

    def is_measured(coherence: complex) -> bool:
        operator = np.zeros((effects.size,) * 2, complex)
        operator[-1, 0], operator[0, -1] = coherence, np.conj(coherence)
        try:
            part = measured_part(
                effects, np.ones(effects.count), Operator(operator, job.dims), job.budget
            )
        except NotMeasured:
            return False
        return part.is_whole

    coherence = complex(hermitian_part(plainest(root, effects))[-1, 0]) or 1
    if is_measured(1) and is_measured(1j):
        # All the bets are made for the first phase, so the corners' finer one must settle it.
        coherence = nearest_phase(coherence, error, FINER).coherence
        phases = [nearest_phase(coherence, error), *corners_around(coherence, error)]
    else:
        # A large fit leaves the unmeasured quadrature to chance, so only the four axes are tried.
        is_plain = effects.has_matrices and effects.size <= LARGEST_PROGRAM
        phases = [nearest_phase(coherence, error if is_plain else 2.0)]
    target = GhzTarget(np.array([own.coherence for own in phases]), best=True)
    return target, [own.choices for own in phases] + [1] * (len(phases) == 1)
