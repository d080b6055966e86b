"""The `tomo_input` layout of the Kwiat group's Quantum-Tomography package.

For n qubits, a row holds the time, the singles, the coincidences, and two amplitudes of a ket for
each qubit. One detector a side gives n singles and 1 coincidence count. Two give 2n and 2^n, with
the last qubit varying fastest and the ket before its orthogonal complement.

That package expects a count to be rate × intensity × efficiency × tr(ρ × effect), where crosstalk
mixes the projectors of a row into its effects. It uses the time only for accidental coincidences.
"""

import re
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from convexent.certificates.data.data_records import joined
from convexent.errors import InputError
from convexent.limits import MAX_FILE_BYTES
from convexent.read.formats.literals import literal_variables
from convexent.read.formats.numerals import parse_number, quoted
from convexent.read.formats.opening import check_size
from convexent.read.layouts.contents import Counts, Projections, Written
from convexent.read.layouts.tallies import REPEATED, add_count

Settings: TypeAlias = Mapping[str, np.ndarray | str]

ASSIGNS_TOMO_INPUT = re.compile(r"^[ \t]*tomo_input[ \t]*=", re.MULTILINE)
ACCIDENTALS = "the file's Window is not applied: accidental coincidences are left in"

_UNSET = (None, "", "None")
_ASSIGNMENT = re.compile(
    r"""^[ \t]*+(?:conf\[ *['"](\w+)['"] *\]|(?:conf\.)?(\w++))[ \t]*=""", re.MULTILINE
)
_NEUTRAL = re.compile(r"(?:np\.|numpy\.)?(?:eye|identity|ones)\([0-9, ]+\);?")
_USED = ("tomo_input", "intensity", "nqubits", "ndetectors", "crosstalk", "efficiency", "window")
MOST_QUBITS = 11
_PAULI_KETS = {
    "Z": np.array([1, 0]),
    "X": np.array([1, 1]) / np.sqrt(2),
    "Y": np.array([1, 1j]) / np.sqrt(2),
}
# The number of columns, to the numbers of qubits and of detectors a side.
_LAYOUTS = {
    **{3 * n + 2: (n, 1) for n in range(1, MOST_QUBITS + 1)},
    **{2**n + 4 * n + 1: (n, 2) for n in range(1, MOST_QUBITS + 1)},
}


def parse_settings(text: str) -> Settings:
    """The assignments in a data file, by lower-case name. Nothing is evaluated."""
    settings: dict[str, np.ndarray | str] = {}
    matches = list(_ASSIGNMENT.finditer(text))
    for match, end in zip(matches, [*(m.start() for m in matches[1:]), len(text)], strict=True):
        name, value = (match[1] or match[2]).lower(), text[match.end() : end].strip()
        if name in settings and name in _USED:
            raise InputError(f"{name} is assigned twice; keep one data set to a file")
        try:
            arrays = list(literal_variables(value).values()) if name in _USED else []
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if _NEUTRAL.fullmatch(value) and name in ("crosstalk", "efficiency"):
            continue  # what the package takes if it is not set
        word = value.partition("\n")[0].strip("'\"; ")
        if len(arrays) == 1 and isinstance(arrays[0], np.ndarray):
            settings[name] = arrays[0]
        elif (number := parse_number(word)) is not None:
            settings[name] = np.array(number)
        else:
            settings[name] = word
    return settings


def looks_like_tomo_input(table: np.ndarray) -> bool:
    """Whether a bare table has this layout, and so cannot be a state in any layout."""
    if table.ndim != 2 or len(table) < 2 or _LAYOUTS.get(table.shape[1], (1, 1))[0] < 2:
        return False
    tallies, kets = _split(table)
    if tallies.imag.any() or (tallies[:, 0].real <= 0).any():
        return False
    rows, columns = table.shape
    if rows == columns and np.array_equal(table, table.conj().T):
        return False
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(kets, axis=2)
    are_unit = np.allclose(norms, 1, atol=0.02)
    # Kets such as (1, 1) pass, but not a table with the counts of eight outcomes to a row.
    are_kets = bool(((norms > 0.7) & (norms < 1.5)).all())
    is_tall = rows > columns + 1 and rows % columns != 0
    return are_unit or (is_tall and are_kets and bool((tallies.real >= 0).all()))


