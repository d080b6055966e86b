"""The whole certificate, and the command."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from math import prod
from typing import Any, TypeAlias

from flint import ctx

from convexent.verification.second_checker.amounts import (
    VERDICTS,
    amount_claim,
    input_dims,
    level_claim,
)
from convexent.verification.second_checker.arithmetic import (
    BITS,
    SECONDS,
    SECONDS_PER_BYTE,
    ZERO,
    Record,
    Rejected,
    afford,
    exact,
    limited,
    require,
    whole,
)
from convexent.verification.second_checker.entropies import bits_claim, entropy_claim
from convexent.verification.second_checker.floors import DENSE_FLOORS, TWO_SIDED, mean_claim
from convexent.verification.second_checker.free_sets import free_set
from convexent.verification.second_checker.measured import ten_number_claim
from convexent.verification.second_checker.reading import MALFORMED, read, records
from convexent.verification.second_checker.roofs import negativity_claim, roof_claim
from convexent.verification.second_checker.spins import spin_claim
from convexent.verification.second_checker.states import (
    Subject,
    noise_claim,
    radius_claim,
    share_claim,
    subspace_claim,
    verdict_claim,
    whole_number_claim,
    witness_claim,
)
from convexent.verification.second_checker.trials import qubits_claim

Rule: TypeAlias = Callable[[Record, Any, Sequence[Record]], Record]
KINDS: dict[tuple[str, str], Rule] = {
    ("radius", "Subject"): radius_claim,
    ("verdict", "Subject"): verdict_claim,
    ("threshold", "Subject"): share_claim,
    ("measure", "Subject"): share_claim,
    ("threshold_given_noise", "Subject"): noise_claim,
    ("threshold_any_noise", "Subject"): noise_claim,
    ("schmidt_number", "Subject"): whole_number_claim,
    ("entanglement_depth", "Subject"): whole_number_claim,
    ("witness", "Subject"): witness_claim,
    ("radius", "SpinSum"): spin_claim,
    ("witness", "SpinSum"): spin_claim,
    ("subspace", "Span"): subspace_claim,
    ("negativity", "Subject"): negativity_claim,
    ("genuine_negativity", "Subject"): roof_claim,
    ("concurrence", "Subject"): roof_claim,
    ("entropy", "Subject"): entropy_claim,
    ("relative_entropy", "Subject"): bits_claim,
    ("formation", "Subject"): bits_claim,
    ("fidelity", "Subject"): mean_claim,
    ("expectation", "Subject"): mean_claim,
    ("ten_numbers", "TenNumberData"): ten_number_claim,
    ("map", "QubitCounts"): qubits_claim,
    ("map", "QubitMeans"): qubits_claim,
    ("schmidt_number", "CountData"): level_claim,
    ("schmidt_number", "ExpectationData"): level_claim,
    **{(kind, data): rule for data, (kind, rule) in VERDICTS.items()},
    **{("entanglement_depth", data): level_claim for data in VERDICTS},
    **{(kind, data): amount_claim for kind in TWO_SIDED for data in VERDICTS},
    **{
        (kind, data): amount_claim
        for kind in DENSE_FLOORS
        for data in ("CountData", "ExpectationData")
    },
}


def derive(certificate: Record) -> Record:
    """The claim that follows from the input and the evidence."""
    claim, data = certificate.claim, certificate.input
    require((claim.kind, data.type) in KINDS, "the input does not fit the claim")
    rule = KINDS[claim.kind, data.type]
    sums_of_squares = (r for r in records(certificate) if r.type in ("ExtensionCap", "PowerCap"))
    afford(sum(len(factor) ** 2 for proof in sums_of_squares for factor in proof.factors))
    if (origin := certificate.origin) is not None:
        parties = [party for block in origin.blocks for party in block]
        require(whole(*origin.dims) and min(origin.dims) >= 2, "the origin has bad dims")
        require(len(set(parties) & set(range(len(origin.dims)))) == len(parties), "bad origin")
        merged = [prod(origin.dims[party] for party in block) for block in origin.blocks]
        require(merged == input_dims(data), "the origin does not fit the dims")
    if data.type != "Subject":
        return rule(claim, data, certificate.evidence)
    require((data.noise is None) != (claim.kind == "threshold_given_noise"), "misplaced noise")
    subject = Subject(data, free_set(claim, data.dims))
    if claim.kind == "measure" and certificate.version < 3:
        nu, subject.nu = min(subject.nu, subject.require_state()), ZERO
        compare(claim, rule(claim, subject, certificate.evidence))
        subject.nu = nu
        found = rule(claim, subject, certificate.evidence)
        found.lower, found.upper = (
            min(found.lower, exact(claim.lower)),
            max(found.upper, exact(claim.upper)),
        )
        found.replaces_bracket = True
    else:
        found = rule(claim, subject, certificate.evidence)
    found.repair = subject.repair
    return found


def compare(claim: Record, found: Record) -> None:
    """Require that the stated claim says no more than the derived one."""
    allowed = (found.verdict, "undecided" if found.verdict else None)
    require(claim.verdict in allowed, f"the evidence gives {found.verdict}, not {claim.verdict}")
    require(claim.confidence == found.confidence, "a confidence does not fit the kind of claim")
    require(not claim.exact or (found.exact and claim.verdict == found.verdict), "it is not exact")
    require(all(edge in found.edges for edge in claim.edges), "an edge is not shown")
    for name, sign in (("lower", -1), ("upper", 1), ("p_value", 1), ("sceptic_p_value", 1)):
        stated, proven = getattr(claim, name), getattr(found, name)
        if stated is None and name == "sceptic_p_value":
            continue
        require((stated is None) == (proven is None), f"{name} does not fit the kind of claim")
        require(stated is None or sign * (exact(stated) - proven) >= 0, f"{name} is too strong")


def check(certificate: Record) -> Record:
    """The derived claim, once the stated one is seen to follow from it."""
    precision, ctx.prec = ctx.prec, BITS
    try:
        found = derive(certificate)
        if not found.replaces_bracket:
            compare(certificate.claim, found)
    except MALFORMED as error:
        raise Rejected(f"malformed evidence: {error!r}") from error
    finally:
        ctx.prec = precision
    return found


def report(certificate: Record, found: Record) -> Iterator[str]:
    """The claim, field by field, and what it rests on."""
    data, origin = certificate.input, certificate.origin
    yield f"dims: {list(input_dims(data))}"
    if origin is not None:
        yield f"said to be the parties {origin.blocks} of a system with dims {origin.dims}"
    stated = vars(certificate.claim).copy()
    if found.sceptic_p_value is not None:
        stated["sceptic_p_value"] = max(float(found.sceptic_p_value), 1e-300)
    if found.replaces_bracket:
        stated |= {"lower": float(found.lower), "upper": float(found.upper)}
    for name, value in stated.items():
        if (
            name != "type"
            and value not in (None, [])
            and (value is not False or found.verdict == "separable")
        ):
            yield f"{name}: {value}"
    yield from (f"{name}: {value}" for name, value in found.about.items())
    if data.type in ("Subject", "Span"):
        yield f"uncertainty: {data.uncertainty}"
    if data.type == "Span":
        yield "subspace: " + ("orthogonal to" if data.complement else "spanned by") + " the kets"
        count = certificate.evidence[0].basis.shape[1]
        yield f"dimension: {prod(data.dims) - count if data.complement else count}"
    if data.type == "Subject":
        if data.noise is not None:
            yield f"noise, with uncertainty {data.noise.uncertainty}:\n{data.noise.data}"
        yield "repair: " + ("none" if found.repair is None else f"{float(found.repair):.3g}")
    if getattr(data, "repeats", 0):
        yield f"errors estimated from: {data.repeats} runs"
    if getattr(data, "readout", False):
        yield "said to include a calibration of the readout"
    if getattr(data, "reading", ""):
        yield f"said to be read with the options {data.reading!a}"
    for text in [*found.trusted, "that the stored input is the one in question"]:
        yield f"taken on trust: {text}"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Check a certificate of convexent, without it.")
    parser.add_argument("certificate", help="the .npz file")
    parser.add_argument("--seconds", type=float, help="most time to take; grows with the file")
    options = parser.parse_args(arguments)
    if not os.path.isfile(options.certificate):
        parser.error(f"there is no file {options.certificate}")
    earned = SECONDS + SECONDS_PER_BYTE * os.path.getsize(options.certificate)
    try:
        with limited(options.seconds or earned):
            certificate = read(options.certificate)
            found = check(certificate)
    except Rejected as error:
        print(f"Invalid certificate: {ascii(str(error))[1:-1]}", file=sys.stderr)
        return 1
    print("valid certificate", *report(certificate, found), sep="\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
