"""Tables with a row for each projector: counts or rates, and how long each row was exposed."""

from dataclasses import replace
from typing import Any

import numpy as np

from convexent.errors import InputError, abridged
from convexent.read.formats.cells import Row
from convexent.read.formats.numerals import quoted
from convexent.read.layouts.assemble import is_rate, projections_file
from convexent.read.layouts.contents import Counts, Projections
from convexent.read.layouts.notation import column_name, pauli_letters
from convexent.read.layouts.real_numbers import count_columns, real_columns, with_errors_apart
from convexent.read.layouts.table_records import Records

_KETS = {"Z": "HV", "X": "DA", "Y": "RL"}
# Names of columns that would change the answer if they were applied.
_EXPOSURE = r"^(?!.*(stamp|date|start|end|stop))(.*(dur|acq|expos|trials|pulses|repetitions|reps))"


def rates_by_outcome(records: Records, data: Counts, rows: list[Row], column: int) -> Projections:
    """Rates are no shots, even where they are whole, so each outcome is a projector of its own."""
    places = [(pauli_letters(s) or "?", o) for s, tally in data.counts.items() for o in tally]
    written = [(row.cells[0], row.cells[1]) for row in rows]
    if len(places) != len(rows) or any(set(s) - set("XYZ") or o.strip("01") for s, o in places):
        raise InputError("rates need one row for each outcome, and X, Y or Z for each qubit")
    first = {setting: place for place, setting in enumerate(dict.fromkeys(s for s, _ in written))}
    order = sorted(range(len(rows)), key=lambda index: first[written[index][0]])
    rates, errors, notices = amounts_in(records, column)
    labels = ["".join(_KETS[b][int(bit)] for b, bit in zip(s, o, strict=False)) for s, o in places]
    data_errors = None if errors is None else errors[order]
    return projections_file(labels, rates[order], data_errors, notices=notices)


def projector_rows(records: Records, kets: np.ndarray | None = None) -> Projections:
    column = records.one("count", "rate", "value")
    if column is None and len(records.spare) != 1:
        raise records.unclear("found projectors, but no column named count", "count")
    column = records.spare[0] if column is None else column
    counts, errors, notices = amounts_in(records, column)
    labels: Any = kets
    if kets is None:
        labels = [row.cells[0] for row in records.fields(label=records.roles["label"])[0]]
    exposures, used = np.ones(len(labels)), list[str]()
    for role in ("time", "intensity"):
        if (weights := _weights(records, role, _holds_rates(records, column))) is not None:
            exposures, used = exposures * weights, [*used, role]
            name = quoted(records.table.names[records.roles[role][0]] or role)
            if np.ptp(weights):
                notices += (f"the rows differ in {name}, and their counts were weighed by it",)
    notices += _unweighed(records, column)
    data = projections_file(labels, counts, errors, exposures, notices)
    return replace(data, weighed_by=tuple(used))


def _unweighed(records: Records, column: int) -> tuple[str, ...]:
    """Rows that were exposed unevenly can look entangled, so no such column may go unsaid."""
    if _holds_rates(records, column) or records.one("time", "intensity") is not None:
        return ()
    table, used = records.table, (column, records.error_of(column))
    varying = [i for i in records.spare if i not in used and len(set(table.sample(i))) > 1]
    if named := [i for i in records.spare_named(_EXPOSURE) if i in varying]:
        fault = f"the rows differ in {quoted(table.names[named[0]])}, which may be their exposure"
        raise records.unclear(fault, "time", named[0])
    if not varying:
        return ()
    ignored = abridged((quoted(records.reference(i)) for i in varying), 8)
    return (f"every row is taken to be exposed equally long; ignored: {ignored}",)


def _holds_rates(records: Records, column: int) -> bool:
    return records.roles.get("rate") == (column,) or is_rate(records.table.names[column])


def amounts_in(
    records: Records, column: int
) -> tuple[np.ndarray, np.ndarray | None, tuple[str, ...]]:
    """Counts or rates and their errors, which are zero for rates that have none."""
    rows, notices = records.fields(count=column, error=records.error_of(column))
    decimal = records.hints.decimal
    amounts, *errors = count_columns(with_errors_apart(rows), decimal, records.delimiter).T
    if errors or not _holds_rates(records, column):
        return amounts, errors[0] if errors else None, notices
    notices += ("the rates have no errors, so their statistics are unknown; give raw counts",)
    return amounts, 0 * amounts, notices


def _weights(records: Records, role: str, are_rates: bool) -> np.ndarray | None:
    """The times or intensities. A column that only grows, and is named time, is a clock."""
    column, is_given = records.one(role), role in records.hints.columns
    is_needless = role == "time" and are_rates
    if column is None or not (is_given or (records.table.is_numeric(column) and not is_needless)):
        return None
    weights = real_columns(records.fields(**{role: column})[0], records.hints.decimal)[:, 0]
    may_be_clock = column_name(records.table.names[column]) in ("time", "second") and not is_given
    if may_be_clock and len(weights) > 2 and (np.diff(weights) > 0).all():
        return None
    if not weights.min() > 0 or (may_be_clock and weights.max() > 1e3 * weights.min()):
        raise records.unclear(f"the {role} of every row must be its positive weight", role, column)
    return weights
