"""The table of criteria. Each is called as `criterion(rho, dims, m)`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias, Unpack

import numpy as np

from convexent.analyses.criteria.across_cuts import (
    cut_margins,
    ppt_method,
    ppt_test,
    purity_test,
    realignment_test,
)
from convexent.analyses.criteria.bloch import bloch_test
from convexent.analyses.criteria.ten_numbers import numbers_of, ten_number_test
from convexent.analyses.criteria.triangle import triangle_test
from convexent.analyses.criteria.verdicts import (
    MarginResult,
    not_applicable,
    witness_programs,
    witness_result,
)
from convexent.analyses.job import Job, started
from convexent.analyses.rounding_notices import WITHIN_ROUNDING, negative_beyond, rounding_notice
from convexent.certificates.claims import Verdict
from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.hilbert.tensors import partial_transpose
from convexent.options import Options
from convexent.search import costs
from convexent.search.budget import take_turns
from convexent.search.caps.witnesses import Witness, negativity_witness
from convexent.search.witness_search import WitnessSearch

Criterion: TypeAlias = Callable[..., Any]

# On a separable state the programs would otherwise climb until the time is up.
DEFAULT_LEVEL = 2


def _ten_numbers(rho: Any, dims: Any, m: int | None, **options: Unpack[Options]) -> MarginResult:
    with started(rho, dims, m, options) as job:
        state = job.operator
        if state.dims != (2, 2) or not job.free.is_fully_separable:
            why = "the ten numbers are for the separability of two qubits"
            return not_applicable(job, "ten numbers", why)
        # An input may fall just short of positive, and a trace distance u moves no number by 4u.
        short = max(-float(state.spectrum[0][0]), 0)
        result = ten_number_test(numbers_of(state.data), 4 * job.uncertainty + 16 * short)
        notices = job.notices
        rounding = job.rounding if result.verdict == Verdict.ENTANGLED else None
        if rounding is not None and not negative_beyond(state, rounding):
            notices += (rounding_notice(rounding, WITHIN_ROUNDING),)
        return replace(result, uncertainty=job.uncertainty, notices=notices, read=job.read)


def _triangle(rho: Any, dims: Any, m: int | None, **options: Unpack[Options]) -> MarginResult:
    result = triangle_test(rho, dims, m, **options)
    least, most = result.purity - result.radius.upper, result.purity - result.radius.lower
    return MarginResult.of(result, min(max(0.0, least), most))


def _ppt(rho: Any, dims: Any, m: int | None, **options: Unpack[Options]) -> MarginResult:
    with started(rho, dims, m, options) as job:
        if not job.free.is_fully_separable or not job.operator.has_matrix:
            return _programs(job, 0 if job.budget.max_level == 0 else 1, ppt_method(job))
        margins = cut_margins(job, _negative_eigenvalue)
        options["time_limit"] = max(job.budget.remaining(), 0)
    return MarginResult.of(ppt_test(rho, dims, m, **options), max(margins.values(), default=None))


def _negative_eigenvalue(matrix: np.ndarray, sides: Dims) -> float:
    return -float(np.linalg.eigvalsh(partial_transpose(matrix, sides, [1]))[0])


def _negativity(rho: Any, dims: Any, m: int | None, **options: Unpack[Options]) -> MarginResult:
    """The PPT test without a solver. Its margin is the largest negativity across a cut."""
    with started(rho, dims, m, options) as job:
        if not job.free.is_fully_separable:
            return not_applicable(job, "negativity", "a negativity is for full separability only")
        margins = cut_margins(job, negativity_of)
        search = WitnessSearch(job.operator, job.free, job.budget)
        best = max(margins, key=margins.__getitem__, default=None)
        if best is not None and job.budget.affords(3 * costs.eigh(job.operator.size), "a witness"):
            search.offer(negativity_witness(job.operator, best))
        result = witness_result(job, search, "negativity")
        return MarginResult.of(result, max(margins.values(), default=None))


def negativity_of(matrix: np.ndarray, sides: Dims) -> float:
    values = np.linalg.eigvalsh(partial_transpose(matrix, sides, [1]))
    return float(np.abs(values[values < 0]).sum())


def _extensions(rho: Any, dims: Any, m: int | None, **options: Unpack[Options]) -> MarginResult:
    with started(rho, dims, m, options) as job:
        level = job.budget.max_level
        return _programs(job, DEFAULT_LEVEL if level is None else level, "extension")


class _RecordingSearch(WitnessSearch):
    """Also keeps the best signed distance among the witnesses that prove nothing."""

    margin: float | None = None

    def offer(self, witness: Witness | None) -> None:
        if witness is not None and (self.margin is None or witness.distance > self.margin):
            self.margin = witness.distance
        super().offer(witness)


def _programs(job: Job, level: int, method: str) -> MarginResult:
    job.budget.end_at_level(level)
    search = _RecordingSearch(job.operator, job.free, job.budget)
    take_turns([witness_programs(job, search)], job.budget, lambda: search.score > job.margin)
    return MarginResult.of(witness_result(job, search, method), search.margin)


CRITERIA: dict[str, Criterion] = {
    "purity": purity_test,
    "ten_numbers": _ten_numbers,
    "bloch": bloch_test,
    "realignment": realignment_test,
    "triangle": _triangle,
    "ppt": _ppt,
    "extensions": _extensions,
}
# It detects what "ppt" does, so it has a row only on request.
_ON_REQUEST: dict[str, Criterion] = {"negativity": _negativity}
# These take the options of an analysis, and their certificates come straight from the checker.
BUILT_IN = (*CRITERIA.values(), *_ON_REQUEST.values())


def chosen_criteria(criteria: Any) -> dict[str, Criterion]:
    """Names and functions, from a mapping, or from one or several names or functions."""
    if criteria is None:
        criteria = CRITERIA
    if isinstance(criteria, Mapping):
        pairs = list(criteria.items())
    else:
        several = np.iterable(criteria) and not isinstance(criteria, str)
        pairs = [_named(entry) for entry in (criteria if several else [criteria])]
    chosen: dict[str, Criterion] = {}
    for name, function in pairs:
        if not isinstance(name, str) or not callable(function):
            raise InputError(f"criteria must map names to functions, not {name!r} to {function!r}")
        if name in chosen:
            raise InputError(f"two criteria are called {name!r}; name them apart in a mapping")
        chosen[name] = function
    if not chosen:
        raise InputError(f"no criterion was chosen; choose from {', '.join(CRITERIA)}")
    return chosen


def _named(entry: Any) -> tuple[str, Criterion]:
    if callable(entry):
        return getattr(entry, "__name__", type(entry).__name__), entry
    known = _ON_REQUEST | CRITERIA
    if not isinstance(entry, str) or entry not in known:
        raise InputError(f"there is no criterion {entry!r}; choose from {', '.join(sorted(known))}")
    return entry, known[entry]
