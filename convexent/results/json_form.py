"""Results as plain JSON data, with keys named as their attributes."""

import math
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from convexent.certificates.certificate import Certificate
from convexent.results.display import Shown, field_values

# Larger arrays are left to the certificate.
MAX_RECORDED_ENTRIES = 2**16


def as_record(value: Any, certificate: str | None = None) -> Any:
    """Complex numbers become `[real, imaginary]`, and the certificate the path it was saved at."""
    if isinstance(value, Certificate):
        return certificate
    if getattr(value, "on_demand", False):
        return None
    if is_dataclass(value):
        attributes = value._attributes() if isinstance(value, Shown) else field_values(value)
        return {
            name: as_record(own, certificate if name == "certificate" else None)
            for name, own in attributes.items()
        }
    if isinstance(value, np.ndarray):
        if value.size > MAX_RECORDED_ENTRIES:
            return None
        pairs = np.stack([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else value
        return pairs.tolist()
    if isinstance(value, dict):
        return {key: as_record(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [as_record(item) for item in value]
    if isinstance(value, set | frozenset):
        return as_record(sorted(value))
    plain = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(plain, float) and not math.isfinite(plain) else plain


def question_of(result: Any) -> dict[str, Any]:
    """The parties and the free set that a result is about."""
    claim = result.certificate.claim
    return as_record(
        {name: getattr(claim, name) for name in ("dims", "m", "depth", "schmidt_rank")}
    )
