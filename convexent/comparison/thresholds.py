"""The table that `detection_thresholds` returns, and its picture."""

import math
from dataclasses import dataclass, field
from typing import Any

from convexent.certificates.certificate import Certificate
from convexent.comparison.tables import Table
from convexent.results.display import Grid, Part, Row
from convexent.results.pictures import ENTANGLED_COLOUR, new_figure

_DETECTING = ("below", "above", "everywhere")


@dataclass(frozen=True, eq=False)
class Threshold:
    """A change in one criterion's verdict, somewhere from `lower` to `upper`.

    `detects` is "below" or "above" it, and `certificate` is for the nearest state on that side.
    Without a change, `detects` is "everywhere", "nowhere", "not applicable", "unknown" or "error".
    `certified` is about the detection only. `converged` is False if time ran out or a test was
    left unfinished.
    """

    criterion: str
    detects: str
    lower: float | None = None
    upper: float | None = None
    converged: bool = False
    seconds: float = 0.0
    certified: bool = False
    reason: str = ""
    certificate: Certificate | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Thresholds(Table[Threshold]):
    """One row for each change that was found as `parameter` went from `low` to `high`."""

    parameter: str
    low: float
    high: float

    def _report(self) -> list[Part]:
        cells = [["criterion", "detects", f"{self.parameter} between", "seconds", "proof"]]
        for row in self.rows:
            proof = ("certified" if row.certified else "not certified") * (
                row.detects in _DETECTING
            )
            cells.append([row.criterion, row.detects, _ends(row), f"{row.seconds:.2f}", proof])
        detects = (
            f"where the criterion shows entanglement, for {self.parameter} from {self.low:g} to "
            f"{self.high:g}: below or above a value between the two given"
        )
        legend = [
            Row("detects", detects),
            Row("proof", '"certified" means that the detection was derived in exact arithmetic'),
        ]
        open_rows = [r for r in self.rows if not r.converged and r.detects != "not applicable"]
        remarks = [Row(row.criterion, row.reason) for row in open_rows]
        return self._framed([Grid(cells)], legend + remarks)

    def _picture(self) -> Any:
        return thresholds_figure(self)


def _ends(row: Threshold) -> str:
    """Rounded outward, to a tenth of the width."""
    if row.lower is None or row.upper is None:
        return ""
    places = min(max(1 - math.floor(math.log10(row.upper - row.lower)), 0), 17)
    lower, upper = math.floor(row.lower * 10**places), math.ceil(row.upper * 10**places)
    return f"{lower / 10**places:.{places}f} and {upper / 10**places:.{places}f}"


def thresholds_figure(thresholds: Thresholds) -> Any:
    """A bar for each criterion of a result of `detection_thresholds`."""
    names = list(dict.fromkeys(row.criterion for row in thresholds))
    figure = new_figure(6, 1.3 + 0.4 * len(names))
    axes = figure.subplots()
    for height, name in enumerate(names):
        rows = [row for row in thresholds if row.criterion == name]
        _draw_criterion(axes, height, rows, thresholds.low, thresholds.high)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(thresholds.low, thresholds.high), ylim=(len(names) - 0.4, -0.6))
    axes.set(xlabel=thresholds.parameter, ylabel="criterion")
    axes.grid(axis="x", color="0.9")
    axes.set_axisbelow(True)
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _draw_criterion(axes: Any, height: int, rows: list[Threshold], low: float, high: float) -> None:
    if all(row.certified for row in rows):
        style = {"label": "detected, certified", "facecolor": ENTANGLED_COLOUR}
    else:
        style = {"label": "detected, not certified", "facecolor": "white", "hatch": "///"}

    def bar(start: float, end: float) -> None:
        axes.barh(height, end - start, 0.6, start, edgecolor="0.2", linewidth=0.6, **style)

    start = low
    for row in rows:
        if row.lower is None or row.upper is None:
            if row.detects == "everywhere":
                bar(low, high)
            else:
                axes.text((low + high) / 2, height, row.detects, ha="center", va="center", c="0.35")
            return
        if row.detects == "below":
            bar(start, row.lower)
        start = row.upper
        _label(axes, height, row, (row.lower - low) / (high - low))
    if rows[-1].detects == "above":
        bar(start, high)


def _label(axes: Any, height: int, row: Any, position: float) -> None:
    """The last value detected, outside the bar unless the edge of the plot is in the way."""
    value = row.lower if row.detects == "below" else row.upper
    right = position < 0.8 if row.detects == "below" else position < 0.2
    axes.annotate(
        f"{value:.4g}" + " (unfinished)" * (not row.converged),
        (value, height),
        (4 if right else -4, 0),
        textcoords="offset points",
        ha="left" if right else "right",
        va="center",
        fontsize="small",
    )
