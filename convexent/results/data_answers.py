"""What the analyses of measured data return."""

from dataclasses import dataclass

from convexent.results.answers import Result


@dataclass(frozen=True, eq=False, kw_only=True)
class DataResult(Result):
    """A verdict from measured data: entangled or undecided, never separable. It has no `distance`.

    If the state is m-separable and the `assumptions` hold, a `p_value` this small or smaller occurs
    with probability at most `p_value`. It and `confidence` are None for a point estimate.
    """

    p_value: float | None
    confidence: float | None
    assumptions: tuple[str, ...]
