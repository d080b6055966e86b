"""Counts behind one projector a row, as counts per setting or else as probabilities."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.data.data_records import CountData, ExpectationData, joined
from convexent.certificates.data.premises import SAME
from convexent.errors import InputError
from convexent.read.layouts.contents import Counts, Projections

_SAME_DIRECTION = 2e-5
_PAULI_KETS = np.array([[1, 1], [1, 1j], [2**0.5, 0]]) / 2**0.5
# Few counts have a longer tail than the normal one. This much more error covers it to 3.5 σ.
_POISSON_SKEW = 1.5
# The errors of more rows are added linearly, since their correlations would fill a large matrix.
_MOST_MIXED = 2048


@dataclass(frozen=True, eq=False)
class _Placed:
    """For each row and qubit, a basis and the outcome in it. Basis b starts with `kets[b]`."""

    bases: np.ndarray
    outcomes: np.ndarray
    kets: np.ndarray


def _placed(kets: np.ndarray) -> _Placed:
    listed = np.concatenate([_PAULI_KETS, kets.reshape(-1, 2)])
    cross = 2 * listed[:, 0].conj() * listed[:, 1]
    bloch = np.stack([cross.real, cross.imag, np.abs(listed) ** 2 @ [1, -1]], axis=1)
    unique, firsts, which = np.unique(bloch.round(9) + 0.0, True, True, axis=0)
    tree, leaders = KDTree(unique), list[int]()
    alike, opposite = (tree.query_ball_point(sign * unique, _SAME_DIRECTION) for sign in (1, -1))
    places: dict[int, tuple[int, int]] = {}
    for i in np.argsort(firsts).tolist():
        if i not in places:
            for outcome, near in enumerate((alike[i], opposite[i])):
                places |= {j: (len(leaders), outcome) for j in near if j not in places}
            leaders.append(firsts[i])
    bases, outcomes = np.array([places[i] for i in range(len(unique))]).T
    which = which.reshape(-1)[len(_PAULI_KETS) :].reshape(kets.shape[:2])
    return _Placed(bases[which], outcomes[which], listed[leaders])


def _groups(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each group of equal keys, and each row's group."""
    _, firsts, group = np.unique(np.hstack(keys), True, True, axis=0)
    return firsts, group.reshape(-1)


def mirrored_rows(data: Projections) -> Projections:
    """The same rows with the qubits in the other order."""
    rows, qubits, _ = data.kets.shape
    crosstalk = data.crosstalk
    if crosstalk is not None:
        split = crosstalk.reshape(rows, *(2,) * qubits)
        crosstalk = split.transpose(0, *range(qubits, 0, -1)).reshape(rows, -1)
    return replace(data, kets=data.kets[:, ::-1], crosstalk=crosstalk)


def merged_rows(data: Projections) -> Projections:
    """One row for each operator that was measured."""
    placed = _placed(data.kets)
    weights = [] if data.crosstalk is None else [data.crosstalk]
    firsts, group = _groups(placed.bases, placed.outcomes, *weights)
    if len(firsts) == len(group):
        return data
    return Projections(
        data.kets[firsts],
        np.bincount(group, data.counts),
        np.bincount(group, data.exposures),
        data.notices,
        None if data.errors is None else np.sqrt(np.bincount(group, data.errors**2)),
        None if data.crosstalk is None else data.crosstalk[firsts],
    )


def marginal_rows(data: Projections, kept: tuple[int, ...]) -> Projections:
    """Sums of merged rows over each complete basis of the other qubits."""
    if data.crosstalk is not None:
        raise InputError("rows with Crosstalk mix all the qubits, so parties cannot keep some")
    others = [qubit for qubit in range(data.kets.shape[1]) if qubit not in kept]
    placed = _placed(data.kets)
    firsts, group = _groups(placed.bases, placed.outcomes[:, kept])
    complete = np.bincount(group) == 2 ** len(others)
    if not complete.any():
        raise InputError(
            "the rows say nothing about the kept parties alone: they do not cover a complete basis "
            "of the others"
        )
    scale = data.exposures[firsts][group] / data.exposures
    errors = data.errors
    if errors is None and not np.allclose(scale, 1, 0, 1e-12):
        errors = _spreads(data)
    if errors is not None:
        errors = np.sqrt(np.bincount(group, (scale * errors) ** 2))[complete]
    counts = np.bincount(group, data.counts if errors is None else scale * data.counts)[complete]
    firsts = firsts[complete]
    return merged_rows(
        Projections(
            data.kets[firsts][:, kept], counts, data.exposures[firsts], data.notices, errors
        )
    )


def rows_as_counts(data: Projections) -> Counts | None:
    """Counts per setting, if the merged rows fill complete bases, each evenly exposed.

    Poisson counts that complete a basis are multinomial, given their sum.
    """
    if data.crosstalk is not None or (data.errors is not None and data.errors.any()):
        return None
    placed, qubits = _placed(data.kets), data.kets.shape[1]
    firsts, group = _groups(placed.bases)
    even = np.allclose(data.exposures, data.exposures[firsts][group], 1e-12, 0)
    if not even or (np.bincount(group) != 2**qubits).any():
        return None
    # Rates of unknown error are no shots, even if they are whole, so they become frequencies.
    totals = np.bincount(group, data.counts)[group]
    tallies = data.counts if data.errors is None else data.counts / np.maximum(totals, 1e-300)
    names = [*"XYZ", *(f"b{i}" for i in range(len(placed.kets) - 3))]
    counts: dict[str, dict[str, float]] = {}
    rows = zip(placed.bases.tolist(), placed.outcomes.tolist(), tallies.tolist(), strict=True)
    for bases, outcomes, count in rows:
        setting = joined([names[basis] for basis in bases])
        counts.setdefault(setting, {})["".join(map(str, outcomes))] = count
    own = {
        name: np.array([ket, [-ket[1].conjugate(), ket[0].conjugate()]])
        for name, ket in zip(names[3:], placed.kets[3:], strict=True)
    }
    return Counts(counts, own or None, (2,) * qubits, data.notices)


