"""The command that gives a verdict, for a state or for measured data."""

import os
import re
from typing import Any

import click

import convexent
from convexent.cli.flags import (
    ANALYSIS,
    DATA_READING,
    FOR_DATA,
    FOR_STATES,
    FREE_SET,
    READING,
    SEARCH,
    common_flags,
    data_flags,
    expect_flag,
    given,
    plot_flag,
    refuse_unused,
    shape_flags,
    state_dims,
)
from convexent.cli.outputs import derived_path, require_certificate_path, require_outputs
from convexent.cli.running import deliver, finish, read_state, show, watched
from convexent.errors import InputError

_METHODS = {"auto": "check", "triangle": "triangle_test", "ppt": "ppt_test"}
# A Pauli sum that starts with a minus sign, which passes for a flag unless a space comes first.
_NEGATIVE_SUM = re.compile(r"-\s*[\d.IXYZixyz]")


class _Check(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words: list[str] = []
        for word in args:
            words += word.split("=", 1) if word.startswith("--witness=") else [word]
            if words[-2:-1] == ["--witness"] and _NEGATIVE_SUM.match(words[-1]):
                words[-1] = f" {words[-1]}"
        return super().parse_args(ctx, words)


@click.command(cls=_Check)
@click.argument("source", metavar="STATE", required=False)
@shape_flags
@common_flags
@click.option("--method", type=click.Choice([*_METHODS]), help="Use one test  [default: auto]")
@click.option("--all", "every", is_flag=True, help="Report every m and every cut in one table.")
@expect_flag("entangled", "separable")
@click.option(
    "--witness",
    "witnesses",
    is_flag=False,
    flag_value="",
    multiple=True,
    metavar="[FIXED]",
    help="Print the witness as local measurements. For data, FIXED sets it in advance: a Pauli sum "
    "such as XX-YY+ZZ, generators such as XXX,ZZI,IZZ, a named state or a file.",
)
@click.option("--latex", is_flag=True, help="Print the witness in LaTeX.")
@plot_flag
@data_flags
def check(source: str | None, witnesses: tuple[str, ...], **flags: Any) -> None:
    """Decide whether a state is entangled or separable.

    STATE is a file with a state or with measured data, or a named state such as
    ghz:parties=3,noise=0.5.
    """
    source, fixed = _source_and_witness(source, witnesses)
    flags["witness"] = bool(witnesses)
    require_outputs(source, flags, is_stem=flags["every"])
    state, data = _read(source, flags)
    if data is not None:
        refuse_unused(flags, (*FOR_STATES, "method", "every"), "a state")
        result = _check_data(data, fixed, flags)
    else:
        refuse_unused(flags, FOR_DATA, "measured data")
        if fixed is not None:
            raise InputError(
                f"a witness fixed in advance ({fixed}) applies only to measured data; for a state, "
                "give --witness alone"
            )
        if flags["every"]:
            _check_all(state, source, flags)
            return
        analysis = getattr(convexent, _METHODS[flags["method"] or "auto"])
        with watched() as progress:
            result = analysis(state, progress=progress, **given(flags, ANALYSIS))
    lines, more = _recipe(result, flags) if flags["witness"] or flags["latex"] else ([], {})
    deliver(result, flags, [str(result), *lines], more)
    finish(result.verdict, flags["expect"])


def _source_and_witness(source: str | None, witnesses: tuple[str, ...]) -> tuple[str, str | None]:
    """The word after --witness is the input itself, if no other word is."""
    words = [word for word in witnesses if word]
    if source is None:
        if not words:
            raise click.UsageError("Missing argument 'STATE'.")
        source = words.pop()
    if len(words) > 1:
        raise InputError(f"--witness fixes one witness, not {len(words)}: {', '.join(words)}")
    return source, words[0] if words else None


def _read(source: str, flags: dict[str, Any]) -> tuple[Any, Any]:
    """The state, or else the reading of measured data."""
    from convexent.io.read import read_file

    if not os.path.isfile(source):
        return read_state(source, flags), None
    options = given(flags, (*READING, *DATA_READING))
    options.pop("repeats", None)
    reading = read_file(source, state_dims(flags), asks_ket=flags["normalize"], **options)
    is_state = isinstance(reading.content, convexent.State)
    return (reading.content, None) if is_state else (None, reading)


def _check_data(reading: Any, fixed: str | None, flags: dict[str, Any]) -> Any:
    from convexent.experiments.from_files import check_measured

    names = (
        *SEARCH,
        *FOR_DATA,
        *FREE_SET,
        "dims",
        "parties",
        "qiskit_order",
        "variable",
        "decimal",
    )
    with watched():
        return check_measured(reading, witness=fixed, **given(flags, names))


def _recipe(result: Any, flags: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """The witness as lines, and as a key of the JSON."""
    try:
        recipe = convexent.local_measurements(result).tidy()
    except InputError as error:
        return [f"witness: {error}"], {"recipe": None}
    lines = [str(recipe)] * flags["witness"] + [recipe.latex()] * flags["latex"]
    return lines, {"recipe": recipe}


def _check_all(state: Any, source: str, flags: dict[str, Any]) -> None:
    from convexent.analyses.all_cuts import MAX_PARTIES
    from convexent.hilbert.partitions import as_block_count, format_partition, partitions
    from convexent.results.display import as_text
    from convexent.results.json_form import as_record

    refuse_unused(flags, ("method", "witness", "latex", "plot"), "a single check")
    parties, options = len(flags["parties"] or state.dims), given(flags, ANALYSIS)
    expected_row = f"m={as_block_count(options.pop('m', None), max(parties, 2))}"
    paths: dict[str, str] = {}
    if flags["certificate"] and parties <= MAX_PARTIES:
        names = [f"m={m}" for m in range(parties, 1, -1)]
        names += map(format_partition, partitions(parties, 2) if parties > 2 else ())
        for name in names:
            part = name.translate(str.maketrans("|", "-", "=,"))
            paths[name] = derived_path(flags["certificate"], part)
            require_certificate_path(paths[name], source, flags["imag"])
    with watched() as progress:
        results: Any = convexent.check_all(state, progress=progress, **options)
    saved: dict[str, str] = {}
    try:
        for name, path in paths.items():
            results[name].certificate.save(path)
            saved[name] = path
    finally:
        record = {name: as_record(result, saved.get(name)) for name, result in results.items()}
        show(record if flags["as_json"] else None, [as_text(results.parts(saved))])
    finish(results[expected_row].verdict, flags["expect"])
