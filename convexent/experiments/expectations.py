"""Entanglement from mean values of observables."""

from collections.abc import Mapping
from typing import Any, Unpack

from convexent.experiments.routes import answer, ask
from convexent.inputs.data.data_sets import DataOptions, data_set, given_means
from convexent.inputs.options import SearchOptions
from convexent.results.data_answers import DataResult


def check_expectations(
    values: Any,
    errors: Mapping[Any, float] | float | None = None,
    m: int | None = None,
    *,
    confidence: float | None = None,
    observables: Any = None,
    dims: Any = None,
    qiskit_order: bool = False,
    settings: Any = None,
    shots: int | None = None,
    repeats: int | None = None,
    parties: Any = None,
    witness: Any = None,
    measurement_error: float = 0,
    depth: int | None = None,
    schmidt_rank: int | None = None,
    **options: Unpack[SearchOptions],
) -> DataResult:
    """Entangled if no m-separable state has these mean values, and otherwise undecided.

    `values` maps labels to numbers, or is a list or a Qiskit result that `settings` labels. A label
    is a Pauli string, a string of local observables named in `observables`, or the name of a whole
    one there. `errors` are standard errors; without them or `shots`, the values are taken as
    exact. If each error was estimated from a few runs, give their number as `repeats`.
    `check_measurements` describes the other arguments.

    >>> check_expectations({"XX": 0.6, "ZZ": 0.6}).verdict
    <Verdict.ENTANGLED: 'entangled'>
    """
    question = ask(m, depth, schmidt_rank, confidence, measurement_error, witness, options)
    reading = DataOptions(
        settings=settings,
        shots=shots,
        repeats=repeats,
        dims=dims,
        qiskit_order=qiskit_order,
        parties=parties,
    )
    return answer(data_set(given_means(values, errors, observables, reading), reading), question)
