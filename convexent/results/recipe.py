"""A witness written as local measurements with coefficients."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from convexent.certificates.data.data_records import (
    BettingEvidence,
    CountData,
    ExpectationData,
    LinearEvidence,
    TenNumberData,
)
from convexent.certificates.data.outcome_names import outcome_labels
from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.hilbert.pauli import PAULI
from convexent.results.answers import Result

MAX_DIMENSION = 1024
_NEGLIGIBLE = 1e-11
_QUDIT_LEGEND = "Pj = |j><j|,  Xj.k = |j><k| + |k><j|,  Yj.k = -i|j><k| + i|k><j|"


@dataclass(frozen=True)
class Recipe:
    """Every m-separable state has `Σ terms[label] · <label> ≤ cap`. Party 0 is leftmost."""

    terms: dict[str, float]
    cap: float
    legend: str = ""

    def __str__(self) -> str:
        lines = [f"witness: a sum of these mean values above {self.cap!r} shows entanglement"]
        lines += [f"  {value:+.12g}  {label}" for label, value in self.terms.items()]
        return "\n".join([*lines, f"  where {self.legend}"] if self.legend else lines)


def local_measurements(result: Result) -> Recipe:
    """The result's witness as terms that a laboratory can measure. Print it to read it.

    A witness from data uses the measured settings or observables alone. One from a state is
    expanded in Pauli strings, or for qudits in projectors and two-level Pauli matrices.
    """
    data, evidence = result.certificate.input, result.certificate.evidence
    if result.witness is None or result.witness_cap is None or isinstance(data, TenNumberData):
        raise InputError(f"this {result.verdict} result has no witness")
    if len(result.witness) > MAX_DIMENSION:
        raise InputError(f"a witness beyond dimension {MAX_DIMENSION} has too many terms to list")
    legend, norms = "", np.ones(1)
    match data, evidence[0]:
        case ExpectationData(), LinearEvidence() as linear:
            labels, values = data.names, linear.coefficients
            norms = np.linalg.norm(data.observables, 2, axis=(1, 2))
        case CountData(), BettingEvidence() as bets if not _only_paulis(data):
            shots = [(c - t).sum() for c, t in zip(data.counts, bets.training, strict=True)]
            scores = [n / sum(shots) * own for n, own in zip(shots, bets.scores, strict=True)]
            labels, values = outcome_labels(data), np.concatenate(scores)
            legend = "P(outcome | setting) is that outcome's probability"
        case _:
            labels, values = _expanded(result.witness, data.dims)
            legend = _QUDIT_LEGEND if max(data.dims) > 2 else ""
    # The cap absorbs the terms dropped and the digits not printed.
    sizes = np.abs(values) * norms
    kept = sizes > _NEGLIGIBLE * sizes.max()
    cap = result.witness_cap + float(sizes[~kept].sum() + _NEGLIGIBLE * sizes.sum())
    terms: dict[str, float] = {}
    for i in np.flatnonzero(kept):
        terms[labels[i]] = terms.get(labels[i], 0.0) + float(values[i])
    return Recipe(terms, cap, legend)


def _only_paulis(data: CountData) -> bool:
    return all(
        len(setting) == len(effects)
        and all(
            name in PAULI and np.array_equal(effect[0] - effect[1:].sum(axis=0), PAULI[name])
            for name, effect in zip(setting, effects, strict=True)
        )
        for setting, effects in zip(data.settings, data.effects, strict=True)
    )


def _expanded(witness: np.ndarray, dims: Dims) -> tuple[tuple[str, ...], np.ndarray]:
    """Labels and coefficients in a product of orthogonal bases of local observables."""
    labels, rest, size = [""], witness[None], math.prod(dims)
    gap = " " if max(dims) > 2 else ""
    for d in dims:
        basis = _local_basis(d)
        duals = np.array([matrix / np.vdot(matrix, matrix) for matrix in basis.values()])
        size //= d
        rest = np.einsum(
            "aji,tirjs->tars", duals, rest.reshape(-1, d, size, d, size), optimize=True
        )
        labels = [f"{label}{gap}{name}".lstrip() for label in labels for name in basis]
    return tuple(labels), rest.reshape(-1).real


def _local_basis(d: int) -> dict[str, np.ndarray]:
    if d == 2:
        return PAULI
    basis = {f"P{j}": np.diag(np.arange(d) == j).astype(complex) for j in range(d)}
    for j, k in combinations(range(d), 2):
        for name in "XY":
            basis[f"{name}{j}.{k}"] = matrix = np.zeros((d, d), complex)
            matrix[np.ix_([j, k], [j, k])] = PAULI[name]
    return basis
