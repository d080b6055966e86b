"""Claims of entanglement among many qubits."""

from collections import Counter
from collections.abc import Sequence
from math import comb, factorial, prod
from types import SimpleNamespace
from typing import Any

import numpy as np
from flint import fmpq

from convexent.verification.second_checker.arithmetic import (
    MARGIN,
    ONE,
    ZERO,
    Number,
    Record,
    ball_top,
    exact,
    require,
    root_up,
    whole,
)
from convexent.verification.second_checker.free_sets import Free
from convexent.verification.second_checker.premises import require_confidence, vector
from convexent.verification.second_checker.qubits import (
    Qubits,
    checked_qubits,
    clash,
    generators,
    harmonics,
    is_parity,
    remainder,
    require_qubits_fit,
    spanning,
)
from convexent.verification.second_checker.spins import SumTest, sum_support
from convexent.verification.second_checker.states import derived
from convexent.verification.second_checker.tails import betting_tail, is_significant


def link_floor(witness: Record, data: Qubits, free: Free) -> tuple[list[Any], Number]:
    """The checks with their weights, and b."""
    listed = generators(witness.checks)
    require(len(witness.links) <= data.n, "there are too many links")
    require(all(min(link) >= 0 for link in witness.links), "a link names no string")
    basis = spanning(clash(listed[g], listed[h]) for g, h in witness.links)
    shown = len(basis) > data.n - free.m
    if free.depth is not None:
        # {i, j} is in the span if and only if i and j leave the same remainder.
        shown |= max(Counter(remainder(1 << i, basis) for i in range(data.n)).values()) > free.depth
    return [(check, ONE) for check in witness.checks], fmpq(1, 2) if shown else ZERO


def scan_floor(witness: Record, data: Qubits, free: Free) -> tuple[list[Any], Number]:
    n, points, own, w = data.n, data.points(), witness.checks, exact(witness.weight)
    terms = list(zip(points, vector(witness.coefficients, len(points)), strict=True))
    require(w >= 0 and (own or w == 0), "a bad weight")
    if own and (len(own) > 1 or own[0].strings):
        even = all(is_parity(string) for check in own for string in check.strings)
        require(len(generators(own)) == n - 1 and even, "the checks miss some outcomes")
    f = [ball_top(abs(x)) for x in harmonics([(phi, c) for (_, phi), c in terms], n)]
    k, others = 2 ** min(free.m - 1, 64), max(f[1:]) - w
    bound = max(ZERO, others, (f[0] + (k - 1) * others) / k)
    checks = [(data.point_check(s, "-" if c < 0 else "+"), 2 * abs(c)) for (s, _), c in terms]
    return checks + [(check, w) for check in own], sum(abs(c) for _, c in terms) - bound


def sum_floor(witness: Record, data: Qubits, free: Free) -> tuple[list[Any], Number]:
    return SumTest(witness, data, free).floor()


FLOORS = {"LinkWitness": link_floor, "ScanWitness": scan_floor, "SumWitness": sum_floor}


