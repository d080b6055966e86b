"""The test of links: a witness for each pair that generators link, or that looks entangled."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from scipy.cluster.hierarchy import DisjointSet

from convexent.certificates.claims import Claim
from convexent.certificates.many_qubits.floors import link_inequality
from convexent.certificates.many_qubits.qubit_claims import edge_of
from convexent.certificates.many_qubits.qubit_records import (
    LinkWitness,
    QubitInput,
    QubitTrial,
    SumWitness,
)
from convexent.certificates.many_qubits.sum_trials import support_of
from convexent.measured.allowance import Allow, Allowance, Misfit, last_true
from convexent.measured.data_job import Fields, Job, Proposal
from convexent.measured.qubits.job import certified, own_misfit
from convexent.measured.qubits.links import edge_witnesses
from convexent.measured.qubits.sum_tests import SumTests
from convexent.measured.qubits.survey import Survey
from convexent.measured.qubits.trials import promise, survival_test, trial_of
from convexent.measured.sums.families import Family
from convexent.measured.sums.pairs import pair_witnesses
from convexent.search import costs
from convexent.search.budget import OutOfTime, still_searching

# The promise that a pair needs for a trial, which makes every other trial a little harder.
_WORTH_A_TRIAL = 0.5


def propose(job: Job[QubitInput], misfit: Misfit, allow: Allow) -> Proposal:
    """On counts, all the edges that are tested share the error rate."""
    seen: Survey = misfit.fit
    checker, budget, sums = seen.checker, job.budget, SumTests(job, seen, allow)
    trials, linked = [], DisjointSet(range(checker.data.qubits))
    stated = allow(Misfit(0)).error
    for witness in edge_witnesses(seen.candidates, seen.shots):
        if budget.expired():
            break
        inequality = link_inequality(witness, True)
        allowance = _allowance(allow(own_misfit(seen, witness.checks)))
        if checker.counted or survival_test(checker, inequality)(allowance):
            trials.append(trial_of(checker, witness, inequality, allowance))
            budget.reserved["edges"] = costs.exact_edges(len(trials))
            # A link of means has just passed, with an allowance that is no smaller.
            if not checker.counted or promise(seen, job.training, inequality) > stated:
                linked.merge(*edge_of(checker.data, witness))
        still_searching(budget)
    with suppress(OutOfTime):
        for trial in _pair_trials(sums, linked) if job.witness is None else ():
            trials.append(trial)
            budget.reserved["edges"] = costs.exact_edges(len(trials))

    def shown(claim: Claim) -> Fields:
        return {"tolerated_error": _tolerated_error(sums, trials, set(claim.edges))}

    return Proposal(certified(job, trials, for_map=True), shown)


def _allowance(allowed: Allowance) -> float:
    """Leaving a trial out would lighten the others' share, so one that misfits is made to fail."""
    return 1.0 if allowed.objection else allowed.error


def _pair_trials(sums: SumTests, linked: DisjointSet) -> Iterator[QubitTrial]:
    """For pairs that look entangled, where links do not imply their edge. Raises OutOfTime."""
    if linked.n_subsets == 1:
        return
    for pair in pair_witnesses(sums.estimates.moments):
        if sums.job.budget.expired():
            return
        is_implied = linked.connected(*pair.qubits)
        choice = None if is_implied else sums.chooser.of(Family.single("", pair.terms))
        if choice is None or choice.promise < _WORTH_A_TRIAL:
            continue
        witness = choice.witness
        if support_of(witness).bit_count() == 2:
            allowance = _allowance(sums.allowed(witness))
            if sums.checker.counted or sums.survival_test(witness)(allowance):
                yield sums.trial(witness, allowance)
        still_searching(sums.job.budget)


def _tolerated_error(
    sums: SumTests, trials: Sequence[QubitTrial], edges: set[tuple[int, ...]]
) -> float:
    """An edge may have two trials, and then survives what the better of them does."""
    checker, tests = sums.checker, defaultdict(list)
    for trial in trials:
        if (edge := edge_of(checker.data, witness := trial.witness)) in edges:
            if isinstance(witness, LinkWitness):
                test = survival_test(checker, link_inequality(witness, True), len(trials))
            else:
                assert isinstance(witness, SumWitness)
                test = sums.survival_test(witness, len(trials))
            tests[edge].append((test, trial.allowance))
    least = 1.0
    for own in tests.values():
        passing = [(test, allowed) for test, allowed in own if len(own) == 1 or test(allowed)]
        if not any(test(least) for test, _ in passing):
            least = max(last_true(test, allowed, least) for test, allowed in passing)
    return least
