"""What the analyses return."""

from dataclasses import dataclass, field

import numpy as np

from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import Verdict
from convexent.hilbert.partitions import Partition
from convexent.results.display import Shown


@dataclass(frozen=True, eq=False, kw_only=True)
class Bracket(Shown):
    """Certified ends: `lower ≤ the true value ≤ upper`, whether or not the search converged.

    `reason` says why the search stopped, `read` what the input was, and `notices` what was done to
    it or must be known about it.
    """

    lower: float
    upper: float
    converged: bool
    reason: str
    certificate: Certificate = field(repr=False)
    notices: tuple[str, ...] = ()
    read: str = ""

    @property
    def width(self) -> float:
        return self.upper - self.lower


@dataclass(frozen=True, eq=False, kw_only=True)
class RadiusBracket(Bracket):
    """A bracket on L_m, with a unit `vector`, a product over `partition`, that attains `lower`."""

    vector: np.ndarray = field(repr=False)
    partition: Partition

    @staticmethod
    def of(bracket: Bracket, vector: np.ndarray, partition: Partition) -> "RadiusBracket":
        return RadiusBracket(
            lower=bracket.lower,
            upper=bracket.upper,
            converged=bracket.converged,
            reason=bracket.reason,
            certificate=bracket.certificate,
            notices=bracket.notices,
            read=bracket.read,
            vector=vector,
            partition=partition,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasureBracket(Bracket):
    """A bracket on E_m, with the paper's two bounds beside it in `paper`."""

    paper: Bracket

    @staticmethod
    def of(bracket: Bracket, paper: Bracket) -> "MeasureBracket":
        return MeasureBracket(
            lower=bracket.lower,
            upper=bracket.upper,
            converged=bracket.converged,
            reason=bracket.reason,
            certificate=bracket.certificate,
            notices=bracket.notices,
            read=bracket.read,
            paper=paper,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class NegativityBracket(Bracket):
    """A bracket on the negativity N between the parties in `cut` and the rest.

    `logarithmic` holds the two ends for the logarithmic negativity `log₂(2N + 1)`.
    """

    cut: tuple[int, ...]
    logarithmic: tuple[float, float]

    @staticmethod
    def of(
        bracket: Bracket, cut: tuple[int, ...], logarithmic: tuple[float, float]
    ) -> "NegativityBracket":
        return NegativityBracket(
            lower=bracket.lower,
            upper=bracket.upper,
            converged=bracket.converged,
            reason=bracket.reason,
            certificate=bracket.certificate,
            notices=bracket.notices,
            read=bracket.read,
            cut=cut,
            logarithmic=logarithmic,
        )


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The state `Σ_i weights[i] |vectors[i]><vectors[i]|`.

    The unit vector `vectors[i]` is the product of `factors[i]`, one per block of `partitions[i]`.
    With `schmidt_rank=k` its two factors are matrices a and b of k columns, and the vector is
    `Σ_j a[:, j] ⊗ b[:, j]`.
    """

    weights: np.ndarray
    partitions: tuple[Partition, ...]
    vectors: np.ndarray
    factors: tuple[tuple[np.ndarray, ...], ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Shown):
    """A certified verdict, the `method` that reached it and the `reason` in words.

    The free states are those that `m`, `depth` or `schmidt_rank` names, and `distance` brackets the
    trace distance to them. An entangled state has `Tr(witness · ρ) > witness_cap`, which no free
    state has. A separable state is within 1e-8 of `ensemble`, and `exact` says that the state
    itself was proven free. `finished` is False where more time, memory or a higher level could
    change an undecided verdict. `read` says what the input was.
    """

    verdict: Verdict
    method: str
    reason: str
    certificate: Certificate = field(repr=False)
    distance: Bracket | None = None
    witness: np.ndarray | None = field(default=None, repr=False)
    witness_cap: float | None = None
    ensemble: Ensemble | None = field(default=None, repr=False)
    uncertainty: float = 0.0
    notices: tuple[str, ...] = ()
    exact: bool = False
    finished: bool = True
    read: str = ""

    def __bool__(self) -> bool:
        raise TypeError(
            "a result is entangled, separable or undecided, so it has no truth value; "
            'test result.verdict == "entangled"'
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class TriangleResult(Result):
    """The paper's test: `radius` brackets L_m, and `measure` holds its two bounds on E_m."""

    purity: float
    radius: RadiusBracket
    measure: Bracket

    @staticmethod
    def of(
        result: Result, purity: float, radius: RadiusBracket, measure: Bracket
    ) -> "TriangleResult":
        return TriangleResult(
            verdict=result.verdict,
            method=result.method,
            reason=result.reason,
            certificate=result.certificate,
            distance=result.distance,
            witness=result.witness,
            witness_cap=result.witness_cap,
            ensemble=result.ensemble,
            uncertainty=result.uncertainty,
            notices=result.notices,
            exact=result.exact,
            finished=result.finished,
            read=result.read,
            purity=purity,
            radius=radius,
            measure=measure,
        )
