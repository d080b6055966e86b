"""The commands that ask about an operator or a subspace, where others ask about a state."""

from dataclasses import replace
from typing import Any

import click

import convexent
from convexent.cli.flags import (
    ANALYSIS,
    READING,
    common_flags,
    complement_flag,
    expect_flag,
    given,
    margin_flag,
    shape_flags,
)
from convexent.cli.outputs import require_outputs
from convexent.cli.running import deliver, finish, read_operator, watched
from convexent.cli.signed_sums import OperatorCommand
from convexent.hilbert.dims import written_dims


@click.command(cls=OperatorCommand)
@click.argument("source", metavar="OPERATOR")
@shape_flags
@common_flags
@margin_flag
@expect_flag("valid", "invalid")
def witness(source: str, **flags: Any) -> None:
    """Decide whether an operator is non-negative on every separable state.

    OPERATOR is a file with a Hermitian matrix, or a Pauli sum such as II-XX-ZZ. If it is not, the
    product vector that refutes it is given.
    """
    require_outputs(source, flags)
    operator, options = read_operator(source, flags), given(flags, (*ANALYSIS, "margin"))
    with watched() as progress:
        result = convexent.check_witness(operator, progress=progress, **options)
    deliver(result, flags)
    finish(result.verdict, flags["expect"])


@click.command()
@click.argument("source", metavar="KETS")
@shape_flags
@common_flags
@complement_flag
@expect_flag("entangled", "separable")
def subspace(source: str, **flags: Any) -> None:
    """Decide whether every vector of a subspace is entangled.

    KETS is a file whose rows span the subspace. With -m 2, the question is whether every vector is
    genuinely entangled. With --complement, "entangled" says that a product basis is unextendible.
    """
    from convexent.io.read import load_array

    require_outputs(source, flags)
    kets, carried, description = load_array(source, **given(flags, READING))
    carried = written_dims(carried, flags["qiskit_order"])
    dims, options = flags["dims"] or carried, given(flags, (*ANALYSIS, "complement"))
    with watched() as progress:
        result = convexent.check_subspace(kets, dims, progress=progress, **options)
    deliver(replace(result, read=f"{result.read}, from {description}"), flags)
    finish(result.verdict, flags["expect"])
