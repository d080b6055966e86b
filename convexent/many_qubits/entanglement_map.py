"""Which pairs of qubits measured data show to be linked."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

from scipy.cluster.hierarchy import DisjointSet

from convexent.blas_threads import one_blas_thread
from convexent.bounds.budget import Budget
from convexent.catalogue import documented
from convexent.certificates.certificate import Certificate
from convexent.certificates.checker import with_origin
from convexent.certificates.claims import Claim, Verdict
from convexent.certificates.many_qubits.floors import link_clashes, link_inequality
from convexent.certificates.many_qubits.qubit_records import LinkWitness, QubitTrial
from convexent.errors import InputError
from convexent.hilbert.pauli import members
from convexent.inputs.data.data_sets import DataSet, read_set
from convexent.inputs.data.doubts import Rival, rivals, tolerance_notices
from convexent.inputs.data.witness_option import as_witness
from convexent.inputs.options import start_budget
from convexent.many_qubits.candidates import is_pauli
from convexent.many_qubits.edges import edge_witnesses
from convexent.many_qubits.map_result import EntanglementMap
from convexent.many_qubits.qubit_data import qubit_data, usable_labels
from convexent.many_qubits.survey import MAX_MISFIT, Survey, survey
from convexent.many_qubits.trials import last_true, survival_test, trial_of
from convexent.options import Given, MapOptions, names_in


@documented
def entanglement_map(
    path_or_mapping: Any,
    errors: Mapping[Any, float] | float | None = None,
    confidence: float | None = None,
    *,
    dims: Any = None,
    **options: Unpack[MapOptions],
) -> EntanglementMap:
    """The pairs of qubits that counts or means of Pauli strings show to be linked.

    All edges hold together at the `confidence`, which is 0.99 by default. `errors` are the standard
    errors of means. `witness` lists the generators to use; without it they are found from the
    labels of means, or from training shots.

    >>> entanglement_map({"XZI": 0.9, "ZXZ": 0.9, "IZX": 0.1}, errors=0.02).edges
    ((0, 1),)
    """
    given = Given(options, names_in(MapOptions), confidence=confidence, dims=dims)
    budget, level, stated = start_budget(given), given.confidence, given.measurement_error
    source, seed, witness = _read(path_or_mapping, errors, given), given.seed, given.witness

    def analyse(own: DataSet, budget: Budget, worst_misfit: float = math.inf) -> _Mapped:
        data = qubit_data(own.content)
        data = replace(data, record=replace(data.record, reading=own.reading))
        target = None if witness is None else as_witness(witness, own)
        seen = survey(data, level, target, stated, seed, budget, for_map=True)
        # A point estimate cannot honour a confidence that was asked for.
        unsure = confidence is not None and seen.checker.confidence is None
        misfit = seen.reported_misfit()
        trials = [] if unsure or misfit is None or misfit > worst_misfit else _trials(seen, budget)
        certificate = seen.certificate(Claim("map", data.record.qubits), trials)
        notices = seen.notices + _notices(seen, level, unsure, budget)
        return _Mapped(seen, trials, certificate, misfit, notices, not budget.obstacles)

    with one_blas_thread():
        found = analyse(source, budget)
        for rival in rivals(source, found.misfit, budget, seed, analyse):
            found = _beside(found, rival)
        certificate, claim = found.certificate, found.certificate.claim
        tolerated = _tolerated_error(found.seen, found.trials, claim.edges)
    if source.origin is not None:
        certificate = with_origin(certificate, source.origin)
    names = [block[0] for block in source.origin.blocks] if source.origin else range(claim.m)
    edges = sorted((min(names[i], names[j]), max(names[i], names[j])) for i, j in claim.edges)
    notices = source.content.notices + found.notices + tolerance_notices(tolerated, stated)
    return EntanglementMap(
        edges=tuple(edges),
        components=_components(names, edges),
        confidence=claim.confidence,
        p_value=claim.p_value,
        misfit=found.misfit,
        tolerated_error=tolerated,
        certificate=certificate,
        assumptions=claim.assumptions,
        notices=notices,
        finished=found.finished,
        least_repeats=claim.least_repeats if source.may_be_estimated else None,
        read=source.description,
    )


@dataclass(frozen=True, eq=False)
class _Mapped:
    """The map of one reading of the data."""

    seen: Survey
    trials: list[QubitTrial]
    certificate: Certificate
    misfit: float | None
    notices: tuple[str, ...]
    finished: bool


def _beside(found: _Mapped, rival: Rival) -> _Mapped:
    """Of data that fit only another reading, the edges that both readings show."""
    claim, other, notices = found.certificate.claim, rival.result, found.notices + rival.notices
    shared = set(() if other is None else other.certificate.claim.edges)
    edges = tuple(edge for edge in claim.edges if edge in shared)
    if edges == claim.edges:
        return replace(found, notices=notices)
    why = "time ran out before they were sought" if other is None else "they are not shown"
    notices += (f"{len(claim.edges) - len(edges)} edges were left out: {why} with {rival.reading}",)
    claim = replace(claim, edges=edges)
    if not edges:
        claim = replace(claim, verdict=Verdict.UNDECIDED, p_value=claim.p_value and 1.0)
    certificate = replace(found.certificate, claim=claim)
    finished = found.finished and other is not None and other.finished
    return replace(found, certificate=certificate, notices=notices, finished=finished)


def _read(source: Any, errors: Any, options: Given) -> DataSet:
    if errors is None:
        data = read_set(source, options)
    elif not isinstance(source, str | os.PathLike):
        data = read_set(source, options, "means", errors=errors)
    else:
        raise InputError("errors is for a mapping of means; a file holds its own standard errors")
    if not any(map(is_pauli, usable_labels(data.content))):
        raise InputError(
            "a map needs counts in Pauli settings, or means of Pauli strings; for a verdict on "
            "these data, use check_measurements (convexent check)"
        )
    if data.merges_parties:
        raise InputError("a map is of single qubits, so parties cannot merge any")
    return data


def _trials(seen: Survey, budget: Budget) -> list[QubitTrial]:
    """The trials of the edges. On counts, all that are tested share the error rate."""
    checker, trials = seen.checker, []
    for witness in edge_witnesses(seen.candidates, seen.shots):
        if budget.expired():
            break
        inequality, misfit = link_inequality(witness, True), seen.misfit(witness.checks)
        # Leaving a trial out would lighten the others' share, so one that misfits is made to fail.
        allowance = 1.0 if misfit > MAX_MISFIT else seen.allowance(misfit)
        if checker.counted or survival_test(checker, inequality)(allowance):
            trials.append(trial_of(checker, witness, inequality, allowance))
            budget.reserved[_trials] = 2e-3 * len(trials)
    return trials


def _tolerated_error(
    seen: Survey, trials: list[QubitTrial], edges: tuple[tuple[int, ...], ...]
) -> float | None:
    shown, least = set(edges), 1.0
    for trial in trials:
        assert isinstance(trial.witness, LinkWitness)
        if tuple(members(link_clashes(seen.checker.data, trial.witness)[0])) in shown:
            survives = survival_test(
                seen.checker, link_inequality(trial.witness, True), len(trials)
            )
            if not survives(least):
                least = last_true(survives, trial.allowance, least)
    return least if shown else None


def _components(names: Sequence[int], edges: list[tuple[int, int]]) -> tuple[tuple[int, ...], ...]:
    groups = DisjointSet(names)
    for edge in edges:
        groups.merge(*edge)
    listed = (tuple(sorted(own)) for own in groups.subsets())
    return tuple(sorted(listed, key=lambda own: (-len(own), own)))


def _notices(seen: Survey, confidence: float, unsure: bool, budget: Budget) -> tuple[str, ...]:
    notices = []
    if unsure:
        notices.append(
            "the confidence that was asked for needs raw counts or standard errors, so no edge is "
            "shown; give shots or errors, or leave confidence out for a point estimate"
        )
    elif confidence <= 0.5:
        notices.append("a confidence of ½ or less never shows an edge")
    if budget.obstacles:
        notices.append(f"the map may lack edges: {budget.why_stopped()}")
    return tuple(notices)
