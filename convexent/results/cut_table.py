"""The verdicts for every m and every cut, as one table."""

from collections.abc import Mapping
from typing import Any

from convexent.results.answers import Result
from convexent.results.display import Grid, Part, Row, Shown, labelled
from convexent.results.wording import interval, read_row

_LEGEND = (
    "where m=k is against mixtures of products over any split of the parties into k blocks",
    "where 0|1,2 is across that cut, with parties numbered from 0",
    "where the distance is a certified bracket on the trace distance to those mixtures",
)


class CutTable(Shown, dict[str, Result]):
    """A dictionary of results, keyed as "m=3" and "0|1,2", that prints as a table."""

    def parts(self, certificates: Mapping[str, str]) -> list[Part]:
        """The report, with the paths at which `certificates` were saved."""
        rows = [["partition", "verdict", "method", "distance", "certificate"]]
        for name, result in self.items():
            ends = result.distance and interval(result.distance.lower, result.distance.upper, 3)
            path = certificates.get(name, "")
            rows.append([name, _verdict(result), result.method, ends or "", path])
        first = next(iter(self.values()))
        has_cuts = any("|" in name for name in self)
        notices = dict.fromkeys(text for result in self.values() for text in result.notices)
        return [
            read_row(first),
            Grid(rows if certificates else [row[:-1] for row in rows]),
            *(line for line in _LEGEND if has_cuts or "|" not in line),
            *(
                Row(f"reason for {name}", r.reason)
                for name, r in self.items()
                if r.verdict == "undecided"
            ),
            *labelled("notice", notices),
        ]

    def _report(self) -> list[Part]:
        return self.parts({})

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Without this, IPython prints the table as any other dictionary."""
        printer.text(str(self))


def _verdict(result: Result) -> str:
    if result.verdict != "separable":
        return str(result.verdict)
    return "separable (exactly)" if result.exact else "separable (within 1e-8)"
