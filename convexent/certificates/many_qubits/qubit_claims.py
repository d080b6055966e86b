"""From evidence to claims about data on many qubits, with what they assume and take on trust."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import ctx

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.arithmetic.work import spend
from convexent.certificates.claims import MARGIN, Claim, Verdict
from convexent.certificates.data.premises import reading_trust
from convexent.certificates.data.significance import PRECISION, rejects, rounded_p_value
from convexent.certificates.data.tails import (
    Sampling,
    Terms,
    betting_tail,
    choice_trust,
    noise,
    observed,
    shots_tail,
)
from convexent.certificates.many_qubits import floors
from convexent.certificates.many_qubits.failures import CountsTable, choice_penalty, table_of
from convexent.certificates.many_qubits.marginals import (
    Marginals,
    chance_band,
    chance_reach,
    scan_fits,
    scan_waves,
)
from convexent.certificates.many_qubits.qubit_records import (
    LinkWitness,
    ParityCheck,
    QubitCounts,
    QubitEvidence,
    QubitInput,
    QubitMeans,
    QubitTrial,
    QubitWitness,
    ScanWitness,
    SumWitness,
)
from convexent.certificates.many_qubits.sum_trials import SumBet, sum_inequality, support_of
from convexent.errors import InputError
from convexent.hilbert.dims import is_whole
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.pauli import PauliBits, Span, joint_support, members


def qubit_free_set(qubits: int, m: Any = None, depth: Any = None) -> FreeSet:
    """As `FreeSet.of`, but for any number of partitions, since none is ever listed."""
    if m is not None and depth is not None:
        raise InputError("m and depth each name a set of states; give only one")
    for name, value, least in (("m", m, 2), ("depth", depth, 1)):
        if value is not None and not (is_whole(value) and least <= value <= qubits):
            raise InputError(
                f"{name} must be a whole number from {least} to {qubits}, the number of parties, "
                f"not {value!r}"
            )
    if depth is not None:
        return FreeSet(qubits, -(-qubits // int(depth)), depth=int(depth))
    return FreeSet(qubits, qubits if m is None else int(m))


@dataclass(frozen=True)
class Tested:
    """What one trial gives. A point estimate has the p-value 0 if it is beyond the floor, or 1.

    `excess` is how far the failures lie below the floor, for these `terms`.
    """

    p_value: float = 1.0
    sceptic_p_value: float = 1.0
    excess: Fraction = Fraction(0)
    terms: Terms = ()


class QubitChecker:
    """The rules, for one set of data, one split of its shots and one confidence."""

    def __init__(self, data: QubitInput, confidence: float | None, evidence: QubitEvidence) -> None:
        self.data, self.confidence, self.fixed = data, confidence, evidence.fixed
        self.table = table = table_of(data)
        self.counted = isinstance(table, CountsTable) and table.raw
        uncertain = table.raw if isinstance(table, CountsTable) else table.uncertain > 0
        require(confidence is None or 0 < confidence < 1, "the confidence is not between 0 and 1")
        require((confidence is not None) == uncertain, "a confidence needs shots or error bars")
        require(self.counted or evidence.training is None, "only raw counts can be split")
        self.test_shots = (
            table.test_shots(evidence.training) if isinstance(table, CountsTable) else None
        )
        self.reach = chance_reach(table, confidence)
        require(evidence.choices >= 1, "there must be a choice")
        require(isinstance(data, QubitMeans) or evidence.choices == 1, "counts have no choices")
        choices = evidence.choices * self.fixed
        self.sampling = Sampling.of(data, choices) if isinstance(data, QubitMeans) else None

    @cached_property
    def marginals(self) -> Marginals:
        return Marginals(self.table, self.reach)

    def inequality(self, witness: QubitWitness, free: FreeSet) -> floors.Inequality:
        if isinstance(witness, SumWitness):
            return sum_inequality(self.data, witness)
        if isinstance(witness, ScanWitness):
            return floors.scan_inequality(self.data, witness, free.m)
        clashes = Span(floors.link_clashes(self.data, witness))
        return floors.link_inequality(witness, floors.rules_out(clashes, free))

    def terms(self, inequality: floors.Inequality, all_shots: bool = False) -> Terms:
        """Each check's weight, and its failures among the test shots."""
        table, checks = self.table, inequality.checks
        if isinstance(table, CountsTable) and not all_shots:
            seen = [table.failures(check, self.test_shots) for check in checks]
        else:
            seen = [table.failures(check) for check in checks]
        return list(zip(inequality.weights, seen, strict=True))

    def p_value(
        self, terms: Terms, floor: Fraction, tilt: tuple[float, ...], tried: int = 1
    ) -> float:
        """`tried` is the number of trials on counts that share the error rate."""
        if observed(terms) >= floor:
            return 1.0
        if self.confidence is None:
            return 0.0
        if self.sampling is not None:
            return self.sampling.p_value(terms, floor - observed(terms), tilt, None)
        with ctx.workprec(PRECISION):
            return rounded_p_value(tried * shots_tail(terms, floor, tilt))

    def least_repeats(self, passed: list[Tested]) -> int | None:
        """The fewest runs behind errors that were taken as known, for all of these to pass."""
        if self.confidence is None or self.sampling is None:
            return None
        if not self.sampling.independent:
            passed = [max(passed, key=lambda tested: noise(tested.terms) / tested.excess)]
        each = [
            self.sampling.least_repeats(t.terms, t.excess, None, self.confidence) for t in passed
        ]
        return max(filter(None, each)) if all(each) else None

    def bet(self, witness: QubitWitness) -> SumBet | None:
        """A sum on counts is tested by a bet, and every other witness by its inequality."""
        if not isinstance(witness, SumWitness) or not isinstance(self.table, CountsTable):
            return None
        assert self.test_shots is not None
        return SumBet(self.table, self.test_shots, witness)

    def bet_p_value(self, bet: SumBet, allowance: float, tried: int = 1) -> float:
        if bet.value <= bet.raised_cap(allowance):
            return 1.0
        return bet.p_value(allowance, tried) if self.counted else 0.0

    def test(self, trial: QubitTrial, free: FreeSet | None, tried: int = 1) -> Tested:
        """With no free set, a link is tested against the cuts that part its two qubits."""
        witness = trial.witness
        require(0 <= trial.allowance <= 1, "an allowance is not between 0 and 1")
        is_full = free is None or free.m == free.parties
        require(
            is_full or not isinstance(witness, SumWitness), "a sum tests only full separability"
        )
        if (bet := self.bet(witness)) is not None:
            if bet.value > bet.raised_cap(trial.allowance):
                self.marginals.require_fit(support_of(bet.witness), trial.allowance)
            return Tested(self.bet_p_value(bet, trial.allowance, tried))
        if free is None and isinstance(witness, LinkWitness):
            inequality = floors.link_inequality(witness, True)
        else:
            inequality = self.inequality(witness, free or qubit_free_set(self.data.qubits))
        spend(1.5e-3 * self.counted + 2e-4 * (len(inequality.checks) + 1))
        terms = self.terms(inequality)
        floor = lowered_floor(inequality, terms, trial.allowance)
        if observed(terms) >= floor:
            return Tested()
        self.require_a_state(trial, inequality.checks)
        p_value = self.p_value(terms, floor, trial.tilt, tried)
        if not self.counted:
            return Tested(p_value, 1.0, floor - observed(terms), terms)
        terms = self.terms(inequality, all_shots=True)
        with ctx.workprec(PRECISION):
            sceptic = betting_tail(terms, floor, trial.sceptic_tilt)
            penalty = choice_penalty(self.data, inequality.checks, terms)
            return Tested(p_value, rounded_p_value(sceptic * penalty))

    def passes(self, p_value: float) -> bool:
        return p_value == 0 if self.confidence is None else rejects(p_value, self.confidence)

    def require_a_state(self, trial: QubitTrial, checks: tuple[ParityCheck, ...]) -> None:
        strings = (string for check in checks for string in check.strings)
        self.marginals.require_fit(joint_support(map(PauliBits.of, strings)), trial.allowance)
        if isinstance(trial.witness, ScanWitness):
            rates, bands, sizes = self.scan_rates(trial.witness.checks, self.reach)
            bands += trial.allowance * sizes
            require(
                scan_fits(scan_waves(self.data), trial.witness.amplitudes, rates, bands),
                "the stored state does not fit the parity scan within the allowance",
            )

    def scan_rates(self, populations: tuple[ParityCheck, ...], reach: float) -> np.ndarray:
        """Failure rates among all shots, their bands of chance, and the values in each."""
        labels = self.data.labels
        points = (ParityCheck((k,), ("+" + labels[k],)) for k in floors.scan_points(self.data))
        seen = [self.table.failures(check) for check in (*points, *populations)]
        return np.array([(float(own.rate), chance_band(own, reach), own.values) for own in seen]).T


