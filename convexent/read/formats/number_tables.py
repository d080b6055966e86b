"""Arrays in a grid of cells, freed of the titles and labels around them."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from convexent.errors import InputError
from convexent.read.formats.cells import Row
from convexent.read.formats.numerals import parse_numbers, quoted
from convexent.read.formats.variables import DoubtedKet, Variables, add_variable, narrowed

# No state of two parties is smaller, so fewer cells that count up are not taken for labels.
_FEWEST_LABELS = 4
_UNIT_SLACK = 1e-3

_COLUMN_RANGE = re.compile(r"Columns? (\d{1,6})(?: (?:through|and|to) \d+)?:?")
_COMMON_FACTOR = re.compile(r"[0-9.]+e[+-]\d+ ?\*|Common scale factor.*")
_NOT_REAL_THEN_IMAGINARY = re.compile(
    r"\b(?:phase|arg|angle|abs|mag|modulus|err|std|sigma|uncert|prob|sem|mean|count)|\bim.*\bre",
    re.IGNORECASE,
)
_ELLIPSES = {"...", "..", "…", "⋮", "⋱"}
ABBREVIATED = "the matrix was printed with entries left out (...); save it in full, or as .npy"


@dataclass(frozen=True)
class _Line:
    """A row and the value of each cell, None where it is not a number."""

    number: int
    cells: list[str]
    values: list[complex | None]


@dataclass
class _Block:
    """Lines of numbers that follow one another, and the lines of text before them."""

    titles: list[list[str]] = field(default_factory=list)
    paragraphs: list[list[_Line]] = field(default_factory=list)


def grid_variables(rows: Sequence[Row]) -> Variables:
    """Each table in `rows`, named by its title or else by its place: "1", "2", ..."""
    found: Variables = {}
    name = ""
    for block in _blocks(rows):
        header = block.titles[-1] if block.titles else []
        columns = _COLUMN_RANGE.fullmatch(" ".join(header))
        for lines in _tables(block.paragraphs):
            try:
                array = _array(lines, header)
                if columns and columns[1] != "1":
                    found[name] = _continued(found.get(name), array, int(columns[1]))
                    continue
                name = add_variable(found, _title(block, array.shape[1], bool(columns)), array)
            except InputError as error:
                name = add_variable(found, _title(block, 0, False), error)
    return found


def _blocks(rows: Sequence[Row]) -> list[_Block]:
    blocks, after_gap = [_Block()], True
    for row in rows:
        if not row.cells:
            after_gap = True
            continue
        line = _Line(row.line, row.cells, parse_numbers(row.cells))
        if _holds_data(line):
            if after_gap:
                blocks[-1].paragraphs.append([])
            blocks[-1].paragraphs[-1].append(line)
            after_gap = False
            continue
        if blocks[-1].paragraphs:
            blocks.append(_Block())
        blocks[-1].titles.append([cell for cell in row.cells if cell])
        after_gap = True
    return [block for block in blocks if block.paragraphs]


def _holds_data(line: _Line) -> bool:
    """Whether the line is numbers, perhaps after a label. One that nearly is must not be lost."""
    if None not in line.values:
        return True
    if _COMMON_FACTOR.fullmatch(" ".join(line.cells)):
        raise InputError(
            f"line {line.number} is a common factor of a rounded display; "
            "save the matrix with writematrix or save"
        )
    if _COLUMN_RANGE.fullmatch(" ".join(line.cells)):
        return False
    filled = [(cell, value) for cell, value in zip(line.cells, line.values, strict=True) if cell]
    words = [cell for cell, value in filled[1:] if value is None]
    numbers = sum(value is not None and cell not in ("i", "j", "im") for cell, value in filled)
    if words and numbers > len(filled) / 2:
        if words[0] in _ELLIPSES:
            raise InputError(ABBREVIATED)
        raise InputError(f"line {line.number}: {quoted(words[0])} is not a number; correct it")
    return numbers > 0 and not words


def _tables(paragraphs: list[list[_Line]]) -> Iterator[list[_Line]]:
    """The tables of a block. Blank lines part them only where each part is a whole matrix."""
    lines = [line for paragraph in paragraphs for line in paragraph]
    width = Counter(len(line.cells) for line in reversed(lines)).most_common(1)[0][0]

    def is_note(line: _Line) -> bool:  # such as "shots, 1000"
        return bool(line.cells[0]) and line.values[0] is None and len(line.cells) == 2 < width

    parts = [kept for part in paragraphs if (kept := [x for x in part if not is_note(x)])]
    if all(len(part) >= len(part[-1].cells) - 1 > 2 for part in parts):
        yield from parts
    else:
        yield [line for part in parts for line in part]


def _title(block: _Block, width: int, skip_last: bool) -> str:
    titles = block.titles
    if titles and (skip_last or len(titles[-1]) - width in (0, 1)) and len(titles[-1]) > 2:
        titles = titles[:-1] or ([] if skip_last else titles)
    return " ".join(titles[-1]).strip(" =:") if titles else ""


def _continued(before: object, array: np.ndarray, column: int) -> np.ndarray:
    """Join the next part of a display that MATLAB broke into ranges of columns."""
    if not isinstance(before, np.ndarray) or before.shape != (len(array), column - 1):
        raise InputError(f"the columns from {column} on do not continue the ones before them")
    return np.hstack([before, array])


def _array(lines: list[_Line], header: list[str]) -> np.ndarray:
    lines = _without_empty_columns(lines)
    if _starts_with_numeric_header(lines):
        header, lines = lines[0].cells, lines[1:]
    width = len(lines[0].cells)
    for line in lines:
        if len(line.cells) != width:
            raise InputError(
                f"line {line.number} has {len(line.cells)} cells, but line {lines[0].number} has "
                f"{width}; every row must be complete"
            )
    labels = [line.cells[0] for line in lines]
    labelled = all(line.values[0] is None for line in lines) or (
        width > 1 and width != len(lines) and len(lines) >= _FEWEST_LABELS and _counts_up(labels)
    )
    values = [line.values[labelled:] for line in lines]
    for line, row in zip(lines, values, strict=True):
        if None in row:
            cell = line.cells[labelled + row.index(None)]
            fault = f"{quoted(cell)} is not a number" if cell else "a cell is empty"
            raise InputError(f"line {line.number}: {fault}; every entry must be written out")
    width -= labelled
    columns = header[-width:] if len(header) - width in (0, 1) else []
    _check_order(labels if labelled else [], columns)
    if width == 2 and _NOT_REAL_THEN_IMAGINARY.search(" ".join(columns)):
        raise InputError(
            f"the columns {' and '.join(map(quoted, columns))} are not the real and then the "
            "imaginary part of a ket; write those, or complex numbers"
        )
    array = narrowed(np.array(values, dtype=complex))
    if 1 in array.shape and array.size >= _FEWEST_LABELS and np.isrealobj(array):
        _check_ket_labels(array, (labels if labelled else []) if width == 1 else columns)
    return array


def _check_ket_labels(values: np.ndarray, labels: list[str]) -> None:
    """Real numbers under labels that name no basis are measured values, unless of unit norm."""
    numbers = [re.sub("[^0-9]", "", label) for label in labels]
    if not labels or _kronecker_order(labels) or _counts_up(numbers):
        return
    if not abs(np.linalg.norm(values) - 1) <= _UNIT_SLACK:
        raise DoubtedKet(
            f"the labels {', '.join(map(quoted, labels[:4]))} name no basis of a ket, and are not "
            "Pauli strings such as XZ or polarisations such as HD; write them as one of those",
            values,
        )


def _without_empty_columns(lines: list[_Line]) -> list[_Line]:
    empty = {i for i, cell in enumerate(lines[0].cells) if not cell}
    for line in lines:
        empty = {i for i in empty if i >= len(line.cells) or not line.cells[i]}
    if not empty:
        return lines
    return [
        _Line(
            line.number,
            [cell for i, cell in enumerate(line.cells) if i not in empty],
            [value for i, value in enumerate(line.values) if i not in empty],
        )
        for line in lines
    ]


def _starts_with_numeric_header(lines: list[_Line]) -> bool:
    """Whether the first line counts the columns. A complete square of numbers has no header."""
    if len(lines) < 2:
        return False
    first = lines[0]
    has_corner = first.values[0] is None
    labels = first.cells[has_corner:]
    if not _counts_up(labels):
        return False
    if not first.cells[0] or len(first.cells) == len(lines[1].cells) - 1:
        return True
    is_square = len(labels) == len(lines) and has_corner == (lines[1].values[0] is None)
    return len(labels) >= _FEWEST_LABELS and not is_square


def _counts_up(cells: list[str]) -> bool:
    """Whether `cells` are 0, 1, 2, ... or 1, 2, 3, ... or basis labels such as 00, 01, 10, 11."""
    cells = [cell.removesuffix(".0") for cell in cells]
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 20 for cell in cells):
        return False
    numbers = list(map(int, cells))
    if numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(cells))):
        return True
    # A spreadsheet drops the leading zeros of basis labels.
    longest = max(map(len, cells))
    return _kronecker_order([cell.zfill(longest) for cell in cells]) is not None


def _kronecker_order(labels: list[str]) -> list[str] | None:
    """`labels` with the last letter varying fastest, or None unless they name a product basis."""
    if len(set(labels)) != len(labels) or len(set(map(len, labels))) != 1:
        return None
    alphabets = [dict.fromkeys(letters) for letters in zip(*labels, strict=True)]
    if math.prod(map(len, alphabets)) != len(labels) or sum(len(a) > 1 for a in alphabets) < 2:
        return None
    return ["".join(letters) for letters in product(*alphabets)]


def _check_order(rows: list[str], columns: list[str]) -> None:
    rows, columns = ([label.strip("|<>⟨⟩") for label in labels] for labels in (rows, columns))
    if rows != columns and sorted(rows) == sorted(columns):
        raise InputError("the rows and the columns are labelled in different orders; sort them")
    for labels in (rows, columns):
        if labels and all(label.isdigit() for label in labels):
            longest = max(map(len, labels))
            labels = [label.zfill(longest) for label in labels]
        expected = _kronecker_order(labels)
        if expected is not None and expected != labels:
            raise InputError(
                f"the labels run {', '.join(labels[:4])}, which is not the order of a Kronecker "
                f"product; sort the rows and columns as {', '.join(expected[:4])}"
            )
