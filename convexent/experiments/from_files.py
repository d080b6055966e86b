"""Entanglement from a file of measured data."""

import os
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from convexent.certificates.data.data_records import ExpectationData
from convexent.errors import InputError
from convexent.experiments.counts import NOT_WHOLE, check_counts, joint_effects
from convexent.experiments.data_job import DEFAULT_CONFIDENCE, as_confidence
from convexent.experiments.expectations import check_expectations, expectation_result
from convexent.experiments.labels import require_small
from convexent.hilbert.dims import as_dims
from convexent.inputs.options import SearchOptions, start_budget
from convexent.io.data.contents import CountsFile, ExpectationsFile, ProjectionsFile
from convexent.io.data.detect import load_measurements
from convexent.results.data_answers import DataResult
from convexent.solvers.packing import pack

_STEADY = (
    "the source's rate was the same for every row, apart from the stated times and intensities"
)


def check_measurements(
    path: str | os.PathLike[str],
    m: int | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    *,
    dims: Any = None,
    qiskit_order: bool = False,
    variable: str | None = None,
    decimal: str | None = None,
    **options: Unpack[SearchOptions],
) -> DataResult:
    """`check_counts` or `check_expectations`, whichever fits, on a JSON, CSV or tomo_input file."""
    data = load_measurements(path, variable=variable, decimal=decimal)
    if data is None:
        raise InputError(
            f"{os.fspath(path)} holds no counts or expectation values; read a state with load_state"
        )
    return check_measured(
        data, m, confidence=confidence, dims=dims, qiskit_order=qiskit_order, **options
    )


def check_measured(
    data: CountsFile | ExpectationsFile | ProjectionsFile,
    m: int | None = None,
    *,
    confidence: float = DEFAULT_CONFIDENCE,
    dims: Any = None,
    qiskit_order: bool = False,
    **options: Unpack[SearchOptions],
) -> DataResult:
    if isinstance(data, ProjectionsFile):
        kets = data.kets[:, ::-1] if qiskit_order else data.kets
        if dims is not None:
            as_dims(dims, 2 ** kets.shape[1])
        result = _check_projections(replace(data, kets=kets), m, confidence, options)
    else:
        shared: Any = {"dims": data.dims if dims is None else dims, "qiskit_order": qiskit_order}
        shared |= {"m": m, "confidence": confidence, **options}
        if isinstance(data, CountsFile):
            result = check_counts(data.counts, bases=data.bases, **shared)
        else:
            result = check_expectations(
                data.values, data.errors, observables=data.observables, **shared
            )
    return replace(result, notices=data.notices + result.notices)


def _check_projections(
    data: ProjectionsFile, m: int | None, confidence: float, options: SearchOptions
) -> DataResult:
    require_small(len(data.kets), (2,) * data.kets.shape[1])
    whole = bool((data.counts == np.rint(data.counts)).all())
    if whole and (grouped := _as_settings(data)) is not None:
        # Poisson counts that complete a basis are multinomial, given their sum.
        result = check_counts(grouped[0], m, confidence, bases=grouped[1], **options)
    else:
        budget, notices = start_budget(options, SearchOptions), () if whole else (NOT_WHOLE,)
        means = _as_means(data, whole)
        result = expectation_result(means, m, as_confidence(confidence), budget, notices)
    return replace(result, assumptions=(*result.assumptions, _STEADY))


def _as_settings(data: ProjectionsFile) -> tuple[dict[Any, Any], dict[str, np.ndarray]] | None:
    """Counts and bases, if the rows fall into complete product bases, each evenly exposed."""
    bases: dict[str, np.ndarray] = {}

    def placed(ket: np.ndarray) -> tuple[str, int]:
        for name, basis in bases.items():
            overlaps = np.abs(basis.conj() @ ket)
            if overlaps.min() < 1e-5:
                return name, int(overlaps.argmax())
        name = f"b{len(bases)}"
        bases[name] = np.array([ket, [-ket[1].conjugate(), ket[0].conjugate()]])
        return name, 0

    counts: dict[Any, dict[Any, float]] = {}
    exposures: dict[Any, np.ndarray] = {}
    for kets, count, exposure in zip(data.kets, data.counts, data.exposures, strict=True):
        setting, outcome = zip(*map(placed, kets), strict=True)
        own = counts.setdefault(setting, {})
        own[outcome] = own.get(outcome, 0) + float(count)
        exposures.setdefault(setting, np.zeros((2,) * len(kets)))[outcome] += exposure
    even = all(np.ptp(own) <= 1e-12 * own.max() for own in exposures.values())
    return (counts, bases) if even else None


def _as_means(data: ProjectionsFile, whole: bool) -> ExpectationData:
    """Probabilities, with Poisson errors for whole counts, through the rate that the rows imply."""
    local = data.kets[:, :, None, :, None] * data.kets[:, :, None, None, :].conj()
    projectors = np.concatenate([joint_effects(tuple(row)) for row in local])
    packed, identity = pack(projectors, False).T, pack(np.eye(len(projectors[0])), False)
    mix = np.linalg.lstsq(packed, identity, rcond=1e-4)[0]
    rates, spreads = data.counts / data.exposures, np.sqrt(data.counts + 1) / data.exposures
    total = float(mix @ rates)
    if np.abs(packed @ mix - identity).max() > 1e-4 or total <= 0:
        raise InputError(
            "the total rate cannot be found from these rows; include a complete basis, such as "
            "HH, HV, VH and VV, with counts"
        )
    values = rates / total
    # Standard errors add at worst, whatever the correlation with the total.
    errors = whole * (spreads + np.abs(values) * np.linalg.norm(mix * spreads)) / total
    names = tuple(f"P(row {row + 1})" for row in range(len(values)))
    return ExpectationData((2,) * data.kets.shape[1], names, projectors, values, errors)
