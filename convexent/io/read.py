"""Reading any input: first what it holds is decided, and then it is read as that."""

import os
from dataclasses import dataclass
from typing import Any

from convexent.errors import InputError
from convexent.hilbert.dims import format_dims
from convexent.hilbert.state import State
from convexent.io.data.contents import CountsFile, ExpectationsFile, Measurements
from convexent.io.data.detect import load_measurements
from convexent.io.data.json_data import from_json
from convexent.io.states.load import load_state
from convexent.io.syntax.opening import PathLike

__all__ = ["Reading", "describe", "load_state", "read_data", "read_file"]


@dataclass(frozen=True, eq=False)
class Reading:
    """What an input holds, and one line that says so for the start of a report."""

    content: State | Measurements
    description: str


def read_file(
    path: PathLike,
    dims: Any = None,
    *,
    variable: str | None = None,
    columns: Any = None,
    settings: Any = None,
    shots: int | None = None,
    reverse_outcomes: bool = False,
    qubits: int | None = None,
    decimal: str | None = None,
    layout: str | None = None,
    imag: PathLike | None = None,
) -> Reading:
    """The state or the measured data in a file. See docs/files.md."""
    content: State | Measurements | None = None
    if imag is None and layout is None:
        content = load_measurements(path, variable=variable, decimal=decimal)
    if content is None:
        content = load_state(
            path, dims, variable=variable, imag=imag, layout=layout, decimal=decimal
        )
    return Reading(content, describe(content, variable))


def read_data(
    source: Any,
    *,
    variable: str | None = None,
    columns: Any = None,
    settings: Any = None,
    shots: int | None = None,
    reverse_outcomes: bool = False,
    qubits: int | None = None,
    decimal: str | None = None,
) -> Measurements:
    """The measured data in a file, or in a mapping, a list or a Qiskit result."""
    if isinstance(source, str | os.PathLike):
        data = load_measurements(source, variable=variable, decimal=decimal)
    else:
        data = from_json(source)
    if data is None:
        raise InputError("found no counts or expectation values; read a state with load_state")
    return data


def describe(content: State | Measurements, variable: str | None = None) -> str:
    """One line: ket, matrix or which kind of data, from which variable, with which dims."""
    where = "" if variable is None else f" in {variable}"
    if isinstance(content, State):
        kind = "a ket" if content.is_ket else "a matrix"
        return f"{kind}{where}, dims {format_dims(content.dims)}"
    kinds = {CountsFile: "counts", ExpectationsFile: "mean values"}
    return kinds.get(type(content), "counts behind projectors") + where
