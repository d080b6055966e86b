"""Reports, which start with what was read and define their symbols. Here are those on verdicts."""

import re
from typing import Any

from convexent.results.answers import Bracket, Result, TriangleResult
from convexent.results.bracket_reports import (
    against_line,
    bracket_lines,
    measure_meaning,
    numbered_origin,
    radius_meaning,
    symbol,
    vector_text,
)
from convexent.results.data_answers import DataResult
from convexent.results.display import Part
from convexent.results.further_answers import SubspaceResult
from convexent.results.wording import (
    dims_text,
    free_state,
    interval,
    kept_text,
    p_value_text,
    repeats_lines,
    rounded_down,
)

_DATA = {"counts": "counts", "expectations": "mean values", "ten_numbers": "the ten numbers"}


def report_of(result: Any) -> list[Part]:
    """The report on a Result or a Bracket, or on one of their subclasses."""
    body = bracket_lines(result) if isinstance(result, Bracket) else _verdict_lines(result)
    return [read_line(result), *body, *(f"notice: {notice}" for notice in result.notices)]


def read_line(result: Any) -> str:
    """What the input was. The certificate supplies what the reader did not say."""
    claim, text = result.certificate.claim, result.read
    if not text:
        data = getattr(result.certificate.input, "data", None)
        shape = "measured data" if data is None else "a ket" if data.ndim == 1 else "a matrix"
        text = _DATA.get(claim.kind, shape)
    origin = numbered_origin(result)
    if not re.search("dims |[0-9] qubit", text):
        dims = dims_text(origin.dims)
        text += f", {dims}" if "qubits" in dims else f", dims {dims}"
    return f"read: {text}{kept_text(origin) if claim.origin else ''}"


def _verdict_lines(result: Result) -> list[str]:
    claim, is_subspace = result.certificate.claim, isinstance(result, SubspaceResult)
    lines = [
        f"verdict: {headline(result)}",
        against_line(claim),
        f"method: {result.method}",
        f"reason: {result.reason}",
    ]
    if result.distance is not None:
        ends = interval(result.distance.lower, result.distance.upper, 4)
        if is_subspace:
            between = "between a vector of the subspace and a pure one of those states"
            lines.append(f"least trace distance: {ends} ({between})")
        else:
            lines.append(f"trace distance to those states: {ends}")
    if isinstance(result, SubspaceResult):
        lines.append(f"dimension of the subspace: {result.dimension}")
        if result.verdict == "separable":
            lines.append(f"one of those states, within 1e-8 of it: {vector_text(result.vector)}")
    if (margin := getattr(result, "margin", None)) is not None:
        margin = 0.0 if abs(margin) < 1e-12 else margin
        lines.append(f"margin: {margin:.6g} (by how much the test's inequality is violated)")
    if isinstance(result, TriangleResult):
        lines += _triangle_lines(result, claim)
    if isinstance(result, DataResult):
        lines += _data_lines(result)
    return lines


def headline(result: Result) -> str:
    """The verdict, with all that a reader must know before quoting it."""
    claim, notes = result.certificate.claim, []
    if result.verdict == "separable":
        notes.append("exactly" if result.exact else "within 1e-8")
    if isinstance(result, SubspaceResult):
        holds = {"entangled": "holds no", "separable": "is that near a"}.get(
            result.verdict, "may hold a"
        )
        notes.append(f"the subspace {holds} {free_state(claim, len(claim.dims))}")
    elif meaning := _meaning(result.verdict, claim):
        notes.append(meaning)
    if isinstance(result, DataResult):
        if result.p_value is None:
            notes.append("point estimate, no confidence is claimed")
        elif result.verdict == "entangled" and result.confidence is not None:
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


def _triangle_lines(result: TriangleResult, claim: Any) -> list[str]:
    radius, measure = symbol("L", claim), symbol("E", claim)
    return [
        f"purity: {result.purity:.10g} (Tr ρ²; the test shows entanglement if it exceeds {radius})",
        f"{radius}: {interval(result.radius.lower, result.radius.upper)} "
        f"({radius_meaning(claim, 'ρ')})",
        f"{measure}: {interval(result.measure.lower, result.measure.upper, 4)} "
        f"({measure_meaning(claim)})",
    ]


def _data_lines(result: DataResult) -> list[str]:
    lines = []
    if result.p_value is not None:
        lines.append(
            f"p-value: {p_value_text(result.p_value)} (the chance, at most, that such a state "
            "gives evidence this strong)"
        )
    lines += repeats_lines(result.least_repeats)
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
