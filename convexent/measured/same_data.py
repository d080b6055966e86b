"""Whether a certificate is about given data. Nothing imported here can search or solve."""

import json
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from numbers import Number
from typing import Any

import numpy as np

from convexent.certificates.amounts.amount_records import MeanBound
from convexent.certificates.certificate import Certificate
from convexent.certificates.checker import derived_claim, weaker
from convexent.certificates.claims import Claim
from convexent.certificates.data.data_records import (
    BettingEvidence,
    CountData,
    ExpectationData,
    LinearEvidence,
    TenNumberData,
    joined,
    parts,
)
from convexent.certificates.data.premises import STEADY_RATE, is_pauli
from convexent.certificates.data.ten_numbers import NAMES
from convexent.certificates.many_qubits.qubit_records import QubitCounts, QubitEvidence, QubitMeans
from convexent.certificates.state_records import Subject
from convexent.errors import InputError, InvalidCertificate
from convexent.measured.dense.records import dense_record, fits_dense
from convexent.measured.sets.data_sets import READING, DataSet, read_set
from convexent.measured.sets.labels import split_label
from convexent.measured.sets.projector_rows import first_format_means, mirrored_rows
from convexent.options import Given
from convexent.read.layouts.contents import ParityScan, Projections
from convexent.read.layouts.named_bases import has_angle
from convexent.read.parties import as_origin

# Projector rows give their basis by one ket, to a few digits, and other releases by another.
_SAME_OPERATOR = 1e-4
# The checker's own margin covers a mean or a probability that is off by this much.
_SAME_VALUE = 1e-9


def claim_about(certificate: Certificate, source: Any, **reading: Any) -> Claim:
    """The verified claim, if `source`, a file or an object, holds the certificate's data.

    It is read with the options that the certificate names, but for those given here. A bare mapping
    holds no bases, observables or errors, so it is compared on its labels and numbers.
    """
    record, claim = certificate.input, certificate.claim
    if isinstance(record, Subject):
        raise InvalidCertificate("the certificate is about a state, not about measured data")
    if isinstance(record, TenNumberData):
        if not _same_ten_numbers(record, source):
            raise InvalidCertificate("the certificate is about ten other numbers")
        return replace(claim, origin=None)
    data, gap = _matching(certificate, source, reading)
    _require_same_premises(certificate, data)
    if gap > _SAME_VALUE and certificate.evidence:
        difference = f"measurements that differ from the stored ones by up to {gap:.2g}"
        certificate = _surviving(_with_allowance(certificate, gap), difference)
    repeats = getattr(data.content, "repeats", 0)
    if isinstance(record, ExpectationData | QubitMeans) and 0 < repeats < (
        record.repeats or math.inf
    ):
        certificate = replace(certificate, input=replace(record, repeats=repeats))
        certificate = _surviving(
            certificate, f"errors that were estimated from only {repeats} runs"
        )
    claim = certificate.claim
    if data.rates and STEADY_RATE not in claim.assumptions:
        claim = replace(claim, assumptions=(*claim.assumptions, STEADY_RATE))
    return replace(claim, origin=data.origin)


def _matching(certificate: Certificate, source: Any, reading: Any) -> tuple[DataSet, float]:
    """The source's data, and how far its measurements are from those stored."""
    record, is_first = certificate.input, certificate.version == 1
    options, fault, was_read = _options(record, reading), None, False
    orders = [options.qiskit_order]
    # Format 1 did not record the order of the labels, which changes no claim about all parties.
    if is_first and not reading.keys() & {"parties", "qiskit_order"}:
        orders.append(True)
    for order in orders:
        for read in _ways_to_read(record, source):
            try:
                data = read(Given(options.written, qiskit_order=order))
                gap, was_read = _gap(certificate, data), True
                if gap is None and is_first:
                    gap = _first_format_gap(record, data)
                if gap is not None:
                    return data, gap
            except InputError as error:
                fault = fault or error
    if not was_read and isinstance(source, str | os.PathLike) and not os.path.isfile(source):
        raise InputError(str(fault))
    raise InvalidCertificate("the certificate is about other data" + f": {fault}" * (not was_read))


def _require_same_premises(certificate: Certificate, data: DataSet) -> None:
    """The claim may take no more for granted than the data, as they are read, allow."""
    record, fault = certificate.input, ""
    if isinstance(record, ExpectationData | QubitMeans):
        if record.independent and not data.independent:
            fault = "it takes their errors as independent, and yours are not said to be"
        elif record.shots not in (0, data.exact_shots):
            fault = f"it takes each for the mean of {record.shots:,} shots"
    if data.readout is not None:
        if isinstance(record, QubitCounts):
            fault = "it does not correct for the readout"
        for test in map(_test_in, certificate.evidence):
            if isinstance(test, BettingEvidence) and test.allowance < data.readout.error(test.risk):
                fault = "it allows for less than the statistical error of your calibration"
    if fault:
        raise InvalidCertificate(f"the certificate is about other data: {fault}")


