"""The command that puts the criteria side by side."""

import glob
import os
import re
from pathlib import Path
from typing import Any

import click

import convexent
from convexent.catalogue import ANALYSES
from convexent.cli.flags import analysis_command, flags_set, options_in
from convexent.cli.outputs import derived_path, require_certificate_path, require_outputs
from convexent.cli.running import finish, read_input, run, show, watched
from convexent.errors import InputError

_COMPARE = ANALYSES["compare"]
_HELP = """The criteria are purity, ten_numbers, bloch, realignment, triangle, ppt and extensions. A
positive margin means that the criterion's inequality is violated.

\b
  convexent compare tiles
  convexent compare rho.csv --dims 2,2 --vary noise
  convexent compare werner:d=3 --vary alpha --range -1,0 --plot werner.png
"""


@analysis_command(_COMPARE, _HELP)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV alone.")
@click.option("--vary", metavar="NAME", help="Find each threshold in this parameter.")
@click.option("--range", "span", metavar="LOW,HIGH", help="With --vary. Default: 0,1.")
@click.option("--samples", type=int, help="With --vary, points tried first. Default: 5.")
@click.option("--plot", metavar="OUT", help="With --vary, draw the thresholds: .png, .pdf, .svg.")
def compare(sources: tuple[str, ...], **flags: Any) -> None:
    from convexent.states.registry import is_named

    _refuse_bad_flags(flags)
    given = options_in(flags)
    require_outputs(sources, flags, is_stem=True)
    if flags["certificate"] is not None:
        for path in _taken_names(flags["certificate"], given.criteria):
            require_certificate_path(path, *sources, given.imag)
    if flags["vary"] is None:
        table = run(_COMPARE, read_input(_COMPARE, sources, given), given)
    else:
        is_family = len(sources) == 1 and not os.path.exists(sources[0]) and is_named(sources[0])
        family = sources[0] if is_family else read_input(_COMPARE, sources, given)
        span, options = _span(flags["span"]), given.written | flags_set(flags, "vary", "samples")
        with watched() as progress:
            table = convexent.detection_thresholds(family, *span, progress=progress, **options)
    paths: dict[Any, str] = {}
    try:
        if flags["certificate"] is not None:
            paths = _save_certificates(table, flags["certificate"])
        if flags["plot"] is not None:
            from convexent.plots import plot_thresholds

            plot_thresholds(table, flags["plot"])
    finally:
        _print(table, paths, flags)
    finish()


def _refuse_bad_flags(flags: dict[str, Any]) -> None:
    if flags["as_csv"] and flags["as_json"]:
        raise InputError("--csv and --json cannot both be printed; choose one")
    if flags["vary"] is None and flags_set(flags, "span", "samples", "plot"):
        raise InputError(
            "--range, --samples and --plot need a family; add --vary noise, or another"
        )


def _taken_names(out: str, criteria: list[str] | None) -> list[str]:
    """The files that exist under a name which a criterion's certificate could get."""
    stem = glob.escape(str(Path(out).with_suffix("")))
    names = "|".join(map(re.escape, criteria or convexent.CRITERIA))
    ending = re.compile(rf"\.({names})(\.\d+)?\.npz")
    start = len(str(Path(out).with_suffix("")))
    return [path for path in glob.glob(f"{stem}.*.npz") if ending.fullmatch(path, start)]


def _span(text: str | None) -> tuple[float, float]:
    from convexent.states.registry import parse_number

    ends = ("0,1" if text is None else text).split(",")
    if len(ends) != 2:
        raise InputError(f"--range takes two numbers with a comma, such as 0,1, not {text!r}")
    return parse_number("--range", ends[0]), parse_number("--range", ends[1])


def _save_certificates(table: Any, out: str) -> dict[Any, str]:
    """One file for each detection, as OUT.criterion.npz, numbered if a criterion has several."""
    proven = [
        row for row in table if row.certificate and row.certificate.claim.verdict != "undecided"
    ]
    names = [row.criterion for row in proven]
    paths = {}
    for index, row in enumerate(proven):
        number = f".{names[: index + 1].count(row.criterion)}" * (names.count(row.criterion) > 1)
        paths[row] = derived_path(out, row.criterion + number)
        row.certificate.save(paths[row])
    return paths


def _print(table: Any, paths: dict[Any, str], flags: dict[str, Any]) -> None:
    if flags["as_json"]:
        click.echo(table.to_json(paths))
    elif flags["as_csv"]:
        show(None, table.to_csv().splitlines())
        for notice in table.notices:
            click.echo(f"notice: {notice}", err=True)
    else:
        show(None, [str(table), *(f"certificate: {path}" for path in paths.values())])
