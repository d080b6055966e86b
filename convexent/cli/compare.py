"""The command that puts the criteria side by side."""

import glob
import os
import re
from pathlib import Path
from typing import Any

import click

import convexent
from convexent.cli.flags import ANALYSIS, given, state_command
from convexent.cli.outputs import derived_path, require_certificate_path, require_outputs
from convexent.cli.running import finish, read_state, show, watched
from convexent.errors import InputError


@click.command()
@state_command
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV alone.")
@click.option("--criteria", metavar="ppt,bloch", help="Which to apply  [default: all]")
@click.option("--vary", metavar="NAME", help="Find each threshold in this parameter.")
@click.option("--range", "span", metavar="LOW,HIGH", help="With --vary  [default: 0,1]")
@click.option("--samples", type=int, help="With --vary, points tried first  [default: 5]")
@click.option("--plot", metavar="OUT", help="With --vary, draw the thresholds: .png, .pdf, .svg.")
def compare(source: str, **flags: Any) -> None:
    """Apply every criterion to a state, or find each one's threshold in a family.

    STATE is a file, or a named state such as rho_alpha:alpha=3.5. The criteria are purity,
    ten_numbers, bloch, realignment, triangle, ppt and extensions. A positive margin means that the
    criterion's inequality is violated.

    \b
      convexent compare tiles
      convexent compare rho.csv --dims 2,2 --vary noise
      convexent compare werner:d=3 --vary alpha --range -1,0 --plot werner.png
    """
    _refuse_bad_flags(flags)
    options = given(flags, (*ANALYSIS, "samples"))
    if flags["criteria"] is not None:
        options["criteria"] = flags["criteria"].replace("-", "_").replace(",", " ").split()
    require_outputs(source, flags, is_stem=True)
    if flags["certificate"] is not None:
        for path in _taken_names(flags["certificate"], options.get("criteria")):
            require_certificate_path(path, source, flags["imag"])
    table: Any
    if flags["vary"] is None:
        state = read_state(source, flags)
        with watched() as progress:
            table = convexent.compare(state, progress=progress, **options)
    else:
        family, span = _family(source, flags), _span(flags["span"])
        with watched() as progress:
            table = convexent.detection_thresholds(
                family, *span, flags["dims"], vary=flags["vary"], progress=progress, **options
            )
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
    if flags["vary"] is None and given(flags, ("span", "samples", "plot")):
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


def _family(source: str, flags: dict[str, Any]) -> Any:
    from convexent.states.registry import is_named

    return source if not os.path.exists(source) and is_named(source) else read_state(source, flags)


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
