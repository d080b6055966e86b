"""Arrays in brackets or braces, as Python, MATLAB, Julia and Mathematica write them."""

import re
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.limits import MAX_NESTING
from convexent.read.formats.cells import join_padded, split_entries
from convexent.read.formats.number_tables import ABBREVIATED
from convexent.read.formats.numerals import parse_number, parse_numbers, quoted, with_point
from convexent.read.formats.variables import Variables, add_variable, narrowed

_CONSTRUCTOR = (
    r"(?:(?:np|numpy|torch|qutip|qt|sympy|sp)\.)?"
    r"(?:array|asarray|matrix|Matrix|tensor|Qobj|DensityMatrix|Statevector|Operator|Hermitian)\("
)
_ELEMENT_TYPE = r"(?:ComplexF(?:32|64)|Float(?:32|64)|(?:Complex|Rational)\{[\w{}]{1,30}\})"
_OPENING = re.compile(
    r"^[ \t]{0,200}(?:(?P<name>[^\W\d][\w.\[\]]{0,60})[ \t]{0,20}:?=\s{0,200})?"
    r"(?P<factor>[-0-9.(√s][-\w.()/*√ ]{0,60}?)??"
    rf"(?P<calls>(?:{_CONSTRUCTOR}\s{{0,200}}){{0,3}})(?P<type>{_ELEMENT_TYPE})?(?P<bracket>[\[{{])",
    re.MULTILINE,
)
_STARTS_WITH_NUMBER = re.compile(
    rf"(?:\s*+(?:[\[{{'\"]|{_CONSTRUCTOR})){{0,{MAX_NESTING}}}+\s*+"
    r"(?:[-+.0-9(√\[\]{}]|(?:[sS]qrt|[cC]omplex|I|i|im|nan|NaN)\b)"
)
_BRACKET = re.compile(r"[\[\]{}]")
_BETWEEN_LISTS = re.compile(rf"(?:[\s,;)]|{_CONSTRUCTOR})*+")
_KEYWORDS = re.compile(r"(?:,\s*\w+\s*=\s*(?:[\w.'\"]+|\([\d, ]*\)|\[[\d, \[\]]*\]))*+\s*")
_SUFFIX = re.compile(r"(?P<transpose>\.'|'|\.T)? *(?:\.?(?P<operator>[*/])(?P<factor>.+))?")
_SINGLE_PRECISION = re.compile(r"float32|complex64|F(?:loat)?32")
_MATHEMATICA_CALL = re.compile(r"\b(Sqrt|Complex)\[([^\[\]]{0,200})\]")
_NUMPY_SCALAR = re.compile(r"\bnp\.(?:float|complex|int)\d+\(([^()]{0,200})\)")
_COMMA_OUTSIDE_PARENTHESES = re.compile(r",(?![^(),]{0,200}\))")
_NUMPY_LINE_WIDTH = 75


def literal_variables(text: str, decimal: str | None = None, size: int | None = None) -> Variables:
    """Each bracketed array in `text`, by the name it is assigned to. Empty if there is none.

    `size`, the dimension expected, tells a ket that was wrapped over lines from a matrix.
    """
    if "[" not in text and "{" not in text:
        return {}
    text = _simplified(text)
    found: Variables = {}
    outside, position, line, counted = [], 0, 1, 0
    searched = 0
    while opening := _OPENING.search(text, searched):
        start = opening.start("bracket")
        searched = opening.end()
        if not _STARTS_WITH_NUMBER.match(text, start):
            continue
        line, counted = line + text.count("\n", counted, start), start
        try:
            nested, end = _nested(text, start)
            array, end = _finished(_array(nested, decimal, size), opening, text, end)
        except InputError as error:
            raise InputError(f"in the array that starts in line {line}: {error}") from None
        outside.append(text[position : opening.start()])
        position = searched = end
        add_variable(found, opening["name"] or "", array)
    if found:
        _check_outside("\n".join([*outside, text[position:]]), found)
    return _rows_joined(found)


