"""Decide whether a quantum state is entangled, and how much, with proofs that anyone can check."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from convexent.errors import InputError, InvalidCertificate

if TYPE_CHECKING:
    from convexent import states as states
    from convexent.analyses.check import check as check
    from convexent.analyses.counts import check_counts as check_counts
    from convexent.analyses.expectations import check_expectations as check_expectations
    from convexent.analyses.measure import geometric_measure as geometric_measure
    from convexent.analyses.measured import check_measurements as check_measurements
    from convexent.analyses.overview import check_all as check_all
    from convexent.analyses.ppt import ppt_test as ppt_test
    from convexent.analyses.radius import product_radius as product_radius
    from convexent.analyses.recipe import local_measurements as local_measurements
    from convexent.analyses.results import Bracket as Bracket
    from convexent.analyses.results import Result as Result
    from convexent.analyses.threshold import noise_threshold as noise_threshold
    from convexent.analyses.triangle import triangle_test as triangle_test
    from convexent.analyses.verify import verify as verify
    from convexent.certificates.certificate import Certificate as Certificate
    from convexent.certificates.claims import Claim as Claim
    from convexent.certificates.claims import Verdict as Verdict
    from convexent.hilbert.state import State as State
    from convexent.io.load import load_state as load_state

__version__ = "0.1.0"

# Each name is imported on first use, so that importing the package loads no solver, nor NumPy.
_HOMES = {
    "Bracket": "analyses.results",
    "Certificate": "certificates.certificate",
    "Claim": "certificates.claims",
    "Result": "analyses.results",
    "State": "hilbert.state",
    "Verdict": "certificates.claims",
    "check": "analyses.check",
    "check_all": "analyses.overview",
    "check_counts": "analyses.counts",
    "check_expectations": "analyses.expectations",
    "check_measurements": "analyses.measured",
    "local_measurements": "analyses.recipe",
    "geometric_measure": "analyses.measure",
    "load_state": "io.load",
    "noise_threshold": "analyses.threshold",
    "ppt_test": "analyses.ppt",
    "product_radius": "analyses.radius",
    "triangle_test": "analyses.triangle",
    "verify": "analyses.verify",
}

__all__ = ["InputError", "InvalidCertificate", "states"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "states":
        return import_module("convexent.states")
    if name not in _HOMES:
        raise AttributeError(f"module 'convexent' has no attribute {name!r}")
    return getattr(import_module(f"convexent.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
