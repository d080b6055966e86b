"""A witness on many qubits, as a sum of measured terms."""

import math
from fractions import Fraction

from convexent.certificates.arithmetic.exact import float_above
from convexent.certificates.many_qubits.floors import Inequality
from convexent.certificates.many_qubits.qubit_claims import QubitChecker
from convexent.hilbert.free_sets import FreeSet
from convexent.results.inequality import Recipe
from convexent.results.wording import free_state


def written_witness(
    checker: QubitChecker, inequality: Inequality, free: FreeSet, reverse: bool
) -> Recipe:
    """`Σ w·(rate of passing) ≤ Σ w − floor`, with a single string's rate written by its mean."""
    data = checker.data
    terms: dict[str, float] = {}
    legends: dict[str, None] = {}
    shift, value, errors = Fraction(0), Fraction(0), []
    for check, (weight, seen) in zip(inequality.checks, checker.terms(inequality), strict=True):
        if not weight:
            continue
        strings = [(own[0], own[1:][:: -1 if reverse else 1]) for own in check.strings]
        coefficient, labels = weight, []
        if len(strings) == 1:
            ((sign, label),) = strings
            if label[0] == "E":
                label = f"parity({float(data.phases[check.sources[0]])!r})"
                legends["parity(φ) is cos φ X + sin φ Y on every qubit"] = None
            coefficient, labels = weight / (-2 if sign == "-" else 2), [label]
            shift += weight / 2
        elif strings:
            labels = [f"P{len(legends) + 1}"]
            listed = ", ".join(sign + label for sign, label in strings)
            legends[f"{labels[0]} is 1 in a shot where all of {listed} are +1, else 0"] = None
        else:
            labels = [f"P({bit * data.qubits})" for bit in "01"]
            legends["P(outcome) is that outcome's probability in the Z basis"] = None
        for label in labels:
            terms[label] = terms.get(label, 0.0) + float(coefficient)
        value += weight * (1 - seen.rate)
        spread = math.sqrt(seen.rate * (1 - seen.rate) / seen.shots) if seen.shots else seen.error
        errors.append(float(weight * spread))
    # Counts of different settings are independent. Means may be correlated.
    error = math.hypot(*errors) if checker.counted else sum(errors)
    return Recipe(
        terms,
        float_above(sum(inequality.weights) - inequality.floor - shift),
        "; ".join(legends),
        float(value - shift),
        None if checker.confidence is None else error,
        free=free_state(free, data.qubits),
        found_on="the test shots" if checker.counted and not checker.fixed else "the data",
    )
