"""The command that shows which qubits measured data link."""

from typing import Any

import click

import convexent
from convexent.cli.flags import (
    FOR_DATA,
    certificate_flag,
    data_flags,
    given,
    json_flag,
    parties_flag,
    plot_flag,
)
from convexent.cli.outputs import require_outputs
from convexent.cli.running import deliver, finish, watched

_OPTIONS = (
    *FOR_DATA,
    "witness",
    "parties",
    "qiskit_order",
    "variable",
    "decimal",
    "time_limit",
    "seed",
)


@click.command("map")
@click.argument("source", metavar="DATA")
@click.option("--witness", metavar="XZI,ZXZ,...", help="The generators, if they are known.")
@parties_flag
@json_flag
@certificate_flag
@plot_flag
@data_flags
@click.option("--variable", metavar="NAME", help="Which sheet or key of the file.")
@click.option("--decimal", metavar="MARK", help="The decimal mark of an ambiguous file.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="[default: 60]")
@click.option("--seed", type=int, help="Seed of the split into training shots  [default: 0]")
def entanglement_map(source: str, **flags: Any) -> None:
    """Show which pairs of qubits are linked by entanglement.

    DATA is a file with counts in Pauli settings, or with means of Pauli strings, of up to 1,000
    qubits. All edges hold together at the confidence.
    """
    require_outputs(source, flags)
    with watched():
        result = convexent.entanglement_map(source, **given(flags, _OPTIONS))
    deliver(result, flags)
    finish()
