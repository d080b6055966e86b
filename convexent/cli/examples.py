"""The commands that take no input: the main job from end to end, and the list of named states."""

import inspect
from dataclasses import asdict

import click

import convexent
from convexent.cli.flags import json_flag
from convexent.cli.running import finish, require_certificate_path, show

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
