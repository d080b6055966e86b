"""The commands that bracket a number."""

from typing import Any

import click

import convexent
from convexent.cli.flags import (
    ANALYSIS,
    cut_flag,
    given,
    noise_flag,
    plain_state_command,
    plot_flag,
    state_command,
)
from convexent.cli.outputs import require_outputs
from convexent.cli.running import deliver, finish, read_operator, read_state, watched
from convexent.cli.signed_sums import OperatorCommand


@click.command(cls=OperatorCommand)
@state_command
def radius(source: str, **flags: Any) -> None:
    """Bracket the product numerical radius L_m.

    It is the largest mean of an operator in any product state. STATE is a file with any Hermitian
    operator or a ket, a named state such as ghz:parties=3, or a Pauli sum such as XX+ZZ.
    """
    _run("product_radius", source, flags, read_operator)


@click.command()
@state_command
def measure(source: str, **flags: Any) -> None:
    """Bracket the geometric measure of entanglement E_m.

    It is one minus the largest fidelity with a separable state. STATE is a file, or a named state
    such as ghz:parties=3.
    """
    _run("geometric_measure", source, flags)


@click.command()
@state_command
@noise_flag
@plot_flag
def threshold(source: str, **flags: Any) -> None:
    """Bracket the share of noise that makes a state separable.

    STATE is a file, or a named state such as ghz:parties=3.
    """
    _run("noise_threshold", source, flags)


@click.command()
@plain_state_command
@cut_flag
def negativity(source: str, **flags: Any) -> None:
    """Bracket the negativity across a cut, and its logarithmic form.

    It is the summed size of the negative eigenvalues of the partial transpose. STATE is a file, or
    a named state such as ghz:parties=3.
    """
    _run("negativity", source, flags)


@click.command("schmidt-number")
@plain_state_command
def schmidt_number(source: str, **flags: Any) -> None:
    """Bracket the Schmidt number of a state of two parties.

    It is the least k for which the state is a mixture of pure states of Schmidt rank at most k.
    STATE is a file, or a named state such as isotropic:d=4,noise=0.3.
    """
    _run("schmidt_number", source, flags)


@click.command()
@plain_state_command
def depth(source: str, **flags: Any) -> None:
    """Bracket the entanglement depth.

    It is the least k for which the state is a mixture of products of blocks of at most k parties.
    STATE is a file, or a named state such as ghz:parties=4,noise=0.6.
    """
    _run("entanglement_depth", source, flags)


def _run(analysis: str, source: str, flags: dict[str, Any], read: Any = read_state) -> None:
    require_outputs(source, flags)
    state, options = read(source, flags), given(flags, (*ANALYSIS, "cut"))
    if flags.get("noise") is not None:
        from convexent.inputs.noise_text import parse_noise

        options["noise"] = parse_noise(flags["noise"])
    with watched() as progress:
        bracket = getattr(convexent, analysis)(state, progress=progress, **options)
    deliver(bracket, flags)
    finish()
