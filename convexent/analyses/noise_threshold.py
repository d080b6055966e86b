"""The white noise that a state's entanglement survives."""

from typing import Any, Unpack

from convexent.bounds.budget import Steps, take_turns
from convexent.bounds.ensembles.noise_search import NoiseSearch
from convexent.bounds.radius_search import RadiusSearch
from convexent.bounds.witness_search import WitnessSearch
from convexent.criteria.radius_bracket import AIM
from convexent.inputs.job import started
from convexent.inputs.options import Options
from convexent.results.answers import Bracket

DEFAULT_TOL = 1e-3


def noise_threshold(
    rho: Any, dims: Any = None, m: int | None = None, **options: Unpack[Options]
) -> Bracket:
    """A certified bracket on the least p for which `(1 − p)ρ + pI/D` is m-separable.

    Below `lower` the mixture is entangled. From `upper` on it is separable: exactly, and not only
    to within a margin.

    >>> bracket = noise_threshold([0.5**0.5, 0, 0, 0.5**0.5], (2, 2))
    >>> bracket.lower <= 2 / 3 <= bracket.upper
    True
    """
    with started(rho, dims, m, options) as job:
        state, budget, tol = job.operator, job.budget, job.tol or DEFAULT_TOL
        witnesses = WitnessSearch(
            state, job.free, budget, lambda w: w.noise_survived(job.uncertainty)
        )
        ensembles = NoiseSearch(state, job.free, budget, AIM * tol, lambda: witnesses.score)

        def witness_steps() -> Steps:
            if state.is_ket:
                search = RadiusSearch(state, job.free, budget, 0)
                search.cheap_caps()
                witnesses.offer_radius("fidelity", search, state.purity)
            yield from witnesses.closed_forms()
            # The program's optimum t is the noise p = tD/(1 + tD).
            yield from witnesses.programs(0, precision=tol / 10 / state.size)

        def done() -> bool:
            budget.report("threshold", witnesses.score, ensembles.upper)
            return ensembles.upper - witnesses.score <= AIM * tol

        budget.watched = "threshold"
        take_turns([witness_steps(), ensembles.steps()], budget, done)
        return Bracket(
            **job.bracket("threshold", tol, *witnesses.evidence(), *ensembles.evidence())
        )
