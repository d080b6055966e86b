"""What the analyses of measured data return."""

from dataclasses import dataclass

from convexent.results.answers import Result


@dataclass(frozen=True, eq=False, kw_only=True)
class DataResult(Result):
    """A verdict from measured data: entangled or undecided, never separable. It has no `distance`.

    If the state is free and the `assumptions` hold, a `p_value` this small or smaller occurs with
    probability at most `p_value`. It and `confidence` are None for a point estimate.

    A systematic error is a total variation: the share of a setting's shots that it moves to other
    outcomes. It shifts a mean value by at most that share of the observable's range.

    Attributes:
        misfit: The systematic error that the best state needs to fit the data. It is 0 if some
            state fits within the statistical noise, and None if no fit was finished.
        allowance: The systematic error that the test allowed for: `measurement_error`, plus a
            multiple of `misfit`.
        tolerated_error: The largest allowance that "entangled" survives with this witness.
        witness_value: The mean of `witness` on the data, with the standard error `witness_error`.
            `witness_cap` is its cap for ideal measurements, before the allowance.
        parties: The parties that were kept, if some were traced out.
        least_repeats: The fewest runs from which each standard error may have been estimated, for
            this witness to show "entangled". None if `repeats` or `shots` say how sure they are.
    """

    p_value: float | None
    confidence: float | None
    assumptions: tuple[str, ...]
    misfit: float | None = None
    allowance: float = 0.0
    tolerated_error: float | None = None
    witness_value: float | None = None
    witness_error: float | None = None
    parties: tuple[int, ...] | None = None
    least_repeats: int | None = None

    @property
    def point_estimate(self) -> bool:
        """Whether the values were taken as exact, for want of shots or standard errors."""
        return self.p_value is None

    @property
    def sceptic_p_value(self) -> float | None:
        """For counts, a p-value that holds however the split and the witness were chosen."""
        return self.certificate.claim.sceptic_p_value
