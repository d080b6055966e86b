from . import states as states
from .analyses.check import check as check
from .analyses.check import check_all as check_all
from .analyses.comparison.catalogue import CRITERIA as CRITERIA
from .analyses.comparison.compare import compare as compare
from .analyses.comparison.critical import critical_parameter as critical_parameter
from .analyses.comparison.detection import detection_thresholds as detection_thresholds
from .analyses.concurrence import concurrence as concurrence
from .analyses.criteria.across_cuts import ppt_test as ppt_test
from .analyses.criteria.across_cuts import purity_test as purity_test
from .analyses.criteria.across_cuts import realignment_test as realignment_test
from .analyses.criteria.bloch import bloch_bound as bloch_bound
from .analyses.criteria.bloch import bloch_form as bloch_form
from .analyses.criteria.bloch import bloch_test as bloch_test
from .analyses.criteria.bloch import from_bloch_form as from_bloch_form
from .analyses.criteria.ten_numbers import ten_number_test as ten_number_test
from .analyses.criteria.ten_numbers import ten_numbers as ten_numbers
from .analyses.criteria.triangle import isotropic_measure as isotropic_measure
from .analyses.criteria.triangle import triangle_bounds as triangle_bounds
from .analyses.criteria.triangle import triangle_test as triangle_test
from .analyses.entropy import entanglement_entropy as entanglement_entropy
from .analyses.expectation import expectation as expectation
from .analyses.expectation import fidelity as fidelity
from .analyses.formation import entanglement_of_formation as entanglement_of_formation
from .analyses.geometric_measure import entanglement_order as entanglement_order
from .analyses.geometric_measure import geometric_measure as geometric_measure
from .analyses.negativity import negativity as negativity
from .analyses.noise_threshold import noise_threshold as noise_threshold
from .analyses.product_radius import check_witness as check_witness
from .analyses.product_radius import product_radius as product_radius
from .analyses.relative_entropy import (
    relative_entropy_of_entanglement as relative_entropy_of_entanglement,
)
from .analyses.subspace import check_subspace as check_subspace
from .analyses.whole_numbers import entanglement_depth as entanglement_depth
from .analyses.whole_numbers import schmidt_number as schmidt_number
from .batch.rows import read_batch as read_batch
from .batch.run import run_batch as run_batch
from .certificates.certificate import Certificate as Certificate
from .certificates.claims import Claim as Claim
from .certificates.claims import Verdict as Verdict
from .errors import InputError as InputError
from .errors import InvalidCertificate as InvalidCertificate
from .hilbert.state import State as State
from .measured.checks import check_counts as check_counts
from .measured.checks import check_expectations as check_expectations
from .measured.checks import check_measurements as check_measurements
from .measured.checks import entanglement_map as entanglement_map
from .read.sources import load_state as load_state
from .results.answers import Bracket as Bracket
from .results.answers import Result as Result
from .results.answers import local_measurements as local_measurements
from .verification.verify import verify as verify

__version__: str
