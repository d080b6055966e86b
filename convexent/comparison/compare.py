"""Every criterion on one state, side by side."""

from dataclasses import dataclass
from typing import Any, Unpack

from convexent.certificates.claims import Verdict
from convexent.comparison.catalogue import chosen_criteria
from convexent.comparison.tables import Table
from convexent.comparison.trial import ERROR, Outcome, as_case, outcome_of
from convexent.inputs.options import Options, start_budget
from convexent.results.display import Grid, Part

_LEGEND = (
    "margin: by how much the criterion's inequality is violated; negative where it holds",
    'proof: "certified" means that the verdict was derived in exact arithmetic',
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Table[Outcome]):
    """One row for each criterion. Print it for a table."""

    m: int

    def _report(self) -> list[Part]:
        cells = [["criterion", "verdict", "margin", "seconds", "proof"], *map(_cells, self.rows)]
        explained = [row for row in self.rows if _needs_its_reason(row)]
        remarks = [f"{row.criterion}: {row.reason}" for row in explained]
        return self._framed([Grid(cells)], [*_LEGEND, *remarks])


def _cells(row: Outcome) -> list[str]:
    if not row.applies:
        return [row.criterion, "not applicable", "", "", ""]
    margin = "" if row.margin is None else f"{row.margin:+.6g}" if row.margin else "0"
    decided = row.verdict in (Verdict.ENTANGLED, Verdict.SEPARABLE)
    proof = ("certified" if row.certified else "not certified") * decided
    return [row.criterion, row.verdict, margin, f"{row.seconds:.3f}", proof]


def _needs_its_reason(row: Outcome) -> bool:
    violated_in_vain = row.verdict == Verdict.UNDECIDED and (row.margin or 0) > 0
    return row.verdict == ERROR or not row.finished or violated_in_vain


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
    With `depth` or `schmidt_rank`, a function is called with that keyword and `m=None`.

    >>> compare([0.8, 0, 0, 0.6], (2, 2))["ppt"].verdict
    <Verdict.ENTANGLED: 'entangled'>
    """
    budget, chosen = start_budget(options), chosen_criteria(criteria)
    case = as_case(rho, dims, m, options)
    rows: list[Outcome] = []
    for name, criterion in chosen.items():
        own: Options = {**options, "time_limit": budget.share(len(chosen) - len(rows))}
        rows.append(outcome_of(name, criterion, case, own))
    notices = dict.fromkeys([*case.notices, *(text for row in rows for text in row.notices)])
    return Comparison(
        rows=tuple(rows),
        notices=tuple(notices),
        read=case.read,
        dims=case.state.dims,
        against=case.against,
        m=case.free.m,
    )
