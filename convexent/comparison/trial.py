"""Applying one criterion to one state, and deciding whether its answer counts as certified."""

import math
import time
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import MARGIN, Verdict
from convexent.comparison.catalogue import BUILT_IN, Criterion
from convexent.criteria.margin_result import NOT_APPLICABLE
from convexent.errors import InvalidCertificate
from convexent.hilbert.state import State
from convexent.inputs.job import started
from convexent.inputs.options import Options
from convexent.io.states.objects import as_state
from convexent.results.answers import Result
from convexent.verification.verify import verify

ERROR = "error"
# How the tests word an undecided result that more time or a higher level could change.
_UNFINISHED = ("did not finish", "still too wide")


@dataclass(frozen=True, eq=False)
class Outcome:
    """One criterion's answer. `verdict` is a Verdict, or "error" if the criterion raised.

    `certified` says that the verdict is the exact checker's, for this state and this m. `margin` is
    positive where the criterion's inequality is violated.
    """

    criterion: str
    verdict: str
    margin: float | None = None
    seconds: float = 0.0
    certified: bool = False
    reason: str = ""
    certificate: Certificate | None = field(default=None, repr=False)

    @property
    def applies(self) -> bool:
        return not self.reason.startswith(NOT_APPLICABLE)

    @property
    def finished(self) -> bool:
        return not any(words in self.reason for words in _UNFINISHED)

    def __bool__(self) -> bool:
        raise TypeError('an outcome has no truth value; test outcome.verdict == "entangled"')


@dataclass(frozen=True, eq=False)
class Case:
    """An input that has been checked. `state` is `given`, after any repair."""

    given: State
    state: State
    m: int
    uncertainty: float
    notices: tuple[str, ...]


def as_case(rho: Any, dims: Any, m: Any, options: Options) -> Case:
    given = as_state(rho, dims)
    with started(given, None, m, options) as job:
        state = State(job.operator.data, given.dims)
        return Case(given, state, job.m, job.uncertainty, job.notices)


def outcome_of(name: str, criterion: Criterion, case: Case, options: Options) -> Outcome:
    """Whatever the criterion does, the result is one row."""
    start = time.perf_counter()
    try:
        if any(criterion is own for own in BUILT_IN):
            result = criterion(case.given, None, case.m, **options)
            row = Outcome(name, result.verdict, result.margin, reason=result.reason)
            if row.applies:
                row = replace(row, certified=True, certificate=result.certificate)
        else:
            answer = criterion(np.array(case.state.matrix), case.state.dims, case.m)
            row = _interpreted(name, answer, case)
    except Exception as error:
        row = Outcome(name, ERROR, reason=f"{type(error).__name__}: {error}")
    return replace(row, seconds=time.perf_counter() - start)


def _interpreted(name: str, answer: Any, case: Case) -> Outcome:
    if isinstance(answer, Result):
        margin = getattr(answer, "margin", None)
        margin = float(margin) if isinstance(margin, Real) and math.isfinite(margin) else None
        row = Outcome(name, Verdict(answer.verdict), margin, reason=str(answer.reason))
        return _checked(row, answer.certificate, case)
    if isinstance(answer, Certificate):
        return _checked(Outcome(name, Verdict(answer.claim.verdict or "undecided")), answer, case)
    reason = "the function gave no certificate"
    if isinstance(answer, str):
        return Outcome(name, Verdict(answer), reason=reason)
    if isinstance(answer, bool | np.bool_):
        return Outcome(name, Verdict.ENTANGLED if answer else Verdict.UNDECIDED, reason=reason)
    if isinstance(answer, Real) and math.isfinite(answer):
        verdict = Verdict.ENTANGLED if float(answer) > MARGIN else Verdict.UNDECIDED
        return Outcome(name, verdict, float(answer), reason=reason)
    raise TypeError(
        "a criterion must return a finite margin, True or False, a verdict, a result or a "
        f"certificate, not {answer!r:.60}"
    )


def _checked(row: Outcome, certificate: Certificate, case: Case) -> Outcome:
    try:
        claim = verify(certificate, case.state)
    except InvalidCertificate as fault:
        return replace(row, reason=f"its certificate fails: {fault}")
    if (claim.kind, claim.m, claim.verdict) != ("verdict", case.m, row.verdict):
        return replace(row, reason=f"its certificate does not claim this verdict for m = {case.m}")
    row = replace(row, reason=row.reason or "its certificate verifies")
    if row.verdict == Verdict.ENTANGLED and (claim.lower or 0) <= MARGIN + case.uncertainty:
        return replace(row, reason="its certificate does not allow for the state's uncertainty")
    return replace(row, certified=True, certificate=certificate)
