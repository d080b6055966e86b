"""The table of tests on data, and which data each of them refuses."""

from dataclasses import replace
from functools import partial
from itertools import combinations
from math import inf

import numpy as np

from convexent.certificates.amounts.floors import TWO_SIDED
from convexent.errors import InputError
from convexent.measured.allowance import MisfitRule
from convexent.measured.amounts import dense as dense_amounts
from convexent.measured.amounts import of_qubits
from convexent.measured.data_job import DataTest, Labels, Question, Refusal
from convexent.measured.dense import counts as dense_counts
from convexent.measured.dense import job as dense_job
from convexent.measured.dense import means as dense_means
from convexent.measured.dense.records import too_large
from convexent.measured.dense.state_fit import NEGLIGIBLE_MISFIT
from convexent.measured.qubits import job as qubit_job
from convexent.measured.qubits import map as qubit_map
from convexent.measured.qubits import verdict as qubit_verdict
from convexent.measured.qubits.candidates import is_pauli
from convexent.measured.qubits.records import NO_USABLE_LABEL, qubit_data
from convexent.measured.qubits.targets import as_target
from convexent.results.data_answers import ManyQubitResult

# From this many qubits on, the dense test tries only one cut, and cannot try all.
_MANY = 7


def _dense_refusal(labels: Labels, question: Question) -> Refusal | None:
    witness, qubits = question.witness, len(labels.dims)
    has_other = (
        labels.kind not in ("projectors", "events") and _not_of_qubits(labels, question) is None
    )
    if has_other and isinstance(witness, tuple):
        return Refusal("generators as the witness ask for the test for many qubits")
    all_cuts = _is_genuine(labels, question)
    is_tomography = has_other and _is_tomography(labels)
    if not labels.fits_dense:
        return Refusal(too_large(qubits), witness is None and not all_cuts, is_tomography)
    if not labels.has_matrices:
        if has_other and labels.of_qubits and not is_tomography and _suits_qubits(labels, question):
            why = f"these few settings of {qubits} qubits suit the test for many qubits better"
            return Refusal(why, witness is None and not all_cuts)
    elif has_other and qubits >= _MANY and _may_link_all(labels):
        if witness is None and all_cuts:
            why = f"its programs over all cuts are out of reach for {_MANY} qubits or more"
            return Refusal(why, is_missed=is_tomography)
        if _is_stabiliser_target(labels, question):
            return Refusal("the target has generators or parities, for the test for many qubits")
    return None


def _suits_qubits(labels: Labels, question: Question) -> bool:
    """Whether that test can use the witness, if there is one."""
    return not isinstance(question.witness, np.ndarray) or _is_stabiliser_target(labels, question)


def _dense_is_spare(labels: Labels, question: Question) -> bool:
    """Where it is slow. Elsewhere it also runs for its fit of a state to all the data."""
    qubits = len(labels.dims)
    if _is_genuine(labels, question):
        return qubits >= 6
    return qubits >= 9 or _may_link_all(labels)


def _qubit_refusal(labels: Labels, question: Question) -> Refusal | None:
    if (refusal := _not_of_qubits(labels, question)) or labels.kind == "scan":
        return refusal
    if not labels.of_qubits:
        return Refusal(NO_USABLE_LABEL)
    if _dense_refusal(labels, question) is not None:
        return None
    if question.witness is not None:
        return Refusal("the dense test takes this witness as it is")
    all_cuts = _is_genuine(labels, question)
    if len(labels.dims) < (fewest := 4 if all_cuts else _MANY):
        return Refusal(f"the dense test covers this question for fewer than {fewest} qubits")
    if all_cuts and not _may_link_all(labels):
        return Refusal("some qubit was measured in only one basis, so no generators link them all")
    return None


def _map_refusal(labels: Labels, question: Question) -> Refusal | None:
    if not any(map(is_pauli, labels.of_qubits)):
        return Refusal(
            "a map needs counts in Pauli settings, or means of Pauli strings; for a verdict on "
            "these data, use check_measurements (convexent check)"
        )
    if question.given.readout is not None:
        return Refusal("a map cannot correct for the readout; allow for it with measurement_error")
    if labels.merges_parties:
        return Refusal("a map is of single qubits, so parties cannot merge any")
    return None


def _qubit_amount_refusal(labels: Labels, question: Question) -> Refusal | None:
    if question.asked.kind not in TWO_SIDED:
        return Refusal(
            "a parity scan, or data too large for a matrix, give only fidelity, expectation and "
            "entanglement_depth"
        )
    if (refusal := _not_of_qubits(labels, question)) or labels.kind == "scan":
        return refusal
    if not labels.of_qubits:
        return Refusal(NO_USABLE_LABEL)
    if labels.fits_dense and (len(labels.dims) < _MANY or _is_tomography(labels)):
        return Refusal("the dense test makes more of these data")
    try:
        of_qubits.stored_target(question.asked.target, qubit_data(labels.blank).record)
    except InputError as error:
        return Refusal(str(error))
    return None


