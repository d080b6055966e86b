"""The misfit rule: from how badly any state fits, to the systematic error that a test allows.

Data that rule out every state also rule out the free ones, so that alone shows nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

# Data that are off by more than this have no small error, and are taken to be mislabelled.
MAX_MISFIT = 0.1


class GivingUp(Exception):
    """There is no test to be made of these data, for the reason given."""


@dataclass(frozen=True)
class MisfitRule:
    """A test allows `factor` times its misfit, and in all at `most` that much.

    A misfit up to `negligible` is the search's own. It is allowed for, but not reported.
    """

    factor: float
    negligible: float = 0.0
    most: float = 1.0


@dataclass(frozen=True, eq=False)
class Misfit:
    """The systematic error, as a total variation, that the best state needs to fit the data.

    Attributes:
        gross: What is held against `MAX_MISFIT`. It is 0 where no misfit is too large to allow for.
        rounding: What the test adds to the allowance of some values, if the misfit is reported.
        where: Words to follow the size in a notice, and `scope` words to follow the allowance.
        fit: Whatever of the fit the test needs again.
        root: The best state, as A for AA†, if one was fitted.
    """

    size: float
    gross: float = 0.0
    rounding: float = 0.0
    where: str = ""
    scope: str = ""
    fit: Any = None
    root: np.ndarray | None = None


@dataclass(frozen=True)
class Allowance:
    """The `error` that evidence must allow for, and the `misfit` and error that are `reported`.

    If there is an `objection`, the misfit is too large for any allowance.
    """

    error: float
    reported: float
    misfit: float | None = None
    notices: tuple[str, ...] = ()
    objection: str = ""


Allow: TypeAlias = Callable[[Misfit], Allowance]


def allowance(rule: MisfitRule, stated: float, misfit: Misfit) -> Allowance:
    """`stated` is the systematic error to allow for whatever the misfit."""
    error = min(stated + rule.factor * misfit.size, rule.most)
    if misfit.size <= rule.negligible:
        return Allowance(error, min(stated, rule.most), 0.0)
    reported = error + misfit.rounding
    notice = (
        f"misfit: no state fits these data; any would need a systematic error of {misfit.size:.2g}"
        f"{misfit.where}, so the test allows {reported:.2g}{misfit.scope}"
    )
    objection = (
        f"no state fits the data (misfit {misfit.size:.2g}), by more than a small error explains; "
        "check the labels, the signs, the bit order and the calibration"
    )
    too_large = misfit.gross > MAX_MISFIT
    return Allowance(error, reported, misfit.size, (notice,), objection if too_large else "")


def last_true(holds: Callable[[float], bool], low: float, high: float, steps: int = 24) -> float:
    """By bisection, nearly the last point at which `holds`, given that it does at `low`."""
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
