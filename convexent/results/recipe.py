"""A result's witness, written as local measurements with coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from convexent.certificates.data.data_records import (
    BettingEvidence,
    CountData,
    ExpectationData,
    LinearEvidence,
)
from convexent.certificates.data.outcome_names import observable_labels, outcome_labels
from convexent.certificates.states.state_records import Subject
from convexent.errors import InputError
from convexent.hilbert.pauli import PAULI
from convexent.hilbert.state import State
from convexent.results.answers import Result
from convexent.results.estimates import Estimate, FromMeans, FromOutcomes, FromPauliCounts
from convexent.results.inequality import Recipe as Recipe
from convexent.results.local_terms import QUDIT_LEGEND, term_coefficients, term_labels, term_means
from convexent.results.wording import free_state

MAX_DIMENSION = 1024
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True, eq=False)
class _Terms:
    labels: Sequence[str]
    coefficients: np.ndarray
    estimate: Estimate
    found_on: str
    legend: str = ""
    norms: dict[str, float] = field(default_factory=dict)
    constant: str | None = None


def local_measurements(result: Result) -> Recipe:
    """The result's witness as terms that a laboratory can measure.

    Print it, or call its `latex()`, for a form to publish. A witness from data uses the measured
    settings or observables alone. One from a state is expanded in Pauli strings, or for qudits in
    projectors and two-level Pauli matrices.
    """
    if not isinstance(result, Result):
        raise InputError(f"expected a result with a verdict, not {type(result).__name__}")
    if isinstance(own := getattr(result, "recipe", None), Recipe):
        return own
    found, cap = _terms_of(result), result.witness_cap
    assert cap is not None
    # The cap absorbs the terms dropped and the rounding in the expansion.
    sizes = np.abs(found.coefficients) * [found.norms.get(label, 1.0) for label in found.labels]
    kept = sizes > _NEGLIGIBLE * sizes.max()
    cap += float(sizes[~kept].sum() + _NEGLIGIBLE * sizes.sum())
    terms: dict[str, float] = {}
    for i in np.flatnonzero(kept).tolist():
        terms[found.labels[i]] = terms.get(found.labels[i], 0.0) + float(found.coefficients[i])
    value, error = found.estimate(terms)
    claim = result.certificate.claim
    return Recipe(
        terms,
        cap,
        found.legend,
        value,
        error,
        free=free_state(claim, len(claim.dims)),
        found_on=found.found_on,
        norms=found.norms,
        constant=found.constant,
        estimate=found.estimate,
    )


def _terms_of(result: Result) -> _Terms:
    witness, data = result.witness, result.certificate.input
    if witness is not None and len(witness) > MAX_DIMENSION:
        raise InputError(f"a witness beyond dimension {MAX_DIMENSION} has too many terms to list")
    if witness is not None and result.witness_cap is not None:
        reverse = result.qiskit_order
        match data, result.certificate.evidence[0]:
            case Subject(), _:
                return _on_state(witness, data)
            case ExpectationData(), LinearEvidence() as linear:
                return _on_means(data, linear, reverse)
            case CountData(), BettingEvidence() as bets:
                return _on_counts(witness, data, bets, reverse)
    raise InputError(f"this {result.verdict} result has no witness")


def _on_state(witness: np.ndarray, subject: Subject) -> _Terms:
    dims, labels = subject.dims, term_labels(subject.dims)
    means = term_means(State(subject.data, dims).matrix, dims).tolist()
    return _Terms(
        labels,
        term_coefficients(witness, dims),
        FromMeans(dict(zip(labels, means, strict=True)), {}),
        "the state",
        legend=QUDIT_LEGEND if max(dims) > 2 else "",
        constant="I" * len(dims),
    )


def _on_means(data: ExpectationData, linear: LinearEvidence, reverse: bool) -> _Terms:
    labels = observable_labels(data, reverse)

    def named(values: np.ndarray) -> dict[str, float]:
        return dict(zip(labels, values.tolist(), strict=True))

    uncertain = data.errors.any()
    return _Terms(
        labels,
        linear.coefficients,
        FromMeans(named(data.values), named(data.errors)),
        "the data, taking their errors as independent" if uncertain else "the data, as exact",
        norms=named(np.linalg.norm(data.observables, 2, axis=(1, 2))),
    )


def _on_counts(
    witness: np.ndarray, data: CountData, bets: BettingEvidence, reverse: bool
) -> _Terms:
    """With `reverse`, `witness` has party 0 last, as the labels had, and `data` has it first."""
    # Shots that chose the witness would flatter it.
    tested = [tally - used for tally, used in zip(data.counts, bets.training, strict=True)]
    is_split = any(used.any() for used in bets.training)
    found_on = "the shots that did not choose it" if is_split else "the counts"
    if _only_paulis(data):
        labels, coefficients = term_labels(data.dims), term_coefficients(witness, data.dims)
        estimate = FromPauliCounts(data.settings, tested, reverse)
        return _Terms(labels, coefficients, estimate, found_on, constant="I" * len(data.dims))
    labels, shots = outcome_labels(data, reverse), [tally.sum() for tally in tested]
    ends = np.cumsum([len(tally) for tally in tested])
    grouped = [labels[end - len(tally) : end] for end, tally in zip(ends, tested, strict=True)]
    return _Terms(
        labels,
        np.concatenate([n / sum(shots) * own for n, own in zip(shots, bets.scores, strict=True)]),
        FromOutcomes(grouped, tested),
        found_on,
        legend="P(outcome | setting) is that outcome's probability",
    )


def _only_paulis(data: CountData) -> bool:
    return all(
        len(setting) == len(effects)
        and all(
            name in PAULI
            and len(effect) == (1 if name == "I" else 2)
            and np.array_equal(effect[0] - effect[1:].sum(axis=0), PAULI[name])
            for name, effect in zip(setting, effects, strict=True)
        )
        for setting, effects in zip(data.settings, data.effects, strict=True)
    )
