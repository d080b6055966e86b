"""From a file or an object to the data that are analysed, the same way for `verify`."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from convexent.certificates.claims import Origin
from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims
from convexent.inputs.data import projector_rows
from convexent.inputs.data.kept_parties import marginal_counts, marginal_means
from convexent.inputs.data.labels import standard_counts, standard_means
from convexent.inputs.data.repeats import with_repeats
from convexent.inputs.data.shots import counts_of_shots, means_of_shots
from convexent.inputs.parties import as_origin
from convexent.io.data.beside import SHOTS_NOT_APPLIED
from convexent.io.data.contents import (
    Counts,
    Means,
    Measurements,
    ParityScan,
    Projections,
)
from convexent.io.data.in_memory import plain_counts, plain_means
from convexent.io.data.qiskit_objects import observable_terms
from convexent.io.data.tallies import REPEATED
from convexent.io.descriptions import describe
from convexent.io.read import read as read_input
from convexent.options import Given, Parties, Reading, ReadingData, names_in

READING = ("dims", *names_in(Parties, Reading, ReadingData))


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, range | set | frozenset):
        return list(value) if isinstance(value, range) else sorted(value)
    raise TypeError


@dataclass(frozen=True, eq=False)
class DataSet:
    """Data on the kept parties, with `shots` applied and labels in standard form.

    Attributes:
        content: Projector rows stay so only if they cannot be taken as counts per setting.
        dims: Those of the parties in `content`, before `origin` merges any.
        origin: Which parties were kept, unless all were.
        given: The data as they came from the reader, and `options` what was then applied.
        description: What was read, for a report.
        qiskit_order: Whether the labels were reversed.
    """

    content: Measurements
    dims: Dims
    origin: Origin | None
    given: Measurements
    options: Given
    description: str
    qiskit_order: bool

    @property
    def reading(self) -> str:
        """The options of reading, for a certificate, but for objects that JSON cannot hold."""
        given = {}
        for name, value in self.options.among(READING).items():
            with suppress(TypeError):
                given[name] = json.loads(json.dumps(value, default=_listed))
        return json.dumps(given, sort_keys=True) if given else ""

    @property
    def rates(self) -> bool:
        """Whether the source listed one projector a row."""
        return isinstance(self.given, Projections)

    @property
    def may_be_estimated(self) -> bool:
        """Whether standard errors are the user's own, with nothing to say how sure they are."""
        is_stated = not isinstance(self.given, Counts) and self.given.errors is not None
        return is_stated and self.options.shots is None

    @property
    def merges_parties(self) -> bool:
        return self.origin is not None and len(self.origin.blocks) < len(self.dims)


def read_set(source: Any, options: Given, expected: str | None = None, **beside: Any) -> DataSet:
    """The data in a file or an object, which may be `expected` to be "counts" or "means".

    `beside` are the `bases`, `errors` or `observables` that were given apart from them.
    """
    if expected == "counts":
        return data_set(given_counts(source, beside["bases"], options), options)
    if expected == "means":
        means = given_means(source, beside["errors"], beside.get("observables"), options)
        return data_set(means, options)
    return data_set(read_input(source, options, "data"), options)


def given_counts(counts: Any, bases: Any, options: Given) -> Counts:
    """The arguments of `check_counts`, as a reader would return them."""
    if options.settings is None:
        content = Counts(counts if _is_literal(counts) else plain_counts(counts, bases), bases)
        if options.reverse_outcomes:
            content = replace(standard_counts(content, False, True), dims=None)
        return content
    read = read_input(counts, options, "data")
    if not isinstance(read, Counts):
        raise InputError("these are not counts; use check_expectations or check_measurements")
    return read if bases is None else replace(read, bases=bases)