def from_settings(settings: Settings) -> Counts | Projections:
    table = settings["tomo_input"]
    if isinstance(table, str) or table.ndim != 2 or table.shape[1] not in _LAYOUTS:
        raise InputError(
            "tomo_input must be a table with 3n + 2 columns for n qubits and one detector a side, "
            f"or 2^n + 4n + 1 for two, and n at most {MOST_QUBITS}"
        )
    qubits, detectors = _LAYOUTS[table.shape[1]]
    for name, implied in (("NQubits", qubits), ("NDetectors", detectors)):
        if not np.array_equal(settings.get(name.lower(), implied), implied):
            raise InputError(
                f"the {table.shape[1]} columns of tomo_input mean {name} = {implied}, "
                "but the file sets another value; correct one of them"
            )
    if qubits < 2:
        raise InputError("tomo_input describes one qubit, but entanglement needs two or more")
    tallies, kets = _split(table)
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(kets, axis=2, keepdims=True)
    times, counts = tallies[:, 0].real, tallies[:, 1 + qubits * detectors :].real
    _require(np.isfinite(table), "an entry is NaN or infinite")
    _require(tallies.imag == 0, "a time or a count is complex")
    _require(counts >= 0, "a count is negative")
    _require((norms > 0) & np.isfinite(norms), "a ket cannot be normalised")
    notices = _notices(settings)
    if not np.allclose(norms, 1, atol=0.02):
        notices += ("some kets in tomo_input are not unit vectors; they were normalised",)
    kets = kets / norms
    efficiency = _efficiencies(settings.get("efficiency"), counts.shape[1])
    crosstalk, unused = crosstalk_rows(settings.get("crosstalk"), qubits, counts.shape[1])
    notices += unused
    if detectors == 2 and not np.ptp(efficiency) and crosstalk is None:
        return _counts_file(kets, counts, notices)
    weights, role, weighed = row_weights(_intensities(settings, len(table)), times)
    # Each count becomes a row, behind the kets of its own outcome.
    outcomes = np.arange(counts.shape[1])
    flipped = (outcomes[:, None] >> np.arange(qubits)[::-1]) & 1
    others = np.stack([kets[..., 1], -kets[..., 0]], axis=-1).conj()
    own = np.where(flipped[None, :, :, None], others[:, None], kets[:, None])
    if crosstalk is not None:
        check_size(8 * counts.size * 2**qubits, MAX_FILE_BYTES, "the crosstalk of all rows")
        relative = crosstalk[outcomes[:, None], outcomes[:, None] ^ np.arange(2**qubits)]
        crosstalk = np.tile(relative, (len(table), 1))
    rows = own.reshape(-1, qubits, 2), counts.ravel(), np.outer(weights, efficiency).ravel()
    return Projections(*rows, notices + weighed, None, crosstalk, weighed_by=(role,))


def row_weights(
    intensities: np.ndarray | None, times: np.ndarray
) -> tuple[np.ndarray, str, tuple[str, ...]]:
    """The intensities where they are given, or else the times; which; and any notice."""
    if intensities is not None:
        is_unused = np.ptp(times) > 0 and not np.ptp(intensities)
        notice = "the times differ, but the rows were weighed by their intensity alone, all equal"
        return intensities, "intensity", (notice,) if is_unused else ()
    _require(times > 0, "the time is not positive")
    notice = "the times differ and no intensity is given, so the rows were weighed by their times"
    return times, "time", (notice,) if np.ptp(times) else ()


