"""Flags that several commands share."""

import re
from collections.abc import Callable
from typing import Any

import click

from convexent.errors import InputError

Decorator = Callable[[Any], Any]

READING = ("variable", "imag", "layout", "decimal")
SEARCH = ("time_limit", "solver", "seed", "max_level")
DATA_READING = ("settings", "columns", "shots", "reverse_outcomes", "qubits", "qiskit_order")
FOR_DATA = ("confidence", "measurement_error", *DATA_READING)
ANALYSIS = (*SEARCH, "tol", "uncertainty", "normalize")


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def given(flags: dict[str, Any], names: tuple[str, ...]) -> Any:
    """The flags among `names` that the user set, as keyword arguments."""
    return {n: flags[n] for n in names if flags.get(n) is not None and flags[n] is not False}


def _parse_dims(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    parts = re.split(r"\s*[,x×]\s*|\s+", text.strip("()[] "))
    if not all(re.fullmatch("[0-9]{1,9}", part) for part in parts):
        raise InputError(f"--dims takes whole numbers with commas, such as 3,3, not {text!r}")
    return tuple(map(int, parts))


def _parse_parties(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    parts = re.split(r"\s*,\s*|\s+", text.strip("()[], "))
    if not all(re.fullmatch("[0-9]{1,9}", part) for part in parts):
        raise InputError(
            f"{param.opts[0]} takes parties from 0 on, with commas, such as 0,3, not {text!r}"
        )
    return tuple(map(int, parts))


def _parse_columns(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> Any:
    """ROLE=NAME pairs. A comma starts a new pair only before ROLE=, so a name may hold one."""
    columns: dict[str, str] = {}
    for pair in (part for text in texts for part in re.split(r",(?=\s*\w+\s*=)", text)):
        role, _, name = (part.strip() for part in pair.partition("="))
        if not name or role in columns:
            raise InputError(
                f"--columns takes ROLE=NAME, once for each role, such as count=pairs, not {pair!r}"
            )
        columns[role] = name
    return columns or None


parties_flag = click.option(
    "--parties", callback=_parse_parties, metavar="0,3", help="Keep these, trace out the rest."
)
dims_flag = click.option(
    "--dims", callback=_parse_dims, metavar="3,3", help="Dimension of each party."
)
shape_flags = together(
    dims_flag,
    click.option("-m", "m", type=int, help="Number of blocks  [default: number of parties]"),
)
reading_flags = together(
    click.option("--variable", metavar="NAME", help="Which array, sheet or key of the file."),
    click.option("--imag", metavar="FILE", help="A second file with the imaginary part."),
    click.option("--layout", metavar="NAME", help="Re and Im columns: alternating or blocks."),
    click.option("--decimal", metavar="MARK", help="The decimal mark of an ambiguous file."),
)
analysis_flags = together(
    click.option("--time-limit", type=float, metavar="SECONDS", help="[default: 60]"),
    click.option("--tol", type=float, help="Bracket width sought."),
    click.option("--solver", metavar="NAME", help="scs (default), cvxpy[:NAME] or picos[:NAME]."),
    click.option("--seed", type=int, help="Seed of the searches  [default: 0]"),
    click.option("--max-level", type=int, help="Highest level of symmetric extension."),
    click.option("--uncertainty", type=float, help="Trace distance to the true state."),
    click.option("--normalize", is_flag=True, help="Rescale a trace that is far from 1."),
)
data_reading_flags = together(
    click.option("--settings", metavar="XYZ", help="The settings of unlabelled counts."),
    click.option(
        "--columns",
        multiple=True,
        callback=_parse_columns,
        metavar="ROLE=NAME,...",
        help="Which column of a table holds what, such as count=pairs.",
    ),
    click.option("--shots", type=int, help="Shots a setting, to turn frequencies into counts."),
    click.option("--reverse-outcomes", is_flag=True, help="Outcomes alone run from the right."),
    click.option("--qubits", type=int, help="The number of qubits, where the data do not say."),
    click.option("--qiskit-order", is_flag=True, help="Party 0 is the rightmost in data labels."),
)
data_flags = together(
    click.option("--confidence", type=float, help="For measured data  [default: 0.99]"),
    click.option("--measurement-error", type=float, help="Systematic error of each setting."),
    data_reading_flags,
)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")
certificate_flag = click.option("--certificate", metavar="OUT", help="Save the proof as .npz.")

state_command = together(
    click.argument("source", metavar="STATE"),
    shape_flags,
    json_flag,
    certificate_flag,
    analysis_flags,
    reading_flags,
)
