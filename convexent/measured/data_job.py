"""What a test of data is: what it is told, and what it hands back to the driver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, Generic, Literal, TypeAlias, TypedDict, TypeVar

import numpy as np

from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import Claim
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.measured.allowance import Allow, Allowance, Misfit, MisfitRule
from convexent.measured.sets.data_sets import DataSet
from convexent.measured.sets.witness_option import Witness
from convexent.options import Given
from convexent.read.layouts.contents import Counts, Means
from convexent.results.data_answers import DataResult
from convexent.results.inequality import Recipe
from convexent.search.budget import Budget

# "counts" are whole numbers of shots, and "frequencies" are any other numbers for each outcome.
# Likewise "events" are raw counts behind projectors, which share one rate.
Kind: TypeAlias = Literal["counts", "frequencies", "means", "events", "projectors", "scan"]
_Record = TypeVar("_Record")


@dataclass(frozen=True, eq=False)
class Asked:
    """An amount: the `kind` of its claim, and any target or operator, or noise as A for AA†."""

    kind: str = ""
    target: Any = None
    noise: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Question:
    """What the user asked: the checked options, and what is left of the time.

    Attributes:
        witness: The one fixed in advance, in standard form, or None.
        shares: The number of equal parts of the error rate, of which each test gets one.
        worst_misfit: Data that misfit by more are not worth testing.
        asked: The amount, if the question is not for a verdict.
        fits: The dense misfits found so far, for further questions on the same data.
    """

    given: Given
    budget: Budget
    witness: Witness | None = None
    shares: int = 1
    worst_misfit: float = inf
    asked: Asked = field(default_factory=Asked)
    fits: dict[Any, Misfit] = field(default_factory=dict)

    @property
    def own_confidence(self) -> float:
        """What one test must reach."""
        confidence: float = self.given.confidence
        return 1 - (1 - confidence) / self.shares if self.shares > 1 else confidence


@dataclass(frozen=True, eq=False)
class Labels:
    """All that may decide which tests run. A choice made on outcomes would cost confidence.

    Attributes:
        blank: Counts or means with their labels, bases and numbers of shots, but with every
            outcome and value 0 and no errors. None for other data.
        of_qubits: Those of its labels that the test for many qubits can use, as it has them.
        fits_dense: Whether the dense tests can hold the data.
        has_matrices: Whether they can even hold a matrix for each outcome or observable.
    """

    kind: Kind
    dims: Dims
    merges_parties: bool
    blank: Counts | Means | None
    of_qubits: Sequence[str]
    fits_dense: bool
    has_matrices: bool


@dataclass(frozen=True)
class Refusal:
    """Why a test does not run.

    Attributes:
        is_limit: Whether that is to blame if the data violate no other test's witness.
        is_missed: Whether the data were taken for this test, so that it is to blame in any case.
    """

    why: str
    is_limit: bool = False
    is_missed: bool = False


@dataclass(frozen=True, eq=False)
class Job(Generic[_Record]):
    """One test's task, with the data as the `record` that its certificate will hold.

    Attributes:
        has_statistics: False if the values are taken as exact, for a point estimate.
        witness: That of the question, in the form that the test uses.
        shots: For raw counts: how many entries each setting has, and the entries, end to end.
        training: How many shots of each entry may choose the witness. The driver draws them, if
            there are `shots` and no witness was fixed, and gives them the `training_share`.
        needs_stake: Whether even a fixed witness needs such shots, to set the stake of its bet.
        known_error: The systematic error between the record and the data as written, or that of a
            calibration. It may be exceeded with the chance `risk`.
    """

    record: _Record
    dims: Dims
    free: FreeSet
    question: Question
    has_statistics: bool
    witness: Any = None
    shots: tuple[tuple[int, ...], np.ndarray] | None = None
    training: np.ndarray | None = None
    training_share: float = 0.35
    needs_stake: bool = False
    known_error: float = 0.0
    risk: float = 0.0
    notices: tuple[str, ...] = ()
    qiskit_order: bool = False

    @property
    def budget(self) -> Budget:
        return self.question.budget

    @property
    def confidence(self) -> float | None:
        """What this test must reach, or None for a point estimate."""
        return self.question.own_confidence if self.has_statistics else None


class Fields(TypedDict, total=False):
    """The attributes of a result that only its test can supply."""

    method: str
    generators: tuple[str, ...]
    witness: np.ndarray
    recipe: Recipe
    witness_cap: float
    witness_value: float | None
    witness_error: float | None
    tolerated_error: float


@dataclass(frozen=True, eq=False)
class Proposal:
    """A test's evidence, with the claim that the checker derived at the test's own confidence.

    Attributes:
        certificate: None if no witness was found.
        shown: The fields for a final claim of "entangled", with `tolerated_error` among them.
        details: Those that the result has whatever its verdict.
        found: What the witness gave on the data, in words.
        shortfall: Why nothing is shown, if no witness was found that the data violate.
        hint: What to try if nothing is shown, in place of the usual advice.
        estimate: That of an amount.
        allowed: What the evidence allows for, if its witness has shown a larger misfit.
    """

    certificate: Certificate | None = None
    shown: Callable[[Claim], Fields] = lambda claim: Fields()
    details: Fields = field(default_factory=lambda: Fields())
    found: str = ""
    shortfall: str = ""
    hint: str = ""
    estimate: float | None = None
    allowed: Allowance | None = None
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class DataTest:
    """One way to test data. `misfit` and `propose` may raise OutOfTime or GivingUp.

    Attributes:
        takes: The kinds of data that it is for. It is not mentioned for others.
        refusal: Why it does not run, or None.
        is_spare: Whether to leave it out once an earlier test has shown entanglement.
        prepare: Its job. This raises InputError for a question or a witness that makes no sense.
        misfit: How far the data are from those of any state.
        propose: Evidence that allows for that misfit. It must choose a witness and its stakes
            without the outcomes of the test shots. Those may only make it allow for more error.
        untested: The certificate of a job without a witness.
        splits_evenly: Whether settings of one size must keep one size for the test.
        rests_on_bands: Whether, on means, it errs only if some value is outside its error band.
            That is one event for all such tests, so they need not share the error rate.
        keeps_fit: Whether its misfit depends on the data alone, and so serves other questions too.
        method: What a result calls it, unless a proposal's `details` say more.
    """

    name: str
    takes: tuple[Kind, ...]
    refusal: Callable[[Labels, Question], Refusal | None]
    is_spare: Callable[[Labels, Question], bool] = lambda labels, question: False
    prepare: Callable[[DataSet, Question], Job[Any]]
    misfit: Callable[[Job[Any]], Misfit]
    rule: MisfitRule
    propose: Callable[[Job[Any], Misfit, Allow], Proposal]
    untested: Callable[[Job[Any]], Certificate]
    splits_evenly: bool = False
    rests_on_bands: bool = False
    keeps_fit: bool = False
    method: str
    result: type[DataResult] = DataResult
