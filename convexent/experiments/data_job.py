"""What the analyses of measured data share."""

import math
from numbers import Real
from typing import Any

import numpy as np

from convexent.bounds.budget import Budget
from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import Verdict
from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.results.data_answers import DataResult

DEFAULT_CONFIDENCE = 0.99


def as_confidence(confidence: Any) -> float:
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.99, not {confidence!r}")
    return float(confidence)


def limit_level(budget: Budget, dims: Dims) -> None:
    """Data can never be shown separable, so the levels need an end of their own."""
    budget.max_level_is_obstacle = False
    if budget.max_level is None:
        budget.max_level = 2 if math.prod(dims) <= 9 else 1


def data_result(
    certificate: Certificate,
    budget: Budget,
    witness: tuple[np.ndarray, float] | None,
    assumptions: tuple[str, ...],
    notices: tuple[str, ...] = (),
    refusal: str | None = None,
) -> DataResult:
    """`refusal` says why no witness was sought, where none was."""
    claim = certificate.claim
    assert claim.verdict is not None
    entangled = claim.verdict == Verdict.ENTANGLED
    if claim.p_value is None:
        found = "no" if entangled else "nothing rules out that a"
        reason = (
            f"{found} {claim.m}-separable state has these values, taken as a point estimate; "
            "no confidence is claimed"
        )
    else:
        reason = (
            f"p-value {claim.p_value:.3g} for a {claim.m}-separable state, which is "
            f"{'' if entangled else 'not '}enough for {claim.confidence!r} confidence"
        )
    if not entangled:
        obstacles = list(budget.obstacles)
        reason = "; ".join([reason, *obstacles[:3], "more shots or more settings may decide it"])
    return DataResult(
        verdict=claim.verdict,
        method=claim.kind,
        reason=refusal or reason,
        certificate=certificate,
        witness=witness[0] if witness else None,
        witness_cap=witness[1] if witness else None,
        p_value=claim.p_value,
        confidence=claim.confidence,
        assumptions=assumptions,
        notices=notices,
    )
