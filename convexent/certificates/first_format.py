"""What a file of format version 1 may hold. This list never changes."""

from typing import Any

from convexent.certificates.arithmetic.operand import require

_KINDS = {"radius", "verdict", "threshold", "measure", "counts", "expectations", "ten_numbers"}
_FIELDS = {
    "Certificate": "claim input evidence",
    "Claim": "kind m lower upper verdict p_value confidence",
    "Subject": "dims data uncertainty given repair",
    "CountData": "dims settings effects counts",
    "ExpectationData": "dims names observables values errors",
    "TenNumberData": "values errors",
    "Products": "partition factors",
    "EigenvalueCap": "slack",
    "SpectralCap": "vectors slack cuts cut_slacks",
    "BlochCap": "cut slack",
    "RealignmentCap": "cut slack",
    "ExtensionCap": "partition copies cuts factors",
    "RadiusEvidence": "attained caps",
    "WitnessEvidence": "operator caps top_slack bottom_slack",
    "EnsembleEvidence": "groups noise difference",
    "FidelityCap": "outer inner caps",
    "FidelityOverlap": "groups purification",
    "BettingEvidence": "seed training scores stakes caps",
    "LinearEvidence": "coefficients allowances caps",
}


def require_first_format(entry: Any) -> None:
    """Refuse a well-formed manifest that a reader of version 1 alone would not understand."""
    if isinstance(entry, list):
        for item in entry:
            require_first_format(item)
    elif isinstance(entry, dict) and "type" in entry:
        name = entry["type"]
        require(name in _FIELDS, f"format version 1 has no {name}")
        later = set(entry) - {"type", *_FIELDS[name].split()}
        require(not later, f"format version 1 has no {', '.join(sorted(later))} in a {name}")
        require(name != "Claim" or entry["kind"] in _KINDS, "format version 1 has no such claim")
        require_first_format(list(entry.values()))