def rows_as_events(data: Projections) -> CountData | None:
    """Raw counts as one setting: given their sum, Poisson counts of one rate are multinomial.

    None for rows in complete bases, which need the rate to be steady only within each.
    """
    if data.errors is not None or (data.counts != np.rint(data.counts)).any():
        return None
    size = 2 ** data.kets.shape[1]
    if (np.bincount(_groups(_placed(data.kets).bases)[1]) == size).all():
        return None
    effects = data.effects() * (data.exposures / data.exposures.max())[:, None, None]
    columns, identity = _as_columns(effects)
    units = np.linalg.lstsq(columns, identity, rcond=1e-9)[0]
    units = units.clip(0) if units.min() > -1e-12 else nnls(columns, identity)[0]
    if np.abs(columns @ units - identity).max() > SAME / 10 or not units @ data.counts > 0:
        return None
    stack, dims = effects * units.max(), (2,) * data.kets.shape[1]
    return CountData(dims, ("rows",), ((stack,),), (data.counts * 1.0,), units=units / units.max())


def rows_as_means(data: Projections) -> ExpectationData:
    """Probabilities with standard errors, through the rate of each basis, or else of all rows."""
    effects, rates = data.effects(), data.counts / data.exposures
    spreads = _spreads(data) / data.exposures
    group = _groups(_placed(data.kets).bases)[1]
    mix = np.ones(len(rates))
    is_complete = bool((np.bincount(group) == effects.shape[1]).all())
    if not is_complete:
        group, mix = 0 * group, _identity_mix(effects)
    elif data.crosstalk is not None:
        for rows in np.argsort(group, kind="stable").reshape(-1, effects.shape[1]):
            mix[rows] = _identity_mix(effects[rows])
    totals = np.bincount(group, mix * rates)[group]
    if not (used := totals > 0).any():
        raise InputError("the rows that give the total rate hold no counts")
    totals = np.where(used, totals, 1)
    values = rates / totals
    # The rows are independent, and each enters its own value and the total.
    of_total = np.bincount(group, (mix * spreads) ** 2)[group] - (mix * spreads) ** 2
    errors = np.sqrt((spreads * (1 - values * mix)) ** 2 + values**2 * of_total.clip(0)) / totals
    names = tuple(f"P(row {row + 1})" for row in np.flatnonzero(used))
    dims = (2,) * data.kets.shape[1]
    record = ExpectationData(dims, names, effects[used], values[used], errors[used], rates=True)
    if not errors.any() or len(values) > _MOST_MIXED:
        return record
    shared = np.outer(values, mix) * (group[:, None] == group)
    mixing = ((np.eye(len(values)) - shared) * spreads / totals[:, None])[np.ix_(used, used)]
    if not np.allclose(np.linalg.norm(mixing := snap(mixing, 60), axis=1), record.errors, 1e-7, 0):
        return record  # an error that cancels leaves only its rounding
    return replace(record, independent=True, mixing=mixing)


def first_format_means(data: Projections) -> ExpectationData:
    """The rows as certificates of format 1 hold them: all through one rate, with added errors."""
    effects, rates = data.effects(), data.counts / data.exposures
    mix, spreads = _identity_mix(effects), np.sqrt(data.counts + 1) / data.exposures
    total = max(float(mix @ rates), 1e-300)
    errors = (spreads + np.abs(rates) / total * np.linalg.norm(mix * spreads)) / total
    names = tuple(f"P(row {row + 1})" for row in range(len(rates)))
    dims = (2,) * data.kets.shape[1]
    return ExpectationData(dims, names, effects, rates / total, errors * _spreads(data).any())


def _spreads(data: Projections) -> np.ndarray:
    """The standard errors of the counts; zero if those are not whole, and none are given."""
    if data.errors is not None:
        return data.errors
    are_whole = bool((data.counts == np.rint(data.counts)).all())
    return are_whole * (np.sqrt(data.counts + 1) + _POISSON_SKEW)


def _as_columns(effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The effects, and the identity."""
    columns = np.ascontiguousarray(effects, complex).reshape(len(effects), -1).view(float).T
    return columns, np.eye(effects.shape[1], dtype=complex).reshape(-1).view(float)


def _identity_mix(effects: np.ndarray) -> np.ndarray:
    """The weights with which the effects sum to the identity."""
    columns, identity = _as_columns(effects)
    mix = np.linalg.lstsq(columns, identity, rcond=1e-4)[0]
    if np.abs(columns @ mix - identity).max() > 1e-4:
        raise InputError(
            "the total rate cannot be found from these rows; include a complete basis, such as "
            "HH, HV, VH and VV, with counts"
        )
    return mix
