"""Other readings of data that no state fits, which could undo a verdict on them."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from convexent.certificates.data.data_records import parts
from convexent.errors import InputError
from convexent.measured.sets.data_sets import DataSet, data_set
from convexent.options import Given
from convexent.read.layouts.contents import Counts, ParityScan
from convexent.search.budget import Budget

# Real data never fit perfectly, so a reading with this share of the misfit counts as fitting.
_BETTER = 1 / 3
_UNITS = {"radians": 1.0, "units of π": math.pi, "degrees": math.pi / 180}

# The analysis of a reading, on a budget. It may give up once its misfit exceeds the number.
Analyse = Callable[[DataSet, Budget, float], Any]


@dataclass(frozen=True, eq=False)
class Rival:
    """Another reading that fits, and its `result`. That is None if time ran out before the fit."""

    reading: str
    result: Any
    notices: tuple[str, ...] = ()


def rivals(
    data: DataSet, misfit: float | None, budget: Budget, seed: int, analyse: Analyse
) -> Iterator[Rival]:
    """The usual other readings under which data that have this `misfit` fit, or still may."""
    if not misfit:
        return
    for reading, mend, read in _other_readings(data):
        own = replace(budget, rng=np.random.default_rng(seed), reserved={}, obstacles={})
        # Data that cannot even be read or tested in that way were not written so.
        with suppress(InputError):
            result = None if own.expired() else analyse(read(), own, _BETTER * misfit)
            other = None if result is None else result.misfit
            if other is not None and other <= _BETTER * misfit:
                how = f"the misfit is only {other:.2g}" if other else "a state fits"
                notice = f"with {reading} {how}; if that is how they were written, {mend}"
                yield Rival(reading, result, (notice,))
            elif own.obstacles and (other is None or isinstance(data.given, ParityScan)):
                # The misfit of a scan is that of the best state found, and so may yet fall.
                yield Rival(reading, None)


def _other_readings(data: DataSet) -> Iterator[tuple[str, str, Callable[[], DataSet]]]:
    """For each: what it is, how to ask for it, and the call that gives it."""
    given, options, content = data.given, data.options, data.content
    settings = content.counts if isinstance(content, Counts) else ()
    # Where every setting reads the same backwards, the other order has the same misfit.
    is_lopsided = data.origin is not None or any(parts(s) != parts(s)[::-1] for s in settings)
    if isinstance(given, Counts) and is_lopsided:
        switched = Given(options.written, reverse_outcomes=not options.reverse_outcomes)
        yield (
            "the outcomes in the reversed bit order",
            "switch reverse_outcomes (--reverse-outcomes)",
            partial(data_set, given, switched),
        )
    if isinstance(given, ParityScan):
        for turns, (name, unit) in product((1, 2), _UNITS.items()):
            if turns * unit != given.unit:
                scan = replace(given, phases=given.phases / given.unit * turns * unit)
                reading = "the phases as a polariser's angles" if turns == 2 else "the phases"
                mend = "double them, and " * (turns == 2) + "put the unit in their column's name"
                example = {"radians": "(rad)", "degrees": "(deg)"}.get(name, "(pi)")
                yield (
                    f"{reading} in {name}",
                    f"{mend}, as in 'phase {example}'",
                    partial(data_set, scan, options),
                )
