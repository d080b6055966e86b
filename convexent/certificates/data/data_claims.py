"""From evidence to claims about measured data."""

import math
from fractions import Fraction

import numpy as np
from flint import arb, ctx, fmpq

from convexent.certificates.arithmetic.directed import float_above
from convexent.certificates.arithmetic.exact import Exact
from convexent.certificates.arithmetic.operand import (
    Operand,
    exact_factor,
    exact_hermitian,
    require,
)
from convexent.certificates.claims import MARGIN, Claim, Verdict
from convexent.certificates.data.data_records import (
    BettingEvidence,
    CountData,
    ExpectationData,
    LinearEvidence,
    TenNumberData,
)
from convexent.certificates.data.ten_numbers import derive_ten_numbers
from convexent.certificates.evidence import Evidence, Input
from convexent.certificates.states.free_caps import radius_cap
from convexent.errors import InvalidCertificate
from convexent.hilbert.dims import as_dims
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import as_block_count
from convexent.limits import MAX_DATA_ENTRIES

LEAST_P_VALUE = 1e-300
MAX_STAKES = 16
MAX_COUNT = 2**48


def derive_from_data(
    data: Input, m: int, confidence: float | None, evidence: tuple[Evidence, ...]
) -> Claim:
    require(confidence is None or 0 < confidence < 1, "the confidence is not between 0 and 1")
    match data, evidence:
        case TenNumberData(), ():
            return derive_ten_numbers(data)
        case CountData(), (BettingEvidence() as bets,) if confidence is not None:
            return _significance("counts", m, _betting_p_value(data, m, bets), confidence)
        case ExpectationData(), (LinearEvidence() as linear,):
            return _expectations(data, m, linear, confidence)
    raise InvalidCertificate("the evidence does not fit the kind of data")


def _significance(kind: str, m: int, p_value: float, confidence: float) -> Claim:
    rejected = Fraction(p_value) <= 1 - Fraction(confidence)
    verdict = Verdict.ENTANGLED if rejected else Verdict.UNDECIDED
    return Claim(kind, m, verdict=verdict, p_value=p_value, confidence=confidence)


def _require_dims(data: CountData | ExpectationData, m: int, operators: int) -> int:
    size = math.prod(data.dims)
    require(0 < operators * size**2 <= MAX_DATA_ENTRIES, "the data are empty or too large")
    as_block_count(m, len(as_dims(data.dims, size)))
    return size


def _test_counts(data: CountData, bets: BettingEvidence) -> list[np.ndarray]:
    tested = []
    for counts, training, scores in zip(data.counts, bets.training, bets.scores, strict=True):
        require(counts.ndim == 1 and counts.shape == training.shape == scores.shape, "bad shapes")
        for part in (counts, training, scores):
            require(np.isrealobj(part), "a count or a score is not real")
        for part in (training, counts - training):
            whole = (part == np.rint(part)) & (part >= 0) & (part <= MAX_COUNT)
            require(whole.all(), "the shots are not split into two sets of whole counts")
        tested.append((counts - training).astype(np.int64))
    return tested


def score_cap(data: CountData, m: int, bets: BettingEvidence) -> Fraction:
    """An upper bound on the mean score per test shot of any m-separable state."""
    size = _require_dims(data, m, sum(counts.size for counts in data.counts))
    shots = [sum(counts.tolist()) for counts in _test_counts(data, bets)]
    # W = Σ_s n_s Σ_o score[s, o] · E[s, o], summed one party at a time.
    total, slop = Exact.of(np.zeros((size * size, 1))), Fraction(0)
    for effects, scores, n in zip(data.effects, bets.scores, shots, strict=True):
        term = Exact.number(n) * exact_factor(scores[:, None], math.prod(map(len, effects)))
        for effect, d in zip(effects, data.dims, strict=True):
            require(effect.shape[1:] == (d, d), "an effect does not fit dims")
            require(np.abs(effect.sum(axis=0) - np.eye(d)).max() < 1e-9, "effects do not sum to I")
            flat = exact_hermitian(effect).reshaped(len(effect), -1)
            term = term.reshaped(len(effect), -1).rearranged(lambda t: t.swapaxes(1, 2)) @ flat
        total += term.reshaped(-1, 1)
        # Floats hold the effects only nearly, so each probability may be off by the margin.
        slop += n * Fraction(MARGIN) * sum(map(Fraction, np.abs(scores).tolist()))
    parties = len(data.dims)
    axes = [0, *range(1, 2 * parties, 2), *range(2, 2 * parties + 1, 2)]
    paired = total.reshaped(*np.repeat(data.dims, 2))
    witness = paired.rearranged(lambda t: t.transpose(axes)).reshaped(size, size)
    return (
        radius_cap(Operand(witness, data.dims), FreeSet.of(data.dims, m), bets.caps) + slop
    ) / max(sum(shots), 1)


