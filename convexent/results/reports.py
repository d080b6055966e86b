"""Verdicts and brackets in words. A report starts with what was read, and defines its symbols."""

import math
from fractions import Fraction
from typing import Any

from convexent.certificates.arithmetic.directed import float_above, float_below
from convexent.hilbert.partitions import format_partition
from convexent.results.display import Part
from convexent.results.wording import (
    dims_text,
    free_set_meaning,
    free_state,
    interval,
    p_value_text,
    rounded_down,
)

_DATA = {"counts": "counts", "expectations": "mean values", "ten_numbers": "the ten numbers"}


def report_of(result: Any) -> list[Part]:
    """The report on a Result or a Bracket, or on one of their subclasses."""
    body = _bracket_lines(result) if hasattr(result, "width") else _verdict_lines(result)
    return [read_line(result), *body, *(f"notice: {notice}" for notice in result.notices)]


def read_line(result: Any) -> str:
    """What the input was. The certificate supplies what the reader did not say."""
    claim, text = result.certificate.claim, result.read
    if not text:
        data = getattr(result.certificate.input, "data", None)
        shape = "measured data" if data is None else "a ket" if data.ndim == 1 else "a matrix"
        text = _DATA.get(claim.kind, shape)
    if not any(word in text for word in ("dims ", "qubit")):
        text += f", dims {dims_text((claim.origin or claim).dims)}"
    return f"read: {text}{_kept(claim)}"


def _kept(claim: Any) -> str:
    """Which parties of the input were analysed, if not simply all of them."""
    if claim.origin is None:
        return ""
    blocks, count = claim.origin.blocks, len(claim.origin.dims)
    listed = ", ".join("+".join(map(str, block)) for block in blocks)
    rest = ", with the others traced out" if sum(map(len, blocks)) < count else ""
    return f"; analysed as the parties {listed}{rest}"


def _against(claim: Any) -> str:
    return f"against: {free_set_meaning(claim, len(claim.dims))}"


def _verdict_lines(result: Any) -> list[str]:
    claim = result.certificate.claim
    lines = [
        f"verdict: {headline(result)}",
        _against(claim),
        f"method: {result.method}",
        f"reason: {result.reason}",
    ]
    if result.distance is not None:
        ends = interval(result.distance.lower, result.distance.upper, 4)
        lines.append(f"trace distance to those states: {ends}")
    if getattr(result, "margin", None) is not None:
        margin = 0.0 if abs(result.margin) < 1e-12 else result.margin
        lines.append(f"margin: {margin:.6g} (by how much the test's inequality is violated)")
    if hasattr(result, "purity"):
        lines += _triangle_lines(result, claim)
    if hasattr(result, "assumptions"):
        lines += _data_lines(result)
    return lines


def headline(result: Any) -> str:
    """The verdict, with all that a reader must know before quoting it."""
    claim, notes = result.certificate.claim, []
    if result.verdict == "separable":
        notes.append("exactly" if result.exact else "within 1e-8")
    if meaning := _meaning(result.verdict, claim):
        notes.append(meaning)
    if hasattr(result, "assumptions"):
        if result.p_value is None:
            notes.append("point estimate, no confidence is claimed")
        elif result.verdict == "entangled":
            notes.append(f"at {100 * result.confidence:.12g}% confidence")
    return f"{result.verdict} ({'; '.join(notes)})" if notes else str(result.verdict)


def _meaning(verdict: str, claim: Any) -> str:
    m, parties = claim.m, len(claim.dims)
    if claim.schmidt_rank is not None or claim.depth is not None:
        name = "entanglement depth" if claim.schmidt_rank is None else "Schmidt number"
        relation = {"entangled": "above", "separable": "at most"}.get(verdict, "not shown above")
        return f"{name} {relation} {claim.schmidt_rank or claim.depth}"
    if parties == 2:
        return ""
    inside = "fully" if m == parties else f"a mixture of products over {m} blocks"
    outside = "not fully separable" if m == parties else f"not {m}-separable"
    meanings = {"entangled": "genuinely multipartite" if m == 2 else outside, "separable": inside}
    return f"{meanings.get(verdict, 'neither way proven')}, m = {m}"


def _triangle_lines(result: Any, claim: Any) -> list[str]:
    radius, measure = _symbol("L", claim), _symbol("E", claim)
    return [
        f"purity: {result.purity:.10g} (Tr ρ²; the test shows entanglement if it exceeds {radius})",
        f"{radius}: {interval(result.radius.lower, result.radius.upper)} "
        f"({_radius_meaning(claim, 'ρ')})",
        f"{measure}: {interval(result.measure.lower, result.measure.upper, 4)} "
        f"({_measure_meaning(claim)})",
    ]