def _split(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    qubits = _LAYOUTS[table.shape[1]][0]
    kets = table[:, -2 * qubits :].astype(complex).reshape(len(table), qubits, 2)
    return table[:, : -2 * qubits], kets


def _require(holds: np.ndarray, fault: str) -> None:
    if not holds.all():
        raise InputError(f"row {np.argwhere(~holds)[0, 0] + 1} of tomo_input: {fault}; correct it")


def _intensities(settings: Settings, rows: int) -> np.ndarray | None:
    given = settings.get("intensity", np.array(-1))
    if isinstance(given, np.ndarray):
        if given.size == 1 and given.item() in (1, -1):  # -1 is the package's "not given"
            return None
        if given.size == rows and np.isreal(given).all():
            intensities = given.real.ravel()
            if (np.isfinite(intensities) & (intensities > 0)).all():
                return intensities
    raise InputError(f"intensity must list {rows} positive numbers, one for each row of tomo_input")


def _counts_file(kets: np.ndarray, table: np.ndarray, notices: tuple[str, ...]) -> Counts:
    qubits = kets.shape[1]
    names = {_ray(ket): name for name, ket in _PAULI_KETS.items()}
    bases: dict[str, np.ndarray] = {}
    counts: dict[str, dict[str, float]] = {}
    for row_kets, row in zip(kets, table, strict=True):
        chosen = []
        for ket in row_kets:
            ray = _ray(ket)
            if ray not in names:
                names[ray] = f"B{len(bases) + 1}"
                bases[names[ray]] = np.array([ket, [ket[1].conjugate(), -ket[0].conjugate()]])
            chosen.append(names[ray])
        for index, count in enumerate(row.tolist()):
            add_count(counts, joined(chosen), format(index, f"0{qubits}b"), count)
    notices += (REPEATED,) * (len(counts) < len(table))
    written = Written(list(counts.items()), bases)
    return Counts(counts, bases or None, (2,) * qubits, notices, written=written)


def _ray(ket: np.ndarray) -> tuple[complex, ...]:
    """A key that kets share if they differ only by a phase, or by the rounding of a double."""
    return tuple(np.outer(ket, ket.conj()).round(12).ravel().tolist())


def _notices(settings: Settings) -> tuple[str, ...]:
    notices = []
    correction = settings.get("doaccidentalcorrection")
    is_off = str(correction).lower() in ("no", "false") or _is_zero(correction)
    if not is_off or not _is_zero(settings.get("window")):
        notices.append(ACCIDENTALS)
    for name in settings:
        if name in ("intensities", "intensitymap"):
            notices.append(f"the file's {quoted(name)} is not applied; name it 'intensity'")
    return tuple(notices)


def _is_zero(value: np.ndarray | str | None) -> bool:
    """Whether a setting is absent or zero throughout."""
    return value in (None, "", "None") if not isinstance(value, np.ndarray) else not value.any()


def _efficiencies(given: np.ndarray | str | None, outcomes: int) -> np.ndarray:
    """The relative efficiency of each of a row's coincidence counts. One count alone has none."""
    is_unset = given.size <= 1 if isinstance(given, np.ndarray) else given in _UNSET
    is_even = isinstance(given, np.ndarray) and len(np.unique(given)) == 1
    if is_unset or is_even or outcomes == 1:
        return np.ones(outcomes)
    if isinstance(given, np.ndarray) and given.size == max(given.shape) == outcomes:
        values = given.real.ravel().astype(float)
        if np.isreal(given).all() and np.isfinite(values).all() and values.min() > 0:
            return values
    raise InputError(f"Efficiency must list {outcomes} positive numbers, one for each outcome")


def crosstalk_rows(
    given: np.ndarray | str | None, qubits: int, outcomes: int
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """The share of each projector in each of a row's counts, or None; and a notice if unusable.

    The package scales each effect to trace one, and so each row here sums to one.
    """
    if given.size <= 1 if isinstance(given, np.ndarray) else given in _UNSET:
        return None, ()
    size = 2**qubits
    if isinstance(given, np.ndarray) and given.ndim == 2:
        if np.array_equal(given, np.eye(min(given.shape))):  # of any size, as the package allows
            return None, ()
        rows = given.real[:outcomes].astype(float)
        is_real = given.shape == (size, size) and np.isreal(given).all()
        if is_real and np.isfinite(rows).all() and rows.min() >= 0 and rows.sum(axis=1).min() > 0:
            rows = rows / rows.sum(axis=1, keepdims=True)
            return None if np.array_equal(rows, np.eye(outcomes, size)) else rows, ()
    needed = f"a {size}x{size} matrix of numbers that are not negative, with a row for each outcome"
    if isinstance(given, np.ndarray) and given.shape == (size, size):
        raise InputError(f"Crosstalk must be {needed}")
    return None, (
        "the file's Crosstalk is not applied, and the measurements are taken as ideal: it must be "
        + needed,
    )
