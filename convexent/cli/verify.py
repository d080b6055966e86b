"""The command that checks a certificate."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any

import click

from convexent.cli.flags import (
    DATA_READING,
    READING,
    data_reading_flags,
    dims_flag,
    given,
    json_flag,
    order_flag,
    reading_flags,
    state_dims,
)
from convexent.cli.running import finish, read_operator, read_state, show
from convexent.errors import InputError, InvalidCertificate

_VERDICTS = "entangled", "separable", "undecided", "valid", "invalid"


@click.command()
@click.argument("path", metavar="CERTIFICATE", required=False)
@click.option("--state", metavar="STATE", help="Also check that the claim is about this state.")
@click.option("--data", metavar="FILE", help="Also check that the claim is about these data.")
@click.option("--noise", metavar="STATE", help="Also check that a threshold is for this noise.")
@click.option("--expect", type=click.Choice(_VERDICTS))
@click.option(
    "--work-limit",
    type=float,
    metavar="SECONDS",
    help="Most work to take on  [default: grows with the file]",
)
@click.option(
    "--write-checker",
    metavar="OUT",
    help="Save a second checker: one Python file that runs without convexent.",
)
@dims_flag
@order_flag
@json_flag
@reading_flags
@data_reading_flags
def verify(path: str | None, write_checker: str | None, **flags: Any) -> None:
    """Check a certificate in exact arithmetic, without any solver."""
    from convexent.verification.checker_copy import write_second_checker
    from convexent.verification.claim_report import claim_report
    from convexent.verification.verify import compared, verified

    if write_checker is not None:
        write_second_checker(write_checker)
        click.echo(f"Saved. Run it with: python {write_checker} CERTIFICATE", err=path is not None)
    if path is None:
        if write_checker is None or given(flags, tuple(flags)):
            raise click.UsageError("Missing argument 'CERTIFICATE'.")
        return
    _require_used(flags)
    try:
        certificate = verified(path, flags["work_limit"])
        state = _state(flags["state"], flags, certificate)
        noise = _state(flags["noise"], {**flags, **dict.fromkeys(READING)}, certificate)
        reading = (
            given(flags, (*READING, *DATA_READING, "dims", "qiskit_order")) if flags["data"] else {}
        )
        certificate = compared(certificate, state, flags["data"], noise, reading)
    except InvalidCertificate as error:
        if flags["as_json"]:
            show({"valid": False, "reason": str(error)}, [])
        reason = "".join(c if c.isprintable() else "?" for c in str(error))
        click.echo(f"Invalid certificate: {reason}", err=True)
        raise SystemExit(1) from None
    claim, matches = certificate.claim, given(flags, ("state", "data", "noise"))
    record = {"valid": True, **asdict(claim), "matches": matches} if flags["as_json"] else None
    show(record, ["valid certificate", *claim_report(certificate, matches)])
    finish(claim.verdict, flags["expect"])


def _require_used(flags: dict[str, Any]) -> None:
    if flags["data"] is None and (unused := given(flags, DATA_READING)):
        raise InputError(f"--{next(iter(unused)).replace('_', '-')} says how to read --data")
    if flags["qiskit_order"] and not given(flags, ("data", "state", "noise")):
        raise InputError("--qiskit-order says how to read --data or --state")
    if flags["data"] is not None and (unused := given(flags, ("imag", "layout"))):
        raise InputError(f"--{next(iter(unused))} says how to read --state, not --data")


def _state(source: str | None, flags: dict[str, Any], certificate: Any) -> Any:
    """The state under its own dims, or else under those that the certificate names."""
    if source is None:
        return None
    claim = certificate.claim
    if claim.kind == "subspace":
        from convexent.io.read import load_array

        kets, carried, _ = load_array(source, **given(flags, READING))
        if (state_dims(flags) or carried) not in (None, claim.dims):
            raise InvalidCertificate("the certificate is about kets of other dims")
        return kets
    read = read_operator if claim.kind in ("radius", "witness") else read_state
    try:
        return read(source, flags)
    except InputError:
        if flags["dims"] is not None:
            raise
    flags = {**flags, "qiskit_order": False}
    if claim.origin is not None:
        with suppress(InputError):
            return read(source, {**flags, "dims": claim.origin.dims})
    return read(source, {**flags, "dims": claim.dims})
