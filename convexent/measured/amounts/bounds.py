"""What the searches for an amount share: the level that a test rules out, and the proposal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from convexent.certificates.amounts.amount_claims import Amount, Test
from convexent.certificates.amounts.amount_records import MeanBound
from convexent.certificates.amounts.floors import TWO_SIDED
from convexent.certificates.certificate import Certificate
from convexent.certificates.checker import certify_derived
from convexent.errors import InputError
from convexent.measured.allowance import last_true
from convexent.measured.data_job import Proposal
from convexent.search.caps.solver_free import eigenvalue_slack
from convexent.search.operator import Operator

_PARTLY_MEASURED = (
    "the settings do not determine this quantity, so the ends allow for every state that fits "
    "them, and the estimate is the least that they suggest"
)
UNMEASURED = (
    "the operator is not a combination of what was measured; check its terms against the settings "
    "and the order of the parties, or leave out those that no setting reads"
)


@dataclass(frozen=True, eq=False)
class Bounded:
    """A bound with its test. `mean` estimates that of the floor's operator, or a bound on it."""

    bound: MeanBound
    test: Test
    mean: float
    is_whole: bool = True


def highest_level(
    seems_to: Callable[[float], bool], holds: Callable[[float], bool], mean: float, step: float
) -> float | None:
    """Nearly the highest that is ruled out: sought in floats, and confirmed exactly.

    `step` is about the error of the `mean`. Levels below every outcome may not count as ruled out,
    so the search comes from above.
    """
    lower = (mean - step * 1.3**power for power in range(120))
    if (low := next(filter(seems_to, lower), None)) is None:
        return None
    level = last_true(seems_to, low, mean, 16)
    return next(filter(holds, (level - (mean - low) * own for own in (0, 1e-4, 1e-2))), None)


def slack_for(difference: np.ndarray, scale: float) -> tuple[float, np.ndarray | None]:
    """The largest eigenvalue, and the slack for it unless Gershgorin's bound is as good."""
    operator = Operator(difference, (len(difference),))
    rough = (np.abs(difference.real) + np.abs(difference.imag)).sum(axis=1).max()
    if rough <= 1e-7 * scale:
        return float(rough), None
    return float(operator.spectrum[0][-1]), eigenvalue_slack(operator)


def certificate_of(amount: Amount, found: Sequence[Bounded] = ()) -> Certificate:
    claim = amount.claim([(own.bound, own.test) for own in found])
    return certify_derived(amount.data, claim, *amount.pieces, *(own.bound for own in found))


def proposal_of(
    amount: Amount, found: Sequence[Bounded | None], fitted: float | None = None
) -> Proposal:
    """`found` starts with the lower end. `fitted` is the quantity in the fitted state."""
    first, kept = found[0] if found else None, [own for own in found if own is not None]
    is_whole = first is not None and first.is_whole
    if amount.kind == "expectation" and first is not None and not is_whole:
        raise InputError(UNMEASURED)
    estimate = None if first is None else float(amount.rising(Fraction(first.mean)))
    if is_whole and fitted is not None and amount.kind not in TWO_SIDED:
        estimate = fitted
    return Proposal(
        certificate_of(amount, kept),
        shortfall="" if first else "the data are too few to bound it",
        notices=() if first is None or is_whole else (_PARTLY_MEASURED,),
        estimate=estimate,
    )
