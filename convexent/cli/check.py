"""The command that gives a verdict, for a state or for measured data."""

from collections.abc import Sequence
from typing import Any

import click

import convexent
from convexent.catalogue import ANALYSES
from convexent.cli.flags import analysis_command, flags_set, options_in
from convexent.cli.outputs import derived_path, require_certificate_path, require_outputs
from convexent.cli.running import deliver, finish, read_input, run, show
from convexent.errors import InputError
from convexent.options import ONLY_DATA, OPTIONS, Given

_CHECK = ANALYSES["check"]
_METHODS = {"auto": _CHECK, "triangle": ANALYSES["triangle"], "ppt": ANALYSES["ppt"]}


@analysis_command(_CHECK, own=("witness",))
@click.option("--method", type=click.Choice([*_METHODS]), help="Use one test. Default: auto.")
@click.option("--all", is_flag=True, help=ANALYSES["all"].help)
@click.option(
    "--witness",
    "witnesses",
    is_flag=False,
    flag_value="",
    multiple=True,
    metavar="[FIXED]",
    help="Print the witness as local measurements. For data, FIXED sets it. "
    + OPTIONS["witness"].help,
)
@click.option("--latex", is_flag=True, help="Print the witness in LaTeX.")
def check(sources: Sequence[str], witnesses: tuple[str, ...], **flags: Any) -> None:
    sources, fixed = _sources_and_witness(sources, witnesses)
    require_outputs(sources, flags, is_stem=flags["all"])
    given, flags["witness"] = options_in(flags | {"witness": fixed}), bool(witnesses)
    takes = "state" if flags["all"] or flags["method"] not in (None, "auto") else None
    content = read_input(_CHECK, sources, given, takes)
    if takes:
        given.refuse(ONLY_DATA, "measured data")
    if flags["all"]:
        _check_all(content, sources, given, flags)
        return
    result = run(_METHODS[flags["method"] or "auto"], content, given)
    lines, more = _recipe(result, flags) if flags["witness"] or flags["latex"] else ([], {})
    deliver(result, flags, [str(result), *lines], more)
    finish(result.verdict, flags["expect"])


def _sources_and_witness(
    sources: Sequence[str], witnesses: tuple[str, ...]
) -> tuple[Sequence[str], str | None]:
    """The word after --witness is the input itself, if no other word is."""
    words = [word for word in witnesses if word]
    if words and not sources:
        sources = [words.pop()]
    if len(words) > 1:
        raise InputError(f"--witness fixes one witness, not {len(words)}: {', '.join(words)}")
    return sources, words[0] if words else None


def _recipe(result: Any, flags: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """The witness as lines, and as a key of the JSON."""
    try:
        recipe = convexent.local_measurements(result).tidy()
    except InputError as error:
        return [f"witness: {error}"], {"recipe": None}
    lines = [str(recipe)] * flags["witness"] + [recipe.latex()] * flags["latex"]
    return lines, {"recipe": recipe}


def _check_all(state: Any, sources: Sequence[str], given: Given, flags: dict[str, Any]) -> None:
    from convexent.analyses.check import MAX_PARTIES
    from convexent.hilbert.partitions import as_block_count, format_partition, partitions
    from convexent.results.display import as_record, as_text

    for name in flags_set(flags, "method", "witness", "latex", "plot", "depth", "schmidt_rank"):
        raise InputError(f"--{name.replace('_', '-')} applies only to a single check; leave it out")
    parties = len(given.parties or state.dims)
    expected_row = f"m={as_block_count(given.m, max(parties, 2))}"
    paths: dict[str, str] = {}
    if flags["certificate"] and parties <= MAX_PARTIES:
        names = [f"m={m}" for m in range(parties, 1, -1)]
        names += map(format_partition, partitions(parties, 2) if parties > 2 else ())
        for name in names:
            part = name.translate(str.maketrans("|", "-", "=,"))
            paths[name] = derived_path(flags["certificate"], part)
            require_certificate_path(paths[name], *sources, given.imag)
    results = run(ANALYSES["all"], state, given)
    saved: dict[str, str] = {}
    try:
        for name, path in paths.items():
            results[name].certificate.save(path)
            saved[name] = path
    finally:
        record = {name: as_record(result, saved.get(name)) for name, result in results.items()}
        show(record if flags["as_json"] else None, [as_text(results.parts(saved))])
    finish(results[expected_row].verdict, flags["expect"])
