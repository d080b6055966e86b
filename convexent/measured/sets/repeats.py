"""The `repeats` option: standard errors that were estimated from a few runs."""

from dataclasses import replace
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.read.layouts.contents import (
    Counts,
    Means,
    Measurements,
    are_measured,
    stated_errors,
)

_TIES = (
    "runs that all agree do not make a value exact, so each standard error of 0 was replaced by "
    "the largest of the others"
)


def with_repeats(content: Measurements, asked: int | None, in_file: int) -> Measurements:
    """The data with the fewer of the runs that were `asked` for and that their file states."""
    repeats = in_file if asked is None else asked
    if isinstance(content, Counts) or not (errors := stated_errors(content)).any():
        if asked is None:
            return content
        raise InputError(
            "repeats (--repeats) says how standard errors were estimated, but these data state "
            "none; give each mean its error, or leave repeats out"
        )
    if not repeats:
        return content
    notices = content.notices
    if 0 < in_file != repeats:
        repeats = min(repeats, in_file)
        notices += (f"the file states {in_file} repeats and the option {asked}; the fewer count",)
    tied = (errors == 0) & are_measured(content)
    filled: Any = np.where(tied, errors.max(), errors)
    if isinstance(content, Means):
        filled = dict(zip(content.values, filled.tolist(), strict=True))
    notices += (_TIES,) * bool(tied.any())
    return replace(content, errors=filled, repeats=repeats, notices=notices)
