"""Tables of measured data, one record to a row: which kind each is, and its contents."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from convexent.errors import InputError, abridged
from convexent.read.formats.cells import Row
from convexent.read.formats.numerals import quoted
from convexent.read.layouts.arrays import from_array
from convexent.read.layouts.assemble import (
    LARGEST_MEAN,
    is_rate,
    means_file,
    parity_file,
    projections_file,
    radians_in,
)
from convexent.read.layouts.beside import names_repeats, names_shots, with_runs
from convexent.read.layouts.column_roles import error_column, listed
from convexent.read.layouts.contents import Counts, Means, Measurements, ParityScan
from convexent.read.layouts.found import CountSet, Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.named_bases import polariser_kets
from convexent.read.layouts.notation import are_polarisations, column_name, pauli_letters
from convexent.read.layouts.real_numbers import count_columns, real_columns, with_errors_apart
from convexent.read.layouts.table_rates import amounts_in, projector_rows, rates_by_outcome
from convexent.read.layouts.table_records import Records
from convexent.read.layouts.table_search import (
    Table,
    are_all_outcomes,
    is_aside,
    is_number,
    outcome_named,
)
from convexent.read.layouts.tallies import (
    Tallies,
    add_count,
    counts_file,
    is_outcome,
    looks_like_tallies,
    repeats_notice,
)
from convexent.read.layouts.unlabelled import SKIP, kept, labelled_sets, labels_for

# Names of columns that would change the answer if they were applied.
_FURTHER_ERROR = r"sys|err|unc|sigma"
_MEASURED = r"^(measured|observed|experimental|(experiment|exp)$)"


def table_found(name: str, table: Table, hints: Hints, whole: Callable[[], Records]) -> Found:
    """A table that starts like data. `settings` may label it if it has no labels itself."""
    kinds = {"pauli": "Pauli labels", "polarisation": "polarisation labels"}
    kind = f"a table with {kinds[table.alphabet]}" if table.alphabet else "a table"

    def sets() -> list[CountSet]:
        records = whole()
        is_one = "outcome" in records.roles and "label" not in records.roles
        return [(name, _outcome_counts(records, records.roles["outcome"])[0][""])] if is_one else []

    labelled = bool(table.labels) or hints.settings is None
    return Found(name, kind, lambda: read_table(whole()), labelled, sets=sets)


def read_table(records: Records) -> Measurements:
    data, table = _contents(records), records.table
    if isinstance(data, Counts):
        return data
    rows = [row.cells for row in table.rows if not is_aside(row, table.names)]
    stated = [
        (name, ["".join(cells[column : column + 1]) for cells in rows])
        for column, own in enumerate(table.names)
        if names_repeats(name := "repeats" if column == records.one("repeats") else own)
        or names_shots(name)
    ]
    return with_runs(data, stated)


def _contents(records: Records) -> Measurements:
    roles, table = records.roles, records.table
    if "angle" in roles:
        return _by_angles(records)
    if "label" not in roles and "phase" in roles:
        return _parity_scan(records)
    if "outcome" in roles:
        return _by_outcome(records, roles["outcome"])
    if "label" not in roles and records.hints.settings is not None:
        return _labelled_by_settings(records)
    if "label" not in roles:
        raise records.unclear("no column is known to hold settings or phases", "setting", 0)
    if outcomes := _outcomes_named(records):
        return _outcome_columns(records, outcomes)
    if table.alphabet == "polarisation":
        return projector_rows(records)
    if "value" in roles or "parity" in roles:
        return _means(records, records.one("value", "parity"))
    return _unnamed(records)


def _labelled_by_settings(records: Records) -> Measurements:
    """Rows that `settings` labels one by one, or a column with all outcomes of each setting."""
    table, settings = records.table, records.hints.settings or ()
    column = records.one("count", "rate", "value")
    if column is None:
        raise records.unclear("no column is known to hold the counts or the values", "count")
    rows = [row for row in table.rows if not is_aside(row, table.names)]
    labels = labels_for(settings, len(rows))
    if labels is None or not (are_polarisations(kept(labels)) or column == records.one("value")):
        counts, errors, _ = amounts_in(records, column)
        if errors is not None:
            raise InputError(
                f"settings= (--settings) must give a label to each of {len(rows)} rows"
            )
        return from_array(counts, records.hints)
    return _contents(_with_labels(records, labels))


def _with_labels(records: Records, labels: list[str]) -> Records:
    """The table with a further column of labels, and without the rows that those skip."""
    table, width = records.table, len(records.table.names)
    rows = (row for row in table.rows if not is_aside(row, table.names))
    extended = [
        Row(row.line, [*row.cells, *[""] * (width - len(row.cells)), label])
        for row, label in zip(rows, labels, strict=True)
        if label != SKIP
    ]
    alphabet = "polarisation" if are_polarisations(kept(labels)) else "pauli"
    return replace(records, table=Table([*table.names, "setting"], extended, (width,), alphabet))


def _by_angles(records: Records) -> Measurements:
    """A column for each party's polariser: the counts behind them, or those of each outcome."""
    columns, names = records.roles["angle"], records.table.names
    if len(columns) < 2:
        raise InputError("angle takes a column for each party, as in angle=alpha+beta")
    rows, _ = records.fields(angle=columns)
    units = [radians_in(names[column]) or np.pi / 180 for column in columns]
    angles = real_columns(rows, records.hints.decimal) * units
    if "outcome" not in records.roles and not _outcomes_named(records):
        return projector_rows(
            records, np.array([[polariser_kets(a)[0] for a in row] for row in angles])
        )
    labels = [" ".join(f"P({a:.12g}deg)" for a in row) for row in np.degrees(angles)]
    others = {role: name for role, name in records.hints.columns.items() if role != "angle"}
    blanked = replace(records.table, rows=[_blanked(row, columns) for row in records.table.rows])
    return _contents(_with_labels(Records(blanked, records.hints.but(columns=others)), labels))


