"""The ensemble of a separable verdict, written out vector by vector."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from convexent.bounds.ensembles.ansatz import (
    Groups,
    columns_of,
    members,
    selected,
    weighted,
    weights_of,
)
from convexent.bounds.symmetry.averaged_search import expanded, finite_stages
from convexent.certificates.states.state_records import EnsembleEvidence, LocalMap
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import as_numbered
from convexent.results.answers import Ensemble

# Entries of all vectors together, up to which an average is written out at once, and at all.
_AT_ONCE = 2**16
_AT_MOST = 2**26


class _OnDemand(Ensemble):
    """An ensemble that is written out when one of its fields is first read."""

    on_demand = True

    def __init__(self, write: Callable[[], Ensemble]) -> None:
        object.__setattr__(self, "_write", cache(write))

    def __getattr__(self, name: str) -> Any:
        if name not in Ensemble.__dataclass_fields__:
            raise AttributeError(name)
        return getattr(self._write(), name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _OnDemand, (self._write.__wrapped__,)


def written_ensemble(
    evidence: EnsembleEvidence, dims: Dims, qiskit_order: bool = False
) -> tuple[Ensemble | None, int]:
    """The ensemble, or None if an average makes too many vectors of it, and their number."""
    groups = tuple(selected(group, weights_of(group) > 1e-100) for group in evidence.groups)
    stages = [] if evidence.average is None else finite_stages(evidence.average)
    count = math.prod(map(len, stages)) * sum(len(weights_of(group)) for group in groups)
    if not stages or count * math.prod(dims) <= _AT_ONCE:
        return _written(groups, stages, dims, qiskit_order), count
    fits = count * math.prod(dims) <= _AT_MOST
    return _OnDemand(partial(_written, groups, stages, dims, qiskit_order)) if fits else None, count


def _written(
    groups: Groups, stages: list[tuple[LocalMap, ...]], dims: Dims, qiskit_order: bool
) -> Ensemble:
    groups = expanded(groups, stages, dims)
    weights = np.concatenate([weights_of(group) for group in groups])
    units = tuple(weighted(group, 1) for group in groups)
    listed = []
    for group in units:
        partition, order = as_numbered(group.partition, qiskit_order), range(len(group.partition))
        # From the right, blocks come in the order of their last factors.
        places = sorted(order, key=lambda i: -group.partition[i][-1]) if qiskit_order else order
        listed += [(partition, tuple(own[i] for i in places)) for own in members(group)]
    partitions, factors = zip(*listed, strict=True)
    return Ensemble(weights / weights.sum(), partitions, columns_of(units, dims).T, factors)