def _dense_amount_refusal(labels: Labels, question: Question) -> Refusal | None:
    if labels.kind not in ("projectors", "events") and not _qubit_amount_refusal(labels, question):
        return Refusal("the test for many qubits is quicker")
    return None if labels.fits_dense else Refusal(too_large(len(labels.dims)))


def _is_tomography(labels: Labels) -> bool:
    """Far more Pauli labels than a state has generators were not measured for the sake of those."""
    return sum(label[0] != "E" for label in labels.of_qubits) > 3 * len(labels.dims)


def _not_of_qubits(labels: Labels, question: Question) -> Refusal | None:
    if max(labels.dims) > 2 or labels.merges_parties:
        return Refusal("some party is not a single qubit")
    if question.given.readout is not None:
        is_missed = (
            len(labels.dims) >= _MANY and question.witness is None and not question.asked.kind
        )
        advice = ", and at this size the dense test finds far more if the target is the witness"
        return Refusal("it cannot correct for the readout" + advice * is_missed, False, is_missed)
    if question.given.schmidt_rank is not None:
        return Refusal("generators and parity scans are tested with m or depth, not schmidt_rank")
    return None


def _is_genuine(labels: Labels, question: Question) -> bool:
    return bool(question.given.m == 2 or question.given.depth == len(labels.dims) - 1)


def _may_link_all(labels: Labels) -> bool:
    """Whether the labels hold a scan, or measure each qubit in two ways, as a link needs."""
    usable = labels.of_qubits
    if any(label[0] == "E" for label in usable):
        return True
    return bool(usable) and all(len(set(own) & set("XYZ")) > 1 for own in zip(*usable, strict=True))


def _is_stabiliser_target(labels: Labels, question: Question) -> bool:
    """Whether the witness is a ket with a scan's parities, or with measured strings that link."""
    if not isinstance(question.witness, np.ndarray) or question.witness.ndim != 1:
        return False
    target = as_target(question.witness, qubit_data(labels.blank))
    pairs = combinations(target.generators, 2)
    return target.coefficients is not None or any(g.pauli.clash(h.pauli) for g, h in pairs)


# A separable source with a faulty detector misfits the separable states hardly more than all.
_FAULTY_DETECTOR = 1.5

_MANY_QUBITS = DataTest(
    name="test for many qubits",
    takes=("counts", "frequencies", "means", "scan"),
    refusal=_qubit_refusal,
    prepare=qubit_job.prepare_verdict,
    misfit=qubit_job.misfit,
    rule=MisfitRule(_FAULTY_DETECTOR, negligible=1e-6),
    propose=qubit_verdict.propose,
    untested=qubit_job.certified,
    splits_evenly=True,
    rests_on_bands=True,
    method="stabilisers",
    result=ManyQubitResult,
)

_DENSE_COUNTS = DataTest(
    name="dense test of counts",
    takes=("counts", "events"),
    refusal=_dense_refusal,
    is_spare=_dense_is_spare,
    prepare=dense_job.prepare,
    misfit=dense_counts.misfit,
    rule=MisfitRule(_FAULTY_DETECTOR),
    propose=dense_counts.propose,
    untested=dense_job.untested,
    keeps_fit=True,
    method="counts",
)
_DENSE_MEANS = replace(
    _DENSE_COUNTS,
    name="dense test of means",
    takes=("frequencies", "means", "projectors"),
    misfit=dense_means.misfit,
    # As when a matrix is repaired, the misfit counts twice: once to reach values that a state
    # has, and once as their uncertainty. A written mean can be off by more than its range.
    rule=MisfitRule(2, NEGLIGIBLE_MISFIT, most=inf),
    propose=dense_means.propose,
    rests_on_bands=True,
    method="expectations",
)

# In the order in which they run: the quick ones first, and last the one with the closest fit.
VERDICT_TESTS = (_MANY_QUBITS, _DENSE_COUNTS, _DENSE_MEANS)

# Exactly one of these runs.
AMOUNT_TESTS = (
    *(
        replace(
            test,
            refusal=_dense_amount_refusal,
            prepare=dense_amounts.prepare,
            propose=propose,
            untested=dense_amounts.untested,
        )
        for test, propose in (
            (_DENSE_COUNTS, dense_amounts.propose_for_counts),
            (_DENSE_MEANS, dense_amounts.propose_for_means),
        )
    ),
    replace(
        _MANY_QUBITS,
        refusal=_qubit_amount_refusal,
        prepare=of_qubits.prepare,
        propose=of_qubits.propose,
        untested=of_qubits.untested,
    ),
)

MAP_TESTS = (
    replace(
        _MANY_QUBITS,
        name="test of links",
        takes=(*_MANY_QUBITS.takes, "projectors", "events"),
        prepare=qubit_job.prepare,
        refusal=_map_refusal,
        misfit=partial(qubit_job.misfit, for_map=True),
        propose=qubit_map.propose,
        untested=partial(qubit_job.certified, for_map=True),
        method="map",
    ),
)
