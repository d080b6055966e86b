"""Flags that several commands share. Each has the name of the keyword that it sets."""

import re
from collections.abc import Callable
from typing import Any

import click

from convexent.errors import InputError
from convexent.hilbert.dims import written_dims

Decorator = Callable[[Any], Any]

READING = ("variable", "imag", "layout", "decimal")
SEARCH = ("time_limit", "solver", "seed", "max_level")
FREE_SET = ("m", "depth", "schmidt_rank")
FOR_STATES = ("tol", "uncertainty", "normalize")
DATA_READING = ("settings", "columns", "shots", "reverse_outcomes", "qubits", "repeats")
FOR_DATA = ("confidence", "measurement_error", *DATA_READING)
ANALYSIS = (*SEARCH, *FOR_STATES, *FREE_SET, "parties", "qiskit_order")

_WHOLE = re.compile("[0-9]{1,9}")


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def given(flags: dict[str, Any], names: tuple[str, ...]) -> Any:
    """The flags among `names` that the user set, as keyword arguments."""
    return {n: flags[n] for n in names if flags.get(n) is not None and flags[n] is not False}


def state_dims(flags: dict[str, Any]) -> Any:
    """`--dims` in the order of a state's Kronecker factors."""
    return written_dims(flags.get("dims"), flags.get("qiskit_order"))


def refuse_unused(flags: dict[str, Any], names: tuple[str, ...], meant_for: str) -> None:
    for name in given(flags, names):
        flag = "all" if name == "every" else name.replace("_", "-")
        raise InputError(f"--{flag} applies only to {meant_for}; leave it out for this input")


def _parse_dims(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    parts = re.split(r"\s*[,x×]\s*|\s+", text.strip("()[] "))
    if not all(map(_WHOLE.fullmatch, parts)):
        raise InputError(f"--dims takes whole numbers with commas, such as 3,3, not {text!r}")
    return tuple(map(int, parts))


def _parse_parties(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    """Numbers with commas. Those joined by + become a group, which counts as one party."""
    if text is None:
        return None
    groups = [part.split("+") for part in re.split(r"\s*,\s*|\s+", text.strip("()[], "))]
    if not all(_WHOLE.fullmatch(number) for group in groups for number in group):
        raise InputError(
            f"{param.opts[0]} takes parties from 0 on, with commas, such as 0,3, not {text!r}"
        )
    return tuple(int(group[0]) if len(group) == 1 else tuple(map(int, group)) for group in groups)


dims_flag = click.option(
    "--dims", callback=_parse_dims, metavar="3,3", help="Dimension of each party."
)
order_flag = click.option(
    "--qiskit-order", is_flag=True, help="Party 0 is the rightmost, in a state or in labels."
)
parties_flag = together(
    click.option(
        "--parties",
        callback=_parse_parties,
        metavar="0,3",
        help="Keep these and trace out the rest. 0+1,2 makes one party of 0 and 1.",
    ),
    order_flag,
)
free_set_flags = together(
    click.option(
        "-m", "m", type=int, help="Test against products of m blocks  [default: all the parties]"
    ),
    click.option("--depth", type=int, metavar="K", help="Or against blocks of at most K parties."),
    click.option("--schmidt-rank", type=int, metavar="K", help="Or against Schmidt rank K."),
)
shape_flags = together(dims_flag, free_set_flags, parties_flag)
reading_flags = together(
    click.option("--variable", metavar="NAME", help="Which array, sheet or key of the file."),
    click.option("--imag", metavar="FILE", help="A second file with the imaginary part."),
    click.option("--layout", metavar="NAME", help="Re and Im columns: alternating or blocks."),
    click.option("--decimal", metavar="MARK", help="The decimal mark of an ambiguous file."),
)
analysis_flags = together(
    click.option("--time-limit", type=float, metavar="SECONDS", help="[default: 60]"),
    click.option("--tol", type=float, help="Bracket width sought."),
    click.option(
        "--solver",
        metavar="NAME",
        help="scs, cvxpy[:NAME] or picos[:NAME]  [default: auto, which chooses by cost]",
    ),
    click.option("--seed", type=int, help="Seed of the searches  [default: 0]"),
    click.option("--max-level", type=int, help="Highest level of symmetric extension."),
    click.option("--uncertainty", type=float, help="Trace distance to the true state."),
    click.option("--normalize", is_flag=True, help="Rescale a trace that is far from 1."),
)
data_reading_flags = together(
    click.option("--settings", metavar="XYZ", help="Of unlabelled counts: XYZ for all, or XX,ZZ."),
    click.option(
        "--columns",
        multiple=True,
        callback=lambda ctx, param, texts: list(texts) or None,
        metavar="ROLE=NAME,...",
        help="Which column of a table holds what, such as count=pairs.",
    ),
    click.option("--shots", type=int, help="Shots a setting, behind frequencies or means."),
    click.option("--repeats", type=int, help="Runs from which each standard error was estimated."),
    click.option("--reverse-outcomes", is_flag=True, help="Outcomes alone run from the right."),
    click.option("--qubits", type=int, help="The number of qubits, where the data do not say."),
)
data_flags = together(
    click.option("--confidence", type=float, help="For measured data  [default: 0.99]"),
    click.option("--measurement-error", type=float, help="Systematic error of each setting."),
    data_reading_flags,
)
noise_flag = click.option(
    "--noise",
    metavar="STATE",
    help="The noise: a file, a named state, or `any` for the worst  [default: white]",
)
cut_flag = click.option(
    "--cut", callback=_parse_parties, metavar="0,2", help="The parties on one side  [default: 0]"
)
margin_flag = click.option(
    "--margin", type=float, help="How far below 0 the means of a valid witness may go."
)
complement_flag = click.option(
    "--complement", is_flag=True, help="Take the subspace orthogonal to the kets."
)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")
certificate_flag = click.option("--certificate", metavar="OUT", help="Save the proof as .npz.")
plot_flag = click.option("--plot", metavar="OUT", help="Draw the result: .png, .pdf or .svg.")


def expect_flag(*verdicts: str) -> Decorator:
    return click.option(
        "--expect",
        type=click.Choice([*verdicts, "undecided"]),
        help="Exit with status 1 on any other verdict.",
    )


common_flags = together(json_flag, certificate_flag, analysis_flags, reading_flags)
state_command = together(click.argument("source", metavar="STATE"), shape_flags, common_flags)
# For a question that fixes its own free set.
plain_state_command = together(
    click.argument("source", metavar="STATE"), dims_flag, parties_flag, common_flags
)