def _betting_p_value(data: CountData, m: int, bets: BettingEvidence) -> float:
    # Each test shot multiplies a capital of 1 by 1 + stake·(score − cap), which must be positive.
    # For an m-separable state these factors average at most 1 over the shots, so by the AM–GM
    # inequality the expected final capital is at most 1. By Markov, 1/capital is a p-value.
    cap, tested = score_cap(data, m, bets), np.concatenate(_test_counts(data, bets))
    scores = np.concatenate(bets.scores)
    require(len(bets.stakes) <= MAX_STAKES, "there are too many stakes")
    if not bets.stakes:
        return 1.0
    for stake in map(Fraction, bets.stakes):
        require(stake >= 0 and 1 + stake * (Fraction(scores.min()) - cap) > 0, "a stake is unsafe")
    seen = [(s, n) for s, n in zip(scores.tolist(), tested.tolist(), strict=True) if n]
    with ctx.workprec(160):
        gains = [(arb(score) - _ball(cap), n) for score, n in seen]
        logs = [sum(((s * gain).log1p() * n for gain, n in gains), arb(0)) for s in bets.stakes]
        return _p_value(len(logs) / sum((log.exp() for log in logs), arb(0)))


def combination_cap(data: ExpectationData, m: int, linear: LinearEvidence) -> Fraction:
    """An upper bound on `Σ c_i <O_i>` in any m-separable state."""
    count = len(data.values)
    size = _require_dims(data, m, count)
    require(data.observables.shape == (count, size, size), "an observable does not fit dims")
    for vector in (data.values, data.errors, linear.coefficients, linear.allowances):
        require(vector.shape == (count,) and np.isrealobj(vector), "the data differ in length")
    flat = exact_hermitian(data.observables).reshaped(count, -1)
    witness = (exact_factor(linear.coefficients[None], 1) @ flat).reshaped(size, size)
    return radius_cap(Operand(witness, data.dims), FreeSet.of(data.dims, m), linear.caps)


def _expectations(
    data: ExpectationData, m: int, linear: LinearEvidence, confidence: float | None
) -> Claim:
    excess = -combination_cap(data, m, linear)
    require(min(data.errors.min(), linear.allowances.min()) >= 0, "an error is negative")
    sizes = np.maximum(np.abs(data.observables.real), np.abs(data.observables.imag)).max((1, 2))
    noise = Fraction(0)
    columns = (linear.coefficients, data.values, data.errors, linear.allowances, sizes)
    for row in np.stack(columns, axis=1).tolist():
        c, value, error, allowance, size = map(Fraction, row)
        excess += c * value - abs(c) * (allowance + Fraction(MARGIN) * size)
        noise += abs(c) * error
    uncertain = int(np.count_nonzero(data.errors))
    require((confidence is None) == (uncertain == 0), "a confidence needs error bars")
    if confidence is None:
        verdict = Verdict.ENTANGLED if excess > 0 else Verdict.UNDECIDED
        return Claim("expectations", m, verdict=verdict)
    if excess <= 0 or noise == 0:
        return _significance("expectations", m, 1.0 if excess <= 0 else LEAST_P_VALUE, confidence)
    # If the state is m-separable, one of the k values is off by z = excess/noise standard errors
    # or more. That has probability at most k·erfc(z/√2), however the coefficients were chosen.
    with ctx.workprec(160):
        tail = (_ball(min(excess / noise, Fraction(100))) / arb(2).sqrt()).erfc()
        return _significance("expectations", m, _p_value(uncertain * tail), confidence)


def _ball(value: Fraction) -> arb:
    return arb(fmpq(value.numerator, value.denominator))


def _p_value(enclosure: arb) -> float:
    """The enclosure's upper end, rounded up to 20 bits so that later releases derive the same."""
    if not enclosure < 1:
        return 1.0
    if enclosure < LEAST_P_VALUE:
        return LEAST_P_VALUE
    mantissa, exponent = map(int, enclosure.upper().man_exp())
    fraction, power = math.frexp(float_above(mantissa * Fraction(2) ** exponent))
    return math.ldexp(math.ceil(fraction * 2**20), power - 20)
