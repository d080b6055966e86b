"""What every analysis of one state starts from, and how it turns evidence into a result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexent.blas_threads import one_blas_thread
from convexent.bounds.budget import Budget
from convexent.bounds.operator import Operator
from convexent.certificates.checker import certify
from convexent.certificates.claims import MARGIN
from convexent.certificates.evidence import Evidence
from convexent.certificates.states.state_claims import StateChecker
from convexent.errors import InputError
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.partitions import block_dims
from convexent.inputs.options import Options, number_option, start_budget
from convexent.inputs.parties import as_origin
from convexent.inputs.repair import operator_subject, state_subject
from convexent.io.states.objects import as_state


@dataclass(frozen=True, eq=False)
class Job:
    operator: Operator
    free: FreeSet
    tol: float | None
    budget: Budget
    checker: StateChecker
    notices: tuple[str, ...]

    @property
    def m(self) -> int:
        return self.free.m

    @property
    def uncertainty(self) -> float:
        return self.checker.subject.uncertainty

    @property
    def margin(self) -> float:
        """The distance that a search must show for the checker to call the state entangled."""
        return (MARGIN + self.uncertainty) * (1 + 1e-4)

    def bracket(self, kind: str, tol: float, *evidence: Evidence) -> dict[str, Any]:
        """The fields of a Bracket, all from the checker."""
        certificate = certify(self.checker, kind, *evidence)
        lower, upper = certificate.claim.lower, certificate.claim.upper
        assert lower is not None and upper is not None
        converged = upper - lower <= tol
        if converged:
            reason = f"converged: the bracket is at most {tol:.3g} wide"
        else:
            if self.uncertainty > 1e-14:
                self.budget.note(f"the bracket includes an uncertainty of {self.uncertainty:.2g}")
            reason = self.budget.why_stopped()
        return {
            "lower": lower,
            "upper": upper,
            "converged": converged,
            "reason": reason,
            "certificate": certificate,
            "notices": self.notices,
        }


@contextmanager
def started(
    value: Any, dims: Any, m: Any, options: Options, *, any_operator: bool = False
) -> Iterator[Job]:
    """Check the input and the options. The time limit runs from here."""
    budget = start_budget(options)
    tol = number_option(options, "tol", 0.0) or None
    uncertainty = number_option(options, "uncertainty", 0.0)
    given = as_state(value, dims)
    origin = as_origin(options.get("parties"), given.dims)
    kept = given.dims if origin is None else block_dims(given.dims, origin.blocks)
    free = FreeSet.of(kept, m, options.get("depth"), options.get("schmidt_rank"))
    with one_blas_thread(), np.errstate(all="ignore"):
        normalize = bool(options.get("normalize"))
        try:
            if any_operator and not normalize:
                subject, notices = operator_subject(given, uncertainty, origin), tuple[str, ...]()
            else:
                subject, notices = state_subject(given, uncertainty, normalize, origin)
            checker = StateChecker(subject, free)
        except ValueError as error:
            raise InputError(str(error)) from None
        yield Job(Operator(subject.data, subject.dims), free, tol, budget, checker, notices)
