"""The commands that bracket a number."""

from collections.abc import Callable
from typing import Any

import click

import convexent
from convexent.cli.flags import ANALYSIS, given, state_command
from convexent.cli.running import deliver, finish, read_state, require_writable, watched
from convexent.results.reports import bracket_lines, interval


@click.command()
@state_command
def radius(source: str, **flags: Any) -> None:
    """Bracket the product numerical radius L_m.

    STATE is a file with any Hermitian operator or a ket, or a named state such as ghz:parties=3.
    """
    from convexent.hilbert.partitions import format_partition

    def where(bracket: Any) -> list[str]:
        return [f"best product vector: over the partition {format_partition(bracket.partition)}"]

    _run(convexent.product_radius, source, flags, where)


@click.command()
@state_command
def measure(source: str, **flags: Any) -> None:
    """Bracket the geometric measure of entanglement E_m.

    STATE is a file, or a named state such as ghz:parties=3.
    """

    def papers(bracket: Any) -> list[str]:
        return [f"the paper's bounds: {interval(bracket.paper.lower, bracket.paper.upper, 7)}"]

    _run(convexent.geometric_measure, source, flags, papers)


@click.command()
@state_command
def threshold(source: str, **flags: Any) -> None:
    """Bracket the white noise that makes a state m-separable.

    STATE is a file, or a named state such as ghz:parties=3.
    """
    _run(convexent.noise_threshold, source, flags, lambda bracket: [])


def _run(
    analysis: Callable[..., Any],
    source: str,
    flags: dict[str, Any],
    more_lines: Callable[[Any], list[str]],
) -> None:
    require_writable(flags["certificate"], source, flags["imag"])
    state = read_state(source, flags)
    with watched() as progress:
        bracket = analysis(state, m=flags["m"], progress=progress, **given(flags, ANALYSIS))
    deliver(bracket, flags, bracket_lines(bracket) + more_lines(bracket))
    finish()
