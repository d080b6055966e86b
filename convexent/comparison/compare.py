"""Every criterion on one state, side by side."""

from dataclasses import dataclass
from typing import Any, Unpack

from convexent.comparison.catalogue import chosen_criteria
from convexent.comparison.tables import Table
from convexent.comparison.trial import ERROR, Outcome, as_case, outcome_of
from convexent.inputs.options import Options, start_budget


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Table[Outcome]):
    """One row for each criterion. Print it for a table."""

    m: int

    def __str__(self) -> str:
        cells, remarks = [["criterion", "verdict", "margin", "seconds", "certified"]], []
        for row in self.rows:
            margin = "" if row.margin is None else f"{row.margin:+.6g}"
            ran = [row.verdict, margin, f"{row.seconds:.3f}", "yes" if row.certified else "no"]
            cells.append([row.criterion, *(ran if row.applies else ["not applicable", "", "", ""])])
            if row.verdict == ERROR or not row.finished:
                remarks.append(f"{row.criterion}: {row.reason}")
        return self._text(cells, remarks)


def compare(
    rho: Any,
    dims: Any = None,
    m: int | None = None,
    criteria: Any = None,
    **options: Unpack[Options],
) -> Comparison:
    """Each criterion's verdict, margin and time, and whether the verdict is certified.

    `criteria` lists names from `CRITERIA` and functions `f(rho, dims, m)`, or maps names to
    functions. A function returns a margin, True for entangled, a verdict, a result or a
    certificate; only the last two can be certified. The built-in criteria share `time_limit`.

    >>> compare([0.8, 0, 0, 0.6], (2, 2))["ppt"].verdict
    <Verdict.ENTANGLED: 'entangled'>
    """
    budget, chosen = start_budget(options), chosen_criteria(criteria)
    case = as_case(rho, dims, m, options)
    rows: list[Outcome] = []
    for name, criterion in chosen.items():
        own: Options = {**options, "time_limit": budget.share(len(chosen) - len(rows))}
        rows.append(outcome_of(name, criterion, case, own))
    return Comparison(rows=tuple(rows), notices=case.notices, m=case.m)
