"""The analyses that a batch can run. This module is light enough for the command's help."""

# The name of an analysis in a row, and its public function, which only workers import.
ANALYSES = {
    "check": "check",
    "triangle": "triangle_test",
    "ppt": "ppt_test",
    "all": "check_all",
    "radius": "product_radius",
    "measure": "geometric_measure",
    "threshold": "noise_threshold",
    "compare": "compare",
    "negativity": "negativity",
    "schmidt_number": "schmidt_number",
    "depth": "entanglement_depth",
    "witness": "check_witness",
    "subspace": "check_subspace",
    "map": "entanglement_map",
}


def analysis_named(text: str) -> str | None:
    """The analysis with this name, or with a function of this name. A hyphen may stand for _."""
    asked = text.replace("-", "_")
    return next((name for name, function in ANALYSES.items() if asked in (name, function)), None)
