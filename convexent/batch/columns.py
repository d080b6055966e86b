"""A result as the columns of a row. Witnesses, vectors and ensembles are left to certificates."""

from typing import Any, TypeAlias

from convexent.certificates.certificate import Certificate
from convexent.certificates.states.state_records import Subject
from convexent.errors import InputError
from convexent.results.answers import Bracket
from convexent.results.further_answers import WitnessBracket
from convexent.results.json_form import as_record

# The columns, and the certificates: the row's own under None, and the others by their part.
Description: TypeAlias = tuple[dict[str, Any], dict[str | None, Certificate]]

_BRACKETS = ("radius", "measure", "paper")
_PLAIN = (
    *("purity", "partition", "cut", "logarithmic", "generators", "dimension", "noise"),
    *("assumptions", "point_estimate", "misfit", "allowance", "tolerated_error", "least_repeats"),
)


def described(result: Any, parts: dict[str, Any] | None = None) -> Description:
    """One result, with the `parts` of an analysis that gives several."""
    details = _details(result)
    details["finished"] = all(map(_is_finished, (result, *(parts or {}).values())))
    certificates: dict[str | None, Certificate] = {None: result.certificate}
    for name, part in (parts or {}).items():
        details.setdefault("parts", {})[name] = {**_findings(part), "certificate": None}
        certificates[name] = part.certificate
    columns = {**_claimed(result.certificate), **_findings(result), "details": details}
    return {**columns, "notices": list(result.notices)}, certificates


def compared(comparison: Any) -> Description:
    """A part for each criterion. The row's own columns are those of the first that decides."""
    proven = [row for row in comparison.rows if row.certificate is not None]
    # The certificate of the ten numbers holds those numbers, and not the state.
    whole = [row for row in proven if isinstance(row.certificate.input, Subject)]
    if not whole:
        raise InputError(f"no criterion could be applied: {comparison.rows[-1].reason}")
    main = next((row for row in whole if row.verdict != "undecided"), whole[-1])
    parts = {
        row.criterion: {
            "verdict": str(row.verdict) if row.applies else None,
            "margin": _number(row.margin),
            "reason": row.reason,
            **({} if row.certificate is None else {"certificate": None}),
        }
        for row in comparison.rows
    }
    details = {**_question(main.certificate), "parts": parts}
    details["finished"] = all(row.finished for row in comparison.rows)
    if comparison.negativity is not None:
        details["negativity"] = _ends(comparison.negativity)
    columns = {
        **_claimed(main.certificate),
        "verdict": str(main.verdict),
        "method": main.criterion,
        "reason": main.reason,
        "notices": list(comparison.notices),
        "details": details,
    }
    return columns, {None: main.certificate, **{row.criterion: row.certificate for row in proven}}


def mapped(found: Any) -> Description:
    """An entanglement map. Its verdict is "entangled" if it shows any pair to be linked."""
    names: tuple[str, ...] = (
        "edges",
        "components",
        "assumptions",
        "misfit",
        "tolerated_error",
        "finished",
    )
    names += ("least_repeats",)
    columns = {
        **_claimed(found.certificate),
        "verdict": "entangled" if found.edges else "undecided",
        "method": "map",
        "reason": f"{len(found.edges)} pairs are shown to be linked",
        "notices": list(found.notices),
        "details": {name: as_record(getattr(found, name)) for name in names},
    }
    return columns, {None: found.certificate}


def _is_finished(result: Any) -> bool:
    """Whether more time would leave the result as it is."""
    if getattr(result, "verdict", "undecided") != "undecided":
        return True
    return bool(result.converged if isinstance(result, Bracket) else result.finished)


def _question(certificate: Certificate) -> dict[str, Any]:
    named = {name: getattr(certificate.claim, name) for name in ("depth", "schmidt_rank")}
    return {name: int(value) for name, value in named.items() if value is not None}


def _claimed(certificate: Any) -> dict[str, Any]:
    return {
        "dims": [int(d) for d in certificate.claim.dims],
        "m": int(certificate.claim.m),
        "uncertainty": _number(getattr(certificate.input, "uncertainty", None)),
        "p_value": _number(certificate.claim.p_value),
        "confidence": _number(certificate.claim.confidence),
    }


def _findings(result: Any) -> dict[str, Any]:
    if isinstance(result, Bracket):
        found = {**_ends(result), "converged": bool(result.converged), "reason": result.reason}
        return found | ({"verdict": str(result.verdict)} if hasattr(result, "verdict") else {})
    ends = _ends(result.distance) if result.distance is not None else {}
    return {
        "verdict": str(result.verdict),
        **ends,
        "method": result.method,
        "reason": result.reason,
    }


def _details(result: Any) -> dict[str, Any]:
    details: dict[str, Any] = {
        name: _ends(getattr(result, name)) for name in _BRACKETS if hasattr(result, name)
    }
    details |= {name: as_record(getattr(result, name)) for name in _PLAIN if hasattr(result, name)}
    if getattr(result, "verdict", None) == "separable" or (
        isinstance(result, Bracket) and hasattr(result, "exact")
    ):
        details["exact"] = bool(result.exact)
    if isinstance(result, WitnessBracket):
        details["margin"] = float(result.margin)
    return details | _question(result.certificate)


def _ends(bracket: Bracket) -> dict[str, float]:
    return {"lower": float(bracket.lower), "upper": float(bracket.upper)}


def _number(value: Any) -> float | None:
    return None if value is None else float(value)
