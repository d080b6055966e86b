"""What a claim about many qubits assumes of the laboratory, and takes on trust from its author."""

import numpy as np

from convexent.certificates.data.error_bars import errors_text
from convexent.certificates.data.premises import reading_trust
from convexent.certificates.many_qubits.qubit_records import QubitCounts, QubitEvidence, QubitInput


def _is_raw(data: QubitInput) -> bool:
    return isinstance(data, QubitCounts) and bool((data.counts == np.rint(data.counts)).all())


def assumptions(data: QubitInput, evidence: QubitEvidence) -> tuple[str, ...]:
    allowance = min((trial.allowance for trial in evidence.trials), default=0)
    described = "the measurements are as described"
    if allowance:
        described += f", to within {allowance:.3g} in total variation in each setting"
    if _is_raw(data):
        return (
            "the shots are independent, all on the same state, and none was dropped for its "
            "outcome",
            described,
        )
    if isinstance(data, QubitCounts) or not data.errors.any():
        return described, "the values are exact, and all of the same state"
    return (
        described,
        "the values are of the same state, and normally distributed about the true means with "
        f"{errors_text(data.repeats)}; they may be correlated",
    )


def trusted(data: QubitInput, evidence: QubitEvidence) -> tuple[str, ...]:
    sentences = []
    if evidence.training is not None:
        sentences.append(
            "the split into training and test shots was random, and the witness was chosen from "
            "the training shots alone; the sceptic's p-value needs neither"
        )
    elif evidence.fixed or _is_raw(data):
        sentences.append("the witness was fixed before the data were seen")
    if not isinstance(data, QubitCounts) and data.errors.any():
        sentences.append("the standard errors are as stated")
    sentences.append(
        "some state fits all the data; the checker confirms it only for each single qubit, and for "
        "the values that the witness uses"
    )
    return (*sentences, *reading_trust(data.reading))