def require_scan_fits(data: Qubits, witness: Record, z: float, allowance: float) -> None:
    def reach(check: Record) -> tuple[float, float]:
        r, k, spread = map(float, data.rate(check, all_shots=True))
        shots = spread if data.counted else spread and data.data.shots
        h = (z / (2 * shots**0.5) if shots else z * spread) + allowance * k + 1e-8
        return r - h, r + h

    a = witness.amplitudes
    require(a.shape == (data.n // 2 + 1,), "the amplitudes do not fit")
    for source, phase in data.points():
        low, high = reach(data.point_check(source, "+"))
        parity = (a @ np.exp(1j * float(phase) * (data.n - 2 * np.arange(len(a))))).real
        require(low <= (1 - parity) / 2 <= high, "no state fits: the amplitudes miss a point")
    own = [reach(check) for check in witness.checks]
    least = max([abs(a[1:]).sum(), *(low for low, _ in own)])
    most = min(1 + 1e-8 - abs(a[0]), sum(high for _, high in own) if own else 1)
    require(least <= most, "no state fits: the amplitudes exceed the populations")


def choice_factor(data: Qubits, checks: Sequence[Record]) -> Number:
    """What the sceptic charges for the choice of the checks and their weights."""
    factor = fmpq(4)
    for check in checks:
        sizes = (data.n - string.count("I") for string in check.strings)
        factor *= fmpq(
            2 * (2 * len(data.labels)) ** len(check.sources), factorial(len(check.strings))
        )
        factor *= prod(4 * data.n * comb(data.n, size) for size in sizes)
        factor *= 2 * root_up(data.rate(check, all_shots=True)[2])
    return factor


def trial_p_values(
    trial: Record, evidence: Record, data: Qubits, claim: Record
) -> tuple[Number, Number] | None:
    """The p-value and the sceptic's, or None if the data do not fall below the floor."""
    free, allowance = Free([2] * data.n, claim.m, claim.depth), exact(trial.allowance)
    require(0 <= allowance <= 1, "an allowance lies in [0, 1]")
    z, slack = data.reach(claim.confidence), 2 * trial.allowance + 1e-8
    if trial.witness.type == "SumWitness" and data.counted:
        if (chance := SumTest(trial.witness, data, free).chance(allowance + MARGIN)) is None:
            return None
        require_qubits_fit(data, sum_support(trial.witness), z, slack)
        return chance * len(evidence.trials), ONE
    weighted, floor = FLOORS[trial.witness.type](trial.witness, data, free)
    checks = [check for check, _ in weighted]
    sources = [source for check in checks for source in check.sources]
    require(whole(*sources) and len(set(sources)) == len(sources), "a source is used twice")
    rates = [(w, *data.rate(check)) for check, w in weighted]
    floor -= (allowance + MARGIN) * sum(w * k for w, _, k, _ in rates)
    gap = floor - sum(w * r for w, r, _, _ in rates)
    if gap <= 0:
        return None
    require_qubits_fit(data, checked_qubits(checks), z, slack)
    if trial.witness.type == "ScanWitness":
        require_scan_fits(data, trial.witness, z, trial.allowance)
    p_value = data.p_value(SimpleNamespace(fixed=evidence.fixed, tilt=trial.tilt), rates, gap)
    if not data.raw:
        return p_value * (evidence.choices if evidence.fixed else 1), ONE
    terms = [(w, *data.rate(check, all_shots=True)[::2]) for check, w in weighted if w]
    sceptic = betting_tail(trial.sceptic_tilt, terms, floor) * choice_factor(data, checks)
    return p_value * len(evidence.trials), ball_top(sceptic)


def edge_of(witness: Record) -> int:
    if witness.type == "SumWitness":
        return sum_support(witness)
    ((g, h),), listed = witness.links, generators(witness.checks)
    return clash(listed[g], listed[h])


def qubits_claim(claim: Record, record: Record, evidence: Sequence[Record]) -> Record:
    (piece,) = evidence
    require(
        piece.type == "QubitEvidence" and claim.schmidt_rank is None, "it does not fit the data"
    )
    data, is_map = Qubits(record, piece.training), claim.kind == "map"
    Free([2] * data.n, claim.m, claim.depth)
    require_confidence(claim.confidence, data.uncertain)
    require(whole(piece.choices) and piece.choices >= 1, "a bad number of choices")
    require(piece.choices == 1 or not data.counted, "counts have one choice")
    if is_map:
        require(claim.m == data.n and claim.depth is None, "a map has m = n")
        require(data.raw or not piece.fixed, "the witnesses of a map of means are not fixed")
    require(is_map or len(piece.trials) <= 1, "there are too many trials")
    edges, found, passed = [], [], []
    for trial in piece.trials:
        if is_map:
            pair = edge_of(trial.witness)
            require(pair.bit_count() == 2, "an edge has two ends")
        if (p_values := trial_p_values(trial, piece, data, claim)) is None:
            continue
        found.append(p_values)
        if not data.uncertain or is_significant(p_values[0], claim.confidence):
            passed.append(p_values)
            edges += [[i for i in range(data.n) if pair >> i & 1]] if is_map else []
    reported = (passed if is_map else found) or [(ONE, ONE)]
    p_value, sceptic = (min(max(column), ONE) for column in zip(*reported, strict=True))
    allowance = max((trial.allowance for trial in piece.trials), default=0)
    return derived(
        verdict="entangled" if passed else "undecided",
        confidence=claim.confidence,
        p_value=p_value if data.uncertain else None,
        sceptic_p_value=sceptic if data.raw else None,
        edges=edges,
        trusted=data.trusted(allowance, piece.fixed)
        + [f"that the witness is one of {piece.choices} fixed in advance"] * (piece.choices > 1),
    )
