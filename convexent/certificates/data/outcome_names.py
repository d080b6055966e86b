"""The names of the outcomes in counts."""

import numpy as np

from convexent.certificates.data.data_records import CountData


def outcome_labels(data: CountData) -> tuple[str, ...]:
    return tuple(
        f"P({','.join(map(str, outcome))} | {setting})"
        for setting, effects in zip(data.settings, data.effects, strict=True)
        for outcome in np.ndindex(*map(len, effects))
    )
