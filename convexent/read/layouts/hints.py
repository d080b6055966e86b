"""What the user said of the input, in the form that the reader uses."""

import re
from collections.abc import Iterable, Mapping
from copy import copy
from typing import Any, Self

from convexent.errors import InputError
from convexent.hilbert.dims import Dims, product_of, written_dims
from convexent.options import Given, ReadingData, ReadingStates, names_in
from convexent.read.formats.numerals import quoted
from convexent.read.formats.trees import key_text
from convexent.read.layouts.named_bases import basis_names
from convexent.read.layouts.qiskit_objects import observable_terms

# What `columns` may call each role.
_ROLES = {
    **dict.fromkeys(("setting", "basis", "observable", "projector", "label"), "label"),
    **dict.fromkeys(("value", "mean"), "value"),
    **dict.fromkeys(("error", "stderr", "sem"), "error"),
    **dict.fromkeys(("time", "exposure"), "time"),
    **{role: role for role in ("outcome", "count", "rate", "intensity", "repeats")},
    **{role: role for role in ("phase", "degrees", "parity", "angle")},
}


class Hints(Given):
    """What the user said of the input. `columns` maps roles to names, or to numbers from 1.

    `bases` and `observables` are matrices by name, given apart from the data.
    """

    def __init__(
        self, options: Mapping[str, Any] | None = None, bases: Any = None, observables: Any = None
    ) -> None:
        super().__init__(options)
        self.bases, self.observables = bases or {}, observables or {}
        self.columns = _columns(self.written.get("columns"))
        listed = self.written.get("settings")
        self.settings = None if observable_terms(listed) is not None else _settings(listed)

    @property
    def party_count(self) -> int | None:
        return len(self.dims) if isinstance(self.dims, list | tuple) else None

    @property
    def state_dims(self) -> Any:
        """`dims` in the order of a state's Kronecker factors."""
        return written_dims(self.dims, self.qiskit_order)

    @property
    def qudits(self) -> Dims | None:
        """`state_dims`, if they are a list in which some party is no qubit."""
        dims = self.state_dims
        return tuple(map(int, dims)) if product_of(dims) and max(dims) > 2 else None

    def but(self, **changes: Any) -> Self:
        """The same hints with what a part of the input says of itself."""
        changed = copy(self)
        vars(changed).update(changes)
        return changed

    def for_data_only(self) -> list[str]:
        """The options given that mean nothing for a state."""
        names = [name for name in self.among(names_in(ReadingData)) if name != "repeats"]
        return names + ["kind"] * (self.kind in ("counts", "means"))

    def for_states_only(self) -> list[str]:
        if self.layout is not None and self.imag is not None:
            raise InputError("give imag= (--imag) or layout= (--layout), but not both")
        return [*self.among(names_in(ReadingStates)), *["kind"] * (self.kind in ("ket", "matrix"))]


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
                "phase, degrees, parity, angle and repeats"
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
        # Spaces between the names of single bases part the parties of one setting.
        are_single = max(map(len, labels)) == 1 or basis_names(settings) == labels
        labels = [settings] if are_single and not re.search("[,;]", settings) else labels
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
