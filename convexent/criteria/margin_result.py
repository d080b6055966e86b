"""The result of a test that compares two numbers."""

from dataclasses import dataclass

from convexent.results.answers import Result

# How the reason of a test begins when the test says nothing about this kind of state.
NOT_APPLICABLE = "not applicable"


@dataclass(frozen=True, eq=False, kw_only=True)
class MarginResult(Result):
    """`margin` is by how much the test's inequality is violated, and negative if it holds.

    It is None if the test does not apply or could not start. Only the verdict is certified.
    """

    margin: float | None
