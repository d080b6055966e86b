"""Entanglement from a file or an object of measured data, of whichever kind."""

from typing import Any, Unpack

from convexent.experiments.routes import answer, ask
from convexent.inputs.data.data_sets import DataOptions, read_set
from convexent.inputs.options import SearchOptions
from convexent.results.data_answers import DataResult


def check_measurements(
    path: Any,
    m: int | None = None,
    confidence: float | None = None,
    *,
    dims: Any = None,
    qiskit_order: bool = False,
    variable: str | None = None,
    decimal: str | None = None,
    settings: Any = None,
    columns: Any = None,
    shots: int | None = None,
    repeats: int | None = None,
    reverse_outcomes: bool = False,
    qubits: int | None = None,
    parties: Any = None,
    witness: Any = None,
    measurement_error: float = 0,
    depth: int | None = None,
    schmidt_rank: int | None = None,
    **options: Unpack[SearchOptions],
) -> DataResult:
    """Entangled or undecided, from counts, means, projector rows, single shots or a parity scan.

    Args:
        path: A file, or a mapping, a list or a Qiskit result that holds the same.
        m, depth, schmidt_rank: The free set, as for `check`. Give at most one.
        confidence: By default 0.99. If it is given, data without statistics are undecided.
        qiskit_order: Party 0 is the rightmost in labels and outcomes, and in the witness.
        variable, decimal, settings, columns, qubits: How to read the file; see docs/files.md.
        shots: The shots behind each setting's frequencies, or behind each mean.
        repeats: The number of runs from which each standard error was estimated.
        reverse_outcomes: Outcomes list the parties in the other order than settings do.
        parties: Keep these parties, and trace out the rest.
        witness: Fixed before the data were seen: a ket or State, for its fidelity; a matrix or a
            mapping from Pauli strings to coefficients, whose mean entanglement makes large; or a
            list of stabiliser generators.
        measurement_error: The share of each setting's shots that a systematic error may have
            moved to other outcomes.
    """
    question = ask(m, depth, schmidt_rank, confidence, measurement_error, witness, options)
    reading = DataOptions(
        variable=variable,
        decimal=decimal,
        columns=columns,
        settings=settings,
        shots=shots,
        repeats=repeats,
        reverse_outcomes=reverse_outcomes,
        qubits=qubits,
        dims=dims,
        qiskit_order=qiskit_order,
        parties=parties,
    )
    return answer(read_set(path, reading), question)


# It also takes what `read_file` has read already, with the options that it was read with.
check_measured = check_measurements
