"""The `parties` option for data: what the labels say about some of the parties."""

import math

import numpy as np

from convexent.certificates.data.data_records import joined, parts
from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.hilbert.tensors import in_block_order, partial_trace
from convexent.read.layouts.contents import Counts, Means

_NOTHING = "the data say nothing about the kept parties alone"


def marginal_counts(data: Counts, kept: tuple[int, ...]) -> Counts:
    """Settings that agree on the kept parties pool their shots."""
    assert data.dims is not None
    counts: dict[str, dict[str, float]] = {}
    for setting, tally in data.counts.items():
        names = _picked(setting, kept)
        if set(names) != {"I"}:
            own = counts.setdefault(joined(names), {})
            for outcome, count in tally.items():
                key = joined(_picked(outcome, kept))
                own[key] = own.get(key, 0.0) + count
    if not counts:
        raise InputError(f"{_NOTHING}: no setting measures them")
    dims = tuple(data.dims[party] for party in kept)
    return Counts(dict(sorted(counts.items())), data.bases, dims, data.notices)


def marginal_means(data: Means, kept: tuple[int, ...]) -> Means:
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
