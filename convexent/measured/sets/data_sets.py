"""From a file or an object to the data that are analysed, the same way for `verify`."""

import json
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from convexent.certificates.claims import Origin
from convexent.certificates.data.data_records import joined, parts
from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims
from convexent.hilbert.partitions import block_dims
from convexent.hilbert.tensors import in_block_order, partial_trace
from convexent.measured.sets import projector_rows
from convexent.measured.sets.entries import as_basis, as_observable, basis_observable
from convexent.measured.sets.labels import standard_counts, standard_means
from convexent.measured.sets.readout import Readout, as_readout
from convexent.measured.sets.shots import (
    are_of_shots,
    counts_of_shots,
    means_of_shots,
    share_no_shots,
    with_repeats,
)
from convexent.measured.sets.witness_option import Frame
from convexent.options import Given, Parties, Reading, ReadingData, names_in
from convexent.read.calibration import calibration_in
from convexent.read.descriptions import describe
from convexent.read.formats.trees import key_text
from convexent.read.layouts.assemble import means_file
from convexent.read.layouts.beside import SHOTS_NOT_APPLIED
from convexent.read.layouts.contents import (
    Counts,
    Means,
    Measurements,
    ParityScan,
    Projections,
    stated_errors,
)
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.in_memory import plain_tree, sum_matrix
from convexent.read.layouts.qiskit_objects import observable_terms, pauli_sum
from convexent.read.layouts.real_numbers import real_number
from convexent.read.layouts.tallies import REPEATED, Tallies, add_count
from convexent.read.parties import as_origin
from convexent.read.sources import read as read_input

READING = ("dims", *names_in(Parties, Reading, ReadingData))
_NOTHING = "the data say nothing about the kept parties alone"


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
        calibration: The readout of all the parties, also of those that were not kept.
    """

    content: Measurements
    dims: Dims
    origin: Origin | None
    given: Measurements
    options: Given
    description: str
    qiskit_order: bool
    calibration: Readout | None = None

    @property
    def reading(self) -> str:
        """The options of reading, for a certificate, but for objects that JSON cannot hold."""
        given, written = {}, self.options.among(READING)
        if self.calibration is not None and getattr(self.given, "calibration", None) is None:
            written["readout"] = self.calibration.tables
        for name, value in written.items():
            with suppress(TypeError):
                given[name] = json.loads(json.dumps(value, default=_listed))
        return json.dumps(given, sort_keys=True) if given else ""

    @property
    def merged_dims(self) -> Dims:
        return block_dims(self.origin.dims, self.origin.blocks) if self.origin else self.dims

    @property
    def kept_parties(self) -> tuple[int, ...] | None:
        """Their numbers in the input, or None if it is taken as it stands."""
        return None if self.origin is None else sum(self.origin.blocks, ())

    @property
    def frame(self) -> Frame:
        """In counts, a qubit's basis stands for its observable."""
        named = self.content.observables if isinstance(self.content, Means) else None
        if isinstance(self.content, Counts):
            bases = (self.content.bases or {}).items()
            named = {name: basis_observable(kets) for name, kets in bases if len(kets) == 2}
        return Frame(self.dims, self.origin, self.qiskit_order, named or {})

    @property
    def readout(self) -> Readout | None:
        """That of the kept parties."""
        if self.calibration is None or (kept := self.kept_parties) is None:
            return self.calibration
        return Readout(tuple(self.calibration.tables[p] for p in kept))

    @cached_property
    def independent(self) -> bool:
        """Whether the values' errors are said to be so, or cannot be otherwise."""
        content = self.content
        if not isinstance(content, Means):
            return not isinstance(content, Counts) and bool(stated_errors(content).any())
        if self.options.independent:
            return content.errors is not None
        return are_of_shots(content, self.options.shots) and share_no_shots(content)

    @cached_property
    def exact_shots(self) -> int:
        """The shots behind each value, if they allow the exact test, or else 0."""
        is_exact = self.independent and are_of_shots(self.content, self.options.shots)
        return int(self.options.shots) if is_exact else 0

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


def read_set(
    source: Any,
    options: Given,
    expected: str | None = None,
    bases: Any = None,
    errors: Any = None,
    observables: Any = None,
) -> DataSet:
    """The data in files or an object, which may be `expected` to be "counts" or "means".

    `bases`, `errors` and `observables` are those that were given apart from the data.
    """
    more: dict[str, Any] = {"kind": options.kind or expected}
    if observables is not None and not isinstance(observables, Mapping):
        # Those of an Estimator label its values, as settings do.
        more["settings"], observables = options.written.get("settings", observables), None
    if bases is not None and not isinstance(bases, Mapping):
        raise InputError("bases must map names to matrices")
    matrices: dict[str, Any] = {
        "bases": {key_text(name): as_basis(name, own) for name, own in (bases or {}).items()},
        "observables": {
            key_text(name): as_observable(name, sum_matrix(t) if (t := pauli_sum(own)) else own)
            for name, own in (observables or {}).items()
        },
    }
    reading = Given(options.written, **more)
    data = read_input(source, reading, "data", **matrices)
    if errors is not None:
        is_replaced = not isinstance(source, Mapping) or not stated_errors(data).any()
        if not isinstance(data, Means) or not is_replaced:
            raise InputError("errors is for mean values that have none of their own; leave it out")
        data = replace(
            data,
            errors=_errors_by_label(data, plain_tree(errors), Hints(reading.written, **matrices)),
        )
        data = replace(data, read=describe(replace(data, read="")))
    return data_set(data, options)


