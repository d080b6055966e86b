"""What the questions on other noise, whole numbers, witnesses and subspaces return."""

from dataclasses import dataclass, field

import numpy as np

from convexent.certificates.claims import Verdict
from convexent.hilbert.partitions import Partition
from convexent.results.answers import Bracket, RadiusBracket, Result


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
        return bracket._extended(NoiseBracket)(
            noise=noise, exact=exact, noise_verdict=noise_verdict
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class WholeBracket(Bracket):
    """A bracket with whole ends, on a Schmidt number or an entanglement depth.

    Unless `exact`, the upper end is that of a state within 1e-8. `lower_proof` is the verdict that
    the number exceeds `lower − 1`, and `upper_proof` that it is at most `upper`. An end that holds
    for every state has none.
    """

    lower: int
    upper: int
    exact: bool
    lower_proof: Result | None = field(default=None, repr=False)
    upper_proof: Result | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class WitnessBracket(RadiusBracket):
    """A bracket on an operator's least mean value in a free state. `vector` attains `upper`.

    The `verdict` is "valid" if `lower ≥ −margin`, and "invalid" if `upper < −margin`.
    """

    verdict: Verdict
    margin: float

    def __bool__(self) -> bool:
        raise TypeError(
            "a witness is valid, invalid or undecided, so the result has no truth value; "
            'test result.verdict == "valid"'
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class SubspaceResult(Result):
    """A verdict on a subspace of this `dimension`: "entangled" if it holds no free vector.

    `vector` is the nearest free unit vector found, a product over `partition` or a sum of such
    products. `distance` brackets the least trace distance between a free vector and one of the
    subspace, which for "separable" is at most 1e-8.
    """

    dimension: int
    vector: np.ndarray = field(repr=False)
    partition: Partition
