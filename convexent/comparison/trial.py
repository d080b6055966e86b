"""Applying one criterion to one state, and deciding whether its answer counts as certified."""

import inspect
import math
import time
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import MARGIN, Origin, Verdict
from convexent.comparison.catalogue import BUILT_IN, Criterion
from convexent.criteria.margin_result import MarginResult
from convexent.errors import InvalidCertificate
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.state import State
from convexent.inputs.job import started
from convexent.options import Options
from convexent.results.answers import Result
from convexent.results.wording import dims_text, free_set_meaning, free_state, kept_text
from convexent.verification.verify import verify

ERROR = "error"


@dataclass(frozen=True, eq=False)
class Outcome:
    """One criterion's answer. `verdict` is a Verdict, or "error" if the criterion raised.

    `certified` says that the verdict is the exact checker's, for this state and this free set.
    `margin` is positive where the criterion's inequality is violated. `applies` is False if the
    criterion says nothing about such a state, and `finished` if more work could change its verdict.
    """

    criterion: str
    verdict: str
    margin: float | None = None
    seconds: float = 0.0
    certified: bool = False
    reason: str = ""
    certificate: Certificate | None = field(default=None, repr=False)
    applies: bool = field(default=True, repr=False)
    finished: bool = field(default=True, repr=False)
    notices: tuple[str, ...] = field(default=(), repr=False)

    def __bool__(self) -> bool:
        raise TypeError('an outcome has no truth value; test outcome.verdict == "entangled"')


@dataclass(frozen=True, eq=False)
class Case:
    """An input that has been checked. `state` is the part of `given` analysed, after any repair."""

    given: State
    state: State
    free: FreeSet
    m_argument: int | None
    uncertainty: float
    notices: tuple[str, ...]
    origin: Origin | None
    looks_rounded: bool
    read: str
    qiskit_order: bool

    def with_dims(self, read: str) -> str:
        """What was read, followed by its dims and the parties of it that are analysed."""
        origin = self.origin or Origin(self.given.dims, ())
        origin = origin.mirrored() if self.qiskit_order else origin
        return f"{read}, dims {dims_text(origin.dims)}{kept_text(origin) if self.origin else ''}"

    @property
    def against(self) -> str:
        return free_set_meaning(self.free, self.free.parties)


def as_case(rho: Any, dims: Any, m: Any, options: Options) -> Case:
    with started(rho, dims, m, options) as job:
        state = State(job.operator.data, job.operator.dims)
        return Case(
            job.given,
            state,
            job.free,
            job.m_argument,
            job.uncertainty,
            job.notices,
            job.origin,
            job.rounding is not None,
            job.read,
            job.qiskit_order,
        )


def outcome_of(name: str, criterion: Criterion, case: Case, options: Options) -> Outcome:
    """Whatever the criterion does, the result is one row."""
    start = time.perf_counter()
    try:
        if any(criterion is own for own in BUILT_IN):
            result = criterion(case.given, None, case.m_argument, **options)
            row = _row(name, result)
            if row.applies:
                row = replace(row, certified=True, certificate=result.certificate)
        else:
            row = _users_outcome(name, criterion, case)
    except Exception as error:
        row = Outcome(name, ERROR, reason=f"{type(error).__name__}: {error}")
    return replace(row, seconds=time.perf_counter() - start)


def _users_outcome(name: str, criterion: Criterion, case: Case) -> Outcome:
    """A function is told of a depth or a Schmidt rank by keyword, and must be able to take it."""
    matrix, dims, free = np.array(case.state.matrix), case.state.dims, case.free
    if case.m_argument is not None or free.is_fully_separable:
        return _interpreted(name, criterion(matrix, dims, free.m), case)
    keyword = "depth" if free.depth is not None else "schmidt_rank"
    named = {keyword: getattr(free, keyword)}
    try:
        inspect.signature(criterion).bind(matrix, dims, None, **named)
    except (TypeError, ValueError):
        reason = f"not applicable: the function takes no keyword {keyword}"
        return Outcome(name, Verdict.UNDECIDED, reason=reason, applies=False)
    return _interpreted(name, criterion(matrix, dims, None, **named), case)


def _row(name: str, result: Result) -> Outcome:
    margin = getattr(result, "margin", None)
    return Outcome(
        name,
        Verdict(result.verdict),
        float(margin) if isinstance(margin, Real) and math.isfinite(margin) else None,
        reason=str(result.reason),
        applies=result.applies if isinstance(result, MarginResult) else True,
        finished=result.finished,
        notices=result.notices,
    )


def _interpreted(name: str, answer: Any, case: Case) -> Outcome:
    if isinstance(answer, Result):
        row = _row(name, answer)
        return _checked(row, answer.certificate, case) if row.applies else row
    if isinstance(answer, Certificate):
        return _checked(Outcome(name, Verdict(answer.claim.verdict or "undecided")), answer, case)
    reason = "the function gave no certificate"
    if isinstance(answer, str):
        return Outcome(name, Verdict(answer), reason=reason)
    if isinstance(answer, bool | np.bool_):
        return Outcome(name, Verdict.ENTANGLED if answer else Verdict.UNDECIDED, reason=reason)
    if isinstance(answer, Real) and math.isfinite(answer):
        verdict = Verdict.ENTANGLED if float(answer) > MARGIN else Verdict.UNDECIDED
        return Outcome(
            name, verdict, float(answer) * (abs(float(answer)) > MARGIN) + 0.0, reason=reason
        )
    raise TypeError(
        "a criterion must return a finite margin, True or False, a verdict, a result or a "
        f"certificate, not {answer!r:.60}"
    )


def _checked(row: Outcome, certificate: Certificate, case: Case) -> Outcome:
    try:
        claim = verify(certificate, case.state)
    except InvalidCertificate as fault:
        return replace(row, reason=f"its certificate fails: {fault}")
    free = case.free
    named = (claim.m, claim.depth, claim.schmidt_rank) == (free.m, free.depth, free.schmidt_rank)
    fully = free.is_fully_separable and claim.m == free.m and (claim.schmidt_rank or 1) == 1
    fits = (claim.kind, claim.dims, claim.verdict) == ("verdict", case.state.dims, row.verdict)
    if not (fits and (named or fully)):
        states = free_state(free, free.parties, plural=True)
        return replace(row, reason=f"its certificate does not claim this verdict for the {states}")
    row = replace(row, reason=row.reason or "its certificate verifies")
    if row.verdict == Verdict.ENTANGLED and (claim.lower or 0) <= MARGIN + case.uncertainty:
        return replace(row, reason="its certificate does not allow for the state's uncertainty")
    return replace(row, certified=True, certificate=certificate)
