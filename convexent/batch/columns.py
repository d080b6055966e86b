"""A result as the columns of a row. Witnesses, vectors and ensembles are left to certificates."""

from typing import Any, TypeAlias

from convexent.certificates.certificate import Certificate

# The columns, and the certificates: the row's own under None, and the others by their part.
Description: TypeAlias = tuple[dict[str, Any], dict[str | None, Certificate]]


def described(result: Any, parts: dict[str, Any] | None = None) -> Description:
    """What any analysis returned, with the `parts` of one that gives several results."""
    own, others = result._columns(), {name: p._columns() for name, p in (parts or {}).items()}
    claim = own.certificate.claim
    certificates: dict[str | None, Certificate] = {None: own.certificate}
    named = {name: getattr(claim, name) for name in ("depth", "schmidt_rank")}
    details = own.details | {name: int(value) for name, value in named.items() if value is not None}
    details["finished"] = all(columns.finished for columns in (own, *others.values()))
    listed = own.parts | {name: (p.findings, p.certificate) for name, p in others.items()}
    for name, (findings, certificate) in listed.items():
        details.setdefault("parts", {})[name] = entry = dict(findings)
        if certificate is not None:
            # The path is filled in once the certificate is saved.
            entry["certificate"], certificates[name] = None, certificate
    columns: dict[str, Any] = {
        "dims": [int(d) for d in claim.dims],
        "m": int(claim.m),
        "uncertainty": _number(getattr(own.certificate.input, "uncertainty", None)),
        "p_value": _number(claim.p_value),
        "confidence": _number(claim.confidence),
    }
    columns |= own.findings | {"details": details, "notices": list(result.notices)}
    return columns, certificates


def _number(value: Any) -> float | None:
    return None if value is None else float(value)
