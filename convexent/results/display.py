"""One report for each result: text for `print` and the command, and HTML for a notebook."""

import base64
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.util import find_spec
from itertools import groupby
from typing import Any, TypeAlias

_CELL = "text-align:left;vertical-align:top;padding:2px 10px 2px 0;background:none"
_LONGEST_LABEL = 48
_MOST_ROWS = 200
_VALUE = re.compile(r"(?!where)\w[\w -]* = -?\d")


@dataclass(frozen=True)
class Grid:
    """A table within a report. The first row is its header."""

    rows: Sequence[Sequence[str]]
    indent: int = 0
    has_header_in_text: bool = True

    def lines(self) -> list[str]:
        rows = self.rows if self.has_header_in_text else self.rows[1:]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return [" " * self.indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


# A line of the form "label: text" is set in two columns in a notebook.
Part: TypeAlias = str | Grid


class Shown:
    """What a result inherits in order to print as its report."""

    def _report(self) -> list[Part]:
        """The report. Verdicts and brackets have theirs in `reports`; other classes override it."""
        from convexent.results.reports import report_of

        return report_of(self)

    def _picture(self) -> Any:
        """A matplotlib figure, or None. It is asked for only if matplotlib is installed."""
        from convexent.results.pictures import picture_of

        return picture_of(self)

    def __str__(self) -> str:
        return as_text(self._report())

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        return {"text/plain": str(self)}

    def _repr_html_(self) -> str:
        figure = self._picture() if find_spec("matplotlib") else None
        return as_html(self._report()) + ("" if figure is None else _image(figure))


def as_text(parts: Iterable[Part]) -> str:
    return "\n".join(part if isinstance(part, str) else "\n".join(part.lines()) for part in parts)


def as_html(parts: Iterable[Part]) -> str:
    blocks = []
    for is_line, group in groupby(parts, lambda part: isinstance(part, str)):
        run: list[Any] = list(group)
        if not is_line:
            blocks += [_table(_grid_rows(grid)) for grid in run]
        elif any(run):
            blocks.append(_table(_labelled(line) for line in run if line))
    return "".join(blocks)


def _table(rows: Iterable[str]) -> str:
    body = "".join(f'<tr style="background:none">{row}</tr>' for row in rows)
    # The classes keep MathJax from reading a dollar sign in a file's name as mathematics.
    return (
        '<table class="tex2jax_ignore mathjax_ignore" style="border-collapse:collapse;'
        f'table-layout:auto;margin:0 0 8px 0;max-width:60em">{body}</table>'
    )


def _grid_rows(grid: Grid) -> list[str]:
    header, *rows = grid.rows
    if (left_out := len(rows) - _MOST_ROWS) > 0:
        rows[_MOST_ROWS:] = [[f"… and {left_out:,} more rows, which print() shows"]]
    ruled = f"{_CELL};border-bottom:1px solid #888"
    return [
        "".join(f'<th style="{ruled}">{escape(cell)}</th>' for cell in header),
        *("".join(f'<td style="{_CELL}">{escape(cell)}</td>' for cell in row) for row in rows),
    ]


def _labelled(line: str) -> str:
    label, colon, text = line.strip().partition(": ")
    if not colon or len(label) > _LONGEST_LABEL:
        weight = "bold" if _VALUE.match(line) else "normal"
        return f'<td colspan="2" style="{_CELL};font-weight:{weight}">{escape(line)}</td>'
    shown = f"<b>{escape(text)}</b>" if label == "verdict" else escape(text)
    return f'<th style="{_CELL}">{escape(label)}</th><td style="{_CELL}">{shown}</td>'


def _image(figure: Any) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=150)
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    style = f"width:{96 * figure.get_figwidth():.0f}px;max-width:100%"
    return f'<img alt="the result, drawn" style="{style}" src="{source}">'
