"""The terms of a witness in LaTeX."""

import re
from collections.abc import Sequence

_TERMS_A_LINE = 4
_QUDIT_FACTOR = re.compile(r"P(\d+)|([XY])(\d+)\.(\d+)|([IXYZ])")
_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}


def latex_text(words: str) -> str:
    return rf"\text{{{words.translate(str.maketrans(_ESCAPES))}}}"


def latex_sum(terms: Sequence[tuple[str, str]]) -> list[str]:
    """Lines of a sum, from pairs of a signed coefficient and a label."""
    written = []
    for coefficient, label in terms:
        size = "" if coefficient[1:] == "1" else coefficient[1:] + r"\,"
        written.append(f"{coefficient[0]} {size}{_mean_of(label)}")
    starts = range(0, len(written), _TERMS_A_LINE)
    lines = [" ".join(written[start : start + _TERMS_A_LINE]) for start in starts] or ["0"]
    return [lines[0].removeprefix("+ "), *lines[1:]]


def _mean_of(label: str) -> str:
    if match := re.fullmatch(r"P\((.*?) \| (.*)\)", label):
        return rf"P({latex_text(match[1])} \mid {latex_text(match[2])})"
    if match := re.fullmatch(r"P\((.*)\)", label):
        return f"P({latex_text(match[1])})"
    factors = [_QUDIT_FACTOR.fullmatch(word) for word in label.split()]
    if re.fullmatch("[IXYZ]+", label):
        inner = label
    elif factors and all(factors):
        inner = r" \otimes ".join(_factor(match) for match in factors if match)
    else:
        inner = latex_text(label)
    return rf"\langle {inner} \rangle"


def _factor(match: re.Match[str]) -> str:
    level, name, first, second, pauli = match.groups()
    return pauli or (f"P_{{{level}}}" if level else f"{name}_{{{first},{second}}}")
