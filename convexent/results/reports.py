"""Results in words. Printed ends of brackets are rounded outward, so they stay true."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

_QUANTITIES = {
    "radius": "L_{m}",
    "measure": "E_{m}",
    "threshold": "white-noise threshold",
    "verdict": "trace distance to the {m}-separable states",
    "ten_numbers": "ten-number expression",
}


def interval(lower: float, upper: float, digits: int = 10) -> str:
    return f"[{_rounded(lower, digits, ROUND_FLOOR)}, {_rounded(upper, digits, ROUND_CEILING)}]"


def _rounded(value: float, digits: int, direction: str) -> str:
    return f"{float(Context(digits, direction).plus(Decimal(value))):.{digits}g}"


def quantity(kind: str, m: int) -> str:
    return _QUANTITIES[kind].format(m=m)


def headline(verdict: str, m: int, parties: int) -> str:
    if parties == 2:
        return verdict
    meanings = {
        "entangled": "genuinely multipartite" if m == 2 else f"not {m}-separable",
        "separable": "fully" if m == parties else f"a mixture of products over {m} blocks",
    }
    return f"{verdict} ({meanings.get(verdict, 'neither way proven')}, m = {m})"


def bracket_lines(bracket: Any) -> list[str]:
    claim = bracket.certificate.claim
    # The shortest decimal that the bracket's width justifies.
    known = max(1, min(7, int(Decimal(abs(bracket.upper) or 1).log10() - _log(bracket.width)) + 1))
    middle = f"{(bracket.lower + bracket.upper) / 2:.{known}g}"
    name = quantity(claim.kind, claim.m)
    lines = [f"{name} = {middle}"] if bracket.converged and bracket.lower != 0 else []
    lines += [
        f"{name} is certified to lie in {interval(bracket.lower, bracket.upper)}",
        f"width: {bracket.width:.2g} ({bracket.reason})",
    ]
    return lines + notice_lines(bracket)


def _log(width: float) -> Decimal:
    return Decimal(max(width, 1e-300)).log10()


def verdict_lines(result: Any) -> list[str]:
    claim, parties = result.certificate.claim, len(result.certificate.input.dims)
    lines = [
        f"verdict: {headline(result.verdict, claim.m, parties)}",
        f"method: {result.method}",
        f"reason: {result.reason}",
    ]
    if result.distance is not None:
        ends = interval(result.distance.lower, result.distance.upper, 4)
        lines.append(f"{quantity('verdict', claim.m)}: {ends}")
    if hasattr(result, "purity"):
        lines += [
            f"purity: {result.purity:.10g}",
            f"L_{claim.m}: {interval(result.radius.lower, result.radius.upper)}",
            f"E_{claim.m}: {interval(result.measure.lower, result.measure.upper, 4)}",
        ]
    lines += [f"assumption: {text}" for text in getattr(result, "assumptions", ())]
    return lines + notice_lines(result)


def notice_lines(result: Any) -> list[str]:
    return [f"notice: {notice}" for notice in result.notices]


def claim_lines(claim: Any) -> list[str]:
    lines = [] if claim.verdict is None else [f"verdict: {claim.verdict} (m = {claim.m})"]
    if claim.lower is not None:
        lines.append(f"{quantity(claim.kind, claim.m)}: {interval(claim.lower, claim.upper)}")
    if claim.p_value is not None:
        p_value = _rounded(claim.p_value, 3, ROUND_CEILING)
        lines.append(f"p-value: {p_value} (confidence asked for: {claim.confidence:g})")
    elif claim.kind == "expectations":
        lines.append("a point estimate: no confidence is claimed")
    return lines


def table_lines(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def report_of(result: Any) -> list[Any]:
    return verdict_lines(result) if hasattr(result, "verdict") else bracket_lines(result)


def read_line(result: Any) -> str:
    return f"read: {getattr(result, 'read', '')}"
