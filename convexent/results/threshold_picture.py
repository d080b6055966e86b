"""A picture of where each criterion detects, along a family of states."""

from typing import Any

from convexent.results.pictures import new_figure


def thresholds_figure(thresholds: Any) -> Any:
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


def _draw_criterion(axes: Any, height: int, rows: list[Any], low: float, high: float) -> None:
    if all(row.certified for row in rows):
        style = {"label": "detected, certified", "facecolor": "#8fb8de"}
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
