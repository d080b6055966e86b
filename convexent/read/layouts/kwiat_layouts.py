"""The layouts of the Kwiat group's package: `tomo_input` wherever it stands, and its JSON."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.limits import MAX_FILE_BYTES
from convexent.read.formats.cells import with_points
from convexent.read.formats.document import Document, text_variables
from convexent.read.formats.json_text import json_array
from convexent.read.formats.number_tables import grid_variables
from convexent.read.formats.numerals import quoted
from convexent.read.formats.opening import check_size, without_comments
from convexent.read.formats.trees import lowered, members
from convexent.read.formats.variables import Variables
from convexent.read.layouts import kwiat
from convexent.read.layouts.contents import Measurements, Projections
from convexent.read.layouts.found import Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.kwiat import ACCIDENTALS, MOST_QUBITS, crosstalk_rows, row_weights
from convexent.read.layouts.real_numbers import real_number
from convexent.read.layouts.table_places import Sheet
from convexent.read.layouts.table_search import SAMPLE_ROWS

_ROWS = "tomo_input rows"
_KWIAT_KEYS = {"intensity", "efficiency", "crosstalk", "conf"}


def tomo_input(node: Any, name: str, hints: Hints) -> Found | None:
    """The rows with their settings beside them: under keys, or assigned in a text."""
    if isinstance(node, Document):
        is_assigned = kwiat.ASSIGNS_TOMO_INPUT.search(without_comments(node.head))
        if not is_assigned or hints.variable not in (None, "tomo_input"):
            return None
        return Found(
            name,
            _ROWS,
            lambda: kwiat.from_settings(kwiat.parse_settings(without_comments(node.text))),
        )
    lower = lowered(node)
    if lower.keys() & _KWIAT_KEYS and "tomo_input" not in lower:
        tables = {key: _setting(value) for key, value in lower.items()}
        rows = [
            k
            for k, v in tables.items()
            if not isinstance(v, str) and kwiat.looks_like_tomo_input(v)
        ]
        if len(rows) == 1:
            lower["tomo_input"] = lower.pop(rows[0])
    if "tomo_input" not in lower:
        return None
    rest = {
        k: v for k, v in members(node) if k.lower() in lower.keys() - {"tomo_input", *_KWIAT_KEYS}
    }
    return Found(name, _ROWS, lambda: _tomo_input(lower), rest=rest)


def bare_tomo_input(node: Any, name: str, hints: Hints) -> Found | None:
    def arrays(whole: bool) -> Variables:
        if isinstance(node, Sheet):
            return grid_variables(
                with_points(node.rows[: None if whole else SAMPLE_ROWS], hints.decimal)
            )
        if isinstance(node, Document):
            return text_variables(
                without_comments(node.text if whole else node.head), hints.decimal
            )
        return {name: node} if isinstance(node, np.ndarray) and node.dtype.kind in "iufc" else {}

    try:
        tables = [own for own in arrays(False).values() if isinstance(own, np.ndarray)]
    except InputError:
        return None
    if not any(map(kwiat.looks_like_tomo_input, tables)):
        return None
    return Found(name, _ROWS, lambda: _from_bare_table(arrays(True)))


def kwiat_records(node: Any, name: str, hints: Hints) -> Found | None:
    if not {"measurement_states", "data"} <= (lower := lowered(node)).keys():
        return None
    return Found(name, "counts behind projectors", lambda: _from_json(lower))


def _from_bare_table(found: Variables) -> Measurements:
    for table in found.values():
        if isinstance(table, InputError):
            raise table
    tables = [t for t in found.values() if isinstance(t, np.ndarray) and t.size > 1]
    if len(tables) != 1:
        raise InputError("the rows of counts are broken by text or other arrays; leave one table")
    return kwiat.from_settings({"tomo_input": tables[0]})


def _tomo_input(entries: dict[str, Any]) -> Measurements:
    inner = {key.lower(): value for key, value in members(entries.get("conf"))}
    return kwiat.from_settings({key: _setting(value) for key, value in (inner | entries).items()})


def _setting(value: Any) -> np.ndarray | str:
    if isinstance(value, np.ndarray):
        return value.squeeze() if value.dtype.kind in "iufc" else quoted(value).strip("'")
    if isinstance(value, bool):
        return np.array(int(value))
    try:
        return json_array(value)
    except InputError:
        return quoted(value).strip("'")


def _from_json(document: Mapping[str, Any]) -> Projections:
    """A record for each projector, which names a ket for each qubit.

    It lists the singles and then the coincidences of ever more detectors, so that the last count
    is the one of all qubits.
    """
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
    weights, role, notices = row_weights(intensities if given.all() else None, times)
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
    return Projections(kets, counts, weights, notices + unused, None, crosstalk, weighed_by=(role,))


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
