"""From the evidence for a verdict to a Result."""

from typing import Any

import numpy as np

from convexent.bounds.ensembles.ansatz import columns_of, selected, weighted, weights_of
from convexent.certificates.claims import Verdict
from convexent.certificates.evidence import Evidence
from convexent.certificates.states.state_records import EnsembleEvidence, WitnessEvidence
from convexent.hilbert.dims import Dims
from convexent.hilbert.state import State
from convexent.inputs.apparent_rounding import looks_rounded, rounding_distance
from convexent.inputs.job import Job
from convexent.results.answers import Bracket, Ensemble


def verdict_fields(job: Job, method: str, undecided: str, *evidence: Evidence) -> dict[str, Any]:
    """The fields of a Result. `undecided` is the reason to give if the checker finds no verdict."""
    fields = job.bracket("verdict", 0.0, *evidence)
    certificate = fields["certificate"]
    verdict, dims = certificate.claim.verdict, job.operator.dims
    result: dict[str, Any] = {"verdict": verdict, "method": method, "certificate": certificate}
    separable = "separable" if job.m == len(dims) else f"{job.m}-separable"
    reason = undecided
    for piece in evidence:
        if isinstance(piece, WitnessEvidence) and fields["lower"] > 0:
            data = job.operator.data if piece.operator is None else piece.operator
            witness = State(data, dims).matrix if job.operator.has_matrix else data
            result["witness"] = witness.astype(complex)
            result["witness_cap"] = job.checker.witness_cap(piece)
        if isinstance(piece, EnsembleEvidence) and verdict == Verdict.SEPARABLE:
            result["ensemble"] = ensemble = _ensemble(piece, dims)
            reason = (
                f"a mixture of {len(ensemble.weights)} product vectors lies within trace "
                f"distance {fields['upper']:.2g} of the state"
            )
    if verdict == Verdict.ENTANGLED:
        reason = f"a witness keeps every {separable} state about {fields['lower']:.3g} away or more"
    if job.notices:
        reason += f" (the input was {job.notices[-1].partition(':')[0]})"
    elif verdict == Verdict.ENTANGLED and _within_rounding(job.operator.data, fields["lower"]):
        fields["notices"] = (
            "taken as written: the input is a state, but if its entries were rounded, the distance "
            "proven is within their rounding; pass uncertainty to allow for that",
        )
    decided = verdict != Verdict.UNDECIDED
    fields |= {"converged": decided, "reason": "the verdict is settled" if decided else undecided}
    return result | {
        "reason": reason,
        "distance": Bracket(**fields),
        "uncertainty": job.uncertainty,
        "notices": fields["notices"],
    }


def _within_rounding(data: np.ndarray, distance: float) -> bool:
    return distance < 0.02 and looks_rounded(data) and distance < rounding_distance(data)


def _ensemble(evidence: EnsembleEvidence, dims: Dims) -> Ensemble:
    groups = [selected(group, weights_of(group) > 1e-100) for group in evidence.groups]
    weights = np.concatenate([weights_of(group) for group in groups])
    units = tuple(weighted(group, 1) for group in groups)
    members = [
        (group.partition, factors)
        for group in units
        for factors in zip(*(factor.T for factor in group.factors), strict=True)
    ]
    partitions, factors = zip(*members, strict=True)
    return Ensemble(weights / weights.sum(), partitions, columns_of(units, dims).T, factors)
