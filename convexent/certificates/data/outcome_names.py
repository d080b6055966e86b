"""Labels of settings, outcomes and observables. With `reverse`, party 0 is written last."""

import re
from collections.abc import Sequence

import numpy as np

from convexent.certificates.data.data_records import CountData, ExpectationData

_PROBABILITY = re.compile(r"P\(([0-9,]+) \| (.+)\)")


def joined(names: Sequence[str]) -> str:
    """The label with one name for each party."""
    return ("" if all(len(name) == 1 for name in names) else " ").join(names)


def parts(label: str) -> list[str]:
    """The inverse of `joined`."""
    return label.split(" ") if " " in label else list(label)


def probability_parts(label: str) -> tuple[list[str], list[str]] | None:
    """The outcomes and the bases in a label of `outcome_labels`; None for any other label."""
    found = _PROBABILITY.fullmatch(label)
    return (found[1].split(","), parts(found[2])) if found else None


def outcome_labels(data: CountData, reverse: bool = False) -> tuple[str, ...]:
    return tuple(
        _probability([str(o) for o in outcome], parts(setting), reverse)
        for setting, effects in zip(data.settings, data.effects, strict=True)
        for outcome in np.ndindex(*map(len, effects))
    )


def observable_labels(data: ExpectationData, reverse: bool = False) -> tuple[str, ...]:
    """The names of the observables. That of a whole observable has no order, and stays."""

    def mirrored(label: str) -> str:
        if (probability := probability_parts(label)) is not None:
            return _probability(*probability, reverse=True)
        names = parts(label)
        is_product = len(names) == len(data.dims) and label not in data.whole_names
        return joined(names[::-1]) if is_product else label

    return tuple(map(mirrored, data.names)) if reverse else data.names


def _probability(outcomes: list[str], bases: list[str], reverse: bool) -> str:
    order = -1 if reverse else 1
    return f"P({','.join(outcomes[::order])} | {joined(bases[::order])})"
