"""What the analyses return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np

from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import Verdict
from convexent.hilbert.partitions import Partition
from convexent.results.display import Shown

_Bracket = TypeVar("_Bracket", bound="Bracket")
_Result = TypeVar("_Result", bound="Result")


@dataclass(frozen=True, eq=False, kw_only=True)
class Bracket(Shown):
    """Certified ends: `lower ≤ the true value ≤ upper`, whether or not the search converged.

    `reason` says why the search stopped, `read` what the input was, and `notices` what was done to
    it or must be known about it. With `qiskit_order`, party 0 is the last factor of every array.
    """

    lower: float
    upper: float
    converged: bool
    reason: str
    certificate: Certificate = field(repr=False)
    notices: tuple[str, ...] = ()
    read: str = ""
    qiskit_order: bool = False

    @property
    def width(self) -> float:
        return self.upper - self.lower

    def _extended(self, kind: type[_Bracket]) -> Callable[..., _Bracket]:
        """What makes this bracket one of a subclass, given the fields that the subclass adds."""
        return partial(
            kind,
            lower=self.lower,
            upper=self.upper,
            converged=self.converged,
            reason=self.reason,
            certificate=self.certificate,
            notices=self.notices,
            read=self.read,
            qiskit_order=self.qiskit_order,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class RadiusBracket(Bracket):
    """A bracket on L_m, with a unit `vector`, a product over `partition`, that attains `lower`."""

    vector: np.ndarray = field(repr=False)
    partition: Partition

    @staticmethod
    def of(bracket: Bracket, vector: np.ndarray, partition: Partition) -> "RadiusBracket":
        return bracket._extended(RadiusBracket)(vector=vector, partition=partition)


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasureBracket(Bracket):
    """A bracket on E_m, with the paper's two bounds beside it in `paper`."""

    paper: Bracket

    @staticmethod
    def of(bracket: Bracket, paper: Bracket) -> "MeasureBracket":
        return bracket._extended(MeasureBracket)(paper=paper)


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
        return bracket._extended(NegativityBracket)(cut=cut, logarithmic=logarithmic)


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
    state has. A separable state is within 1e-8 of `ensemble`, which is None if too large to list,
    and `exact` says that the state itself was proven free. `finished` is False where more time,
    memory or a higher level could change an undecided verdict. `read` says what the input was.
    With `qiskit_order`, party 0 is the last factor of `witness` and of every other array.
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
    qiskit_order: bool = False

    def __bool__(self) -> bool:
        raise TypeError(
            "a result is entangled, separable or undecided, so it has no truth value; "
            'test result.verdict == "entangled"'
        )

    def _extended(self, kind: type[_Result]) -> Callable[..., _Result]:
        """What makes this result one of a subclass, given the fields that the subclass adds."""
        return partial(
            kind,
            verdict=self.verdict,
            method=self.method,
            reason=self.reason,
            certificate=self.certificate,
            distance=self.distance,
            witness=self.witness,
            witness_cap=self.witness_cap,
            ensemble=self.ensemble,
            uncertainty=self.uncertainty,
            notices=self.notices,
            exact=self.exact,
            finished=self.finished,
            read=self.read,
            qiskit_order=self.qiskit_order,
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
        return result._extended(TriangleResult)(purity=purity, radius=radius, measure=measure)
