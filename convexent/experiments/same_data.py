"""Whether a certificate is about given data. Nothing imported here can search or solve."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from numbers import Number
from typing import Any

import numpy as np

from convexent.certificates.claims import Origin
from convexent.certificates.data.data_records import CountData, ExpectationData, TenNumberData
from convexent.certificates.data.outcome_names import joined, parts
from convexent.certificates.data.premises import is_pauli
from convexent.certificates.data.ten_numbers import NAMES
from convexent.certificates.states.state_records import Subject
from convexent.errors import InputError, InvalidCertificate
from convexent.experiments.dense_records import dense_record, fits_dense
from convexent.inputs.data.data_sets import (
    DataOptions,
    DataSet,
    data_set,
    given_counts,
    given_means,
    read_set,
    read_source,
)
from convexent.inputs.data.labels import split_label
from convexent.inputs.data.projector_rows import first_format_means, mirrored_rows
from convexent.inputs.parties import as_origin
from convexent.io.data.contents import ParityFile, ProjectionsFile

# Projector rows give their basis by one ket, to a few digits, and other releases by another.
_SAME_OPERATOR = 1e-4
_SAME_VALUE = 1e-9


def require_same_data(record: Any, source: Any, **reading: Any) -> Origin | None:
    """Raise InvalidCertificate unless `source`, a file or an object, holds the record's data.

    It is read with the options that the record names, but for those given here. A mapping holds no
    bases, observables or errors, so it is compared on its labels and numbers. Returns which of the
    source's parties the record is about, unless that is all of them.
    """
    if isinstance(record, Subject):
        raise InvalidCertificate("the certificate is about a state, not about measured data")
    if isinstance(record, TenNumberData):
        if not _same_ten_numbers(record, source):
            raise InvalidCertificate("the certificate is about ten other numbers")
        return None
    options, fault, was_read = _options(record, reading), None, False
    orders = [options.qiskit_order]
    # Format 1 did not record the order of the labels, which changes no claim about all parties.
    is_dense = isinstance(record, CountData | ExpectationData)
    if is_dense and not record.reading and not reading.keys() & {"parties", "qiskit_order"}:
        orders.append(True)
    for order in orders:
        for read in _ways_to_read(record, source):
            try:
                data = read(replace(options, qiskit_order=order))
                if _holds(record, data):
                    return data.origin
                was_read = True
            except InputError as error:
                fault = fault or error
    if was_read and _holds_first_format_rows(record, source, options):
        return None
    if not was_read and isinstance(source, str | os.PathLike) and not os.path.isfile(source):
        raise InputError(str(fault))
    raise InvalidCertificate("the certificate is about other data" + f": {fault}" * (not was_read))


def _options(record: Any, given: dict[str, Any]) -> DataOptions:
    known = {field.name for field in fields(DataOptions)}
    for name in given.keys() - known:
        raise TypeError(f"unexpected keyword argument {name!r}; the options are {sorted(known)}")
    try:
        stored = DataOptions(**json.loads(record.reading or "{}"))
    except (ValueError, TypeError, RecursionError):
        raise InvalidCertificate("the stored reading options are malformed") from None
    return replace(stored, **{k: v for k, v in given.items() if v is not None})


def _ways_to_read(record: Any, source: Any) -> Iterator[Callable[[DataOptions], DataSet]]:
    yield lambda options: read_set(source, options)
    if isinstance(record, CountData):
        yield lambda options: read_set(source, replace(options, dims=record.dims))
    if isinstance(source, str | os.PathLike):
        return
    if isinstance(record, CountData):
        yield lambda options: data_set(given_counts(source, _bases(record), options), options)
    elif isinstance(record, ExpectationData) and isinstance(source, Mapping):
        yield lambda options: _labelled_means(record, source, options)
    yield lambda options: data_set(given_counts(source, None, options), options)
    yield lambda options: data_set(given_means(source, None, None, options), options)


def _bases(record: CountData) -> dict[str, np.ndarray]:
    """The kets of the stored effects, under the names that the user gave them."""
    named = {
        name: effect
        for setting, effects in zip(record.settings, record.effects, strict=True)
        for name, effect in zip(parts(setting), effects, strict=False)
        if name != "I"
    }
    return {
        name.rstrip("'") if name.rstrip("'") in "XYZ" else name: np.linalg.eigh(effect)[1][:, :, -1]
        for name, effect in named.items()
    }


def _labelled_means(record: ExpectationData, source: Mapping, options: DataOptions) -> DataSet:
    """The mapping's values, with the stored errors and observables of the same labels."""
    stored = {name.replace("'", ""): i for i, name in enumerate(record.names)}
    values, errors, observables, origin = {}, {}, {}, None
    for written, value in source.items():
        names = split_label(written)[:: -1 if options.qiskit_order else 1]
        if origin := as_origin(options.parties, (2,) * len(names)):
            kept = [names[party] for block in origin.blocks for party in block]
            if len(kept) - kept.count("I") < len(names) - names.count("I"):
                continue
            names = kept
        labels = [str(written)] * (str(written) in record.whole_names or written in stored)
        if str(written) not in record.whole_names:
            labels = [joined(names), joined(names).upper()] + labels * (not record.reading)
        if (i := next((stored[label] for label in labels if label in stored), None)) is None:
            raise InputError(f"it has no value for {written!r}")
        if record.names[i] in values or not isinstance(value, Number):
            raise InputError(f"its entry for {written!r} is not one value")
        values[record.names[i]], errors[record.names[i]] = value, record.errors[i]
        if not is_pauli(parts(record.names[i]), record.dims):
            observables[record.names[i]] = record.observables[i]
    plain = DataOptions(dims=record.dims)
    data = data_set(given_means(values, errors, observables, plain), plain)
    return replace(data, origin=origin)