def _blanked(row: Row, columns: tuple[int, ...]) -> Row:
    """The row with a word in place of each number in these columns, so that they get no role."""
    cells = ["used" if i in columns and is_number(c) else c for i, c in enumerate(row.cells)]
    return Row(row.line, cells)


def _outcomes_named(records: Records) -> dict[int, str]:
    """The outcome of each column, if there is a column for every outcome."""
    named = {i: outcome_named(name) for i, name in enumerate(records.table.names) if name}
    outcomes = {
        i: own for i, own in named.items() if own and i not in records.roles.get("label", ())
    }
    is_asked = records.hints.columns.keys() & {"value", "count", "rate"}
    return outcomes if are_all_outcomes(list(outcomes.values())) and not is_asked else {}


def _unnamed(records: Records) -> Measurements:
    """Pauli labels, and columns that only their contents tell apart."""
    table, spare = records.table, records.spare
    labels = list(map(" ".join, zip(*map(table.sample, records.roles["label"]), strict=False)))
    qubits = len(pauli_letters(labels[0]) or "") if labels else 0
    repeats = len(set(labels)) < len(labels)
    others = sorted(set(range(len(table.names))) - set(records.roles["label"]))
    whole = [i for i in others if all(map(is_outcome, set(table.sample(i)))) and table.sample(i)]
    whole = [i for i in whole if not records.numbers_rows(i) and i != records.one("count")]
    if whole and "count" in records.roles and repeats:
        return _by_outcome(records, tuple(whole))
    if whole and set(spare) <= set(whole) and _are_shots(records, whole, qubits, repeats):
        return _by_outcome(records, tuple(whole))
    if "count" in records.roles and not spare:
        raise InputError("counts need the columns setting, outcome and count")
    if not table.has_header and len(others) == 2 and whole[:1] == others[:1]:
        if not repeats:
            raise InputError("the table may hold counts or expectation values; add a header line")
        return _by_outcome(records, (others[0],), others[1])
    if not table.has_header and len(spare) == 2**qubits > 2:
        return _outcome_columns(records, {i: f"{k:0{qubits}b}" for k, i in enumerate(spare)})
    has_error = len(spare) == 2 and (
        not table.has_header or error_column(table.names, spare[0]) == spare[1]
    )
    if len(spare) == 1 or has_error:
        means = _means(records, *spare)
        if max(map(abs, means.values.values())) <= LARGEST_MEAN or records.hints.kind == "means":
            return means
    if whole and repeats:
        raise records.unclear("found settings, but no column named outcome", "outcome", whole[0])
    raise records.unclear("found Pauli labels, but no column named value", "value")


