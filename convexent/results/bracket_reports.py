"""Brackets in words, each with the definition of what is bracketed."""

from fractions import Fraction
from typing import Any

import numpy as np

from convexent.certificates.arithmetic.directed import float_above, float_below
from convexent.certificates.claims import Claim, Origin
from convexent.certificates.states.state_records import Subject
from convexent.certificates.states.subspaces import Span
from convexent.hilbert.partitions import format_partition
from convexent.results.answers import Bracket, MeasureBracket, NegativityBracket, RadiusBracket
from convexent.results.further_answers import NoiseBracket, WholeBracket, WitnessBracket
from convexent.results.wording import free_set_meaning, free_state, interval, rounded_down

_LONGEST_VECTOR = 36
_WHOLE_NUMBERS = {
    "schmidt_number": ("Schmidt number", "pure states of Schmidt rank at most k"),
    "entanglement_depth": ("entanglement depth", "products of blocks of at most k parties"),
}


def bracket_lines(bracket: Bracket) -> list[str]:
    claim = bracket.certificate.claim
    free = free_state(claim, len(claim.dims))
    match bracket:
        case WholeBracket():
            return _whole_lines(bracket, *_WHOLE_NUMBERS[claim.kind])
        case WitnessBracket():
            return _witness_lines(bracket, free)
        case NegativityBracket():
            return _negativity_lines(bracket)
        case NoiseBracket(noise="any"):
            meaning = f"the least p for which some state σ makes (1 − p)ρ + pσ a {free}"
            return _lines(bracket, "threshold for any noise", meaning) + _robustness(bracket)
        case NoiseBracket():
            meaning = f"the least p for which (1 − p)ρ + pσ is a {free}, for the given noise σ"
            return _lines(bracket, "noise threshold", f"{meaning}; it is 1 if there is no such p")
    if claim.kind == "threshold":
        meaning = f"the least p for which (1 − p)ρ + p·I/D is a {free}, in dimension D"
        return _lines(bracket, "white-noise threshold", meaning)
    if claim.kind == "measure":
        lines = _lines(bracket, symbol("E", claim), measure_meaning(claim))
        if isinstance(bracket, MeasureBracket):
            ends = interval(bracket.paper.lower, bracket.paper.upper, 7)
            lines.append(f"the paper's bounds: {ends} (from the triangle inequality alone)")
        return lines
    if claim.kind == "radius":
        lines = _lines(
            bracket, symbol("L", claim), f"{radius_meaning(claim, 'A')}, for the input A"
        )
        if isinstance(bracket, RadiusBracket) and claim.schmidt_rank is None:
            where = format_partition(bracket.partition)
            lines.append(f"best product vector: over the partition {where}")
        return lines
    return _lines(bracket, "distance", f"the trace distance to the nearest {free}")


def numbered_origin(result: Any) -> Origin:
    """The parties that were analysed, as the user numbers them."""
    claim = result.certificate.claim
    origin = claim.origin or Origin(claim.dims, tuple((i,) for i in range(len(claim.dims))))
    # Data are stored with party 0 first, and a state as it was given.
    is_mirrored = isinstance(result.certificate.input, Subject | Span) and result.qiskit_order
    return origin.mirrored() if is_mirrored else origin


def against_line(claim: Claim) -> str:
    return f"against: {free_set_meaning(claim, len(claim.dims))}"


def symbol(letter: str, claim: Claim) -> str:
    return letter if claim.depth or claim.schmidt_rank else f"{letter}_{claim.m}"


def radius_meaning(claim: Claim, operator: str) -> str:
    free = free_state(claim, len(claim.dims))
    return f"the product numerical radius, the largest Tr({operator}σ) where σ is a {free}"


def measure_meaning(claim: Claim) -> str:
    free = free_state(claim, len(claim.dims))
    return f"the geometric measure, one minus the largest fidelity with any {free}"


def vector_text(vector: np.ndarray) -> str:
    if len(vector) > _LONGEST_VECTOR:
        return f"{len(vector):,} entries, in the attribute vector and in --json"
    entries = np.round(vector, 6) + 0.0
    written = (f"{x.real + 0.0:.6g}" + f"{x.imag:+.6g}i" * bool(x.imag) for x in entries)
    return f"[{', '.join(written)}]"


def _lines(bracket: Bracket, name: str, meaning: str) -> list[str]:
    return [*_ends(bracket, name), f"meaning: {meaning}", against_line(bracket.certificate.claim)]


def _ends(bracket: Bracket, name: str) -> list[str]:
    known = _known_digits(bracket.lower, bracket.upper)
    return [
        *([f"{name} = {known}"] if known else []),
        f"{name} is certified to lie in {interval(bracket.lower, bracket.upper)}",
        f"width: {bracket.width:.2g} ({bracket.reason})",
    ]


def _known_digits(lower: float, upper: float) -> str | None:
    """The most digits, from two to seven, to which both ends round alike."""
    agreeing = (d for d in range(7, 1, -1) if f"{lower:.{d}g}" == f"{upper:.{d}g}")
    return next((f"{lower:.{digits}g}" for digits in agreeing), None)


def _whole_lines(bracket: WholeBracket, name: str, members: str) -> list[str]:
    if bracket.lower == bracket.upper:
        found = f"{name} = {bracket.lower}"
    else:
        found = f"{name} is certified to lie in [{bracket.lower}, {bracket.upper}]"
    return [
        found + ("" if bracket.exact else " (the upper end is for a state within 1e-8)"),
        f"reason: {bracket.reason}",
        f"meaning: the least k for which the state is a mixture of {members}",
    ]


def _witness_lines(bracket: WitnessBracket, free: str) -> list[str]:
    meanings = {
        "valid": f" (no {free} has a mean below {rounded_down(-bracket.margin, 2)})",
        "invalid": f" (a {free} has a negative mean)",
    }
    lines = [
        f"verdict: {bracket.verdict}{meanings.get(bracket.verdict, '')}",
        against_line(bracket.certificate.claim),
        f"reason: {bracket.reason}",
        f"least mean in those states: {interval(bracket.lower, bracket.upper)}",
    ]
    if bracket.verdict == "invalid":
        lines.append(f"refuted by the vector: {vector_text(bracket.vector)}")
    return lines


def _negativity_lines(bracket: NegativityBracket) -> list[str]:
    # `cut` numbers the kept parties, where a report numbers those of the input.
    parties = numbered_origin(bracket).blocks[0 if 0 in bracket.cut else 1]
    side = f"{'party' if len(parties) == 1 else 'the parties'} {','.join(map(str, parties))}"
    return [
        *_ends(bracket, "negativity"),
        f"meaning: the summed size of the negative eigenvalues after transposing {side}"
        "; above 0 it shows entanglement across that cut, and 0 shows nothing",
        f"logarithmic negativity: {interval(*bracket.logarithmic)} (log₂(2N + 1), for the "
        "negativity N)",
    ]


def _robustness(bracket: NoiseBracket) -> list[str]:
    if bracket.upper >= 1:
        return []
    lower, upper = (Fraction(p) / (1 - Fraction(p)) for p in (bracket.lower, bracket.upper))
    ends = interval(float_below(lower), float_above(upper), 7)
    return [f"generalised robustness: {ends} (p/(1 − p))"]
