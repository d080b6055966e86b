"""Data in standard form as the arrays that a certificate holds: one operator for each number."""

import math
from dataclasses import replace
from functools import cache, reduce
from itertools import islice

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.data.data_records import (
    CountData,
    ExpectationData,
    joined,
    outcome_labels,
    parts,
)
from convexent.certificates.data.premises import PAULI_EFFECTS
from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.limits import MAX_COUNTED_DIMENSION, MAX_DATA_ENTRIES, MAX_OUTCOMES
from convexent.measured.sets.data_sets import DataSet
from convexent.measured.sets.entries import basis_effects
from convexent.measured.sets.projector_rows import rows_as_events, rows_as_means
from convexent.measured.sets.readout import Readout
from convexent.measured.sets.witness_option import observable
from convexent.read.layouts.contents import Counts, Means, Projections, are_whole

_LARGEST_IN_FULL = 128


def operator_count(data: DataSet) -> int:
    match data.content:
        case Counts(counts=counts):
            return sum(
                math.prod(d for name, d in zip(parts(s), data.dims, strict=True) if name != "I")
                for s in counts
            )
        case Means(values=values):
            return len(values)
        case Projections(kets=kets):
            return len(kets)
    return len(data.content.phases)


def has_matrices(data: DataSet) -> bool:
    entries = math.prod(data.dims) ** 2
    return entries <= MAX_DATA_ENTRIES and operator_count(data) * entries <= MAX_DATA_ENTRIES


def fits_dense(data: DataSet) -> bool:
    """Raw counts need no matrix for each outcome."""
    if has_matrices(data):
        return True
    if not isinstance(data.content, Counts) or math.prod(data.dims) > MAX_COUNTED_DIMENSION:
        return False
    return operator_count(data) <= MAX_OUTCOMES and are_whole(data.content)


def too_large(parties: int) -> str:
    return (
        f"these data of {parties} parties exceed the limit for dense matrices: the number "
        f"of outcomes or observables times the squared dimension may be at most {MAX_DATA_ENTRIES}"
        f", or for raw counts the dimension {MAX_COUNTED_DIMENSION} and the outcomes {MAX_OUTCOMES}"
        "; keep fewer parties with parties= (--parties)"
    )


def dense_record(data: DataSet, rows_as_values: bool = False) -> CountData | ExpectationData:
    """Counts that are not whole are probabilities, and so become mean values."""
    if not fits_dense(data):
        raise InputError(too_large(len(data.dims)))
    sizes = [len(block) for block in data.origin.blocks] if data.origin else [1] * len(data.dims)
    record: CountData | ExpectationData
    match data.content:
        case Counts() as counts:
            record = _count_data(counts, data.dims, sizes, data.readout)
            record = record if are_whole(counts) else _as_means(record)
        case Means() as means:
            record = _expectation_data(means, data.dims, sizes)
            record = replace(record, independent=data.independent, shots=data.exact_shots)
        case Projections() as rows:
            events = None if rows_as_values else rows_as_events(rows)
            record = events or replace(rows_as_means(rows), repeats=rows.repeats)
        case _:
            raise InputError("a parity scan has no dense form")
    return replace(record, dims=data.merged_dims, reading=data.reading, rates=data.rates)


def joint_effects(data: CountData) -> np.ndarray:
    """The effects of all the outcomes, setting by setting, with party 0 varying slowest."""
    return np.concatenate([reduce(_stacked_kron, own) for own in data.effects])


def _stacked_kron(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    size = left.shape[1] * right.shape[1]
    joint = left[:, None, :, None, :, None] * right[None, :, None, :, None, :]
    return joint.reshape(-1, size, size)


def _blocks(items: list, sizes: list[int]) -> list[list]:
    rest = iter(items)
    return [list(islice(rest, size)) for size in sizes]


def _label(names: list[str], sizes: list[int]) -> str:
    return joined(["·".join(block) for block in _blocks(names, sizes)])


def _count_data(data: Counts, dims: Dims, sizes: list[int], readout: Readout | None) -> CountData:
    """With a readout, a basis gets the number of its party, as in X@0, and that party's effects."""
    known = PAULI_EFFECTS | {name: basis_effects(kets) for name, kets in (data.bases or {}).items()}
    matrices = None if readout is None else readout.matrices

    @cache
    def local(party: int, name: str) -> tuple[str, np.ndarray]:
        if name == "I":
            return name, np.eye(dims[party])[None]
        # Fewer digits are quicker to check, and these are far within the checker's margin.
        if matrices is None:
            is_large = math.prod(dims) > _LARGEST_IN_FULL
            return name, snap(known[name], 36) if is_large else known[name]
        return f"{name}@{party}", snap(np.tensordot(matrices[party], known[name], 1), 36)

    @cache
    def merged(block: tuple[tuple[int, str], ...]) -> np.ndarray:
        return reduce(_stacked_kron, (local(*own)[1] for own in block))

    @cache
    def place(outcome: str, shape: tuple[int, ...]) -> int:
        return int(np.ravel_multi_index(tuple(map(int, parts(outcome))), shape))

    settings, effects, counts = [], [], []
    for setting, outcomes in data.counts.items():
        measured = list(enumerate(parts(setting)))
        names, stacks = zip(*(local(*own) for own in measured), strict=True)
        shape = tuple(map(len, stacks))
        tally = np.zeros(math.prod(shape))
        tally[[place(outcome, shape) for outcome in outcomes]] = list(outcomes.values())
        settings.append(_label(list(names), sizes))
        effects.append(tuple(merged(tuple(block)) for block in _blocks(measured, sizes)))
        counts.append(tally)
    return CountData(dims, tuple(settings), tuple(effects), tuple(counts), readout=bool(readout))


def _as_means(data: CountData) -> ExpectationData:
    values = np.concatenate([tally / tally.sum() for tally in data.counts])
    return ExpectationData(data.dims, outcome_labels(data), joint_effects(data), values, 0 * values)


def _expectation_data(data: Means, dims: Dims, sizes: list[int]) -> ExpectationData:
    named = data.observables or {}
    stack = np.empty((len(data.values), *(math.prod(dims),) * 2), complex)
    for i, label in enumerate(data.values):
        stack[i] = observable(label, named, dims)
    return ExpectationData(
        dims,
        tuple(label if label in named else _label(parts(label), sizes) for label in data.values),
        stack,
        np.array(list(data.values.values())),
        np.array([data.errors[label] if data.errors else 0.0 for label in data.values]),
        tuple(label for label in data.values if label in named),
        repeats=data.repeats,
    )
