"""Why a verdict on many qubits is what it is, in words."""

import numpy as np

from convexent.certificates.claims import Claim, Verdict
from convexent.certificates.many_qubits.failures import observed
from convexent.certificates.many_qubits.floors import Inequality
from convexent.certificates.many_qubits.qubit_claims import QubitChecker, lowered_floor
from convexent.certificates.many_qubits.qubit_records import LinkWitness, ScanWitness
from convexent.many_qubits.links import Generators
from convexent.results.wording import free_state, p_value_text

_SHOTS_TO_SEARCH = 300
_MAP = "entanglement_map (convexent map)"


def too_few_links(generators: Generators, given: bool, shots: np.ndarray | None) -> str:
    """`shots` has the number in each setting, where raw counts were searched."""
    n, clashes = generators.qubits, generators.clashes
    source = "given" if given else "found"
    advice = (
        ""
        if given or shots is None
        else "; if the state's generators are known, give them as witness"
    )
    if advice and shots is not None and shots.min() < _SHOTS_TO_SEARCH:
        advice += f", since finding them can take {_SHOTS_TO_SEARCH} shots in each setting"
    if not generators.links:
        return (
            f"no two of the generators {source} link any qubits: that takes two commuting Pauli "
            f"strings with large means, and different letters on the qubits{advice}"
        )
    return (
        f"the generators {source} make only {clashes.rank} of the {n - 1} links that would join "
        f"all {n} qubits, and join at most {clashes.largest_class(n)} qubits{advice}; {_MAP} shows "
        "which are linked"
    )


def tested_reason(
    checker: QubitChecker,
    claim: Claim,
    witness: LinkWitness | ScanWitness,
    inequality: Inequality,
    allowance: float,
) -> str:
    free, terms = free_state(claim, len(claim.dims)), checker.terms(inequality)
    rate, floor = float(observed(terms)), float(inequality.floor)
    if isinstance(witness, LinkWitness):
        count, groups = sum(len(check.strings) for check in witness.checks), len(witness.checks)
        found = (
            f"the failure rates of {count} generators{f', in {groups} groups,' * (groups < count)} "
            f"add up to {rate:.3g}, and a {free} gives at least {floor:g}"
        )
    else:
        total = float(abs(witness.coefficients).sum()) or 1.0
        cap = round(1 - floor / total, 5) + 0.0
        found = (
            f"the witness from the parity scan{' and the populations' * (witness.weight > 0)} has "
            f"the mean {1 - rate / total:.3g}, and a {free} gives at most {cap:.3g}"
        )
    if claim.verdict == Verdict.ENTANGLED:
        return found
    if rate >= floor:
        return found + f"; {_MAP} may still show links" * isinstance(witness, LinkWitness)
    if claim.p_value is None or rate >= lowered_floor(inequality, terms, allowance):
        return f"{found}, but a systematic error of {allowance:.2g} could explain the difference"
    if claim.confidence is not None and claim.confidence <= 0.5:
        return f"{found}, but a confidence of ½ or less never shows entanglement"
    return (
        f"{found}, but the p-value {p_value_text(claim.p_value)} is not enough for "
        f"{claim.confidence!r} confidence"
        + f" with a systematic error of {allowance:.2g}" * (allowance > 0)
        + "; more shots may decide it"
    )
