"""The JSON of the Kwiat group's Quantum-Tomography package: a record for each projector.

A record names a ket for each qubit, and lists the singles and then the coincidences of ever more
detectors, so that the last count is the one of all qubits.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.limits import MAX_FILE_BYTES
from convexent.read.formats.json_text import json_array
from convexent.read.formats.numerals import quoted
from convexent.read.formats.opening import check_size
from convexent.read.layouts.contents import Projections
from convexent.read.layouts.kwiat import ACCIDENTALS, MOST_QUBITS, crosstalk_rows, row_weights
from convexent.read.layouts.real_numbers import real_number


def from_kwiat_json(document: Mapping[str, Any]) -> Projections:
    records, states = document.get("data"), _states(document.get("measurement_states"))
    if not isinstance(records, list) or not records or not all(type(r) is dict for r in records):
        raise InputError("data must list objects with the keys basis and counts")
    qubits = _whole(document.get("n_qubits"), "n_qubits")
    detectors = _whole(document.get("n_detectors_per_qubit", 1), "n_detectors_per_qubit")
    if not 2 <= qubits <= MOST_QUBITS or detectors not in (1, 2):
        raise InputError(
            f"n_qubits must be from 2 to {MOST_QUBITS}, and n_detectors_per_qubit 1 or 2"
        )
    rows = [_record(record, number, states, qubits) for number, record in enumerate(records, 1)]
    kets, counts, times, intensities = (np.array(column) for column in zip(*rows, strict=True))
    given = ~np.isnan(intensities)
    if given.any() and not (given.all() and intensities.min() > 0):
        raise InputError("relative_intensity must be positive in every record, or be in none")
    weights, notices = row_weights(intensities if given.all() else None, times)
    if json_array(document.get("coincidence_window") or 0).any():
        notices += (ACCIDENTALS,)
    outcomes = np.zeros(len(records), int)
    if detectors == 2:
        outcomes = _outcomes(kets)
        weights = weights * _efficiencies(document.get("relative_efficiency"), records, qubits)
    crosstalk, unused = crosstalk_rows(_crosstalk(document, qubits), qubits, detectors**qubits)
    if crosstalk is not None:
        check_size(8 * len(records) * 2**qubits, MAX_FILE_BYTES, "the crosstalk of all rows")
        crosstalk = crosstalk[outcomes[:, None], outcomes[:, None] ^ np.arange(2**qubits)]
    return Projections(kets, counts, weights, notices + unused, None, crosstalk)


def _whole(value: Any, name: str) -> int:
    if (number := real_number(value, name)) % 1:
        raise InputError(f"{name} must be a whole number, not {quoted(value)}")
    return int(number)


def _states(given: Any) -> dict[str, np.ndarray]:
    if not isinstance(given, dict):
        raise InputError("measurement_states must give two amplitudes for each name")
    states = {}
    for name, value in given.items():
        ket = json_array(value).astype(complex)
        with np.errstate(all="ignore"):
            norm = np.linalg.norm(ket.ravel())
        if ket.shape != (2,) or not 0 < norm < np.inf:
            raise InputError(f"the measurement state {quoted(name)} must be two amplitudes")
        states[name] = ket / norm
    return states


def _record(
    record: dict[str, Any], number: int, states: dict[str, np.ndarray], qubits: int
) -> tuple[list[np.ndarray], float, float, float]:
    """The kets, the count, the time and the intensity, which is NaN if it is not given."""
    where, names, counts = f"record {number} of data", record.get("basis"), record.get("counts")
    is_listed = isinstance(names, list | str) and len(names) == qubits
    if not is_listed or not all(isinstance(name, str) and name in states for name in names or ()):
        raise InputError(f"{where}: basis must name {qubits} of the measurement_states")
    if not isinstance(counts, list) or len(counts) not in (1, qubits + 1, 2**qubits - 1):
        raise InputError(f"{where}: counts must list the singles and then the coincidences")
    intensity = record.get("relative_intensity")
    return (
        [states[name] for name in names or ()],
        real_number(counts[-1], where, 0),
        real_number(record.get("integration_time", 1), where, 0),
        np.nan if intensity is None else real_number(intensity, where, 0),
    )


def _outcomes(kets: np.ndarray) -> np.ndarray:
    """The place of each record in its basis, whose first record the package takes as outcome 0."""
    bloch = np.einsum("rqi,rqj->rqij", kets, kets.conj()) - np.eye(2) / 2
    axes = bloch.reshape(*kets.shape[:2], 4).view(float).round(9)
    leading = np.take_along_axis(axes, (axes != 0).argmax(axis=2)[..., None], axis=2)
    signs = np.sign(leading)
    firsts: dict[bytes, np.ndarray] = {}
    outcomes = []
    for axis, sign in zip(axes * signs + 0.0, signs[..., 0], strict=True):
        differs = sign != firsts.setdefault(axis.tobytes(), sign)
        outcomes.append(int("".join(map(str, differs.astype(int))), 2))
    return np.array(outcomes)


def _efficiencies(given: Any, records: list[dict[str, Any]], qubits: int) -> np.ndarray:
    """The entry of each record's detectors, which the package counts from 0."""
    if given is None:
        return np.ones(len(records))
    table, values = json_array(given), []
    for number, record in enumerate(records, 1):
        used = record.get("detectors_used")
        is_listed = isinstance(used, list) and len(used) == table.ndim == qubits
        places = zip(used or (), table.shape, strict=True) if is_listed else ()
        if not is_listed or not all(type(d) is int and 0 <= d < size for d, size in places):
            raise InputError(
                f"record {number} of data: detectors_used must give a place in "
                "relative_efficiency for each qubit, counted from 0"
            )
        values.append(real_number(table[tuple(used or ())], "relative_efficiency", 0))
        if not values[-1]:
            raise InputError(
                f"record {number} of data: relative_efficiency is zero for its detectors, which "
                "are counted from 0"
            )
    return np.array(values)


def _crosstalk(document: Mapping[str, Any], qubits: int) -> np.ndarray | None:
    """The whole matrix, which may be given as one for each qubit."""
    if document.get("crosstalk") is None:
        return None
    given = json_array(document["crosstalk"])
    return reduce(np.kron, given) if given.shape == (qubits, 2, 2) else given