def _holds(record: Any, data: DataSet) -> bool:
    if not isinstance(record, CountData | ExpectationData):
        from convexent.many_qubits.qubit_data import is_about

        return not isinstance(data.content, ProjectionsFile) and is_about(record, data.content)
    if isinstance(data.content, ParityFile) or not fits_dense(data):
        return False
    read = dense_record(data)
    if read.dims != record.dims:
        return False
    if isinstance(read, CountData) and isinstance(record, CountData):
        return _same_rows(_count_rows(read), _count_rows(record))
    if isinstance(read, ExpectationData) and isinstance(record, ExpectationData):
        return _same_rows(_mean_rows(read), _mean_rows(record))
    return False


def _holds_first_format_rows(record: Any, source: Any, options: DataOptions) -> bool:
    if not isinstance(record, ExpectationData) or record.reading or record.rates:
        return False
    try:
        rows = read_source(source, options)
        return (
            isinstance(rows, ProjectionsFile)
            and record.observables.shape == (len(rows.kets), *(2 ** rows.kets.shape[1],) * 2)
            and any(
                _same_rows(_mean_rows(first_format_means(own)), _mean_rows(record))
                for own in (rows, mirrored_rows(rows))
            )
        )
    except InputError:
        return False


def _count_rows(data: CountData) -> tuple[np.ndarray, np.ndarray]:
    """For each outcome that occurred: its count and its setting's shots, and its local effects."""
    numbers, operators = [], []
    for effects, counts in zip(data.effects, data.counts, strict=True):
        seen = np.flatnonzero(counts)
        outcomes = np.unravel_index(seen, [len(effect) for effect in effects])
        local = [e[o].reshape(len(seen), -1) for e, o in zip(effects, outcomes, strict=True)]
        numbers.append(np.stack([counts[seen], np.full(len(seen), counts.sum())], axis=1))
        operators.append(np.hstack(local))
    return np.concatenate(numbers), np.concatenate(operators)


def _mean_rows(data: ExpectationData) -> tuple[np.ndarray, np.ndarray]:
    """For each observable: its value and error, and its entries, all in units of the largest."""
    flat = data.observables.reshape(len(data.values), -1)
    sizes = np.maximum(np.abs(flat).max(axis=1, keepdims=True), 1e-300)
    return np.stack([data.values, data.errors], axis=1) / sizes, flat / sizes


def _same_rows(first: tuple[np.ndarray, ...], second: tuple[np.ndarray, ...]) -> bool:
    """Whether the rows agree, in any order."""
    if any(one.shape != other.shape for one, other in zip(first, second, strict=True)):
        return False
    rng = np.random.default_rng(0)
    direction = rng.standard_normal(2 * first[1].shape[1]).view(complex)
    one, other = (
        np.lexsort([(operators @ direction).real, *numbers.round(7).T])
        for numbers, operators in (first, second)
    )
    return bool(
        np.abs(first[0][one] - second[0][other]).max() <= _SAME_VALUE
        and np.abs(first[1][one] - second[1][other]).max() <= _SAME_OPERATOR
    )


def _same_ten_numbers(record: TenNumberData, source: Any) -> bool:
    if isinstance(source, Mapping):
        named = {str(key).replace("−", "-"): value for key, value in source.items()}
        source = [named.get(name) for name in NAMES] if len(named) == len(NAMES) else []
    try:
        return bool(np.array_equal(np.asarray(source, float), record.values))
    except (TypeError, ValueError):
        return False
