"""Amounts and whole numbers from measured data."""

from collections.abc import Sequence
from math import inf, nextafter, prod
from types import SimpleNamespace
from typing import Any

from flint import fmpq

from convexent.verification.second_checker.arithmetic import (
    ONE,
    ZERO,
    Dims,
    Matrix,
    Number,
    Record,
    exact,
    require,
    top,
    whole,
)
from convexent.verification.second_checker.counts import Bet, counts_claim, require_few_outcomes
from convexent.verification.second_checker.floors import (
    TWO_SIDED,
    Floor,
    clipped,
    dense_floor,
    widest_ends,
)
from convexent.verification.second_checker.free_sets import free_set
from convexent.verification.second_checker.measured import Line, expectations_claim, require_means
from convexent.verification.second_checker.pass_rates import Passes, target_floor
from convexent.verification.second_checker.premises import require_confidence
from convexent.verification.second_checker.qubits import Qubits
from convexent.verification.second_checker.states import derived, require_unnamed
from convexent.verification.second_checker.tails import is_significant
from convexent.verification.second_checker.trials import qubits_claim

# For each input: the kind and the rule of a verdict on it.
VERDICTS = {
    "CountData": ("counts", counts_claim),
    "ExpectationData": ("expectations", expectations_claim),
    "QubitCounts": ("counts", qubits_claim),
    "QubitMeans": ("expectations", qubits_claim),
}


def input_dims(data: Record) -> Dims:
    qubits = getattr(data, "qubits", 2)
    require(qubits <= 1000, "there are too many qubits")
    return getattr(data, "dims", [2] * qubits)


def require_dense(data: Record, confidence: float) -> None:
    if data.type == "CountData":
        require_few_outcomes(data)
    else:
        require_means(data)
    require_confidence(confidence, data.type == "CountData" or bool(data.errors.any()))


def least_mean(
    claim: Record, data: Any, bound: Record, target: Record, a: Any
) -> tuple[Number, Any]:
    """b for the operator `a`, and the test that shows it."""
    require(whole(bound.choices) and 1 <= bound.choices <= 2**24, "a bad number of choices")
    level, risk, confidence = exact(bound.level), ZERO, claim.confidence
    test: Any
    if isinstance(data, Qubits):
        test = Passes(data, bound.test)
        gap = test.gap(target, a)
    elif data.type == "CountData":
        test = Bet(data, bound.test)
        gap, risk = top(test.w - a * test.n, bound.slack) / test.n, test.risk
    else:
        test = Line(data, bound.test)
        gap = top(test.w - a, bound.slack)
    p_value = test.p_value(level) * bound.choices * (2 if claim.kind in TWO_SIDED else 1) + risk
    rejects = p_value == 0 if confidence is None else is_significant(p_value, confidence)
    require(rejects, "a test does not rule out its level")
    test.require_fit(confidence)
    return level - gap, test


def amount_claim(claim: Record, record: Record, evidence: Sequence[Record]) -> Record:
    bounds = [piece for piece in evidence if piece.type == "MeanBound"]
    others = [piece for piece in evidence if piece.type != "MeanBound"]
    dims, data, floor, noise, about = input_dims(record), record, Floor([]), None, {}
    if claim.kind == "threshold_given_noise":
        last = others.pop()
        require(last.type == "NoiseRoot" and last.root.any(), "the noise is missing")
        require(last.root.ndim == 2 and len(last.root) == prod(dims), "the noise does not fit")
        noise, about["noise"] = Matrix.of(last.root), f"RR*/Tr RR*, where R is\n{last.root}"
    require((claim.kind in TWO_SIDED) <= len(others) <= 1, "there must be one floor")
    if record.type in ("QubitCounts", "QubitMeans"):
        data = Qubits(record, None)
        require_confidence(claim.confidence, data.uncertain)
        floor = target_floor(claim.kind, others[0], data.n)
    else:
        free = free_set(claim, dims)
        require_dense(data, claim.confidence)
        floor = dense_floor(claim, others[0], free, noise) if others else floor
    ends, named = widest_ends(claim, dims, floor), [bound.of for bound in bounds]
    known = set(named) & set(range(len(floor.operators)))
    require(whole(*named) and len(known) == len(named), "a bound names no operator of its own")
    require(len({getattr(bound.test, "risk", 0) for bound in bounds}) <= 1, "the risks differ")
    least, trusted = {}, []
    for bound in bounds:
        least[bound.of], test = least_mean(claim, data, bound, others[0], floor.operators[bound.of])
        trusted += test.trusted()
        trusted += [f"that a test is one of {bound.choices} fixed in advance"] * (bound.choices > 1)
    lower, upper = ends
    if 0 in least:
        lower = clipped(floor.phi(least.pop(0)), ends)
    if least and len(least) == len(floor.operators) - 1:
        upper = clipped(max(floor.phi(-b) for b in least.values()), ends)
    require(lower <= upper, "the bracket is empty")
    return derived(
        lower=lower,
        upper=upper,
        confidence=claim.confidence,
        trusted=list(dict.fromkeys(trusted)),
        about=about | ({"target": floor.target} if floor.target else {}),
    )


def level_claim(claim: Record, data: Record, evidence: Sequence[Record]) -> Record:
    """A Schmidt number or an entanglement depth."""
    dims, of_rank, confidence = input_dims(data), claim.kind == "schmidt_number", claim.confidence
    require_unnamed(claim, len(dims))
    most = min(dims) if of_rank else len(dims)
    require(claim.lower % 1 == 0 and 1 <= claim.lower <= most, "the lower end is no level")
    k, (kind, rule) = max(int(claim.lower) - 1, 1), VERDICTS[data.type]
    asked = SimpleNamespace(kind=kind, m=len(dims), depth=None, schmidt_rank=k, confidence=None)
    if not of_rank:
        asked.m, asked.depth, asked.schmidt_rank = -(-len(dims) // k), k, None
    if confidence is not None:
        require_confidence(confidence, True)
        each = 1 - (1 - exact(confidence)) / (most - 1).bit_length()
        near = int(each.p) / int(each.q)
        asked.confidence = near if exact(near) >= each else nextafter(near, inf)
    found = rule(asked, data, evidence)
    require(found.confidence == asked.confidence, "a confidence needs statistics")
    shown = found.verdict == "entangled" and (confidence is None or confidence > 0.5)
    bisected = ["that the level was found by bisection"] * (confidence is not None and most > 2)
    lower, trusted = fmpq(k + 1) if shown else ONE, found.trusted + bisected
    return derived(lower=lower, upper=fmpq(most), confidence=confidence, trusted=trusted)
