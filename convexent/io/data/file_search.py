"""The measured data in a file of any format, or in an object, and the choice of one data set."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.io.data import kwiat
from convexent.io.data.column_roles import known_role
from convexent.io.data.contents import Measurements
from convexent.io.data.hints import Found, Hints
from convexent.io.data.table_data import read_table
from convexent.io.data.table_records import Records, table_found
from convexent.io.data.table_search import SAMPLE_ROWS, Table, find_table, plain_table
from convexent.io.data.tree_search import data_in
from convexent.io.data.unlabelled import from_array
from convexent.io.syntax.cells import DELIMITERS, Row, split_line, with_points
from convexent.io.syntax.document import Document, text_variables
from convexent.io.syntax.json_text import holds_dictionary
from convexent.io.syntax.number_tables import grid_variables
from convexent.io.syntax.numerals import quoted
from convexent.io.syntax.opening import OptionsNeeded, check_size, without_comments
from convexent.io.syntax.trees import joined, members, outline, path_to
from convexent.io.syntax.variables import Variables, is_under
from convexent.limits import MAX_MEASUREMENT_BYTES

_MOST_LISTED = 12


def data_in_file(document: Document, hints: Hints) -> list[Found]:
    """The data sets in the file, or under its `variable`. None of them is read yet."""
    if document.is_tree:
        found = data_in_tree(document.tree, hints)
    elif document.kind == "xlsx":
        found = _in_sheets(document, hints)
    else:
        found = _in_text(document, hints)
    if document.kind != "text":
        return found
    return [replace(own, read=partial(_within_limit, document, own.read)) for own in found]


def data_in_tree(tree: Any, hints: Hints) -> list[Found]:
    variable = (hints.variable or "").lstrip("/")
    path = path_to(tree, variable) if variable else []
    if path is None:
        return []
    nodes = [tree, *(node for _, node in path)]
    names = [".".join(key for key, _ in path[:depth]) for depth in range(len(nodes))]
    # The counts or values alone would lose the errors, bases or settings that stand beside them.
    if path and (known_role(path[-1][0]) or path[-1][0] in ("tomo_input", "data")):
        role = known_role(path[-1][0])
        is_choice = role in ("count", "value") and not hints.columns
        pointed = hints.but(columns={role: path[-1][0]}) if role and is_choice else hints
        around = [own for own in data_in(nodes[-2], names[-2], pointed) if own.name == names[-2]]
        if around and around[0].labelled and role in ("count", "value", "parity", None):
            return around
    return data_in(nodes[-1], names[-1], hints)


def unlabelled_arrays(arrays: Variables, hints: Hints) -> list[Found]:
    """The arrays that `settings` could label."""
    return [
        Found(name * (len(arrays) > 1), "an array", partial(from_array, array, hints), False)
        for name, array in arrays.items()
        if isinstance(array, np.ndarray) and array.size > 1 and is_under(name, hints.variable)
    ]


def chosen(found: list[Found], hints: Hints, sift: bool = True) -> tuple[Measurements, str]:
    """The one data set among `found`, read, and its name.

    With `sift`, the only one that `settings` fits is taken.
    """
    labelled = [own for own in found if own.labelled]
    unlabelled = [own for own in found if not own.labelled]
    if hints.settings is not None:
        if not unlabelled:
            raise InputError(
                "settings= (--settings) is for counts without labels, but these data have their "
                "own; leave it out"
            )
        labelled = []
        if len(unlabelled) > 1 and sift:
            unlabelled = [own for own in unlabelled if _is_readable(own)] or unlabelled
    candidates = labelled or unlabelled
    if len(candidates) > 1:
        shown = [own.name or "the top level" for own in candidates[:_MOST_LISTED]]
        more = f" and {len(candidates) - len(shown)} more" if candidates[_MOST_LISTED:] else ""
        raise OptionsNeeded(
            f"there are several data sets ({candidates[0].kind}); choose one with variable= "
            "(--variable): "
            f"{', '.join(shown)}{more}",
            variable=candidates[0].name,
        )
    return candidates[0].read(), candidates[0].name


def no_such_variable(tree: Any, variable: str) -> InputError:
    """The error that lists the keys at the last step of `variable` that exists."""
    name, node = "", tree
    for end in (i for i, letter in enumerate(variable[:400]) if letter in "./"):
        if path := path_to(tree, variable[:end].lstrip("/")):
            name, node = ".".join(key for key, _ in path), path[-1][1]
    example = next((key for key, value in members(node) if isinstance(value, Mapping)), None)
    text = f"there is no variable {quoted(variable)}; {name or 'the input'} has {outline(node)}"
    return OptionsNeeded(text, variable=joined(name, example)) if example else InputError(text)


def any_table(document: Document, hints: Hints) -> Records | None:
    """The table of a text or a sheet, though nothing shows it to be measured data."""
    if document.is_tree:
        return None
    if document.kind == "xlsx":
        sheets = [rows for name, rows in document.sheets.items() if is_under(name, hints.variable)]
        table = plain_table(sheets[0]) if sheets else None
        return Records(table, hints) if table else None
    for delimiter in DELIMITERS:
        if plain_table(_rows(document.head, delimiter, SAMPLE_ROWS)):
            check_size(document.file.stat().st_size, MAX_MEASUREMENT_BYTES)
            table = plain_table(_rows(document.text, delimiter), delimiter == " ")
            return Records(table, hints, delimiter) if table else None
    return None


def _is_readable(found: Found) -> bool:
    try:
        found.read()
    except InputError:
        return False
    return True


def _within_limit(document: Document, read: Callable[[], Measurements]) -> Measurements:
    check_size(document.file.stat().st_size, MAX_MEASUREMENT_BYTES)
    return read()


def _in_text(document: Document, hints: Hints) -> list[Found]:
    bare = without_comments(document.head)
    if kwiat.ASSIGNS_TOMO_INPUT.search(bare):
        if hints.variable not in (None, "tomo_input"):
            return []
        return [Found("", "tomo_input rows", partial(_read_assignments, document))]
    if holds_dictionary(bare):
        try:
            if found := data_in_tree(document.tree, hints):
                return found
        except InputError:
            if not _has_array(bare, document):  # or else the dictionary is a note beside a state
                raise
    for delimiter in DELIMITERS:
        if table := _text_table(document.head, delimiter, hints, SAMPLE_ROWS):
            read = partial(_read_text_table, document, delimiter, hints)
            return [table_found("", table, hints, read)]
    if _is_bare_tomo_input(lambda: text_variables(bare, hints.decimal)):
        return [Found("", "tomo_input rows", partial(_read_bare_text, document))]
    return []


def _read_assignments(document: Document) -> Measurements:
    return kwiat.from_settings(kwiat.parse_settings(without_comments(document.text)))


def _read_bare_text(document: Document) -> Measurements:
    return _from_bare_table(text_variables(without_comments(document.text), document.decimal))


def _has_array(text: str, document: Document) -> bool:
    try:
        found = text_variables(text, document.decimal).values()
    except InputError:
        return False
    return any(isinstance(array, np.ndarray) and array.size >= 4 for array in found)


def _rows(text: str, delimiter: str, most: int | None = None) -> list[Row]:
    lines = without_comments(text).split("\n")[:most]
    return [Row(number, split_line(line, delimiter)) for number, line in enumerate(lines, 1)]


def _text_table(text: str, delimiter: str, hints: Hints, most: int | None) -> Table | None:
    """The table in `text`, whose header may be a comment, as `numpy.savetxt` writes it."""
    if delimiter != " " and delimiter not in text:
        return None
    rows = _rows(text, delimiter, most)
    table = find_table(rows, hints, delimiter == " ")
    if table is not None and table.has_header:
        return table
    lines = text.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    first = next((i for i, row in enumerate(rows[:SAMPLE_ROWS]) if len(row.cells) > 1), 0)
    for index in reversed(range(first)):
        if (line := lines[index]).startswith(("#", "%")):
            names = split_line(line if line[1:2] == delimiter != " " else line[1:], delimiter)
            if len(names) == len(rows[first].cells):
                named = find_table([Row(index + 1, names), *rows[index + 1 :]], hints)
                if named and (table is None or any(map(known_role, names))):
                    return named
    return table


def _read_text_table(document: Document, delimiter: str, hints: Hints) -> Measurements:
    if hints.variable is not None:
        raise InputError("the file is one table; leave variable= (--variable) out")
    table = _text_table(document.text, delimiter, hints, None)
    if table is None:
        raise InputError("the table needs a header line that names its columns")
    return read_table(Records(table, hints, delimiter))


def _in_sheets(document: Document, hints: Hints) -> list[Found]:
    found = []
    for name, rows in document.sheets.items():
        if hints.variable not in (None, name):
            continue
        shown = name if len(document.sheets) > 1 else ""
        if table := find_table(rows, hints):
            read = partial(read_table, Records(table, hints))
            found.append(table_found(shown, table, hints, read))
        elif _is_bare_tomo_input(partial(_sheet_arrays, rows[:SAMPLE_ROWS], hints)):
            found.append(Found(shown, "tomo_input rows", partial(_read_sheet, rows, hints)))
    return found


def _sheet_arrays(rows: list[Row], hints: Hints) -> Variables:
    return grid_variables(with_points(rows, hints.decimal))


def _read_sheet(rows: list[Row], hints: Hints) -> Measurements:
    return _from_bare_table(_sheet_arrays(rows, hints))


def _is_bare_tomo_input(read: Callable[[], Variables]) -> bool:
    try:
        tables = read().values()
    except InputError:
        return False
    return any(isinstance(t, np.ndarray) and kwiat.looks_like_tomo_input(t) for t in tables)


def _from_bare_table(found: Variables) -> Measurements:
    for table in found.values():
        if isinstance(table, InputError):
            raise table
    tables = [t for t in found.values() if isinstance(t, np.ndarray) and t.size > 1]
    if len(tables) != 1:
        raise InputError("the rows of counts are broken by text or other arrays; leave one table")
    return kwiat.from_settings({"tomo_input": tables[0]})
