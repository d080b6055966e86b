"""The test of links: one witness for each pair of qubits that two generators may link."""

from collections.abc import Sequence

from convexent.certificates.claims import Claim
from convexent.certificates.many_qubits.floors import link_clashes, link_inequality
from convexent.certificates.many_qubits.qubit_claims import QubitChecker
from convexent.certificates.many_qubits.qubit_records import LinkWitness, QubitInput, QubitTrial
from convexent.hilbert.pauli import members
from convexent.measured.allowance import Allow, Misfit, last_true
from convexent.measured.data_job import Fields, Job, Proposal
from convexent.measured.qubits.job import certified, own_misfit
from convexent.measured.qubits.links import edge_witnesses
from convexent.measured.qubits.survey import Survey
from convexent.measured.qubits.trials import survival_test, trial_of
from convexent.search import costs
from convexent.search.budget import still_searching


def propose(job: Job[QubitInput], misfit: Misfit, allow: Allow) -> Proposal:
    """On counts, all the edges that are tested share the error rate."""
    seen: Survey = misfit.fit
    checker, budget, trials = seen.checker, job.budget, []
    for witness in edge_witnesses(seen.candidates, seen.shots):
        if budget.expired():
            break
        inequality, allowed = (
            link_inequality(witness, True),
            allow(own_misfit(seen, witness.checks)),
        )
        # Leaving a trial out would lighten the others' share, so one that misfits is made to fail.
        allowance = 1.0 if allowed.objection else allowed.error
        if checker.counted or survival_test(checker, inequality)(allowance):
            trials.append(trial_of(checker, witness, inequality, allowance))
            budget.reserved["edges"] = costs.exact_edges(len(trials))
        still_searching(budget)

    def shown(claim: Claim) -> Fields:
        return {"tolerated_error": _tolerated_error(checker, trials, set(claim.edges))}

    return Proposal(certified(job, trials, for_map=True), shown)


def _tolerated_error(
    checker: QubitChecker, trials: Sequence[QubitTrial], edges: set[tuple[int, ...]]
) -> float:
    least = 1.0
    for trial in trials:
        assert isinstance(trial.witness, LinkWitness)
        if tuple(members(link_clashes(checker.data, trial.witness)[0])) in edges:
            survives = survival_test(checker, link_inequality(trial.witness, True), len(trials))
            if not survives(least):
                least = last_true(survives, trial.allowance, least)
    return least
