"""Bases that have a name of their own: by an angle, or the levels and their Fourier transform."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from convexent.certificates.data.data_records import joined
from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.limits import MAX_MATRIX_DIMENSION
from convexent.read.formats.numerals import quoted

_NAME = re.compile(r"(?:XY|ZX|P)\([^()]{1,40}\)|F\*?|[IXYZ]")
_NAMES = re.compile(rf"(?:[\s,]*+(?:{_NAME.pattern}))++")
_ANGLE = re.compile(
    r"([+-]?)((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d\d?)?)?\*?(deg|°|rad|pi|π)(?:/([1-9]\d*))?"
)
_RADIANS = {"deg": math.pi / 180, "°": math.pi / 180, "rad": 1.0, "pi": math.pi, "π": math.pi}


def basis_names(setting: str) -> list[str] | None:
    """The names in a setting such as `Z XY(0.1pi)` or `FF*`; None if it has anything else."""
    if not _NAMES.fullmatch(setting.strip()):
        return None
    return ["".join(name.split()) for name in _NAME.findall(setting)]


def has_angle(setting: str) -> bool:
    return "(" in setting and any(
        _ANGLE.fullmatch(name.partition("(")[2][:-1]) for name in basis_names(setting) or ()
    )


def named_kets(name: str, size: int) -> np.ndarray:
    """A row for the ket of each outcome."""
    if name == "Z":
        return np.eye(size, dtype=complex)
    if name[0] == "F":
        phases = np.outer(range(size), range(size)) % size / size * (-1 if name == "F*" else 1)
        return np.exp(2j * np.pi * phases) / math.sqrt(size)
    if size != 2:
        raise InputError(f"the basis {quoted(name)} is for a qubit, not for dimension {size}")
    plane, _, written = name[:-1].partition("(")
    if (found := _ANGLE.fullmatch(written)) is None:
        raise InputError(
            f"the angle in {quoted(name)} must carry its unit, as in 22.5deg, 0.39rad or 0.125pi"
        )
    sign, number, unit, divisor = found.groups("1")
    angle = float(sign + number) * _RADIANS[unit] / float(divisor)
    if plane == "XY":
        return np.array([[1, np.exp(1j * angle)], [1, -np.exp(1j * angle)]]) / math.sqrt(2)
    return polariser_kets(angle if plane == "P" else angle / 2)


def polariser_kets(angle: float) -> np.ndarray:
    """What a linear polariser at this angle to the horizontal passes, and what it blocks."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, sin], [-sin, cos]], complex)


def spelled_settings(
    settings: Iterable[str],
    own: Mapping[str, np.ndarray],
    dims: Dims | None,
    parties: Callable[[], int | None],
) -> tuple[dict[str, str], dict[str, np.ndarray]]:
    """A label with a name for each party, for the settings that need one, and the bases they add.

    The user's `own` bases win over the names here. `parties` is asked only if no label tells.
    """
    listed = {s: names for s in settings if (names := names_under(s, own)) is not None}
    count = len(dims or ()) or max(map(len, listed.values()), default=0)
    if count == 1 and (count := parties() or 0) < 2:
        raise InputError(
            "a setting of one name stands for every party, but nothing says how many there are; "
            "give qubits= (--qubits) or dims= (--dims)"
        )
    labels, bases = {}, {}
    for setting, written in listed.items():
        names = written * count if len(written) == 1 else [*written]
        sizes = dims if dims and len(dims) == len(names) else (2,) * len(names)
        for party, (name, size) in enumerate(zip(names, sizes, strict=True)):
            if name in own or name in "IXY" or (name == "Z" and size == 2):
                continue
            if name[0] == "F" and (dims is None or size > MAX_MATRIX_DIMENSION):
                raise InputError("a Fourier basis needs its dimension; give dims= (--dims)")
            names[party] = name if len(set(sizes)) == 1 else f"{name}_{size}"
            if names[party] not in bases:
                bases[names[party]] = named_kets(name, size)
        if len(written) == 1 or bases.keys() & names:
            labels[setting] = joined(names)
    return labels, bases


def names_under(setting: str, own: Collection[str]) -> list[str] | None:
    """`basis_names`, where the user's `own` names count too."""
    if not own and setting.strip() and not setting.strip("IXYZ "):
        return [*setting.replace(" ", "")]
    words, names = re.split(r"[\s,]+(?![^()]*\))", setting.strip()), []
    for word in words:
        are_letters = bool(own) and all(letter in own or letter in "IXYZ" for letter in word)
        if word in own and (len(words) > 1 or not are_letters):
            names.append(word)
        elif found := [*word] if are_letters else basis_names(word):
            names += found
        else:
            return None
    return names
