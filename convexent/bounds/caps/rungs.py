"""One step of a ladder of relaxations, described before anything is built."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from convexent.bounds.caps.extensions import Extension, RelaxedCone
from convexent.certificates.states.caps import is_checkable
from convexent.hilbert import monomials


@dataclass(frozen=True)
class Rung:
    """A cone with PSD `blocks` of these sizes. `cone(real)` builds it."""

    level: int
    blocks: tuple[int, ...]
    variables: int
    cone: Callable[[bool], RelaxedCone]
    checkable: bool = True

    @staticmethod
    def of(level: int, extensions: Sequence[Extension]) -> "Rung":
        return Rung(
            level,
            tuple(size for extension in extensions for size in extension.blocks),
            sum(monomials.monomial_count(e.sides, e.copies) ** 2 for e in extensions),
            partial(RelaxedCone, extensions),
            all(is_checkable(e.sides, e.copies, list(e.cuts)) for e in extensions),
        )
