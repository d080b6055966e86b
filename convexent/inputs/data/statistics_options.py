"""The options that say how sure a verdict on data must be."""

from numbers import Real
from typing import Any

from convexent.errors import InputError

DEFAULT_CONFIDENCE = 0.99


def as_confidence(confidence: Any) -> float:
    """None stands for the default."""
    if confidence is None:
        return DEFAULT_CONFIDENCE
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.99, not {confidence!r}")
    return float(confidence)


def as_measurement_error(error: Any) -> float:
    if error is None:
        return 0.0
    if not isinstance(error, Real) or isinstance(error, bool) or not 0 <= float(error) <= 1:
        raise InputError(
            "measurement_error is the share of a setting's shots that a systematic error may move "
            f"to other outcomes, so it must lie from 0 to 1, such as 0.01, not {error!r}"
        )
    return float(error)
