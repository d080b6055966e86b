"""A verdict on counts or means of many qubits: genuine entanglement, or any lesser kind."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from convexent.blas_threads import one_blas_thread
from convexent.bounds.budget import Budget
from convexent.certificates.claims import Claim, Verdict
from convexent.certificates.many_qubits.failures import CountsTable
from convexent.certificates.many_qubits.floors import Inequality
from convexent.certificates.many_qubits.qubit_claims import qubit_free_set
from convexent.certificates.many_qubits.qubit_records import LinkWitness, ScanWitness
from convexent.errors import InputError
from convexent.hilbert.free_sets import FreeSet
from convexent.many_qubits.links import cheapest_generators
from convexent.many_qubits.qubit_data import qubit_data, usable_labels
from convexent.many_qubits.reasons import tested_reason, too_few_links
from convexent.many_qubits.scans import chosen_witness, fixed_witness
from convexent.many_qubits.survey import MAX_MISFIT, Survey, survey
from convexent.many_qubits.targets import as_target
from convexent.many_qubits.trials import last_true, survival_test, trial_of
from convexent.many_qubits.written_witness import written_witness
from convexent.results.data_answers import ManyQubitResult


def applies(content: Any) -> bool:
    """Whether labels like these could show genuine entanglement here, whatever was observed."""
    try:
        labels = usable_labels(content)
    except InputError:
        return False
    if any(label[0] == "E" for label in labels):
        return True
    # Each qubit must lie in a clash, so it must have been measured in two ways.
    return bool(labels) and all(len(set(own) & set("XYZ")) > 1 for own in zip(*labels, strict=True))


def applies_to_ket(content: Any, ket: np.ndarray) -> bool:
    """Whether the target has a scan's parities, or fixes measured strings that link qubits."""
    if not applies(content):
        return False
    target = as_target(ket, qubit_data(content))
    pairs = combinations(target.generators, 2)
    return target.coefficients is not None or any(g.pauli.clash(h.pauli) for g, h in pairs)


def check_many_qubits(
    content: Any,
    *,
    m: Any,
    depth: Any,
    confidence: float,
    witness: Any,
    measurement_error: float,
    seed: int,
    budget: Budget,
    qiskit_order: bool = False,
    worst_misfit: float = math.inf,
) -> ManyQubitResult:
    """`content` and `witness` have party 0 first. `qiskit_order` reverses the labels returned."""
    data = qubit_data(content)
    free = qubit_free_set(data.record.qubits, m, depth)
    asked = Claim("", free.m, depth=free.depth)
    with one_blas_thread():
        seen = survey(data, confidence, witness, measurement_error, seed, budget)
        checker, misfit = seen.checker, seen.reported_misfit()
        is_worth_it = (misfit or 0) <= worst_misfit
        chosen, refusal = _choose(seen, free, budget) if is_worth_it else (None, "no state fits")
        allowance = seen.allowance(seen.misfit())
        trials = [] if chosen is None else [trial_of(checker, *chosen, allowance)]
        certificate = seen.certificate(asked, trials)
        claim, tolerated, recipe = certificate.claim, None, None
        if chosen is not None and claim.verdict == Verdict.ENTANGLED:
            tolerated = last_true(survival_test(checker, chosen[1]), allowance, 1)
            recipe = written_witness(checker, chosen[1], free, qiskit_order)
        reason = (
            refusal if chosen is None else tested_reason(seen.checker, claim, *chosen, allowance)
        )
    assert claim.verdict is not None
    finished = claim.verdict == Verdict.ENTANGLED or not budget.obstacles
    step = -1 if qiskit_order else 1
    strings = [s for check in chosen[0].checks for s in check.strings] if chosen else []
    return ManyQubitResult(
        verdict=claim.verdict,
        method="parity scan" if chosen and isinstance(chosen[0], ScanWitness) else "stabilisers",
        reason=reason if finished else f"{budget.why_stopped()}; until then, {reason}",
        certificate=certificate,
        witness_cap=None if recipe is None else recipe.cap,
        witness_value=None if recipe is None else recipe.value,
        witness_error=None if recipe is None else recipe.error,
        p_value=claim.p_value,
        confidence=claim.confidence,
        assumptions=claim.assumptions,
        notices=seen.notices,
        finished=finished,
        misfit=misfit,
        allowance=allowance,
        tolerated_error=tolerated,
        least_repeats=claim.least_repeats,
        qiskit_order=qiskit_order,
        recipe=recipe,
        generators=tuple(string[0] + string[1:][::step] for string in strings),
    )


_Choice = tuple[LinkWitness | ScanWitness, Inequality]


def _choose(seen: Survey, free: FreeSet, budget: Budget) -> tuple[_Choice | None, str]:
    """One witness, chosen without the test shots, or else why there is none."""
    checker, target, scan = seen.checker, seen.target, seen.scan
    if seen.broken is None:
        return None, "it was not settled whether any state fits the data"
    if free.m == 1:
        return None, f"every state of {free.parties} parties has at most that depth"
    generators = cheapest_generators(seen.candidates, free, budget)
    witnesses: list[LinkWitness | ScanWitness] = []
    if generators.suffice(free):
        witnesses.append(generators.witness(seen.shots))
    if scan is not None and target is None:
        training = seen.evidence.training
        witnesses.append(chosen_witness(checker, scan, training, free.m, seen.reach, budget))
    elif scan is not None and target is not None and target.coefficients is not None:
        witnesses = [fixed_witness(scan, target.coefficients, target.weight, free.m)]
    if not witnesses:
        shots = seen.shots if checker.counted else None
        return None, too_few_links(generators, target is not None, shots)
    choices = [(witness, checker.inequality(witness, free)) for witness in witnesses]
    best = max(choices, key=lambda choice: _promise(seen, choice[1]) if len(choices) > 1 else 0)
    if (misfit := seen.misfit(best[1].checks)) > MAX_MISFIT:
        return None, (
            f"the data fit no state (misfit {misfit:.2g}, beyond the limit {MAX_MISFIT}); check "
            "the labels, the signs, the bit order and the calibration"
        )
    return best, ""


def _promise(seen: Survey, inequality: Inequality) -> float:
    """The systematic error that a witness should survive, judged without the test shots."""
    table, training = seen.checker.table, seen.evidence.training
    room, total, squares = float(inequality.floor), 0.0, 0.0
    for weight, check in zip(map(float, inequality.weights), inequality.checks, strict=True):
        if isinstance(table, CountsTable):
            own = table.failures(check, training)
            squares += weight**2 / (4 * max(own.shots, 1)) * table.raw
        else:
            own = table.failures(check)
        room -= weight * (float(own.rate) + seen.reach * float(own.error))
        total += weight
    return (room - seen.reach * squares**0.5) / total if total else -1.0