def _test_in(piece: Any) -> Any:
    return piece.test if isinstance(piece, MeanBound) else piece


def _with_allowance(certificate: Certificate, gap: float) -> Certificate:
    """The certificate with a further systematic error."""
    record = certificate.input

    def allowing(piece: Any) -> Any:
        if isinstance(piece, MeanBound):
            return replace(piece, test=allowing(piece.test))
        if isinstance(piece, BettingEvidence):
            return replace(piece, allowance=piece.allowance + gap)
        if isinstance(piece, LinearEvidence) and isinstance(record, ExpectationData):
            return replace(piece, allowances=piece.allowances + gap * _sizes(record)[:, 0])
        return piece

    return replace(certificate, evidence=tuple(map(allowing, certificate.evidence)))


def _surviving(certificate: Certificate, difference: str) -> Certificate:
    """A certificate that was changed to suit the reader's data, with what it then proves."""
    stated = certificate.claim
    try:
        claim = weaker(stated, derived_claim(certificate))
    except InvalidCertificate:
        claim = None
    if claim is None or (claim.verdict, claim.edges) != (stated.verdict, stated.edges):
        raise InvalidCertificate(
            f"the certificate is about other data: yours have {difference}, which its claim does "
            "not survive"
        )
    notices = (*stated.notices, f"your data have {difference}, which the claim here allows for")
    return replace(certificate, claim=replace(claim, notices=notices))


def _options(record: Any, given: dict[str, Any]) -> Given:
    try:
        stored = Given(dict(json.loads(record.reading or "{}")), READING)
    except (ValueError, TypeError, RecursionError):
        raise InvalidCertificate("the stored reading options are malformed") from None
    return Given(stored.written | {k: v for k, v in given.items() if v is not None}, READING)


def _ways_to_read(record: Any, source: Any) -> Iterator[Callable[[Given], DataSet]]:
    yield lambda options: read_set(source, options)
    if isinstance(record, CountData | ExpectationData):
        yield lambda options: read_set(source, Given(options.written, dims=record.dims))
    if isinstance(source, str | os.PathLike):
        return
    if isinstance(record, CountData):
        yield lambda options: read_set(source, options, "counts", _bases(record))
    elif isinstance(record, ExpectationData) and isinstance(source, Mapping):
        yield lambda options: _labelled_means(record, source, options)
    for kind in ("counts", "means"):
        yield partial(read_set, source, expected=kind)


def _bases(record: CountData) -> dict[str, np.ndarray]:
    """The kets of the stored effects, under those names that the user was free to define."""
    named = {
        name: effect
        for setting, effects in zip(record.settings, record.effects, strict=True)
        for name, effect in zip(parts(setting), effects, strict=False)
        if name != "I" and not has_angle(name) and record.units is None and not record.readout
    }
    return {
        name.rstrip("'") if name.rstrip("'") in "XYZ" else name: np.linalg.eigh(effect)[1][:, :, -1]
        for name, effect in named.items()
    }


def _labelled_means(record: ExpectationData, source: Mapping, options: Given) -> DataSet:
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
    plain = Given(options.among(("shots", "repeats", "independent")), dims=record.dims)
    data = read_set(values, plain, "means", errors=errors, observables=observables)
    return replace(data, origin=origin)


def _gap(certificate: Certificate, data: DataSet) -> float | None:
    """None for other data. Otherwise the systematic error between the two sets of measurements."""
    record = certificate.input
    if isinstance(record, QubitCounts | QubitMeans):
        from convexent.measured.qubits.records import is_about

        tests = list(map(_test_in, certificate.evidence))
        tests += [trial for own in tests if isinstance(own, QubitEvidence) for trial in own.trials]
        allowance = min((own.allowance for own in tests if hasattr(own, "allowance")), default=1.0)
        return 0.0 if is_about(record, data.content, allowance + _SAME_VALUE) else None
    if isinstance(data.content, ParityScan) or not fits_dense(data):
        return None
    read = dense_record(data, rows_as_values=isinstance(record, ExpectationData))
    if isinstance(read, CountData) and isinstance(record, CountData):
        return _count_gap(read, record)
    if isinstance(read, ExpectationData) and isinstance(record, ExpectationData):
        return _mean_gap(read, record)
    return None


