"""Every criterion on one state, side by side."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Unpack

from convexent.analyses.negativity import negativity
from convexent.catalogue import documented
from convexent.certificates.claims import Verdict
from convexent.certificates.states.state_records import Subject
from convexent.comparison.catalogue import chosen_criteria, negativity_of
from convexent.comparison.tables import Table
from convexent.comparison.trial import ERROR, Case, Outcome, as_case, outcome_of
from convexent.criteria.purity_and_realignment import cut_margins
from convexent.errors import InputError
from convexent.hilbert.partitions import format_partition
from convexent.inputs.job import started
from convexent.inputs.options import start_budget
from convexent.options import STATE_OPTIONS, Given, Options
from convexent.results.answers import NegativityBracket
from convexent.results.display import Columns, Grid, Part, Row
from convexent.results.wording import interval

_LEGEND = (
    Row("margin", "by how much the criterion's inequality is violated; negative where it holds"),
    Row("proof", '"certified" means that the verdict was derived in exact arithmetic'),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Table[Outcome]):
    """One row for each criterion. Print it for a table.

    `negativity` comes with the PPT test of full separability, and is the largest among the cuts
    that there was time to try.
    """

    m: int
    negativity: NegativityBracket | None = None

    def _report(self) -> list[Part]:
        cells = [["criterion", "verdict", "margin", "seconds", "proof"], *map(_cells, self.rows)]
        explained = [row for row in self.rows if _needs_its_reason(row)]
        remarks = [Row(row.criterion, row.reason) for row in explained]
        return self._framed([Grid(cells)], [*self._negativity_lines(), *_LEGEND, *remarks])

    def _negativity_lines(self) -> list[Row]:
        if (found := self.negativity) is None:
            return []
        rest = tuple(party for party in range(len(self.dims)) if party not in found.cut)
        across = format_partition((found.cut, rest))
        return [
            Row("negativity", f"{interval(found.lower, found.upper, 6)} across the cut {across}"),
            Row("logarithmic negativity", interval(*found.logarithmic, 6)),
        ]

    def _columns(self) -> Columns:
        """A part for each criterion. The row's own columns are those of the first that decides."""
        # The certificate of the ten numbers holds those numbers, and not the state.
        whole = [r for r in self.rows if r.certificate and isinstance(r.certificate.input, Subject)]
        if not whole:
            raise InputError(f"no criterion could be applied: {self.rows[-1].reason}")
        main = next((row for row in whole if row.verdict != Verdict.UNDECIDED), whole[-1])
        assert main.certificate is not None
        return Columns(
            main.certificate,
            {"verdict": str(main.verdict), "method": main.criterion, "reason": main.reason},
            {} if self.negativity is None else {"negativity": self.negativity._ends()},
            all(row.finished for row in self.rows),
            {row.criterion: (_findings(row), row.certificate) for row in self.rows},
        )


def _findings(row: Outcome) -> dict[str, Any]:
    return {
        "verdict": str(row.verdict) if row.applies else None,
        "margin": None if row.margin is None else float(row.margin),
        "reason": row.reason,
    }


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


@documented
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
    budget, chosen = start_budget(Given(options, STATE_OPTIONS)), chosen_criteria(criteria)
    case = as_case(rho, dims, m, options)
    rows: list[Outcome] = []
    beside = None
    for name, criterion in chosen.items():
        own: Options = {**options, "time_limit": budget.share(len(chosen) - len(rows))}
        rows.append(outcome_of(name, criterion, case, own))
        if name in ("ppt", "negativity") and beside is None and case.free.is_fully_separable:
            own["time_limit"] = budget.share(len(chosen) - len(rows) + 1)
            with suppress(InputError):  # Too large for exact arithmetic; the rows still stand.
                beside = _largest_negativity(case, own)
    notices = [*case.notices, *(text for row in rows for text in row.notices)]
    notices += beside.notices if beside else ()
    return Comparison(
        rows=tuple(rows),
        notices=tuple(dict.fromkeys(notices)),
        read=case.with_dims(case.read),
        dims=case.state.dims,
        against=case.against,
        m=case.free.m,
        negativity=beside,
    )


def _largest_negativity(case: Case, options: Options) -> NegativityBracket:
    own: Options = {**options, "depth": None, "schmidt_rank": None}
    cut: tuple[int, ...] = (0,)
    if case.free.parties > 2:
        with started(case.given, None, None, own) as job:
            found = cut_margins(job, negativity_of)
            own["time_limit"] = max(job.budget.remaining(), 0)
        cut = job.numbered(max(found, key=found.__getitem__))[0] if found else cut
    return negativity(case.given, None, cut, **own)
