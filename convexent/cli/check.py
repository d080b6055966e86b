"""The command that gives a verdict, for a state or for measured data."""

import os
from pathlib import Path
from typing import Any

import click

import convexent
from convexent.cli.flags import (
    ANALYSIS,
    FOR_DATA,
    READING,
    SEARCH,
    data_flags,
    given,
    state_command,
)
from convexent.cli.running import deliver, finish, read_state, require_writable, show, watched
from convexent.errors import InputError
from convexent.results.reports import interval, notice_lines, table_lines, verdict_lines

_METHODS = {"auto": "check", "triangle": "triangle_test", "ppt": "ppt_test"}
_FOR_STATES = ("tol", "uncertainty", "normalize", "method", "every")


@click.command()
@state_command
@click.option("--method", type=click.Choice([*_METHODS]), help="Use one test  [default: auto]")
@click.option("--all", "every", is_flag=True, help="Report every m and every cut in one table.")
@click.option(
    "--expect",
    type=click.Choice(["entangled", "separable", "undecided"]),
    help="Exit with status 1 on any other verdict.",
)
@click.option("--witness", is_flag=True, help="Print the witness as local measurements.")
@data_flags
def check(source: str, **flags: Any) -> None:
    """Decide whether a state is entangled or separable.

    STATE is a file with a state, with counts or with expectation values, or a named state such as
    ghz:parties=3,noise=0.5.
    """
    from convexent.io.data.detect import load_measurements

    require_writable(flags["certificate"], source, flags["imag"])
    may_be_data = os.path.isfile(source) and not given(flags, ("imag", "layout"))
    data = load_measurements(source, **given(flags, READING)) if may_be_data else None
    _refuse_unused(flags, *((_FOR_STATES, "a state") if data else (FOR_DATA, "measured data")))
    if data is not None:
        from convexent.experiments.from_files import check_measured

        options = given(flags, (*SEARCH, *FOR_DATA, "dims"))
        with watched():
            result: Any = check_measured(data, flags["m"], **options)
    elif flags["every"]:
        _check_all(source, flags)
        return
    else:
        state = read_state(source, flags)
        analysis = getattr(convexent, _METHODS[flags["method"] or "auto"])
        with watched() as progress:
            result = analysis(state, m=flags["m"], progress=progress, **given(flags, ANALYSIS))
    deliver(result, flags, verdict_lines(result) + (_recipe(result) if flags["witness"] else []))
    finish(result.verdict, flags["expect"])


def _refuse_unused(flags: dict[str, Any], names: tuple[str, ...], meant_for: str) -> None:
    for name in given(flags, names):
        flag = "all" if name == "every" else name.replace("_", "-")
        raise InputError(f"--{flag} applies only to {meant_for}; leave it out for this input")


def _recipe(result: Any) -> list[str]:
    try:
        return str(convexent.local_measurements(result)).splitlines()
    except InputError as error:
        return [f"witness: {error}"]


def _check_all(source: str, flags: dict[str, Any]) -> None:
    from convexent.hilbert.partitions import as_block_count
    from convexent.results.json_form import as_record

    _refuse_unused(flags, ("method", "witness"), "a single check")
    state = read_state(source, flags)
    expected_row = f"m={as_block_count(flags['m'], len(state.dims))}"
    with watched() as progress:
        results = convexent.check_all(state, progress=progress, **given(flags, ANALYSIS))
    paths: dict[str, str] = {}
    if flags["certificate"]:
        stem = Path(flags["certificate"]).with_suffix("")
        for name, result in results.items():
            paths[name] = f"{stem}.{name.translate(str.maketrans('|', '-', '=,'))}.npz"
            result.certificate.save(paths[name])
    rows = [["partition", "verdict", "method", "trace distance", "certificate" * bool(paths)]]
    for name, result in results.items():
        assert result.distance is not None
        ends = interval(result.distance.lower, result.distance.upper, 3)
        rows.append([name, result.verdict, result.method, ends, paths.get(name, "")])
    record = {name: as_record(result, paths.get(name)) for name, result in results.items()}
    lines = table_lines(rows) + notice_lines(results[expected_row])
    show(record if flags["as_json"] else None, lines)
    finish(results[expected_row].verdict, flags["expect"])
