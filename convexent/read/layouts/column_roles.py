"""Which column holds what, as far as the names say, or the user does."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from convexent.errors import InputError, abridged
from convexent.read.formats.numerals import quoted
from convexent.read.layouts.notation import column_name

# A label or an outcome may be spread over a column for each party.
Roles: TypeAlias = dict[str, tuple[int, ...]]

# Names in order of preference, as `column_name` leaves them.
OBSERVABLE_NAMES = ("observable", "pauli", "paulistring", "operator", "stabilizer", "stabiliser")
NAMES = {
    "label": (
        *("setting", "basi", "base", "measurementsetting", "measurementbasi", "measurementbase"),
        *OBSERVABLE_NAMES,
        *("projector", "projection", "polarisation", "polarization", "measurement", "label"),
    ),
    "outcome": ("outcome", "bitstring", "result", "bit", "sample", "memory"),
    "count": (
        *("count", "coincidence", "coincidencecount", "coinc", "cc", "pair", "click", "event"),
        *("occurrence", "frequency", "frequencie", "freq", "probability", "probabilitie", "prob"),
        *("population", "n", "shot"),
    ),
    "rate": ("rate", "countrate", "coincidencerate", "cp"),
    "value": (
        *("value", "expectation", "expectationvalue", "expval", "ev", "mean", "meanvalue"),
        *("average", "avg", "correlation", "correlator"),
    ),
    "error": (
        *("stderr", "standarderror", "stderror", "sem", "se", "error", "err", "errorbar"),
        *("uncertainty", "uncertaintie", "sigma", "std", "stddev", "stdev", "sd"),
        *("standarderrorofmean", "standarderrorofthemean", "standarddeviation"),
    ),
    "time": (
        *("integrationtime", "exposure", "exposuretime", "duration", "acquisitiontime"),
        *("measurementtime", "dwelltime", "second", "time"),
    ),
    "intensity": ("intensity", "relativeintensity"),
    "phase": ("phase", "phi", "analysisphase", "φ", "ϕ", "angle", "theta", "θ"),
    "parity": ("parity", "paritie", "meanparity"),
}
_PHASE_UNIT = re.compile(r"(?:in)?(?:rad|radian|deg|degree|pi|overpi)$")
_BOOKKEEPING = {"", "shot", "index", "id", "n", "i", "k", "no", "number", "unnamed", "snapshot"}


def known_role(name: str) -> str | None:
    """The role that a key or a column of this name has, if any."""
    short = column_name(name)
    for candidate in (short, _PHASE_UNIT.sub("", short)):
        for role, options in NAMES.items():
            if candidate in options and (candidate == short or role == "phase"):
                return role
    return None


def preference(name: str, roles: Sequence[str]) -> int | None:
    """The place of `name` among all the names for `roles`, or None if it is not one of them."""
    options = [option for role in roles for option in NAMES[role]]
    return options.index(short) if (short := column_name(name)) in options else None


def named_roles(names: Sequence[str], given: Mapping[str, str]) -> Roles:
    """The roles of the columns. Raises InputError if one that is `given` is not there."""
    roles = {role: _given_columns(role, name, names) for role, name in given.items()}
    taken = [column for columns in roles.values() for column in columns]
    if len(set(taken)) < len(taken):
        raise InputError("columns= (--columns) gives one column two roles")
    short = ["" if i in taken else column_name(name) for i, name in enumerate(names)]
    for role, options in NAMES.items():
        words = [_PHASE_UNIT.sub("", word) for word in short] if role == "phase" else short
        if role not in roles and (columns := _columns_named(words, options, role)):
            roles[role] = columns
    if "degrees" in roles:
        roles["phase"] = roles["degrees"]
    return roles


def error_column(names: Sequence[str], column: int) -> int | None:
    """The column that is named as the error of `column`: `rate SEM`, `err_rate` or `d_rate`."""
    stem = re.escape(column_name(names[column]))
    short = [column_name(name) for name in names]
    for word in NAMES["error"] if stem else ():
        for index, name in enumerate(short):
            if re.fullmatch(f"{stem}s?{word}|(?:{word}s?|d|delta){stem}", name):
                return index
    return None


def is_bookkeeping(name: str) -> bool:
    """Whether a column of this name may number the rows."""
    return column_name(name) in _BOOKKEEPING


def listed(names: Sequence[str]) -> str:
    return abridged((quoted(n) if n else f"{i} (no name)" for i, n in enumerate(names, 1)), 20)


def _columns_named(short: list[str], options: Sequence[str], role: str) -> tuple[int, ...]:
    for option in options:
        if columns := tuple(i for i, word in enumerate(short) if word == option):
            return columns
    if role in ("label", "outcome"):
        for option in options:
            pattern = re.compile(f"(?:alice|bob|[a-h]|q){option}|{option}s?(?:alice|bob|[a-h]|q)")
            columns = tuple(i for i, word in enumerate(short) if pattern.fullmatch(word))
            if len(columns) > 1:
                return columns
    return ()


def _given_columns(role: str, name: str, names: Sequence[str]) -> tuple[int, ...]:
    if (column := _given_column(name, names)) is not None:
        return (column,)
    parts = [_given_column(part.strip(), names) for part in name.split("+")]
    columns = tuple(part for part in parts if part is not None)
    if len(columns) < len(parts) or role not in ("label", "outcome", "angle"):
        raise InputError(
            f"there is no column {quoted(name)}; give a name, or a number counted from 1, of one "
            f"of: {listed(names)}"
        )
    return columns


def _given_column(name: str, names: Sequence[str]) -> int | None:
    for spelling in (str, lambda text: "".join(text.lower().replace("_", " ").split())):
        columns = [i for i, other in enumerate(names) if spelling(other) == spelling(name)]
        if len(columns) > 1:
            raise InputError(f"several columns are named {quoted(name)}; give its number, from 1")
        if columns:
            return columns[0]
    is_number = name.isascii() and name.isdigit() and len(name) < 9
    return int(name) - 1 if is_number and 1 <= int(name) <= len(names) else None