def _simplified(text: str) -> str:
    text = text.replace("\\\n", "")
    if "Sqrt[" in text or "Complex[" in text:
        text = _MATHEMATICA_CALL.sub(r"\1(\2)", text)
    if "\\[" in text:  # Mathematica's spelling of a Greek letter in a name
        text = re.sub(r"\\\[([A-Z][A-Za-z]{1,30})\]", r"\1", text.replace("\\[ImaginaryI]", "I"))
    if "np." in text:
        text = _NUMPY_SCALAR.sub(r"\1", text)
    if ";" in text:  # MATLAB's continuation, and not NumPy's abbreviation
        text = re.sub(r"\.\.\. *\n", " ", text)
    return text


def _nested(text: str, start: int) -> tuple[Any, int]:
    """Nested lists whose leaves are the texts of the innermost brackets, and where they end."""
    stack: list[tuple[str, list[Any]]] = []
    position = start
    for bracket in _BRACKET.finditer(text, start):
        between, position = text[position : bracket.start()], bracket.end()
        opens = bracket[0] in "[{"
        if (opens or stack[-1][1]) and not _BETWEEN_LISTS.fullmatch(between):
            stray = between.strip(" ,\n")
            raise InputError(ABBREVIATED if "..." in stray else f"{quoted(stray)} is not in a row")
        if opens:
            if len(stack) == MAX_NESTING:
                raise InputError(f"brackets are nested beyond the limit of {MAX_NESTING}")
            stack.append(("]" if bracket[0] == "[" else "}", []))
            continue
        closing, children = stack.pop()
        if bracket[0] != closing:
            raise InputError(f"{bracket[0]!r} stands where {closing!r} belongs")
        if not stack:
            return children or between, position
        stack[-1][1].append(children or between)
    raise InputError("a bracket is never closed; the file may be cut short")


def _array(nested: Any, decimal: str | None, size: int | None) -> np.ndarray:
    if isinstance(nested, str):
        leaves = _rows_of_one_bracket(nested, decimal, size)
        shape: tuple[int, ...] = (len(leaves),) if len(leaves) > 1 else ()
    else:
        leaves, shape = [nested], ()
        while all(isinstance(leaf, list) for leaf in leaves) and len(set(map(len, leaves))) == 1:
            shape += (len(leaves[0]),)
            leaves = [child for leaf in leaves for child in leaf]
        if not all(isinstance(leaf, str) for leaf in leaves):
            raise InputError("the lists differ in length or depth; every row must be complete")
    rows = _cells(leaves, decimal)
    values = []
    for number, cells in enumerate(rows, 1):
        values.append(parse_numbers(cells))
        if None in values[-1]:
            cell = cells[values[-1].index(None)]
            if "..." in cell or "…" in cell:
                raise InputError(ABBREVIATED)
            raise InputError(f"{quoted(cell)} in row {number} is not a number; correct it")
        if len(cells) != len(rows[0]):
            raise InputError(
                f"row {number} has {len(cells)} entries, but row 1 has {len(rows[0])}; "
                "every row must be complete"
            )
    return narrowed(np.array(values, dtype=complex).reshape(*shape, len(rows[0])))


def _cells(leaves: list[str], decimal: str | None) -> list[list[str]]:
    if decimal == ",":
        return join_padded([list(map(with_point, split_entries(leaf))) for leaf in leaves])
    if not any("," in leaf for leaf in leaves):
        return join_padded([split_entries(leaf) for leaf in leaves])
    rows = []
    for leaf in leaves:
        leaf = " ".join(leaf.split()).removesuffix(",")
        cells = _COMMA_OUTSIDE_PARENTHESES.split(leaf) if "(" in leaf else leaf.split(",")
        rows.append([cell.strip(" '\"") for cell in cells])
    return rows


