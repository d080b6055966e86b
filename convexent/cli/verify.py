"""The command that checks a certificate."""

from dataclasses import asdict
from typing import Any

import click

import convexent
from convexent.cli.flags import dims_flag, json_flag, reading_flags
from convexent.cli.running import finish, read_state, show
from convexent.errors import InputError, InvalidCertificate
from convexent.results.reports import claim_lines


@click.command()
@click.argument("path", metavar="CERTIFICATE")
@click.option("--state", metavar="STATE", help="Also check that the claim is about this state.")
@click.option("--expect", type=click.Choice(["entangled", "separable", "undecided"]))
@dims_flag
@json_flag
@reading_flags
def verify(path: str, state: str | None, **flags: Any) -> None:
    """Check a certificate in exact arithmetic, without any solver."""
    from convexent.certificates.certificate import read_certificate

    try:
        certificate = read_certificate(path)
        claim = convexent.verify(certificate, state and _state(state, flags, certificate.input))
    except InvalidCertificate as error:
        if flags["as_json"]:
            show({"valid": False, "reason": str(error)}, [])
        click.echo(f"Invalid certificate: {error}", err=True)
        raise SystemExit(1) from None
    record = {"valid": True, **asdict(claim)} if flags["as_json"] else None
    show(record, ["valid certificate", *claim_lines(claim)])
    finish(claim.verdict, flags["expect"])


def _state(source: str, flags: dict[str, Any], subject: Any) -> Any:
    """The state under its own dims, or under the certificate's if it has none."""
    try:
        return read_state(source, flags)
    except InputError:
        if flags["dims"] is not None:
            raise
        return read_state(source, {**flags, "dims": getattr(subject, "dims", None)})
