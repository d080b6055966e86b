"""One number, as NumPy, MATLAB, Julia, Mathematica or a person writes it. Nothing is evaluated."""

import cmath
import re
from collections.abc import Sequence
from functools import lru_cache

_LONGEST = 400
_UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_REAL = rf"[+-]?{_UNSIGNED}"
_UNITS = ("i", "j", "I", "J", "im", "ⅈ")

_CARTESIAN = re.compile(rf"({_REAL}) *([+-]) *({_UNSIGNED})(?: ?\*? ?(?:im|[ijI]))")
_PAIR = re.compile(rf"(?:[cC]omplex)?\( *({_REAL}) *, *({_REAL}) *\)")
_OTHER_EXPONENT = re.compile(r"(?<=[0-9.])(?:\*\^|[dDf]| ?[*×x·] ?10\^)(?=[+-]?[0-9])")
_PRECISION_MARK = re.compile(r"(?<=[0-9.])``?[0-9.]*")
_TOKEN = re.compile(rf"{_UNSIGNED}|(?:np\.|numpy\.|math\.)?[sS]qrt|im|//|\S")
# Dates, ranges, and the accountant's (0.5), which is negative.
_NOT_ARITHMETIC = re.compile(rf"\( *{_REAL} *\)|[0-9.]+(?: ?[/-] ?[0-9.]+){{2}}")


def parse_number(cell: str) -> complex | None:
    """The value of `cell`, or None if it is not a number. The decimal mark is a point."""
    if len(cell) > _LONGEST or "_" in cell:
        return None
    if match := _CARTESIAN.fullmatch(cell):
        return complex(float(match[1]), float(match[2] + match[3]))
    try:
        return complex(float(cell))
    except ValueError:
        return _parse_rare(cell.strip())


def parse_numbers(cells: Sequence[str]) -> list[complex | None]:
    """`parse_number` of each cell, at the speed of `complex` where that reads them all."""
    joined = " ".join(cells)
    if "_" not in joined and ("(" not in joined or joined.count("j)") == len(cells)):
        try:
            return list(map(complex, cells))
        except ValueError:
            pass
    return list(map(parse_number, cells))


def with_point(cell: str) -> str:
    """`cell` with its decimal commas as points. A pair `(re,im)` keeps its comma."""
    if "," not in cell or "." in cell or _PAIR.fullmatch(cell):
        return cell
    return re.sub(r"(?<=[0-9]),(?=[0-9])", ".", cell)


def quoted(cell: object) -> str:
    """`cell` for a message: quoted, and cut to a readable length."""
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


@lru_cache(maxsize=1024)
def _parse_rare(cell: str) -> complex | None:
    if cell == "⋅":  # Julia's structural zero
        return 0j
    if match := _PAIR.fullmatch(cell):
        return complex(float(match[1]), float(match[2]))
    if _NOT_ARITHMETIC.fullmatch(cell):
        return None
    cell = _OTHER_EXPONENT.sub("e", _PRECISION_MARK.sub("", cell))
    tokens = _TOKEN.findall(cell.replace("[", "(").replace("]", ")"))[::-1]
    try:
        value = _sum(tokens)
    except (ValueError, IndexError, ArithmeticError, RecursionError):
        return None
    return None if tokens else value


# The functions below consume `tokens` from its end, and raise ValueError on what is no number.


def _sum(tokens: list[str]) -> complex:
    """One term or two. Two plain reals are refused: `1 -2` is two entries, and `1-2` a range."""
    before = tokens.copy()
    value = _product(tokens)
    if tokens and tokens[-1] in ("+", "-"):
        value += _product(tokens)
        if not any(token in _UNITS or _is_root(token) for token in before[len(tokens) :]):
            raise ValueError
    return value


def _product(tokens: list[str]) -> complex:
    value, divided = _signed(tokens), False
    while tokens and tokens[-1] not in ("+", "-", ")"):
        following = tokens[-1]
        if following in ("/", "//"):
            tokens.pop()
            value, divided = value / _signed(tokens), True
        elif following in ("*", "×", "·"):
            tokens.pop()
            value, divided = value * _signed(tokens), False
        # Languages disagree on 1/2i, so a factor without a sign may not follow a division.
        elif following == "I" or (not divided and (following in _UNITS or _is_root(following))):
            value *= _atom(tokens)
        else:
            raise ValueError
    return value


def _signed(tokens: list[str]) -> complex:
    negative = False
    for sign in ("+", "-"):  # both, for the `1+-2j` of a format string
        if tokens[-1] == sign:
            negative = tokens.pop() == "-"
    value = _atom(tokens)
    return 0 - value if negative else value


def _atom(tokens: list[str]) -> complex:
    token = tokens.pop()
    if token == "(":
        value = _sum(tokens)
        if tokens.pop() != ")":
            raise ValueError
        return value
    if _is_root(token):
        return cmath.sqrt(_atom(tokens))
    if token in ("i", "j") and tokens and tokens[-1][0] in "0123456789.":
        return complex(0, float(tokens.pop()))  # the engineer's j0.5
    return 1j if token in _UNITS else complex(float(token))


def _is_root(token: str) -> bool:
    return token == "√" or token.endswith("qrt")
