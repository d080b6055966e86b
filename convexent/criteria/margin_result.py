"""The result of a test that compares two numbers."""

from dataclasses import dataclass

from convexent.certificates.claims import MARGIN, Verdict
from convexent.results.answers import Result
from convexent.results.display import Part, Row, field_values


@dataclass(frozen=True, eq=False, kw_only=True)
class MarginResult(Result):
    """`margin` is by how much the test's inequality is violated, and negative if it holds.

    A margin within 1e-8 of zero that proves nothing is given as 0. It is None if the test could
    not start, or if it says nothing about this kind of state or free set, in which case `applies`
    is False. Only the verdict is certified.
    """

    margin: float | None
    applies: bool = True

    @staticmethod
    def of(result: Result, margin: float | None, *, applies: bool = True) -> "MarginResult":
        if margin is not None and result.verdict != Verdict.ENTANGLED and abs(margin) <= MARGIN:
            margin = 0.0
        return MarginResult(**field_values(result, Result), margin=margin, applies=applies)

    def _rows(self) -> list[Part]:
        if self.margin is None:
            return super()._rows()
        margin = 0.0 if abs(self.margin) < 1e-12 else self.margin
        text = f"{margin:.6g} (by how much the test's inequality is violated)"
        return [*super()._rows(), Row("margin", text)]
