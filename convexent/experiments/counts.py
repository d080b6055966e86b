"""Entanglement from raw counts, with a finite-sample p-value."""

from typing import Any, Unpack

from convexent.experiments.routes import answer, ask
from convexent.inputs.data.data_sets import DataOptions, data_set, given_counts
from convexent.inputs.options import SearchOptions
from convexent.results.data_answers import DataResult


def check_counts(
    counts: Any,
    m: int | None = None,
    confidence: float | None = None,
    *,
    bases: Any = None,
    dims: Any = None,
    qiskit_order: bool = False,
    settings: Any = None,
    shots: int | None = None,
    reverse_outcomes: bool = False,
    parties: Any = None,
    witness: Any = None,
    measurement_error: float = 0,
    depth: int | None = None,
    schmidt_rank: int | None = None,
    **options: Unpack[SearchOptions],
) -> DataResult:
    """Entangled at the confidence, by default 0.99, or undecided, from counts per setting.

    `counts` maps settings to outcomes to numbers, or is a list or a Qiskit result that `settings`
    labels. A setting has one name per party: X, Y or Z (outcome 0 is the eigenvalue +1), I for a
    party left unmeasured, or a key of `bases`, whose matrix has the ket of each outcome as a row.
    Party 0 is leftmost, or rightmost with `qiskit_order`. Unless a `witness` is given, one is
    chosen on a seeded random part of the shots and tested on the rest. `check_measurements`
    describes the other arguments.

    >>> agreeing = {"00": 240, "01": 10, "10": 10, "11": 240}
    >>> check_counts({"XX": agreeing, "ZZ": agreeing}).verdict
    <Verdict.ENTANGLED: 'entangled'>
    """
    question = ask(m, depth, schmidt_rank, confidence, measurement_error, witness, options)
    reading = DataOptions(
        settings=settings,
        shots=shots,
        reverse_outcomes=reverse_outcomes,
        dims=dims,
        qiskit_order=qiskit_order,
        parties=parties,
    )
    return answer(data_set(given_counts(counts, bases, reading), reading), question)
