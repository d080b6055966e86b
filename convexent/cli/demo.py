"""The command that shows the main job from end to end."""

from dataclasses import asdict

import click

import convexent
from convexent.cli.flags import json_flag
from convexent.cli.outputs import require_certificate_path
from convexent.cli.running import finish, show

ALPHA = 3.5


@click.command()
@click.option(
    "--certificate",
    metavar="OUT",
    default="convexent-demo.npz",
    show_default=True,
    help="Where to save the proof.",
)
@json_flag
def demo(certificate: str, as_json: bool) -> None:
    """Prove a bound entangled state entangled, where PPT cannot."""
    from convexent.results.display import as_record

    require_certificate_path(certificate)
    state = convexent.states.rho_alpha(ALPHA)
    ppt, triangle = convexent.ppt_test(state), convexent.triangle_test(state)
    triangle.certificate.save(certificate)
    claim = convexent.verify(certificate, state)
    record = {**as_record(triangle, certificate), "ppt": as_record(ppt), "verified": asdict(claim)}
    lines = [
        f"The two-qutrit state ρ_α at α = {ALPHA}, whose partial transpose is positive",
        "",
        f"PPT test: {ppt.verdict} (it looks for a negative eigenvalue of the partial transpose)",
        "",
        "Triangle test",
        *(f"  {line}" for line in str(triangle).splitlines()),
        "",
        f"The certificate was saved, read back and verified in exact arithmetic: {claim.verdict}.",
        f"Check it yourself:  convexent verify {certificate}",
    ]
    show(record if as_json else None, lines)
    finish(claim.verdict, "entangled")
