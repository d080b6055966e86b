"""What the questions on other noise, whole numbers, witnesses and subspaces return."""

from dataclasses import dataclass, field

from convexent.results.answers import Bracket, Result


@dataclass(frozen=True, eq=False, kw_only=True)
class NoiseBracket(Bracket):
    """A threshold for `noise` that is "given" or "any".

    For a given noise, `noise_verdict` is the check of the noise itself. Only if that is separable
    do all mixtures from `upper` on stay so. Unless `exact`, the mixture at `upper` is separable to
    within 1e-8.
    """

    noise: str
    exact: bool
    noise_verdict: Result | None = field(default=None, repr=False)

    @staticmethod
    def of(
        bracket: Bracket, noise: str, exact: bool, noise_verdict: Result | None = None
    ) -> "NoiseBracket":
        return NoiseBracket(
            lower=bracket.lower,
            upper=bracket.upper,
            converged=bracket.converged,
            reason=bracket.reason,
            certificate=bracket.certificate,
            notices=bracket.notices,
            read=bracket.read,
            noise=noise,
            exact=exact,
            noise_verdict=noise_verdict,
        )