def _are_shots(records: Records, columns: list[int], qubits: int, repeats: bool) -> bool:
    """Whether the columns hold a bit or a sign for each qubit, which no mean and error would."""
    cells = {cell for column in columns for cell in records.table.sample(column)}
    if len(columns) == 1:
        are_bits = all(re.fullmatch(r"[-+01 ]+|0x\w+", cell) for cell in cells)
        return are_bits and (repeats or min(map(len, cells)) >= max(qubits, 3))
    are_bits = cells <= {"0", "1", "-1", "+1", "+", "-"}
    return are_bits and len(columns) == qubits and (repeats or qubits > 2)


def _outcome_counts(
    records: Records, outcome: tuple[int, ...], count: int | None = None
) -> tuple[Tallies, list[Row], tuple[str, ...]]:
    """The counts under each label, or under "" if there are none; their rows; and notices."""
    count = records.one("count", "rate", "value") if count is None else count
    label, names = records.roles.get("label"), records.table.names
    if len({names[i] for i in outcome}) < len(outcome) and records.table.has_header:
        raise records.unclear("two columns have one name", "outcome", outcome[0])
    if count is None and [column for column in records.spare if column not in outcome]:
        raise records.unclear("found outcomes, but no column named count", "count")
    rows, notices = records.fields(label=label, outcome=outcome, count=count)
    if count is None:
        amounts = [1.0] * len(rows)
    else:
        cells = [Row(row.line, row.cells[-1:]) for row in rows]
        amounts = count_columns(cells, records.hints.decimal, records.delimiter)[:, 0].tolist()
    counts: Tallies = {}
    for row, amount in zip(rows, amounts, strict=True):
        add_count(counts, row.cells[0] if label else "", row.cells[bool(label)], amount)
    return counts, rows, notices


def _by_outcome(
    records: Records, outcome: tuple[int, ...], count: int | None = None
) -> Measurements:
    """A row for each outcome with its count, or for each single shot."""
    count = records.one("count", "rate", "value") if count is None else count
    counts, rows, notices = _outcome_counts(records, outcome, count)
    if "label" not in records.roles:
        return _without_settings(records, counts[""])
    if count is not None:
        notices += repeats_notice([tuple(row.cells[:2]) for row in rows])
    data = counts_file(counts, records.hints, notices)
    _require_pauli(() if data.bases else data.counts, rows)
    if count is None:
        return replace(data, read="single shots")
    is_named_rate = "rate" in records.hints.columns or is_rate(records.table.names[count])
    if is_named_rate or "error" in records.hints.columns:
        return rates_by_outcome(records, data, rows, count)
    return data


def _without_settings(records: Records, tally: dict[str, float]) -> Measurements:
    if all(outcome.isalpha() for outcome in tally) and records.hints.settings is None:
        return projections_file(list(tally), np.array(list(tally.values())))
    return labelled_sets([("", tally)], records.hints)


