"""Where each criterion starts to detect, along a one-parameter family of states."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise
from numbers import Real
from typing import Any, Unpack

import numpy as np

from convexent.bounds.budget import Budget
from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import Verdict
from convexent.comparison.catalogue import Criterion, chosen_criteria
from convexent.comparison.tables import Table
from convexent.comparison.trial import ERROR, Case, Outcome, as_case, outcome_of
from convexent.errors import InputError
from convexent.inputs.options import Options, number_option, start_budget
from convexent.states.parameters import noisy, sized, whole
from convexent.states.registry import named_family

DEFAULT_TOL = 1e-3
MAX_SAMPLES = 10_000
_DETECTING = ("below", "above", "everywhere")


@dataclass(frozen=True, eq=False)
class Threshold:
    """A change in one criterion's verdict, somewhere from `lower` to `upper`.

    `detects` is "below" or "above" it, and `certificate` is for the nearest state on that side.
    Without a change, `detects` is "everywhere", "nowhere", "not applicable", "unknown" or "error".
    `certified` is about the detection only. `converged` is False if time ran out or a test was
    left unfinished.
    """

    criterion: str
    detects: str
    lower: float | None = None
    upper: float | None = None
    converged: bool = False
    seconds: float = 0.0
    certified: bool = False
    reason: str = ""
    certificate: Certificate | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Thresholds(Table[Threshold]):
    """One row for each change that was found as `parameter` went from `low` to `high`."""

    parameter: str
    low: float
    high: float

    def __str__(self) -> str:
        cells = [["criterion", "detects", f"{self.parameter} between", "seconds", "certified"]]
        for row in self.rows:
            proof = ("yes" if row.certified else "no") * (row.detects in _DETECTING)
            cells.append([row.criterion, row.detects, _ends(row), f"{row.seconds:.2f}", proof])
        open_rows = [r for r in self.rows if not r.converged and r.detects != "not applicable"]
        return self._text(cells, [f"{row.criterion}: {row.reason}" for row in open_rows])


def _ends(row: Threshold) -> str:
    """Rounded outward, to a tenth of the width."""
    if row.lower is None or row.upper is None:
        return ""
    places = min(max(1 - math.floor(math.log10(row.upper - row.lower)), 0), 17)
    lower, upper = math.floor(row.lower * 10**places), math.ceil(row.upper * 10**places)
    return f"{lower / 10**places:.{places}f} and {upper / 10**places:.{places}f}"


def detection_thresholds(
    family: Any,
    low: float = 0.0,
    high: float = 1.0,
    dims: Any = None,
    m: int | None = None,
    criteria: Any = None,
    *,
    vary: str | None = None,
    samples: int = 5,
    **options: Unpack[Options],
) -> Thresholds:
    """Bisect, to width `tol`, each change in each criterion's verdict from `low` to `high`.

    `family` is a function of one number, a name such as "werner:d=3", or one state to which white
    noise is added. `vary` names the keyword that takes the number; for a name it defaults to
    "noise". Changes are first sought between `samples` evenly spaced points, so two between
    neighbours are missed. `criteria` is as in `compare`, and they share `time_limit`.

    >>> row = detection_thresholds("bell", criteria="bloch")["bloch"]
    >>> row.detects, row.lower < 2 / 3 < row.upper
    ('below', True)
    """
    budget, chosen = start_budget(options), chosen_criteria(criteria)
    tol, grid = number_option(options, "tol", DEFAULT_TOL), _grid(low, high, samples)
    if vary is not None and not isinstance(vary, str):
        raise InputError(f"vary must be the name of a parameter, not {vary!r}")
    parameter = vary or ("parameter" if callable(family) else "noise")
    own: Options = {**options, "tol": None}
    notices: dict[str, None] = {}
    if isinstance(family, str):
        family, vary = named_family(family), parameter
    elif not callable(family):
        if parameter != "noise":
            raise InputError(f"only the noise of a single state can vary, not {parameter!r}")
        fixed = as_case(family, dims, m, own)
        family, vary, dims = _with_noise(fixed), None, None
        own["uncertainty"], notices = fixed.uncertainty, dict.fromkeys(fixed.notices)

    @lru_cache(maxsize=8)
    def case_at(x: float) -> Case:
        case = as_case(family(x) if vary is None else family(**{vary: x}), dims, m, own)
        if case.notices and not notices:
            notices.update(dict.fromkeys(f"at {x:.6g}, {notice}" for notice in case.notices))
        return case

    # A range that the family refuses is bad input, and is found before any work is done.
    for end in (grid[0], grid[-1]):
        case_at(end)
    rows: list[Threshold] = []
    for done, (name, criterion) in enumerate(chosen.items()):
        share = Budget(budget.share(len(chosen) - done), budget.backend, budget.rng)
        found = _Scan(name, criterion, case_at, share, own).thresholds(grid, tol)
        rows += [replace(row, seconds=time.monotonic() - share.started) for row in found]
    return Thresholds(
        rows=tuple(rows), notices=tuple(notices), parameter=parameter, low=grid[0], high=grid[-1]
    )


def _grid(low: Any, high: Any, samples: Any) -> list[float]:
    real = all(isinstance(x, Real) and not isinstance(x, bool) for x in (low, high))
    if not real or not -1e100 < low < high < 1e100:
        raise InputError(
            f"the range must be two finite numbers, the lower first, not {low!r} and {high!r}"
        )
    return np.linspace(float(low), float(high), whole("samples", samples, 2, MAX_SAMPLES)).tolist()


def _with_noise(case: Case) -> Callable[[float], Any]:
    state = case.state
    return lambda noise: noisy(state.data, sized(state.dims, noise, pure=state.is_ket), noise)


class _Halt(Exception):
    """The criterion has no threshold to find. The argument is its one row."""


@dataclass
class _Scan:
    """One criterion's way along the family."""

    name: str
    criterion: Criterion
    case_at: Callable[[float], Case]
    budget: Budget
    options: Options
    unfinished: list[str] = field(default_factory=list)

    def thresholds(self, grid: list[float], tol: float) -> list[Threshold]:
        try:
            points = [(x, self._test(x)) for x in grid]
            changes = [(a, b) for a, b in pairwise(points) if _detected(a[1]) != _detected(b[1])]
            rows = [self._bisected(*change, tol) for change in changes]
        except _Halt as halt:
            return [halt.args[0]]
        rows = rows or [self._unchanging([outcome for _, outcome in points])]
        if self.unfinished:
            reason = f"it may detect more: {self.unfinished[0]}"
            rows = [replace(row, converged=False, reason=reason) for row in rows]
        return rows

    def _test(self, x: float) -> Outcome:
        own: Options = {**self.options, "time_limit": max(self.budget.remaining(), 0) / 3}
        outcome = outcome_of(self.name, self.criterion, self.case_at(x), own)
        if outcome.verdict == ERROR:
            raise _Halt(Threshold(self.name, ERROR, reason=f"at {x:.6g}, {outcome.reason}"))
        if not outcome.applies:
            raise _Halt(Threshold(self.name, "not applicable", reason=outcome.reason))
        if not outcome.finished:
            self.unfinished.append(f"at {x:.6g}, {outcome.reason}")
        return outcome

    def _unchanging(self, outcomes: list[Outcome]) -> Threshold:
        detects = "everywhere" if _detected(outcomes[0]) else "nowhere"
        return Threshold(
            self.name,
            "unknown" if self.unfinished else detects,
            converged=True,
            certified=all(outcome.certified and _detected(outcome) for outcome in outcomes),
            reason=f"the verdict is the same at all {len(outcomes)} samples",
        )

    def _bisected(
        self, left: tuple[float, Outcome], right: tuple[float, Outcome], tol: float
    ) -> Threshold:
        below = _detected(left[1])
        (inside, proof), (outside, _) = (left, right) if below else (right, left)
        while abs(outside - inside) > tol and not self.budget.expired():
            middle = (inside + outside) / 2
            if middle in (inside, outside):
                self.budget.note("floats cannot resolve the width sought")
                break
            outcome = self._test(middle)
            if _detected(outcome):
                inside, proof = middle, outcome
            else:
                outside = middle
        converged = abs(outside - inside) <= tol
        return Threshold(
            self.name,
            "below" if below else "above",
            min(inside, outside),
            max(inside, outside),
            converged,
            certified=proof.certified,
            reason=f"converged to width {tol:.3g}" if converged else self.budget.why_stopped(),
            certificate=proof.certificate,
        )


def _detected(outcome: Outcome) -> bool:
    return outcome.verdict == Verdict.ENTANGLED
