"""The noise that a state's entanglement survives."""

import os
from typing import Any, Unpack

from convexent.analyses.other_noise import any_noise_threshold, given_noise_threshold
from convexent.bounds.budget import Steps, take_turns, yielding
from convexent.bounds.ensembles.noise_search import NoiseSearch
from convexent.bounds.symmetry.averaged_search import AveragedSearch
from convexent.bounds.witness_search import WitnessSearch
from convexent.catalogue import ANALYSES, documented
from convexent.criteria.radius_bracket import AIM
from convexent.inputs.job import started
from convexent.io.operators import parse_noise
from convexent.options import Options
from convexent.results.answers import Bracket

DEFAULT_TOL = ANALYSES["threshold"].tol


@documented
def noise_threshold(
    rho: Any,
    dims: Any = None,
    m: int | None = None,
    *,
    noise: Any = None,
    **options: Unpack[Options],
) -> Bracket:
    """A certified bracket on the least p for which `(1 − p)ρ + pI/D` is m-separable.

    Below `lower` the mixture is entangled. From `upper` on it is separable: exactly, and not only
    to within a margin.

    `noise` puts a state of the same dims in the place of I/D, and the threshold is 1 if no share of
    it will do. With `noise="any"` it is the least p that some state achieves, and `p/(1 − p)` is
    the generalised robustness. Both give a NoiseBracket.

    >>> bracket = noise_threshold([0.5**0.5, 0, 0, 0.5**0.5], (2, 2))
    >>> bracket.lower <= 2 / 3 <= bracket.upper
    True
    """
    with started(rho, dims, m, options) as job:
        state, budget, tol = job.operator, job.budget, job.tol or DEFAULT_TOL
        budget.watched = "threshold"
        noise = parse_noise(os.fspath(noise)) if isinstance(noise, str | os.PathLike) else noise
        if isinstance(noise, str):
            return any_noise_threshold(job, tol)
        if noise is not None:
            return given_noise_threshold(job, noise, bool(options.get("normalize")), tol)
        witnesses = WitnessSearch(
            state, job.free, budget, lambda w: w.noise_survived(job.uncertainty)
        )
        ensembles = NoiseSearch(state, job.free, budget, AIM * tol, lambda: witnesses.score)
        averaged = AveragedSearch(state, job.free, budget)

        def witness_steps() -> Steps:
            if state.is_ket:
                witnesses.offer_fidelity(state, state.purity)
            yield from witnesses.closed_forms()
            # The program's optimum t is the noise p = tD/(1 + tD).
            yield from witnesses.programs(0, precision=tol / 10 / state.size)

        def done() -> bool:
            upper = min(ensembles.upper, averaged.upper)
            budget.report("threshold", witnesses.score, upper)
            if averaged.upper < ensembles.upper:
                budget.reserved.pop(ensembles, None)
            return upper - witnesses.score <= AIM * tol

        searches = [
            witness_steps(),
            yielding(ensembles.steps(), lambda: averaged.applies),
            averaged.steps(lambda: witnesses.score + 0.7 * AIM * tol),
        ]
        take_turns(searches, budget, done)
        best = (
            averaged.noise_evidence() if averaged.upper < ensembles.upper else ensembles.evidence()
        )
        return job.certified("threshold", tol, *witnesses.evidence(), *best)