def lowered_floor(inequality: floors.Inequality, terms: Terms, allowance: float) -> Fraction:
    """An error of ε in total variation moves a failure rate by at most ε for each value in it."""
    moved = sum(weight * seen.values for weight, seen in terms)
    return inequality.floor - (Fraction(allowance) + Fraction(MARGIN)) * moved


def derive_from_qubits(data: QubitInput, asked: Claim, evidence: tuple[Any, ...]) -> Claim:
    """The strongest claim that the evidence proves, for the question that `asked` answers."""
    require(
        len(evidence) == 1 and isinstance(evidence[0], QubitEvidence),
        "the evidence does not fit the kind of data",
    )
    checker, trials = QubitChecker(data, asked.confidence, evidence[0]), evidence[0].trials
    if asked.kind == "map":
        free, edges = qubit_free_set(data.qubits), edge_tests(checker, trials)
        passed = [(edge, tested) for edge, tested in edges if checker.passes(tested.p_value)]
        claim = _claim(checker, "map", free, [tested for _, tested in passed])
        claim = replace(claim, edges=tuple(sorted({edge for edge, _ in passed})))
    else:
        require(len(trials) <= 1, "a verdict rests on one trial")
        try:
            free = qubit_free_set(data.qubits, None if asked.depth else asked.m, asked.depth)
        except InputError as error:
            require(False, str(error))
        results = [checker.test(trial, free) for trial in trials]
        kind = "counts" if isinstance(checker.table, CountsTable) else "expectations"
        claim = _claim(checker, kind, free, results)
    allowance = min((trial.allowance for trial in trials), default=0)
    return replace(
        claim, assumptions=assumptions(data, allowance), trusted=trusted(data, evidence[0])
    )


