"""Results as plain JSON data, with keys named as their attributes."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from convexent.certificates.certificate import Certificate
from convexent.results.answers import Bracket

# Larger arrays are left to the certificate.
MAX_RECORDED_ENTRIES = 2**16


def as_record(value: Any, certificate: str | None = None) -> Any:
    """Complex numbers become `[real, imaginary]`, and the certificate the path it was saved at."""
    if isinstance(value, Certificate):
        return certificate
    if is_dataclass(value):
        record = {}
        for field in fields(value):
            own = certificate if field.name == "certificate" else None
            record[field.name] = as_record(getattr(value, field.name), own)
            if isinstance(value, Bracket) and field.name == "upper":
                record["width"] = value.width
        return record
    if isinstance(value, np.ndarray):
        if value.size > MAX_RECORDED_ENTRIES:
            return None
        pairs = np.stack([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else value
        return pairs.tolist()
    if isinstance(value, dict):
        return {key: as_record(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [as_record(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
