"""From evidence to claims about measured data."""

import math

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.claims import Claim, Verdict
from convexent.certificates.data.count_claims import Game, count_assumptions
from convexent.certificates.data.data_records import (
    BettingEvidence,
    CountData,
    DataInput,
    ExpectationData,
    LinearEvidence,
    TenNumberData,
)
from convexent.certificates.data.mean_claims import Combined, mean_assumptions
from convexent.certificates.data.tails import Sampling
from convexent.certificates.data.ten_numbers import derive_ten_numbers, require_possible
from convexent.errors import InvalidCertificate
from convexent.hilbert.dims import as_dims
from convexent.hilbert.free_sets import FreeSet
from convexent.limits import MAX_COUNTED_DIMENSION, MAX_DATA_ENTRIES, MAX_OUTCOMES


def derive_from_data(
    data: DataInput, free: FreeSet | int, confidence: float | None, evidence: tuple[object, ...]
) -> Claim:
    """The strongest claim that the evidence proves. A number stands for the free set of that m."""
    require(confidence is None or 0 < confidence < 1, "the confidence is not between 0 and 1")
    if isinstance(data, TenNumberData) and not evidence:
        require_possible(data)
        return derive_ten_numbers(data)
    if isinstance(data, CountData | ExpectationData):
        require_usable(data, confidence)
        free = free if isinstance(free, FreeSet) else FreeSet.of(data.dims, free)
        match data, evidence:
            case _, ():
                return _untested(data, free, confidence)
            case CountData(), (BettingEvidence() as bets,) if confidence is not None:
                game = Game(data, bets)
                return game.claim(free, game.cap(free), confidence)
            case ExpectationData(), (LinearEvidence() as linear,):
                combined = Combined(data, linear)
                return combined.claim(free, combined.cap(free), confidence)
    raise InvalidCertificate("the evidence does not fit the kind of data")


def require_usable(data: CountData | ExpectationData, confidence: float | None) -> None:
    size = math.prod(data.dims)
    as_dims(data.dims, size)
    if isinstance(data, CountData):
        operators, has_statistics = sum(counts.size for counts in data.counts), True
    else:
        operators, has_statistics = len(data.values), bool(data.errors.any())
    fits = operators * size**2 <= MAX_DATA_ENTRIES
    if isinstance(data, CountData) and data.units is None:
        fits = fits or (size <= MAX_COUNTED_DIMENSION and operators <= MAX_OUTCOMES)
    require(operators and fits, "the data are empty or too large")
    require((confidence is not None) == has_statistics, "a confidence goes with shots or errors")


def _untested(data: CountData | ExpectationData, free: FreeSet, confidence: float | None) -> Claim:
    """Without evidence, nothing is shown."""
    are_counts = isinstance(data, CountData)
    return Claim(
        "counts" if are_counts else "expectations",
        free.m,
        verdict=Verdict.UNDECIDED,
        p_value=None if confidence is None else 1.0,
        confidence=confidence,
        depth=free.depth,
        schmidt_rank=free.schmidt_rank,
        sceptic_p_value=1.0 if are_counts else None,
        assumptions=(
            count_assumptions(data, 0)
            if isinstance(data, CountData)
            else mean_assumptions(data, 0, Sampling.of(data))
        ),
    )
