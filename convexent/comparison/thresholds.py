"""The table that `detection_thresholds` returns."""

import math
from dataclasses import dataclass, field
from typing import Any

from convexent.certificates.certificate import Certificate
from convexent.comparison.tables import Table
from convexent.results.display import Grid, Part
from convexent.results.threshold_picture import thresholds_figure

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
        legend = [
            f"detects: where the criterion shows entanglement, for {self.parameter} from "
            f"{self.low:g} to {self.high:g}: below or above a value between the two given",
            'proof: "certified" means that the detection was derived in exact arithmetic',
        ]
        open_rows = [r for r in self.rows if not r.converged and r.detects != "not applicable"]
        remarks = [f"{row.criterion}: {row.reason}" for row in open_rows]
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
