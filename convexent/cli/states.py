"""The command that lists the named states."""

import inspect

import click

from convexent.cli.flags import json_flag
from convexent.cli.running import show


@click.command()
@json_flag
def states(as_json: bool) -> None:
    """List the named states that commands accept in place of a file."""
    from convexent.states.registry import FAMILIES, usage

    record, lines = [], []
    for name, family in FAMILIES.items():
        summary = (inspect.getdoc(family) or "").partition("\n")[0]
        record.append({"name": name, "usage": usage(name), "summary": summary})
        lines += [usage(name), f"    {summary}"]
    lines += [
        "",
        "Parameters in brackets are optional. noise=p gives (1 − p)ρ + pI/D. Examples:",
        "    rho_alpha:alpha=11/3    ghz:parties=4,noise=0.5    random:dims=3x3,rank=2,seed=7",
    ]
    show(record if as_json else None, lines)
