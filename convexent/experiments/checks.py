"""A verdict on measured data: the public functions."""

from collections.abc import Mapping
from typing import Any, Unpack

from convexent.catalogue import documented
from convexent.experiments.routes import answer, ask
from convexent.inputs.data.data_sets import read_set
from convexent.options import DataOptions, Given, names_in
from convexent.results.data_answers import DataResult

_KNOWN = names_in(DataOptions)


@documented
def check_measurements(
    path: Any,
    m: int | None = None,
    confidence: float | None = None,
    *,
    dims: Any = None,
    **options: Unpack[DataOptions],
) -> DataResult:
    """Entangled or undecided, from counts, means, projector rows, single shots or a parity scan.

    `path` is a file, a list of files that are one data set, or a mapping, a list, an array or a
    vendor's result that holds the same. Party 0 is the leftmost in labels, outcomes and the
    witness. Unless a `witness` is given, one is chosen on a seeded random part of any shots, and
    tested on the rest.
    """
    return data_verdict(path, Given(options, _KNOWN, m=m, confidence=confidence, dims=dims))


@documented
def check_counts(
    counts: Any,
    m: int | None = None,
    confidence: float | None = None,
    *,
    bases: Any = None,
    dims: Any = None,
    **options: Unpack[DataOptions],
) -> DataResult:
    """`check_measurements` for counts, which may be in `bases` of your own.

    `counts` usually maps settings to outcomes to numbers. A setting has one name per party: X, Y or
    Z (outcome 0 is the eigenvalue +1), I for a party left unmeasured, or a key of `bases`, whose
    matrix has the ket of each outcome as a row.

    >>> agreeing = {"00": 240, "01": 10, "10": 10, "11": 240}
    >>> check_counts({"XX": agreeing, "ZZ": agreeing}).verdict
    <Verdict.ENTANGLED: 'entangled'>
    """
    given = Given(options, _KNOWN, m=m, confidence=confidence, dims=dims)
    return data_verdict(counts, given, "counts", bases=bases)


@documented
def check_expectations(
    values: Any,
    errors: Mapping[Any, float] | float | None = None,
    m: int | None = None,
    *,
    confidence: float | None = None,
    observables: Any = None,
    dims: Any = None,
    **options: Unpack[DataOptions],
) -> DataResult:
    """`check_measurements` for mean values, which may be of `observables` of your own.

    `values` usually maps labels to numbers. A label is a Pauli string, a string of local
    observables named in `observables`, or the name of a whole one there. `errors` are standard
    errors; without them or `shots`, the values are taken as exact.

    >>> check_expectations({"XX": 0.6, "ZZ": 0.6}).verdict
    <Verdict.ENTANGLED: 'entangled'>
    """
    given = Given(options, _KNOWN, m=m, confidence=confidence, dims=dims)
    return data_verdict(values, given, "means", errors=errors, observables=observables)


def data_verdict(
    source: Any, given: Given, expected: str | None = None, **beside: Any
) -> DataResult:
    question = ask(given)
    return answer(read_set(source, given, expected, **beside), question)
