"""What the analyses return."""

from dataclasses import dataclass, field

import numpy as np

from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import Verdict
from convexent.hilbert.partitions import Partition


@dataclass(frozen=True, eq=False, kw_only=True)
class Bracket:
    """Certified ends: `lower ≤ the true value ≤ upper`, whether or not the search converged.

    `reason` says why the search stopped, and `notices` what was done to the input.
    """

    lower: float
    upper: float
    converged: bool
    reason: str
    certificate: Certificate = field(repr=False)
    notices: tuple[str, ...] = ()

    @property
    def width(self) -> float:
        return self.upper - self.lower


@dataclass(frozen=True, eq=False, kw_only=True)
class RadiusBracket(Bracket):
    """A bracket on L_m, with a unit `vector`, a product over `partition`, that attains `lower`."""

    vector: np.ndarray = field(repr=False)
    partition: Partition


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasureBracket(Bracket):
    """A bracket on E_m, with the paper's two bounds beside it in `paper`."""

    paper: Bracket


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The state `Σ_i weights[i] |vectors[i]><vectors[i]|`.

    The unit vector `vectors[i]` is the product of `factors[i]`, one per block of `partitions[i]`.
    """

    weights: np.ndarray
    partitions: tuple[Partition, ...]
    vectors: np.ndarray
    factors: tuple[tuple[np.ndarray, ...], ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A certified verdict, the `method` that reached it and the `reason` in words.

    `distance` brackets the trace distance to the m-separable states. An entangled state has
    `Tr(witness · ρ) > witness_cap`, which no m-separable state has. A separable state is within
    1e-8 of `ensemble`, and `exact` says that the state itself was proven separable. `finished` is
    False where more time, memory or a higher level could change an undecided verdict.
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
