"""What a certificate about measured data can hold, and how it labels what was measured.

With `reverse`, a label has party 0 last.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from convexent.certificates.state_records import Cap
from convexent.hilbert.dims import Dims

_PROBABILITY = re.compile(r"P\(([0-9,]+) \| (.+)\)")


@dataclass(frozen=True, eq=False)
class CountData:
    """Counts per setting. `effects[s][i]` stacks the effects of party i's outcomes in setting s.

    `counts[s]` lists the joint outcomes with party 0 varying slowest. `reading` holds, as JSON, the
    options with which the source was read. `rates` says that it listed one projector a row, and
    `readout` that the effects include a calibration of the readout.

    With `units`, there is one setting with one stack of effects, on all the parties. They sum to I
    only with these weights, and each outcome's chance is in proportion to the mean of its effect.
    """

    dims: Dims
    settings: tuple[str, ...]
    effects: tuple[tuple[np.ndarray, ...], ...]
    counts: tuple[np.ndarray, ...]
    reading: str = ""
    rates: bool = False
    readout: bool = False
    units: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class BettingEvidence:
    """Scores per setting and outcome, chosen from the `training` shots alone, and their caps.

    `shares` divide the capital among the `stakes`, equally by default. With a `step`, the test is
    binomial instead: a shot wins if it scores that much above its setting's least. `allowance` is
    the systematic error of each setting, within which `state`, as A for AA†/‖A‖², fits the counts.
    `risk` is the chance that a calibration is off by more than it allows.
    """

    seed: int
    training: tuple[np.ndarray, ...]
    scores: tuple[np.ndarray, ...]
    stakes: tuple[float, ...]
    caps: tuple[Cap, ...]
    shares: tuple[float, ...] = ()
    step: float = 0.0
    allowance: float = 0.0
    state: np.ndarray | None = None
    risk: float = 0.0


@dataclass(frozen=True, eq=False)
class ExpectationData:
    """Measured means of stacked observables, with standard errors (zero where there are none).

    `whole_names` are those of `names` that do not list one local observable for each party.
    `reading` and `rates` are as for counts. `repeats` is the number of runs from which each error
    was estimated, or 0 if the errors are known.

    `independent` values may each be the mean of so many `shots`. With `mixing`, their errors are
    instead that matrix times independent numbers of variance 1.
    """

    dims: Dims
    names: tuple[str, ...]
    observables: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    whole_names: tuple[str, ...] = ()
    reading: str = ""
    rates: bool = False
    repeats: int = 0
    independent: bool = False
    shots: int = 0
    mixing: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class LinearEvidence:
    """A combination of the observables, its caps, and how far each value may be off regardless.

    `fixed` says that the combination was chosen before the values were seen. `state`, as A for
    AA†/‖A‖², fits the values within the allowances. `tilt` holds the two free numbers of the tail
    bound for shots.
    """

    coefficients: np.ndarray
    allowances: np.ndarray
    caps: tuple[Cap, ...]
    fixed: bool = False
    state: np.ndarray | None = None
    tilt: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class TenNumberData:
    """T1 T2 T3 G1 G2 P1+ P1− P2+ P2− F12 of a two-qubit state, and bounds on their errors."""

    values: np.ndarray
    errors: np.ndarray


DataInput: TypeAlias = CountData | ExpectationData | TenNumberData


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
    if data.units is not None:
        return tuple(f"P(row {row + 1})" for row in range(len(data.units)))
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
