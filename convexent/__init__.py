"""Decide whether a quantum state is entangled, and how much, with proofs that anyone can check."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from convexent.errors import InputError, InvalidCertificate

if TYPE_CHECKING:
    from convexent import states as states
    from convexent.analyses.bloch import bloch_bound as bloch_bound
    from convexent.analyses.bloch import bloch_test as bloch_test
    from convexent.analyses.bloch_form import bloch_form as bloch_form
    from convexent.analyses.bloch_form import from_bloch_form as from_bloch_form
    from convexent.analyses.check import check as check
    from convexent.analyses.compare import compare as compare
    from convexent.analyses.counts import check_counts as check_counts
    from convexent.analyses.criteria import CRITERIA as CRITERIA
    from convexent.analyses.cut_tests import purity_test as purity_test
    from convexent.analyses.cut_tests import realignment_test as realignment_test
    from convexent.analyses.detection import detection_thresholds as detection_thresholds
    from convexent.analyses.expectations import check_expectations as check_expectations
    from convexent.analyses.measure import geometric_measure as geometric_measure
    from convexent.analyses.measured import check_measurements as check_measurements
    from convexent.analyses.ordering import entanglement_order as entanglement_order
    from convexent.analyses.overview import check_all as check_all
    from convexent.analyses.ppt import ppt_test as ppt_test
    from convexent.analyses.radius import product_radius as product_radius
    from convexent.analyses.recipe import local_measurements as local_measurements
    from convexent.analyses.results import Bracket as Bracket
    from convexent.analyses.results import Result as Result
    from convexent.analyses.ten_numbers import ten_number_test as ten_number_test
    from convexent.analyses.ten_numbers import ten_numbers as ten_numbers
    from convexent.analyses.threshold import noise_threshold as noise_threshold
    from convexent.analyses.triangle import triangle_test as triangle_test
    from convexent.analyses.triangle_bounds import isotropic_measure as isotropic_measure
    from convexent.analyses.triangle_bounds import triangle_bounds as triangle_bounds
    from convexent.analyses.verify import verify as verify
    from convexent.batch.read import read_batch as read_batch
    from convexent.batch.run import run_batch as run_batch
    from convexent.certificates.certificate import Certificate as Certificate
    from convexent.certificates.claims import Claim as Claim
    from convexent.certificates.claims import Verdict as Verdict
    from convexent.hilbert.state import State as State
    from convexent.io.load import load_state as load_state

__version__ = "0.1.0"

# Each name is imported on first use, so that importing the package loads no solver, nor NumPy.
_HOMES = {
    "Bracket": "analyses.results",
    "CRITERIA": "analyses.criteria",
    "Certificate": "certificates.certificate",
    "Claim": "certificates.claims",
    "Result": "analyses.results",
    "State": "hilbert.state",
    "Verdict": "certificates.claims",
    "bloch_bound": "analyses.bloch",
    "bloch_form": "analyses.bloch_form",
    "bloch_test": "analyses.bloch",
    "check": "analyses.check",
    "check_all": "analyses.overview",
    "check_counts": "analyses.counts",
    "check_expectations": "analyses.expectations",
    "check_measurements": "analyses.measured",
    "compare": "analyses.compare",
    "detection_thresholds": "analyses.detection",
    "entanglement_order": "analyses.ordering",
    "from_bloch_form": "analyses.bloch_form",
    "geometric_measure": "analyses.measure",
    "isotropic_measure": "analyses.triangle_bounds",
    "load_state": "io.load",
    "local_measurements": "analyses.recipe",
    "noise_threshold": "analyses.threshold",
    "ppt_test": "analyses.ppt",
    "product_radius": "analyses.radius",
    "purity_test": "analyses.cut_tests",
    "read_batch": "batch.read",
    "realignment_test": "analyses.cut_tests",
    "run_batch": "batch.run",
    "ten_number_test": "analyses.ten_numbers",
    "ten_numbers": "analyses.ten_numbers",
    "triangle_bounds": "analyses.triangle_bounds",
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