def _first_format_gap(record: Any, data: DataSet) -> float | None:
    """Format 1 turned raw counts behind projectors into means in a way of its own."""
    rows = data.given
    if not isinstance(record, ExpectationData) or not isinstance(rows, Projections):
        return None
    is_raw = rows.errors is None and data.origin is None
    if not is_raw or record.observables.shape != (len(rows.kets), *(2 ** rows.kets.shape[1],) * 2):
        return None
    return _mean_gap(first_format_means(mirrored_rows(rows) if data.qiskit_order else rows), record)


def _count_gap(read: CountData, record: CountData) -> float | None:
    """Settings, and the outcomes of each, may come in any order. Those never seen count too."""
    if read.dims == record.dims and _are_equal(read, record):
        return 0.0
    ours, theirs = _settings(read), _settings(record)
    if read.dims != record.dims or len(ours) != len(theirs):
        return None
    if (read.units is None) != (record.units is None):
        return None
    worst = 0.0
    for (counts, effects), (other_counts, other_effects) in zip(ours, theirs, strict=True):
        if not np.array_equal(counts, other_counts):
            return None
        gaps = np.abs(effects - other_effects)
        if not gaps.max() <= _SAME_OPERATOR:
            return None
        # A product of effects moves by at most the sum of their moves, in operator norm.
        worst = max(worst, math.sqrt(len(read.dims)) * float(np.linalg.norm(gaps, axis=1).sum()))
    return worst


def _are_equal(read: CountData, record: CountData) -> bool:
    """Large data are compared quickly if they come in the same order."""
    arrays = ([*data.counts, *chain(*data.effects)] for data in (read, record))
    is_alike = read.settings == record.settings and (read.units is None) == (record.units is None)
    return is_alike and all(map(np.array_equal, *arrays))


def _settings(data: CountData) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each setting with shots, its counts and their local effects, all in a fixed order."""
    listed = []
    for effects, counts in zip(data.effects, data.counts, strict=True):
        if counts.any():
            outcomes = np.unravel_index(np.arange(len(counts)), [len(own) for own in effects])
            local = [e[o].reshape(len(counts), -1) for e, o in zip(effects, outcomes, strict=True)]
            marks = _marks(rows := np.hstack(local))
            order = np.lexsort([marks, counts])
            key = counts[order].tolist(), float(marks**2 @ np.sqrt(2 + counts))
            listed.append((key, counts[order], rows[order]))
    return [entry[1:] for entry in sorted(listed, key=lambda entry: entry[0])]


def _marks(operators: np.ndarray) -> np.ndarray:
    """A number for each row, by which to sort. Unequal rows all but never share one."""
    direction = np.random.default_rng(0).standard_normal(2 * operators.shape[1]).view(complex)
    return np.asarray((operators @ direction).real)


def _sizes(data: ExpectationData) -> np.ndarray:
    flat = data.observables.reshape(len(data.values), -1)
    return np.asarray(np.maximum(np.abs(flat).max(axis=1, keepdims=True), 1e-300))


def _mean_gap(read: ExpectationData, record: ExpectationData) -> float | None:
    """The observables may come in any order. Each is taken in units of its largest entry."""
    if read.dims != record.dims or len(read.values) != len(record.values):
        return None
    rows, mixings = [], []
    for data in (read, record):
        numbers = np.stack([data.values, data.errors], axis=1) / (sizes := _sizes(data))
        operators = data.observables.reshape(len(sizes), -1) / sizes
        order = np.lexsort([_marks(operators), *numbers.round(7).T])
        rows.append((*numbers[order].T, operators[order]))
        mixings.append(None if data.mixing is None else (data.mixing / sizes)[order])
    (values, errors, operators), (other_values, other_errors, other_operators) = rows
    gaps = np.abs(operators - other_operators)
    is_same = (
        np.abs(values - other_values).max() <= _SAME_VALUE
        and np.allclose(errors, other_errors, rtol=_SAME_VALUE, atol=0)
        and gaps.max() <= _SAME_OPERATOR
    )
    if record.independent and any(own is not None for own in mixings):
        ours, theirs = (np.nan if own is None else own @ own.T for own in mixings)
        is_same = is_same and np.allclose(ours, theirs, 0, 1e-6 * errors.max() ** 2)
    return float(np.linalg.norm(gaps, axis=1).max()) if is_same else None


def _same_ten_numbers(record: TenNumberData, source: Any) -> bool:
    if isinstance(source, Mapping):
        named = {str(key).replace("−", "-"): value for key, value in source.items()}
        source = [named.get(name) for name in NAMES] if len(named) == len(NAMES) else []
    try:
        return bool(np.array_equal(np.asarray(source, float), record.values))
    except (TypeError, ValueError):
        return False