def _outcome_columns(records: Records, outcomes: dict[int, str]) -> Counts:
    """A row for each setting, and a column for each outcome."""
    label = records.roles["label"]
    if len(set(outcomes.values())) < len(outcomes):
        raise InputError("two columns name the same outcome; keep one of each")
    rows, notices = records.fields(label=label, count=list(outcomes))
    cells = [Row(row.line, row.cells[1:]) for row in rows]
    is_signed = any(cell.startswith("-") for row in cells for cell in row.cells)
    table = None if is_signed else count_columns(cells, records.hints.decimal, records.delimiter)
    if table is None or not looks_like_tallies(table):
        raise records.unclear("the rows are neither counts nor frequencies of outcomes", "value")
    counts: Tallies = {}
    for row, numbers in zip(rows, table.tolist(), strict=True):
        for outcome, count in zip(outcomes.values(), numbers, strict=True):
            add_count(counts, row.cells[0], outcome, count)
    data = counts_file(counts, records.hints, notices + repeats_notice([r.cells[0] for r in rows]))
    _require_pauli(() if data.bases else data.counts, rows)
    return data


def _means(records: Records, value: int | None, error: int | None = None) -> Means:
    assert value is not None
    names, label = records.table.names, records.roles["label"]
    if "value" not in records.hints.columns and column_name(names[value]) != "value":
        if rivals := [i for i in records.spare_named(_MEASURED) if i not in (value, error)]:
            raise records.unclear("two columns could hold the measured values", "value", rivals[0])
        if re.match("coef|weight", names[value].lower()):
            raise InputError(
                f"{quoted(names[value])} names the terms of an operator, not measured means; if "
                "they are means, name that column as value with columns= (--columns)"
            )
    error = records.error_of(value) if error is None else error
    rows, notices = records.fields(label=label, value=value, stderr=error)
    parted = with_errors_apart([Row(row.line, row.cells[1:]) for row in rows])
    values, *errors = real_columns(parted, records.hints.decimal).T
    unused = [name for i, name in enumerate(names) if name and i != value and i not in label]
    if not errors and unused:
        ignored = abridged(map(quoted, unused), 8)
        notices += (f"no column is named stderr, so no errors were read; ignored: {ignored}",)
    elif further := [i for i in records.spare_named(_FURTHER_ERROR) if i not in (value, error)]:
        notices += (
            f"not applied: {listed([names[i] for i in further])}; give a systematic error as "
            "measurement_error (--measurement-error)",
        )
    labels = [row.cells[0] for row in rows]
    data = means_file(labels, values, errors[0] if errors else None, records.hints, notices)
    _require_pauli(() if data.observables else data.values, rows)
    return data


def _require_pauli(labels: Iterable[str], rows: list[Row]) -> None:
    """A table cannot define bases or observables of its own."""
    for label in labels:
        if pauli_letters(label) is None:
            line = next(row.line for row in rows if row.cells[0] == label)
            raise InputError(
                f"line {line}: {quoted(label)} is no string of I, X, Y and Z; correct it, or "
                "define other bases or observables in JSON"
            )


def _parity_scan(records: Records) -> ParityScan:
    names, phase, parity = records.table.names, records.one("phase"), records.one("parity", "value")
    if parity is None or phase is None:
        raise records.unclear("found phases, but no column named parity", "parity")
    rows, notices = records.fields(phase=phase, parity=parity, error=records.error_of(parity))
    parted = with_errors_apart([Row(row.line, row.cells[1:]) for row in rows])
    cells = [Row(a.line, [a.cells[0], *b.cells]) for a, b in zip(rows, parted, strict=True)]
    phases, parities, *errors = real_columns(cells, records.hints.decimal).T
    unit = "degrees" if "degrees" in records.roles else records.reference(phase)
    unused = [quoted(names[column] or column + 1) for column in records.spare]
    if not errors and unused:
        notices += (
            f"no column is named stderr, so no errors were read; ignored: {abridged(unused)}",
        )
    if records.hints.settings is not None:
        notices += ("settings is not applied: it fits no counts, and a scan has its own phases",)
    return parity_file(phases, unit, parities, next(iter(errors), None), records.hints, notices)