def _errors_by_label(data: Means, errors: Any, hints: Hints) -> dict[str, Any]:
    """One error for all, a list in the order of the values, or a mapping with their labels."""
    if isinstance(errors, Mapping):
        sizes = [
            real_number(error, f"the error of {label!r}", 0) for label, error in errors.items()
        ]
        labelled = means_file(
            list(map(key_text, errors)), sizes, sizes, hints, (), data.observables
        )
        return labelled.errors or {}
    if np.ndim(errors) != 1:
        return dict.fromkeys(data.values, errors)
    if len(errors) != len(data.values):
        raise InputError(f"there are {len(errors)} errors for {len(data.values)} values")
    return dict(zip(data.values, errors, strict=True))


def data_set(given: Measurements, options: Given) -> DataSet:
    """`given` as it comes from a reader, with the other options applied."""
    content, reverse = given, bool(options.qiskit_order)
    description, shots = content.read, options.shots
    if isinstance(content, Counts | Means) and options.dims is not None:
        content = replace(content, dims=options.dims)
    match content:
        case Counts():
            content = standard_counts(content, reverse, options.reverse_outcomes)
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
    readout = None if options.readout is None else _readout(given, content, options, dims)
    if (origin := as_origin(options.parties, dims)) is not None:
        content = _marginal(content, tuple(party for block in origin.blocks for party in block))
    content = with_repeats(content, options.repeats, getattr(given, "repeats", 0))
    return DataSet(content, _dims(content), origin, given, options, description, reverse, readout)


def _readout(given: Measurements, content: Measurements, options: Given, dims: Dims) -> Readout:
    if not isinstance(given, Counts) or not isinstance(content, Counts):
        raise InputError(
            "readout (--readout) corrects counts by setting and outcome, which these data are "
            "not; give those counts, or allow for the readout with measurement_error"
        )
    found = options.readout if given.calibration is None else given.calibration
    if isinstance(found, str | os.PathLike):
        found = calibration_in(found)
    return as_readout(found, dims, bool(options.qiskit_order) != bool(options.reverse_outcomes))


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
            return _marginal_counts(content, kept)
        case Means():
            return _marginal_means(content, kept)
        case Projections():
            return _standard_rows(projector_rows.marginal_rows(content, kept), None)
    raise InputError("a parity scan is about all its qubits together, so parties cannot keep some")


def _marginal_counts(data: Counts, kept: tuple[int, ...]) -> Counts:
    """Settings that agree on the kept parties pool their shots."""
    assert data.dims is not None
    counts: Tallies = {}
    for setting, tally in data.counts.items():
        if (label := joined(_picked(setting, kept))) != "I" * len(kept):
            for outcome, count in tally.items():
                add_count(counts, label, joined(_picked(outcome, kept)), count)
    if not counts:
        raise InputError(f"{_NOTHING}: no setting measures them")
    dims = tuple(data.dims[party] for party in kept)
    return Counts(dict(sorted(counts.items())), data.bases, dims, data.notices)


def _marginal_means(data: Means, kept: tuple[int, ...]) -> Means:
    """The values of the observables that act on the kept parties alone."""
    assert data.dims is not None
    observables, labels = dict(data.observables or {}), {}
    for label in data.values:
        if label in observables:
            part = _part(observables.pop(label), data.dims, kept)
            if part is not None:
                # The name no longer lists the parties, even if it did.
                labels[label] = f"[{label}]"
                observables[labels[label]] = part
        else:
            names, own = parts(label), _picked(label, kept)
            if len(names) - names.count("I") == len(own) - own.count("I"):
                labels[label] = joined(own)
    if not labels:
        raise InputError(f"{_NOTHING}: each observable also acts on another party")
    errors = None if data.errors is None else {new: data.errors[old] for old, new in labels.items()}
    return Means(
        {new: data.values[old] for old, new in labels.items()},
        errors if errors and any(errors.values()) else None,
        observables or None,
        tuple(data.dims[party] for party in kept),
        data.notices,
    )


def _picked(label: str, kept: tuple[int, ...]) -> list[str]:
    listed = label.split(" ") if " " in label else label
    return [listed[party] for party in kept]


def _part(observable: np.ndarray, dims: Dims, kept: tuple[int, ...]) -> np.ndarray | None:
    """O, if the observable is O on the kept parties and the identity on the others."""
    others = tuple(party for party in range(len(dims)) if party not in kept)
    rest = math.prod(dims[party] for party in others)
    ordered = in_block_order(observable, dims, (kept, others))
    part = partial_trace(ordered, (len(observable) // rest, rest), 0) / rest
    gap = np.abs(np.kron(part, np.eye(rest)) - ordered).max()
    return part if gap <= 1e-12 * np.abs(observable).max() else None