def _rows_of_one_bracket(inside: str, decimal: str | None, size: int | None) -> list[str]:
    """A line break ends a row in MATLAB and Julia, but only wraps a ket in NumPy's output."""
    lines = [line for line in inside.replace(";", "\n").split("\n") if line.strip()] or [""]
    if ";" in inside or len(lines) == 1:
        return lines
    if lines[0].rstrip().endswith((",", "+", "-")):
        return [inside]
    rows = _cells(lines, decimal)
    count = sum(map(len, rows))
    if size not in (None, count):
        return lines
    if all(len(row) == len(rows) for row in rows):
        width = max(len(lines[0]) + 1, *map(len, lines))
        is_full = width <= _NUMPY_LINE_WIDTH <= width + width / len(rows) + 2
        return [inside] if is_full and "i" not in inside else lines
    return [inside] if len(rows[0]) > 2 or size == count else lines


def _finished(
    array: np.ndarray, opening: re.Match[str], text: str, end: int
) -> tuple[np.ndarray, int]:
    """Apply what stands around the brackets: a factor, a transpose, a type. Refuse the rest."""
    declared = opening["type"] or ""
    for _ in range(opening["calls"].count("(")):
        keywords = _KEYWORDS.match(text, end)
        if keywords is None or not text.startswith(")", keywords.end()):
            raise InputError("a parenthesis is never closed; the file may be cut short")
        declared, end = declared + keywords[0], keywords.end() + 1
    line_end = text.find("\n", end)
    line_end = len(text) if line_end < 0 else line_end
    rest = text[end:line_end].strip().rstrip(";, ")
    suffix = _SUFFIX.fullmatch(rest)
    if suffix is None:
        raise InputError(f"{quoted(rest)} follows it, but text is not evaluated; write it out")
    if suffix["transpose"]:
        array = array.T.conj() if suffix["transpose"] == "'" else array.T
    with np.errstate(all="ignore"):
        if factor := opening["factor"]:
            array = array * _scalar(factor.rstrip(" *").removesuffix(" ."))
        if suffix["operator"]:
            array = _scaled(array, suffix["operator"], suffix["factor"])
        array = narrowed(array)
        if _SINGLE_PRECISION.search(declared):
            array = array.astype("F" if np.iscomplexobj(array) else "f")
    return array, line_end


def _scaled(array: np.ndarray, operator: str, factor: str) -> np.ndarray:
    # In A/2*3 and A*2+1i the rest of the line is not one factor.
    if re.search(r"[-+*/]", re.sub(r"\([^()]*\)|[eE][+-]", "", factor)):
        raise InputError(f"{quoted(factor)} is not one number; write the entries out")
    value = _scalar(factor)
    if operator == "*":
        return array * value
    # NumPy's complex division multiplies by a reciprocal, which rounds twice.
    return array.real / value + 1j * (array.imag / value)


def _scalar(text: str) -> complex | float:
    value = -1 + 0j if text == "-" else parse_number(f"1*{text}")
    if value is None:
        raise InputError(f"the factor {quoted(text)} is not a number; write the entries out")
    return value if value.imag else value.real


def _check_outside(text: str, found: Variables) -> None:
    """Refuse lines beside the arrays that would change them, or that hold more numbers."""
    for line in map(str.strip, text.split("\n")):
        assigned = re.match(r"(\w+)(?:\s*[-+*/]?=|[(\[])", line)
        continues = re.match(r"[-+*/]\s*[\w.(\[]|[\]}]", line)
        cells = line.replace(",", " ").replace(";", " ").split(maxsplit=2)[:2]
        if (
            (assigned and assigned[1] in found)
            or continues
            or (len(cells) == 2 and None not in parse_numbers(cells))
        ):
            raise InputError(
                f"{quoted(line)} stands outside the brackets, and text is not evaluated; "
                "leave only the finished array"
            )


def _rows_joined(found: Variables) -> Variables:
    """Bare lists, one to a line and as many as each is long, are the rows of one matrix."""
    rows = [value for value in found.values() if isinstance(value, np.ndarray)]
    unnamed = all(name.isdigit() for name in found)
    if unnamed and len(rows) > 1 and all(row.shape == (len(rows),) for row in rows):
        return {"1": np.array(rows)}
    return found