def _data_lines(result: Any) -> list[str]:
    lines = []
    if result.p_value is not None:
        lines.append(
            f"p-value: {p_value_text(result.p_value)} (the chance, at most, that such a state "
            "gives evidence this strong)"
        )
    if (misfit := result.misfit) is not None:
        fits = "none found on marginals" if hasattr(result, "generators") else "some state fits"
        meaning = "the systematic error that any state needs to fit" if misfit else fits
        lines.append(f"misfit: {misfit:.3g} ({meaning})")
    if allowance := result.allowance:
        lines.append(f"systematic error allowed for: {allowance:.3g}")
    if (tolerated := result.tolerated_error) is not None:
        lines.append(
            f"tolerated error: {rounded_down(tolerated, 3)} (the largest systematic error that the "
            "verdict survives, as a shift of probability within each setting)"
        )
    return lines + [f"assumption: {text}" for text in result.assumptions]


def _bracket_lines(bracket: Any) -> list[str]:
    claim = bracket.certificate.claim
    name, meaning = _quantity(bracket, claim)
    lines = []
    if bracket.converged and (bracket.lower > 0 or bracket.upper < 0):
        lines.append(f"{name} = {_known_digits(bracket.lower, bracket.upper)}")
    lines += [
        f"{name} is certified to lie in {interval(bracket.lower, bracket.upper)}",
        f"width: {bracket.width:.2g} ({bracket.reason})",
        f"meaning: {meaning}",
    ]
    if hasattr(bracket, "logarithmic"):
        ends = interval(*bracket.logarithmic)
        return [*lines, f"logarithmic negativity: {ends} (log₂(2N + 1), for the negativity N)"]
    lines.append(_against(claim))
    if hasattr(bracket, "partition") and claim.schmidt_rank is None:
        lines.append(
            f"best product vector: over the partition {format_partition(bracket.partition)}"
        )
    if getattr(bracket, "noise", None) == "any" and bracket.upper < 1:
        odds = [Fraction(p) / (1 - Fraction(p)) for p in (bracket.lower, bracket.upper)]
        ends = interval(float_below(odds[0]), float_above(odds[1]), 7)
        lines.append(f"generalised robustness: {ends} (p/(1 − p))")
    if hasattr(bracket, "noise") and not bracket.exact and bracket.upper < 1:
        lines.append("at the upper end: the mixture is among those states to within 1e-8")
    if hasattr(bracket, "paper"):
        ends = interval(bracket.paper.lower, bracket.paper.upper, 7)
        lines.append(f"the paper's bounds: {ends} (from the triangle inequality alone)")
    return lines


def _quantity(bracket: Any, claim: Any) -> tuple[str, str]:
    """The name of what is bracketed, and its definition."""
    free = free_state(claim, len(claim.dims))
    if claim.kind == "radius":
        return _symbol("L", claim), _radius_meaning(claim, "A") + ", for the input A"
    if claim.kind == "measure":
        return _symbol("E", claim), _measure_meaning(claim)
    if getattr(bracket, "noise", None) == "any":
        meaning = f"the least p for which some state σ makes (1 − p)ρ + pσ a {free}"
        return "threshold for any noise", meaning
    if hasattr(bracket, "noise"):
        meaning = f"the least p for which (1 − p)ρ + pσ is a {free}, for the given noise σ"
        return "noise threshold", f"{meaning}; it is 1 if there is no such p"
    if claim.kind == "threshold":
        return "white-noise threshold", f"the least p for which (1 − p)ρ + p·I/D is a {free}"
    if claim.kind == "negativity":
        side = ",".join(map(str, bracket.cut))
        return "negativity", (
            f"the summed size of the negative eigenvalues after transposing the parties {side}; "
            "above 0 it shows entanglement across that cut, and 0 shows nothing"
        )
    return "distance", f"the trace distance to the nearest {free}"


def _symbol(letter: str, claim: Any) -> str:
    return letter if claim.depth or claim.schmidt_rank else f"{letter}_{claim.m}"


def _radius_meaning(claim: Any, operator: str) -> str:
    free = free_state(claim, len(claim.dims))
    return f"the product numerical radius, the largest Tr({operator}σ) of any {free} σ"


def _measure_meaning(claim: Any) -> str:
    free = free_state(claim, len(claim.dims))
    return f"the geometric measure, one minus the largest fidelity with any {free}"


def _known_digits(lower: float, upper: float) -> str:
    """The middle of a bracket, to the digits that its width justifies."""
    size, width = max(abs(lower), abs(upper)), max(upper - lower, 1e-300)
    known = max(1, min(7, int(math.log10(size) - math.log10(width)) + 1))
    return f"{(lower + upper) / 2:.{known}g}"