def edge_tests(
    checker: QubitChecker, trials: tuple[QubitTrial, ...]
) -> list[tuple[tuple[int, ...], Tested]]:
    """Each trial's two qubits, and its test of the states separable across a cut between them."""
    # The bound on means chosen from the data covers every witness at once.
    require(checker.counted or not checker.fixed, "a map of means cannot be fixed in advance")
    return [
        (edge_of(checker.data, trial.witness), checker.test(trial, None, len(trials)))
        for trial in trials
    ]


def edge_of(data: QubitInput, witness: QubitWitness) -> tuple[int, ...]:
    ends = []
    if isinstance(witness, LinkWitness):
        ends = floors.link_clashes(data, witness)
    elif isinstance(witness, SumWitness):
        ends = [support_of(witness)]
    sizes = [own.bit_count() for own in ends]
    require(sizes == [2], "an edge needs links with one clash on two qubits, or a sum on two")
    return tuple(members(ends[0]))


def _claim(checker: QubitChecker, kind: str, free: FreeSet, results: list[Tested]) -> Claim:
    """The claim that holds for all of `results` together."""
    weakest = Tested(
        max((tested.p_value for tested in results), default=1.0),
        max((tested.sceptic_p_value for tested in results), default=1.0),
    )
    passes = checker.passes(weakest.p_value)
    return Claim(
        kind,
        free.m,
        verdict=Verdict.ENTANGLED if passes else Verdict.UNDECIDED,
        p_value=None if checker.confidence is None else weakest.p_value,
        confidence=checker.confidence,
        depth=free.depth,
        sceptic_p_value=weakest.sceptic_p_value if checker.counted else None,
        least_repeats=checker.least_repeats(results) if passes else None,
    )


def _is_raw(data: QubitInput) -> bool:
    return isinstance(data, QubitCounts) and bool((data.counts == np.rint(data.counts)).all())


def assumptions(data: QubitInput, allowance: float) -> tuple[str, ...]:
    described = "the measurements are as described"
    if allowance:
        described += f", to within {allowance:.3g} in total variation in each setting"
    if _is_raw(data):
        return (
            "the shots are independent, all on the same state, and none was dropped for its "
            "outcome",
            described,
        )
    if isinstance(data, QubitCounts) or not data.errors.any():
        return described, "the values are exact, and all of the same state"
    return f"{described}, all on the same state", Sampling.of(data).assumption()


def trusted(data: QubitInput, evidence: QubitEvidence) -> tuple[str, ...]:
    sentences = []
    if evidence.training is not None:
        sentences.append(
            "the split into training and test shots was random, and the witness was chosen from "
            "the training shots alone; the sceptic's p-value needs neither"
        )
    elif evidence.fixed or _is_raw(data):
        sentences.append(choice_trust(evidence.choices, "data"))
    if not isinstance(data, QubitCounts) and data.errors.any():
        sentences.append("the standard errors are as stated")
    sentences.append(
        "some state fits all the data; the checker confirms it only for each single qubit, and for "
        "the values that the witness uses"
    )
    return (*sentences, *reading_trust(data.reading))
