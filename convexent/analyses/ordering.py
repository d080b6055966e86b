"""Which of two states is the more entangled, by the geometric measure."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Unpack

from convexent.analyses.geometric_measure import DEFAULT_TOL, geometric_measure
from convexent.certificates.claims import MARGIN
from convexent.criteria.triangle_bounds import triangle_bounds
from convexent.errors import InputError
from convexent.hilbert.partitions import as_block_count
from convexent.inputs.options import Options, number_option, start_budget
from convexent.io.states.objects import as_state
from convexent.results.answers import Bracket

_METHODS = {"measure": geometric_measure, "triangle": triangle_bounds}
# Most pairs are told apart by brackets this wide, which come much sooner.
_FIRST_TOL = 1e-2


class Order(StrEnum):
    """How entangled the first state is, against the second."""

    MORE = "more"
    LESS = "less"
    UNDECIDED = "undecided"


@dataclass(frozen=True, eq=False)
class Ordering:
    """`first` and `second` bracket the two measures, and their certificates are the proof."""

    verdict: Order
    reason: str
    first: Bracket
    second: Bracket

    def __bool__(self) -> bool:
        raise TypeError(
            "an ordering is more, less or undecided, so it has no truth value; "
            'test ordering.verdict == "more"'
        )


def entanglement_order(
    first: Any,
    second: Any,
    dims: Any = None,
    m: int | None = None,
    *,
    method: str = "measure",
    **options: Unpack[Options],
) -> Ordering:
    """Prove that E_m of `first` is "more" or "less" than that of `second`, or say "undecided".

    A verdict needs a gap above 1e-8 between two certified brackets. They come from
    `geometric_measure`, or with `method="triangle"` from `triangle_bounds` alone.

    >>> entanglement_order([0.8, 0, 0, 0.6], [1, 0, 0, 0], (2, 2)).verdict
    <Order.MORE: 'more'>
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f'method must be "measure" or "triangle", not {method!r}')
    budget, tol = start_budget(options), number_option(options, "tol", DEFAULT_TOL)
    states = as_state(first, dims), as_state(second, dims)
    blocks = [as_block_count(m, len(state.dims)) for state in states]
    if blocks[0] != blocks[1]:
        raise InputError(
            f"the states have {blocks[0]} and {blocks[1]} parties; give the same m for both"
        )
    widths = [_FIRST_TOL, tol] if tol < _FIRST_TOL else [tol]
    turns = [(width, side) for width in widths for side in (0, 1)]
    brackets: dict[int, Bracket] = {}
    for done, (width, side) in enumerate(turns):
        share = max(budget.remaining(), 0) / (len(turns) - done)
        own: Options = {**options, "tol": width, "time_limit": share}
        found = _METHODS[method](states[side], None, m, **own)
        brackets[side] = min(found, brackets.get(side, found), key=lambda bracket: bracket.width)
        if len(brackets) == 2 and _order(brackets[0], brackets[1]) != Order.UNDECIDED:
            break
    verdict = _order(brackets[0], brackets[1])
    return Ordering(verdict, _reason(verdict, method, *brackets.values()), *brackets.values())


def _order(first: Bracket, second: Bracket) -> Order:
    if first.lower > second.upper + MARGIN:
        return Order.MORE
    return Order.LESS if second.lower > first.upper + MARGIN else Order.UNDECIDED


def _reason(verdict: Order, method: str, first: Bracket, second: Bracket) -> str:
    if verdict != Order.UNDECIDED:
        gap = max(first.lower - second.upper, second.lower - first.upper)
        return f"the first state is {verdict} entangled: the brackets on E lie {gap:.3g} apart"
    if method == "triangle":
        return 'the paper\'s bounds on the two measures overlap; try method="measure"'
    wider = max(first, second, key=lambda bracket: bracket.width)
    return f"the brackets on the two measures overlap ({wider.reason})"