def _is_literal(counts: Any) -> bool:
    """Whether the outcomes are unnamed, or only bits: too few of those are a slip, not a number."""
    if not isinstance(counts, Mapping):
        return False
    tallies = list(counts.values())
    if all(isinstance(own, list | tuple) and own and isinstance(own[0], Real) for own in tallies):
        return True
    return all(
        isinstance(own, dict) and all(isinstance(key, str) and not key.strip("01") for key in own)
        for own in tallies
    ) and all(isinstance(setting, str) for setting in counts)


def given_means(values: Any, errors: Any, observables: Any, options: Given) -> Means:
    """The arguments of `check_expectations`, as a reader would return them."""
    if options.settings is None:
        return plain_means(values, errors, observables)
    read = read_input(values, options, "data")
    if not isinstance(read, Means):
        raise InputError("these are not mean values; use check_counts or check_measurements")
    if errors is not None and not isinstance(errors, Mapping) and np.ndim(errors) == 1:
        if len(errors) != len(read.values):
            raise InputError(f"there are {len(errors)} errors for {len(read.values)} values")
        errors = dict(zip(read.values, errors, strict=True))
    return replace(
        read,
        errors=read.errors if errors is None else errors,
        observables=read.observables if observables is None else observables,
    )


def data_set(given: Measurements, options: Given, reverse_outcomes: bool = False) -> DataSet:
    """`given` as it comes from a reader, with the other options applied."""
    content, reverse = given, bool(options.qiskit_order)
    description, shots = content.read, options.shots
    if isinstance(content, Counts | Means) and options.dims is not None:
        content = replace(content, dims=options.dims)
    match content:
        case Counts():
            content = standard_counts(content, reverse, reverse_outcomes)
            content = content if shots is None else counts_of_shots(content, shots)
        case Means():
            # Qiskit's own sums of Pauli strings are matrices in the order of its labels.
            of_qiskit = reverse and observable_terms(options.settings) is not None
            content = standard_means(content, reverse, of_qiskit)
            content = content if shots is None else means_of_shots(content, shots)
            has_labels = not content.values.keys() <= set(content.observables or ())
            reverse = reverse and (has_labels or of_qiskit)
        case Projections():
            rows = projector_rows.mirrored_rows(content) if reverse else content
            rows = projector_rows.merged_rows(rows)
            if len(rows.kets) < len(content.kets) and REPEATED not in rows.notices:
                rows = replace(rows, notices=(*rows.notices, REPEATED))
            content = _standard_rows(rows, shots)
    if shots is not None:
        content = replace(
            content, notices=tuple(n for n in content.notices if n != SHOTS_NOT_APPLIED)
        )
    description, dims = description or describe(content), _dims(content)
    if options.dims is not None and as_dims(options.dims, int(np.prod(dims, dtype=object))) != dims:
        raise InputError(f"dims {options.dims!r} do not fit these data of {len(dims)} qubits")
    if (origin := as_origin(options.parties, dims)) is not None:
        content = _marginal(content, tuple(party for block in origin.blocks for party in block))
    content = with_repeats(content, options.repeats, getattr(given, "repeats", 0))
    return DataSet(content, _dims(content), origin, given, options, description, reverse)


def _dims(content: Measurements) -> Dims:
    if isinstance(content, Counts | Means):
        assert content.dims is not None
        return content.dims
    return (2,) * (content.qubits if isinstance(content, ParityScan) else content.kets.shape[1])


def _standard_rows(rows: Projections, shots: int | None) -> Measurements:
    if (counts := projector_rows.rows_as_counts(rows)) is not None:
        counts = standard_counts(counts, False)
        return counts if shots is None else counts_of_shots(counts, shots)
    if shots is not None:
        raise InputError(
            "shots is for frequencies in complete bases, which these rows are not; give their raw "
            "counts, or their standard errors"
        )
    return rows


def _marginal(content: Measurements, kept: tuple[int, ...]) -> Measurements:
    match content:
        case Counts():
            return marginal_counts(content, kept)
        case Means():
            return marginal_means(content, kept)
        case Projections():
            return _standard_rows(projector_rows.marginal_rows(content, kept), None)
    raise InputError("a parity scan is about all its qubits together, so parties cannot keep some")
