"""The options for reading measured data, checked, and what a search for data finds."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from convexent.errors import InputError
from convexent.hilbert.dims import is_whole
from convexent.io.data.contents import Measurements
from convexent.io.syntax.numerals import check_decimal, quoted
from convexent.io.syntax.trees import key_text
from convexent.limits import MAX_QUBITS

# What `columns` may call each role.
_ROLES = {
    **dict.fromkeys(("setting", "basis", "observable", "projector", "label"), "label"),
    **dict.fromkeys(("value", "mean"), "value"),
    **dict.fromkeys(("error", "stderr", "sem"), "error"),
    **dict.fromkeys(("time", "exposure"), "time"),
    **{role: role for role in ("outcome", "count", "rate", "intensity", "repeats")},
    **{role: role for role in ("phase", "degrees", "parity")},
}


@dataclass(frozen=True)
class Request:
    """What the user said of the data. `columns` maps roles to names, or to numbers from 1.

    `parties` is the number that `dims` lists.
    """

    variable: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    settings: tuple[str, ...] | None = None
    shots: int | None = None
    reverse_outcomes: bool = False
    qubits: int | None = None
    decimal: str | None = None
    parties: int | None = None

    def for_data_only(self) -> list[str]:
        """The options given that mean nothing for a state."""
        names = ("columns", "settings", "shots", "reverse_outcomes", "qubits")
        return [name for name in names if getattr(self, name)]

    def as_given(self) -> dict[str, Any]:
        """The options under their public names, for a command that is suggested."""
        return vars(self) | {"columns": columns_as_given(self.columns), "parties": None}


@dataclass(frozen=True)
class Found:
    """A part of the input that looks like measured data, and the call that reads it.

    What is not `labelled` has no settings of its own, and may well be something else.
    """

    name: str
    kind: str
    read: Callable[[], Measurements]
    labelled: bool = True


def as_request(
    variable: Any = None,
    columns: Any = None,
    settings: Any = None,
    shots: Any = None,
    reverse_outcomes: Any = False,
    qubits: Any = None,
    decimal: Any = None,
    dims: Any = None,
) -> Request:
    check_decimal(decimal)
    if shots is not None and not (is_whole(shots) and shots > 0):
        raise InputError(f"shots= (--shots) must be a positive whole number, not {shots!r}")
    if qubits is not None and not (is_whole(qubits) and 2 <= qubits <= MAX_QUBITS):
        raise InputError(
            f"qubits= (--qubits) must be a whole number from 2 to {MAX_QUBITS:,}, not {qubits!r}"
        )
    if reverse_outcomes not in (None, True, False):
        raise InputError(f"reverse_outcomes= must be True or False, not {reverse_outcomes!r}")
    return Request(
        None if variable is None else str(variable),
        _columns(columns),
        _settings(settings),
        None if shots is None else int(shots),
        bool(reverse_outcomes),
        None if qubits is None else int(qubits),
        decimal,
        len(dims) if isinstance(dims, list | tuple) else None,
    )


def _columns(columns: Any) -> dict[str, str]:
    if columns is None:
        return {}
    if isinstance(columns, Mapping):
        pairs = list(columns.items())
    else:
        texts = columns if isinstance(columns, list | tuple) else [columns]
        parts = [part for text in texts for part in re.split(r",(?=\s*\w+=)", str(text))]
        pairs = [part.partition("=")[::2] for part in parts]
    roles: dict[str, str] = {}
    for key, name in pairs:
        word = str(key).strip().lower()
        role = _ROLES.get(word) or _ROLES.get(word.removesuffix("s"))
        text = "+".join(map(str, name)) if isinstance(name, list | tuple) else str(name).strip()
        if role is None or not text:
            raise InputError(
                f"columns= (--columns) takes ROLE=NAME, not {quoted(key)}; the roles are setting, "
                "observable, projector, outcome, count, rate, value, error, time, intensity, "
                "phase, degrees, parity and repeats"
            )
        if role in roles:
            raise InputError(f"columns= (--columns) names a column for {word} twice")
        roles[role] = text
    return roles


def _settings(settings: Any) -> tuple[str, ...] | None:
    if settings is None:
        return None
    if isinstance(settings, str):
        labels = re.split("[,;]" if re.search("[,;]", settings) else r"\s+", settings.strip())
        # Spaces between single letters part the parties of one setting.
        labels = [settings] if max(map(len, labels)) == 1 and "," not in settings else labels
    elif isinstance(settings, Iterable) and not isinstance(settings, Mapping | set | frozenset):
        labels = [key_text(tuple(s) if isinstance(s, list) else s) for s in settings]
    else:
        labels = []
    if not labels or not all(map(str.strip, labels)):
        raise InputError(
            "settings= (--settings) must be letters whose products are the settings, such as "
            f"XYZ, or a list such as XX,ZZ; not {quoted(settings)}"
        )
    return tuple(label.strip() for label in labels)


def columns_as_given(columns: Mapping[str, str]) -> dict[str, str]:
    """`columns` under the roles' public names, for a command that is suggested."""
    return {"setting" if role == "label" else role: name for role, name in columns.items()}
